"""Groups the nodes of a network into connected zones of like prices, and fits the links between them."""

from __future__ import annotations

from typing import Any

import numpy as np

# Between nodes with equal prices, the short link merges first. Prices are scaled to a variance of 1.
_WEIGHT_OF_DISTANCE = 1e-6
# Holds a reactance near its own value where the flows say little of it.
_WEIGHT_OF_CHANGE = 1e-4
# A constant flow round the loops makes up for a miss in the mean, so the fit heeds mostly the swings about it.
_SHARE_OF_MEAN = 0.1
_LARGEST_CHANGE = np.log(100)


def price_zones(
    prices: np.ndarray, ends: np.ndarray, reactance: np.ndarray, kept: np.ndarray, count: int
) -> np.ndarray:
    """Ward's method along the links. The two ends of a `kept` link stay apart, so more than `count` may be left."""
    centre = prices - prices.mean(axis=0)
    centre /= np.sqrt((centre**2).sum(axis=1).mean()) or 1
    distance = _WEIGHT_OF_DISTANCE * abs(reactance) / (abs(reactance).mean() if len(reactance) else 1)
    zone, size = np.arange(len(prices)), np.ones(len(prices))
    loss, stale = np.zeros(len(kept)), np.ones(len(kept), bool)
    for _ in range(len(prices) - count):
        low, high = np.sort(zone[ends], axis=0)
        one, other, pair = low[stale], high[stale], low * len(zone) + high
        apart = ((centre[one] - centre[other]) ** 2).sum(axis=1) + distance[stale]
        loss[stale] = apart * size[one] * size[other] / (size[one] + size[other])
        free = np.flatnonzero((low != high) & ~np.isin(pair, pair[kept]))
        if not len(free):
            break
        link = free[loss[free].argmin()]
        stays, goes = low[link], high[link]
        centre[stays] = np.average(centre[[stays, goes]], axis=0, weights=size[[stays, goes]])
        size[stays] += size[goes]
        zone[zone == goes] = stays
        stale = (zone[ends] == stays).any(axis=0)
    return zone


class Ties:
    """The links between zones, and the flows that they had in the full network: a row for each link."""

    def __init__(self, ends: np.ndarray, zones: int, flows: np.ndarray) -> None:
        from scipy.sparse import csgraph, csr_array

        links = np.tile(np.arange(len(flows)), 2)
        incidence = csr_array((np.repeat([1.0, -1.0], len(flows)), (links, ends.ravel())), shape=(len(flows), zones))
        island = csgraph.connected_components(abs(incidence.T) @ abs(incidence), directed=False)[1]
        self.incidence = incidence[:, np.setdiff1d(np.arange(zones), np.unique(island, return_index=True)[1])]
        self.flows = flows

    def misses(self, reactance: np.ndarray) -> np.ndarray:
        """By how much each flow falls short, when each zone exports what it did."""
        return self.flows - self._drops(reactance, self.flows) / reactance[:, None]

    def fitted(self, reactance: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Reactances under which the flows come nearest to those of the full network, each in terms of its `scale`."""
        from scipy.optimize import minimize

        weight = 1 / (scale[:, None] ** 2 * self.flows.shape[1])
        aim = self.flows - (1 - _SHARE_OF_MEAN) * self.flows.mean(axis=1, keepdims=True)

        def misfit(change: np.ndarray) -> tuple[Any, np.ndarray]:
            changed = reactance * np.exp(change)
            flows = self._drops(changed, aim) / changed[:, None]
            pull = weight * (flows - aim)
            # Raising a link's reactance turns part of its flow onto the other paths between its ends.
            slope = (flows * (self._drops(changed, pull / changed[:, None]) - pull)).sum(axis=1)
            value = (pull * (flows - aim)).sum() + _WEIGHT_OF_CHANGE * change @ change
            return value, 2 * (slope + _WEIGHT_OF_CHANGE * change)

        if len(reactance) <= self.incidence.shape[1]:  # With no loop, the exports alone settle the flows.
            return reactance
        bounds = [(-_LARGEST_CHANGE, _LARGEST_CHANGE)] * len(reactance)
        found = minimize(misfit, np.zeros(len(reactance)), jac=True, bounds=bounds, options={"maxiter": 500})
        return reactance * np.exp(found.x)

    def _drops(self, reactance: np.ndarray, flows: np.ndarray) -> np.ndarray:
        """The fall in angle along each link, under the exports that `flows` add up to."""
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import splu

        if not len(reactance):
            return flows
        laplacian = self.incidence.T @ diags_array(1 / reactance) @ self.incidence
        return self.incidence @ splu(laplacian.tocsc()).solve(self.incidence.T @ flows)
