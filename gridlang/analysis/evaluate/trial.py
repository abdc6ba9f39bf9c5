"""What the user asks of an evaluation, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, Protocol

from gridlang.data.saved import Columns
from gridlang.data.table import Table
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.solvers.solution import Status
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
    replay: bool = False  # Replay the whole series even where there is something to draw.
    window: int | Literal["all"] | None = None  # The periods that a replay dispatches at a time.
    lookahead: int | None = None

    def replays(self, model: Model) -> bool:
        """Whether the plan is replayed on its whole series, and not tested against draws."""
        return self.replay or self.window is not None or not model.uncertainties


@dataclass(frozen=True)
class ReplayFigures:
    """Costs are in the objective's own sense and unit. Those of a replay that found no dispatch are None."""

    status: Status
    objective: float | None
    planned: float | None
    unit: str
    sense: Literal["minimize", "maximize"]
    energy_shed: float | None  # In the stage and the outcome that shed the most.
    hours_shed: float | None
    shed_at: str | None  # Which those are.
    exceeded: tuple[str, ...]  # The requirements, other than demand, that do not hold.
    is_fully_priced: bool  # Whether every requirement holds, so that the objective leaves nothing out.
    shed_unit: str = "MWh"
    changed: tuple[str, ...] = ()  # The params and the files in which the replay differs from the plan's own study.

    @property
    def difference(self) -> float | None:
        """From the planned figure to the true one, as a share of the planned."""
        if self.objective is None or self.planned is None:
            return None
        if not self.planned:
            return math.copysign(math.inf, self.objective) if self.objective else 0.0
        return (self.objective - self.planned) / abs(self.planned)


@dataclass(frozen=True, eq=False)
class EvaluationRecord:
    draws: int
    unserved: int  # The draws for which no dispatch was found.
    how: str  # Where the draws came from, and how the plan answered them.
    tables: Mapping[str, Columns]
    notes: tuple[str, ...] = ()
    with_shedding: int = 0  # The draws in which a decision sheds, or a requirement that may do so falls short.
    replay: ReplayFigures | None = None  # A replay has these, and no draws.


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
