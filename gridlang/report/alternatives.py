"""Alternatives as a planner reads them: the ranges, the plans side by side, and what is proved."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridlang.analysis.alternatives.measured import MeasuredStudy
from gridlang.analysis.alternatives.ranges import End, Range
from gridlang.analysis.alternatives.slack import Slack
from gridlang.data.saved import Columns, SavedResult, as_json
from gridlang.errors import listing
from gridlang.model.arrays import Flags, Floats
from gridlang.report.records import row_records
from gridlang.report.snapshot import users_figure
from gridlang.report.summary import all_warnings, summary_text, warning_lines
from gridlang.report.text import aligned, counted, figure, percent, printable, quantity, sections, titled
from gridlang.solvers.solution import Solution

FORMAT = "gridlang alternatives"
DIGITS = 5
_OF_A_PLAN = ("status", "objective", "bound", "gap", "max_violation", "parts", "reports", "built", "warnings")
_PLAINLY_BEYOND = 1e-3  # Of an end's size: a bound that is so far from it is shown beside it.
ALONE = "Each range is taken alone. Of two things that are each a choice, a plan may still need one or the other."
_INEXACT = {
    "conservative": "the ranges are those of the plans that it allows, and the study as stated may have wider ones",
    "relaxation": "an end may be one that no real plan reaches",
    "heuristic": "the ranges may be wider",
}


@dataclass(frozen=True, eq=False)
class Plan:
    name: str
    result: SavedResult
    figures: Floats | None = None  # One for each measure, in the model's units.


@dataclass(frozen=True, eq=False)
class Findings:
    """If the study has no plan, there is only the result that says so."""

    study: MeasuredStudy
    within: Slack
    plans: Sequence[Plan]  # The best comes first.
    limit: float | None = None  # In minimised form.
    ranges: Sequence[Range] = ()
    wanted: int = 0  # Plans beside the best.
    gap: float = 0.0  # To which each end is sought.
    is_all: bool = False  # It is proved that no other plan differs in the measures.
    is_interrupted: bool = False
    reservations: Sequence[str] = ()  # Of the searches, beyond those of the best plan.

    @property
    def best(self) -> SavedResult:
        return self.plans[0].result

    @property
    def shown_limit(self) -> float | None:
        return users_figure(self.study.model.objective, self.limit)

    @property
    def open_ends(self) -> int:
        return sum(not end.is_settled for each in self.ranges for end in (each.least, each.most))

    @property
    def status(self) -> str:
        """The best plan's, but `optimal` only if every end is settled too."""
        status: str = self.best.summary["status"]
        return "feasible" if status == "optimal" and self.open_ends else status


def plan_name(number: int) -> str:
    return f"plan{number}" if number else "best"


def reservations(solution: Solution) -> list[str]:
    """What qualifies a search, whose objective is not the study's."""
    inexact = (each for each in (*solution.model.records, *solution.records) if each.effect != "exact")
    return [
        *(
            f"{each.effect.capitalize()} ({each.rule}): {_INEXACT[each.effect]}."
            for each in inexact
            if each.rule != "polyhedron"
        ),
        *(each.message for each in solution.model.remarks if each.severity == "warning"),
    ]


def as_alternative(result: SavedResult, best: SavedResult) -> SavedResult:
    """Whoever opens it later must not take its `optimal` for the study's."""
    caveat = (
        f"This is an alternative to the best plan, whose objective is "
        f"{quantity(best.summary['objective'], best.summary['unit'], 8)}. Its status, bound and prices are those of "
        "the study with the compared figures held at this plan's."
    )
    return replace(result, summary={**result.summary, "caveats": [*result.summary["caveats"], caveat]})


def plan_figures(findings: Findings, plan: Plan) -> Floats:
    """In each measure's unit, without the solver's noise."""
    assert plan.figures is not None
    noise, scales = np.array([(each.noise, each.measure.unit.scale) for each in findings.ranges]).T
    return np.where(np.abs(plan.figures) > noise, plan.figures, 0.0) / scales


def _labels(findings: Findings) -> dict[str, Sequence]:
    measures = [each.measure for each in findings.ranges]
    return {
        "name": [each.name for each in measures],
        "quantity": [each.quantity for each in measures],
        "unit": [str(each.unit) for each in measures],
    }


