"""Which links a period can reach at all: a store cannot gain more in a week than its size lets it charge.

The master would otherwise learn that from a cut for each store and each period, round by round.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridlang.algorithms.cut_master import Cut
from gridlang.algorithms.temporal.linked_bounds import LinkedBounds
from gridlang.conic.elimination import Elimination
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, flagged

Weights = tuple[sparse.csr_array, ...]  # One row for the equalities and one for the inequalities. Most are zero.

_CANCELLED = 1e-10  # A sum below this share of its terms is zero.


def reach_cuts(program: Program, links: Ints, is_carried: Flags, sizes: Floats) -> list[tuple[Cut, Weights]]:
    """Feasibility cuts, each with the weights of the program's equalities and inequalities that add up to it."""
    is_link, chains = flagged(links, program.width), _chains(program, is_carried, sizes)
    if not chains.nnz:
        return []
    bounds, chains = LinkedBounds(program, is_link), sparse.vstack([chains, -chains], format="csr")
    sums = program.equalities.combined(chains)
    of_bounds = bounds.cancelling(sums.widened(program.width))
    total = sums + program.inequalities.combined(of_bounds)
    row, column, coefficient = total.terms()
    terms = abs(chains) @ abs(program.equalities.widened(program.width))
    linked, rest = total.keep_terms(np.abs(coefficient) > _CANCELLED * terms[row, column]).split(is_link)
    least, slopes = rest.interval(program.lower, program.upper)[0], linked.widened(program.width)[:, links].toarray()
    return [
        (Cut(float(least[row]), slopes[row], for_feasibility=True), (chains[[row]], of_bounds[[row]]))
        for row in np.flatnonzero(np.isfinite(least) & ~linked.is_constant)
    ]


def _chains(program: Program, is_carried: Flags, sizes: Floats) -> sparse.csr_array:
    """Each row has weights of the equalities with which the carried columns, such as a store's levels, cancel."""
    rows, columns = np.flatnonzero(program.equalities.mentions(is_carried)), np.flatnonzero(is_carried)
    carried = Affine(program.equalities.take(rows).widened(program.width)[:, columns], np.zeros(len(rows)))
    tags = Affine.of_columns(len(columns) + np.arange(len(rows)))  # They record what each row is a sum of.
    elimination = Elimination(carried + tags, np.pad(sizes[columns], (0, len(rows))))
    elimination.remove(np.arange(len(columns) + len(rows)) < len(columns))
    sums = elimination.equalities.widened(len(columns) + len(rows))[:, len(columns) :]
    return sums @ Affine.of_columns(rows).widened(len(program.equalities))
