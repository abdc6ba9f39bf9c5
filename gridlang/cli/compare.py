"""Put saved plans side by side: what differs in their inputs, builds, cost and statistics."""

import argparse
from pathlib import Path

from gridlang.cli.terminal import Exit, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", type=Path, metavar="RESULT", help="a folder that `solve --out` wrote")
    parser.add_argument("others", type=Path, nargs="+", metavar="RESULT", help="more, each compared with the first")
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write it with charts as an .html file, or as an .xlsx workbook; repeatable",
    )
    parser.add_argument("--json", action="store_true", help="write one JSON object to standard output")


def run(arguments: argparse.Namespace) -> int:
    from gridlang.api.comparison import compare
    from gridlang.data.saved import load_summary
    from gridlang.report.folder import check_file, write_file

    for path in (path for path in arguments.out if path.suffix.lower() not in (".html", ".htm", ".xlsx")):
        arguments.misuse(f"--out takes the name of an .html or an .xlsx file, not `{path}`")
    folders = [arguments.first, *arguments.others]
    comparison = compare(folders)
    for path in arguments.out:
        check_file(path, (Path(file) for folder in folders for file in load_summary(folder)["study"]["files"]))
    for path in arguments.out:
        if path.suffix.lower() == ".xlsx":
            comparison.to_excel(path)
        else:
            write_file(path, comparison.to_html().encode(errors="replace"))
    written = "".join(f"\nWrote {path}" for path in arguments.out)
    say(comparison.to_json() if arguments.json else f"{comparison}\n{written}".rstrip())
    return Exit.DONE
