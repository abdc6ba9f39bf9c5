"""McCormick's rows for products with binaries and integers, and the largest of binaries. All are exact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridlang.errors import GridError
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, ragged_range
from gridlang.model.axes import Origin
from gridlang.model.columns import Op
from gridlang.model.hashing import joint_keys
from gridlang.model.model import Model
from gridlang.reformulate.bounds.presence import complement, fingerprints
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Entries, Survey


def lower_products(survey: Survey) -> Model:
    draft = Rewrite(survey)
    for entries in survey.outermost(Op.PRODUCT):
        _lower(draft, entries.take(~survey.bilinear[entries.columns]))
    for entries in survey.outermost(Op.SQUARE):
        concave = survey.monotonicity.up[entries.columns] & ~entries.mentions(~survey.discrete)
        _lower(draft, replace(entries, operands=entries.operands * 2).take(concave))
    for entries in survey.outermost(Op.LARGEST):
        _lower_any_of(draft, entries.take(survey.discrete[entries.columns] & survey.monotonicity.up[entries.columns]))
    return draft.finish()


def ordered(products: Entries, swap: Flags) -> Entries:
    """With the two factors exchanged at the marked entries."""
    if not swap.any():
        return products
    left, right = products.operands
    return replace(products, operands=(left * ~swap + right * swap, right * ~swap + left * swap))


def distribute(draft: Rewrite, products: Entries) -> None:
    """Multiply out the first factor, leaving products with one column each."""
    if len(products):
        factor, other = products.operands
        rows, columns, coefficients = factor.terms()
        terms = draft.node(products.origin.take(rows), Op.PRODUCT, Affine.of_columns(columns), other.take(rows))
        draft.replace(products.columns, (terms * coefficients).sum_into(rows, len(products)) + other * factor.constant)


def gated(
    draft: Rewrite, origin: Origin, gates: Sequence[Affine], value: Affine, bounds: tuple[Floats, Floats]
) -> Affine:
    """`value` where every gate is 1, and zero elsewhere. It is within `bounds` where they are."""
    needed = np.zeros(len(value), bool)
    keys = fingerprints(value)
    for gate in gates:
        left_over = draft.survey.ranges.presence.when_off(value, gate)
        needed |= ~gate.is_constant & (~left_over.is_constant | (left_over.constant != 0))
        keys = joint_keys(keys, fingerprints(gate))
    _, first, twin = np.unique(keys[needed], return_index=True, return_inverse=True)
    made = np.flatnonzero(needed)[first]
    conditions, wanted = tuple(gate.take(made) for gate in gates), value.take(made)
    follows = Affine.pattern(wanted, *conditions)
    copy = draft.helper(origin.take(made), follows, bounds[0][made], bounds[1][made], conditions=conditions)
    draft.define(origin.take(made), copy - wanted, equal=True, conditions=conditions)
    return value * ~needed + copy.take(twin).sum_into(np.flatnonzero(needed), len(value))


def _lower(draft: Rewrite, products: Entries) -> None:
    if not len(products):
        return
    survey = draft.survey
    left, right = (_effort(survey, operand) for operand in products.operands)
    products = ordered(products, right < left)
    factor = products.operands[0]
    binary = survey.is_binary(factor)
    bare = (factor.term_counts == 1) & (factor.constant == 0) & (factor.at(np.ones(factor.width)) == 1)
    _lower_binary(draft, products.take(binary))
    _expand_in_binary(draft, products.take(~binary & bare))
    distribute(draft, products.take(~binary & ~bare))


def _effort(survey: Survey, factor: Affine) -> Floats:
    """Roughly how many binary products this factor would be split into."""
    lower, upper = survey.declared
    rows, columns, _ = factor.terms()
    digits = np.bincount(rows, np.log2(np.clip(upper[columns] - lower[columns], 1, 2.0**60) + 1), len(factor))
    return np.where(factor.mentions(~survey.discrete), np.inf, np.where(survey.is_binary(factor), 0, digits))


def _lower_binary(draft: Rewrite, products: Entries) -> None:
    if not len(products):
        return
    survey, origin = draft.survey, products.origin
    gate, value = products.operands
    presence = survey.ranges.presence
    value = presence.when_off(value, complement(gate))
    own = presence.vanishing_terms(value, gate)
    image = value.keep_terms(own).linear + gate * value.constant
    uncertain, foreign = value.keep_terms(~own).linear.split(survey.uncertain)
    image = image + draft.node_where(~uncertain.is_constant, origin, Op.PRODUCT, gate, uncertain)

    down, up = survey.monotonicity.down[products.columns], survey.monotonicity.up[products.columns]
    one_sided = foreign.mentions(survey.curved) & (down != up)
    image = image + gated(draft, origin, [gate], foreign * ~one_sided, foreign.interval(*survey.declared))
    if one_sided.any():
        # A convex factor can be bounded from one side only, which is all that the product's uses ask.
        at, conditions, wanted = origin.take(one_sided), (gate.take(one_sided),), foreign.take(one_sided)
        follows = Affine.pattern(wanted, *conditions)
        copy = draft.helper(at, follows, *survey.ranges.extent(wanted), conditions=conditions)
        draft.define(at, (wanted - copy) * np.where(down[one_sided], 1, -1), conditions=conditions)
        image = image + copy.sum_into(np.flatnonzero(one_sided), len(products))
    draft.replace(products.columns, image)
    detail = "a variable that equals the other factor while the binary is 1, and zero otherwise"
    draft.record("binary product", origin, detail, draft.effect_of_following(gate))


def _expand_in_binary(draft: Rewrite, products: Entries) -> None:
    """The first factor is one integer column, which gets a binary for each digit."""
    if not len(products):
        return
    ranges = draft.survey.ranges
    _, first, which = np.unique(products.operands[0].matrix.indices, return_index=True, return_inverse=True)
    integer, origin = products.operands[0].take(first), products.origin.take(first)
    least, most = ranges.interval(integer)
    for signed, limit in ((integer, most), (-integer, -least)):
        if len(endless := np.flatnonzero(np.isinf(limit))):
            need = "a product with an integer needs that integer's range"
            raise GridError(ranges.unbounded(signed.take(endless[:1]), origin, endless[0], need))
    least, most = np.ceil(least), np.floor(most)
    counts = np.ceil(np.log2(np.maximum(most - least, 1) + 1)).astype(np.int64)
    owner, place = ragged_range(counts)
    digits = draft.helper(origin.take(owner), integer.take(owner), 0, 1, integer=True)
    spelled = (digits * 2.0**place).sum_into(owner, len(integer)) + least
    draft.define(origin, integer - spelled, equal=True)
    distribute(draft, replace(products, operands=(spelled.take(which), products.operands[1])))
    detail = "the integer is written in binary digits"
    draft.record("integer product", origin, detail, draft.effect_of_following(integer), digits=counts)


def _lower_any_of(draft: Rewrite, largest: Entries) -> None:
    """Each operand is `top` or one less, so the largest is at least each and at most their count."""
    if not len(largest):
        return
    node = Affine.of_columns(largest.columns)
    top = node.interval(*draft.survey.declared)[1]
    flags = largest.operands[0] - (top - 1)[largest.owners]
    some = draft.helper(largest.origin, node, 0, 1)
    draft.define(largest.origin.take(largest.owners), flags - some.take(largest.owners))
    draft.define(largest.origin, some - flags.sum_into(largest.owners, len(largest)))
    draft.replace(largest.columns, some + (top - 1))
    detail = "a variable that is 1 exactly when one of the binaries is"
    draft.record("any of", largest.origin, detail, draft.effect_of_following(node))
