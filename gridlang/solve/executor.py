"""Where subproblems run. Blocks are placed on workers once, keep their state there, and are called many times."""

from __future__ import annotations

import itertools
import os
import signal
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

Block = TypeVar("Block")
Reply = TypeVar("Reply")

# Starting a process and importing a solver takes about as long as solving programs with this many nonzeros in all.
WORK_WORTH_PROCESSES = 2_000_000


class Executor(ABC):
    """Use it in a `with` statement, which stops its workers."""

    workers: int

    def __init__(self) -> None:
        self._keys = itertools.count()

    def place(self, blocks: Sequence[Block]) -> Placed[Block]:
        keys = [next(self._keys) for _ in blocks]
        self._store(dict(zip(keys, blocks, strict=True)))
        return Placed(self, keys)

    @abstractmethod
    def _store(self, blocks: Mapping[int, Any]) -> None: ...

    @abstractmethod
    def _call(self, function: Callable[..., Reply], calls: Sequence[tuple[int, tuple]]) -> list[Reply]:
        """`function(block, *arguments)` for each key and its arguments. Calls on one block run in order."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@dataclass(frozen=True)
class Placed(Generic[Block]):
    """Blocks on their workers. From here on, reach them only through calls: the originals may be copies."""

    executor: Executor
    keys: Sequence[int]

    def __len__(self) -> int:
        return len(self.keys)

    def call(self, function: Callable[..., Reply], *shared: Any) -> list[Reply]:
        """`function(block, *shared)` for every block, in order."""
        return self.executor._call(function, [(key, shared) for key in self.keys])

    def call_each(self, function: Callable[..., Reply], jobs: Sequence[tuple[int, Any]], *shared: Any) -> list[Reply]:
        """`function(blocks[number], argument, *shared)` for each job `(number, argument)`, in order."""
        return self.executor._call(function, [(self.keys[number], (argument, *shared)) for number, argument in jobs])


class InProcess(Executor):
    workers = 1

    def __init__(self) -> None:
        super().__init__()
        self._blocks: dict[int, Any] = {}

    def _store(self, blocks: Mapping[int, Any]) -> None:
        self._blocks.update(blocks)

    def _call(self, function: Callable[..., Reply], calls: Sequence[tuple[int, tuple]]) -> list[Reply]:
        return [function(self._blocks[key], *arguments) for key, arguments in calls]

    def close(self) -> None:
        self._blocks.clear()


class LocalProcesses(Executor):
    """One pool for each worker, so that a block stays where it was put. loky does not import the host's script."""

    def __init__(self, workers: int) -> None:
        from loky import ProcessPoolExecutor

        super().__init__()
        self.workers = workers
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
        self._pools = [ProcessPoolExecutor(1, initializer=_start_worker, env=one_thread) for _ in range(workers)]

    def _store(self, blocks: Mapping[int, Any]) -> None:
        shares = [
            {key: blocks[key] for key in blocks if key % self.workers == worker} for worker in range(self.workers)
        ]
        for job in [pool.submit(_store_here, share) for pool, share in zip(self._pools, shares, strict=True) if share]:
            job.result()

    def _call(self, function: Callable[..., Reply], calls: Sequence[tuple[int, tuple]]) -> list[Reply]:
        homes = [key % self.workers for key, _ in calls]
        jobs = {
            worker: self._pools[worker].submit(
                _call_here, function, [c for c in calls if c[0] % self.workers == worker]
            )
            for worker in set(homes)
        }
        replies = {worker: iter(job.result()) for worker, job in jobs.items()}
        return [next(replies[home]) for home in homes]

    def close(self) -> None:
        for pool in self._pools:
            pool.shutdown(kill_workers=True)


def executor_for(blocks: int, work: float) -> Executor:
    """`work` is the nonzeros of all the programs that will be solved, counted once for each solve."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    workers = min(blocks, cores)
    return LocalProcesses(workers) if workers > 1 and work >= WORK_WORTH_PROCESSES else InProcess()


_here = InProcess()  # Filled only inside a worker process.


def _start_worker() -> None:
    # Ctrl-C reaches the whole process group. It is the caller's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _store_here(blocks: Mapping[int, Any]) -> None:
    _here._store(blocks)


def _call_here(function: Callable[..., Reply], calls: Sequence[tuple[int, tuple]]) -> list[Reply]:
    return _here._call(function, calls)
