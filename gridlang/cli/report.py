"""Turn a saved result into one HTML file with charts, which works offline."""

import argparse
from pathlib import Path

from gridlang.cli.terminal import Exit, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a folder that `solve --out` wrote")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the file to write (default: report.html in RESULT)")


def run(arguments: argparse.Namespace) -> int:
    from gridlang.data.saved import REPORT_FILE, load_result
    from gridlang.report.folder import write_file
    from gridlang.report.page import page_html

    path = arguments.out or arguments.result / REPORT_FILE
    if path.suffix.lower() not in (".html", ".htm"):
        arguments.misuse(f"--out takes the name of an .html file, not `{path}`")
    write_file(path, page_html(load_result(arguments.result)).encode(errors="replace"))
    say(f"Wrote {path}")
    return Exit.DONE
