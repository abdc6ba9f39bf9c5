"""All the blocks as the master sees them: asked together, on their workers."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms.benders.subproblem import BendersSubproblem
from gridlang.algorithms.cut_master import Cut, CutMaster
from gridlang.conic.partition import SHARED, Partition
from gridlang.conic.scaling import scaling_of
from gridlang.conic.top_ups import top_up_prices
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.proofs import dual_bound
from gridlang.solvers.state import LEAST_GAP, is_within
from gridlang.solvers.task import Task
from gridlang.solvers.verify import TOLERANCE
from gridlang.solvers.workers import Workers

_ROUGHEST_GAP = 1e-6
_COLD_SOLVES = 10  # All the warm solves of a block take about as long as so many.
_LEAST_SAMPLE, _SAMPLE_SHARE, _SAMPLE_GAP = 3, 0.05, 0.01


class Undecided(Exception):
    """The study may be unbounded, which no cut can prove."""


@dataclass(frozen=True, eq=False)
class Replies:
    cuts: list[tuple[int, Cut]]  # Each with its block.
    point: Floats  # The shared columns, as the blocks topped them up.
    cost: float  # Of the whole plan. Infinite unless every block serves it.


class BendersSubproblems:
    def __init__(self, partition: Partition, gap: float, workers: Workers) -> None:
        self.partition = partition
        self.shared, *parts = partition.parts()
        self._own = [part.own for part in parts]
        self.links = [np.searchsorted(self.shared.own, part.links) for part in parts]
        self.sizes, prices = scaling_of(partition.program).columns, top_up_prices(partition.program)
        gap = min(max(gap / 10, LEAST_GAP), _ROUGHEST_GAP)
        blocks = [BendersSubproblem(part.program, self.sizes[part.links], prices[part.links], gap) for part in parts]
        self._placed = workers.place(blocks, partition.program.counts["nonzeros"] * _COLD_SOLVES)

    def lower_bounds(self, deadline: Deadline) -> Floats:
        return np.array(self._placed.call(BendersSubproblem.lower_bound, deadline), float)

    def ask(self, trial: Floats, deadline: Deadline) -> Replies:
        jobs = [(number, trial[links]) for number, links in enumerate(self.links)]
        replies = self._placed.call_each(BendersSubproblem.reply, jobs, deadline)
        if any(reply.is_unbounded for reply in replies):
            raise Undecided
        shared, point, cost = self.shared.program, trial.copy(), 0.0
        for links, reply in zip(self.links, replies, strict=True):
            point[links] = np.maximum(point[links], trial[links] + reply.top_ups)
            cost += reply.cost - float(np.sum(shared.cost[links] * reply.top_ups))
        cuts = [(number, cut) for number, reply in enumerate(replies) for cut in reply.cuts]
        return Replies(cuts, point, cost + shared.objective_at(point))

    def plan(self, last: Replies) -> Floats:
        """All the program's columns."""
        x = np.zeros(self.partition.program.width)
        x[self.shared.own] = last.point
        for own, values in zip(self._own, self._placed.call(BendersSubproblem.values), strict=True):
            x[own] = values
        return x

    def with_duals(self, plan: Answer, master: CutMaster, deadline: Deadline) -> Answer:
        """With the whole program's duals, if they prove the plan's bound.

        With the plan fixed, a block's duals would leave out what capacity costs. So it is offered the master's prices.
        """
        program, relaxation = self.partition.program, master.relaxation(deadline)
        if plan.x is None or len(plan.x) < program.width or relaxation.duals is None:
            return plan
        shared, prices = plan.x[self.shared.own], master.link_prices(relaxation)
        jobs = [(n, (shared[links], prices[[n]].toarray()[0, links])) for n, links in enumerate(self.links)]
        parts = [master.own_duals(relaxation), *self._placed.call_each(BendersSubproblem.duals, jobs, deadline)]
        if any(each is None for each in parts):
            return plan
        duals = self.partition.joined([each for each in parts if each])
        is_proved = is_within(plan, dual_bound(program, plan.x, duals, self.sizes), 2 * plan.gap + 10 * TOLERANCE)
        return replace(plan, program=program, duals=duals) if is_proved else plan


def first_guess(partition: Partition, deadline: Deadline) -> Floats | None:
    """The shared columns that suit a sample of the blocks, if they are many. This start halves the rounds' pivots."""
    count, block, program = partition.count, partition.block, partition.program
    size = max(_LEAST_SAMPLE, round(_SAMPLE_SHARE * count))
    if count < 3 * size:
        return None
    sample = np.random.default_rng(0).choice(count, size, replace=False)
    weighted = replace(program.relaxed(), cost=program.cost * np.where(block == SHARED, 1, count / size))
    part = Partition(weighted, np.where(np.isin(block, [SHARED, *sample]), SHARED, 0)).parts()[0]
    guess = solve_continuous(Task(part.program, Options(gap=_SAMPLE_GAP), deadline.quiet().share(0.25))).x
    return None if guess is None else guess[block[part.own] == SHARED]
