"""New typical periods, from what a replay has shown.

Periods with the same prices can be averaged at no cost in accuracy, whatever their weather (Wogrin, "Time series
aggregation for optimization: one-size-fits-all?", 2023). So prices count for more here than the series themselves.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridlang.data.prepare.prepared import Aggregation
from gridlang.model.arrays import Floats, Ints

_GROWTH = 1.4  # Of the number of typical periods, from one round to the next.
_ALONE = 0.25  # The share of the new ones that go to single periods.
_WEIGHT_OF_SERIES = 0.5  # Beside prices.


class Grouping:
    def __init__(self, first: Aggregation) -> None:
        self.sequence = first.sequence if first.is_reduced else np.arange(first.count)
        self._series = _standardised(first.points)
        self._prices: list[Floats] = []
        # A period that the study keeps alone, such as its peak, stays so.
        self._alone = np.flatnonzero(np.bincount(first.sequence)[first.sequence] == 1).tolist()

    @property
    def count(self) -> int:
        return int(self.sequence.max()) + 1

    @property
    def is_unreduced(self) -> bool:
        return self.count == len(self.sequence)

    def refine(self, worst: Sequence[int], prices: Floats | None) -> None:
        """`worst` are the periods that hurt, from the one that hurts most. `prices` has a row for each period."""
        if prices is not None and prices.any():
            self._prices.append(_standardised(np.arcsinh(prices / np.abs(prices).mean())))
        whole, count = len(self.sequence), max(int(np.ceil(_GROWTH * self.count)), self.count + 2)
        if count >= whole:
            self.sequence = np.arange(whole)
            return
        newly_alone = int(np.ceil(_ALONE * (count - self.count)))
        self._alone += [each for each in worst if each not in self._alone][:newly_alone]
        # Later plans are nearer to the last, so their prices count for more.
        prices_so_far = [each * 0.5**age for age, each in enumerate(reversed(self._prices[-3:]))]
        features = np.hstack([_WEIGHT_OF_SERIES * self._series, *prices_so_far])
        others, group = np.setdiff1d(np.arange(whole), self._alone), np.zeros(whole, np.int64)
        group[others] = _ward(features[others], count - len(self._alone))
        group[self._alone] = np.arange(count - len(self._alone), count)
        self.sequence = _in_order_of_appearance(group)


def _standardised(features: Floats) -> Floats:
    """With a total variance of one."""
    centred = features - features.mean(axis=0)
    return centred / (np.sqrt(centred.var(axis=0).sum()) or 1.0)


def _ward(features: Floats, count: int) -> Ints:
    from scipy.cluster.hierarchy import cut_tree, linkage

    return cut_tree(linkage(features, "ward"), count).ravel()


def _in_order_of_appearance(group: Ints) -> Ints:
    _, first, numbers = np.unique(group, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[numbers]
