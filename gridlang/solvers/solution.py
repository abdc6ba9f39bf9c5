"""The outcome of a solve, by any method."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from numpy.typing import NDArray

from gridlang.errors import Span
from gridlang.model.arrays import Floats
from gridlang.model.model import Model, Record
from gridlang.solvers.options import Progress

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]
Table = Mapping[str, Sequence | NDArray]  # Its columns, by their headers.


@dataclass(frozen=True, order=True)
class Violation:
    """By how much, relative to its own size, a plan misses one requirement, range or cone. The larger is the worse."""

    relative: float = 0.0
    absolute: float = 0.0
    place: str = ""  # Such as `balance[north, 3]`.
    span: Span | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"it misses {f'`{self.place}`' if self.place else 'a row'} by {self.relative:.1e} of its size"


@dataclass(frozen=True, eq=False)
class Solution:
    """`optimal`: a verified plan within the gap. `feasible`: a verified plan short of it. `stopped`: no plan.

    The objective and the bound are those of the minimised form, with its constant.
    """

    status: Status
    model: Model  # The certain model that the values belong to.
    values: Floats | None = None  # One for each column of the model, nodes and duals too.
    objective: float | None = None
    bound: float | None = None
    violation: Violation | None = None  # The plan's worst.
    resolution: float = 0.0  # How far rounding alone can move an objective that is near zero.
    # For each requirement, over its flattened axes: the rise of the user's objective per unit of its right side.
    duals: Mapping[str, Floats] = field(default_factory=dict)
    solver: str = ""
    method: str = "direct"
    seconds: float = 0.0
    records: tuple[Record, ...] = ()  # Rewrites made while solving, beyond the model's own.
    history: tuple[Progress, ...] = ()
    notes: tuple[str, ...] = ()  # Sentences for the planner.
    tables: Mapping[str, Table] = field(default_factory=dict)

    @property
    def is_optimal(self) -> bool:
        return self.status == "optimal"

    @property
    def gap(self) -> float | None:
        if self.objective is None or self.bound is None:
            return None
        return relative_gap(self.objective, self.bound)

    def with_more(self, notes: Iterable[str] = (), tables: Mapping[str, Table] | None = None) -> Solution:
        return replace(self, notes=(*self.notes, *notes), tables={**self.tables, **(tables or {})})

    @property
    def max_violation(self) -> float | None:
        return None if self.violation is None else self.violation.relative


def relative_gap(objective: float, bound: float) -> float:
    """How far the bound is below the objective, as a share of the larger of the two. Infinite if either is."""
    if not (math.isfinite(objective) and math.isfinite(bound)):
        return math.inf
    return (objective - bound) / max(abs(objective), abs(bound)) if objective > bound else 0.0
