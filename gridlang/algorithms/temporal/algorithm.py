"""The search over the master's integers, if it has any, with a descent in each node."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridlang.algorithms.extensive import Direct, ProgramAlgorithm
from gridlang.algorithms.temporal.apart import Apart
from gridlang.algorithms.temporal.blend import Blend
from gridlang.algorithms.temporal.descent import Descent, Standing
from gridlang.algorithms.temporal.periods import Periods, Undecided
from gridlang.algorithms.temporal.sample import Guess, first_guess
from gridlang.algorithms.temporal.split import NoSplit, TimeSplit, split
from gridlang.algorithms.tree import Node, Tree, fractions_of
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import default_solver
from gridlang.solvers.certain import Search, asks_for_prices
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import SETTLING_GAP, settling_deadline
from gridlang.solvers.proofs import dual_bound
from gridlang.solvers.rounding import extremes, repaired
from gridlang.solvers.solution import Solution, relative_gap
from gridlang.solvers.state import is_within
from gridlang.solvers.task import Task
from gridlang.solvers.verify import TOLERANCE
from gridlang.solvers.workers import Workers
from gridlang.uncertainty.kinds import eliminate

_ROUGHEST_NODE = 3e-3  # A gap. Closing a relaxation any further tells little about its integers.
_MOST_IN_ONE_PIECE = 4_000_000  # Nonzeros. With a plan in hand, no larger program is handed to one solver.
_ROUNDS_FOR_A_GUESS = 15
_HOPELESS = 30  # Times the cost of the first round.
_REMNANT, _ROUNDS_FOR_REMNANTS = 0.02, 6  # Of a capacity's likely size.
_PRICES = "Prices from cuts are only as sharp as the gap. For sharper ones, ask for a smaller `--gap`."
_NO_PRICES = "The cuts gave no prices that could be verified."
_STALL = "The cuts stopped making progress before the gap closed. Try `--method direct`."


class Temporal(ProgramAlgorithm):
    def __init__(self, task: Task, workers: Workers, time_split: TimeSplit) -> None:
        options = replace(task.options, removes_noise=False)  # The simplex method leaves none.
        super().__init__(replace(task, options=options, known_scaling=task.scaling), workers)
        self._split = time_split
        self._guess: Guess | None = None
        self._descent: Descent | None = None
        self._centre = np.zeros(0)
        self._pending: Blend | None = None  # Cheaper than the incumbent, and not yet verified.
        self._tried: set[bytes] = set()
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
        try:
            if task.program.contradiction is not None or not task.program.width:
                return Direct(task, workers)
            found = split(task.compiled.lowered, task.program)
        except NoSplit as reason:
            return Direct(task, workers, str(reason) if is_asked else None)
        if found.is_unlinked:
            return Apart(task, workers, found)
        return cls(task, workers, found) if is_asked or found.is_loosely_linked else Direct(task, workers)

    def iterate(self) -> Iterator[str]:
        task, state = self.task, self.state
        state.records, state.solver, state.stall = (self._split.record,), default_solver("LP"), _STALL
        periods = Periods(self._split, task.scaling.columns, task.gap, self.workers)
        guess = self._guess or first_guess(periods, task.deadline, task.start)
        self._descent, self._centre = Descent(periods, guess.prices, task.deadline), guess.shared
        try:
            yield from self._search(self._descent)
        except Undecided as reason:
            self._why_monolithic = str(reason)

    def seek_plan(self, deadline: Deadline) -> None:
        """Its first rounds do that, and more quickly than one solver could."""

    def salvage(self) -> None:
        self._offer_pending()
        state = self.state
        if state.is_over or (state.incumbent and self.task.program.counts["nonzeros"] > _MOST_IN_ONE_PIECE):
            return
        if self._descent is not None:
            self._descent.periods.discard()
        state.records, self._descent = (), None
        self.solve_monolithically(self._why_monolithic)

    def checkpoint(self) -> Mapping[str, ArrayLike]:
        prices = np.zeros(0) if self._descent is None else self._descent.prices
        return {"plan": self.saved_plan, "centre": self._centre, "prices": prices}

    def restore(self, saved: Mapping[str, NDArray]) -> None:
        """The cuts are learnt anew from the best point, as prices need their duals, which are too many to save."""
        super().restore(saved)
        if len(saved["centre"]) >= self._split.is_shared.sum() and len(saved["prices"]) == len(self._split.budgets):
            self._guess = Guess(saved["centre"], saved["prices"])

    @property
    def pricing(self) -> Search:
        """It keeps the user's gap: by cuts, a tighter one is not cheap."""
        return self.as_search(self.workers, self.task.options)

    def answer(self) -> Answer:
        if (descent := self._descent) is None or self.state.incumbent is None or self.state.incumbent.duals:
            return super().answer()
        self._drop_remnants(descent)
        duals, plan = self._duals(descent), super().answer()
        descent.periods.discard()
        self._descent = None
        return replace(plan, duals=duals)

    def solution(self) -> Solution:
        is_from_cuts, solution = self._descent is not None, super().solution()
        is_sharp = solution.duals and solution.gap is not None and solution.gap <= SETTLING_GAP
        if solution.values is None or is_sharp or not is_from_cuts or not asks_for_prices(solution.model):
            return solution
        return solution.with_more([_PRICES if solution.duals else _NO_PRICES])

    def _search(self, descent: Descent) -> Iterator[str]:
        state, master = self.state, descent.periods.master
        tree, nodes = Tree.of(master), 0
        if master.integer.any():
            for wanted in (self._centre[master.integer[: len(self._centre)]], *extremes(master)[::-1]):
                if state.incumbent is None:
                    yield from self._try_rounding(descent, wanted, self._centre, until_a_plan=True)
        while tree.waiting and not state.is_over:
            node = tree.take()
            node, last = replace(node, bound=descent.bound(node)), None
            if not self._is_ruled_out(node.bound):
                for last in self._rounds(descent, node, self._centre if node.start is None else node.start):
                    node = replace(node, bound=last.bound, start=last.centre)
                    state.offer_bound(min(tree.bound, node.bound))
                    yield "periods"
                    if self._is_ruled_out(node.bound) or self._is_ready_to_branch(last, last.centre[master.integer]):
                        break
            if last is None or self._is_ruled_out(node.bound):
                tree.close(node)
            else:
                tree.branch(node, values := last.centre[master.integer])
                if (nodes := nodes + 1).bit_count() == 1 and not node.is_leaf:
                    yield from self._try_rounding(descent, values, last.centre)
            if tree.bound < math.inf:
                state.offer_bound(tree.bound)
            yield "periods"

    def _try_rounding(
        self, descent: Descent, wanted: Floats, start: Floats, until_a_plan: bool = False
    ) -> Iterator[str]:
        whole = repaired(descent.periods.master, wanted, self.task.deadline)
        if whole is None or whole.tobytes() in self._tried:
            return
        for count, each in enumerate(self._rounds(descent, Node.at(whole), start)):
            yield "rounding"
            if each.blend is None and count >= _ROUNDS_FOR_A_GUESS:
                break
            if until_a_plan and self.state.incumbent is not None:
                return
            if self._is_ruled_out(each.bound):
                break
        self._tried.add(whole.tobytes())

    def _rounds(self, descent: Descent, node: Node, start: Floats) -> Iterator[Standing]:
        """To verify a plan takes as long as a round, so one is offered only if it halves the gap or closes it."""
        state = self.state
        for each in descent.within(node, start, state.gap):
            state.rounds, self._centre = state.rounds + 1, each.centre
            if each.blend and each.blend.cost < (self._pending.cost if self._pending else state.objective):
                self._pending = each.blend
            if (best := self._pending) is not None:
                descent.kept, left = set(best.weights), relative_gap(best.cost, each.bound)
                if left <= state.gap or 2 * left <= relative_gap(state.objective, each.bound):
                    self._offer_pending()
            yield each
        self._offer_pending()

    def _offer_pending(self) -> None:
        if (blend := self._pending) is not None and self._descent is not None:
            self._pending = None
            self.state.offer_point(self._descent.periods.plan(blend.point, blend.weights))

    def _is_ruled_out(self, bound: float) -> bool:
        """With no plan to compare it with, a bound far above all costs is taken as a sign that the node has none."""
        if self.state.incumbent is None and self._descent is not None and (usual := self._descent.usual_cost):
            return bound - self.task.program.offset > _HOPELESS * usual
        return bound == math.inf or self.state.would_close(bound)

    def _is_ready_to_branch(self, standing: Standing, integers: Floats) -> bool:
        """Once it is plain that the node's bound will not rule it out."""
        gap = self.state.gap
        short = relative_gap(self.state.objective, standing.estimate) - gap
        wanted = np.clip(short / 2, gap / 4, max(_ROUGHEST_NODE, gap / 4))
        return bool(fractions_of(integers).any() and relative_gap(standing.estimate, standing.bound) <= wanted)

    def _drop_remnants(self, descent: Descent) -> None:
        """A blend has a little of everything that one of its rounds tried. Without that, a plan mostly costs less."""
        state, periods, master = self.state, descent.periods, descent.periods.master
        assert state.point is not None
        point, count = state.point[periods.shared], len(periods.shared)
        is_small = periods.is_capacity & (point < master.lower[:count] + _REMNANT * periods.sizes[:count])
        if not (is_small & (point > master.lower[:count])).any():
            return
        leaf, unbuilt = Node.at(point[master.integer[:count]]), np.pad(is_small, (0, master.width - count))
        for each in islice(descent.within(leaf, point, state.gap, unbuilt), _ROUNDS_FOR_REMNANTS):
            if each.blend is not None and each.blend.cost < state.objective:
                state.offer_point(periods.plan(each.blend.point, each.blend.weights))
                return

    def _duals(self, descent: Descent) -> tuple[Floats, ...] | None:
        """Of the program with the incumbent's integers, if they prove as much of it as the result claims."""
        state, program = self.state, self.task.program
        assert state.point is not None
        leaf = Node.at(state.point[program.integer])
        if not self._is_ruled_out(descent.bound(leaf)):  # As after `--resume`, when the bound is older than the cuts.
            for each in descent.within(leaf, state.point[descent.periods.shared], state.gap):
                if self._is_ruled_out(each.bound):
                    break
        duals, plan = descent.duals(leaf, settling_deadline(self.task.deadline)), state.answer()
        if duals is None or plan.x is None:
            return None
        bound = dual_bound(leaf.applied_to(program), plan.x, duals, self.task.scaling.columns)
        return duals if is_within(plan, bound, 2 * max(plan.gap, state.gap) + 10 * TOLERANCE) else None
