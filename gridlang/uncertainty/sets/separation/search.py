"""The worst outcome of a set for one recourse: a quick climb from corner to corner, and then a proof."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.solvers.deadline import Watch
from gridlang.uncertainty.sets.binaries import by_its_corners
from gridlang.uncertainty.sets.corners import corners
from gridlang.uncertainty.sets.separation.adversary import failing_corner, failing_point
from gridlang.uncertainty.sets.separation.certificate import by_affine_rule
from gridlang.uncertainty.sets.separation.oracle import Explorer, GaveUp, Server, Trial
from gridlang.uncertainty.sets.separation.recourse import Recourse
from gridlang.uncertainty.sets.shape import Shape

FEW_CORNERS, MANY_CORNERS = 16, 2048  # So few are tried at once; so many when a proof is wanted.

_STARTS = 8
_PATTERNS_TRIED = 3
_REACH = 10.0  # Times what a decision with no bound is known to need.
_MOST_REACH = 1e6
_SAME_COST = 1e-7


@dataclass(frozen=True, eq=False)
class Finding:
    worst: Trial | None  # If it is served, its value is its cost.
    bound: float = math.inf  # Every outcome is served at no more than this.
    failures: tuple[Floats, ...] = ()  # Outcomes that cannot be served, the worst first.


class Hunt:
    """The search of one shape, in unit columns. `starts` are outcomes of it."""

    def __init__(self, server: Server, unit: Shape, starts: Iterable[Floats] = ()) -> None:
        self.server, self.recourse, self.unit = server, server.recourse, unit
        self.worst: Trial | None = None
        self.bound = math.inf
        # Entries that the shape does not cover stay NaN, so that other pieces can set them.
        self._starts = [start + 0 * unit.entries.constant for start in starts]
        self._failures: dict[bytes, Trial] = {}
        self._explorer = Explorer(unit)

    @property
    def finding(self) -> Finding:
        failures = sorted(self._failures.values(), key=lambda trial: -trial.value)
        return Finding(self.worst, math.inf if failures else self.bound, tuple(each.point for each in failures))

    @property
    def is_settled(self) -> bool:
        return bool(self._failures) or self.bound < math.inf

    @property
    def level(self) -> float:
        assert self.worst is not None
        return self.worst.value

    @cached_property
    def candidates(self) -> Shape:
        """Where the worst case lies: at a corner, unless integers make the cost jump."""
        return self.unit if self.recourse.has_integers else by_its_corners(self.unit)

    def glance(self, watch: Watch) -> None:
        """Quickly, and mostly with no proof."""
        if not self.recourse.has_cost and not self.recourse.give.any():
            self.worst, self.bound = None, self.recourse.program.offset
        elif not self._tried_all(FEW_CORNERS, 0.0, watch):
            self._climb_from_starts(watch)

    def prove(self, slack: float, watch: Watch) -> None:
        """Until an outcome fails, or none can cost more than `slack` above the worst found."""
        if self.is_settled:
            return
        if self.recourse.has_integers:
            if not self._tried_all(MANY_CORNERS, slack, watch):
                self._nested(slack, watch)
            return
        certificate = by_affine_rule(self.recourse, self.unit, self._tightness(watch), watch)
        for direction in certificate.directions[: 2 * _STARTS] if certificate.bound > self._aim(0.0) else ():
            self._climb_both(self.server, self.unit.entries.at(self._explorer.furthest(direction, watch)), watch)
        if self._failures:
            return
        self.bound = max(certificate.bound, self.level) if certificate.bound > self._aim(0.0) else self.level
        if (
            self.bound <= self._aim(0.0)
            or self._tried_all(MANY_CORNERS // 8, 0.0, watch)
            or self.bound <= self._aim(slack)
        ):
            return
        if self.recourse.program.cones and self._tried_all(MANY_CORNERS, 0.0, watch):
            return
        while (point := failing_corner([self.recourse], self.candidates, self.level, watch)) is not None:
            before = self.level
            self._climb_both(self.server, point, watch)
            if self._failures:
                return
            if self.level <= before:
                raise GaveUp
        self.bound = self.level

    def consider(self, point: Floats, watch: Watch) -> Trial:
        """Tries an outcome of the shape."""
        if self.recourse.has_cost or self.recourse.has_integers:
            trial = self.server.cost(point, watch)
        elif (trial := self.server.margin(point, watch)).served:
            trial = replace(trial, value=self.recourse.program.offset)
        if not trial.served:
            self._failures[point.tobytes()] = trial
        if self.worst is None or trial.rank > self.worst.rank:
            self.worst = trial
        return trial

    def _aim(self, slack: float) -> float:
        return self.level + max(slack, _SAME_COST * abs(self.level - self.recourse.program.offset))

    def _tried_all(self, most: int, slack: float, watch: Watch) -> bool:
        """With integers, a known pattern of them that is cheap enough spares the search for the best."""
        whole = self.recourse.has_integers
        if whole and (self.unit.moves(self.recourse.entries) & ~self.unit.program.integer).any():
            return False
        if (points := corners(self.candidates, most)) is None:
            return False
        bound, patterns = -math.inf, [self.worst.x] if whole and self.worst is not None else []
        for point in points[::-1]:
            costs = (self.server.cost_with(x, point, watch) for x in patterns[:_PATTERNS_TRIED] if x is not None)
            cost = next((each for each in costs if each <= self.level + slack), None)
            if cost is None:
                trial = self.consider(point, watch)
                cost, patterns = trial.value, [trial.x, *patterns] if whole and trial.served else patterns
            bound = max(bound, cost)
            if self._failures and (whole or most > FEW_CORNERS):
                break
        self.bound = bound
        return True

    @cached_property
    def _relaxed(self) -> Server:
        recourse = self.recourse
        return Server(Recourse(recourse.program.relaxed(), recourse.entries)) if recourse.has_integers else self.server

    def _climb_from_starts(self, watch: Watch) -> None:
        """With integers these are the three steps of the extended method: relax them, solve for them, fix them."""
        recourse, towards = self.recourse, self._explorer.outcome
        given = recourse.program.inequalities.widened(recourse.program.width)[:, recourse.own :]
        tightest = np.argsort(-self._tightness(watch))[: min(_STARTS, np.count_nonzero(recourse.give))]
        starts = [towards(recourse.entries, slope, watch) for slope in given[tightest].toarray()]
        peaks = [self._climb(self._relaxed.margin, start, watch) for start in starts]
        if recourse.has_cost:
            peaks += [
                self._climb(self._relaxed.cost, start, watch)
                for start in (*self._starts, self._middle(watch), *starts[:2])
            ]
        peaks = [peak for peak in peaks if not peak.served] or peaks
        for peak in sorted(peaks, key=lambda each: each.rank)[-2 if recourse.has_integers else 0 :]:
            self.consider(peak.point, watch)
        if recourse.has_integers and self.worst is not None and self.worst.served and self.worst.x is not None:
            self._climb_both(Server(recourse.with_integers_at(self.worst.x)), self.worst.point, watch)

    def _middle(self, watch: Watch) -> Floats:
        entries = self.recourse.entries
        return self._starts[0] if self._starts else self._explorer.outcome(entries, np.zeros(len(entries)), watch)

    def _tightness(self, watch: Watch) -> Floats:
        """How near each row comes to failing if the decisions of one outcome are kept for all."""
        recourse, x = self.recourse, self._relaxed.margin(self._middle(watch), watch).x
        assert x is not None
        box = (np.where(recourse.is_given, bound, x) for bound in (recourse.program.lower, recourse.program.upper))
        peak = recourse.program.inequalities.interval(*box)[1]
        return np.divide(peak, recourse.give, out=np.full(len(peak), -np.inf), where=recourse.give > 0)

    def _climb_both(self, server: Server, point: Floats, watch: Watch) -> None:
        self.consider(point, watch)
        for attempt in (server.margin, server.cost)[: 1 + self.recourse.has_cost]:
            self.consider(self._climb(attempt, point, watch).point, watch)

    def _climb(self, attempt: Callable[[Floats, Watch], Trial], start: Floats, watch: Watch) -> Trial:
        """The value is convex, so the corner that lies furthest up its slope is no better."""
        trial = attempt(start, watch)
        while trial.slope is not None:
            further = attempt(self._explorer.outcome(self.recourse.entries, trial.slope, watch), watch)
            if further.rank <= (not trial.served, trial.value + _SAME_COST * abs(trial.value)):
                break
            trial = further
        return trial

    def _nested(self, slack: float, watch: Watch) -> None:
        """Nested generation: patterns of the integers are added until one serves every outcome."""
        recourse, trial, whole = self.recourse, self.worst, self.recourse.program.integer
        patterns: dict[bytes, Recourse] = {}
        discrete, reach, asked = self.unit.program.integer[self.unit.moves(recourse.entries)].all(), _REACH, -math.inf
        while trial is not None and trial.served:
            assert trial.x is not None
            key = np.round(trial.x[whole]).astype(np.int64).tobytes()
            if key in patterns and self.level <= asked:
                # A known pattern serves the outcome, so it was the reach that failed it.
                reach *= _REACH
                if discrete or reach > _MOST_REACH:
                    raise GaveUp
            patterns.setdefault(key, recourse.with_integers_at(trial.x))
            asked, fixed = self.level, list(patterns.values())
            level = asked + slack * recourse.has_cost
            if len(fixed) == 1 and (bound := self._searched(Server(fixed[0]), slack, level, watch).bound) <= level:
                self.bound = max(bound, asked)
                return
            # A pattern that leaves no cost to decide is good at this level or not at all.
            fixed = [each for each in fixed if each.has_cost or each.program.offset <= self._aim(slack)]
            if discrete:
                point = failing_corner(fixed, self.unit, level, watch)
            else:
                point = failing_point(fixed, [reach * each.likely for each in fixed], self.unit, level, watch)
            if point is None:
                self.bound = level
                return
            trial = self.consider(point, watch)

    def take_three_steps(self, slack: float, watch: Watch) -> None:
        """The extended method, each step exact. Its bound is proved, but may be well above any outcome's cost."""
        if (relaxed := self._searched(self._relaxed, slack, math.inf, watch).worst) is None:
            relaxed = self.worst
        assert relaxed is not None
        if (trial := self.consider(relaxed.point, watch)).served and trial.x is not None:
            found = self._searched(Server(self.recourse.with_integers_at(trial.x)), slack, math.inf, watch)
            self.bound = found.bound
            if found.worst is not None:
                self.consider(found.worst.point, watch)

    def _searched(self, continuous: Server, slack: float, hope: float, watch: Watch) -> Finding:
        """No proof is tried once the cost is known to be above `hope`."""
        hunt = Hunt(continuous, self.unit, [] if self.worst is None else [self.worst.point])
        hunt.glance(watch)
        if hunt.worst is not None and hunt.level <= hope:
            hunt.prove(slack, watch)
        return hunt.finding
