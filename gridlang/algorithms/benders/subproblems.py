"""All the blocks as the master sees them: asked together, on their workers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridlang.algorithms.benders.subproblem import BendersSubproblem, Cut, top_up_prices
from gridlang.conic.partition import Partition
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Origin
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.task import LEAST_GAP, Task
from gridlang.solvers.workers.executor import Executor

_ROUGHEST_GAP = 1e-6


class Undecided(Exception):
    """The study may be unbounded, which no cut can prove."""


@dataclass(frozen=True, eq=False)
class Replies:
    cuts: list[tuple[int, Ints, Cut]]  # Each with its block and that block's links.
    point: Floats  # The shared columns, as the blocks topped them up.
    cost: float  # Of the whole plan. Infinite unless every block serves it.


class BendersSubproblems:
    def __init__(self, task: Task, partition: Partition, objective: Origin, executor: Executor) -> None:
        self.partition = partition
        self.shared, *parts = partition.parts()
        self._own = [part.own for part in parts]
        self._links = [np.searchsorted(self.shared.own, part.links) for part in parts]
        sizes, prices = task.scaling.columns, top_up_prices(task.program)
        gap = min(max(task.gap / 10, LEAST_GAP), _ROUGHEST_GAP)
        blocks = [
            BendersSubproblem(part.program, sizes[part.links], prices[part.links], objective, gap) for part in parts
        ]
        self._placed = executor.place(blocks)

    def lower_bounds(self, deadline: Deadline) -> Floats:
        return np.array(self._placed.call(BendersSubproblem.lower_bound, deadline), float)

    def ask(self, trial: Floats, deadline: Deadline) -> Replies:
        jobs = [(number, trial[links]) for number, links in enumerate(self._links)]
        replies = self._placed.call_each(BendersSubproblem.reply, jobs, deadline)
        if any(reply.is_unbounded for reply in replies):
            raise Undecided
        shared, point, cost = self.shared.program, trial.copy(), 0.0
        for links, reply in zip(self._links, replies, strict=True):
            point[links] = np.maximum(point[links], trial[links] + reply.top_ups)
            cost += reply.cost - float(np.sum(shared.cost[links] * reply.top_ups))
        cuts = [(number, self._links[number], cut) for number, reply in enumerate(replies) for cut in reply.cuts]
        return Replies(cuts, point, cost + shared.objective_at(point))

    def plan(self, last: Replies) -> Floats:
        """All the program's columns."""
        x = np.zeros(self.partition.program.width)
        x[self.shared.own] = last.point
        for own, values in zip(self._own, self._placed.call(BendersSubproblem.values), strict=True):
            x[own] = values
        return x

    def duals(self, plan: Floats, link_prices: sparse.csr_array, deadline: Deadline) -> list[tuple[Floats, ...] | None]:
        shared = plan[self.shared.own]
        jobs = [(n, (shared[links], link_prices[[n]].toarray()[0, links])) for n, links in enumerate(self._links)]
        return self._placed.call_each(BendersSubproblem.duals, jobs, deadline)

    def discard(self) -> None:
        self._placed.discard()
