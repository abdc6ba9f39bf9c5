"""The value of an expression: an array over named axes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridlang.elaborate.expressions.indexing import Axes, points_in
from gridlang.errors import Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_sum
from gridlang.model.axes import Axis, Origin, size_of
from gridlang.model.units import PURE, Unit

Kind = Literal["number", "flag", "text", "ref"]

_KIND_NAMES = {"number": "a number", "flag": "a flag", "text": "text", "ref": "a member"}


@dataclass(frozen=True, eq=False)
class Value:
    """Flat, with the last axis running fastest. A flag is 0 or 1; a ref is a position on `target`."""

    axes: Axes
    data: NDArray | Affine
    unit: Unit | None = PURE  # None for `0` and `inf`, which fit any.
    kind: Kind = "number"
    target: Axis | None = None
    defined: Flags | None = None  # False where `prev` ran off the edge. None: everywhere.

    @staticmethod
    def of(numbers: ArrayLike, axes: Axes = (), unit: Unit | None = PURE, kind: Kind = "number") -> Value:
        return Value(axes, np.asarray(numbers, dtype=float).ravel(), unit, kind)

    @staticmethod
    def of_axis(axis: Axis) -> Value:
        """An axis as an array of its own labels or members."""
        if axis.components:
            return Value((axis,), np.arange(len(axis)), kind="ref", target=axis)
        if axis.label_array.dtype == object:
            return Value((axis,), axis.label_array, kind="text")
        return Value.of(axis.label_array, (axis,))

    @property
    def is_known(self) -> bool:
        """Whether it is fixed at compile time."""
        return not isinstance(self.data, Affine)

    @property
    def array(self) -> NDArray:
        assert not isinstance(self.data, Affine)
        return self.data

    @property
    def affine(self) -> Affine:
        return self.data if isinstance(self.data, Affine) else Affine.of_constants(self.data)

    @property
    def is_defined(self) -> Flags:
        return np.ones(len(self.data), bool) if self.defined is None else self.defined

    @property
    def labels(self) -> NDArray:
        return self.target.label_array[self.array] if self.target is not None else self.array

    def holding(self, data: NDArray | Affine) -> Value:
        """With other entries. Those that turn out constant are known."""
        return replace(self, data=data.constant if isinstance(data, Affine) and not data.matrix.nnz else data)

    def take(self, points: Ints, axes: Axes) -> Value:
        taken = replace(self, axes=axes, defined=None if self.defined is None else self.defined[points])
        return taken.holding(self.data.take(points))

    def to(self, axes: Axes, chosen: Mapping[Axis, Ints] | None = None) -> Value:
        """Broadcast, or gathered at chosen positions."""
        return self if axes == self.axes and not chosen else self.take(points_in(self.axes, axes, chosen), axes)

    def sum_into(self, points: Ints, axes: Axes, kept: Flags | bool = True) -> Value:
        """Each kept, defined entry is added to a point of `axes`."""
        kept = self.is_defined & kept
        entries = np.flatnonzero(kept)
        data = self.data if kept.all() else self.data.take(entries)
        summed = Value(axes, data, self.unit)
        if isinstance(data, Affine):
            return summed.holding(data.sum_into(points[entries], size_of(axes)))
        return summed.holding(group_sum(data, points[entries], size_of(axes)))

    def origin(self, name: str, span: Span) -> Origin:
        return Origin.whole(name, span, self.axes, self.unit or PURE)

    def numeric(self, span: Span) -> Value:
        """Refuses text and members. A flag counts as 0 or 1."""
        if self.kind in ("text", "ref"):
            hint = f"name one of its params, as in `{span.text}.name`, or use `position(...)`"
            raise fault(span, f"`{span.text}` is {self.described}, not a number", hint if self.kind == "ref" else None)
        return self

    def known(self, span: Span, role: str) -> Value:
        if not self.is_known:
            raise fault(span, f"{role} must be known at compile time, but this depends on a decision or on uncertainty")
        return self

    def mask(self, span: Span) -> Flags:
        """As a known condition, which is false where it is not defined."""
        known = self.known(span, "a condition here")
        if self.kind != "flag" and not (self.kind == "number" and np.isin(known.array, (0, 1)).all()):
            raise fault(span, f"expected a condition, but this is {self.described}", "compare it, as in `x > 0`")
        return (known.array == 1) & self.is_defined

    def scalar(self, span: Span, role: str) -> Value:
        """Without its axes, which must have one point each."""
        if len(self.data) != 1:
            axes = ", ".join(f"`{axis.name}`" for axis in self.axes if len(axis) != 1)
            raise fault(
                span, f"{role} must be a single value, but this varies over {axes}", "use `sum(...)`, or select"
            )
        return replace(self, axes=())

    def number(self, span: Span, role: str) -> float:
        """As one known, pure number."""
        common_unit(span, PURE, self.unit)
        return float(self.numeric(span).known(span, role).scalar(span, role).array[0])

    def numbers(self, span: Span, role: str) -> Floats:
        figures = self.numeric(span).known(span, role).array
        if np.isnan(figures).any():
            where = self.origin("", span).where(int(np.argmax(np.isnan(figures))))
            raise fault(span, f"{role} is not a number{where}", "look for a division by zero")
        return figures

    @property
    def described(self) -> str:
        return _KIND_NAMES[self.kind]


def both_defined(*values: Value) -> Flags | None:
    masks = [value.defined for value in values if value.defined is not None]
    return np.logical_and.reduce(masks) if masks else None


def common_unit(span: Span, *units: Unit | None) -> Unit | None:
    stated = [unit for unit in units if unit is not None]
    for other in stated[1:]:
        if other.dimension != stated[0].dimension:
            raise fault(
                span, f"units do not match: {_named(stated[0])} and {_named(other)}", _unit_hint(stated[0], other)
            )
    return stated[0].coherent if stated else None


def _named(unit: Unit) -> str:
    return f"`{unit}`" if unit.dimension else "a pure number"


def _unit_hint(one: Unit, other: Unit) -> str:
    if not one.dimension or not other.dimension:
        return f"give the pure number a unit, as in `5 {one if one.dimension else other}`"
    return f"they differ by a factor in `{min(one / other, other / one, key=lambda unit: len(str(unit))).coherent}`"
