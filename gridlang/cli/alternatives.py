"""Find plans that cost little more than the best, and the least and the most that such plans build."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from gridlang.cli.arguments import add_solving, add_study, options_of, run_of
from gridlang.cli.terminal import BY_STATUS, Exit, guarded_output, say, show_diagnostics, status_line

if TYPE_CHECKING:
    from gridlang.analysis.alternatives.slack import Slack


def configure(parser: argparse.ArgumentParser) -> None:
    add_study(parser)
    parser.add_argument(
        "--within",
        type=_slack,
        required=True,
        metavar="SLACK",
        help="how much worse than the best a plan may be: a share such as 3%%, or an amount such as '5 MUSD'",
    )
    parser.add_argument(
        "--by",
        choices=("technology", "candidate", "set"),
        default="technology",
        help="how members are added up (default: by technology, and one by one where they have none)",
    )
    parser.add_argument(
        "--measure",
        action="append",
        default=[],
        metavar="NAME",
        help="compare this set, decision, total or report (default: the investments); repeatable",
    )
    parser.add_argument("--count", type=_count, default=5, metavar="N", help="plans beside the best (default: 5)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save each plan there, with the ranges and a page")
    add_solving(parser)


def run(arguments: argparse.Namespace) -> int:
    from gridlang.api.alternatives import Alternatives, Question, find_alternatives
    from gridlang.report.alternatives import alternatives_json, alternatives_text
    from gridlang.report.alternatives_folder import check_alternatives_folder

    question = Question(arguments.within, arguments.by, tuple(arguments.measure), arguments.count)
    study = run_of(arguments)
    show_diagnostics(remark for remark in study.model.remarks if remark.severity == "warning")
    if arguments.out:
        check_alternatives_folder(arguments.out, study.model, question.count)
    with guarded_output(), status_line() as show:
        findings = find_alternatives(study, question, options_of(arguments), show)
    if arguments.out:
        Alternatives(findings).save(arguments.out)
    saved = f"\n\nSaved in {arguments.out}" if arguments.out else ""
    say(alternatives_json(findings) if arguments.json else alternatives_text(findings) + saved)
    return Exit.INTERRUPTED if findings.is_interrupted else BY_STATUS[findings.status]


def _slack(text: str) -> Slack:
    from gridlang.analysis.alternatives.slack import Slack

    try:
        return Slack.of(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _count(text: str) -> int:
    from gridlang.api.alternatives import MOST_PLANS

    if not text.isdecimal() or int(text) > MOST_PLANS:
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 to {MOST_PLANS}, not `{text}`")
    return int(text)
