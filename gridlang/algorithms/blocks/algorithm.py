"""A plan and a bound for a program that falls into blocks with integers of their own.

The monolithic relaxation prices the shared columns and chooses the shared integers. Each block then searches for its
own, and one continuous solve of all blocks makes them a checked plan. If the gap is still open, each block proves what
its integers add at those prices (a Lagrangian cut), and the round is repeated with more care.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gridlang.algorithms.blocks.relaxations import Relaxations, RelaxedOptimum
from gridlang.algorithms.blocks.subproblem import BlockSubproblem, Terms
from gridlang.algorithms.extensive import ProgramAlgorithm
from gridlang.conic.builder import with_single_rows_as_bounds
from gridlang.conic.partition import Partition, find_partition
from gridlang.conic.polyhedron import lifted, lifted_point
from gridlang.model.arrays import Floats
from gridlang.model.model import Record
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import default_solver
from gridlang.solvers.certain import monolithic, with_integers_at
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.integers import SETTLING_GAP, settled, settling_deadline
from gridlang.solvers.options import Options
from gridlang.solvers.state import Rejection

_FIRST_CARE = 4e-3  # The gap of each block's first search, so that a plan comes early whatever was asked.
_MORE_CARE = 4.0
_PROPOSALS = (1, 4, 8)  # Of shared integers, in each round.
_PENALTIES = (1, 100, 10_000)  # Times a link's worth, in each try at a plan.
_WORK_OF_A_SEARCH = 30  # In linear solves of the same block.
_SEARCH_TIME = 0.6  # Of what remains. The rest is for the solve that joins the blocks.


class BlockSearch(ProgramAlgorithm):
    def iterate(self) -> Iterator[str]:
        state, task = self.state, self.task
        partition = find_partition(self.compiled.lowered, lifted(task.program)) if task.program.integer.any() else None
        if partition is None:
            return
        self._set_up(partition)
        state.offer_bound(self._relaxations.bound)
        yield "blocks"
        root, care = self._relaxations.root, max(task.gap / _MORE_CARE, _FIRST_CARE)
        for proposals in _PROPOSALS if root is not None else ():
            state.rounds += 1
            self._relaxations.improve(proposals, care / _MORE_CARE)
            if root is None or self._relaxations.best is None:
                return
            self._plan(self._relaxations.best, care)
            yield "blocks"
            self._raise_bound(root, care)
            yield "blocks"
            care /= _MORE_CARE

    def salvage(self) -> None:
        """What the blocks leave of the gap is closed by one monolithic search, which starts from their plan."""
        if not self.task.deadline.is_over:
            self.solve_monolithically(None if self.state.records else "The study has no blocks to search")

    def restore(self, saved: Mapping[str, NDArray]) -> None:
        if len(saved["plan"]) >= self.task.program.width:
            self.state.offer_incumbent(self._joined(saved["plan"]))

    def _set_up(self, partition: Partition) -> None:
        program, solver = partition.program, self.task.solver
        self._lifted = replace(self.task, program=program, compiled=None)
        self._shared, *self._parts = parts = partition.parts()
        detail = f"{partition.count:,} blocks, which share {len(self._shared.own):,} of the {program.width:,} variables"
        self.state.records = (Record("independent blocks", program.origin, "exact", detail),)
        self.state.solver = solver or default_solver("MILP")
        # A block sees no row of the shared columns, and would ask for more of what such a row, as of a `fix`, holds.
        bounded = with_single_rows_as_bounds(program)
        blocks = [BlockSubproblem(part, bounded, solver) for part in self._parts]
        self._blocks = self.workers.place(blocks, program.counts["nonzeros"] * _WORK_OF_A_SEARCH)
        self._relaxations = Relaxations(self._lifted, solver, partition, parts)
        self._master = self._relaxations.new_master()

    @property
    def _best(self) -> Floats | None:
        """The incumbent, in the columns of the blocks."""
        return None if (x := self.state.point) is None else lifted_point(self.task.program, x)

    def _joined(self, x: Floats) -> Answer:
        """The best plan with the integers of `x`.

        The cone of an open line has no inside, which costs an interior point its accuracy. Lowering the model again
        with its integers fixed leaves such cones out.
        """
        task, compiled, x = self.task, self.compiled, x[: self.task.program.width]
        found = Answer("feasible", task.program, self.state.solver, x)
        if not task.program.cones or len(task.program.squares):
            return settled(task, found)
        fixed = Compiled.of(with_integers_at(compiled.stated, compiled.values_at(x)))
        if fixed.program.integer.any():
            return settled(task, found)
        plan = monolithic(fixed, Options(gap=SETTLING_GAP), settling_deadline(task.deadline))
        if plan.x is None:
            return plan
        point = compiled.point_of(fixed.values_at(plan.x))
        found = replace(found, x=np.where(np.isnan(point), x, point), tolerance=plan.tolerance)
        return settled(task, found) if isinstance(task.verify(found), Rejection) else found

    def _plan(self, centre: RelaxedOptimum, gap: float) -> None:
        """A block may ask for more of a continuous link, such as a tank. If some cannot have it, it gets dearer."""
        x, best, integers = centre.x.copy(), self._best, self._shared.own[self._shared.program.integer]
        if best is not None and np.array_equal(best[integers], x[integers]):
            x = best.copy()
        self._touch(centre)
        for factor in _PENALTIES:
            jobs = self._jobs(centre, x, self._worth(centre) * factor)
            jobs = [job for job in jobs if self._lifted.program.integer[self._parts[job[0]].own].any()]
            found = self._blocks.call_each(
                BlockSubproblem.search, jobs, gap, self._seconds(len(jobs)), self.task.deadline
            )
            if any(own is None for own in found):
                return
            for (number, _), own in zip(jobs, found, strict=True):
                x[self._parts[number].own] = own
            if self.state.offer_incumbent(self._joined(x.copy())) is not None or self.state.is_over:
                return

    def _raise_bound(self, root: RelaxedOptimum, gap: float) -> None:
        """Lagrangian cuts: at the root's prices they start from its bound, and rise by what the integers cost."""
        if self.state.rounds == 1:
            self._touch(root)
        deadline, jobs = self.task.deadline, self._jobs(root, root.x, np.zeros(len(self._shared.own)))
        lower_bounds = self._blocks.call_each(
            BlockSubproblem.lower_bound, jobs, gap, self._seconds(len(jobs)), deadline
        )
        self._master.add(self._relaxations.cuts_at(root, lower_bounds))
        self.state.offer_bound(self._master.search(deadline.quiet(), gap / _MORE_CARE**2).bound)

    def _touch(self, centre: RelaxedOptimum) -> None:
        self._blocks.call_each(
            BlockSubproblem.touch, [(k, centre.x[part.columns]) for k, part in enumerate(self._parts)]
        )

    def _worth(self, centre: RelaxedOptimum) -> Floats:
        """Of each shared column, to one of the blocks that use it. Integers are not for sale."""
        shared, links = self._shared.program, np.concatenate(self._relaxations.links)
        priced = np.bincount(links, np.abs(np.concatenate(centre.duals)), shared.width)
        worth = np.maximum(np.abs(shared.cost), priced) / np.maximum(np.bincount(links, None, shared.width), 1)
        guess = 1e-3 * (abs(centre.cost) or 1.0) / len(self._parts) / self._lifted.scaling.columns[self._shared.own]
        return np.where(shared.integer, np.inf, np.where(worth > guess / 100, worth, guess))

    def _jobs(self, centre: RelaxedOptimum, x: Floats, penalty: Floats) -> list[tuple[int, Terms]]:
        """Each block starts from the incumbent's integers."""
        best, blocks = self._best, zip(self._parts, self._relaxations.links, centre.duals, strict=True)
        return [
            (number, Terms(x[part.links], duals, penalty[links], None if best is None else best[part.own]))
            for number, (part, links, duals) in enumerate(blocks)
        ]

    def _seconds(self, jobs: int) -> float:
        return _SEARCH_TIME * self.task.deadline.remaining / max(math.ceil(jobs / self._blocks.executor.workers), 1)
