"""What the user asks of a solve, and what a solve tells the user while it runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Progress:
    """The best objective and the best bound so far, both of the minimised form."""

    phase: str
    seconds: float
    iteration: int = 0
    objective: float | None = None
    bound: float | None = None


@dataclass(frozen=True)
class Options:
    solver: str | None = None
    method: str | None = None
    cones: Literal["exact", "polyhedral"] | None = None
    gap: float = 1e-4
    time_limit: float | None = None  # In seconds, counted from the call that takes these options.
    progress: Callable[[Progress], None] | None = None
    scenario_values: bool = False  # Four more solves, each with this gap and time limit.
