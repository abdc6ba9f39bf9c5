"""Test a saved plan against outcomes that it was not made for."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from gridlang.cli.arguments import add_settings, add_workers, options_of, positive_count
from gridlang.cli.terminal import Exit, guarded_output, say, status_line


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a folder that `solve --out` wrote")
    parser.add_argument("--study", type=Path, help="test the plan in this study (default: the one it was made for)")
    add_settings(parser)
    parser.add_argument("--draws", type=positive_count, default=1000, metavar="N", help="how many (default: 1000)")
    parser.add_argument("--seed", type=_seed, default=0, metavar="S", help="of the draws (default: 0)")
    laws = ("normal", "uniform", "logistic", "laplace")
    parser.add_argument("--law", choices=laws, default="normal", help="draws have the study's mean and covariance")
    parser.add_argument("--table", type=Path, metavar="FILE", help="take the draws from this table")
    parser.add_argument("--redispatch", action="store_true", help="hold the investments, and dispatch again")
    for flag, meaning in (
        ("--hold", "a decision to hold with the candidates, while all others are dispatched again"),
        ("--shed", "a requirement that may fall short, or a decision that sheds"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar="NAME", help=f"{meaning}; repeatable")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the plan with its evaluation there")
    add_workers(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridlang.analysis.evaluate import evaluate
    from gridlang.analysis.evaluate.trial import Trial
    from gridlang.api.runs import Run
    from gridlang.data.options import ReadOptions
    from gridlang.data.reading import Reader
    from gridlang.data.saved import load_result
    from gridlang.errors import Span, listing
    from gridlang.report.evaluation import evaluation_json, evaluation_text, with_evaluation
    from gridlang.report.folder import check_folder, save_result

    saved, at = load_result(arguments.result), Span(str(arguments.result))
    study = Run.again(saved, at, arguments.study, dict(arguments.set))
    table = arguments.table and Reader().read(arguments.table, None, ReadOptions(), Span("--table"))
    names = (tuple(arguments.hold), tuple(arguments.shed))
    trial = Trial(arguments.draws, arguments.seed, arguments.law, table, arguments.redispatch, *names)
    if arguments.out:
        check_folder(arguments.out, [(each.name, each.role) for each in saved.tables])
    with guarded_output(), status_line() as show:
        options = replace(options_of(arguments), progress=lambda each: show(f"{each.phase} {each.iteration:,}"))
        evaluation = evaluate(study.model, saved, trial, options, at)
    if changed := saved.changed_files():
        note = f"Changed or gone since the plan was made: {listing(changed, most=3)}."
        evaluation = replace(evaluation, notes=(*evaluation.notes, note))
    if arguments.out:
        save_result(with_evaluation(saved, evaluation), arguments.out)
    where = f"\n\nSaved in {arguments.out}" if arguments.out else ""
    say(evaluation_json(evaluation) if arguments.json else evaluation_text(evaluation) + where)
    return Exit.DONE


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up, not `{text}`")
    return int(text)
