"""How a solve is ended from outside: by Ctrl-C, by its caller, or by a failure in the caller's own code."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Protocol


class Flag(Protocol):
    """Such as a `threading.Event`."""

    def is_set(self) -> bool: ...


class Interruption:
    """A request to stop and keep the best plan. One serves a whole solve, with the analyses that follow it."""

    def __init__(self, cancel: Flag | None = None) -> None:
        self.cause = "Ctrl-C"
        # What must be raised as soon as the solver returns. An exception cannot pass through a solver's callback.
        self.failure: BaseException | None = None
        self._cancel, self._time = cancel, -math.inf

    def __reduce__(self) -> tuple:
        return of_this_worker, ()

    @property
    def time(self) -> float:
        """When it came, on the monotonic clock; or minus infinity."""
        if self._cancel is not None and self._time == -math.inf and self._cancel.is_set():
            self.cause, self._time = "The caller's `cancel`", time.monotonic()
        return self._time

    def request(self) -> None:
        if self.time == -math.inf:
            self.renew()

    def renew(self) -> None:
        self._time = time.monotonic()


@cache
def of_this_worker() -> Interruption:
    """In a worker process it stands for the caller's, which the executor passes on."""
    return Interruption()


class CallersFailure(BaseException):
    """Carries an exception of the caller's `progress` past every fallback, none of which is meant for it."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class CallersFailures:
    """In a `with` statement, it gives the caller its own exception back. A generator would spoil a StopIteration."""

    def __enter__(self) -> None: ...

    def __exit__(self, _: object, raised: BaseException | None, __: object) -> None:
        if isinstance(raised, CallersFailure):
            raise raised.error from raised.error.__cause__


@contextmanager
def hearing_ctrl_c(cancel: Flag | None = None) -> Iterator[Interruption]:
    """The first Ctrl-C is an interruption, and the second raises as usual. A host's own handler is left alone."""
    interruption, presses = Interruption(cancel), 0
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )

    def on_press(*_: object) -> None:
        nonlocal presses
        if (presses := presses + 1) > 1:
            interruption.failure = KeyboardInterrupt()
            raise interruption.failure
        interruption.request()

    if ours:
        signal.signal(signal.SIGINT, on_press)
    try:
        yield interruption
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
