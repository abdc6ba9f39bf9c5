"""Plans that are far apart: each is sought as far as can be from the nearest of those before it.

The distance of two plans is the sum of their differences, each as a share of its measure's range. The size of a
difference is not linear, unless one knows its sign. So the signs are taken from a guide, the farthest point that is
known, and the search then gets at least as far. Where no guide is left, binaries choose the signs.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.analysis.alternatives.measured import MeasuredStudy
from gridlang.analysis.alternatives.ranges import End, Range, Reached
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.rows import Objective, Rows
from gridlang.model.units import PURE
from gridlang.reformulate.cost_limit import with_cost_limit
from gridlang.solvers.solution import Solution

ALIKE = 1e-3  # Plans that are nearer than this are the same.
_NARROW = 200  # A range of less than so many times the noise is no choice.
_OFFSET = 0.05  # Added to the distance, so that a relative gap can close where no other plan is left.


@dataclass(frozen=True, eq=False)
class Scale:
    """Puts each measure that leaves a choice between 0 and 1."""

    measures: Ints
    low: Floats
    width: Floats
    is_cut: Flags  # The true range may be wider.

    @staticmethod
    def of(ranges: Sequence[Range], plans: Sequence[Floats]) -> Scale:
        """A range without end is cut at twice the largest figure that is known."""
        known = np.array(plans)
        reach = np.where(np.abs(known).max(axis=0) > [each.noise for each in ranges], np.abs(known).max(axis=0), 1.0)
        low = known.min(axis=0) - reach * [each.least.is_unbounded for each in ranges]
        high = known.max(axis=0) + reach * [each.most.is_unbounded for each in ranges]
        is_cut = np.array([_is_open(each.least) or _is_open(each.most) for each in ranges])
        chosen = np.flatnonzero(high - low > [_NARROW * each.noise for each in ranges])
        return Scale(chosen, low[chosen], (high - low)[chosen], is_cut[chosen])

    def shares(self, plans: Sequence[Floats]) -> Floats:
        return (np.array(plans)[:, self.measures] - self.low) / self.width

    def distances(self, plans: Sequence[Floats], others: Sequence[Floats]) -> Floats:
        """From each plan to the nearest of the others."""
        shares = self.shares(plans)
        return np.min([np.abs(shares - other).sum(axis=1) for other in self.shares(others)], axis=0)


def _is_open(end: End) -> bool:
    return end.is_unbounded or end.found != end.proved


@dataclass(frozen=True, eq=False)
class Escape:
    """The search for a plan that is far from some others."""

    scale: Scale
    others: Sequence[Floats]
    guide: Floats | None
    limit: float

    def model(self, study: MeasuredStudy) -> Model:
        draft, scale = Draft(with_cost_limit(study.model, self.limit)), self.scale
        origin = replace(study.model.objective.origin, name="the distance", unit=PURE)
        figures = (study.figures.take(scale.measures) - scale.low) * (1 / scale.width)
        placed = study.origin.take(scale.measures).derived("share")
        # Only a range that is cut needs bounds. The others get loose ones, which their rounding cannot contradict.
        room = np.where(scale.is_cut, 0.0, 0.1)
        shares = Affine.of_columns(draft.variables(placed, -room, 1 + room).columns)
        draft.rows.append(Rows(placed, figures - shares, equal=True))

        others = scale.shares(self.others)
        other, measure = np.divmod(np.arange(others.size), others.shape[1])
        differences = shares.take(measure) - others.ravel()
        signs = self._signs(others).ravel()
        sizes, free = differences * signs, np.flatnonzero(signs == 0)
        if len(free):
            chosen = _sizes_by_binaries(draft, _numbered(origin.derived("sign"), len(free)), differences.take(free))
            sizes += chosen.sum_into(free, len(sizes))
        nearest = Affine.of_columns(draft.variables(origin, -others.shape[1], others.shape[1] + _OFFSET).columns)
        apart = nearest.repeated(len(others)) - _OFFSET - sizes.sum_into(other, len(others))
        draft.rows.append(Rows(_numbered(origin.derived("apart"), len(others)), apart))
        draft.objective = Objective(origin, -nearest)
        return draft.finish()

    def _signs(self, others: Floats) -> Floats:
        """Of each difference, or zero where it is open. From an end of a range there is only one way."""
        inwards = np.where(others < 0.5, 1.0, -1.0)
        if self.guide is None:
            return inwards * (np.minimum(others, 1 - others) <= 0)
        towards = self.scale.shares([self.guide]) - others
        return np.where(np.abs(towards) > ALIKE / others.shape[1], np.sign(towards), inwards)

    def proved_by(self, solution: Solution) -> float:
        """No plan is farther than this. With a guide, some may be."""
        if solution.bound is None or solution.values is None or self.guide is not None:
            return np.inf  # The best plan is always one answer, so a search that finds none proves nothing.
        return -solution.bound - _OFFSET


def _numbered(origin: Origin, count: int) -> Origin:
    return Origin.whole(origin.name, origin.span, (Axis("the number", tuple(range(count))),))


def _sizes_by_binaries(draft: Draft, origin: Origin, differences: Affine) -> Affine:
    """Figures that are at most the sizes of the differences, and can reach them. No difference is above 1.1."""
    sizes = Affine.of_columns(draft.variables(origin.derived("size"), 0, 1.1).columns)
    is_above = Affine.of_columns(draft.variables(origin, 0, 1, integer=True).columns)
    draft.rows.append(Rows(origin.derived("above"), sizes - differences + (is_above - 1) * 2.2))
    draft.rows.append(Rows(origin.derived("below"), sizes + differences - is_above * 2.2))
    return sizes


@dataclass(frozen=True, eq=False)
class Spread:
    plans: list[Floats]  # Without the best.
    is_all: bool  # It is proved that no plan differs from these and the best.


def spread_out(
    study: MeasuredStudy,
    ranges: Sequence[Range],
    known: Sequence[Floats],
    limit: float,
    count: int,
    solve: Callable[[Escape], Reached | None],
) -> Spread:
    """Up to `count` plans. The first that is `known` is the best, and all of those are within the limit."""
    scale, chosen, known = Scale.of(ranges, known), [known[0]], list(known)
    is_exact = not any(_is_open(end) for each in ranges for end in (each.least, each.most))
    if not len(scale.measures):
        return Spread([], is_exact)
    is_convex = not study.model.is_integer().any()
    while len(chosen) <= count:
        between = [(one + other) / 2 for one, other in itertools.combinations(chosen, 2)] if is_convex else []
        guide = _farthest(scale, known + between, chosen)
        reached = solve(Escape(scale, tuple(chosen), guide, limit))
        known += [] if reached is None or reached.figures is None else [reached.figures]
        if (plan := _farthest(scale, known, chosen)) is None:
            return Spread(chosen[1:], is_exact and reached is not None and reached.proved < 2 * ALIKE)
        chosen.append(plan)
    return Spread(chosen[1:], False)


def _farthest(scale: Scale, plans: Sequence[Floats], chosen: Sequence[Floats]) -> Floats | None:
    distances = scale.distances(plans, chosen).round(6)
    return plans[int(np.argmax(distances))] if distances.max() >= ALIKE else None
