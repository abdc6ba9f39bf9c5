"""Coefficients that only equalities mention, such as those of voltage angles, are solved for and dropped."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.model.columns import Variables
from gridlang.model.hashing import scrambled
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Survey, holds_any

_LEAST_PIVOT = 0.01  # As a share of the largest coefficient of its column.
_CANCELLED = 1e-12


@dataclass(frozen=True, eq=False)
class Eliminated:
    columns: Ints
    images: Affine

    def apply(self, values: Floats) -> None:
        values[self.columns] = self.images.at(values)


def eliminate_coefficients(survey: Survey) -> Model:
    """One round of Gaussian elimination, with pivots that add no terms. It waits until all is linear and certain."""
    model = survey.model
    free = np.zeros(model.width, bool)
    for block in model.of_kind(Variables):
        if block.rule_of and not (block.conditions or block.information):
            free[block.place] = np.isinf(block.lower) & np.isinf(block.upper)
    if not free.any() or model.uncertainties or survey.live:
        return model
    # A row with no right side has no dual to lose.
    plain = [rows for rows in model.rows if rows.equal and rows.rise is None and not rows.conditions]
    system = Affine.stack([rows.body for rows in plain])
    counts = np.bincount(system.matrix.indices, minlength=model.width)
    rows, columns, pivots = _pivots(system, free & (counts == survey.uses), counts)
    if not len(rows):
        return model
    gone, spent = np.zeros(model.width, bool), np.zeros(len(system), bool)
    gone[columns], spent[rows] = True, True
    images = (system.take(rows).split(gone)[1] * (-1 / pivots)).sum_into(columns, model.width)
    draft = Rewrite(survey)
    for old, used in zip(plain, np.split(spent, np.cumsum([len(each) for each in plain])), strict=False):
        if holds_any(old.body, gone):
            draft.rows[draft.rows.index(old)] = _substituted(old.take(~used), gone, images)
            draft.record("elimination", old.origin.take(used), "the row is solved for a coefficient of a rule")
    draft.recoveries.append(Eliminated(columns, images.take(columns)))
    return draft.finish()


def _pivots(system: Affine, free: Flags, counts: Ints) -> tuple[Ints, Ints, Floats]:
    """Rows, columns and coefficients, such that no row holds another's column."""
    row, column, coefficient = system.terms()
    lengths, largest = system.term_counts[row], group_max(np.abs(coefficient), column, len(free), 0.0)
    sparing = (lengths - 1) * (counts[column] - 1) < lengths + counts[column]
    offered = np.flatnonzero(free[column] & sparing & (np.abs(coefficient) >= _LEAST_PIVOT * largest[column]))
    # Short rows go first. Ties are broken at random, so that a chain loses many links in each round.
    offered = offered[np.lexsort((scrambled(offered), -lengths[offered]))]
    rank = np.full(len(row), -1)
    rank[offered] = np.arange(len(offered))
    best_of_column = group_max(rank, column, len(free), -1)
    rank[rank < best_of_column[column]] = -1
    best_in_row, best_of_row = (group_max(each, row, len(system), -1) for each in (best_of_column[column], rank))
    best_beside = group_max(best_of_row[row], column, len(free), -1)
    chosen = (rank >= 0) & (rank == best_in_row[row]) & (rank == best_beside[column])
    return row[chosen], column[chosen], coefficient[chosen]


def _substituted(rows: Rows, gone: Flags, images: Affine) -> Rows:
    """What cancels must leave no rounding behind, or a row that says nothing would come to say something."""
    replaced, rest = rows.body.split(gone)
    body = rest + replaced.substituted(images)
    sizes = _sizes(rest) + _sizes(replaced).substituted(_sizes(images))
    width = max(body.width, sizes.width)
    matrix = body.widened(width)
    matrix = matrix.multiply(abs(matrix) > _CANCELLED * sizes.widened(width)).tocsr()
    constant = np.where(np.abs(body.constant) > _CANCELLED * sizes.constant, body.constant, 0.0)
    return replace(rows, body=Affine(matrix, constant))


def _sizes(expression: Affine) -> Affine:
    return Affine(abs(expression.matrix), np.abs(expression.constant))
