"""The contingency with the largest shortfall, as one program.

The least shortfall of an elastic linear program is the most of its dual, in which an outage multiplies dual values.
Those are at most the price of slack, so each product has an exact linear form, and no M is guessed. A recourse with
whole numbers gets one dual for each choice of them that is offered, and the least of these counts.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.uncertainty import Outage
from gridlang.reformulate.program import Program


def adversary(responses: Sequence[Program], slacks: Ints, entries: Ints, outage: Outage, spared: Flags) -> Program:
    """Minimises the negated shortfall. Its first columns are the outage's entries, and the next is the shortfall.

    The `responses` differ in their bounds only, and have the outage in the columns `entries`.
    No row of `spared` is chosen.
    """
    count = len(entries)
    out, anything, shortfall = (Affine.of_columns(np.array(each)) for each in (range(count - 1), [count - 1], [count]))
    covered = np.array([np.isin(np.arange(count - 1), members) for members, _ in outage.budgets], float)
    budgets = out.combined(sparse.csr_array(covered)) - [most for _, most in outage.budgets]
    # Each spared contingency, and the empty one, must differ in at least one member.
    spared = np.vstack([np.zeros(count - 1, bool), spared])
    novel = out.combined(sparse.csr_array(2.0 * spared - 1)) - spared.sum(axis=1) + 1
    search = Program(
        cost=np.append(np.zeros(count), -1.0),
        offset=0.0,
        squares=Affine.of_constants([]),
        lower=np.zeros(count + 1),
        upper=np.append(np.ones(count), np.inf),
        integer=np.arange(count + 1) < count,
        equalities=anything - 1,
        inequalities=Affine.stack([budgets, novel]),
        cones=(),
        row_blocks=(),
        columns=np.zeros(0, np.int64),
        resting=np.zeros(0),
    )
    for response in responses:
        search = _with_dual(search, response, slacks, entries, shortfall)
    return search


def _with_dual(search: Program, response: Program, slacks: Ints, entries: Ints, shortfall: Affine) -> Program:
    def columns(lower: Floats, upper: Floats) -> Affine:
        nonlocal search
        search = search.with_columns(lower, upper)
        return Affine.of_columns(np.arange(search.width - len(lower), search.width))

    def weighted(expression: Affine, weights: Floats) -> Affine:
        return expression.combined(sparse.csr_array(weights[None, :]))

    rows = Affine.stack([response.equalities, response.inequalities])
    matrix = rows.widened(response.width)
    # In units of each row's slack, every dual value is at most 1.
    unit = abs(matrix[:, slacks]).max(axis=1).toarray()
    rows = rows * (1 / unit)
    is_equality = np.arange(len(rows)) < len(response.equalities)
    duals = columns(np.where(is_equality, -1.0, 0.0), np.ones(len(rows)))
    reduced = duals.combined(sparse.csr_array(rows.widened(response.width).T))

    is_decided = ~np.isin(np.arange(response.width), np.concatenate([slacks, entries]))
    is_fixed = is_decided & (response.lower == response.upper)
    value = weighted(duals, rows.at(np.where(is_fixed, response.lower, 0)))
    free = np.flatnonzero(is_decided & ~is_fixed)
    balance = reduced.take(free)
    for sign, bound in ((1, response.lower[free]), (-1, response.upper[free])):
        bounded = np.flatnonzero(np.isfinite(bound))
        price = columns(np.zeros(len(bounded)), np.full(len(bounded), np.inf)) * sign
        balance = balance - price.sum_into(bounded, len(free))
        value = value + weighted(price, bound[bounded])

    effect, out = reduced.take(entries), Affine.of_columns(np.arange(len(entries)))
    least, most = effect.interval(search.lower, search.upper)
    felt = columns(np.minimum(least, 0), np.maximum(most, 0))
    value = value + weighted(felt, np.ones(len(entries)))
    limits = [felt - out * most, felt - effect + (-out + 1) * least, shortfall - value]
    return search.with_parts([Affine.stack([search.equalities, balance]), Affine.stack([search.inequalities, *limits])])
