"""Solve a study, and print a summary of the plan."""

from __future__ import annotations

import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gridlang.cli.arguments import add_solving, add_study, options_of, run_of
from gridlang.cli.terminal import BY_STATUS, guarded_output, say, show_diagnostics, status_line
from gridlang.solvers.child_process import child_process

if TYPE_CHECKING:
    from gridlang.solvers.options import Progress

_CHECKPOINT_FILE = "checkpoint.npz"


def configure(parser: argparse.ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the result there, as CSV tables and a summary")
    add_solving(parser)
    parser.add_argument(
        "--scenario-values", action="store_true", help="also work out what foresight and flexibility are worth"
    )
    parser.add_argument("--rule-loss", action="store_true", help="also work out how much affine rules may lose")
    parser.add_argument(
        "--checkpoint", type=Path, metavar="FILE", help=f"save progress there (default: {_CHECKPOINT_FILE} in --out)"
    )
    parser.add_argument("--resume", action="store_true", help="carry on from the checkpoint")


def run(arguments: argparse.Namespace) -> int:
    began = time.monotonic()
    child_process()  # It loads the solver while we load the compiler.

    from gridlang.report.folder import check_folder, save_result
    from gridlang.report.records import result_json
    from gridlang.report.summary import summary_text

    if arguments.out and not arguments.checkpoint:
        arguments.checkpoint = arguments.out / _CHECKPOINT_FILE
    if arguments.resume and not arguments.checkpoint:
        arguments.misuse("--resume needs the --out or the --checkpoint of the run to carry on")
    study = run_of(arguments)
    show_diagnostics(remark for remark in study.model.remarks if remark.severity == "warning")
    if arguments.out:
        check_folder(arguments.out, [(output.origin.name, output.role) for output in study.model.outputs])
    with guarded_output(), status_line() as show:
        show("compiling")
        options = replace(options_of(arguments), progress=lambda progress: show(_line(progress)))
        result = study.solve(options.after(time.monotonic() - began))
    if arguments.out:
        save_result(result, arguments.out)
    saved = f"\n\nSaved in {arguments.out}" if arguments.out else ""
    say(result_json(result) if arguments.json else summary_text(result) + saved)
    return BY_STATUS[result.summary["status"]]


def _line(progress: Progress) -> str:
    from gridlang.report.text import figure, percent
    from gridlang.solvers.solution import relative_gap

    words = [f"{progress.seconds:.0f} s", progress.phase + (f" {progress.iteration}" if progress.iteration else "")]
    best, bound = progress.objective, progress.bound
    words += [f"{name} {figure(value)}" for name, value in (("best", best), ("bound", bound)) if value is not None]
    if best is not None and bound is not None:
        words.append(f"gap {percent(relative_gap(max(best, bound), min(best, bound)))}")
    return "  ".join(words)
