"""The rounds between the master and the subproblems, with in-out stabilisation (Ben-Ameur and Neto, 2007)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridlang.algorithms.base import Algorithm
from gridlang.algorithms.benders.split import record_of, split
from gridlang.algorithms.benders.subproblems import BendersSubproblems, Replies, Undecided, first_guess
from gridlang.algorithms.cases.algorithm import CaseGeneration
from gridlang.algorithms.cut_master import CutMaster, with_note_on_prices
from gridlang.algorithms.extensive import ProgramAlgorithm
from gridlang.conic.cuts import CutPool
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import Search
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import settling_deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution, relative_gap
from gridlang.solvers.state import LEAST_GAP
from gridlang.solvers.task import Task
from gridlang.solvers.verify import TOLERANCE
from gridlang.solvers.workers import Workers
from gridlang.uncertainty.kinds import eliminate
from gridlang.uncertainty.sets.counterpart import Extremes
from gridlang.uncertainty.sets.extensive_form import needs_search

# Of the way from the best point so far to the master's. Box steps and level sets took more rounds and more pivots.
_STEP = 0.2
_RELAXED_GAP = 1e-3  # Closing the relaxation any further tells little about the integers.
_ROUGHEST_SEARCH = 0.01
_SEARCH_SHARE = 0.8  # Of the time. The rest is for the subproblems to make a plan of what it found.
_MOST_REPEATS = 3
_MOST_IDLE_ROUNDS = 100
_MOST_REJECTIONS = 25  # Before a first plan. Cuts that are met only to rounding can keep every plan from passing.
_REMNANT = 1e-2  # Of a column's likely size.


class Benders(ProgramAlgorithm):
    settling_share = 0.08

    def __init__(self, task: Task, workers: Workers) -> None:
        super().__init__(task, workers)
        self._partition = split(self.compiled.lowered, task.program)
        self._lower_bounds: Floats | None = None  # Of each block's cost.
        self._cuts = CutPool()
        self._relaxed: Floats | None = None  # The best point with integers relaxed.
        self._latest: Floats | None = None  # The master's.
        self._why_monolithic: str | None = None

    @classmethod
    def preview(cls, model: Model) -> Model:
        model = CaseGeneration.preview(model) if needs_search(model) else eliminate(model)
        compiled = Compiled.of(model)
        return replace(model, records=(*model.records, record_of(split(compiled.lowered, compiled.program))))

    @classmethod
    def of(cls, model: Model, options: Options, deadline: Deadline, workers: Workers) -> Algorithm:
        if not needs_search(model):
            return super().of(model, options, deadline, workers)
        cls.preview(model)  # Refuses integer recourse now, not once the masters stop relaxing it.
        return CaseGeneration.of(model, options, deadline, workers, cls.as_search(workers))

    def iterate(self) -> Iterator[str]:
        task, state = self.task, self.state
        if len(np.unique(self._partition.block)) < 2:
            self._why_monolithic = "The study does not fall apart"
            return
        self._blocks = blocks = BendersSubproblems(self._partition, task.gap, self.workers)
        state.records = (record_of(self._partition),)
        if self._lower_bounds is None:
            self._lower_bounds = blocks.lower_bounds(task.deadline)
        if (self._lower_bounds == math.inf).any():
            state.offer_verdict("infeasible")
            return
        sizes = blocks.sizes[blocks.shared.own]
        self._master = CutMaster(blocks.shared.program, blocks.links, sizes, self._lower_bounds, task.options)
        self._master.cuts = self._cuts
        has_integers = task.program.integer.any()
        steps = self._with_integers() if has_integers else self._descend(task.deadline, task.gap, self._first_trial())
        try:
            yield from takewhile(lambda _: state.incumbent or len(state.rejections) < _MOST_REJECTIONS, steps)
        except Undecided:
            self._why_monolithic = "Cuts did not bound the study"
        state.stall = "The cuts stopped making progress before the gap closed. Try `--method direct`."

    def salvage(self) -> None:
        if not self.task.deadline.is_over and (self._why_monolithic or self.state.incumbent is None):
            self.state.records = ()
            self.solve_monolithically(self._why_monolithic or "The cuts stopped making progress without a plan")

    def checkpoint(self) -> Mapping[str, ArrayLike]:
        row, column, slope = self._cuts.rows.terms()
        cuts = {"row": row, "column": column, "slope": slope, "constant": self._cuts.rows.constant}
        floors = np.zeros(0) if self._lower_bounds is None else self._lower_bounds
        return {"plan": self.saved_plan, "floors": floors, "owner": self._cuts.owners, **cuts}

    def restore(self, saved: Mapping[str, NDArray]) -> None:
        super().restore(saved)
        stated = self.compiled.stated
        has_slopes = any(block.rule_of for block in stated.of_kind(Variables)) or bool(list(stated.of_kind(Extremes)))
        if "bound" not in saved and has_slopes:
            return  # Format 1 may measure slopes in other units, in which its cuts would be false.
        self._lower_bounds = saved["floors"] if len(saved["floors"]) else None
        self._cuts.add(
            Affine.of_terms(saved["row"], saved["column"], saved["slope"], saved["constant"]), saved["owner"]
        )

    @property
    def pricing(self) -> Search:
        """It keeps the user's gap: by cuts, a tighter one is not cheap."""
        return self.as_search(self.workers, self.task.options)

    def answer(self) -> Answer:
        if self._latest is None or self.state.incumbent is None or self.state.incumbent.duals is not None:
            return super().answer()
        deadline = settling_deadline(self.task.deadline)
        self._drop_remnants(deadline)
        plan = super().answer()
        return plan if self.task.program.integer.any() else self._blocks.with_duals(plan, self._master, deadline)

    def solution(self) -> Solution:
        return with_note_on_prices(super().solution())

    @property
    def _start(self) -> Floats | None:
        start, width = self.state.start, self._partition.program.width
        return None if start is None else np.append(start, np.full(width, np.nan))[self._blocks.shared.own]

    def _first_trial(self) -> Floats | None:
        if (start := self._start) is not None and self._master.admits(start):
            return start
        return first_guess(self._partition, self.task.deadline)

    def _with_integers(self) -> Iterator[str]:
        """Cuts are cheap while the integers are relaxed, and again once the master has chosen them."""
        task, state, deadline, repeats = self.task, self.state, self.task.deadline, 0
        if state.incumbent is None:
            yield from self._descend(
                deadline.share(0.5), max(task.gap, _RELAXED_GAP), self._first_trial(), relaxed=True
            )
        while repeats < _MOST_REPEATS and not state.is_over:
            open_gap = relative_gap(state.objective, state.bound)
            gap = task.gap / 2 / 4**repeats if repeats else max(task.gap / 2, min(open_gap / 4, _ROUGHEST_SEARCH))
            searching = deadline.quiet().share(_SEARCH_SHARE)
            found = self._master.search(searching, gap, self._start)
            before = (state.objective, len(self._cuts))
            state.offer_relaxation(found)
            if found.x is not None:
                yield from self._descend(deadline, gap, self._near_the_best(found.x), integers=found.x)
            repeats = repeats + 1 if before == (state.objective, len(self._cuts)) and not searching.is_over else 0
            if repeats and found.status == "unbounded":
                repeats = 0
                self._widen_box()

    def _near_the_best(self, masters: Floats) -> Floats | None:
        """With the master's integers, if its rows allow that."""
        centre = self._relaxed if self.state.incumbent is None else self._start
        if centre is None:
            return None
        shared = masters[: len(centre)]
        near = np.where(self._blocks.shared.program.integer, shared, centre + _STEP * (shared - centre))
        return near if self._master.admits(near) else None

    def _descend(
        self,
        deadline: Deadline,
        gap: float,
        first: Floats | None,
        integers: Floats | None = None,
        relaxed: bool = False,
    ) -> Iterator[str]:
        """Closes the gap with the integers relaxed, or fixed.

        The master's points leap about, so the blocks are asked about one on the way there from the best so far.
        Either its cuts cut off the master's point too, or it is a better point.
        """
        state, master, best = self.state, self._master, Replies([], np.zeros(0), math.inf)
        earlier, repeats, narrowest, highest, idle = np.zeros(0), 0, math.inf, -math.inf, 0
        while True:
            low = master.relaxation(deadline, integers)
            if integers is None:
                state.offer_relaxation(low)
            yield "benders"
            left = relative_gap(best.cost if relaxed else state.objective, low.bound)
            if deadline.is_over or left <= gap:
                return
            repeats = repeats + 1 if low.x is None or np.array_equal(low.x, earlier) else 0
            has_risen = low.bound > highest and relative_gap(low.bound, highest) > LEAST_GAP
            if has_risen or left < narrowest - LEAST_GAP / 10:
                narrowest, highest, idle = left, low.bound, 0
            if low.status == "unbounded" and repeats >= _MOST_REPEATS:
                repeats = idle = 0
                self._widen_box()
            if low.x is None or repeats >= _MOST_REPEATS or (idle := idle + 1) > _MOST_IDLE_ROUNDS:
                return
            earlier = low.x
            trial = self._latest = low.x[: master.shared_width]
            if first is not None:
                trial = first
            elif best.cost < math.inf and not repeats:
                trial = best.point + _STEP * (trial - best.point)
            replies, first = self._blocks.ask(trial, deadline), None
            state.rounds += 1
            master.add(replies.cuts, [low.x, master.estimated(trial)])
            if replies.cost < state.objective and not relaxed:
                state.offer_point(self._blocks.plan(replies))
            best = min(best, replies, key=lambda each: each.cost)
            if relaxed and best is replies:
                self._relaxed = best.point

    def _drop_remnants(self, deadline: Deadline) -> None:
        """Short steps leave a little of everything that an early trial built. Without it, a plan mostly costs less."""
        shared, point = self._blocks.shared, self._start
        assert point is not None and self._latest is not None
        lower, sizes = shared.program.lower, self._blocks.sizes[shared.own]
        remnant = (self._latest <= lower + TOLERANCE * sizes) & (lower < point) & (point < lower + _REMNANT * sizes)
        if remnant.any() and (replies := self._blocks.ask(np.where(remnant, lower, point), deadline)).cost < math.inf:
            self.state.offer_point(self._blocks.plan(replies))

    def _widen_box(self) -> None:
        if not self._master.widen_box():
            raise Undecided
