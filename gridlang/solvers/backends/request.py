"""What a backend is asked to do."""

from __future__ import annotations

from dataclasses import dataclass

from gridlang.conic.program import Program
from gridlang.model.arrays import Floats
from gridlang.solvers.deadline import Deadline

MANY_LONG_LEGS = 20_000  # With many long cones, such as those of decision rules, the last digits cost the most.


@dataclass(frozen=True)
class Attempt:
    """A solver, and how to run it."""

    solver: str
    gap: float = 1e-4
    scaled: bool = True
    careful: bool = False  # Tighter tolerances than the solver's own.
    presolve: bool = True
    lean: bool = False  # No restarts, and no heuristics that search programs of their own.
    rough: bool = False  # A solve that stops at the gap, and is verified to a looser tolerance.


@dataclass(frozen=True, eq=False)
class Request:
    program: Program  # Already scaled, as is the start.
    attempt: Attempt
    deadline: Deadline
    start: Floats | None = None
    objective_factor: float = 1.0

    def is_enough(self, objective: float, bound: float) -> bool:
        return self.deadline.is_enough(objective / self.objective_factor, bound / self.objective_factor)

    def report(self, phase: str, iteration: int, objective: float | None = None, bound: float | None = None) -> None:
        figures = (None if each is None else each / self.objective_factor for each in (objective, bound))
        self.deadline.report(phase, iteration, *figures)
