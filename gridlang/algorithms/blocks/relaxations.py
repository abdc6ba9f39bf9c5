"""Monolithic optima with the blocks' integers relaxed: they choose the shared integers, and price all links."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms.cut_master import Cut, CutMaster
from gridlang.conic.builder import with_distance_priced
from gridlang.conic.partition import Part, Partition
from gridlang.conic.program import Program
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.options import Options
from gridlang.solvers.proofs import CLAIMS, dual_bound
from gridlang.solvers.solution import relative_gap
from gridlang.solvers.task import Task

_ROUGH = 1e-4  # A miss or a move below this share of its size does not matter to a guide.
_MOST_REPAIRS = 20
_DEARER = 4.0


@dataclass(frozen=True, eq=False)
class RelaxedOptimum:
    x: Floats
    cost: float
    duals: list[Floats]  # Of each block's cost in its links.


class Relaxations:
    """Their cuts come from rough duals, so they only guide. `bound` alone is proved."""

    def __init__(self, task: Task, solver: str | None, partition: Partition, parts: list[Part]) -> None:
        self._task, self._solver, self._partition = task, solver, partition
        self._shared, *self._parts = parts
        self.links = [np.searchsorted(self._shared.own, part.links) for part in self._parts]
        self._integers = self._shared.own[self._shared.program.integer]
        self._guide = self.new_master()
        self._tried: set[bytes] = set()
        self.bound = -np.inf
        self.root = self._optimum_of(task.program.relaxed(), proves=True)
        self.best = None if len(self._integers) else self.root  # The cheapest one whose shared integers are integral.

    def new_master(self) -> CutMaster:
        sizes, endless = self._task.scaling.columns[self._shared.own], np.full(len(self._parts), -np.inf)
        return CutMaster(self._shared.program, self.links, sizes, endless, Options(self._solver))

    def cuts_at(self, optimum: RelaxedOptimum, costs: Sequence[float]) -> list[tuple[int, Cut]]:
        """For each block whose cost there is finite, the cut through that cost with the optimum's duals."""
        blocks = enumerate(zip(self._parts, costs, optimum.duals, strict=True))
        return [
            (number, Cut(cost - float(duals @ optimum.x[part.links]), duals))
            for number, (part, cost, duals) in blocks
            if math.isfinite(cost)
        ]

    def improve(self, proposals: int, gap: float) -> None:
        """Tries so many shared integers that every block can serve, unless the guide sees no gain beyond `gap`."""
        assert self.root is not None
        deadline, own = self._task.deadline, self._shared.own
        penalty = (abs(self.root.cost) or 1.0) / len(self._parts)
        for _ in range(proposals + _MOST_REPAIRS):
            if not proposals or not len(self._integers) or deadline.is_over:
                return
            found = self._proposal((self.best or self.root).x[own], gap / 4)
            if found.x is None or (self.best and relative_gap(self.best.cost, found.objective) <= gap):
                return
            integers = np.round(found.x[: len(own)][self._shared.program.integer]) + 0.0
            is_new = integers.tobytes() not in self._tried
            self._tried.add(integers.tobytes())
            if is_new and (centre := self._near(integers, np.inf)):
                self.best = centre if self.best is None or centre.cost < self.best.cost else self.best
                proposals -= 1
            elif not is_new and self.best:
                return
            else:
                # No plan has these numbers. The nearest point that is served gives cuts steep enough to say so.
                self._near(integers, penalty)
                penalty *= 1.0 if is_new else _DEARER

    def _proposal(self, centre: Floats, gap: float) -> Answer:
        """The best integers for continuous links that stay near the centre, where the cuts are accurate."""
        program, linked, deadline = self._guide.program, np.unique(np.concatenate(self.links)), self._task.deadline
        held = linked[~program.integer[linked]]
        room = _ROUGH * self._task.scaling.columns[self._shared.own][held]
        ends = np.clip([centre[held] - room, centre[held] + room], program.lower[held], program.upper[held])
        near = self._guide.search(deadline.quiet(), gap, within=program.with_bounds(held, *ends))
        return self._guide.search(deadline.quiet(), gap) if near.x is None else near

    def _near(self, integers: Floats, penalty: float) -> RelaxedOptimum | None:
        return self._optimum_of(
            with_distance_priced(
                self._task.program.relaxed(), self._integers, integers, np.full(len(integers), penalty)
            )
        )

    def _optimum_of(self, relaxed: Program, proves: bool = False) -> RelaxedOptimum | None:
        task, program = Task(relaxed, Options(gap=_ROUGH), self._task.deadline.quiet()), self._task.program
        answer = _rough_optimum(task)
        if answer is None or answer.x is None or answer.duals is None:
            return None
        if proves:
            self.bound = dual_bound(relaxed, answer.x, answer.duals, task.scaling.columns)
        x = answer.x[: program.width]
        by_block = self._partition.by_block(
            tuple(duals[: len(part)] for duals, part in zip(answer.duals, program.parts, strict=True))
        )
        duals = [by_block[[number]].toarray()[0, part.links] for number, part in enumerate(self._parts)]
        optimum = RelaxedOptimum(x, program.objective_at(x), duals)
        self._guide.add(self.cuts_at(optimum, [float(program.cost[part.own] @ x[part.own]) for part in self._parts]))
        return optimum


def _rough_optimum(task: Task) -> Answer | None:
    for attempt in task.attempts(task.gap, task.scaling.is_mild):
        answer = task.run(attempt)
        if task.deadline.is_over or answer.status in CLAIMS:
            break
        if answer.duals is not None and task.checked(replace(answer, tolerance=_ROUGH)).x is not None:
            return answer
    return None
