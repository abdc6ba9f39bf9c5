"""Rows such as `output <= size`, which are mere bounds once the links are known. As bounds they cost no pivots."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridlang.conic.program import Program
from gridlang.model.arrays import Flags, Floats, Ints, flagged


class LinkedBounds:
    """The inequalities of a program that hold one column beside its links."""

    def __init__(self, program: Program, is_link: Flags) -> None:
        linked, own = program.inequalities.split(is_link)
        self.is_bound = own.term_counts == 1
        own = own.take(self.is_bound)
        self._rest = linked.take(self.is_bound) + own.constant
        _, self.columns, self._coefficients = own.terms()
        self._lower, self._upper = program.lower, program.upper

    def at(self, x: Floats) -> tuple[Floats, Floats]:
        """The bounds of all columns, when the links have their values in `x`."""
        lower, upper, limits, rises = self._lower.copy(), self._upper.copy(), self._limits(x), self._coefficients > 0
        np.minimum.at(upper, self.columns[rises], limits[rises])
        np.maximum.at(lower, self.columns[~rises], limits[~rises])
        return lower, upper

    def duals(self, x: Floats, reduced_costs: Floats) -> Floats:
        """The rows' duals. One of the tightest at `x` takes up each reduced cost that pushes against it."""
        (lower, upper), columns = self.at(x), self.columns
        duals = -reduced_costs[columns] / self._coefficients
        is_tightest = self._limits(x) == np.where(self._coefficients > 0, upper[columns], lower[columns])
        return duals * flagged(_one_for_each(columns, np.flatnonzero(is_tightest & (duals > 0))), len(duals))

    def cancelling(self, terms: sparse.csr_array) -> sparse.csr_array:
        """For each row of `terms`, weights of the program's inequalities that cancel as many of them as they can."""
        weights = []
        for sign in (1, -1):
            rows = _one_for_each(self.columns, np.flatnonzero(sign * self._coefficients > 0))
            places = (self.columns[rows], np.flatnonzero(self.is_bound)[rows])
            factors = sparse.csr_array((-1 / self._coefficients[rows], places), (terms.shape[1], len(self.is_bound)))
            weights.append((terms @ factors).maximum(0))
        return sparse.csr_array(weights[0] + weights[1])

    def _limits(self, x: Floats) -> Floats:
        return -self._rest.at(x) / self._coefficients


def _one_for_each(columns: Ints, rows: Ints) -> Ints:
    """The first of these rows for each column."""
    return rows[np.unique(columns[rows], return_index=True)[1]]
