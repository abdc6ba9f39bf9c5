"""The rounds between the master and the periods, with integers relaxed: a proximal bundle method (Kiwiel, 1990).

The least point of the cuts leaps about. So the next trial is the best one near the *centre*, the best round so far.
A period may trade its share of a budget, in a band around the master's price. A firm share would make it many times
slower to solve, and a price alone would swing between all and nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridlang.algorithms.cut_master import CutMaster
from gridlang.algorithms.temporal.blend import Blend, cheapest_blend
from gridlang.algorithms.temporal.periods import Periods, Round
from gridlang.algorithms.temporal.steps import Steps
from gridlang.algorithms.tree import Node, fractions_of
from gridlang.conic.builder import with_distance_priced
from gridlang.conic.program import Program
from gridlang.conic.scaling import largest_terms
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.session import Session
from gridlang.solvers.solution import relative_gap
from gridlang.solvers.state import LEAST_GAP

Band = tuple[Floats, Floats]  # The prices at which a period may sell its share of each budget, and buy more.

_BLENDED_ROUNDS = 12  # The periods keep the points of so many.
_STEERING_ROUNDS = 30  # Older cuts still count in the bound, but not in the choice of a trial.
_MOST_IDLE_ROUNDS = 20
_TIMID = 0.1  # A step that promises less than this share of the open gap would teach the bound too little.
_NEAR_A_BOUND = 1e-4  # Of a column's likely size. Anything smaller would drown in a solver's tolerances.
_HAIR = 1e-4  # At one price for both, a period could buy and sell without end.
_RELUCTANCE = 1000  # To mend a trial by a timeless column rather than by one at a border.


@dataclass(frozen=True, eq=False)
class Standing:
    """Of one node, after a round."""

    bound: float
    estimate: float  # Of the node's optimum: what the centre costs, with its budgets at their prices.
    centre: Floats  # The master's columns.
    blend: Blend | None  # The cheapest plan with the integers of the latest round, if those were whole.


class Descent:
    """Its cuts hold in every node, so each node starts with all that the others have learnt."""

    def __init__(self, periods: Periods, prices: Floats, deadline: Deadline) -> None:
        self.periods, self.prices, self.count = periods, prices, 0
        self.usual_cost = 0.0  # Of the first round, without the objective's constant.
        self.kept: set[int] = set()  # Rounds that its user may yet make a plan of.
        self._deadline, self._steps = deadline.quiet(), Steps(periods)
        self._master = CutMaster(periods.master, periods.links, periods.sizes, periods.floors, Options())
        self._master.add(periods.first_cuts())
        self._first_cuts = self._master.cuts.rows
        self._rounds: list[Round] = []
        self._is_astray, self._sound_prices = False, prices  # Whether the last centre was no plan.

    def bound(self, node: Node) -> float:
        """By the cuts so far. It is infinite if the node holds no plan."""
        low = self._master.relaxation(self._deadline, within=node.applied_to(self.periods.master))
        return max(node.bound, math.inf if low.status == "infeasible" else low.bound)

    def within(self, node: Node, start: Floats, gap: float, unbuilt: Flags | None = None) -> Iterator[Standing]:
        """Goes on until time is up, or until its rounds gain next to nothing beside this `gap`.

        Its trials keep the `unbuilt` columns of the master at their least. The bound is still that of the node.
        """
        periods, steps, program = self.periods, self._steps, node.applied_to(self.periods.master)
        if unbuilt is not None:
            program, self._rounds = replace(program, upper=np.where(unbuilt, program.lower, program.upper)), []
        steps.restart()
        if self._is_astray:
            self.prices = self._sound_prices
            periods.relent()
        trial, centre, promised = self._clean(program, start), None, 0.0
        band = (self.prices, self.prices + _HAIR * np.abs(self.prices))  # The first trial has no shares to keep to.
        best, idle = (math.inf, -math.inf), 0
        while trial is not None and idle < _MOST_IDLE_ROUNDS and (latest := self._ask(trial, band)) is not None:
            if centre is not None:
                merit = partial(self._merit, band=band)
                steps.learn(merit(centre) - merit(latest), promised)
                steps.learn_excess(self._excess(latest, band))
            centre = latest if centre is None else min(centre, latest, key=merit)
            node = replace(node, bound=self.bound(node))
            standing = Standing(node.bound, self._merit(centre, band), centre.point, self._blend(latest))
            self._is_astray = bool(centre.moved.any() or self._excess(centre, band).max(initial=0) > 0)
            self._sound_prices = self._sound_prices if self._is_astray else self.prices
            yield standing
            cost = standing.estimate if standing.blend is None else standing.blend.cost
            has_gained = max(relative_gap(best[0], cost), relative_gap(node.bound, best[1])) > max(gap, LEAST_GAP) / 100
            best, idle = ((cost, node.bound), 0) if has_gained else (best, idle + 1)
            open_gap = standing.estimate - node.bound
            if centre.moved @ periods.penalties > open_gap:
                periods.insist_on(centre.moved > 0)
            for _ in range(2):
                trial, foreseen = self._next(program, centre)
                band = steps.band(centre, self.prices)
                if (promised := self._merit(centre, band) - foreseen) >= _TIMID * open_gap or open_gap == math.inf:
                    break
                steps.lengthen()

    def duals(self, node: Node, deadline: Deadline) -> tuple[Floats, ...] | None:
        """Duals of the whole program that prove the node's bound: each period's, blended as the master weighs them."""
        master = self._master
        low = master.relaxation(deadline, within=node.applied_to(self.periods.master))
        if low.duals is None:
            return None
        weights = master.cut_weights(low)
        by_period = [weights[master.cuts.owners == block] for block in range(len(self.periods))]
        return self.periods.duals(master.own_duals(low), by_period)

    def _ask(self, trial: Floats, band: Band) -> Round | None:
        self._rounds = self._rounds[-_BLENDED_ROUNDS:] + [
            each for each in self._rounds[:-_BLENDED_ROUNDS] if each.number in self.kept
        ]
        self._rounds.sort(key=lambda each: each.number)
        self.periods.forget_points(but={each.number for each in self._rounds})
        if (latest := self.periods.ask(trial, band, self.count, self._deadline)) is not None:
            self.count += 1
            self._master.add(latest.cuts)
            self._rounds.append(latest)
            self.usual_cost = self.usual_cost or abs(latest.cost - self.periods.master.offset)
        return latest

    def _blend(self, latest: Round) -> Blend | None:
        master = self.periods.master
        if not np.array_equal(integers := latest.point[master.integer], np.round(integers)):
            return None
        alike = [each for each in self._rounds if np.array_equal(each.point[master.integer], integers)]
        return cheapest_blend(self.periods, Node.at(integers).applied_to(master), alike, self._deadline.overtime(1))

    def _merit(self, each: Round, band: Band) -> float:
        """Its cost, once it has paid for its moves and has bought or sold what it misses the budgets by."""
        excess = self.periods.budgets.at(each.point)
        return each.cost + each.moved @ self.periods.penalties + np.maximum(band[0] * excess, band[1] * excess).sum()

    def _excess(self, each: Round, band: Band) -> Floats:
        """By how much each budget is missed. What is left of one that sells for nothing is no miss."""
        budgets = self.periods.budgets
        excess, size = budgets.at(each.point), largest_terms(budgets, np.abs(each.point), with_constant=True)
        return np.where((np.abs(excess) <= LEAST_GAP * size) | ((excess < 0) & (band[0] == 0)), 0, excess)

    def _next(self, program: Program, centre: Round) -> tuple[Floats | None, float]:
        """The next trial, and what the cuts foresee that it costs. The prices move with it."""
        master, numbers = self._master, np.arange(len(self._master.cuts))
        steers = (numbers < len(self._first_cuts)) | (numbers >= len(numbers) - _STEERING_ROUNDS * len(self.periods))
        weights = self._steps.weights(centre, self.prices)
        near = master.near(program, centre.point, weights, steers, self._deadline)
        if near.x is None or near.duals is None:
            return None, -math.inf
        self.prices = self.periods.prices(master.own_duals(near))
        return self._clean(program, near.x), master.program.objective_at(near.x)

    def _clean(self, program: Program, point: Floats) -> Floats | None:
        """The nearest point that meets the master's rows exactly, with what is nearly on a bound or whole put there."""
        periods, sizes = self.periods, self.periods.sizes
        point = np.pad(point[: program.width], (0, max(program.width - len(point), 0)))
        point = np.where(periods.master.integer & (fractions_of(point) == 0), np.round(point), point)
        is_shared = np.arange(program.width) < len(periods.shared)
        for end in (program.lower, program.upper):
            point = np.where(is_shared & (np.abs(point - end) <= _NEAR_A_BOUND * sizes), end, point)
        rows = replace(program.without_objective(), inequalities=Affine.stack([program.inequalities, self._first_cuts]))
        reluctance = np.pad(
            np.where(periods.at_border, 1, _RELUCTANCE), (0, len(periods.budget_of_share)), constant_values=1
        )
        nearest = with_distance_priced(rows, np.arange(program.width), point, reluctance / sizes)
        x = Session(nearest, sizes=np.tile(sizes, 2)).solve(self._deadline).x
        return None if x is None else x[: program.width]
