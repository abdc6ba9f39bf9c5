"""A plan and a bound for a program that falls into blocks with integers of their own.

The whole, relaxed, prices the shared columns and chooses the shared integers. Each block then searches for its own,
and one continuous solve of the whole makes them a checked plan. If the gap is still open, each block proves what its
integers add at those prices, and the round is repeated with more care.
"""

from __future__ import annotations

import math

import numpy as np

from gridlang.algorithms.blocks.joining import joined
from gridlang.algorithms.blocks.master import Master
from gridlang.algorithms.blocks.relaxations import Relaxations, RelaxedOptimum
from gridlang.algorithms.blocks.subproblem import BlockSubproblem, Terms
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.conic.partition import Partition
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import Compiled
from gridlang.solvers.task import Task, better
from gridlang.solvers.workers.executor import Executor

_FIRST_CARE = 4e-3  # The gap of each block's first search, so that a plan comes early whatever was asked.
_MORE_CARE = 4.0
_PROPOSALS = (1, 4, 8)  # Of shared integers, in each round.
_PENALTIES = (1, 100, 10_000)  # Times a link's worth, in each try at a plan.
_SEARCH_TIME = 0.6  # Of what remains. The rest is for the solve that joins the blocks.


class BlockSearch:
    """The task's program is the partition's."""

    def __init__(
        self, compiled: Compiled, task: Task, partition: Partition, executor: Executor, checkpoint: Checkpoint
    ) -> None:
        self._compiled, self._task, self._checkpoint = compiled, task, checkpoint
        objective = compiled.stated.objective.origin
        self._best, self._bound, self._round = Answer("stopped", task.program), -math.inf, 0
        self._shared, *self._parts = parts = partition.parts()
        lower, upper = _bounds_with_single_rows(task.program)
        self._blocks = executor.place(
            [
                BlockSubproblem(part, lower[part.links], upper[part.links], objective, task.solver)
                for part in self._parts
            ]
        )
        self._relaxations = Relaxations(task, partition, parts, objective)
        self._master = Master(self._shared.program, self._relaxations.links, objective, task.solver)

    def run(self) -> Answer:
        """The best plan and bound that the blocks give. The gap may still be open."""
        if saved := self._checkpoint.restored:
            plan = joined(self._compiled, self._task, saved["plan"]) if len(saved["plan"]) else None
            self._record(float(saved["bound"]), plan)
        self._record(self._relaxations.bound)
        root, care = self._relaxations.root, max(self._task.gap / _MORE_CARE, _FIRST_CARE)
        for proposals in _PROPOSALS:
            if root is None or self._is_done:
                break
            self._round += 1
            self._relaxations.improve(proposals, care / _MORE_CARE)
            if self._relaxations.best is None:
                break
            self._plan(self._relaxations.best, care)
            if not self._is_done:
                self._raise_bound(root, care)
            care /= _MORE_CARE
        return self._best

    @property
    def _is_done(self) -> bool:
        return self._task.deadline.is_over or self._best.status == "optimal"

    def _record(self, bound: float = -math.inf, plan: Answer | None = None) -> None:
        task = self._task
        self._best = self._best if plan is None else better(self._best, plan)
        self._bound = task.best_bound(self._best, self._bound, bound)
        self._best = task.graded(self._best, self._bound)
        task.deadline.report("blocks", self._round, self._best.objective, self._best.bound)
        self._checkpoint.save(bound=self._bound, plan=np.zeros(0) if self._best.x is None else self._best.x)

    def _plan(self, centre: RelaxedOptimum, gap: float) -> None:
        """A block may ask for more of a continuous link, such as a tank. If some cannot have it, it gets dearer."""
        x, best, whole = centre.x.copy(), self._best.x, self._shared.own[self._shared.program.integer]
        if best is not None and np.array_equal(best[whole], x[whole]):
            x = best.copy()
        self._touch(centre)
        for factor in _PENALTIES:
            jobs = self._jobs(centre, x, self._worth(centre) * factor)
            jobs = [job for job in jobs if self._task.program.integer[self._parts[job[0]].own].any()]
            found = self._blocks.call_each(
                BlockSubproblem.search, jobs, gap, self._seconds(len(jobs)), self._task.deadline
            )
            if any(own is None for own in found):
                return
            for (number, _), own in zip(jobs, found, strict=True):
                x[self._parts[number].own] = own
            self._record(plan=(plan := joined(self._compiled, self._task, x.copy())))
            if plan.x is not None or self._is_done:
                return

    def _raise_bound(self, root: RelaxedOptimum, gap: float) -> None:
        """Lagrangian planes: at the root's prices they start from its bound, and rise by what the integers cost."""
        if self._round == 1:
            self._touch(root)
        deadline, jobs = self._task.deadline, self._jobs(root, root.x, np.zeros(len(self._shared.own)))
        lower_bounds = self._blocks.call_each(
            BlockSubproblem.lower_bound, jobs, gap, self._seconds(len(jobs)), deadline
        )
        self._master.add(root.x[self._shared.own], np.array(lower_bounds), root.slopes)
        self._record(self._master.bound(gap / _MORE_CARE**2, deadline))

    def _touch(self, centre: RelaxedOptimum) -> None:
        self._blocks.call_each(
            BlockSubproblem.touch, [(k, centre.x[part.columns]) for k, part in enumerate(self._parts)]
        )

    def _worth(self, centre: RelaxedOptimum) -> Floats:
        """Of each shared column, to one of the blocks that use it. Whole numbers are not for sale."""
        shared, links = self._shared.program, np.concatenate(self._relaxations.links)
        priced = np.bincount(links, np.abs(np.concatenate(centre.slopes)), shared.width)
        worth = np.maximum(np.abs(shared.cost), priced) / np.maximum(np.bincount(links, None, shared.width), 1)
        guess = 1e-3 * (abs(centre.cost) or 1.0) / len(self._parts) / self._task.scaling.columns[self._shared.own]
        return np.where(shared.integer, np.inf, np.where(worth > guess / 100, worth, guess))

    def _jobs(self, centre: RelaxedOptimum, x: Floats, penalty: Floats) -> list[tuple[int, Terms]]:
        """Each block starts from the best plan's integers."""
        best, blocks = self._best.x, zip(self._parts, self._relaxations.links, centre.slopes, strict=True)
        return [
            (number, Terms(x[part.links], slopes, penalty[links], None if best is None else best[part.own]))
            for number, (part, links, slopes) in enumerate(blocks)
        ]

    def _seconds(self, jobs: int) -> float:
        return _SEARCH_TIME * self._task.deadline.remaining / max(math.ceil(jobs / self._blocks.executor.workers), 1)


def _bounds_with_single_rows(program: Program) -> tuple[Floats, Floats]:
    """A block sees no row of the shared columns, and would ask for more of what such a row, as of a `fix`, holds."""
    rows = Affine.stack([program.inequalities, program.equalities, -program.equalities])
    rows = rows.take(rows.term_counts == 1)
    _, column, coefficient = rows.terms()
    limit, lower, upper = -rows.constant / coefficient, program.lower.copy(), program.upper.copy()
    np.minimum.at(upper, column[coefficient > 0], limit[coefficient > 0])
    np.maximum.at(lower, column[coefficient < 0], limit[coefficient < 0])
    return np.minimum(lower, upper), upper