def _by_plan(findings: Findings) -> dict[str, list[float]]:
    return {plan.name: plan_figures(findings, plan).tolist() for plan in findings.plans if plan.figures is not None}


def range_columns(findings: Findings) -> Columns:
    """An end that is unbounded, and a bound that is missing, are infinite."""
    ranges = findings.ranges

    def ends(side: str, which: str) -> list[float]:
        return [getattr(getattr(each, side), which) / each.measure.unit.scale for each in ranges]

    return _labels(findings) | {
        "least": ends("least", "found"),
        "best": _by_plan(findings).get("best", []),
        "most": ends("most", "found"),
        "proved_least": ends("least", "proved"),
        "proved_most": ends("most", "proved"),
        "verdict": [each.verdict for each in ranges],
    }


def plan_columns(findings: Findings) -> Columns:
    """The objective, and then each measure."""
    head = {"name": "objective", "quantity": "", "unit": findings.best.summary["unit"]}
    head |= {plan.name: plan.result.summary["objective"] for plan in findings.plans}
    rest = _labels(findings) | _by_plan(findings)
    return {header: [first, *rest.get(header, ())] for header, first in head.items()}


def _worse_by(findings: Findings, plan: Plan) -> float | None:
    """As a share of the size of the best objective."""
    best, own = findings.best.summary["objective"], plan.result.summary["objective"]
    return findings.study.model.objective.sense * (own - best) / abs(best) if best else None


def label_of(each: Range) -> tuple[str, str]:
    return each.measure.name, titled(each.measure.quantity, str(each.measure.unit)).strip()


def end_text(each: Range, end: End) -> str:
    return "no limit" if end.is_unbounded else figure(end.found / each.measure.unit.scale, DIGITS)


def doubt_text(each: Range) -> str:
    """Where an end is not proved: how far it might really be."""

    def doubt(end: End, side: str, way: str) -> str:
        if end.is_settled and math.isclose(end.found, end.proved, rel_tol=_PLAINLY_BEYOND):
            return ""
        reach = (
            f"may be any amount {way}er"
            if math.isinf(end.proved)
            else f"may be as {way} as {figure(end.proved / each.measure.unit.scale, DIGITS)}"
        )
        return f"the {side} {reach}"

    return "; ".join(filter(None, [doubt(each.least, "least", "low"), doubt(each.most, "most", "high")]))


def headline(findings: Findings) -> Iterator[tuple[str, str]]:
    summary = findings.best.summary
    proof = "no bound" if summary["gap"] is None else f"gap {percent(summary['gap'])}"
    yield "Best plan", f"{quantity(summary['objective'], summary['unit'], 8)} ({summary['status']}, {proof})"
    side = "below" if summary["sense"] == "maximize" else "above"
    yield "Limit", f"{quantity(findings.shown_limit, summary['unit'], 8)} ({findings.within} {side} it)"
    if findings.open_ends:
        yield "Ranges", f"{findings.open_ends} of {2 * len(findings.ranges)} ends open"
    else:
        yield "Ranges", f"proved: every end, to a gap of {percent(findings.gap)}"


def cautions(findings: Findings) -> list[str]:
    summary = findings.best.summary
    own = list(dict.fromkeys(warning_lines(summary)))
    of_others = [
        f"In {plan.name}: {line}"
        for plan in findings.plans[1:]
        for line in warning_lines(plan.result.summary)
        if line not in own
    ]
    return [
        *summary["caveats"],
        *own,
        *of_others,
        *findings.reservations,
        *(_doubts(findings) if findings.ranges else ()),
    ]


