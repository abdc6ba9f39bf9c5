"""Named axes, and the labels that a block of columns or rows carries."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridlang.errors import Span
from gridlang.model.arrays import Flags, Ints
from gridlang.model.units import PURE, Unit

Label = int | float | str
IMPLIED = {"implied": True}  # Marks a field that the others determine. Fingerprints leave it out.


@dataclass(frozen=True)
class Axis:
    """Axes are equal when their names are."""

    name: str
    labels: tuple[Label, ...] = field(compare=False, repr=False)
    # The components that an axis of members belongs to, its own first. Empty for any other axis.
    components: tuple[str, ...] = field(default=(), compare=False)
    # For a component's axis: the sets that it joins, in order.
    sets: tuple[Axis, ...] = field(default=(), compare=False, repr=False)
    # A module's one-point default that the study never mentions: results and messages leave it out.
    silent: bool = field(default=False, compare=False)
    # For the nodes of a tree: the outcomes that each one holds. The outcomes themselves are its first labels.
    outcomes: tuple[tuple[int, ...], ...] = field(default=(), compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def label_array(self) -> NDArray:
        return np.array(self.labels, dtype=object if any(isinstance(label, str) for label in self.labels) else None)

    def offset_of(self, member_set: Axis) -> int:
        """Where a set starts along this component's axis."""
        return sum(len(earlier) for earlier in self.sets[: self.sets.index(member_set)])


def shape_of(axes: tuple[Axis, ...]) -> tuple[int, ...]:
    return tuple(len(axis) for axis in axes)


def size_of(axes: tuple[Axis, ...]) -> int:
    return math.prod(shape_of(axes))


@dataclass(frozen=True, eq=False)
class Origin:
    """What the entries of a block are, in the user's words. Entry i is at `points[i]` of the flattened axes."""

    name: str
    span: Span
    axes: tuple[Axis, ...]
    points: Ints
    unit: Unit = PURE
    # For a block that the compiler derives from another, such as `x.range`: the user's name, and what was derived.
    owner: str = field(default="", metadata=IMPLIED)
    aspect: str = field(default="", metadata=IMPLIED)

    @staticmethod
    def whole(name: str, span: Span, axes: tuple[Axis, ...] = (), unit: Unit = PURE) -> Origin:
        return Origin(name, span, axes, np.arange(size_of(axes)), unit)

    def __len__(self) -> int:
        return len(self.points)

    def take(self, entries: Ints | Flags) -> Origin:
        return replace(self, points=self.points[entries])

    def named(self, name: str) -> Origin:
        return replace(self, name=name, owner="", aspect="")

    def derived(self, aspect: str) -> Origin:
        """The origin of a block that the compiler derives from this one, named as in `x.range`."""
        return replace(self, name=f"{self.name}.{aspect}", owner=self.stated_name, aspect=self.aspect or aspect)

    @property
    def stated_name(self) -> str:
        """The name that the user wrote, which is the one to use in a message."""
        return self.owner or self.name

    @property
    def subject(self) -> str:
        """The block as the subject of a message."""
        return f"the range of `{self.owner}`" if self.aspect == "range" else f"`{self.stated_name}`"

    def along(self, axis: Axis, positions: Ints) -> Origin:
        """With one more axis, on which entry i is at `positions[i]`."""
        return replace(self, axes=(*self.axes, axis), points=self.points * len(axis) + positions)

    def positions(self, axis: Axis) -> Ints:
        stride = size_of(self.axes[self.axes.index(axis) + 1 :])
        return self.points // max(stride, 1) % max(len(axis), 1)

    def points_on(self, axes: tuple[Axis, ...]) -> Ints:
        """Where each entry is on some of its axes, flattened."""
        strides = [self.positions(axis) * size_of(axes[place + 1 :]) for place, axis in enumerate(axes)]
        return sum(strides, np.zeros(len(self), np.int64))

    def labels(self) -> dict[str, NDArray]:
        """Each entry's label on each axis that the user sees."""
        return {axis.name: axis.label_array[self.positions(axis)] for axis in self.axes if not axis.silent}

    def describe(self, entry: int) -> str:
        """Such as `plants.output[coal, 3]`."""
        labels = [str(found[0]) for found in self.take(np.array([entry])).labels().values()]
        return f"{self.name}[{', '.join(labels)}]" if labels else self.name

    def where(self, entry: int) -> str:
        """Such as ` at plants = coal, hour = 3`, to end a message with."""
        labels = [f"{axis} = {found[0]}" for axis, found in self.take(np.array([entry])).labels().items()]
        return f" at {', '.join(labels)}" if labels else ""
