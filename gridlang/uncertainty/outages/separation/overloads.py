"""What a contingency overloads under a plan: the least passing of limits with which everything else would hold."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gridlang.errors import Diagnostic, attempted
from gridlang.model.arrays import Floats
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.verify import TOLERANCE
from gridlang.uncertainty.outages.separation.check import Effort, RecourseModel, SurvivalCheck
from gridlang.uncertainty.outages.separation.limits import with_soft_limits
from gridlang.uncertainty.outages.two_stage import OutageStages


@dataclass(frozen=True)
class Overload:
    limit: str  # Such as `lines.flow[3-24, peak]`.
    by: float = math.nan
    unit: str = ""


NO_DISPATCH = Overload("no dispatch, whatever the limits")


class Overloads:
    def __init__(self, two_stage: OutageStages, options: Options) -> None:
        self._two_stage, self._options = two_stage, options
        self._checks: dict[int, SurvivalCheck] = {}

    def of(
        self, plan: Floats, outage: Floats, part: int, deadline: Deadline, effort: Effort = "exact"
    ) -> list[Overload]:
        """The largest first. None if nothing is overloaded, or if time ran out."""
        check = self._check(part)
        model = check.recourse.model
        given = np.pad(plan, (0, model.width - len(plan)))
        given[self._two_stage.source.columns] = outage
        verdict = attempted(lambda: check.verdict(given, deadline, effort), "no overload is named")
        if isinstance(verdict, Diagnostic):
            return []
        if not verdict.survives:
            return [] if verdict.survives is None else [NO_DISPATCH]
        beyond, found = verdict.needed, []
        for entry in np.argsort(-beyond, kind="stable")[: np.sum(beyond > TOLERANCE * max(beyond.max(initial=0), 1))]:
            column = int(check.recourse.epigraphs[entry])
            unit = model.block_of(column).origin.unit
            found.append(Overload(model.describe(column), float(beyond[entry]) / unit.scale, str(unit)))
        return found

    def epigraphs_of(self, part: int) -> list[Overload]:
        """Each `worst` that the part answers to."""
        model, epigraphs = self._two_stage.model, RecourseModel.of(self._two_stage, part).epigraphs
        return [Overload(name) for name in dict.fromkeys(model.block_of(each).origin.name for each in epigraphs)]

    def _check(self, part: int) -> SurvivalCheck:
        if part not in self._checks:
            recourse = RecourseModel.of(self._two_stage, part)
            model, beyond, prices = with_soft_limits(recourse.model, recourse.own, recourse.epigraphs)
            self._checks[part] = SurvivalCheck(
                replace(recourse, model=model, epigraphs=beyond, senses=prices), self._options
            )
        return self._checks[part]


def overload_table(found: list[tuple[str, Overload]]) -> dict[str, list]:
    """From pairs of a contingency and one thing that it overloads. The largest come first."""
    # A limit that varies is both a row and a range, and is named once.
    largest: dict[tuple[str, str], Overload] = {}
    for name, each in sorted(found, key=lambda each: (not each[1].limit, -np.nan_to_num(each[1].by, nan=math.inf))):
        largest.setdefault((name, each.limit), each)
    found = [(name, each) for (name, _), each in largest.items()]
    return {
        "contingency": [name for name, _ in found],
        "overloads": [each.limit for _, each in found],
        "by": [each.by for _, each in found],
        "unit": [each.unit for _, each in found],
    }
