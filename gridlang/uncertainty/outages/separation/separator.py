"""One plan against every contingency: first those on the list, then any that a search turns up."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.solvers.deadline import Watch
from gridlang.solvers.solution import Violation
from gridlang.uncertainty.outages.separation.check import Effort, Verdict
from gridlang.uncertainty.outages.separation.pool import Lessons
from gridlang.uncertainty.outages.separation.search import suspect
from gridlang.uncertainty.outages.separation.sweep import Pair, Sweep

MOST_SHOWN = 1_000_000  # Figures in a result. Beyond that it holds only the contingencies that shaped the plan.


@dataclass(eq=False)
class Findings:
    plan: Floats  # With its ceilings raised to what the contingencies need.
    is_secure: bool = True  # Proved so.
    objections: dict[Pair, Verdict] = field(default_factory=dict)
    responses: dict[Pair, Floats] = field(default_factory=dict)
    violation: Violation = field(default_factory=Violation)  # The worst among the responses.
    choices: dict[int, Floats] = field(default_factory=dict)  # For each part, the last whole numbers that served.


def examined(
    lessons: Lessons, sweep: Sweep, plan: Floats, held: Collection[Pair], watch: Watch, effort: Effort = "exact"
) -> Findings:
    """`held` are vouched for already. What the search finds joins the list."""
    findings, parts = Findings(plan.copy()), range(lessons.separation.parts)
    pairs = [pair for pair in itertools.product(range(1, len(lessons.outcomes)), parts) if pair not in held]
    _check(findings, lessons, sweep, plan, pairs, watch, effort)
    latest = pairs
    while lessons.is_partial and findings.is_secure and (dearer := [p for p in latest if p in findings.objections]):
        # Taking one more member from the dearest mostly leads to the worst, and far sooner than a search would.
        dearest, _ = max(dearer, key=lambda pair: findings.objections[pair].excess)
        latest = list(itertools.product(lessons.add(lessons.larger_than(dearest)), parts))
        _check(findings, lessons, sweep, plan, latest, watch, effort)
    for part in parts if lessons.is_partial else ():
        choices = [findings.choices[part]] if part in findings.choices else []
        while findings.is_secure:
            known = lessons.outcomes.values[1:, :-1] > 0
            found = suspect(sweep.checks[part], lessons.separation.source, findings.plan, known, choices, watch)
            if isinstance(found, bool):
                findings.is_secure = found
                break
            _check(
                findings, lessons, sweep, plan, list(itertools.product(lessons.add(found[None]), parts)), watch, effort
            )
            if part in findings.choices and not any(np.array_equal(each, findings.choices[part]) for each in choices):
                choices.append(findings.choices[part])
    return findings


def _check(
    findings: Findings,
    lessons: Lessons,
    sweep: Sweep,
    plan: Floats,
    pairs: Sequence[Pair],
    watch: Watch,
    effort: Effort,
) -> None:
    shows_all = len(lessons.outcomes) * np.sum(lessons.separation.column_part >= 0) <= MOST_SHOWN
    shaping, heard = {outcome for outcome, _ in lessons.ruled_out}, 0
    verdicts = sweep.verdicts(plan, lessons.outcomes.values, pairs, watch, effort)
    for outcome, group in itertools.groupby(verdicts, key=lambda each: each[0][0]):
        together = dict(group)
        is_shown = shows_all or outcome in shaping or any(each.objects for each in together.values())
        for pair, verdict in together.items():
            heard += 1
            if verdict.objects:
                findings.objections[pair] = replace(verdict, response=None)
            if verdict.response is None or verdict.choice is None:
                findings.is_secure = False
                continue
            question = sweep.checks[pair[1]].question
            both = question.senses * [verdict.needed, findings.plan[question.ceilings]]
            findings.plan[question.ceilings] = question.senses * both.max(axis=0)
            findings.violation = max(findings.violation, verdict.violation, key=lambda each: each.relative)
            findings.choices[pair[1]] = verdict.choice
            if is_shown:
                findings.responses[pair] = verdict.response
    findings.is_secure &= heard == len(pairs)
