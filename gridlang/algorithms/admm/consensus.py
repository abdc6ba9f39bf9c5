"""The coordinator's arithmetic: from the areas' border values to the next targets and prices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridlang.algorithms.admm.area import Offer
from gridlang.model.arrays import Floats, Ints, group_sum

_FIRST_PAUSE = 30  # Rounds between changes of penalty. The pauses grow, so that plain ADMM's convergence holds.
_PAUSE_GROWTH = 1.1
_LARGEST_CHANGE = 10.0
_PENALTY_RANGE = 1e5
_MEMORY = 30


class Residuals(NamedTuple):
    """The largest over all border values, each as a share of its size."""

    primal: float  # By how much the areas disagree.
    dual: float  # By how much their marginal costs miss the prices.


class Consensus:
    """An entry is one area's view of one border value, and `group` says which value that is."""

    def __init__(self, group: Ints, sizes: Floats, typical_cost: float) -> None:
        self._group, self._sizes, self._typical_price = group, sizes, typical_cost / sizes
        self._rounds, self._pause = 0, float(_FIRST_PAUSE)
        self.restart(Offer(np.zeros(len(group)), np.zeros(len(group)), typical_cost / sizes**2))

    def restart(self, offer: Offer) -> None:
        # One vector holds both: its mean in each group is the target, and the rest is price over penalty.
        self._penalty, self._state = offer.penalty, offer.target + offer.price / offer.penalty
        self._anderson = _Anderson(np.sqrt(offer.penalty))

    @property
    def offer(self) -> Offer:
        target = self.mean(self._state)
        return Offer(target, self._penalty * (self._state - target), self._penalty)

    def offer_after(self, values: Floats, growth: Floats | float = 1.0) -> Offer:
        """Plain ADMM's next. The prices of each value add up to zero."""
        target = self.mean(values)
        return Offer(target, self.offer.price + self._penalty * (values - target), self._penalty * growth)

    def mean(self, entries: Floats) -> Floats:
        counts = np.bincount(self._group)
        return (group_sum(entries, self._group, len(counts)) / counts)[self._group]

    def residuals(self, values: Floats) -> Residuals:
        return Residuals(*(float(each.max(initial=0)) for each in self._misses(values)))

    def step(self, values: Floats) -> None:
        move = values - self.offer.target
        self._rounds += 1
        if self._rounds >= self._pause and self._anderson.accepts(move):
            self._rounds, self._pause = 0, self._pause * _PAUSE_GROWTH
            if np.abs(np.log2(growth := self._balancing(values))).max(initial=0) > 1:
                self.restart(self.offer_after(values, growth))
                return
        self._state = self._anderson.next(self._state, move)

    def raise_penalty_for_good(self, factor: float) -> None:
        offer, self._pause = self.offer, math.inf
        self.restart(Offer(offer.target, offer.price, offer.penalty * factor))

    def state(self) -> dict[str, NDArray]:
        return {
            "target": self.offer.target,
            "price": self.offer.price,
            "stiffness": self._penalty,  # The name that checkpoints of format 1 give it.
            "pause": np.array(self._pause),
        }

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._pause = float(state["pause"])
        self.restart(Offer(state["target"], state["price"], state["stiffness"]))

    def _misses(self, values: Floats) -> tuple[Floats, Floats]:
        offer, mean = self.offer, self.mean(values)
        primal = np.abs(values - mean) / np.maximum(self._sizes, np.abs(mean))
        dual = self._penalty * np.abs(mean - offer.target) / np.maximum(self._typical_price, np.abs(offer.price))
        return primal, dual

    def _balancing(self, values: Floats) -> Floats:
        """Residual balancing: the penalty rises where the areas disagree, and falls where they drift together."""
        primal, dual = (self.mean(each) + 0.05 * each.max(initial=0) + 1e-9 for each in self._misses(values))
        growth = np.clip(np.sqrt(primal / dual), 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
        back_to_first = self._typical_price / self._sizes / self._penalty
        return np.clip(growth, back_to_first / _PENALTY_RANGE, back_to_first * _PENALTY_RANGE)


class _Anderson:
    """Leaps to the mix of the last states whose moves would cancel. A leap that lengthens the move is taken back."""

    def __init__(self, weights: Floats) -> None:
        self._weights = weights
        self._past: list[tuple[Floats, Floats]] = []  # Where a plain step led, and its weighted move.

    def accepts(self, move: Floats) -> bool:
        return len(self._past) < 2 or bool(np.linalg.norm(self._weights * move) <= np.linalg.norm(self._past[-1][1]))

    def next(self, state: Floats, move: Floats) -> Floats:
        if not self.accepts(move):
            plain, self._past = self._past[-1][0], []
            return plain
        self._past = [*self._past[-_MEMORY:], (state + move, self._weights * move)]
        steps, turns = (np.diff(each, axis=0) for each in zip(*self._past, strict=True))
        damping = 1e-8 * (np.sum(turns**2) + np.sum((steps * self._weights) ** 2)) + np.finfo(float).tiny
        mix = np.linalg.solve(turns @ turns.T + damping * np.eye(len(turns)), turns @ self._past[-1][1])
        return state + move - mix @ steps
