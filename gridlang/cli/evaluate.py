"""Test a saved plan: replay it on its whole series, or meet it with outcomes that it was not made for."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from gridlang.cli.arguments import (
    add_holding,
    add_settings,
    add_solving,
    add_windows,
    natural_number,
    options_of,
    positive_count,
)
from gridlang.cli.terminal import BY_STATUS, Exit, guarded_output, say, status_line


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="a folder that `solve --out` wrote")
    parser.add_argument("--study", type=Path, help="test the plan in this study (default: the one it was made for)")
    add_settings(parser)
    parser.add_argument("--draws", type=positive_count, default=1000, metavar="N", help="how many (default: 1000)")
    parser.add_argument("--seed", type=natural_number, default=0, metavar="S", help="of the draws (default: 0)")
    laws = ("normal", "uniform", "logistic", "laplace")
    parser.add_argument("--law", choices=laws, default="normal", help="draws have the study's mean and covariance")
    parser.add_argument("--table", type=Path, metavar="FILE", help="take the draws from this table")
    parser.add_argument("--redispatch", action="store_true", help="hold the investments, and dispatch again")
    add_holding(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the plan with its evaluation there")
    parser.add_argument("--replay", action="store_true", help="replay the whole series, even under uncertainty")
    add_windows(parser)
    parser.add_argument("--dispatch", type=Path, metavar="DIR", help="save the replay's own result there")
    add_solving(parser)


def run(arguments: argparse.Namespace) -> int:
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
    trial = replace(trial, replay=arguments.replay, window=arguments.window, lookahead=arguments.lookahead)
    if arguments.dispatch:
        if arguments.dispatch.resolve() in {each.resolve() for each in (arguments.result, arguments.out) if each}:
            arguments.misuse("--dispatch needs a folder of its own, or it would take the place of the plan")
        if isinstance(trial.window, int):
            arguments.misuse("--dispatch needs a replay in one piece: windows keep no dispatch")
        trial = replace(trial, window="all")
    for folder in filter(None, (arguments.out, arguments.dispatch)):
        check_folder(folder, [(each.name, each.role) for each in saved.tables])
    with guarded_output(), status_line() as show:
        options = replace(options_of(arguments), progress=lambda each: show(f"{each.phase} {each.iteration or ''}"))
        evaluation, dispatch = study.evaluate(saved, trial, options, at)
    if changed := saved.changed_files():
        note = f"Changed or gone since the plan was made: {listing(changed, most=3)}."
        evaluation = replace(evaluation, notes=(*evaluation.notes, note))
    if arguments.out:
        save_result(with_evaluation(saved, evaluation), arguments.out)
    if arguments.dispatch and dispatch is not None:
        save_result(with_evaluation(dispatch(), evaluation), arguments.dispatch)
    folders = [str(each) for each in (arguments.out, dispatch and arguments.dispatch) if each]
    where = f"\n\nSaved in {' and '.join(folders)}" if folders else ""
    say(evaluation_json(evaluation) if arguments.json else evaluation_text(evaluation) + where)
    return Exit.DONE if evaluation.replay is None else BY_STATUS[evaluation.replay.status]
