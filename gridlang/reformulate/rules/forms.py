"""Expressions that are affine in the uncertainty, with coefficients that are affine in the decisions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_members

MAX_SLOPES = 20_000_000  # Of all rules together, and of any one block of rows.
_CANCELLED = 1e-12  # A sum below this share of its terms is rounding.


@dataclass(frozen=True, eq=False)
class Forms:
    """Row i is `centre[i] + sum(slopes[k] * factor number factors[k])` over the k with `rows[k] == i`.

    Slopes come in order of row and then factor. None is repeated, and none is identically zero.
    """

    centre: Affine
    rows: Ints
    factors: Ints
    slopes: Affine

    @staticmethod
    def certain(centre: Affine) -> Forms:
        return Forms(centre, np.zeros(0, np.int64), np.zeros(0, np.int64), Affine.of_constants([]))

    @staticmethod
    def of_terms(centre: Affine, rows: Ints, factors: Ints, slopes: Affine) -> Forms:
        """Repeated slopes add up."""
        count = int(factors.max(initial=0)) + 1
        keys, target = np.unique(rows * count + factors, return_inverse=True)
        summed = slopes.sum_into(target, len(keys))
        noise = _CANCELLED * np.bincount(target, np.abs(slopes.constant), len(keys))
        summed = Affine(summed.matrix, np.where(np.abs(summed.constant) < noise, 0.0, summed.constant))
        kept = ~summed.is_constant | (summed.constant != 0)
        return Forms(centre, keys[kept] // count, keys[kept] % count, summed if kept.all() else summed.take(kept))

    @staticmethod
    def stack(parts: Sequence[Forms]) -> Forms:
        starts = np.cumsum([0, *map(len, parts)])
        return Forms(
            Affine.stack([part.centre for part in parts]),
            np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.factors for part in parts]),
            Affine.stack([part.slopes for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.centre)

    @property
    def varies(self) -> Flags:
        return self.any(np.ones(len(self.rows), bool))

    def any(self, per_slope: Flags) -> Flags:
        """For each row, whether any of its slopes is marked."""
        return np.bincount(self.rows[per_slope], minlength=len(self)) > 0

    def take(self, rows: Ints | Flags) -> Forms:
        owner, slot = group_members(self.rows, np.arange(len(self))[rows])
        return Forms(self.centre.take(rows), owner, self.factors[slot], self.slopes.take(slot))

    def put_into(self, expression: Affine) -> Forms:
        """The expression, with row j of these forms in place of its column j."""
        row, column, weight = expression.terms()
        term, slot = group_members(self.rows, column)
        slopes = self.slopes.take(slot) * weight[term]
        return Forms.of_terms(expression.substituted(self.centre), row[term], self.factors[slot], slopes)

    def in_terms_of(self, change: sparse.csr_array) -> Forms:
        """In other factors, of which the present ones are `change @ others`."""
        slot, factors, weight = Affine(change[self.factors], np.zeros(len(self.rows))).terms()
        return Forms.of_terms(self.centre, self.rows[slot], factors, self.slopes.take(slot) * weight)

    def __add__(self, other: Forms) -> Forms:
        rows, factors = np.append(self.rows, other.rows), np.append(self.factors, other.factors)
        return Forms.of_terms(self.centre + other.centre, rows, factors, Affine.stack([self.slopes, other.slopes]))
