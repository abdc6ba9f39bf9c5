"""All the periods as the master sees them: asked together, on their workers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridlang.algorithms.cut_master import Cut
from gridlang.algorithms.temporal.period import Care, Period, Reply, Roles, Terms
from gridlang.algorithms.temporal.split import TimeSplit
from gridlang.algorithms.temporal.timeline import TIMELESS, largest_by_series, reach
from gridlang.conic.builder import with_rows
from gridlang.conic.partition import Part
from gridlang.conic.program import Program
from gridlang.conic.top_ups import top_up_prices
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_sum
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.workers import Workers

_COLD_SOLVES = 10  # All the warm solves of a period take about as long as so many.
_ROUGHEST_GAP = 1e-5
_FRUGAL_FROM = 4_000_000  # Nonzeros. The solvers of all periods would hold most of a gigabyte.
_FIRST_PENALTY = 2  # Times the dearest thing that a period can do with as much, such as shedding load.
_PENALTY_GROWTH, _MOST_RAISES = 10, 5


class Undecided(Exception):
    """The periods cannot settle this study. The message is a clause that says why."""


@dataclass(frozen=True, eq=False)
class Round:
    """What all periods did at one trial. It meets every row but the budgets, unless some links were `moved`."""

    number: int
    point: Floats  # The master's columns: the shared ones as they were topped up, then the shares that were used.
    cost: float
    moved: Flags  # The shared columns that some period did not keep to.
    penalty: float  # What the periods paid for that.
    cuts: list[tuple[int, Cut]]


class Periods:
    """`master` has the shared columns and then each period's share of each budget. Its last rows are the budgets."""

    def __init__(self, split: TimeSplit, sizes: Floats, gap: float, workers: Workers) -> None:
        self.split, program = split, split.program
        shared, *parts = split.partition.parts()
        self.shared, self._own = shared.own, [part.own for part in parts]
        self._shared_links = [np.searchsorted(shared.own, part.links) for part in parts]
        budgets, is_momentary = split.budgets.widened(program.width).tocsc(), _momentary(split)
        shares = [Affine(budgets[:, own].tocsr(), np.zeros(budgets.shape[0])) for own in self._own]
        self._budgets_of = [np.flatnonzero(~each.is_constant) for each in shares]
        shares = [each.take(used) for each, used in zip(shares, self._budgets_of, strict=True)]
        self.budget_of_share = np.concatenate(self._budgets_of)
        ends = len(shared.own) + np.cumsum([0, *map(len, shares)])
        self.links = [np.append(each, np.arange(*ends[n : n + 2])) for n, each in enumerate(self._shared_links)]
        self.budgets = Affine(budgets[:, shared.own].tocsr(), split.budgets.constant) + Affine.of_columns(
            np.arange(ends[0], ends[-1])
        ).sum_into(self.budget_of_share, budgets.shape[0])
        self.master = self._master(shared.program, parts, shares)
        share_sizes = [abs(each.matrix) @ sizes[own] for each, own in zip(shares, self._own, strict=True)]
        self.sizes = np.concatenate([sizes[shared.own], *share_sizes])
        self.floors = np.array([_least_cost(part.program) for part in parts])
        self.series, self.at_border = split.timeline.series[shared.own], split.timeline.step[shared.own] != TIMELESS
        self.is_capacity = np.isfinite(prices := top_up_prices(program)[shared.own]) & ~self.at_border
        self._penalties = np.where(self.is_capacity, prices, self._first_penalties(sizes))
        self._raises = np.zeros(len(shared.own), np.int64)
        is_carried = np.isin(split.timeline.series, self.series[self.at_border])
        care = Care(min(gap / 10, _ROUGHEST_GAP), is_frugal=program.counts["nonzeros"] >= _FRUGAL_FROM)
        periods = [
            Period(part.program, each, sizes[part.columns], Roles(is_momentary[part.own], is_carried[part.own]), care)
            for part, each in zip(parts, shares, strict=True)
        ]
        self._placed = workers.place(periods, program.counts["nonzeros"] * _COLD_SOLVES)

    def __len__(self) -> int:
        return len(self._own)

    def first_cuts(self) -> list[tuple[int, Cut]]:
        """What the periods can tell before they are solved."""
        return [(block, cut) for block, cuts in enumerate(self._placed.call(Period.first_cuts)) for cut in cuts]

    def ask(self, trial: Floats, prices: Floats, number: int, deadline: Deadline) -> Round | None:
        """None if time ran out."""
        offers = [
            Terms(trial[links], prices[used], self._penalties[links])
            for links, used in zip(self._shared_links, self._budgets_of, strict=True)
        ]
        answers = self._placed.call_each(Period.reply, list(enumerate(offers)), number, deadline)
        if len(replies := [each for each in answers if isinstance(each, Reply)]) < len(answers):
            if deadline.is_over:
                return None
            raise Undecided(f"A period was {next(each for each in answers if isinstance(each, str))}")
        return self._round(number, trial[: len(self.shared)], replies)

    def insist_on(self, moved: Flags) -> bool:
        """Makes it dearer to move these links and the others of their series. False if it is as dear as can be."""
        raised = (largest_by_series(moved.astype(float), self.series) > 0) & (self._raises < _MOST_RAISES)
        self._raises += raised
        self._penalties = np.where(raised, _PENALTY_GROWTH, 1) * self._penalties
        return bool(raised.any())

    def excess(self, point: Floats, prices: Floats) -> Floats:
        """By how much each budget is passed, or, if it has a price, fallen short of."""
        excess = self.budgets.at(point)
        return np.where((excess < 0) & (prices == 0), 0, excess)

    def plan(self, shared: Floats, weights: Mapping[int, float]) -> Floats:
        """All the program's columns, in this blend of rounds."""
        x = np.zeros(self.split.program.width)
        x[self.shared] = shared[: len(self.shared)]
        for own, values in zip(self._own, self._placed.call(Period.values, weights), strict=True):
            x[own] = values
        return np.clip(x, self.split.program.lower, self.split.program.upper)

    def duals(self, of_master: tuple[Floats, ...], weights: Sequence[Floats]) -> tuple[Floats, ...]:
        """The program's duals, from those of the master's rows and the weights that it gives each period's cuts."""
        own = tuple(each[: len(each) - count] for each, count in zip(of_master, self._budget_counts, strict=True))
        of_periods = self._placed.call_each(Period.duals, list(enumerate(weights)))
        return self.split.joined([own, *of_periods], self.prices(of_master))

    def prices(self, of_master: tuple[Floats, ...]) -> Floats:
        """Of the budgets, from the duals of the master's rows."""
        pairs = zip(of_master, self._budget_counts, strict=True)
        return np.concatenate([each[len(each) - count :] for each, count in pairs])

    def forget_points(self, but: set[int]) -> None:
        self._placed.call(Period.forget_points, but)

    def discard(self) -> None:
        self._placed.discard()

    @property
    def _budget_counts(self) -> list[int]:
        return [int(each.sum()) for each in self.split.is_budget]

    def _master(self, shared: Program, parts: list[Part], shares: list[Affine]) -> Program:
        ranges = [
            each.interval(part.program.lower, part.program.upper) for each, part in zip(shares, parts, strict=True)
        ]
        master = shared.with_columns(*np.concatenate(ranges, axis=1))
        is_equality = np.arange(len(self.budgets)) < self._budget_counts[0]
        master = with_rows(master, self.budgets.take(is_equality), equal=True)
        return with_rows(master, self.budgets.take(~is_equality))

    def _first_penalties(self, sizes: Floats) -> Floats:
        """A timeless link may matter at every step of a period."""
        program, is_timed = self.split.program, self.split.timeline.step != TIMELESS
        terms = np.abs(program.cost) * sizes
        dearest = terms[is_timed].max(initial=0) or terms.max(initial=0) or 1.0
        return _FIRST_PENALTY * dearest * np.where(self.at_border, 1, self.split.length) / sizes[self.shared]

    def _round(self, number: int, trial: Floats, replies: list[Reply]) -> Round:
        links: Ints = np.concatenate(self._shared_links)
        moves = np.concatenate([reply.moves for reply in replies])
        is_top_up = self.is_capacity[links] & (trial[links] + moves <= self.master.upper[links])
        point = np.concatenate([trial, *(reply.shares for reply in replies)])
        np.maximum.at(point, links[is_top_up], (trial[links] + moves)[is_top_up])
        paid = group_sum(np.abs(moves) * ~is_top_up, links, len(trial)) * self._penalties
        cost = self.master.objective_at(point) + sum(reply.cost for reply in replies)
        cuts = [(block, reply.cut) for block, reply in enumerate(replies)]
        return Round(number, point, cost, paid > 0, float(paid.sum()), cuts)


def _momentary(split: TimeSplit) -> Flags:
    """The columns that are in no row with two steps. To eliminate others would chain the steps together."""
    is_momentary = np.ones(split.program.width, bool)
    for rows in split.partition.program.parts:
        is_momentary[rows.take(np.less(*reach(rows, split.timeline.step))).matrix.indices] = False
    return is_momentary


def _least_cost(program: Program) -> float:
    priced = program.cost != 0
    return float(program.cost[priced] @ np.where(program.cost > 0, program.lower, program.upper)[priced])
