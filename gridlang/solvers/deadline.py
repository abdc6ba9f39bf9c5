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


@dataclass(frozen=True)
class Deadline:
    """Copies share the start, the history and the interruption.

    Its `options` are those that the user gave. It reaches every run of a solver, however deep in a method, and so
    do the user's choice of solver and the settings for it.
    """

    options: Options
    started: float
    expires: float
    interruption: Interruption
    history: list[Progress] = field(default_factory=list)
    crashes: list[str] = field(default_factory=list)  # Of solvers, each in a few words.
    heeds_from: float = -math.inf  # An earlier interruption has been dealt with.
    speaks: bool = True
    known_objective: float | None = None  # Stands in reports for the objective of a relaxation.
    enough: Callable[[float, float], bool] | None = None  # Whether an objective and a bound end a search early.

    @staticmethod
    def start(options: Options) -> Deadline:
        now = time.monotonic()
        expires = math.inf if options.time_limit is None else now + options.time_limit
        return Deadline(options, now, expires, options.interruption or Interruption())

    def __reduce__(self) -> tuple:
        """A worker has another clock. It gets a quiet deadline with the time that remains."""
        return _for_worker, (replace(self.options.inner(), time_limit=0.0 if self.is_over else self.remaining),)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def remaining(self) -> float:
        return max(self.expires - time.monotonic(), 0.0)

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
        return replace(self, expires=min(self.expires, time.monotonic() + seconds))

    def share(self, of_what_remains: float) -> Deadline:
        return self.within(of_what_remains * self.remaining)

    def overtime(self, seconds: float) -> Deadline:
        """With at least so long to go, for work without which the incumbent would be lost."""
        interrupted, now = self.interrupted, time.monotonic()
        expires = now + seconds if interrupted else max(self.expires, now + seconds)
        return replace(self, expires=expires, heeds_from=now)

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


def _for_worker(options: Options) -> Deadline:
    """Workers share the cores. A cluster replaces those that crash, and so needs no isolation."""
    options = replace(options, threads=options.threads or 1, isolate=options.isolate and options.scheduler is None)
    deadline = Deadline.start(options)
    return replace(deadline, speaks=False, heeds_from=deadline.started)


@contextmanager
def interruptible(options: Options) -> Iterator[Deadline]:
    """A deadline that the options' interruption ends, or else Ctrl-C."""
    if options.interruption is not None:
        yield Deadline.start(options)
        return
    with CallersFailures(), hearing_ctrl_c() as interruption:
        yield Deadline.start(replace(options, interruption=interruption))
