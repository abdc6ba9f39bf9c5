"""Optima of the whole with the blocks' integers relaxed: they choose the shared integers, and price all links."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridlang.algorithms.blocks.master import Master
from gridlang.algorithms.blocks.subproblem import with_straying
from gridlang.conic.partition import Part, Partition
from gridlang.conic.program import Program
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.solvers.answer import Answer, dual_bound
from gridlang.solvers.choice import attempts_for
from gridlang.solvers.solution import relative_gap
from gridlang.solvers.task import Task

_ROUGH = 1e-4  # A miss or a move below this share of its size does not matter to a guide.
_MOST_REPAIRS = 20
_DEARER = 4.0


@dataclass(frozen=True, eq=False)
class RelaxedOptimum:
    x: Floats
    cost: float
    slopes: list[Floats]  # Of each block's cost in its links.


class Relaxations:
    """Their planes come from rough duals, so they only guide. `bound` alone is proved."""

    def __init__(self, task: Task, partition: Partition, parts: list[Part], objective: Origin) -> None:
        self._task, self._partition = task, partition
        self._shared, *self._parts = parts
        self.links = [np.searchsorted(self._shared.own, part.links) for part in self._parts]
        self._whole = self._shared.own[self._shared.program.integer]
        self._guide = Master(self._shared.program, self.links, objective, task.solver)
        self._tried: set[bytes] = set()
        self.bound = -np.inf
        self.root = self._optimum_of(task.program.relaxed(), proves=True)
        self.best = None if len(self._whole) else self.root  # The cheapest one whose shared integers are whole.

    def improve(self, proposals: int, gap: float) -> None:
        """Tries so many shared integers that every block can serve, unless the guide sees no gain beyond `gap`."""
        assert self.root is not None
        deadline, own = self._task.deadline, self._shared.own
        room, penalty = _ROUGH * self._task.scaling.columns[own], (abs(self.root.cost) or 1.0) / len(self._parts)
        for _ in range(proposals + _MOST_REPAIRS):
            if not proposals or not len(self._whole) or deadline.is_over:
                return
            found = self._guide.proposal((self.best or self.root).x[own], room, gap / 4, deadline)
            if found.x is None or (self.best and relative_gap(self.best.cost, found.objective) <= gap):
                return
            whole = np.round(found.x[: len(own)][self._shared.program.integer]) + 0.0
            is_new = whole.tobytes() not in self._tried
            self._tried.add(whole.tobytes())
            if is_new and (centre := self._near(whole, np.inf)):
                self.best = centre if self.best is None or centre.cost < self.best.cost else self.best
                proposals -= 1
            elif not is_new and self.best:
                return
            else:
                # No plan has these numbers. The nearest point that is served gives planes steep enough to say so.
                self._near(whole, penalty)
                penalty *= 1.0 if is_new else _DEARER

    def _near(self, whole: Floats, penalty: float) -> RelaxedOptimum | None:
        return self._optimum_of(
            with_straying(self._task.program.relaxed(), self._whole, whole, np.full(len(whole), penalty))
        )

    def _optimum_of(self, relaxed: Program, proves: bool = False) -> RelaxedOptimum | None:
        task, program = Task(relaxed, self._task.deadline.quiet(), _ROUGH), self._task.program
        answer = _rough_optimum(task)
        if answer is None or answer.x is None or answer.duals is None:
            return None
        if proves:
            self.bound = dual_bound(relaxed, answer.x, answer.duals, task.scaling.columns)
        x = answer.x[: program.width]
        by_block = self._partition.by_block(
            tuple(slopes[: len(part)] for slopes, part in zip(answer.duals, program.parts, strict=True))
        )
        slopes = [by_block[[number]].toarray()[0, part.links] for number, part in enumerate(self._parts)]
        costs = np.array([program.cost[part.own] @ x[part.own] for part in self._parts])
        self._guide.add(x[self._shared.own], costs, slopes)
        return RelaxedOptimum(x, program.objective_at(x), slopes)


def _rough_optimum(task: Task) -> Answer | None:
    for attempt in attempts_for(task.program, None, task.gap, task.scaling.is_mild):
        answer = task.run(attempt)
        if task.deadline.is_over or answer.status not in ("optimal", "feasible", "stopped"):
            break
        if answer.duals is not None and task.checked(answer, _ROUGH).x is not None:
            return answer
    return None
