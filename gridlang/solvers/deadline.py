"""The clock of a solve: its time limit, its interruption, and its progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from gridlang.solvers.interruption import CallersFailure, CallersFailures, Interruption, hearing_ctrl_c
from gridlang.solvers.options import Options, Progress

_SECONDS_BETWEEN_TICKS = 0.5
_SET_ASIDE = 0.03  # Of a time limit, to settle the plan.
_GRACE, _LEAST_GRACE = 0.025, 1.0  # Beyond it, as a share and in seconds: half of what a user is told to allow.


@dataclass
class Limit:
    """The moments that a time limit sets. They leave room to settle the plan, and to report it."""

    of_search: float = math.inf
    of_overtime: float = math.inf

    @staticmethod
    def of(started: float, seconds: float | None, settling: float = 0.0, reporting: float = 0.0) -> Limit:
        """With so many seconds for the work after the search, but at most half of all."""
        if seconds is None or seconds == math.inf:
            return Limit()
        early = max(_SET_ASIDE * seconds, min(settling + reporting, seconds / 2))
        late = max(_LEAST_GRACE, _GRACE * seconds) - min(reporting, seconds / 4)
        return Limit(started + seconds - early, started + seconds + late)


@dataclass(frozen=True)
class Deadline:
    """Copies share the start, the limit, the history and the interruption.

    Its `options` are those that the user gave. It reaches every run of a solver, however deep in a method, and so
    do the user's choice of solver and the settings for it.
    """

    options: Options
    started: float
    limit: Limit
    interruption: Interruption
    expires: float = math.inf  # For a part of the solve that has only a share of the time.
    extended_to: float = -math.inf  # By overtime.
    history: list[Progress] = field(default_factory=list)
    crashes: list[str] = field(default_factory=list)  # Of solvers, each in a few words.
    heeds_from: float = -math.inf  # An earlier interruption has been dealt with.
    speaks: bool = True
    known_objective: float | None = None  # Stands in reports for the objective of a relaxation.
    enough: Callable[[float, float], bool] | None = None  # Whether an objective and a bound end a search early.

    @staticmethod
    def start(options: Options) -> Deadline:
        now = time.monotonic()
        return Deadline(options, now, Limit.of(now, options.time_limit), options.interruption or Interruption())

    def __reduce__(self) -> tuple:
        """A worker has another clock. It gets a quiet deadline with the time that remains."""
        return _for_worker, (self.options.inner(), 0.0 if self.is_over else self.remaining, self.last_chance)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        end = max(min(self.limit.of_search, self.expires), min(self.extended_to, self.limit.of_overtime))
        return max(end - time.monotonic(), 0.0)

    @property
    def last_chance(self) -> float:
        """The seconds until all solving must have ended, overtime too."""
        return max(self.limit.of_overtime - time.monotonic(), 0.0)

    @property
    def patience(self) -> float:
        """The seconds to wait for a solver that does not stop. A search must leave most of the overtime to others."""
        limit = self.limit
        if limit.of_search == math.inf:
            return math.inf
        return max((3 * limit.of_search + limit.of_overtime) / 4 - time.monotonic(), self.remaining)

    @property
    def interrupted(self) -> bool:
        return self.interruption.time > self.heeds_from

    @property
    def is_over(self) -> bool:
        return self.interrupted or self.remaining == 0

    @property
    def is_pressing(self) -> bool:
        """Whether half of the time is gone. Until then the clock steers nothing, so a busy machine changes no plan."""
        return self.remaining < self.seconds

    def interrupt(self) -> None:
        self.interruption.request()

    def within(self, seconds: float) -> Deadline:
        end = time.monotonic() + seconds
        return replace(self, expires=min(self.expires, end), extended_to=min(self.extended_to, end))

    def share(self, of_what_remains: float) -> Deadline:
        return self.within(of_what_remains * self.remaining)

    def overtime(self, seconds: float) -> Deadline:
        """With at least so long to go, as far as the limit allows, for work without which the plan would be lost."""
        now = time.monotonic()
        usual = self.within(0) if self.interrupted else self
        return replace(usual, extended_to=max(usual.extended_to, now + seconds), heeds_from=now)

    def last_resort(self, seconds: float) -> Deadline:
        """Overtime that may pass the limit, since that is better than to lose a plan that was found in time."""
        return replace(self.within(self.remaining), limit=Limit()).overtime(seconds)

    def set_aside(self, settling: float, reporting: float = 0.0) -> None:
        """Ends every search soon enough for so many seconds of overtime, and then of writing the result."""
        sooner = Limit.of(self.started, self.options.time_limit, settling, reporting)
        self.limit.of_search = min(self.limit.of_search, sooner.of_search)
        self.limit.of_overtime = min(self.limit.of_overtime, sooner.of_overtime)

    def quiet(self) -> Deadline:
        """For a subproblem, whose objective and bound are not the study's."""
        return replace(self, speaks=False)

    def bounding(self, objective: float) -> Deadline:
        """For a relaxation, whose bound is the study's but whose objective is not."""
        return replace(self, known_objective=objective)

    def until(self, enough: Callable[[float, float], bool]) -> Deadline:
        return replace(self, enough=enough)

    def is_enough(self, objective: float, bound: float) -> bool:
        return self.enough is not None and self.enough(objective, bound)

    def report(
        self, phase: str, iteration: int = 0, objective: float | None = None, bound: float | None = None
    ) -> None:
        if not self.speaks:
            return
        objective = objective if self.known_objective is None else self.known_objective
        objective, bound = (None if each is None or not math.isfinite(each) else each for each in (objective, bound))
        self.history.append(Progress(phase, self.seconds, iteration, objective, bound))
        if self.options.progress is not None:
            try:
                self.options.progress(self.history[-1])
            except Exception as error:
                raise CallersFailure(error) from error

    @property
    def is_due(self) -> bool:
        """Whether it is time for another report from inside a solver."""
        return self.speaks and self.seconds - (self.history[-1].seconds if self.history else 0) > _SECONDS_BETWEEN_TICKS


def _for_worker(options: Options, remaining: float, last_chance: float) -> Deadline:
    """Workers share the cores. A cluster replaces those that crash, and so needs no isolation."""
    options = replace(options, threads=options.threads or 1, isolate=options.isolate and options.scheduler is None)
    deadline = Deadline.start(options)
    limit = Limit(deadline.started + remaining, deadline.started + last_chance)
    return replace(deadline, limit=limit, speaks=False, heeds_from=deadline.started)


@contextmanager
def interruptible(options: Options) -> Iterator[Deadline]:
    """A deadline that the options' interruption ends, or else Ctrl-C."""
    if options.interruption is not None:
        yield Deadline.start(options)
        return
    with CallersFailures(), hearing_ctrl_c() as interruption:
        yield Deadline.start(replace(options, interruption=interruption))
