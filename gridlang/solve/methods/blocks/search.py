"""A plan and a bound for a program that falls into blocks with integers of their own.

The whole, relaxed, prices the shared columns. Cuts from the relaxed blocks choose the shared integers. Each block then
searches for its own, and one continuous solve of the whole makes them a checked plan. If the gap is still open, each
block proves what its integers add at those prices, and the round is repeated with more care.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.arrays import Flags, Floats
from gridlang.model.axes import Origin
from gridlang.reformulate.partition import SHARED, Partition
from gridlang.reformulate.program import Program
from gridlang.solve.answer import Answer, dual_bound
from gridlang.solve.checkpoint import Checkpoint
from gridlang.solve.choice import attempts_for
from gridlang.solve.executor import Executor
from gridlang.solve.integers import settled
from gridlang.solve.methods.blocks.master import Master
from gridlang.solve.methods.blocks.subproblem import Subproblem, Terms
from gridlang.solve.solution import relative_gap
from gridlang.solve.task import Task, better

_FIRST_CARE = 4e-3  # The gap of each block's first search, so that a plan comes early whatever was asked.
_MORE_CARE = 4.0
_MOST_ROUNDS = 3
_MOST_PROPOSALS = 12
_MOST_TRIES = 3
_DEARER = 10.0
_ROUGH = 1e-4  # A miss or a move below this share of its size does not matter to a relaxation.
_TOWARDS_CENTRE = 1e-3  # At whole numbers a block has many duals. Just inside, it has those that cut deepest.
_SEARCH_TIME = 0.6  # Of what remains. The rest is for the solve that joins the blocks.


@dataclass(frozen=True, eq=False)
class _Centre:
    """An optimum of the whole with the blocks' integers relaxed, and each block's slopes in its links."""

    x: Floats
    slopes: list[Floats]


class BlockSearch:
    """The task's program is the partition's."""

    def __init__(
        self, task: Task, partition: Partition, objective: Origin, executor: Executor, checkpoint: Checkpoint
    ) -> None:
        self._task, self._partition, self._checkpoint = task, partition, checkpoint
        self._shared, *self._parts = partition.parts()
        self._links = [np.searchsorted(self._shared.own, part.links) for part in self._parts]
        self._is_whole = self._shared.program.integer
        self._sizes = task.scaling.columns[self._shared.own]
        self._master = Master(self._shared.program, self._links, objective, task.solver)
        self._blocks = executor.place([Subproblem(part, objective, task.solver) for part in self._parts])
        self._best, self._bound, self._round = Answer("stopped", task.program), -math.inf, 0

    def run(self) -> Answer:
        """The best plan and bound that the blocks give. The gap may still be open."""
        if saved := self._checkpoint.restored:
            plan = Answer("feasible", self._task.program, "HIGHS", saved["plan"] if len(saved["plan"]) else None)
            self._record(float(saved["bound"]), self._task.checked(plan) if plan.x is not None else None)
        if self._is_done or (root := self._centre_of(self._task.program.relaxed(), proves=True)) is None:
            return self._best
        self._penalty = self._first_penalty(root)
        self._cut(root, root.x[self._shared.own], self._penalty * ~self._is_whole / 100)
        centre, care = None, max(self._task.gap / _MORE_CARE, _FIRST_CARE)
        while not self._is_done and self._round < _MOST_ROUNDS:
            self._round += 1
            centre = self._with_shared_integers(root, centre, care / _MORE_CARE) or centre
            if centre is None:
                break
            self._plan(centre, care)
            if not self._is_done:
                self._raise_bound(root, care)
            care /= _MORE_CARE
        return self._best

    @property
    def _is_done(self) -> bool:
        return self._task.watch.is_over or self._best.status == "optimal"

    def _record(self, bound: float = -math.inf, plan: Answer | None = None) -> None:
        task = self._task
        self._best = self._best if plan is None else better(self._best, plan)
        self._bound = task.best_bound(self._best, self._bound, bound)
        self._best = task.graded(self._best, self._bound)
        task.watch.report("blocks", self._round, self._best.objective, self._best.bound)
        self._checkpoint.save(bound=self._bound, plan=np.zeros(0) if self._best.x is None else self._best.x)

    def _centre_of(self, relaxed: Program, proves: bool = False) -> _Centre | None:
        """It only guides the search, so a rough answer will do."""
        task = Task(relaxed, self._task.watch.quiet(), _ROUGH)
        for attempt in attempts_for(relaxed, None, _ROUGH, task.scaling.is_mild):
            answer = task.run(attempt)
            if answer.x is not None and answer.slopes is not None and task.checked(answer, _ROUGH).x is not None:
                break
            if answer.status in ("infeasible", "unbounded") or task.watch.is_over:
                return None
        else:
            return None
        if proves:
            self._record(dual_bound(relaxed, answer.x, answer.slopes, task.scaling.columns))
        self._blocks.call_each(Subproblem.touch, [(k, answer.x[part.columns]) for k, part in enumerate(self._parts)])
        slopes = self._partition.by_block(answer.slopes)
        return _Centre(answer.x, [slopes[[k]].toarray()[0, part.links] for k, part in enumerate(self._parts)])

    def _first_penalty(self, root: _Centre) -> Floats:
        """A continuous column strays at about what it is worth to one block; an integer, at that block's whole cost."""
        links, width = np.concatenate(self._links), len(self._sizes)
        block_cost = (abs(self._task.program.objective_at(root.x)) or 1.0) / len(self._parts)
        priced = np.bincount(links, np.abs(np.concatenate(root.slopes)), width)
        worth = np.maximum(np.abs(self._shared.program.cost), priced) / np.maximum(np.bincount(links, None, width), 1)
        guess = 1e-3 * block_cost / self._sizes
        return np.where(self._is_whole, block_cost, np.where(worth > guess / 100, worth, guess))

    def _terms(self, centre: _Centre, point: Floats, penalty: Floats) -> list[tuple[int, Terms]]:
        """With the best plan's integers as each block's start."""
        best = self._best.x
        return [
            (number, Terms(point[links], slopes, penalty[links], None if best is None else best[part.own]))
            for number, (part, links, slopes) in enumerate(zip(self._parts, self._links, centre.slopes, strict=True))
        ]

    def _cut(self, centre: _Centre, point: Floats, penalty: Floats) -> tuple[float, Flags]:
        """Returns what the point costs with relaxed blocks, and the columns from which some block strayed."""
        cuts = self._blocks.call_each(Subproblem.cut, self._terms(centre, point, penalty), self._task.watch)
        self._master.add(cuts)
        cost, strayed = self._shared.program.objective_at(point), np.zeros(len(point), bool)
        for cut, links in zip(cuts, self._links, strict=True):
            cost += math.inf if cut is None else cut.constant + cut.slopes @ point[links]
            strayed[links] |= cut is not None and cut.strayed > _ROUGH / 10 * self._sizes[links]
        return cost, strayed

    def _with_shared_integers(self, root: _Centre, centre: _Centre | None, gap: float) -> _Centre | None:
        """The centre at new whole numbers, if the cuts lead to any that are better than those of this one."""
        if not self._is_whole.any():
            return root
        program, inside = self._task.program, root.x[self._shared.own]
        near, best = centre or root, None
        least = math.inf if centre is None else program.objective_at(centre.x)
        for _ in range(_MOST_PROPOSALS):
            found = self._master.proposal(near.x[self._shared.own], _ROUGH * self._sizes, gap / 4, self._task.watch)
            if found.x is None or relative_gap(least, found.objective) <= gap or self._is_done:
                break
            point = found.x[: len(inside)]
            cost, strayed = self._cut(near, point + _TOWARDS_CENTRE * (inside - point), self._penalty)
            self._penalty[strayed & self._is_whole] *= _DEARER
            if cost < least and not strayed[self._is_whole].any():
                best, least = point, cost
        if best is None:
            return None
        x = np.zeros(program.width)
        x[self._shared.own] = best
        is_shared = self._partition.block == SHARED
        return self._centre_of(replace(program, integer=program.integer & is_shared).with_integers_at(x))

    def _plan(self, centre: _Centre, gap: float) -> None:
        """A block may ask for more of a continuous column, such as a tank. If some cannot have it, it gets dearer."""
        x, best, whole = centre.x.copy(), self._best.x, self._shared.own[self._is_whole]
        if best is not None and np.array_equal(best[whole], x[whole]):
            x = best.copy()
        for attempt in range(_MOST_TRIES):
            penalty = self._penalty * np.where(self._is_whole, _DEARER, _DEARER ** (2 * attempt))
            jobs = self._with_integers(self._terms(centre, x[self._shared.own], penalty))
            found = self._blocks.call_each(Subproblem.search, jobs, gap, self._seconds(jobs), self._task.watch)
            if any(own is None for own in found):
                return
            for (number, _), own in zip(jobs, found, strict=True):
                x[self._parts[number].own] = own
            plan = settled(self._task, Answer("feasible", self._task.program, self._task.solver or "HIGHS", x))
            self._record(plan=plan)
            if plan.x is not None or self._is_done:
                return

    def _raise_bound(self, root: _Centre, gap: float) -> None:
        watch = self._task.watch
        jobs = self._with_integers(self._terms(root, root.x[self._shared.own], self._penalty))
        cuts = self._blocks.call_each(Subproblem.lagrangian_cut, jobs, gap, self._seconds(jobs), watch)
        by_block = {number: cut for (number, _), cut in zip(jobs, cuts, strict=True)}
        self._master.add([by_block.get(number) for number in range(len(self._parts))])
        self._record(self._master.bound(gap / _MORE_CARE**2, watch))

    def _with_integers(self, jobs: list[tuple[int, Terms]]) -> list[tuple[int, Terms]]:
        return [job for job in jobs if self._task.program.integer[self._parts[job[0]].own].any()]

    def _seconds(self, jobs: list[tuple[int, Terms]]) -> float:
        turns = math.ceil(len(jobs) / self._blocks.executor.workers)
        return _SEARCH_TIME * self._task.watch.remaining / max(turns, 1)
