"""A study as a whole: what every pass takes and returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from gridlang.errors import Diagnostic, Span
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import IMPLIED, Axis, Origin
from gridlang.model.columns import Block, Uncertain, Variables
from gridlang.model.ledger import Ledger
from gridlang.model.periods import Periods
from gridlang.model.rows import Cones, Objective, Rows
from gridlang.model.uncertainty import Chance, Uncertainty
from gridlang.model.units import Dimension

Effect = Literal["exact", "conservative", "relaxation", "heuristic"]
Kind = TypeVar("Kind", bound=Block)
ALTERNATIVE = "the alternative"  # No study can give an axis this name.


@dataclass(frozen=True, eq=False)
class Record:
    """One rewrite. `figures` holds what it chose at each entry of the origin, such as an M and its source."""

    rule: str
    origin: Origin
    effect: Effect
    detail: str = ""
    figures: Mapping[str, NDArray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Output:
    """A table of the result: the way back to the user's names, which every pass carries along.

    A `part` is a summand of the objective as the user wrote it. A `build` is what a candidate adds at each stage.
    A `warning` is named by its message, which is due if any entry is 1. If its first axis is `ALTERNATIVE`, its
    entries are excesses over limits, and it is due wherever all along that axis are clearly above zero.
    """

    origin: Origin
    expression: Affine
    role: Literal["variable", "expression", "report", "part", "build", "warning"]

    @property
    def holds_excesses(self) -> bool:
        return any(axis.name == ALTERNATIVE for axis in self.origin.axes)

    def blank(self) -> Output:
        """The same table with no values, for figures that could not be worked out."""
        return replace(self, expression=Affine.of_constants(np.full(len(self.origin), np.nan)))


@dataclass(frozen=True, eq=False)
class Datum:
    """A param or a reference, as elaborated: numbers in the model's units, flags, or labels."""

    origin: Origin
    values: NDArray
    target: Axis | None = None  # For a reference: the axis that `values` are positions on.


@dataclass(frozen=True, eq=False)
class Fleet:
    """A set of members."""

    axis: Axis
    span: Span
    kind: Literal["set", "candidate", "switchable"]
    owned: Ints  # A row for each member: its decisions and its outage entries, in like order for all members.
    built: Ints | None = None  # Members by stages: the columns of `present`, where once 1 it stays 1.


@dataclass(frozen=True, eq=False)
class Fixing:
    """Decisions held at a saved plan's values, which may differ by outcome. Expanding those outcomes makes it rows."""

    origin: Origin
    columns: Ints
    outcomes: Axis
    values: Floats  # Columns by outcomes.
    room: float  # How far a decision may be from its value.


@dataclass(frozen=True, eq=False)
class Areas:
    """Who plans apart, for a method that keeps areas' data apart. The study means the same without them."""

    span: Span
    names: tuple[str, ...]
    homes: Mapping[Axis, Ints]  # For each label of these axes: the number of its area, or -1 for none.

    def along(self, axis: Axis) -> Ints:
        if axis.sets:
            return np.concatenate([self.along(each) for each in axis.sets])
        return self.homes.get(axis, np.full(len(axis), -1))

    def of(self, origin: Origin) -> Ints:
        """Each entry's area, by the first of its axes that gives it one."""
        home = np.full(len(origin), -1)
        for axis in origin.axes:
            home = np.where(home < 0, self.along(axis)[origin.positions(axis)], home)
        return home


class Recovery(Protocol):
    """Gives values to the columns that a pass eliminated."""

    def apply(self, values: Floats) -> None: ...


@dataclass(frozen=True, eq=False)
class Model:
    blocks: tuple[Block, ...]
    rows: tuple[Rows, ...]
    objective: Objective
    cones: tuple[Cones, ...] = ()
    outputs: tuple[Output, ...] = ()
    uncertainties: tuple[Uncertainty, ...] = ()
    chances: tuple[Chance, ...] = ()
    fixings: tuple[Fixing, ...] = ()
    fleets: tuple[Fleet, ...] = ()
    areas: Areas | None = None
    data: tuple[Datum, ...] = ()
    records: tuple[Record, ...] = ()
    recoveries: tuple[Recovery, ...] = ()  # Applied last to first.
    remarks: tuple[Diagnostic, ...] = ()  # Warnings and notes.
    files: tuple[Path, ...] = ()  # Everything that was read.
    periods: tuple[Periods, ...] = field(default=(), metadata=IMPLIED)
    # By unit, the largest size that a miss may be measured against. A small limit on a statistic sets it.
    largest_sizes: Mapping[Dimension, float] = field(default_factory=dict, metadata=IMPLIED)
    ledger: Ledger | None = field(default=None, metadata=IMPLIED)  # It changes no plan, and so no fingerprint.

    @property
    def width(self) -> int:
        return self.blocks[-1].place.stop if self.blocks else 0

    def of_kind(self, kind: type[Kind]) -> Iterator[Kind]:
        return (block for block in self.blocks if isinstance(block, kind))

    def sources(self, form: type) -> list[Uncertainty]:
        """The uncertainties of one form, such as `Scenarios`."""
        return [source for source in self.uncertainties if isinstance(source.form, form)]

    def is_kind(self, kind: type[Block]) -> Flags:
        """For each column."""
        return np.repeat([isinstance(block, kind) for block in self.blocks], self._sizes()).astype(bool)

    def is_integer(self) -> Flags:
        """For each column."""
        integer = [isinstance(block, Variables | Uncertain) and block.integer for block in self.blocks]
        return np.repeat(integer, self._sizes()).astype(bool)

    def has_role(self, role: str) -> Flags:
        """For each column."""
        marked = [isinstance(block, Variables) and block.role == role for block in self.blocks]
        return np.repeat(marked, self._sizes()).astype(bool)

    def largest_size(self, origin: Origin) -> float:
        return self.largest_sizes.get(origin.unit.dimension, np.inf)

    def block_of(self, column: int) -> Block:
        return next(block for block in self.blocks if column < block.place.stop)

    def describe(self, column: int) -> str:
        block = self.block_of(column)
        return block.origin.describe(column - block.start)

    def _sizes(self) -> Ints:
        return np.array([len(block) for block in self.blocks], dtype=np.int64)
