"""A first guess, from the same program on a few runs of steps. It proves nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms.temporal.periods import Periods
from gridlang.algorithms.temporal.split import TimeSplit
from gridlang.algorithms.temporal.timeline import TIMELESS, Timeline, homes
from gridlang.conic.builder import bare
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_sum
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.task import Task

_RUN = 24  # Steps in a row: a day of hours.
_SHARE, _LEAST_RUNS, _MOST_RUNS = 1 / 12, 3, 14
_MOST_COLUMNS = 150_000
_GAP = 0.01
_A_LITTLE = 0.02  # Of a likely size.


@dataclass(frozen=True, eq=False)
class Guess:
    shared: Floats  # The columns of the master. One at a border has the mean of its series.
    prices: Floats  # Of the budgets.


def first_guess(periods: Periods, deadline: Deadline, start: Floats | None = None) -> Guess:
    """What a `start` has for the master's columns takes the place of the sample's."""
    split, master, count = periods.split, periods.master, len(periods.shared)
    guess = _sampled(split, deadline) or Guess(np.zeros(count), np.zeros(len(split.budgets)))
    # What is not built has no prices that mean anything, so the first trial builds a little of everything.
    shared = guess.shared + periods.is_capacity * _A_LITTLE * periods.sizes[:count]
    if start is not None and len(start) >= split.program.width:
        shared = np.where(np.isnan(start[periods.shared]), shared, start[periods.shared])
    return Guess(np.clip(shared, master.lower[:count], master.upper[:count]), guess.prices)


def _sampled(split: TimeSplit, deadline: Deadline) -> Guess | None:
    timeline = split.timeline
    is_sampled = _sampled_steps(len(timeline.axis), split.program.width)
    kept = np.flatnonzero((timeline.step == TIMELESS) | is_sampled[timeline.step])
    sample = _shortened(split, is_sampled, kept)
    found = solve_continuous(Task(sample, Options(gap=_GAP), deadline.quiet().share(1 / 4)))
    if found.x is None or found.duals is None:
        return None
    count = int(timeline.series.max()) + 1
    means = group_sum(found.x, timeline.series[kept], count) / np.bincount(timeline.series[kept], None, count).clip(1)
    prices = [duals[: each.sum()] for duals, each in zip(found.duals, split.is_budget, strict=True)]
    return Guess(means[timeline.series[split.is_shared]], np.concatenate(prices))


def _sampled_steps(steps: int, columns: int) -> Flags:
    """Runs that are spread evenly over the axis."""
    run = min(_RUN, max(steps // (2 * _LEAST_RUNS), 1))
    runs = steps // run
    count = int(np.clip(round(_SHARE * runs), _LEAST_RUNS, _MOST_RUNS))
    count = int(np.clip(_MOST_COLUMNS * runs // columns, 1, min(count, runs)))
    return np.isin(np.arange(steps) // run, ((np.arange(count) + 0.5) * runs / count).astype(np.int64))


def _shortened(split: TimeSplit, is_sampled: Flags, kept: Ints) -> Program:
    """Each run follows the one before, and stands for its share of all steps. The budgets come first."""
    program, timeline = split.program, split.timeline
    is_timed = timeline.step != TIMELESS
    parts = []
    for whole, is_budget, local in zip(program.parts, split.is_budget, split.partition.program.parts, strict=True):
        home = homes(local, timeline.step)
        rows = _wrapped(local.take((home == TIMELESS) | is_sampled[home]), timeline, is_sampled, kept)
        parts.append(Affine.stack([_weighted(whole.take(is_budget), is_timed, kept), rows]))
    return replace(
        bare(program.lower[kept], program.upper[kept]).with_parts(parts),
        cost=program.cost[kept] * np.where(is_timed[kept], 1 / is_sampled.mean(), 1),
        offset=program.offset,
    )


def _wrapped(rows: Affine, timeline: Timeline, is_sampled: Flags, kept: Ints) -> Affine:
    """In the kept columns. A step that is left out gives way to the last sampled one before it, around the end."""
    steps, sampled = len(is_sampled), np.flatnonzero(is_sampled)
    stand_in = np.append(sampled[np.searchsorted(sampled, np.arange(steps), side="right") - 1], TIMELESS)
    row, column, coefficient = rows.terms()
    keys, wanted = (timeline.series[at] * (steps + 1) + stand_in[timeline.step[at]] for at in (kept, column))
    order = np.argsort(keys)
    position = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    exists = keys[position] == wanted
    return Affine.of_terms(row[exists], position[exists], coefficient[exists], rows.constant)


def _weighted(budgets: Affine, is_timed: Flags, kept: Ints) -> Affine:
    """In the kept columns, whose terms stand for all. A budget that has none of its steps there is emptied."""
    timed, timeless = budgets.split(is_timed)
    sampled = Affine(timed.widened(len(is_timed))[:, kept], timed.constant)
    of_all, of_sampled = (abs(each.matrix).sum(axis=1) for each in (timed, sampled))
    rest = Affine(timeless.widened(len(is_timed))[:, kept], timeless.constant)
    return sampled * (of_all / np.where(of_sampled > 0, of_sampled, 1)) + rest * (of_sampled > 0)
