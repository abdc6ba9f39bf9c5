"""A vector of affine expressions in the model's columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from gridlang.model.arrays import Flags, Floats, Ints, group_max, group_sum

MANY_TERMS = 5_000_000  # From here on memory counts, and any sum that recurs stands as one column.


@dataclass(frozen=True, eq=False)
class Affine:
    """`matrix @ columns + constant`. The matrix may be narrower than the model, and stores no zeros."""

    matrix: sparse.csr_array
    constant: Floats

    @staticmethod
    def of_constants(values: ArrayLike) -> Affine:
        constant = np.asarray(values, dtype=float).ravel()
        return Affine(sparse.csr_array((len(constant), 0)), constant)

    @staticmethod
    def of_columns(columns: Ints) -> Affine:
        size = len(columns)
        shape = (size, int(columns.max(initial=-1)) + 1)
        return Affine(sparse.csr_array((np.ones(size), columns, np.arange(size + 1)), shape=shape), np.zeros(size))

    @staticmethod
    def of_terms(rows: Ints, columns: Ints, coefficients: Floats, constant: Floats) -> Affine:
        """Repeated terms add up."""
        shape = (len(constant), int(columns.max(initial=-1)) + 1)
        matrix = sparse.csr_array((coefficients, (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return Affine(matrix, constant)

    @staticmethod
    def stack(parts: Sequence[Affine]) -> Affine:
        if len(parts) < 2:
            return parts[0] if parts else Affine.of_constants([])
        width = max(part.width for part in parts)
        matrix = sparse.vstack([part.widened(width) for part in parts], format="csr")
        return Affine(matrix, np.concatenate([part.constant for part in parts]))

    @staticmethod
    def pattern(*parts: Affine) -> Affine:
        """Rows that mention every column that the same row of any part does."""
        # `abs` sorts a matrix in place, which would change the fingerprint of its model.
        sizes = [Affine(abs(each.matrix.copy()), np.zeros(len(each))) for each in parts]
        return sum(sizes[1:], sizes[0])

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def width(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def term_counts(self) -> Ints:
        return np.diff(self.matrix.indptr).astype(np.int64)

    @property
    def is_constant(self) -> Flags:
        return self.term_counts == 0

    @property
    def linear(self) -> Affine:
        """Without its constant."""
        return Affine(self.matrix, np.zeros(len(self)))

    @property
    def compact(self) -> Affine:
        """With indices of 32 bits and arrays of its own, for one that is kept for long."""
        matrix = self.matrix
        arrays = (matrix.data.copy(), matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32))
        return Affine(sparse.csr_array(arrays, shape=matrix.shape), self.constant)

    def widened(self, width: int) -> sparse.csr_array:
        matrix = self.matrix
        if width == self.width:
            return matrix
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(len(self), width))

    def terms(self) -> tuple[Ints, Ints, Floats]:
        """The row, column and coefficient of every term, by row."""
        return np.repeat(np.arange(len(self)), self.term_counts), self.matrix.indices.astype(np.int64), self.matrix.data

    def has_terms_of(self, other: Affine) -> bool:
        """The same ones in the same order, whatever the constants."""
        arrays = ("indptr", "indices", "data")
        return all(np.array_equal(getattr(self.matrix, name), getattr(other.matrix, name)) for name in arrays)

    def keep_terms(self, kept: Flags) -> Affine:
        """Only some of `terms()`, with the constant."""
        rows, columns, coefficients = self.terms()
        return Affine.of_terms(rows[kept], columns[kept], coefficients[kept], self.constant)

    def split(self, columns: Flags) -> tuple[Affine, Affine]:
        """The terms in the marked columns, and the rest with the constant."""
        marked = columns[self.matrix.indices]
        return self.keep_terms(marked).linear, self.keep_terms(~marked)

    def mentions(self, columns: Flags) -> Flags:
        """Which rows hold a marked column."""
        return self.largest_of(columns, False)

    def largest_of(self, per_column: NDArray, empty: float) -> NDArray:
        """For each row, the largest entry of `per_column` among its columns."""
        rows, columns, _ = self.terms()
        return group_max(per_column[columns], rows, len(self), empty)

    def take(self, rows: Ints | Flags) -> Affine:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Affine(self.matrix[rows], self.constant[rows])

    def sum_into(self, targets: Ints, size: int) -> Affine:
        """Row i is added to row `targets[i]` of the answer."""
        adder = sparse.csc_array((np.ones(len(self)), targets, np.arange(len(self) + 1)), shape=(size, len(self)))
        return self.combined(adder.tocsr())

    def total(self) -> Affine:
        """One row: the sum of all."""
        return self.sum_into(np.zeros(len(self), np.int64), 1)

    def repeated(self, count: int) -> Affine:
        """Its only row, so many times."""
        return self.take(np.zeros(count, np.int64))

    def combined(self, weights: sparse.csr_array) -> Affine:
        """`weights @ self`."""
        return Affine(weights @ self.matrix, weights @ self.constant)

    def substituted(self, images: Affine) -> Affine:
        """With row j of `images` in place of column j."""
        return images.combined(self.widened(len(images))) + self.constant

    def __add__(self, other: Affine | ArrayLike) -> Affine:
        with np.errstate(invalid="ignore"):
            if not isinstance(other, Affine):
                return Affine(self.matrix, self.constant + np.asarray(other, dtype=float))
            width = max(self.width, other.width)
            return Affine(self.widened(width) + other.widened(width), self.constant + other.constant)

    def __neg__(self) -> Affine:
        return Affine(-self.matrix, -self.constant)

    def __sub__(self, other: Affine | ArrayLike) -> Affine:
        return self + (-other if isinstance(other, Affine) else -np.asarray(other, dtype=float))

    def __mul__(self, factor: ArrayLike) -> Affine:
        """Row by row. A factor of zero clears its row, even an infinite one."""
        factors = np.broadcast_to(np.asarray(factor, dtype=float), len(self))
        matrix = self.matrix.copy()
        with np.errstate(invalid="ignore", over="ignore"):
            spread = np.repeat(factors, self.term_counts)
            matrix.data = np.where(spread == 0, 0.0, matrix.data * spread)
            constant = np.where((factors == 0) | (self.constant == 0), 0.0, self.constant * factors)
        matrix.eliminate_zeros()
        return Affine(matrix, constant)

    def at(self, values: Floats) -> Floats:
        return self.matrix @ values[: self.width] + self.constant

    def interval(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each row can be, with every column within its bounds."""
        rows, columns, coefficients = self.terms()
        rising = coefficients > 0
        least = coefficients * np.where(rising, lower[columns], upper[columns])
        most = coefficients * np.where(rising, upper[columns], lower[columns])
        with np.errstate(invalid="ignore"):
            return group_sum(least, rows, len(self)) + self.constant, group_sum(most, rows, len(self)) + self.constant
