"""The axis that a program is cut along, and where each column stands on it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, group_max
from gridlang.model.axes import Axis, size_of
from gridlang.model.columns import Variables
from gridlang.model.model import Model

TIMELESS = -1


def time_axis(model: Model) -> Axis | None:
    """The longest axis of steps that most decisions have. Members of a set and scenarios are in no order."""
    decisions: Counter[Axis] = Counter()
    for block in model.of_kind(Variables):
        for axis in block.origin.axes:
            if len(axis) > 1 and not axis.components and not axis.outcomes:
                decisions[axis] += len(block)
    most = max(decisions.values(), default=0)
    return max((axis for axis, count in decisions.items() if 2 * count > most), key=len, default=None)


def steps_of(model: Model, axis: Axis) -> Ints:
    """For each column of the model: its position on the axis, or TIMELESS."""
    step = np.full(model.width, TIMELESS)
    for block in model.blocks:
        if axis in block.origin.axes:
            step[block.place] = block.origin.positions(axis)
    return step


@dataclass(frozen=True, eq=False)
class Timeline:
    axis: Axis
    step: Ints  # For each column of the program: its position on the axis, or TIMELESS.
    series: Ints  # For each column: a number that one decision has at all steps, such as the level of one store.

    @staticmethod
    def of(lowered: Model, program: Program, axis: Axis) -> Timeline:
        step, series, count = steps_of(lowered, axis), np.zeros(lowered.width, np.int64), 0
        for block in lowered.of_kind(Variables):
            others = tuple(each for each in block.origin.axes if each != axis)
            series[block.place] = count + block.origin.points_on(others)
            count += size_of(others)
        own = program.width - len(program.columns)
        step = np.concatenate([step[program.columns], np.full(own, TIMELESS)])
        return Timeline(axis, step, np.concatenate([series[program.columns], count + np.arange(own)]))


def reach(rows: Affine, place: Ints) -> tuple[Ints, Ints]:
    """The first and the last `place` among each row's columns, or TIMELESS if none of them has one."""
    last = rows.largest_of(place, TIMELESS)
    beyond = int(place.max(initial=0)) + 1
    first = beyond - rows.largest_of(np.where(place == TIMELESS, 0, beyond - place), 0)
    return np.where(last == TIMELESS, TIMELESS, first), last


def homes(rows: Affine, place: Ints) -> Ints:
    """For each row, its first or its last `place`: the one with more of its terms, or else the last."""
    first, last = reach(rows, place)
    spread = np.flatnonzero(first < last)
    row, column, _ = rows.take(spread).terms()
    at_first, at_last = (np.bincount(row, place[column] == end[spread][row], len(spread)) for end in (first, last))
    last[spread] = np.where(at_first > at_last, first[spread], last[spread])
    return last


def largest_by_series(values: Floats, series: Ints) -> Floats:
    """For each entry, the largest value of its series."""
    _, group = np.unique(series, return_inverse=True)
    return group_max(values, group, len(series), -np.inf)[group]
