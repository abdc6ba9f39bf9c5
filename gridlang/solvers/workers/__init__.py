"""Runs subproblems side by side: in this process, in local ones, or on a cluster."""

from __future__ import annotations

import logging
import multiprocessing
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from gridlang.solvers.options import Options
from gridlang.solvers.workers.executor import Block, Executor, InProcess, Placed
from gridlang.solvers.workers.local import LocalProcesses

# Starting a process and importing a solver takes about as long as solving programs with this many nonzeros in all.
WORK_WORTH_PROCESSES = 2_000_000


def executor_for(options: Options, blocks: int, work: float) -> Executor:
    """`work` is the nonzeros of all the programs that will be solved, counted once for each solve."""
    workers = _workers_wanted(options, blocks, work)
    if options.scheduler is not None:
        from gridlang.solvers.workers.cluster import Cluster

        return Cluster(options.scheduler, workers)
    return LocalProcesses(workers, options.interruption) if workers > 1 else InProcess()


def _workers_wanted(options: Options, blocks: int, work: float) -> int:
    if options.scheduler is not None:
        return options.workers or sys.maxsize
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    wanted = min(max(blocks, 1), options.workers or (cores if work >= WORK_WORTH_PROCESSES else 1))
    if wanted > 1 and multiprocessing.current_process().daemon:
        logging.getLogger(__name__).info("a worker of a pool may start no workers, so this process does all the work")
        return 1
    return wanted


class Workers(ExitStack):
    """The executors of one solve. They start when first needed, and stop at the end of its `with` statement."""

    def __init__(self, options: Options) -> None:
        super().__init__()
        self._options = options
        self._executors: dict[int, Executor] = {}
        self._placed: list[Placed] = []

    def executor(self, blocks: int, work: float) -> Executor:
        """One that is running already serves, unless it has too few workers."""
        wanted = _workers_wanted(self._options, blocks, work)
        size = min((size for size in self._executors if size >= wanted and (size > 1) == (wanted > 1)), default=wanted)
        if size not in self._executors:
            self._executors[size] = self.enter_context(executor_for(self._options, blocks, work))
        return self._executors[size]

    def place(self, blocks: Sequence[Block], work: float) -> Placed[Block]:
        self._placed.append(self.executor(len(blocks), work).place(blocks))
        return self._placed[-1]

    def place_on_each(self, block: Block, jobs: int, work: float) -> Placed[Block]:
        """A copy of one block on every worker, to share so many jobs."""
        executor = self.executor(jobs, work)
        self._placed.append(executor.place([block] * executor.workers))
        return self._placed[-1]

    @contextmanager
    def scope(self) -> Iterator[None]:
        """At its end, the blocks that were placed within it are discarded. The workers live on."""
        earlier = len(self._placed)
        yield
        while len(self._placed) > earlier:
            self._placed.pop().discard()
