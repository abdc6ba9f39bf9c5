"""A linear program cut into periods. Three things join them.

* Timeless columns, such as capacities, are the master's.
* A row across a border, such as a store's balance, belongs to one period. What it takes from the other, such as the
  level at the cut, is the master's too.
* A budget is a row over many steps, such as a yearly cap. Each period has a share of it, which the master deals out.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms.temporal.timeline import TIMELESS, Timeline, homes, reach, time_axis
from gridlang.conic.partition import SHARED, Partition, components
from gridlang.conic.program import Program
from gridlang.errors import plural
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.model.model import Model, Record

# A week of hours. Longer periods have fewer borders to agree on, but each pivot in them costs more.
_LENGTHS = (168, 72, 24)
_MOST_COLUMNS = 150_000  # Of a period, unless it is as short as can be.
_PACKED_COLUMNS = 50_000  # Parts of a period that nothing joins, such as scenarios, stay together up to this size.
_LEAST_PERIODS = 4
_MOST_BORDER_TERMS = 48
_MOST_LINKS, _MOST_BUDGETS = 400, 8  # Of one period, and of all.


class NoSplit(Exception):
    """The message is a clause that says why not."""


@dataclass(frozen=True, eq=False)
class TimeSplit:
    program: Program
    timeline: Timeline
    length: int  # The least steps of a period.
    is_budget: tuple[Flags, Flags]  # Along the program's equalities and inequalities.
    partition: Partition  # Of the program without its budgets.

    @property
    def budgets(self) -> Affine:
        """The equalities among them come first."""
        return Affine.stack([part.take(each) for part, each in zip(self.program.parts, self.is_budget, strict=True)])

    @property
    def is_shared(self) -> Flags:
        return self.partition.block == SHARED

    @property
    def link_counts(self) -> tuple[int, int]:
        """Of the shared columns: those that are timeless, and those at a border."""
        at_border = self.timeline.step[self.is_shared] != TIMELESS
        return int(np.sum(~at_border)), int(at_border.sum())

    @property
    def is_unlinked(self) -> bool:
        return not self.is_shared.any() and not any(each.any() for each in self.is_budget)

    @property
    def is_loosely_linked(self) -> bool:
        """Whether the master is so small that cuts are likely to beat one solve of the whole."""
        timeless, at_borders = self.link_counts
        links = timeless + 2 * at_borders / self.partition.count
        return bool(links <= _MOST_LINKS and len(self.budgets) <= _MOST_BUDGETS)

    def joined(self, duals: list[tuple[Floats, ...]], prices: Floats) -> tuple[Floats, ...]:
        """The program's duals, from those of each of the partition's parts and the prices of the budgets."""
        joined, of_budgets = [], np.split(prices, [self.is_budget[0].sum()])
        for is_budget, local, price in zip(self.is_budget, self.partition.joined(duals), of_budgets, strict=True):
            joined.append(np.zeros(len(is_budget)))
            joined[-1][~is_budget], joined[-1][is_budget] = local, price
        return tuple(joined)

    @property
    def record(self) -> Record:
        count, budgets = self.partition.count, len(self.budgets)
        timeless, at_borders = self.link_counts
        links = f"{timeless:,} timeless {plural('variable', timeless)}, {at_borders:,} at their borders"
        detail = (
            f"{count:,} {plural('period', count)} of about {self.length} {plural('step', self.length)} of "
            f"`{self.timeline.axis.name}`, joined by {links} and {budgets:,} {plural('budget', budgets)}"
        )
        return Record("decomposition along time", self.program.origin, "exact", detail)


def split(lowered: Model, program: Program) -> TimeSplit:
    if (axis := time_axis(lowered)) is None:
        raise NoSplit("The study has no axis of steps to be cut along")
    if not program.is_linear:
        raise NoSplit("The study has cones or squares")
    timeline = Timeline.of(lowered, program, axis)
    if (program.integer & (timeline.step != TIMELESS)).any():
        raise NoSplit(f"The study has whole numbers at each step of `{axis.name}`")
    fitting = [each for each in _LENGTHS if each * _LEAST_PERIODS <= len(axis)]
    for length in fitting or [max(len(axis) // _LEAST_PERIODS, 1)]:
        found = _split_into(program, timeline, length)
        if np.bincount(found.partition.block + 1)[1:].max(initial=0) <= _MOST_COLUMNS:
            break
    if found.partition.count < 2:
        raise NoSplit("The study does not fall apart")
    return found


def _split_into(program: Program, timeline: Timeline, length: int) -> TimeSplit:
    shared = timeline.step == TIMELESS
    period = np.where(shared, TIMELESS, _periods(len(timeline.axis), length)[timeline.step])
    is_budget = []
    for rows in program.parts:
        crossing = np.flatnonzero(np.less(*reach(rows, period)))
        is_long = _is_long(rows.take(crossing), period)
        is_budget.append(np.zeros(len(rows), bool))
        is_budget[-1][crossing[is_long]] = True
        row, column, _ = (across := rows.take(crossing[~is_long])).terms()
        shared[column[period[column] != homes(across, period)[row]]] = True
    parts = [rows.take(~each) if each.any() else rows for rows, each in zip(program.parts, is_budget, strict=True)]
    local = replace(program.with_parts(parts), row_blocks=())
    block = _packed(components(Affine.stack(parts), shared), period)
    return TimeSplit(program, timeline, length, (is_budget[0], is_budget[1]), Partition(local, block))


def _periods(steps: int, length: int) -> Ints:
    """The period of each step. They are as even as whole days allow, so that no daily limit is cut."""
    day = _LENGTHS[-1] if length in _LENGTHS else 1
    days = steps // day
    return np.minimum(np.arange(steps) // day, days - 1) * (steps // length) // days


def _is_long(rows: Affine, period: Ints) -> Flags:
    """Whether each row has many terms in time, or reaches into a third period."""
    (row, column, _), (first, last) = rows.terms(), reach(rows, period)
    between = (first[row] < period[column]) & (period[column] < last[row])
    is_timed = period[column] != TIMELESS
    return (np.bincount(row, is_timed, len(rows)) > _MOST_BORDER_TERMS) | (np.bincount(row, between, len(rows)) > 0)


def _packed(component: Ints, period: Ints) -> Ints:
    """Numbers the blocks in the order of time."""
    inside = component != SHARED
    sizes = np.bincount(component[inside])
    of_period = group_max(period[inside], component[inside], len(sizes), 0)
    order = np.argsort(of_period, kind="stable")
    before = np.cumsum(sizes[order]) - sizes[order]
    before -= before[np.searchsorted(of_period[order], of_period[order])]
    pack = before // _PACKED_COLUMNS
    # A last pack of a few steps would cost as many cuts as a full one.
    packs = np.maximum(np.round(np.bincount(of_period, sizes) / _PACKED_COLUMNS).astype(np.int64), 1)
    key = np.zeros(len(sizes), np.int64)
    key[order] = of_period[order] * packs.max(initial=1) + np.minimum(pack, packs[of_period[order]] - 1)
    block = component.copy()
    block[inside] = np.unique(key, return_inverse=True)[1][component[inside]]
    return block
