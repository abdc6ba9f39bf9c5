"""Finds an irreducible infeasible subsystem: demands that cannot all be met, though any fewer can."""

from __future__ import annotations

import numpy as np

from gridlang.analysis.diagnosis.demands import Demands
from gridlang.analysis.diagnosis.proof import in_a_proof
from gridlang.errors import attempted
from gridlang.model.arrays import Ints
from gridlang.model.subsets import irreducible
from gridlang.solvers.certain import solve_program
from gridlang.solvers.compiled import Compiled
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
        if not (groups and self._is_infeasible(groups)):
            groups, self.is_least = groups + self._by_family(np.setdiff1d(np.arange(len(self.demands)), suspects)), True
            if not (groups and self._is_infeasible(groups)):
                return None
        suspects = np.concatenate(irreducible(groups, self._is_infeasible))
        return np.concatenate(irreducible(list(suspects[:, None]), self._is_infeasible))

    def _by_family(self, demands: Ints) -> list[Ints]:
        family_of = self.demands.family_of[demands]
        return [demands[family_of == family] for family in dict.fromkeys(family_of.tolist())]

    def _is_infeasible(self, groups: list[Ints]) -> bool:
        """Lowered afresh, since an M that came from a demand would go on enforcing it."""
        if self.deadline.is_over:
            self.is_least = False
            return False
        model = self.demands.only(np.concatenate(groups))
        compiled = attempted(lambda: Compiled.of(model), "these demands are not known to conflict")
        status = "stopped"
        if isinstance(compiled, Compiled):
            status = solve_program(compiled.program, self.options, self.deadline).status
        self.is_least &= status != "stopped"
        return status == "infeasible"
