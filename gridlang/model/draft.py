"""A model under construction. The elaborator fills an empty one; a pass amends a copy of its input."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_max, group_sum
from gridlang.model.axes import Origin
from gridlang.model.columns import BLIND, Block, InformationSet, Mode, Node, Op, Variables
from gridlang.model.information import column_steps, row_steps, with_dependents
from gridlang.model.model import Kind, Model
from gridlang.model.uncertainty import Uncertainty


class Draft:
    """Its node constructors fold what is constant, so a node exists only at the entries that need one."""

    def __init__(self, model: Model) -> None:
        self.base = model
        self.blocks = list(model.blocks)
        self.rows = list(model.rows)
        self.cones = list(model.cones)
        self.objective = model.objective
        self.outputs = list(model.outputs)
        self.uncertainties = list(model.uncertainties)
        self.records = list(model.records)
        self.recoveries = list(model.recoveries)

    def finish(self, **changes: Any) -> Model:
        model = replace(
            self.base,
            blocks=tuple(self.blocks),
            rows=tuple(rows for rows in self.rows if len(rows)),
            cones=tuple(cones for cones in self.cones if len(cones)),
            objective=self.objective,
            outputs=tuple(self.outputs),
            uncertainties=tuple(self.uncertainties),
            records=tuple(self.records),
            recoveries=tuple(self.recoveries),
        )
        return replace(model, **changes)

    @property
    def width(self) -> int:
        return self.blocks[-1].place.stop if self.blocks else 0

    def add(self, block: Kind) -> Kind:
        assert block.start == self.width
        if len(block):
            self.blocks.append(block)
        return block

    def swap(self, old: Block, new: Block) -> None:
        """Give the same columns another meaning."""
        assert old.place == new.place
        self.blocks[self.blocks.index(old)] = new

    def variables(
        self, origin: Origin, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, **details: Any
    ) -> Variables:
        least, most = (np.broadcast_to(np.asarray(bound, dtype=float), len(origin)) for bound in (lower, upper))
        return self.add(Variables(origin, self.width, least, most, **details))

    def information_of(self, *expressions: Affine) -> tuple[InformationSet, ...]:
        """What a helper variable must see to follow these equally long expressions, row by row."""
        information = []
        for source in self.uncertainties:
            steps = row_steps(expressions, column_steps(self.blocks, source))
            if (steps > BLIND).any():
                information.append(
                    InformationSet(source.name, steps, self._mode_for(source, expressions), source.origin.span)
                )
        return tuple(information)

    def _mode_for(self, source: Uncertainty, expressions: Sequence[Affine]) -> Mode:
        """The least free way in which the study adapts, except that no rule binds a helper of free recourse."""
        modes, is_free = set(), np.zeros(self.width, bool)
        for block in self.blocks:
            for info in block.information if isinstance(block, Variables) else ():
                if info.source == source.name:
                    modes.add(info.mode)
                    is_free[block.place] |= info.mode != "affine"
        if "affine" in modes:
            is_free = with_dependents(self.blocks, is_free) if is_free.any() else is_free
            if not any(each.mentions(is_free).any() for each in expressions):
                return "affine"
        return "envelope" if "envelope" in modes else "free"

    def node(self, origin: Origin, op: Op, *operands: Affine, **details: Any) -> Affine:
        return Affine.of_columns(self.add(Node(origin, self.width, op, operands, **details)).columns)

    def node_where(self, needed: Flags, origin: Origin, op: Op, *operands: Affine, **details: Any) -> Affine:
        """A node at the needed entries, and zero at the others."""
        group = details.get("group")
        kept = needed if group is None else needed[group]
        if group is not None:
            details["group"] = (np.cumsum(needed) - 1)[group[kept]]
        if details.get("sense") is not None:
            details["sense"] = details["sense"][needed]
        made = self.node(origin.take(needed), op, *(operand.take(kept) for operand in operands), **details)
        return made.sum_into(np.flatnonzero(needed), len(needed))

    def node_like(self, node: Node, origin: Origin, entries: Ints, operands: Sequence[Affine], group: Ints) -> Affine:
        """What these entries of `node` do, done to other operands."""
        match node.op:
            case Op.PRODUCT:
                return self.product(origin, *operands)
            case Op.SQUARE:
                return self.square(origin, *operands)
            case Op.LARGEST:
                return self.largest(origin, operands[0], group)
            case Op.NORM:
                return self.norm(origin, operands[0], group)
        copies = replace(
            node,
            origin=origin,
            start=self.width,
            operands=tuple(operands),
            group=None if node.group is None else group,
            sense=None if node.sense is None else node.sense[entries],
        )
        return Affine.of_columns(self.add(copies).columns)

    def product(self, origin: Origin, left: Affine, right: Affine) -> Affine:
        left_known, right_known = left.is_constant, right.is_constant & ~left.is_constant
        folded = right * np.where(left_known, left.constant, 0) + left * np.where(right_known, right.constant, 0)
        varying = ~left_known & ~right_known
        if not varying.any():
            return folded
        # Where left = ratio * right + shift, as in `(a * p + b) * p`, the product is a square and a linear term.
        ratio = ratios(left, right)
        squared = varying & (ratio != 0)
        shift = np.where(squared, left.constant - ratio * right.constant, 0)
        if squared.any():
            folded = folded + self.node_where(squared, origin, Op.SQUARE, right) * ratio + right * shift
        return folded + self.node_where(varying & ~squared, origin, Op.PRODUCT, left, right)

    def square(self, origin: Origin, operand: Affine) -> Affine:
        known = operand.is_constant
        return self.node_where(~known, origin, Op.SQUARE, operand) + np.where(known, operand.constant**2, 0)

    def largest(self, origin: Origin, operand: Affine, group: Ints) -> Affine:
        """The largest of each group of rows; `group` is in rising order. An empty group gives -inf."""
        size = len(origin)
        matters = operand.constant != -np.inf
        operand, group = operand.take(matters), group[matters]
        known = group_max(operand.constant, group, size, -np.inf)
        varying = group_max(~operand.is_constant, group, size, False) & (known < np.inf)
        alone = varying & (np.bincount(group, minlength=size) == 1)
        folded = (operand * alone[group]).sum_into(group, size) + np.where(varying, 0, known)
        return folded + self.node_where(varying & ~alone, origin, Op.LARGEST, operand, group=group)

    def norm(self, origin: Origin, operand: Affine, group: Ints) -> Affine:
        size = len(origin)
        matters = ~operand.is_constant | (operand.constant != 0)
        operand, group = operand.take(matters), group[matters]
        varying = group_max(~operand.is_constant, group, size, False)
        known = np.where(varying, 0, np.sqrt(group_sum(operand.constant**2, group, size)))
        return self.node_where(varying, origin, Op.NORM, operand, group=group) + known


def ratios(left: Affine, right: Affine) -> np.ndarray:
    """For each row, the k with `left.linear == k * right.linear`, or zero where there is none."""
    width = max(left.width, right.width)
    a, b = left.widened(width), right.widened(width)
    inner, length = a.multiply(b).sum(axis=1), b.multiply(b).sum(axis=1)
    ratio = np.divide(inner, length, out=np.zeros(len(left)), where=length > 0)
    miss = abs((left.linear - right.linear * ratio).matrix).sum(axis=1)
    return np.where(miss <= 1e-13 * abs(a).sum(axis=1), ratio, 0.0)
