"""The least and the most of each measure among the plans within a limit on cost, and how much of that is proved."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridlang.analysis.alternatives.measured import MeasuredStudy
from gridlang.analysis.alternatives.measures import Measure
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.model.rows import Objective
from gridlang.reformulate.cost_limit import with_cost_limit
from gridlang.solvers.solution import Solution

Verdict = Literal["needed", "a choice", "never", "undecided", ""]
LEAST, MOST = 1, -1  # The sign with which a measure is minimised.

# What solvers cannot tell from zero: a share of a measure's own size, and of the largest in its unit.
_OWN_NOISE, _SHARED_NOISE = 1e-6, 1e-8
_SMALLEST, _FINER = 1e-3, 1e-3  # Below the noise, an amount can still be proved: down to a kW, and this share of it.
_OFFSET = 0.01  # Of a measure's size. It gives a relative gap a meaning where the end is at zero.
_DISPROVING = 100  # So many times the noise beyond a bound.


@dataclass(frozen=True)
class Push:
    """The search for one end of one range."""

    measure: int
    sign: int
    limit: float
    offset: float

    def model(self, study: MeasuredStudy) -> Model:
        origin = replace(study.model.objective.origin, unit=study.measures[self.measure].unit)
        goal = (study.figures.take(np.array([self.measure])) + self.offset) * self.sign
        return replace(with_cost_limit(study.model, self.limit), objective=Objective(origin, goal))

    def proved_by(self, solution: Solution) -> float:
        """No plan goes beyond this."""
        return self.sign * (-math.inf if solution.bound is None else solution.bound) - self.offset


@dataclass(frozen=True, eq=False)
class Reached:
    """What a `Push` came to."""

    figures: Floats | None
    proved: float
    is_unbounded: bool = False


@dataclass(frozen=True)
class End:
    """The true end lies between what a plan was `found` to reach, and what is `proved` of all plans."""

    found: float
    proved: float
    is_settled: bool  # The two agree to within the gap.

    @property
    def is_unbounded(self) -> bool:
        return math.isinf(self.found)


@dataclass(frozen=True)
class Range:
    """In the model's units."""

    measure: Measure
    least: End
    most: End
    noise: float

    @property
    def verdict(self) -> Verdict:
        """A figure that can be negative is not an amount, and gets none."""
        least, most = self.least, self.most
        if least.found < 0:
            return ""
        if least.proved > 0:
            return "needed"
        if most.proved <= 0 <= least.proved:
            return "never"
        return "a choice" if least.found == 0 < most.found else "undecided"


def _resolution(noise: Floats | float) -> Floats:
    return np.minimum(noise, np.maximum(_SMALLEST, _FINER * noise))


class Ranges:
    """Every plan that is known counts for every range, whichever search it came from."""

    def __init__(self, study: MeasuredStudy, best: Floats, limit: float, gap: float) -> None:
        self.study, self.limit, self.gap = study, limit, gap
        self.plans = [best]
        self._declared = dict(zip((LEAST, MOST), study.declared, strict=True))
        self._reached: dict[tuple[int, int], Reached] = {}

    def search(self, solve_all: Callable[[Sequence[Push]], Sequence[Reached | None]]) -> None:
        """A plan with the most of one thing often has none of another, which then needs no search for its least."""
        for sign in (MOST, LEAST):
            resolution, sizes = _resolution(self.noise), self._sizes * _OFFSET
            room = np.min(sign * (np.array(self.plans) - self._declared[sign]), axis=0)
            pushes = [Push(at, sign, self.limit, sizes[at]) for at in np.flatnonzero(room > resolution).tolist()]
            for push, reached in zip(pushes, solve_all(pushes), strict=True):
                if reached is not None:
                    self._reached[push.measure, sign] = reached
                    self.plans += [] if reached.figures is None else [reached.figures]

    @property
    def _sizes(self) -> Floats:
        return np.abs(self.plans).max(axis=0)

    @property
    def noise(self) -> Floats:
        sizes, units = self._sizes, [each.unit.dimension for each in self.study.measures]
        largest = {unit: sizes[[each == unit for each in units]].max() for unit in set(units)}
        shared = np.array([largest[unit] or 1.0 for unit in units])
        return np.where(self.study.is_whole, 0.0, np.maximum(_OWN_NOISE * sizes, _SHARED_NOISE * shared))

    def conclude(self) -> list[Range]:
        plans, noise, is_whole = np.array(self.plans), self.noise, self.study.is_whole
        ranges = []
        for at, measure in enumerate(self.study.measures):
            least, most = (self._end(at, sign, plans[:, at], noise[at], is_whole[at]) for sign in (LEAST, MOST))
            amounts = [abs(end.found) / 2 for end in (least, most) if end.found]
            ranges.append(Range(measure, least, most, min([noise[at], *amounts])))
        return ranges

    def _end(self, at: int, sign: int, known: Floats, noise: float, is_whole: bool) -> End:
        """It is worked out as a least, of the measure times the sign."""
        found, proved = float(np.min(sign * known)), float(sign * self._declared[sign][at])
        size = float(np.abs(known).max())
        if (reached := self._reached.get((at, sign))) is not None:
            if reached.is_unbounded:
                return End(-sign * math.inf, -sign * math.inf, True)
            bound = sign * reached.proved
            bound = float(np.ceil(bound - min(_DISPROVING * _OWN_NOISE * max(size, 1), 0.5))) if is_whole else bound
            if bound <= found + _DISPROVING * noise:
                proved = max(proved, bound)
        if abs(found) > _resolution(noise) and math.isclose(found, proved, rel_tol=_FINER):
            noise = min(noise, _FINER * abs(found))  # A small need is not lost beside a huge most.
        proved = found if found - proved <= noise else proved
        is_settled = found - proved <= self.gap * (abs(found) + _OFFSET * size) + noise
        found, proved = (sign * each if abs(each) > noise else 0.0 for each in (found, proved))
        return End(found, proved, bool(is_settled))
