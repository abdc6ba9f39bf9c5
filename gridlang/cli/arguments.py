"""The arguments that several commands take."""

from __future__ import annotations

import argparse
import dataclasses
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from gridlang.errors import did_you_mean, listing

if TYPE_CHECKING:
    from gridlang.api.runs import Run
    from gridlang.solvers.options import Options


def add_study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a .grid file")
    add_settings(parser)


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        type=assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a param a value: a number, perhaps with a unit, a text, or a list such as [1, 2]; repeatable",
    )
    parser.add_argument("--json", action="store_true", help="write one JSON object to standard output")


def add_method(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", type=_method, metavar="M", help="how to solve it (default: chosen for the study)")
    parser.add_argument("--cones", choices=("exact", "polyhedral"), help="keep cones, or wrap them in a polyhedron")


def add_solving(parser: argparse.ArgumentParser) -> None:
    """Each is named after its field of `Options`."""
    add_method(parser)
    parser.add_argument(
        "--solver",
        metavar="S",
        help="such as HIGHS, CLARABEL, SCIP, GUROBI, CPLEX or XPRESS",
    )
    parser.add_argument(
        "--solver-option",
        dest="solver_options",
        type=_solver_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a setting of the solver, in its own words; repeatable",
    )
    parser.add_argument("--threads", type=positive_count, metavar="N", help="the threads for each run of a solver")
    parser.add_argument("--gap", type=share, metavar="G", help="the relative gap to close, such as 0.01 or 1%%")
    parser.add_argument("--time-limit", type=_seconds, metavar="SECONDS", help="stop with the best plan so far")
    add_workers(parser)


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", type=positive_count, metavar="N", help="solve subproblems on so many workers")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="solve subproblems on this Dask cluster")
    parser.add_argument("--verbose", action="store_true", help="show the solvers' logs, and each fallback")


def add_holding(parser: argparse.ArgumentParser) -> None:
    for flag, meaning in (
        ("--hold", "a decision to hold with the candidates, while all others are dispatched again"),
        ("--shed", "a requirement that may fall short, or a decision that sheds"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar="NAME", help=f"{meaning}; repeatable")


def add_windows(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--window", type=_window, metavar="N", help="replay so many periods at a time, or `all` in one piece"
    )
    parser.add_argument(
        "--lookahead", type=natural_number, metavar="N", help="the periods that a window sees beyond its own"
    )


def options_of(arguments: argparse.Namespace) -> Options:
    from gridlang.solvers.options import Options

    given = {field.name: getattr(arguments, field.name, None) for field in dataclasses.fields(Options)}
    given |= {"solver_options": dict(given["solver_options"] or ()), "isolate": True}
    return Options(**{name: value for name, value in given.items() if value is not None})


def run_of(arguments: argparse.Namespace, more: Iterable[tuple[str, str]] = ()) -> Run:
    from gridlang.api.runs import Run
    from gridlang.elaborate import Inputs, ParsedStudy

    return Run.of(ParsedStudy.of_file(arguments.study), Inputs(settings=dict([*arguments.set, *more])))


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign or not name.strip():
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not `{text}`")
    return name.strip(), value


def _solver_option(text: str) -> tuple[str, bool | int | float | str]:
    name, value = assignment(text)
    if value.strip().lower() in ("true", "false"):
        return name, value.strip().lower() == "true"
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, value.strip()


def positive_count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not `{text}`")
    return int(text)


def natural_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up, not `{text}`")
    return int(text)


def _window(text: str) -> int | str:
    return text if text == "all" else positive_count(text)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def share(text: str) -> float:
    gap = _number(text[:-1]) / 100 if text.endswith("%") else _number(text)
    if not 0 <= gap <= 1:
        raise argparse.ArgumentTypeError(f"expected a share from 0 to 1, such as 0.01 or 1%, not `{text}`")
    return gap


def _seconds(text: str) -> float:
    if not (seconds := _number(text)) >= 0:
        raise argparse.ArgumentTypeError(f"expected a number of seconds, not `{text}`")
    return seconds


def _method(name: str) -> str:
    from gridlang.algorithms import METHODS

    if name not in METHODS:
        hint = did_you_mean(name, METHODS) or f"choose among {listing(METHODS, most=20)}"
        raise argparse.ArgumentTypeError(f"unknown method `{name}`; {hint}")
    return name
