"""Solve a study for several values of its params, in parallel, into one table."""

from __future__ import annotations

import argparse
import re
from decimal import Decimal
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING

from gridlang.cli.arguments import add_solving, add_study, assignment, options_of, run_of
from gridlang.cli.terminal import BY_STATUS, Exit, guarded_output, say, show_diagnostics, status_line
from gridlang.errors import GridError

if TYPE_CHECKING:
    from gridlang.api.runs import Run

_NUMBER = r"\s*([-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*([^\s.\d]\S*?)?\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?:\bby\b{_NUMBER})?")
_TOKEN = re.compile(r'"[^"]*"|.', re.DOTALL)
_LONGEST_RANGE = 10_000
_MOST_TRIED = 100


def configure(parser: argparse.ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument(
        "--vary",
        type=_variation,
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="a param's values, such as 90%%,95%%,99%% or '0..100 by 20'; with several, every combination is run",
    )
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write the table as a .csv or an .xlsx file, or with its curves as an .html file; repeatable",
    )
    add_solving(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridlang.api.sweep import sweep
    from gridlang.report.folder import check_file, write_file, write_table
    from gridlang.report.page.curves import sweep_html
    from gridlang.report.sweep import sweep_columns, sweep_json, sweep_text

    names = [name for name, _ in arguments.vary]
    for name in (name for name in names if names.count(name) > 1 or name in dict(arguments.set)):
        arguments.misuse(f"`{name}` is given twice")
    for path in (path for path in arguments.out if path.suffix.lower() not in (".csv", ".html", ".xlsx")):
        arguments.misuse(f"--out takes the name of a .csv, an .html or an .xlsx file, not `{path}`")
    first = _first_sound_run(arguments)
    show_diagnostics(remark for remark in first.model.remarks if remark.severity == "warning")
    for path in arguments.out:
        check_file(path, first.model.files)
    with guarded_output(), status_line() as show:
        trials = sweep(
            first, dict(arguments.vary), options_of(arguments), lambda *runs: show("{} of {} runs".format(*runs))
        )
    show_diagnostics(dict.fromkeys(each for trial in trials for each in trial.faults))
    say(sweep_json(trials) if arguments.json else sweep_text(trials))
    for path in arguments.out:
        if path.suffix.lower() == ".csv":
            write_table(path, sweep_columns(trials))
        elif path.suffix.lower() == ".xlsx":
            from gridlang.report.workbook import sweep_workbook

            write_file(path, sweep_workbook(arguments.study.name, trials))
        else:
            write_file(path, sweep_html(arguments.study.stem, trials).encode(errors="replace"))
    codes = {(BY_STATUS | {"fault": Exit.FAULT, "not run": Exit.INTERRUPTED})[trial.status] for trial in trials}
    # A value at which there is no plan is a finding of the sweep, as long as some have one.
    ranked = (Exit.INTERRUPTED, Exit.FAULT, Exit.SHORT_OF_THE_GAP, Exit.DONE, Exit.NO_PLAN)
    return min(codes, key=ranked.index)


def _first_sound_run(arguments: argparse.Namespace) -> Run:
    """If none of the first runs compiles, the fault is the study's own."""
    names, faults = [name for name, _ in arguments.vary], []
    for values in islice(product(*(values for _, values in arguments.vary)), _MOST_TRIED):
        try:
            return run_of(arguments, zip(names, values, strict=True))
        except GridError as error:
            faults.append(error)
    raise faults[0]


def _variation(text: str) -> tuple[str, list[str]]:
    name, listed = assignment(text)
    items = _items(listed)
    if len(items) == 1 and items[0].startswith("[") and items[0].endswith("]"):
        items = _items(items[0][1:-1])
    if not all(items):
        raise argparse.ArgumentTypeError(f"a value is missing in `{text}`")
    return name, [value for item in items for value in _spelled_out(item)]


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([") - (token in ")]")
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items]


def _spelled_out(item: str) -> list[str]:
    if not (found := _RANGE.fullmatch(item)):
        return [item]
    first, last, step = (Decimal(number or 1) for number in found.groups()[::2])
    units = set(filter(None, found.groups()[1::2]))
    if len(units) > 1 or not step or not 0 <= (last - first) / step < _LONGEST_RANGE:
        message = f"`{item}` must be in one unit, and go from its first to its last in under {_LONGEST_RANGE:,} steps"
        raise argparse.ArgumentTypeError(message)
    unit = "".join(unit if unit == "%" else f" {unit}" for unit in units)
    return [f"{(first + step * at).normalize():f}{unit}" for at in range(int((last - first) / step) + 1)]
