"""What a node of uncertain operands is in terms of the factors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints
from gridlang.model.columns import Node, Op
from gridlang.reformulate.rules.forms import Forms

if TYPE_CHECKING:
    from gridlang.reformulate.rules.substitution import Rules

AFFINE, QUADRATIC, CURVED = 1, 2, 3  # Degrees in the factors. The last stands for any higher, and for no polynomial.

_LINEAR = (Op.SUM, Op.EXPECTED, Op.NOMINAL)


def node_forms(rules: Rules, node: Node, degrees: Sequence[Ints]) -> tuple[Forms, Ints]:
    """Its forms, with slopes only where it is affine, and its degrees. `degrees` are its operands', by entry."""
    if node.op in (Op.PRODUCT, Op.SQUARE):
        return _product(rules, node, degrees[0], degrees[-1])
    draft, everywhere = rules.draft, np.arange(len(node))
    centre = draft.node_like(node, node.origin, everywhere, [*map(rules.centre, node.operands)], node.owners)
    if node.op not in _LINEAR:
        return Forms.certain(centre), np.where(np.max(degrees, axis=0) > 0, CURVED, 0)
    inner = rules.linear_part(node.operands[0] * (degrees[0] == AFFINE))
    origin = node.origin.take(inner.rows).along(rules.factors.axis, inner.factors)
    known = inner.slopes.is_constant
    slopes = draft.node_where(~known, origin, node.op, inner.slopes, sources=node.sources) + inner.slopes * known
    return Forms(centre, inner.rows, inner.factors, slopes), degrees[0]


def _product(rules: Rules, node: Node, left_degree: Ints, right_degree: Ints) -> tuple[Forms, Ints]:
    degree = np.minimum(left_degree + right_degree, CURVED)
    left, right = rules.linear_part(node.operands[0]), rules.linear_part(node.operands[-1])
    centre = rules.draft.product(node.origin, left.centre, right.centre)
    if rules.factors.are_noise:
        centre = centre + _covariance(rules, node, left, right, degree == QUADRATIC)
    product = Forms.certain(centre)
    for uncertain, certain in ((left, right), (right, left)):
        kept = (degree == AFFINE)[uncertain.rows]
        rows, factors = uncertain.rows[kept], uncertain.factors[kept]
        origin = node.origin.take(rows).along(rules.factors.axis, factors)
        slopes = rules.draft.product(origin, uncertain.slopes.take(kept), certain.centre.take(rows))
        product = product + Forms(Affine.of_constants(np.zeros(len(node))), rows, factors, slopes)
    return product, degree


def _covariance(rules: Rules, node: Node, left: Forms, right: Forms, wanted: Flags) -> Affine:
    count = len(rules.factors)
    ours, theirs = (forms.rows * count + forms.factors for forms in (left, right))
    _, first, second = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    first, second = first[wanted[left.rows[first]]], second[wanted[left.rows[first]]]
    origin = node.origin.take(left.rows[first]).along(rules.factors.axis, left.factors[first])
    terms = rules.draft.product(origin, left.slopes.take(first), right.slopes.take(second))
    return terms.sum_into(left.rows[first], len(node))
