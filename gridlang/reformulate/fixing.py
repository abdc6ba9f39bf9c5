"""Pins columns to values, in place: every column keeps its number."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.columns import Block, Node, Op, Uncertain, Variables
from gridlang.model.information import with_dependents
from gridlang.model.model import Model
from gridlang.model.uncertainty import Uncertainty

OVERALL = (Op.EXPECTED, Op.SD, Op.CVAR, Op.NOMINAL)  # No single outcome can meet or fail a row on these.


def with_fixed(model: Model, columns: Ints, values: Floats) -> Model:
    """These values take the place of the decisions' bounds, unchecked. An absent member's are still zero."""
    return with_bounds(model, columns, values, values)


def with_bounds(model: Model, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> Model:
    """A bound of NaN stays as it was."""
    new = np.full((2, model.width), np.nan)
    new[0, columns], new[1, columns] = lower, upper

    def bounded(block: Block) -> Block:
        kept = np.isnan(new[:, block.place])
        if not isinstance(block, Variables) or kept.all():
            return block
        least, most = np.where(kept, [block.lower, block.upper], new[:, block.place])
        return replace(block, lower=least, upper=most)

    return replace(model, blocks=tuple(map(bounded, model.blocks)))


def at_outcome(model: Model, source: Uncertainty, values: Floats) -> Model:
    """As if this outcome were certain: its entries are fixed variables, and a statistic of it is its operand."""

    def certain(block: Block) -> Block:
        if isinstance(block, Uncertain) and block.origin.name == source.name:
            return Variables(block.origin, block.start, values, values, block.integer)
        if isinstance(block, Variables):
            return replace(block, information=tuple(info for info in block.information if info.source != source.name))
        if isinstance(block, Node) and source.name in block.sources:
            if others := tuple(name for name in block.sources if name != source.name):
                return replace(block, sources=others)
            return Node(block.origin, block.start, Op.SUM, (block.operands[0] * (block.op is not Op.SD),))
        return block

    remaining = tuple(other for other in model.uncertainties if other.name != source.name)
    return replace(model, blocks=tuple(map(certain, model.blocks)), uncertainties=remaining)


def once_known(stated: Model) -> Model:
    """Certain, and without the rows on `OVERALL` figures. An uncertain entry is a variable with no bounds."""
    model, overall = stated, computed_from(stated, *OVERALL)
    for source in stated.uncertainties:
        model = with_bounds(at_outcome(model, source, source.nominal), source.columns, -np.inf, np.inf)
    rows = [each.take(~each.mentions(overall)) for each in model.rows]
    return replace(model, rows=tuple(each for each in rows if len(each)))


def computed_from(model: Model, *ops: Op) -> Flags:
    marked = np.zeros(model.width, bool)
    for node in model.of_kind(Node):
        marked[node.place] = node.op in ops
    return with_dependents(model.blocks, marked)