def _doubts(findings: Findings) -> Iterator[str]:
    summary, study, found = findings.best.summary, findings.study, len(findings.plans) - 1
    for effect in dict.fromkeys(each["effect"] for each in summary["reformulations"] if each["rule"] != "polyhedron"):
        if effect in _INEXACT:
            yield f"Under that {effect} form, {_INEXACT[effect]}."
    if any(each.aggregation.is_reduced for each in study.model.periods if each.named("typical")):
        yield "The ranges too are those of the typical periods. The whole series may need what they can do without."
    if findings.is_interrupted:
        yield "The search was interrupted."
    if summary["gap"] is None or summary["gap"] > 0.01 * findings.within.size * (findings.within.unit is None) + 1e-6:
        bound = "" if summary["bound"] is None else f", which may be {quantity(summary['bound'], summary['unit'], 8)}"
        yield (
            f"The limit is measured from the best plan found, and not from the true optimum{bound}. "
            "What is needed stays so, but the true ranges may be narrower."
        )
    if findings.open_ends:
        yield "At an open end, the figure is what a plan was found to reach. The true range may be wider."
    if findings.within.unit is None and findings.within.size and not summary["objective"]:
        yield "The best objective is zero, so a share of it leaves no slack. `--within` also takes an amount."
    if not findings.within.size:
        yield "Even with no slack, the limit leaves room for rounding. A tiny range may be only that, and no choice."
    if study.is_mean.any():
        yield (
            f"The figures of {_names(findings, study.is_mean)} adapt, and are means over the outcomes. "
            "What is needed on average may not be built in every outcome."
        )
    if study.is_nominal.any():
        yield f"The figures of {_names(findings, study.is_nominal)} adapt, and are those at the nominal outcome."
    if found < findings.wanted and not findings.is_all:
        yield f"The search found {counted(found, 'other plan')}, of {findings.wanted} asked for. There may be more."


def _names(findings: Findings, marked: Flags) -> str:
    return listing(dict.fromkeys(findings.study.measures[at].name for at in np.flatnonzero(marked).tolist()), most=4)


def closing_words(findings: Findings) -> str:
    return "No other plan within the limit differs in these figures." if findings.is_all else ""


def plan_rows(findings: Findings) -> list[list[str]]:
    """With its header. A figure that is zero in every plan is left out."""
    plans, figures = findings.plans, np.array(list(_by_plan(findings).values())).T
    objectives = [figure(plan.result.summary["objective"], 7) for plan in plans]
    shares = [_worse_by(findings, plan) for plan in plans]
    return [
        ["", "", *(plan.name for plan in plans)],
        [titled("objective", findings.best.summary["unit"]), "", *objectives],
        ["worse by", "", *(percent(share and round(share, 5)) for share in shares)],
        *(
            [*label_of(each), *(figure(value, DIGITS) for value in row.tolist())]
            for each, row in zip(findings.ranges, figures, strict=True)
            if row.any()
        ),
    ]


def alternatives_text(findings: Findings) -> str:
    if not findings.ranges:
        return summary_text(findings.best)
    rows = [["", "", "least", "best plan", "most", "", ""]]
    for each, best in zip(findings.ranges, _by_plan(findings)["best"], strict=True):
        figures = end_text(each, each.least), figure(best, DIGITS), end_text(each, each.most)
        rows.append([*label_of(each), *figures, each.verdict, doubt_text(each)])
    plans = aligned(plan_rows(findings), range(2, 2 + len(findings.plans))) if len(findings.plans) > 1 else []
    return sections(
        ("", aligned(headline(findings), indent=0)),
        ("Read with care", [f"  {printable(each)}" for each in cautions(findings)]),
        ("Ranges", [*aligned(rows, (2, 3, 4)), f"  {ALONE}"]),
        ("Plans", plans + [f"  {closing_words(findings)}"] * findings.is_all),
    )


def alternatives_record(findings: Findings) -> dict[str, Any]:
    summary = findings.best.summary

    def ends(each: Range) -> dict[str, Any]:
        def state(end: End) -> str:
            return "unbounded" if end.is_unbounded else "settled" if end.is_settled else "open"

        return {"least_is": state(each.least), "most_is": state(each.most)}

    def plan(each: Plan) -> dict[str, Any]:
        own = {key: each.result.summary[key] for key in _OF_A_PLAN}
        return {
            "name": each.name,
            **own,
            "worse_by": _worse_by(findings, each),
            "figures": plan_figures(findings, each),
        }

    ranges = zip(row_records(range_columns(findings)), findings.ranges, strict=True)
    return {
        "status": findings.status,
        **{key: summary[key] for key in ("objective", "bound", "gap", "unit", "sense")},
        "within": str(findings.within),
        "limit": findings.shown_limit,
        "ranges": [record | ends(each) for record, each in ranges],
        "plans": [plan(each) for each in findings.plans if each.figures is not None],
        "no_other_plans": findings.is_all,
        "cautions": cautions(findings),
        "warnings": all_warnings(summary),
        "notes": summary["notes"],
    }


def alternatives_json(findings: Findings) -> str:
    return as_json(alternatives_record(findings))
