"""The kinds of constraint, and the objective."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Origin


@dataclass(frozen=True, eq=False)
class Rows:
    """`body <= 0`, or `body == 0`, wherever every condition is 1.

    Rows with one name at one point, such as the two sides of a range, are one requirement: they share
    a dual, and under `chance` they are one event. A pass that rewrites a row keeps its origin and its `rise`.
    """

    origin: Origin
    body: Affine
    equal: bool = False
    conditions: tuple[Affine, ...] = ()
    # How much the body falls when the requirement's right side rises by one. None: the rows have no such side.
    rise: Floats | None = None

    def __len__(self) -> int:
        return len(self.body)

    def mentions(self, columns: Flags) -> Flags:
        """Which rows hold a marked column, in their body or in a condition."""
        return np.any([each.mentions(columns) for each in (self.body, *self.conditions)], axis=0)

    def multipliers(self, duals: Floats, sense: int) -> Floats:
        """Each row's Lagrange multiplier in the minimised form, from the dual of its requirement at its point."""
        assert self.rise is not None
        found = -sense * duals * self.rise
        return found if self.equal else np.maximum(found, 0)

    def take(self, rows: Ints | Flags) -> Rows:
        return replace(
            self,
            origin=self.origin.take(rows),
            body=self.body.take(rows),
            conditions=tuple(condition.take(rows) for condition in self.conditions),
            rise=None if self.rise is None else self.rise[rows],
        )


def rows_holding(origin: Origin, deviation: Affine, room: float) -> list[Rows]:
    """`abs(deviation) <= room`."""
    if not room:
        return [Rows(origin, deviation, equal=True)]
    return [Rows(origin, deviation * side - room) for side in (1, -1)]


@dataclass(frozen=True, eq=False)
class Cones:
    """Cones of one size: `norm(tail) <= head`, or with a partner `norm(tail)^2 <= head * partner`, both at least 0."""

    origin: Origin
    head: Affine
    tail: Affine  # Cone i owns `arity` consecutive rows.
    partner: Affine | None = None
    rise: Floats | None = None  # How much the head rises when the requirement's right side rises by one.

    def __len__(self) -> int:
        return len(self.head)

    @property
    def arity(self) -> int:
        return len(self.tail) // max(len(self), 1)

    def take(self, cones: Ints | Flags) -> Cones:
        return Cones(
            self.origin.take(cones),
            self.head.take(cones),
            self.tail.take(np.arange(len(self.tail)).reshape(len(self), self.arity)[cones].ravel()),
            None if self.partner is None else self.partner.take(cones),
            None if self.rise is None else self.rise[cones],
        )


@dataclass(frozen=True, eq=False)
class Objective:
    """Minimise `cost + sum(squares^2)`. The user's figure is `sense` times that: -1 for `maximize`."""

    origin: Origin
    cost: Affine = field(default_factory=lambda: Affine.of_constants([0.0]))
    sense: int = 1
    squares: Affine = field(default_factory=lambda: Affine.of_constants([]))
    gap: float | None = None  # How near the best is good enough, if the study says.

    def at(self, values: Floats) -> float:
        return float(self.cost.at(values)[0] + np.sum(self.squares.at(values) ** 2))
