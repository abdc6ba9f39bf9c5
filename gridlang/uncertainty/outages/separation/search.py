"""Where contingencies are too many to list: an optimisation finds one that a plan may fail, or proves there is none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridlang.model.arrays import Flags, Floats
from gridlang.model.uncertainty import Outage, Uncertainty
from gridlang.solvers.certain import solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.verify import TOLERANCE
from gridlang.uncertainty.outages.separation.adversary import adversary
from gridlang.uncertainty.outages.separation.check import SurvivalCheck

_ROUGH_GAP = 0.5  # Any clear shortfall will do.


def can_search(checks: Sequence[SurvivalCheck]) -> bool:
    return all(check.warm is not None and check.warm.program.is_linear for check in checks)


def suspect(
    check: SurvivalCheck, source: Uncertainty, plan: Floats, known: Flags, choices: Sequence[Floats], deadline: Deadline
) -> Flags | bool:
    """The members of a contingency outside `known` that may beat the plan in this part, whichever of these choices
    of integers answers it. Otherwise True if there is none, and False if that could not be proved."""
    elastic = check.warm
    assert elastic is not None and isinstance(source.form, Outage)
    responses, given = [], plan.copy()
    given[source.columns[-1]] = 1
    for choice in choices or [np.clip(0.0, elastic.program.lower, elastic.program.upper)[elastic.choices]]:
        fixed = np.concatenate([given[check.recourse.given], choice])
        responses.append(elastic.program.with_bounds(np.concatenate([elastic.given, elastic.choices]), fixed, fixed))
    members = elastic.compiled.program.positions(source.columns[:-1])
    program = adversary(responses, elastic.slacks, members, source.form, known)
    answer = solve_program(program, replace(check.options, gap=_ROUGH_GAP, confirms_bound=-TOLERANCE), deadline.quiet())
    if answer.status == "infeasible" or answer.bound > -TOLERANCE:
        return True
    return False if answer.x is None else np.asarray(answer.x[: len(members)] > 0.5)
