"""The series that a plan is replayed on, and where each column and row of a model stands in it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridlang.algorithms.temporal.timeline import TIMELESS, time_axis
from gridlang.elaborate import PeriodChoice
from gridlang.errors import fault, note
from gridlang.model.arrays import Flags, Ints
from gridlang.model.axes import Axis, Label, Origin
from gridlang.model.columns import Variables
from gridlang.model.model import Model


@dataclass(frozen=True, eq=False)
class Horizon:
    axes: tuple[str, ...]  # Those with a label for each period. With no `typical`, the study's own axis of time.
    step_axes: tuple[str, ...]  # Those within a period.
    labels: Sequence[Label]
    step_hours: float = 1.0
    starts: Sequence[str] | None = None
    choice: PeriodChoice | None = None  # What makes the study run over all of them.

    @staticmethod
    def of(model: Model, consecutive: bool = True) -> Horizon:
        """`model` is the study as it is stated, on typical periods or not."""
        if not (used := [each for each in model.periods if each.named("typical", "original")]):
            axis = _own_axis(model)
            return Horizon(() if axis is None else (axis.name,), ("hour",), () if axis is None else axis.labels)
        first = used[0].aggregation
        for other in (each.aggregation for each in used if len(each.aggregation.sequence) != len(first.sequence)):
            message = f"this series has {len(other.sequence):,} periods, and another {len(first.sequence):,}"
            hint = "a replay runs through one series: list the tables in one `typical([...], n)`"
            raise fault(other.span, message, hint, note(first.span, "the other is here"))
        axes = tuple(name for each in used for name in each.named("typical", "original"))
        steps, count = ("hour", *(name for each in used for name in each.named("step"))), len(first.sequence)
        choice = PeriodChoice(None, dict.fromkeys(axes, count), consecutive)
        return Horizon(axes, steps, range(1, count + 1), first.step or 1.0, first.starts, choice)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def noun(self) -> str:
        return "period" if self.choice or not self.axes else self.axes[0]

    def axes_of(self, origin: Origin) -> list[Axis]:
        return [axis for axis in origin.axes if axis.name in self.axes]

    def is_timed(self, origin: Origin) -> bool:
        """Whether it belongs to the dispatch. One daily schedule for all typical periods does not."""
        return bool(self.axes_of(origin)) or (
            self.choice is None and any(axis.name in self.step_axes for axis in origin.axes)
        )

    def places(self, origin: Origin) -> Ints:
        """Each entry's position among the periods that its model has, or TIMELESS. Of two, the later counts."""
        return np.max([np.full(len(origin), TIMELESS), *map(origin.positions, self.axes_of(origin))], axis=0)

    def column_places(self, model: Model) -> Ints:
        return np.concatenate([np.zeros(0, np.int64), *(self.places(block.origin) for block in model.blocks)])

    def timed_columns(self, model: Model) -> Flags:
        return np.repeat([self.is_timed(each.origin) for each in model.blocks], list(map(len, model.blocks))) > 0


def _own_axis(model: Model) -> Axis | None:
    """The standard library's `period`, or else the longest axis of steps."""
    axes = (axis for block in model.of_kind(Variables) for axis in block.origin.axes)
    return next((axis for axis in axes if axis.name == "period" and len(axis) > 1), None) or time_axis(model)
