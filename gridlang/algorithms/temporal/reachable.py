"""Which links a period can reach at all: a store cannot gain more in a week than its size lets it charge.

The master would otherwise learn that from a cut for each store and each period, round by round.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.algorithms.cut_master import Cut
from gridlang.algorithms.temporal.linked_bounds import LinkedBounds
from gridlang.conic.elimination import Elimination
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints

_CANCELLED = 1e-10  # A sum below this share of its terms is zero.


def reach_cuts(
    program: Program, links: Ints, is_carried: Flags, sizes: Floats
) -> Iterator[tuple[Cut, tuple[Floats, Floats]]]:
    """Feasibility cuts, each with the weights of the program's rows that add up to it."""
    is_link = np.isin(np.arange(program.width), links)
    bounds, free = LinkedBounds(program, is_link), program.without_objective()
    for chain in _chains(program, is_carried, sizes):
        for of_equalities in (chain, -chain):
            of_inequalities = np.zeros(len(program.inequalities))
            of_inequalities[bounds.is_bound] = bounds.cancelling(of_equalities @ program.equalities.widened(len(sizes)))
            weights = (of_equalities, of_inequalities)
            slopes, terms = free.lagrangian_gradient(np.zeros(program.width), weights)
            left = ~is_link & (np.abs(slopes) > _CANCELLED * terms)
            least = slopes[left] @ np.where(slopes > 0, program.lower, program.upper)[left]
            constant = least + sum(each @ part.constant for each, part in zip(weights, program.parts, strict=True))
            if np.isfinite(constant) and slopes[links].any():
                yield Cut(float(constant), slopes[links], for_feasibility=True), weights


def _chains(program: Program, is_carried: Flags, sizes: Floats) -> Iterator[Floats]:
    """Weights of the equalities with which the carried columns, such as a store's levels, cancel."""
    rows = np.flatnonzero(program.equalities.mentions(is_carried))
    tags = Affine.of_columns(program.width + np.arange(len(rows)))  # They record what each row is a sum of.
    elimination = Elimination(program.equalities.take(rows).split(is_carried)[0] + tags, np.append(sizes, rows * 0.0))
    elimination.remove(np.pad(is_carried, (0, len(rows))))
    sums = elimination.equalities.widened(program.width + len(rows))[:, program.width :]
    for number in range(sums.shape[0]):
        weights = np.zeros(len(program.equalities))
        weights[rows] = sums[[number]].toarray()[0]
        yield weights
