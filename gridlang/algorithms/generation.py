"""Column-and-constraint generation (Zeng and Zhao, 2013), for outcomes that are too many to write out.

A master problem over the outcomes found so far gives a bound and a plan. A separator either proves that the plan serves
every outcome, or finds some that it fails, which join the master.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, TypeVar

from gridlang.algorithms.base import Algorithm
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.solvers.solution import Solution, Violation
from gridlang.solvers.state import Rejection
from gridlang.solvers.verify import TOLERANCE, worst_violation


@dataclass(frozen=True, eq=False, kw_only=True)
class RobustPlan:
    """A plan that a separator has proved to serve every outcome. `model` has the outcomes that are written out."""

    model: Model
    values: Floats
    resolution: float
    objective: float = math.inf
    least_objective: float = -math.inf  # What the outcomes that `model` lacks are known to need.
    violation: Violation = field(default_factory=Violation)
    duals: Mapping[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


Robust = TypeVar("Robust", bound=RobustPlan)


def verified(plan: Robust) -> Robust | Rejection:
    violation = max(worst_violation(plan.model, plan.values), plan.violation)
    if violation.relative > TOLERANCE:
        return Rejection(f"A plan was rejected: {violation}.")
    return replace(plan, objective=max(plan.model.objective.at(plan.values), plan.least_objective), violation=violation)


class Generation(Algorithm[Robust]):
    first_goal: ClassVar[str]  # In words, what it takes to have an incumbent.
    last: Solution | None = None  # Of the master.

    def iterate(self) -> Iterator[str]:
        state = self.state
        yield from self.warm_up()
        while not state.is_over:
            state.rounds += 1
            self.last = master = self.solve_master()
            state.offer_bound(master.bound)
            if master.status == "infeasible":
                state.offer_verdict("infeasible")
            state.report("master")
            has_grown = master.values is not None and not state.is_closed and self.separate(master)
            yield "round"
            if has_grown:
                yield from self.improve()
            elif not self.tighten(master):
                return

    def warm_up(self) -> Iterator[str]:
        """Steps before the first master."""
        return iter(())

    @abstractmethod
    def solve_master(self) -> Solution:
        """Its bound, and a status of `infeasible`, must hold for the study."""

    @abstractmethod
    def separate(self, master: Solution) -> bool:
        """Offers the master's plan to the state if it is proved robust. Tells whether the master has grown."""

    def improve(self) -> Iterator[str]:
        """Steps towards a better incumbent, after the master has grown."""
        return iter(())

    @abstractmethod
    def tighten(self, master: Solution) -> bool:
        """The master gave no plan, or none that teaches it anything. Tells whether another master can do better."""

    @abstractmethod
    def dispatched(self, plan: Robust) -> Iterator[Robust]:
        """The plan as a result shows it, with a dispatch for each outcome; then any lesser forms of it."""

    def concluded(self, otherwise: Callable[[], Model]) -> Solution:
        """`otherwise` gives the model for a solve that ended before its first master."""
        state = self.state
        if state.incumbent is not None:
            state.restate_incumbent(self.dispatched(state.incumbent))
        ending, last = state.finalize(self.first_goal), self.last or Solution("stopped", otherwise())
        notes = tuple(filter(None, [*ending.notes, ending.why_short]))
        bound = ending.bound if math.isfinite(ending.bound) else None
        solution = Solution(
            ending.status, last.model, bound=bound, solver=last.solver, records=last.records, notes=notes
        )
        if (plan := state.incumbent) is None or ending.status == "unbounded":
            return replace(solution, notes=(*last.notes, *notes)) if last.status == "infeasible" else solution
        shown = ("model", "values", "objective", "violation", "resolution", "duals")
        return replace(solution, **{name: getattr(plan, name) for name in shown}, notes=(*plan.notes, *notes))
