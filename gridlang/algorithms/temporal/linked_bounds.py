"""Rows such as `output <= size`, which are mere bounds once the links are known. As bounds they cost no pivots."""

from __future__ import annotations

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.arrays import Flags, Floats, Ints


class LinkedBounds:
    """The inequalities of a program that hold one column beside its links."""

    def __init__(self, program: Program, is_link: Flags) -> None:
        linked, own = program.inequalities.split(is_link)
        self.is_bound = own.term_counts == 1
        own = own.take(self.is_bound)
        self._rest = linked.take(self.is_bound) + own.constant
        _, self._columns, self._coefficients = own.terms()
        self._lower, self._upper = program.lower, program.upper

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """The bounds of all columns, when the links have their values in `x`."""
        lower, upper, limits, rises = self._lower.copy(), self._upper.copy(), self._limits(x), self._coefficients > 0
        np.minimum.at(upper, self._columns[rises], limits[rises])
        np.maximum.at(lower, self._columns[~rises], limits[~rises])
        return lower, upper

    def duals(self, x: Floats, reduced_costs: Floats) -> Floats:
        """The rows' duals. One of the tightest at `x` takes up each reduced cost that pushes against it."""
        (lower, upper), columns = self.at(x), self._columns
        duals = -reduced_costs[columns] / self._coefficients
        is_tightest = self._limits(x) == np.where(self._coefficients > 0, upper[columns], lower[columns])
        return _only(duals, np.flatnonzero(is_tightest & (duals > 0)), columns)

    def cancelling(self, terms: Floats) -> Floats:
        """Weights of the rows that cancel as many of these terms as they can."""
        weights = -terms[self._columns] / self._coefficients
        return _only(weights, np.flatnonzero(weights > 0), self._columns)

    def _limits(self, x: Floats) -> Floats:
        return -self._rest.at(x) / self._coefficients


def _only(weights: Floats, rows: Ints, columns: Ints) -> Floats:
    """The weights of the first of these rows for each column, and zero for all others."""
    first, kept = rows[np.unique(columns[rows], return_index=True)[1]], np.zeros(len(weights))
    kept[first] = weights[first]
    return kept
