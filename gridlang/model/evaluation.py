"""What the nodes are, given the other columns: as values, and as intervals."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, group_max, group_sum
from gridlang.model.columns import Block, Node, Op, Uncertain, Variables
from gridlang.model.graphs import misclosures
from gridlang.model.model import Model

_COMPARISONS = ("less", "less_equal", "greater", "greater_equal", "equal", "not_equal")
_SAME = 1e-7  # Figures of a plan that agree to this share are equal, or a count of shortfalls would count noise.


def with_nodes(blocks: Sequence[Block], values: Floats, duals: Mapping[str, Floats] | None = None) -> Floats:
    """`values`, with every node computed afresh. `duals` holds each requirement's, over its flattened axes.

    A statistic has no value at a single outcome, and a dual none without `duals`: those are NaN.
    """
    filled = np.array(values[: blocks[-1].place.stop if blocks else 0], dtype=float)
    with np.errstate(all="ignore"):
        for block in blocks:
            if isinstance(block, Node):
                filled[block.place] = _value(block, [operand.at(filled) for operand in block.operands], duals or {})
    return filled


def _value(node: Node, operands: list[Floats], duals: Mapping[str, Floats]) -> Floats:
    match node.op:
        case Op.SUM:
            return operands[0]
        case Op.PRODUCT:
            return operands[0] * operands[1]
        case Op.SQUARE:
            return operands[0] ** 2
        case Op.LARGEST:
            return group_max(operands[0], node.owners, len(node), -np.inf)
        case Op.NORM:
            return np.sqrt(group_sum(operands[0] ** 2, node.owners, len(node)))
        case Op.TAIL:
            return tail_mean(operands[0], operands[1], node.owners, len(node), node.level)
        case Op.FORMULA if node.detail == "misclosure":
            return _misclosure(node, *operands)
        case Op.FORMULA if node.detail in _COMPARISONS:
            left, right = operands
            return getattr(np, node.detail)(np.where(np.isclose(left, right, _SAME, 0), right, left), right)
        case Op.FORMULA:
            return getattr(np, node.detail)(*operands)
        case Op.DUAL if node.detail in duals:
            return duals[node.detail][node.origin.points]
    return np.full(len(node), np.nan)


def _misclosure(node: Node, tails: Floats, heads: Floats, drops: Floats, linked: Floats) -> Floats:
    edges = np.flatnonzero(linked > 0.5)
    graph, ends = node.owners[edges], np.rint([tails[edges], heads[edges]]).astype(np.int64)
    return group_max(misclosures(graph, ends[0], ends[1], drops[edges]), graph, len(node), 0.0)


def tail_mean(values: Floats, probability: Floats, group: Ints, size: int, level: float) -> Floats:
    """The mean of the largest `1 - level` share of each group, whose probabilities add up to one."""
    order = np.lexsort((-values, group))
    values, probability = values[order], np.minimum(probability[order], 1 - level)  # A thin tail keeps its digits.
    above = np.cumsum(probability) - probability
    above -= above[np.searchsorted(group, group)]
    return group_sum(np.clip(1 - level - above, 0, probability) * values, group, size) / (1 - level)


def intervals(blocks: Sequence[Block]) -> tuple[Floats, Floats]:
    """Bounds on every column that follow from the declared ones alone."""
    width = blocks[-1].place.stop if blocks else 0
    lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
    for block in blocks:
        if isinstance(block, Node):
            lower[block.place], upper[block.place] = node_interval(block, lower, upper)
        elif isinstance(block, Variables | Uncertain):
            lower[block.place], upper[block.place] = block.lower, block.upper
            if isinstance(block, Variables) and block.conditions:
                always = np.all([each.interval(lower, upper)[0] > 0.5 for each in block.conditions], axis=0)
                lower[block.place] = np.where(always, block.lower, np.minimum(block.lower, 0))
                upper[block.place] = np.where(always, block.upper, np.maximum(block.upper, 0))
    return lower, upper


def node_interval(node: Node, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    size = len(node)
    if node.op in (Op.FORMULA, Op.DUAL):
        return np.full(size, -np.inf), np.full(size, np.inf)
    least, most = node.operands[0].interval(lower, upper)
    nearest, farthest = np.maximum(np.maximum(least, -most), 0), np.maximum(-least, most)
    match node.op:
        case Op.PRODUCT:
            return product_interval((least, most), node.operands[1].interval(lower, upper))
        case Op.SQUARE:
            return nearest**2, farthest**2
        case Op.NORM:
            return np.sqrt(group_sum(nearest**2, node.owners, size)), np.sqrt(group_sum(farthest**2, node.owners, size))
        case Op.LARGEST:
            counts = np.maximum(np.bincount(node.owners, minlength=size), 1)
            # The largest is at least the mean, in which the two sides of an `abs` cancel.
            mean = node.operands[0].sum_into(node.owners, size).interval(lower, upper)[0] / counts
            floor = np.fmax(mean, group_max(least, node.owners, size, -np.inf))
            return floor, group_max(most, node.owners, size, -np.inf)
        case Op.TAIL:
            return -group_max(-least, node.owners, size, -np.inf), group_max(most, node.owners, size, -np.inf)
        case Op.SD:
            return np.zeros(size), (most - least) / 2
    return least, most


def product_interval(left: tuple[Floats, Floats], right: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore"):
        corners = [np.where((a == 0) | (b == 0), 0.0, a * b) for a in left for b in right]
    return np.minimum.reduce(corners), np.maximum.reduce(corners)


def without_sums(model: Model, expression: Affine) -> Affine:
    """With each shared sum written out."""
    for node in reversed(list(model.of_kind(Node))):
        if node.op is Op.SUM and node.start < expression.width:
            matrix = expression.widened(model.width)[:, node.place]
            expression += (node.operands[0] - Affine.of_columns(node.columns)).combined(matrix)
    return expression
