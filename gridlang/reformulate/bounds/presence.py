"""What is known to be zero while a condition is off."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_max, group_members
from gridlang.model.columns import Block, Node, Op, Variables
from gridlang.model.hashing import Keys, joint_keys, scrambled

_ZERO_AT_ZERO = {Op.SUM, Op.PRODUCT, Op.SQUARE, Op.NORM, Op.LARGEST}


def fingerprints(expression: Affine) -> Keys:
    """Equal for equal rows."""
    rows, columns, coefficients = expression.terms()
    keys = scrambled(expression.constant)
    np.add.at(keys, rows, joint_keys(columns, coefficients))
    return keys


def complement(condition: Affine) -> Affine:
    return -condition + 1


def always(size: int) -> Affine:
    return Affine.of_constants(np.ones(size))


def waived(condition: Affine, where: Flags) -> Affine:
    """The condition, but constantly 1 at the marked rows."""
    return condition * ~where + where if where.any() else condition


class Presence:
    def __init__(self, blocks: Sequence[Block]) -> None:
        self._nodes = [block for block in blocks if isinstance(block, Node) and block.op in _ZERO_AT_ZERO]
        pairs = [
            joint_keys(block.columns, fingerprints(condition))
            for block in blocks
            if isinstance(block, Variables)
            for condition in block.conditions
        ]
        self._pairs = np.sort(np.concatenate([np.zeros(1, np.uint64), *pairs]))

    def declares(self, columns: Ints, keys: Keys) -> Flags:
        """Whether each column is a variable that has the condition with that fingerprint."""
        wanted = joint_keys(columns, keys)
        return self._pairs[np.searchsorted(self._pairs, wanted) % len(self._pairs)] == wanted

    def vanishing_terms(self, expression: Affine, condition: Affine) -> Flags:
        """Which of the expression's terms are zero wherever their row's condition is."""
        rows, columns, _ = expression.terms()
        return self._vanishes(columns, fingerprints(condition)[rows])

    def when_off(self, expression: Affine, condition: Affine) -> Affine:
        """What the expression comes to, row by row, where the condition is 0."""
        rows, columns, coefficients = expression.terms()
        switch = np.where(condition.term_counts == 1, condition.largest_of(np.arange(condition.width), -1), -1)
        is_switch = columns == switch[rows]
        slope = condition.linear.at(np.ones(condition.width))
        at_switch = rows[is_switch]
        shift = np.zeros(len(expression))
        shift[at_switch] = -coefficients[is_switch] * condition.constant[at_switch] / slope[at_switch]
        return expression.keep_terms(~is_switch & ~self.vanishing_terms(expression, condition)) + shift

    def essential(self, conditions: Sequence[Affine]) -> tuple[Affine, ...]:
        """The same conjunction, without the conditions that another one implies."""
        kept = list(conditions)
        for position, condition in enumerate(conditions):
            others = [other for index, other in enumerate(kept) if index != position]
            if others:
                keys = fingerprints(condition)
                kept[position] = waived(condition, np.any([self._is_zero(other, keys) for other in others], axis=0))
        return tuple(each for each in kept if not (each.is_constant & (each.constant == 1)).all())

    def _is_zero(self, expression: Affine, keys: Keys) -> Flags:
        rows, columns, _ = expression.terms()
        survives = group_max(~self._vanishes(columns, keys[rows]), rows, len(expression), False)
        return (fingerprints(expression) == keys) | (~survives & (expression.constant == 0))

    def _vanishes(self, columns: Ints, keys: Keys) -> Flags:
        found = self.declares(columns, keys) | (fingerprints(Affine.of_columns(columns)) == keys)
        for node in self._nodes:
            inside = np.flatnonzero((columns >= node.start) & (columns < node.place.stop) & ~found)
            if len(inside):
                asked, rows = group_members(node.owners, columns[inside] - node.start)
                zero = np.any([self._is_zero(each.take(rows), keys[inside][asked]) for each in node.operands], axis=0)
                found[inside] = ~group_max(~zero, asked, len(inside), False)
        return found
