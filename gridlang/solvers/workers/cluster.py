"""Blocks on the workers of a Dask cluster.

Each worker's share lives in a future, so Dask frees it when we go. We keep a journal of all that a share was sent:
when its worker dies, another replays the journal and so comes to the same state.
"""

from __future__ import annotations

import asyncio
import pickle
import time
import uuid
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import dataclass, field
from typing import Any

from gridlang.errors import GridError, Span, fault
from gridlang.solvers.workers.executor import InProcess, Order, Sharing

SECONDS_TO_CONNECT = 10.0
SECONDS_FOR_A_WORKER = 60.0
_SECONDS_BETWEEN_ROLL_CALLS = 0.5
_MOST_DEATHS = 3  # During one call. More, and it is the call that kills them.


class Cluster(Sharing):
    def __init__(self, address: str, most_workers: int) -> None:
        super().__init__()
        self._address = address
        try:
            from distributed import Client
        except ImportError:
            raise self._fault("a scheduler needs Dask", "install it with `pip install 'gridlang[cluster]'`") from None
        try:
            self._client: Any = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            hint = "start one with `dask scheduler`, and give the address that it prints"
            raise self._fault(f"cannot reach a Dask scheduler at `{address}`", hint) from error
        try:
            self.workers = min(most_workers, len(self._living()))
        except BaseException:
            self.close()
            raise
        self._seats = [_Seat() for _ in range(self.workers)]
        self._held: set[int] = set()

    def _store(self, blocks: Mapping[int, Any]) -> None:
        self._held.update(blocks)
        super()._store(blocks)

    def _discard(self, keys: Sequence[int]) -> None:
        """Once no block is left, nothing is worth replaying."""
        super()._discard(keys)
        self._held.difference_update(keys)
        if not self._held:
            self._seats = [_Seat() for _ in self._seats]

    def _run(self, orders: Mapping[int, Order]) -> dict[int, Any]:
        import cloudpickle

        for number, order in orders.items():
            self._seats[number].journal.append(cloudpickle.dumps(order))
        try:
            outcomes = self._outcomes(list(orders))
        except OSError as error:
            raise self._scheduler_lost() from error
        for outcome in outcomes.values():
            if isinstance(outcome, Exception):
                raise outcome
        return outcomes

    def close(self) -> None:
        self._client.close()

    def _outcomes(self, numbers: Sequence[int]) -> dict[int, Any]:
        running = {number: self._send(self._seats[number]) for number in numbers}
        outcomes: dict[int, Any] = {}
        deaths: Counter[int] = Counter()
        while running:
            done, _ = wait(running.values(), _SECONDS_BETWEEN_ROLL_CALLS, FIRST_COMPLETED)
            living = [] if done else self._living()
            for number, job in list(running.items()):
                seat = self._seats[number]
                if job in done and not job.cancelled() and (reply := job.result()) is not None:
                    outcomes[number] = pickle.loads(reply)
                    del running[number]
                elif job in done or not (done or seat.worker in living):
                    deaths[number] += 1
                    if deaths[number] >= _MOST_DEATHS:
                        message = f"{_MOST_DEATHS} workers in a row died on the same subproblems"
                        raise self._fault(message, "see their logs: they may need more memory")
                    job.cancel()
                    seat.worker = None
                    running[number] = self._send(seat)
        return outcomes

    def _send(self, seat: _Seat) -> Future[bytes | None]:
        """The last entry of its journal; to a new worker, all of them."""
        first = len(seat.journal) - 1
        if seat.worker is None:
            taken = Counter(each.worker for each in self._seats)
            seat.worker, first = min(self._living(), key=taken.__getitem__), 0
            seat.share = self._submit(seat, _Share)
        task = self._submit(seat, _Share.follow, seat.share, first, _Sealed(seat.journal[first:]))
        # Dask would wait for ever for a worker that is gone. This future we can give up on.
        return asyncio.run_coroutine_threadsafe(self._reply(task), self._client.loop.asyncio_loop)

    async def _reply(self, task: Any) -> bytes | None:
        """None if it was lost with its worker."""
        from distributed import KilledWorker

        try:
            return await task
        except (KilledWorker, CancelledError, OSError):
            return None
        except Exception as error:
            hint = "install the same version of gridlang on every worker"
            raise self._fault(f"a worker could not take on its subproblems: {error}", hint) from error

    def _submit(self, seat: _Seat, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._client.status != "running":
            raise self._scheduler_lost()
        return self._client.submit(function, *arguments, key=f"gridlang-{uuid.uuid4().hex}", workers=[seat.worker])

    def _living(self) -> list[str]:
        """Waits for one, if there is none."""
        deadline = time.monotonic() + SECONDS_FOR_A_WORKER
        while self._client.status == "running":
            if workers := sorted(self._client.nthreads()):
                return workers
            if time.monotonic() > deadline:
                raise self._fault("the scheduler has no workers", f"start some with `dask worker {self._address}`")
            time.sleep(_SECONDS_BETWEEN_ROLL_CALLS)
        raise self._scheduler_lost()

    def _scheduler_lost(self) -> GridError:
        return self._fault(
            "the scheduler is gone", "start it again; a run with a checkpoint carries on with `--resume`"
        )

    def _fault(self, message: str, hint: str) -> GridError:
        return fault(Span("--scheduler", length=len(self._address), source_line=self._address), message, hint)


@dataclass
class _Seat:
    """Our side of a share."""

    journal: list[bytes] = field(default_factory=list)
    worker: str | None = None
    share: Any = None


class _Sealed:
    """Dask searches lists and dataclasses for tasks."""

    def __init__(self, entries: Sequence[bytes]) -> None:
        self.entries = entries


class _Share:
    def __init__(self) -> None:
        self._blocks, self._followed = InProcess(), 0

    def follow(self, first: int, sealed: _Sealed) -> bytes | None:
        """The outcome of the last entry. None if Dask has put an older or an empty share in this one's place."""
        import cloudpickle

        if first != self._followed:
            return None
        for entry in sealed.entries:
            order = pickle.loads(entry)
            self._followed += 1
            try:
                outcome = order(self._blocks)
            except Exception as error:
                outcome = error
        return cloudpickle.dumps(outcome)
