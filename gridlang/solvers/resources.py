"""What solvers keep from one run to the next, such as a licence or a process, and when they let go of it."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

Resource = TypeVar("Resource")


class _Held(threading.local):
    """Each thread has its own, since none of them may serve two solves at once."""

    def __init__(self) -> None:
        self.depth = 0
        self.resources: dict[tuple[int, Hashable], tuple[Any, Callable[[Any], object]]] = {}


_held = _Held()


def held(name: Hashable, acquire: Callable[[], Resource], release: Callable[[Resource], object]) -> Resource:
    """The resource of this name, acquired on first use. A forked process does not take over its parent's."""
    key = (os.getpid(), name)
    if key not in _held.resources:
        _held.resources[key] = (acquire(), release)
    resource: Resource = _held.resources[key][0]
    return resource


@contextmanager
def released_afterwards() -> Iterator[None]:
    """For a command, or a call from a host. A worker keeps its resources until it ends."""
    _held.depth += 1
    try:
        yield
    finally:
        _held.depth -= 1
        while not _held.depth and _held.resources:
            (process, _), (resource, release) = _held.resources.popitem()
            if process == os.getpid():
                release(resource)
