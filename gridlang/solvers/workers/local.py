"""Blocks on worker processes of this machine."""

from __future__ import annotations

import logging
import os
import signal
import sys
from collections.abc import Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any

from gridlang.errors import Span, fault
from gridlang.solvers.child_process import follow_parent
from gridlang.solvers.interruption import Interruption, of_this_worker
from gridlang.solvers.workers.executor import InProcess, Order, Sharing

_SECONDS_BETWEEN_LOOKS = 0.1
# It passes an interruption on. Nothing else uses it, and it is harmless to a process that is not yet ready for it.
_STOP = getattr(signal, "SIGURG", None)


class LocalProcesses(Sharing):
    """One pool for each worker, so that a block stays where it was put. loky does not import the host's script."""

    def __init__(self, workers: int, interruption: Interruption | None = None) -> None:
        from loky import ProcessPoolExecutor

        super().__init__()
        self.workers, self._interruption = workers, interruption or Interruption()
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
        # loky would take growing blocks for a leak, and replace the worker that holds them with an empty one.
        environment = one_thread | {"LOKY_MAX_MEMORY_LEAK_SIZE": str(sys.maxsize)}
        start = (os.getpid(), logging.getLogger("gridlang").getEffectiveLevel())
        self._pools = [
            ProcessPoolExecutor(1, initializer=_start_worker, initargs=start, env=environment) for _ in range(workers)
        ]
        self._process_ids = [pool.submit(os.getpid) for pool in self._pools]

    def _run(self, orders: Mapping[int, Order]) -> dict[int, Any]:
        from loky import BrokenProcessPool

        before = self._interruption.time  # What is asked after an interruption is needed to keep the plan.
        try:
            jobs = {home: self._pools[home].submit(_follow_here, order) for home, order in orders.items()}
            while wait(jobs.values(), _SECONDS_BETWEEN_LOOKS).not_done:
                if self._interruption.time > before:
                    self._interrupt(jobs)
            outcomes = {home: job.result() for home, job in jobs.items()}
        except BrokenProcessPool as error:
            hint = "it may have run out of memory: try fewer `--workers`. With a checkpoint, add `--resume`"
            raise fault(Span("--workers"), "a worker process died", hint) from error
        for record in (record for _, records in outcomes.values() for record in records):
            if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                logger.handle(record)
        return {home: outcome for home, (outcome, _) in outcomes.items()}

    def _interrupt(self, jobs: Mapping[int, Future]) -> None:
        for home, job in jobs.items():
            if _STOP is not None and self._process_ids[home].done() and not job.done():
                with suppress(ProcessLookupError):
                    os.kill(self._process_ids[home].result(), _STOP)

    def close(self) -> None:
        for pool in self._pools:
            pool.shutdown(kill_workers=True)


# These are filled only inside a worker process.
_here = InProcess()
_logged: SimpleQueue[logging.LogRecord] = SimpleQueue()


def _start_worker(parent: int, level: int) -> None:
    follow_parent(parent)
    if _STOP is not None:
        signal.signal(_STOP, lambda *_: of_this_worker().renew())
    logging.getLogger("gridlang").setLevel(level)
    logging.getLogger("gridlang").addHandler(QueueHandler(_logged))


def _follow_here(order: Order) -> tuple[Any, list[logging.LogRecord]]:
    outcome = order(_here)
    return outcome, [_logged.get() for _ in range(_logged.qsize())]
