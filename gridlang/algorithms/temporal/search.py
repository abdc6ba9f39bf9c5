"""The search over the master's integers, with a descent in each node. With no integers there is one node."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from gridlang.algorithms.temporal.blend import Blend
from gridlang.algorithms.temporal.descent import Descent, Standing
from gridlang.algorithms.temporal.periods import Undecided
from gridlang.algorithms.tree import Node, Tree, fractions_of
from gridlang.model.arrays import Floats
from gridlang.solvers.integers import settling_deadline
from gridlang.solvers.proofs import dual_bound
from gridlang.solvers.rounding import extremes, repaired
from gridlang.solvers.solution import relative_gap
from gridlang.solvers.state import is_within
from gridlang.solvers.task import ProgramState
from gridlang.solvers.verify import TOLERANCE

_ROUGHEST_NODE = 3e-3  # A gap. Closing a relaxation any further tells little about its integers.
_ROUNDS_FOR_A_GUESS, _ROUNDS_FOR_REMNANTS = 15, 6
_HOPELESS = 30  # Times the cost of the first round.
_REMNANT = 0.02  # Of a capacity's likely size.


class PeriodSearch:
    def __init__(self, state: ProgramState, descent: Descent, start: Floats) -> None:
        self.state, self.descent = state, descent
        self.centre = start  # The master's columns in the latest node's best round.
        self._pending: Blend | None = None  # Cheaper than the incumbent, and not yet verified.
        self._tried: set[bytes] = set()

    def steps(self) -> Iterator[str]:
        state, descent, master = self.state, self.descent, self.descent.periods.master
        tree, nodes = Tree.of(master), 0
        if master.integer.any():
            for wanted in (self.centre[master.integer[: len(self.centre)]], *extremes(master)[::-1]):
                if state.incumbent is None:
                    yield from self._try_rounding(wanted, self.centre, until_a_plan=True)
        while tree.waiting and not state.is_over:
            node = tree.take()
            node, last = replace(node, bound=descent.bound(node)), None
            if not self._is_ruled_out(node.bound):
                for last in self._rounds(node, self.centre if node.start is None else node.start):
                    node = replace(node, bound=last.bound, start=last.centre)
                    state.offer_bound(min(tree.bound, node.bound))
                    yield "temporal"
                    if self._is_ruled_out(node.bound) or self._is_ready_to_branch(last, last.centre[master.integer]):
                        break
            if last is None or self._is_ruled_out(node.bound):
                tree.close(node)
            else:
                tree.branch(node, values := last.centre[master.integer])
                if (nodes := nodes + 1).bit_count() == 1 and not node.is_leaf:
                    yield from self._try_rounding(values, last.centre)
            if tree.bound < math.inf:
                state.offer_bound(tree.bound)
            yield "temporal"

    def _try_rounding(self, wanted: Floats, start: Floats, until_a_plan: bool = False) -> Iterator[str]:
        whole = repaired(self.descent.periods.master, wanted, self.state.deadline)
        if whole is None or whole.tobytes() in self._tried:
            return
        for count, each in enumerate(self._rounds(Node.at(whole), start)):
            yield "rounding"
            if each.blend is None and count >= _ROUNDS_FOR_A_GUESS:
                break
            if until_a_plan and self.state.incumbent is not None:
                return
            if self._is_ruled_out(each.bound):
                break
        self._tried.add(whole.tobytes())

    def _rounds(self, node: Node, start: Floats) -> Iterator[Standing]:
        """To verify a plan takes as long as a round, so one is offered only if it halves the gap or closes it."""
        state, descent = self.state, self.descent
        for each in descent.within(node, start, state.gap):
            state.rounds, self.centre = state.rounds + 1, each.centre
            if each.blend and each.blend.cost < (self._pending.cost if self._pending else state.objective):
                self._pending = each.blend
            if (best := self._pending) is not None:
                descent.kept, left = set(best.weights), relative_gap(best.cost, each.bound)
                if left <= state.gap or 2 * left <= relative_gap(state.objective, each.bound):
                    self.offer_pending()
            yield each
        self.offer_pending()

    def offer_pending(self) -> None:
        if (blend := self._pending) is not None:
            self._pending = None
            self.state.offer_point(self.descent.periods.plan(blend.point, blend.weights))

    def _is_ruled_out(self, bound: float) -> bool:
        """With no plan to compare it with, a bound far above all costs is taken as a sign that the node has none."""
        if self.state.incumbent is None and (usual := self.descent.usual_cost):
            return bound - self.state.task.program.offset > _HOPELESS * usual
        return bound == math.inf or self.state.would_close(bound)

    def _is_ready_to_branch(self, standing: Standing, integers: Floats) -> bool:
        """Once it is plain that the node's bound will not rule it out."""
        gap = self.state.gap
        short = relative_gap(self.state.objective, standing.estimate) - gap
        wanted = np.clip(short / 2, gap / 4, max(_ROUGHEST_NODE, gap / 4))
        return bool(fractions_of(integers).any() and relative_gap(standing.estimate, standing.bound) <= wanted)

    def drop_remnants(self) -> None:
        """A blend has a little of everything that one of its rounds tried. Without that, a plan mostly costs less."""
        state, descent, periods = self.state, self.descent, self.descent.periods
        master = periods.master
        point, count = self._incumbent, len(periods.shared)
        is_small = periods.is_capacity & (point < master.lower[:count] + _REMNANT * periods.sizes[:count])
        if state.deadline.is_over or not (is_small & (point > master.lower[:count])).any():
            return
        leaf, unbuilt = Node.at(point[master.integer[:count]]), np.pad(is_small, (0, master.width - count))
        for each in islice(descent.within(leaf, point, state.gap, unbuilt), _ROUNDS_FOR_REMNANTS):
            if each.blend is not None and each.blend.cost < state.objective:
                state.offer_point(periods.plan(each.blend.point, each.blend.weights))
                return

    def duals(self) -> tuple[Floats, ...] | None:
        """Of the program with the incumbent's integers, if they prove as much of it as the result claims."""
        state, descent, program = self.state, self.descent, self.state.task.program
        assert state.point is not None
        leaf = Node.at(state.point[program.integer])
        # After `--resume`, the bound may be older and better than the cuts.
        if not state.deadline.is_over and not self._is_ruled_out(descent.bound(leaf)):
            with suppress(Undecided):
                any(self._is_ruled_out(each.bound) for each in descent.within(leaf, self._incumbent, state.gap))
        duals, plan = descent.duals(leaf, settling_deadline(state.deadline)), state.answer()
        if duals is None or plan.x is None:
            return None
        bound = dual_bound(leaf.applied_to(program), plan.x, duals, state.task.scaling.columns)
        return duals if is_within(plan, bound, 2 * max(plan.gap, state.gap) + 10 * TOLERANCE) else None

    @property
    def _incumbent(self) -> Floats:
        """Its shared columns."""
        assert self.state.point is not None
        return self.state.point[self.descent.periods.shared]
