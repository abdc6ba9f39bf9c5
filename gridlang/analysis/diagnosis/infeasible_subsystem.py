"""Finds few demands that cannot all be met."""

from __future__ import annotations

import numpy as np

from gridlang.analysis.diagnosis.demands import Demands
from gridlang.analysis.diagnosis.proof import in_a_proof
from gridlang.errors import GridError
from gridlang.model.arrays import Ints
from gridlang.solvers.certain import Compiled, solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options


class SubsystemSearch:
    def __init__(self, demands: Demands, options: Options, deadline: Deadline) -> None:
        self.demands, self.options, self.deadline = demands, options, deadline
        self.is_least = True  # False once a question has gone unanswered.

    def run(self) -> Ints | None:
        """Demands that are proved to conflict. None if the model as a whole is not."""
        suspects = in_a_proof(self.demands, self.options, self.deadline.within(self.deadline.remaining / 2))
        groups = self._by_family(suspects)
        if not (groups and self._conflict(groups)):
            groups, self.is_least = groups + self._by_family(np.setdiff1d(np.arange(len(self.demands)), suspects)), True
            if not (groups and self._conflict(groups)):
                return None
        suspects = np.concatenate(self._needed([], groups, False))
        return np.concatenate(self._needed([], list(suspects[:, None]), False))

    def _by_family(self, demands: Ints) -> list[Ints]:
        family_of = self.demands.family_of[demands]
        return [demands[family_of == family] for family in dict.fromkeys(family_of.tolist())]

    def _needed(self, kept: list[Ints], groups: list[Ints], has_grown: bool) -> list[Ints]:
        """Of groups that conflict beside the kept ones, early ones of which none is spare (Junker, 2004)."""
        if self.deadline.is_over:
            self.is_least = False
            return groups
        if has_grown and self._conflict(kept):
            return []
        if len(groups) == 1:
            return groups
        early, late = groups[: len(groups) // 2], groups[len(groups) // 2 :]
        late = self._needed(kept + early, late, True)
        return self._needed(kept + late, early, bool(late)) + late

    def _conflict(self, groups: list[Ints]) -> bool:
        """Lowered afresh, since an M that came from a demand would go on enforcing it."""
        model = self.demands.only(np.concatenate(groups))
        try:
            status = solve_program(
                Compiled.of(model).program, model.objective.origin, self.options, self.deadline
            ).status
        except GridError:  # What is left gives no M.
            status = "stopped"
        self.is_least &= status != "stopped"
        return status == "infeasible"
