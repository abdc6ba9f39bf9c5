"""One plan against every contingency: first those on the list, then any that a search turns up."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Violation
from gridlang.uncertainty.outages.separation.check import Effort, Survival
from gridlang.uncertainty.outages.separation.pool import ContingencyPool
from gridlang.uncertainty.outages.separation.screening import Pair, Screening
from gridlang.uncertainty.outages.separation.search import suspect

MOST_SHOWN = 1_000_000  # Figures in a result. Beyond that it holds only the contingencies that shaped the plan.


@dataclass(eq=False)
class Findings:
    plan: Floats  # With its epigraphs raised to what the contingencies need.
    is_secure: bool = True  # Proved so.
    violations: dict[Pair, Survival] = field(default_factory=dict)
    responses: dict[Pair, Floats] = field(default_factory=dict)
    violation: Violation = field(default_factory=Violation)  # The worst among the responses.
    choices: dict[int, Floats] = field(default_factory=dict)  # For each part, the last whole numbers that served.


def examined(
    pool: ContingencyPool,
    screening: Screening,
    plan: Floats,
    held: Collection[Pair],
    deadline: Deadline,
    effort: Effort = "exact",
) -> Findings:
    """`held` are vouched for already. What the search finds joins the list."""
    findings, parts = Findings(plan.copy()), range(pool.two_stage.parts)
    pairs = [pair for pair in itertools.product(range(1, len(pool.outcomes)), parts) if pair not in held]
    _check(findings, pool, screening, plan, pairs, deadline, effort)
    latest = pairs
    while pool.is_partial and findings.is_secure and (dearer := [p for p in latest if p in findings.violations]):
        # Taking one more member from the dearest mostly leads to the worst, and far sooner than a search would.
        dearest, _ = max(dearer, key=lambda pair: findings.violations[pair].excess)
        latest = list(itertools.product(pool.add(pool.larger_than(dearest)), parts))
        _check(findings, pool, screening, plan, latest, deadline, effort)
    for part in parts if pool.is_partial else ():
        choices = [findings.choices[part]] if part in findings.choices else []
        while findings.is_secure:
            known = pool.outcomes.values[1:, :-1] > 0
            found = suspect(screening.checks[part], pool.two_stage.source, findings.plan, known, choices, deadline)
            if isinstance(found, bool):
                findings.is_secure = found
                break
            _check(
                findings,
                pool,
                screening,
                plan,
                list(itertools.product(pool.add(found[None]), parts)),
                deadline,
                effort,
            )
            if part in findings.choices and not any(np.array_equal(each, findings.choices[part]) for each in choices):
                choices.append(findings.choices[part])
    return findings


def _check(
    findings: Findings,
    pool: ContingencyPool,
    screening: Screening,
    plan: Floats,
    pairs: Sequence[Pair],
    deadline: Deadline,
    effort: Effort,
) -> None:
    shows_all = len(pool.outcomes) * np.sum(pool.two_stage.column_part >= 0) <= MOST_SHOWN
    shaping, heard = {outcome for outcome, _ in pool.ruled_out}, 0
    verdicts = screening.verdicts(plan, pool.outcomes.values, pairs, deadline, effort)
    for outcome, group in itertools.groupby(verdicts, key=lambda each: each[0][0]):
        together = dict(group)
        is_shown = shows_all or outcome in shaping or any(each.is_violated for each in together.values())
        for pair, verdict in together.items():
            heard += 1
            if verdict.is_violated:
                findings.violations[pair] = replace(verdict, response=None)
            if verdict.response is None or verdict.choice is None:
                findings.is_secure = False
                continue
            recourse = screening.checks[pair[1]].recourse
            both = recourse.senses * [verdict.needed, findings.plan[recourse.epigraphs]]
            findings.plan[recourse.epigraphs] = recourse.senses * both.max(axis=0)
            findings.violation = max(findings.violation, verdict.violation, key=lambda each: each.relative)
            findings.choices[pair[1]] = verdict.choice
            if is_shown:
                findings.responses[pair] = verdict.response
    findings.is_secure &= heard == len(pairs)
