"""How far the master may step from its centre, and how far the periods may stray from its prices."""

from __future__ import annotations

import numpy as np

from gridlang.algorithms.temporal.periods import Periods, Round
from gridlang.algorithms.temporal.timeline import largest_by_series
from gridlang.model.arrays import Floats, group_sum

# At a length of one, a column changes by its own size if it is worth twice what it costs.
_FIRST_LENGTH, _SHORTEST, _LONGEST = 1.0, 1e-4, 1e4
_GROWTH, _SHRINKAGE = 2.0, 1.5
# How far the prices of buying and selling a share are from the master's, as a share of that.
_NARROWEST, _WIDEST = 0.05, 4.0
_SHARE_STIFFNESS = 2.0  # At a length of one, a share that shrinks by 1% becomes 2% dearer.
_LEAST_WORTH = 0.02  # A budget with no price yet is taken to be worth this share of the objective.


class Steps:
    def __init__(self, periods: Periods) -> None:
        self._periods, self.length = periods, _FIRST_LENGTH
        self._width = np.full(len(periods.budgets), 4 * _NARROWEST)
        self._excess = np.zeros(len(periods.budgets))

    def restart(self) -> None:
        """For another node of the tree."""
        self.length = float(np.clip(self.length, _FIRST_LENGTH, 4 * _FIRST_LENGTH))

    def learn(self, gained: float, promised: float) -> None:
        """A step that kept half its promise may be longer, and one that lost as much as it promised is shortened."""
        factor = _GROWTH if gained >= promised / 2 else 1 / _SHRINKAGE if gained < -promised else 1
        self.length = float(np.clip(self.length * factor, _SHORTEST, _LONGEST))

    def lengthen(self) -> None:
        self.length = min(self.length * _GROWTH, _LONGEST)

    def learn_excess(self, excess: Floats) -> None:
        """While the periods keep buying on balance, or keep selling, the band is too narrow to hold the true price."""
        factors = np.where(excess * self._excess > 0, _GROWTH, 1 / _GROWTH)
        self._width, self._excess = np.clip(self._width * factors, _NARROWEST, _WIDEST), excess

    def band(self, centre: Round, prices: Floats) -> tuple[Floats, Floats]:
        """The prices at which a period may sell its shares, and buy more."""
        margin = self._width * self._worth(centre, prices)[0]
        is_equality = np.arange(len(prices)) < self._periods.split.is_budget[0].sum()
        return np.where(is_equality, prices - margin, np.maximum(prices - margin, 0)), prices + margin

    def weights(self, centre: Round, prices: Floats) -> Floats:
        budget, (worth, size) = self._periods.budget_of_share, self._worth(centre, prices)
        of_shares = (worth / size * np.bincount(budget, None, len(prices)))[budget]
        return np.concatenate([self._of_shared(centre), _SHARE_STIFFNESS * of_shares]) / self.length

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

    def _worth(self, centre: Round, prices: Floats) -> tuple[Floats, Floats]:
        """Of a unit of each budget, and the budget's size."""
        periods, budget = self._periods, self._periods.budget_of_share
        used, likely = (
            group_sum(np.abs(each[len(periods.shared) :]), budget, len(prices))
            for each in (centre.point, periods.sizes)
        )
        size = np.maximum(np.maximum(used, np.abs(periods.budgets.constant)), 1e-3 * likely)
        return np.maximum(np.abs(prices), _LEAST_WORTH * (abs(centre.cost) or 1) / size), size
