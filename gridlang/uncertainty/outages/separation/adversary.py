"""The contingency with the largest shortfall, as one program.

The least shortfall of an elastic linear program is the most of its dual, in which an outage multiplies dual values.
Those are at most the price of slack, so each product has an exact linear form, and no M is guessed. A recourse with
integers gets one dual for each choice of them that is offered, and the least of these counts.

That alone would be weak: with tiny dual values, a fraction of an outage removes a whole member. So the dual's
equations near each member, and the budgets, are multiplied by the outage too (as Sherali and Adams do).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridlang.conic.builder import ProgramBuilder
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, flagged
from gridlang.model.uncertainty import Outage

_ENOUGH = 1.0  # A shortfall so large is worth reporting at once, without a proof that none is larger.


@dataclass(frozen=True, eq=False)
class _Dual:
    """Maximise `(value + out @ effects) @ d` for `0 <= d <= upper` and `equations @ d == 0`."""

    value: Floats
    effects: sparse.csr_array  # Members by dual values.
    equations: sparse.csr_array
    upper: Floats
    equalities: int  # The first so many dual values, less the next so many, are those of equalities.


def adversary(responses: Sequence[Program], slacks: Ints, members: Ints, outage: Outage, spared: Flags) -> Program:
    """Minimises the negated shortfall. Its first columns say which members are out.

    The `responses` differ in their bounds only, and have the outage in the columns `members`.
    No row of `spared` is chosen, and something is out.
    """
    search = ProgramBuilder()
    out = search.columns(len(members), 0, 1, integer=True)
    shortfall = search.columns(1, 0, _ENOUGH)
    covered = np.array([flagged(budgeted, len(members)) for budgeted, _ in outage.budgets], float)
    search.require(_weighted(out, covered) - [most for _, most in outage.budgets])
    spared = np.vstack([np.zeros(len(members), bool), spared])
    search.require(_weighted(out, 2.0 * spared - 1) - spared.sum(axis=1) + 1)
    for response in responses:
        search.require(shortfall - _value(search, _dual_of(response, slacks, members), out, outage))
    return search.program(-shortfall)


def _weighted(expression: Affine, weights: ArrayLike) -> Affine:
    return expression.combined(sparse.csr_array(np.atleast_2d(np.asarray(weights))))


def _dual_of(response: Program, slacks: Ints, members: Ints) -> _Dual:
    rows = Affine.stack([response.equalities, -response.equalities, response.inequalities])
    # In units of each row's slack, every dual value is at most 1.
    rows = rows * (1 / abs(rows.widened(response.width)[:, slacks]).max(axis=1).toarray())
    is_decided = ~flagged(np.concatenate([slacks, members]), response.width)
    is_free = is_decided & (response.lower < response.upper)
    floored, capped = (np.flatnonzero(is_free & np.isfinite(bound)) for bound in (response.lower, response.upper))
    ends = [-Affine.of_columns(floored) + response.lower[floored], Affine.of_columns(capped) - response.upper[capped]]
    upper = np.append(np.ones(len(rows)), np.full(len(floored) + len(capped), np.inf))
    rows = Affine.stack([rows, *ends])
    by_column = sparse.csr_array(rows.widened(response.width).T)
    value = rows.at(np.where(is_decided & ~is_free, response.lower, 0))
    return _Dual(value, by_column[members], by_column[np.flatnonzero(is_free)], upper, len(response.equalities))


def _value(search: ProgramBuilder, dual: _Dual, out: Affine, outage: Outage) -> Affine:
    values, size = search.columns(len(dual.upper), 0, dual.upper), len(dual.upper)
    search.require(values.combined(dual.equations), equal=True)

    # A product for each member and each dual value that shares an equation with one of the member's own.
    near = sparse.coo_array(abs(dual.effects) @ abs(dual.equations).T)
    copied, felt = sparse.coo_array(dual.equations[near.col]), sparse.coo_array(dual.effects)
    in_copies, in_value = (
        near.row[copied.row].astype(np.int64) * size + copied.col,
        felt.row * np.int64(size) + felt.col,
    )
    keys = np.union1d(in_copies, in_value)
    member, factor = np.divmod(keys, size)
    products = search.columns(len(factor), 0, dual.upper[factor])
    copies = products.take(np.searchsorted(keys, in_copies)) * copied.data
    search.require(copies.sum_into(copied.row.astype(np.int64), near.nnz), equal=True)
    rest, bounded = values.take(factor) - products, np.isfinite(dual.upper[factor])
    is_out = out.take(member[bounded])
    search.require(-rest, products.take(bounded) - is_out, rest.take(bounded) + is_out - 1)

    is_shared = np.zeros(size, bool)
    for budgeted, most in outage.budgets:
        inside = np.isin(member, budgeted)
        counts = np.bincount(factor[inside], minlength=size)
        search.require((products.take(inside).sum_into(factor[inside], size) - values * most).take(counts > most))
        is_shared |= counts > 2 * most + 2
    # A budget holds the two halves of an equality's dual value in check only if one of them is zero.
    signed = np.flatnonzero(is_shared[: dual.equalities])
    is_positive = search.columns(len(signed), 0, 1, integer=True)
    search.require(values.take(signed) - is_positive, values.take(signed + dual.equalities) + is_positive - 1)
    return _weighted(values, dual.value) + _weighted(products.take(np.searchsorted(keys, in_value)), felt.data)
