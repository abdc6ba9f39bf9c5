"""Turn a PyPSA network into a study and its tables."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from gridlang.cli.terminal import Exit, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", type=Path, metavar="NETWORK", help="a netCDF file, or a folder of CSV files")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="where to put `study.grid` and `data`")
    parser.add_argument("--currency", default="EUR", metavar="CODE", help="what to call its money (default: EUR)")


def run(arguments: argparse.Namespace) -> int:
    from gridlang.api.exchange import import_pypsa

    study = import_pypsa(arguments.network, arguments.folder, currency=arguments.currency)
    say(f"Wrote {study}. Next:\n\n  gridlang solve {shlex.quote(str(study))}")
    return Exit.DONE
