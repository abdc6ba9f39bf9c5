"""What a saved plan expected of each period of the series: the dispatch of its typical period, and its prices."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gridlang.analysis.replay.horizon import Horizon
from gridlang.data.saved import SavedResult, SavedTable
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.model.rows import Rows


class Planned:
    """A series that is longer than the plan's own repeats the plan's."""

    def __init__(self, saved: SavedResult, horizon: Horizon, stated: Model) -> None:
        self.saved, self.horizon = saved, horizon
        # A result of the first release does not hold its sequence, but the same study groups the same data alike.
        own = [{"sequence": each.aggregation.sequence + 1, "axes": each.axes} for each in stated.periods]
        self._periods = saved.summary["study"].get("periods") or own

    @cached_property
    def _sequences(self) -> dict[str, Ints]:
        """For each axis of typical periods."""
        return {
            name: np.array(each["sequence"]) - 1
            for each in self._periods
            for name, role in each["axes"].items()
            if role == "typical"
        }

    @property
    def sequence(self) -> Ints | None:
        """The typical period that stood for each one, from 0."""
        return next(iter(self._sequences.values()), None)

    def values(self, model: Model, positions: Ints, settled: Floats) -> Floats:
        """For each column of a model over the periods at these positions. The timeless keep their `settled` values."""
        values = settled.copy()
        for block in (each for each in model.of_kind(Variables) if self.horizon.axes_of(each.origin)):
            table = self.saved.find(block.origin.name, "variable")
            found = None if table is None else self._spread(table, block.origin, positions)
            values[block.place] = np.clip(0, block.lower, block.upper) if found is None else found
        return with_nodes(model.blocks, values)

    def multipliers(self, rows: Rows, sense: int) -> Floats:
        """What a unit more in each row's body would have cost the plan, as a mean over the series. Zero if unknown."""
        table = self.saved.find(rows.origin.name, "dual")
        if table is None or rows.rise is None or not self._fits(table, rows.origin):
            return np.zeros(len(rows))
        duals = np.nan_to_num(table.dense() * table.scale)
        for place, axis in reversed(list(enumerate(table.axes))):
            if axis.name in self.horizon.axes:
                duals = duals.sum(axis=place) / len(self._sequences.get(axis.name, axis.labels))
        others = tuple(axis for axis in rows.origin.axes if axis.name not in self.horizon.axes)
        return rows.multipliers(np.ravel(duals)[rows.origin.points_on(others)], sense)

    def _spread(self, table: SavedTable, origin: Origin, positions: Ints) -> Floats | None:
        if not self._fits(table, origin):
            return None
        places = []
        for own, axis in zip(table.axes, (axis for axis in origin.axes if not axis.silent), strict=True):
            place = origin.positions(axis)
            if axis.name in self.horizon.axes:
                sequence = self._sequences.get(axis.name, np.arange(len(own)))
                place = sequence[positions[place] % len(sequence)] % len(own)
            places.append(place)
        return np.nan_to_num(table.dense()[tuple(places)] * table.scale)

    def _fits(self, table: SavedTable, origin: Origin) -> bool:
        axes = [axis for axis in origin.axes if not axis.silent]
        return len(axes) == len(table.axes) and all(
            own.name == axis.name and (axis.name in self.horizon.axes or own.labels == axis.labels)
            for own, axis in zip(table.axes, axes, strict=True)
        )
