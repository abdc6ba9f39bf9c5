"""A result's figures in the columns of the study as it was stated, on one path of its scenarios at a time.

Laws are at their mean, and sets and outages at their nominal outcome.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.model.arrays import Floats
from gridlang.model.columns import Block, Variables
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.model.uncertainty import Region, Scenarios
from gridlang.reformulate.outcomes.finite import joint, outcomes_of


@dataclass(frozen=True)
class Paths:
    name: str  # Of their axis.
    probability: Floats
    values: Floats  # A row for each path: the entries of one source of scenarios after another.

    @staticmethod
    def of(model: Model) -> Paths:
        if not (sources := model.sources(Scenarios)):
            return Paths("", np.ones(1), np.zeros((1, 0)))
        outcomes = joint([outcomes_of(source) for source in sources])
        assert outcomes.probability is not None
        return Paths(outcomes.axis.name, outcomes.probability, outcomes.values)

    def spread(self, table: SavedTable, is_dual: bool = False) -> Floats:
        """A row for each point, and a column for each path, or just one. A dual is per unit of probability."""
        own = math.prod(len(axis) for axis in table.axes if not axis.outcomes)
        points = table.points // math.prod(len(axis) for axis in table.axes if axis.outcomes)
        kept, nodes, holds = np.ones(len(points), bool), np.zeros(len(points), np.int64), sparse.csr_array([[1.0]])
        for axis, positions in zip(table.axes, table.positions(), strict=True):
            if self._is_theirs(axis):
                node = np.repeat(np.arange(len(axis)), list(map(len, axis.outcomes)))
                path = np.concatenate(axis.outcomes)
                odds = np.bincount(node, self.probability[path]) if is_dual else np.ones(len(axis))
                nodes, holds = positions, sparse.csr_array((1 / np.where(odds > 0, odds, np.inf)[node], (node, path)))
            elif axis.outcomes:
                kept &= np.array([0 in held for held in axis.outcomes])[positions]
        by_node = sparse.csr_array((table.values[kept], (points[kept], nodes[kept])), shape=(own, holds.shape[0]))
        return np.asarray((by_node @ holds).toarray(), float)

    def binds_where_impossible(self, duals: SavedTable, noise: float) -> bool:
        """Whether a node that has no probability has a dual."""
        for axis, positions in zip(duals.axes, duals.positions(), strict=True):
            if self._is_theirs(axis):
                is_impossible = np.array([not self.probability[list(held)].any() for held in axis.outcomes])
                return bool((np.abs(duals.values[is_impossible[positions]]) > noise).any())
        return False

    def _is_theirs(self, axis: SavedAxis) -> bool:
        return bool(axis.outcomes) and axis.name in (self.name, f"{self.name} outcome")


def on_each_path(result: SavedResult, model: Model, blocks: Sequence[Block]) -> Iterator[tuple[float, Floats]]:
    """The probability of each path that has any, and the value there of every column of `blocks`."""
    paths, fixed = Paths.of(model), np.zeros(blocks[-1].place.stop if blocks else 0)
    tables = {table.name: table for table in result.with_role("variable", "expression")}
    for source in model.uncertainties:
        # A nominal point that was outside its set has been moved.
        is_shown = isinstance(source.form, Region) and source.name in tables
        fixed[source.columns] = paths.spread(tables[source.name])[:, 0] if is_shown else source.nominal
    drawn = [column for source in model.sources(Scenarios) for column in source.columns]
    decisions = {
        block: paths.spread(tables[block.origin.name])[block.origin.points]
        for block in blocks
        if isinstance(block, Variables) and block.role != "helper"
    }
    duals = {table.name: paths.spread(table, is_dual=True) for table in result.with_role("dual")}
    for path in np.flatnonzero(paths.probability > 0):
        values = fixed.copy()
        values[drawn] = paths.values[path]
        for block, figures in decisions.items():
            values[block.place] = figures[:, path % figures.shape[1]]
        prices = {name: figures[:, path % figures.shape[1]] for name, figures in duals.items()}
        yield float(paths.probability[path]), with_nodes(blocks, values, prices)
