"""One block, which lives on a worker and answers each plan of the master with cuts."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridlang.algorithms.cut_master import Cut
from gridlang.conic.builder import with_rows
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import default_solver
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.session import Subproblem
from gridlang.solvers.verify import TOLERANCE


@dataclass(frozen=True, eq=False)
class Reply:
    cuts: list[Cut]
    cost: float = math.inf  # With its top-ups. Infinite if the block cannot serve the plan.
    top_ups: Floats | float = 0.0  # For each link.
    is_unbounded: bool = False


class BendersSubproblem:
    """The program's last columns are its links, of these likely `sizes`.

    A link with a finite price only loosens rows, as a capacity does. The block may top it up at that price, which
    is the link's whole cost, so the optimum stays the same. Where a cut would only say no, it then says how much.
    """

    def __init__(self, program: Program, sizes: Floats, prices: Floats, gap: float) -> None:
        self._program, self._sizes = program.relaxed(), sizes
        self._links = np.arange(program.width - len(sizes), program.width)
        self._is_soft: Flags = np.isfinite(prices)
        self._options = Options(None if program.is_linear else default_solver("SOCP"), gap=gap)
        widened = _with_top_ups(self._program, self._links[self._is_soft], prices[self._is_soft])
        self._session = Subproblem(widened, self._links, self._options)
        self._last = np.zeros(0)

    def lower_bound(self, deadline: Deadline) -> float:
        """Under no plan does it cost less. Infinite only if it can serve none."""
        if math.isfinite(least := self._session.program.least_cost):
            return least
        answer = self._session.solve(deadline)
        return math.inf if answer.status == "infeasible" else answer.bound

    def reply(self, links: Floats, deadline: Deadline) -> Reply:
        if deadline.is_over:
            return Reply([])
        answer = self._session.solve_at(links, deadline)
        if answer.status == "unbounded":
            return Reply([], is_unbounded=True)
        if answer.x is not None:
            return self._served(answer, _cuts(self._session, answer))
        nearest = self._distance.solve_at(links, deadline)
        if nearest.x is None:
            return Reply([Cut(1.0, np.zeros(len(links)), True)] if nearest.status == "infeasible" else [])
        answer = self._session.solve_at(nearest.x[self._links], deadline)
        cuts = _cuts(self._distance, nearest, for_feasibility=True) + _cuts(self._session, answer)
        if nearest.objective > TOLERANCE:
            return Reply(cuts)
        # The master meets its cuts only to rounding. Whether that is near enough is for the whole plan's check to say.
        if answer.x is None:
            x = np.pad(nearest.x[: self._program.width], (0, int(self._is_soft.sum())))
            answer = replace(answer, x=x, objective=self._session.program.objective_at(x))
        return self._served(answer, cuts)

    def values(self) -> Floats:
        """Of its own columns, when it last served a plan."""
        return self._last

    def duals(self, terms: tuple[Floats, Floats], deadline: Deadline) -> tuple[Floats, ...] | None:
        """Its duals when it may buy and sell its links, around a plan, at the master's prices for them."""
        (links, prices), program = terms, self._program
        reach = np.abs(links) + self._sizes
        ends = (program.lower[self._links], program.upper[self._links])
        self._session.set_bounds(self._links, np.clip(links - reach, *ends), np.clip(links + reach, *ends))
        self._session.set_costs(self._links, prices)
        duals = self._session.solve(deadline).duals
        return duals and tuple(each[: len(part)] for each, part in zip(duals, program.parts, strict=True))

    def _served(self, answer: Answer, cuts: list[Cut]) -> Reply:
        assert answer.x is not None
        self._last = answer.x[: self._program.width - len(self._links)]
        top_ups = np.zeros(len(self._links))
        top_ups[self._is_soft] = answer.x[self._program.width :]
        return Reply(cuts, answer.objective, top_ups)

    @cached_property
    def _distance(self) -> Subproblem:
        """How far some targets are from the nearest links that it can serve. Its duals give the deepest cut."""
        count, width = len(self._links), self._program.width
        program = self._program.without_objective()
        program = program.with_columns(program.lower[self._links], program.upper[self._links])
        program = program.with_columns(np.zeros(2 * count), np.full(2 * count, np.inf), 1 / np.tile(self._sizes, 2))
        target, above, below = (Affine.of_columns(width + k * count + np.arange(count)) for k in range(3))
        program = with_rows(program, Affine.of_columns(self._links) - target - above + below, equal=True)
        return Subproblem(program, width + np.arange(count), self._options)


def _with_top_ups(program: Program, links: Ints, prices: Floats) -> Program:
    top_ups = Affine.of_columns(program.width + np.arange(len(links)))
    raised = Affine.of_columns(np.arange(program.width)) + top_ups.sum_into(links, program.width)
    limits = (raised.take(links) - program.upper[links]).take(np.isfinite(program.upper[links]))
    program = replace(program, inequalities=Affine.stack([program.inequalities.substituted(raised), limits]))
    return program.with_columns(np.zeros(len(links)), np.full(len(links), np.inf), prices)


def _cuts(subproblem: Subproblem, answer: Answer, for_feasibility: bool = False) -> list[Cut]:
    return [] if (cut := subproblem.cut(answer)) is None else [Cut(*cut, for_feasibility)]
