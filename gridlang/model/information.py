"""The information structure: which columns depend on which uncertainty, and on how many of its steps."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_max
from gridlang.model.columns import BLIND, Block, Node, Variables
from gridlang.model.uncertainty import Uncertainty


def column_steps(blocks: Sequence[Block], source: Uncertainty) -> Ints:
    """For each column, the last step of `source` that its value depends on, or BLIND."""
    steps = np.full(blocks[-1].place.stop, BLIND)
    steps[source.columns] = source.steps
    for block in blocks:
        if isinstance(block, Variables):
            for info in block.information:
                if info.source == source.name:
                    steps[block.place] = np.maximum(steps[block.place], info.steps)
        elif isinstance(block, Node) and block.operands and source.name not in block.sources:
            steps[block.place] = group_max(row_steps(block.operands, steps), block.owners, len(block), BLIND)
    return steps


def row_steps(expressions: Iterable[Affine], steps: Ints) -> Ints:
    """For each row of these equally long expressions, the last step that any of them depends on."""
    return np.maximum.reduce([expression.largest_of(steps, BLIND) for expression in expressions])


def with_dependents(blocks: Sequence[Block], columns: Flags) -> Flags:
    """These columns, and the nodes that are computed from them."""
    marked = columns.copy()
    for node in blocks:
        if isinstance(node, Node) and node.operands:
            touched = np.any([operand.mentions(marked) for operand in node.operands], axis=0)
            marked[node.place] |= group_max(touched, node.owners, len(node), False)
    return marked
