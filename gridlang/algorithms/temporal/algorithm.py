"""The method `temporal`: which way a study is solved along its time axis, and what the result then says."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from numpy.typing import ArrayLike, NDArray

from gridlang.algorithms.cut_master import with_note_on_prices
from gridlang.algorithms.extensive import Direct, ProgramAlgorithm
from gridlang.algorithms.temporal import LEAST_STEPS
from gridlang.algorithms.temporal.apart import Apart
from gridlang.algorithms.temporal.descent import Descent
from gridlang.algorithms.temporal.periods import Periods, Undecided
from gridlang.algorithms.temporal.sample import Guess, first_guess
from gridlang.algorithms.temporal.search import PeriodSearch
from gridlang.algorithms.temporal.split import NoSplit, TimeSplit, split
from gridlang.model.model import Model
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import default_solver
from gridlang.solvers.certain import Search
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Solution
from gridlang.solvers.task import Task
from gridlang.solvers.workers import Workers
from gridlang.uncertainty.kinds import eliminate

_MOST_IN_ONE_PIECE = 4_000_000  # Nonzeros. With a plan in hand, no larger program is handed to one solver.
_STALL = "The cuts stopped making progress before the gap closed. Try `--method direct`."


class Temporal(ProgramAlgorithm):
    def __init__(self, task: Task, workers: Workers, time_split: TimeSplit) -> None:
        clean = replace(task.options, removes_noise=False)  # The simplex method leaves none.
        super().__init__(replace(task, options=clean, known_scaling=task.scaling), workers)
        self._split, self._options = time_split, task.options
        self._guess: Guess | None = None
        self._search: PeriodSearch | None = None
        self._why_monolithic = "The cuts led to no proof"

    @classmethod
    def preview(cls, model: Model) -> Model:
        compiled = Compiled.of(model := eliminate(model))
        try:
            return replace(model, records=(*model.records, split(compiled.lowered, compiled.program).record))
        except NoSplit:
            return model

    @classmethod
    def for_task(cls, task: Task, workers: Workers) -> ProgramAlgorithm:
        assert task.compiled is not None
        is_asked = task.options.method is not None
        if task.program.is_trivial:
            return Direct(task, workers)
        try:
            found = split(task.compiled.lowered, task.program)
        except NoSplit as reason:
            return Direct(task, workers, str(reason) if is_asked else None)
        if found.is_unlinked:
            return Apart(task, workers, found)
        pays = found.is_loosely_linked and len(found.timeline.axis) >= LEAST_STEPS
        return cls(task, workers, found) if is_asked or pays else Direct(task, workers)

    def iterate(self) -> Iterator[str]:
        task, state = self.task, self.state
        state.records, state.solver, state.stall = (self._split.record,), default_solver("LP"), _STALL
        if task.deadline.is_over:
            return
        periods = Periods(self._split, task.scaling.columns, task.gap, self.workers)
        guess = self._guess or first_guess(periods, task.deadline, task.start)
        self._search = PeriodSearch(state, Descent(periods, guess.prices, task.deadline), guess.shared)
        try:
            yield from self._search.steps()
        except Undecided as reason:
            self._why_monolithic = str(reason)

    def seek_plan(self, deadline: Deadline) -> None:
        """Its first rounds do that, and more quickly than one solver could."""

    def salvage(self) -> None:
        state = self.state
        if (search := self._search) is None:
            return
        search.offer_pending()
        if not state.is_over and not (state.incumbent and self.task.program.counts["nonzeros"] > _MOST_IN_ONE_PIECE):
            search.descent.periods.discard()
            state.records, self._search = (), None
            self.task = replace(self.task, options=self._options)
            self.solve_monolithically(self._why_monolithic)

    def checkpoint(self) -> Mapping[str, ArrayLike]:
        if (search := self._search) is None:
            return super().checkpoint()
        return {**super().checkpoint(), "centre": search.centre, "prices": search.descent.prices}

    def restore(self, saved: Mapping[str, NDArray]) -> None:
        """The cuts are learnt anew from the best point, as prices need their duals, which are too many to save."""
        super().restore(saved)
        if "centre" in saved:
            self._guess = Guess(saved["centre"], saved["prices"])

    @property
    def pricing(self) -> Search:
        """It keeps the user's gap: by cuts, a tighter one is not cheap."""
        return self.as_search(self.workers, self._options)

    def answer(self) -> Answer:
        """It lets go of the periods, whose memory the result needs."""
        if (search := self._search) is None or self.state.incumbent is None:
            return super().answer()
        search.offer_pending()
        with suppress(Undecided):
            search.drop_remnants()
        duals, self._search = search.duals(), None
        search.descent.periods.discard()
        return replace(super().answer(), duals=duals)

    def solution(self) -> Solution:
        is_from_cuts, solution = self._search is not None, super().solution()
        return with_note_on_prices(solution) if is_from_cuts else solution
