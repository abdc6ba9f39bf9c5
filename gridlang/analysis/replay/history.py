"""The dispatch that later windows rest on: that of the latest periods, and of the first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gridlang.analysis.replay.horizon import Horizon
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import shape_of
from gridlang.model.columns import Variables
from gridlang.model.model import Model

_Key = tuple[str, int]  # A block's name, and how many before it have that name. It is the same in every window.


class History:
    def __init__(self, horizon: Horizon, margin: int) -> None:
        self._horizon, self._margin = horizon, margin
        self._by_period: dict[int, dict[_Key, Floats]] = {}

    def remember(self, model: Model, positions: Ints, is_kept: Flags, values: Floats) -> None:
        """`positions` are those of the model's periods in the series."""
        for key, _, _, by_period in self._laid_out(model, values):
            for place in np.flatnonzero(is_kept):
                self._by_period.setdefault(int(positions[place]), {})[key] = by_period[place].copy()
        forgotten = range(self._margin, max(self._by_period, default=0) + 1 - self._margin)
        self._by_period = {position: each for position, each in self._by_period.items() if position not in forgotten}

    def recalled(self, model: Model, positions: Ints, expected: Floats) -> Floats:
        """`expected`, with what was dispatched in the periods that are past."""
        values = expected.copy()
        for key, block, dense, by_period in self._laid_out(model, expected):
            for place, position in enumerate(positions.tolist()):
                by_period[place] = self._by_period.get(position, {}).get(key, by_period[place])
            values[block.place] = dense.flat[block.origin.points]
        return values

    def _laid_out(self, model: Model, values: Floats) -> Iterator[tuple[_Key, Variables, Floats, Floats]]:
        """Each block's values over its axes, and a view of those with the periods first."""
        seen: Counter[str] = Counter()
        for block in model.of_kind(Variables):
            for axis in self._horizon.axes_of(origin := block.origin):
                dense = np.zeros(shape_of(origin.axes))
                dense.flat[origin.points] = values[block.place]
                yield (origin.name, seen[origin.name]), block, dense, np.moveaxis(dense, origin.axes.index(axis), 0)
                seen[origin.name] += 1
