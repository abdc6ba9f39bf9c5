"""Turn a saved result into one HTML file with charts, which works offline, or into an Excel workbook."""

import argparse
from pathlib import Path

from gridlang.cli.terminal import Exit, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a folder that `solve --out` wrote")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the .html or .xlsx file to write (default: report.html in RESULT)"
    )


def run(arguments: argparse.Namespace) -> int:
    from gridlang.api.result import load
    from gridlang.data.saved import REPORT_FILE
    from gridlang.report.folder import write_file

    path = arguments.out or arguments.result / REPORT_FILE
    if path.suffix.lower() not in (".html", ".htm", ".xlsx"):
        arguments.misuse(f"--out takes the name of an .html or an .xlsx file, not `{path}`")
    result = load(arguments.result)
    if path.suffix.lower() == ".xlsx":
        result.to_excel(path)
    else:
        write_file(path, result.to_html().encode(errors="replace"))
    say(f"Wrote {path}")
    return Exit.DONE
