"""Where subproblems run. Blocks are placed on workers once, keep their state there, and are called many times."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, Generic, Self, TypeVar

Block = TypeVar("Block")
Reply = TypeVar("Reply")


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

    def _discard(self, keys: Sequence[int]) -> None:
        self._store(dict.fromkeys(keys))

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

    def discard(self) -> None:
        """Frees their memory, for an executor that lives on."""
        self.executor._discard(self.keys)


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


Order = Callable[[InProcess], Any]  # What a worker is to do with its blocks.


class Sharing(Executor):
    """Deals blocks to its workers in turn, and sends each worker one order for each call."""

    @abstractmethod
    def _run(self, orders: Mapping[int, Order]) -> dict[int, Any]:
        """By worker."""

    def _store(self, blocks: Mapping[int, Any]) -> None:
        self._run({home: methodcaller("_store", dict(share)) for home, share in self._shares(blocks.items()).items()})

    def _call(self, function: Callable[..., Reply], calls: Sequence[tuple[int, tuple]]) -> list[Reply]:
        orders = {home: methodcaller("_call", function, share) for home, share in self._shares(calls).items()}
        replies = {home: iter(reply) for home, reply in self._run(orders).items()}
        return [next(replies[key % self.workers]) for key, _ in calls]

    def _shares(self, keyed: Iterable[tuple[int, Any]]) -> dict[int, list[tuple[int, Any]]]:
        shares = defaultdict(list)
        for key, each in keyed:
            shares[key % self.workers].append((key, each))
        return shares
