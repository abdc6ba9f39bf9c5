"""What is unknown, when it is revealed, and what may fail how often."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridlang.errors import Span
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.rows import Rows


@dataclass(frozen=True, eq=False)
class Law:
    """A Gaussian law, or every law with these moments. The mean is the uncertainty's nominal point."""

    gaussian: bool
    sd: Floats
    covariance: Floats | None = None  # None: the entries are independent.


@dataclass(frozen=True, eq=False)
class Scenarios:
    axis: Axis
    probability: Floats
    values: Floats  # One row for each scenario.


@dataclass(frozen=True, eq=False)
class Region:
    """The points within the columns' bounds that meet these rows, which may hold nodes."""

    rows: tuple[Rows, ...]


@dataclass(frozen=True, eq=False)
class Outage:
    """One entry for each member that may fail, 1 while it is out; then one that is 1 while any is."""

    budgets: tuple[tuple[Ints, int], ...]  # At most so many of these entries are out.
    listed: tuple[Axis, Flags] | None = None  # Instead of budgets: named contingencies, one row each.


@dataclass(frozen=True, eq=False)
class Uncertainty:
    origin: Origin
    columns: Ints
    nominal: Floats
    steps: Ints  # The step at which each entry is revealed.
    revealed_by: Axis | None
    form: Law | Scenarios | Region | Outage

    @property
    def name(self) -> str:
        return self.origin.name


def columns_of(sources: Sequence[Uncertainty]) -> Ints:
    """Entries are numbered through the sources in order."""
    return np.concatenate([source.columns for source in sources])


def nominal_of(sources: Sequence[Uncertainty]) -> Floats:
    return np.concatenate([source.nominal for source in sources])


@dataclass(frozen=True, eq=False)
class Chance:
    """The rows with these names hold with probability `level`: point by point, or together along some axes."""

    span: Span
    level: float
    names: tuple[str, ...]
    joint_axes: frozenset[str] = frozenset()  # Points that differ only on these axes are one event, across all `names`.

    def event_axes(self, rows: Origin) -> tuple[Axis, ...]:
        return tuple(axis for axis in rows.axes if axis.name not in self.joint_axes)
