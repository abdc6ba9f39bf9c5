"""What the user asks of an evaluation, and what it gives back."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

from gridlang.data.saved import Columns
from gridlang.data.table import Table
from gridlang.model.arrays import Floats
from gridlang.uncertainty.base import Distribution


@dataclass(frozen=True)
class Trial:
    draws: int = 1000
    seed: int = 0
    law: Distribution = "normal"
    table: Table | None = None  # The user's own draws.
    redispatch: bool = False
    hold: tuple[str, ...] = ()
    shed: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class EvaluationRecord:
    draws: int
    unserved: int  # The draws for which no dispatch was found.
    how: str  # Where the draws came from, and how the plan answered them.
    tables: Mapping[str, Columns]
    notes: tuple[str, ...] = ()
    with_shedding: int = 0  # The draws in which a decision sheds, or a requirement that may do so falls short.


class Policy(Protocol):
    """How a plan answers outcomes. It is sent to the workers."""

    @property
    def how(self) -> str: ...

    @property
    def notes(self) -> tuple[str, ...]: ...

    @property
    def work(self) -> float:
        """For one outcome, as `executor_for` counts it."""

    def answers(self, outcomes: Floats) -> Iterator[Floats | None]:
        """For each row, a value for every column of the world's model, or None if there is no dispatch."""
