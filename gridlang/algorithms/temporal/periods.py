"""All the periods as the master sees them: asked together, on their workers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridlang.algorithms.cut_master import Cut
from gridlang.algorithms.temporal.period import Care, Period, Reply, Roles, Terms
from gridlang.algorithms.temporal.shares import Shares
from gridlang.algorithms.temporal.split import TimeSplit
from gridlang.algorithms.temporal.timeline import TIMELESS, largest_by_series, reach
from gridlang.conic.top_ups import top_up_prices
from gridlang.model.arrays import Flags, Floats, group_sum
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
    moved: Floats  # How far, in all, the periods did not keep to each shared column.
    cuts: list[tuple[int, Cut]]


class Periods:
    """`master` has the shared columns and then each period's share of each budget. Its last rows are the budgets."""

    def __init__(self, split: TimeSplit, sizes: Floats, gap: float, workers: Workers) -> None:
        self.split, program, timeline = split, split.program, split.timeline
        shared, *parts = split.partition.parts()
        self.shared, self._own = shared.own, [part.own for part in parts]
        self.series, self.at_border = timeline.series[shared.own], timeline.step[shared.own] != TIMELESS
        shares = Shares.of(split, parts)
        self.budget_of_share, self.budgets = np.concatenate(shares.budgets), shares.rows(shared.own)
        self.master, self.sizes = shares.master(shared), np.concatenate([sizes[shared.own], *shares.sizes(sizes)])
        self.links = [
            np.append(np.searchsorted(shared.own, part.links), len(shared.own) + places)
            for part, places in zip(parts, shares.places, strict=True)
        ]
        self.floors = np.array([part.program.least_cost for part in parts])
        self.is_capacity = np.isfinite(prices := top_up_prices(program)[shared.own]) & ~self.at_border
        self._least_penalties = np.where(self.is_capacity, prices, self._first_penalties(sizes))
        self._raises = np.zeros(len(shared.own), np.int64)
        self._share_counts = list(map(len, shares.budgets))
        is_momentary, is_carried = _momentary(split), np.isin(timeline.series, self.series[self.at_border])
        care = Care(min(gap / 10, _ROUGHEST_GAP), is_frugal=program.counts["nonzeros"] >= _FRUGAL_FROM)
        periods = [
            Period(linked, np.append(sizes[own], self.sizes[links]), Roles(is_momentary[own], is_carried[own]), care)
            for linked, own, links in zip(shares.programs(), self._own, self.links, strict=True)
        ]
        self._placed = workers.place(periods, program.counts["nonzeros"] * _COLD_SOLVES)

    def __len__(self) -> int:
        return len(self._own)

    def first_cuts(self) -> list[tuple[int, Cut]]:
        """What the periods can tell before they are solved."""
        return [(block, cut) for block, cuts in enumerate(self._placed.call(Period.first_cuts)) for cut in cuts]

    def ask(self, trial: Floats, band: tuple[Floats, Floats], number: int, deadline: Deadline) -> Round | None:
        """A period may sell its shares at the lower prices of the `band`, and buy at the higher. None: time is up."""
        selling, buying = (prices[self.budget_of_share] for prices in band)
        rising, falling = np.append(self.penalties, buying), np.append(self.penalties, -selling)
        offers = [Terms(trial[links], rising[links], falling[links]) for links in self.links]
        answers = self._placed.call_each(Period.reply, list(enumerate(offers)), number, deadline)
        if len(replies := [each for each in answers if isinstance(each, Reply)]) < len(answers):
            if deadline.is_over:
                return None
            raise Undecided(f"A period was {next(each for each in answers if isinstance(each, str))}")
        return self._round(number, trial, replies)

    @property
    def penalties(self) -> Floats:
        """For each unit that a period moves a shared column."""
        return self._least_penalties * _PENALTY_GROWTH**self._raises

    def insist_on(self, moved: Flags) -> None:
        """Makes it dearer to move these links, and the others of their series."""
        self._raises += (largest_by_series(moved.astype(float), self.series) > 0) & (self._raises < _MOST_RAISES)

    def relent(self) -> None:
        """A node that held no plan has driven the penalties far above what others need."""
        self._raises[:] = 0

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
        blends = zip(self._placed.call_each(Period.duals, list(enumerate(weights))), self._share_counts, strict=True)
        of_periods = [(equalities[: len(equalities) - count], rest) for (equalities, rest), count in blends]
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

    def _first_penalties(self, sizes: Floats) -> Floats:
        """A timeless link may matter at every step of a period."""
        program, is_timed = self.split.program, self.split.timeline.step != TIMELESS
        terms = np.abs(program.cost) * sizes
        dearest = terms[is_timed].max(initial=0) or terms.max(initial=0) or 1.0
        return _FIRST_PENALTY * dearest * np.where(self.at_border, 1, self.split.length) / sizes[self.shared]

    def _round(self, number: int, trial: Floats, replies: list[Reply]) -> Round:
        links, moves = np.concatenate(self.links), np.concatenate([reply.moves for reply in replies])
        point, reached, is_share = trial.copy(), trial[links] + moves, links >= len(self.shared)
        is_top_up = np.pad(self.is_capacity, (0, len(self.budget_of_share)))[links] & (
            reached <= self.master.upper[links]
        )
        np.maximum.at(point, links[is_top_up], reached[is_top_up])
        point[links[is_share]] = reached[is_share]
        moved = group_sum(np.abs(moves) * ~is_top_up, links, len(trial))[: len(self.shared)]
        cost = self.master.objective_at(point) + sum(reply.cost for reply in replies)
        return Round(number, point, cost, moved, [(block, reply.cut) for block, reply in enumerate(replies)])


def _momentary(split: TimeSplit) -> Flags:
    """The columns that are in no row with two steps. To eliminate others would chain the steps together."""
    is_momentary = np.ones(split.program.width, bool)
    for rows in split.program.parts:
        is_momentary[rows.take(np.less(*reach(rows, split.timeline.step))).matrix.indices] = False
    return is_momentary
