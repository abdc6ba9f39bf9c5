"""How far the master may step: the weights on the squares of its columns' distances from the centre."""

from __future__ import annotations

import numpy as np

from gridlang.algorithms.temporal.periods import Periods, Round
from gridlang.algorithms.temporal.timeline import largest_by_series
from gridlang.model.arrays import Floats, group_sum

# At a length of one, a column changes by its own size if it is worth twice what it costs.
_FIRST_LENGTH, _SHORTEST, _LONGEST = 1.0, 1e-4, 1e4
_GROWTH, _SHRINKAGE = 2.0, 1.5
# At a stiffness of two, a budget that is missed by 1% becomes 2% dearer.
_FIRST_STIFFNESS, _SOFTEST, _STIFFEST = 2.0, 0.25, 1e4
_LEAST_WORTH = 0.02  # A budget with no price yet is taken to be worth this share of the objective.


class Steps:
    def __init__(self, periods: Periods) -> None:
        self._periods, self.length = periods, _FIRST_LENGTH
        self._stiffness = np.full(len(periods.budgets), _FIRST_STIFFNESS)
        self._excess = np.zeros(len(periods.budgets))

    def restart(self) -> None:
        """For another node of the tree."""
        self.length = float(np.clip(self.length, _FIRST_LENGTH, 4 * _FIRST_LENGTH))
        self._stiffness = np.minimum(self._stiffness, 4 * _FIRST_STIFFNESS)

    def learn(self, gained: float, promised: float) -> None:
        """A step that kept half its promise may be longer, and one that lost as much as it promised is shortened."""
        factor = _GROWTH if gained >= promised / 2 else 1 / _SHRINKAGE if gained < -promised else 1
        self.length = float(np.clip(self.length * factor, _SHORTEST, _LONGEST))

    def lengthen(self) -> None:
        self.length = min(self.length * _GROWTH, _LONGEST)

    def learn_excess(self, excess: Floats, holds_up: bool) -> None:
        """A price moves faster while its budget stays missed on one side and that `holds_up` the plan."""
        stays = (excess * self._excess > 0) & holds_up
        overshoots = (excess * self._excess < 0) & (np.abs(excess) > np.abs(self._excess))
        factors = np.where(stays, _GROWTH, np.where(overshoots, 1 / _GROWTH, 1))
        self._stiffness, self._excess = np.clip(self._stiffness * factors, _SOFTEST, _STIFFEST), excess

    def weights(self, centre: Round, prices: Floats) -> Floats:
        return np.concatenate([self._of_shared(centre) / self.length, self._of_shares(centre, prices)])

    def _of_shared(self, centre: Round) -> Floats:
        """What a unit of each is worth, over its size. That makes the step the same in any units."""
        periods, count = self._periods, len(self._periods.shared)
        slopes = np.abs(np.concatenate([cut.slopes for _, cut in centre.cuts]))
        slopes = group_sum(slopes, np.concatenate(periods.links), periods.master.width)[:count]
        sizes, costs = periods.sizes[:count], np.abs(periods.master.cost[:count])
        # The slopes of a store that is not built are arbitrary, so the levels at all borders take a usual one.
        terms = (slopes * sizes)[periods.at_border & (slopes > 0)]
        usual = (np.median(terms) if len(terms) else _LEAST_WORTH * abs(centre.cost) / len(periods)) / sizes
        worth = np.where(periods.at_border, usual, np.where(costs > 0, costs, slopes))
        return worth / np.maximum(largest_by_series(np.abs(centre.point[:count]), periods.series), sizes)

    def _of_shares(self, centre: Round, prices: Floats) -> Floats:
        periods, budget = self._periods, self._periods.budget_of_share
        used, likely = (
            group_sum(np.abs(each[len(periods.shared) :]), budget, len(prices))
            for each in (centre.point, periods.sizes)
        )
        size = np.maximum(np.maximum(used, np.abs(periods.budgets.constant)), 1e-3 * likely)
        price = np.maximum(np.abs(prices), _LEAST_WORTH * abs(centre.cost) / size)
        return (self._stiffness * price / size * np.bincount(budget, None, len(prices)))[budget]
