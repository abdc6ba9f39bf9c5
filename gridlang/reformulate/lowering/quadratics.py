"""Convex quadratic forms: cross terms are completed to squares, and the objective's squares are set apart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max, group_members
from gridlang.model.axes import Origin
from gridlang.model.columns import Op
from gridlang.model.model import Model
from gridlang.reformulate.lowering.cones import magnitudes
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Survey, holds_any

# Relative to a unit diagonal: an eigenvalue this close to zero is rounding.
_FLAT = 1e-11


def lower_objective_squares(survey: Survey) -> Model:
    if not survey.of_op(Op.SQUARE):
        return survey.model
    draft = Rewrite(survey)
    objective = draft.objective
    _, columns, weights = objective.cost.terms()
    weight = np.zeros(survey.model.width)
    weight[columns] = weights
    taken, roots = np.zeros(len(weight), bool), [objective.squares]
    for squares in survey.of_op(Op.SQUARE):
        if len(squares := squares.take(weight[squares.columns] > 0)):
            taken[squares.columns] = True
            roots.append(magnitudes(draft, squares.origin, squares.operands[0]) * np.sqrt(weight[squares.columns]))
            draft.record("quadratic cost", squares.origin, "the square goes to the solver as it is")
    if taken.any():
        draft.objective = replace(objective, cost=objective.cost.split(taken)[1], squares=Affine.stack(roots))
    return draft.finish()


def complete_squares(survey: Survey) -> Model:
    """Rewrite each positive semidefinite form that has cross terms or negative squares as a sum of squares."""
    if not survey.of_op(Op.SQUARE):
        return survey.model
    draft = Rewrite(survey)
    objective = draft.objective
    if (cost := _completed(draft, objective.origin, objective.cost)) is not None:
        draft.objective = replace(objective, cost=cost)
    for position, rows in enumerate(draft.rows):
        if not rows.equal and (body := _completed(draft, rows.origin, rows.body)) is not None:
            draft.rows[position] = replace(rows, body=body)
    return draft.finish()


def _completed(draft: Rewrite, origin: Origin, body: Affine) -> Affine | None:
    survey = draft.survey
    square = survey.is_op(Op.SQUARE)
    if not holds_any(body, square):
        return None
    rows, columns, weights = body.terms()
    awkward = survey.bilinear[columns] | (square[columns] & (weights < 0))
    terms = np.flatnonzero((awkward | square[columns]) & group_max(awkward, rows, len(body), False)[rows])
    if not len(terms):
        return None
    rows, weights = rows[terms], weights[terms]
    left, right = (survey.operands(columns[terms], position)[1] for position in (0, -1))
    places, form, part, term_part = _forms(rows, left * weights, right, survey.model.width)
    convex, root_part, roots = _factorise(form, part, group_max(awkward[terms], term_part, part.max() + 1, False))
    done = convex[term_part]
    if not done.any():
        return None

    place_row, place_column = np.divmod(places, survey.model.width)
    root_row = group_max(place_row, part, len(convex), 0)[root_part]
    squares = draft.square(origin.take(root_row), Affine.of_columns(place_column).combined(roots))
    linear = (left * right.constant + right.linear * left.constant) * (weights * done)
    kept = np.ones(len(columns), bool)
    kept[terms[done]] = False
    detail = "a positive semidefinite form is written as a sum of squares"
    draft.record("completed squares", origin.take(np.unique(rows[done])), detail)
    return body.keep_terms(kept) + linear.sum_into(rows, len(body)) + squares.sum_into(root_row, len(body))


def _forms(rows: Ints, left: Affine, right: Affine, width: int) -> tuple[Ints, sparse.coo_array, Ints, Ints]:
    """The rows' quadratic forms as one symmetric matrix over places, a place being a column within a row.

    Returns the places, the matrix, and the independent part that each place and each product belongs to.
    """
    from scipy.sparse import csgraph

    (left_term, left_column, left_weight), (right_term, right_column, right_weight) = left.terms(), right.terms()
    keys = np.concatenate([rows[left_term] * width + left_column, rows[right_term] * width + right_column])
    places, place = np.unique(keys, return_inverse=True)
    one, other = group_members(right_term, left_term)
    ends, shape = (place[one], place[len(left_term) + other]), (len(places), len(places))
    half = sparse.csr_array((left_weight[one] * right_weight[other] / 2, ends), shape=shape)
    _, part = csgraph.connected_components(sparse.csr_array((np.ones(len(one)), ends), shape=shape), directed=False)
    part = part.astype(np.int64)
    return places, (half + half.T).tocoo(), part, group_max(part[place[: len(left_term)]], left_term, len(left), 0)


def _factorise(form: sparse.coo_array, part: Ints, wanted: Flags) -> tuple[Flags, Ints, sparse.csr_array]:
    """Which wanted parts are convex; and rows whose squares add up to those parts, with the part of each row."""
    sizes = np.bincount(part)
    by_part = np.argsort(part, kind="stable")
    slot = np.empty(len(part), np.int64)
    slot[by_part] = np.arange(len(part)) - np.searchsorted(part[by_part], part[by_part])
    convex = np.zeros(len(sizes), bool)
    root_parts, roots = [np.empty(0, np.int64)], [sparse.csr_array((0, len(part)))]
    # A cross term with no square beside it rules a part out before it is made dense.
    hollow = np.zeros(len(part), bool)
    hollow[form.row] = form.diagonal()[form.row] <= 0
    wanted = wanted & ~group_max(hollow, part, len(sizes), False)
    for size in np.unique(sizes[wanted]):
        alike = wanted & (sizes == size)
        parts, inside = np.flatnonzero(alike), alike[part[form.row]]
        row, col = form.row[inside], form.col[inside]
        matrices = np.zeros((len(parts), size, size))
        matrices[np.searchsorted(parts, part[row]), slot[row], slot[col]] = form.data[inside]
        convex[parts], which, weights = _roots(matrices)
        members = by_part[alike[part[by_part]]].reshape(len(parts), size)[which]
        starts = np.arange(len(which) + 1) * size
        roots.append(sparse.csr_array((weights.ravel(), members.ravel(), starts), shape=(len(which), len(part))))
        root_parts.append(parts[which])
    return convex, np.concatenate(root_parts), sparse.vstack(roots, format="csr")


def _roots(matrices: Floats) -> tuple[Flags, Ints, Floats]:
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    values, vectors = np.linalg.eigh(matrices / scale[:, :, None] / scale[:, None, :])
    convex = values[:, 0] >= -_FLAT
    which, axis = np.nonzero((values > _FLAT) & convex[:, None])
    return convex, which, vectors[which, :, axis] * scale[which] * np.sqrt(values[which, axis])[:, None]
