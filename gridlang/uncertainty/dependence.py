"""What moves with the outcome of an uncertainty, at which steps, and what ties it together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_max
from gridlang.model.columns import ALL_STEPS, BLIND, Block, InformationSet, Node, Uncertain, Variables
from gridlang.model.information import column_steps, row_steps
from gridlang.model.model import Model
from gridlang.model.uncertainty import Uncertainty
from gridlang.reformulate.lowering.survey import Survey


def last_steps(model: Model, sources: Sequence[Uncertainty]) -> Ints:
    return np.maximum.reduce([np.full(model.width, BLIND), *(column_steps(model.blocks, each) for each in sources)])


def moving(model: Model, sources: Sequence[Uncertainty]) -> Flags:
    return last_steps(model, sources) > BLIND


def through_nodes(blocks: Sequence[Block], figures: Ints) -> Ints:
    """Each node takes the largest figure among its operands. A statistic is the same in all outcomes, and has none."""
    figures = figures.copy()
    for node in blocks:
        if isinstance(node, Node) and node.operands and not node.sources:
            figures[node.place] = group_max(row_steps(node.operands, figures), node.owners, len(node), BLIND)
    return figures


def earliness(model: Model, last: Ints, among: Flags) -> Ints:
    """`ALL_STEPS` less the first step of the marked columns that each column is computed from, or BLIND."""
    leaves = among & (last > BLIND) & (model.is_kind(Variables) | model.is_kind(Uncertain))
    return through_nodes(model.blocks, np.where(leaves, ALL_STEPS - last, BLIND))


def information_on(model: Model, sources: Sequence[Uncertainty]) -> list[tuple[Variables, InformationSet]]:
    names = {source.name for source in sources}
    return [(block, info) for block in model.of_kind(Variables) for info in block.information if info.source in names]


def conditions_of(model: Model) -> list[Affine]:
    on_rows = [each for rows in model.rows for each in rows.conditions]
    return on_rows + [each for block in model.of_kind(Variables) for each in block.conditions]


def ties_of(recourse: Model, moves: Flags) -> Affine:
    """A row for each thing that ties columns together: a row, a node, or a condition."""
    ties = [Affine.pattern(rows.body, *rows.conditions) for rows in recourse.rows]
    for block in recourse.of_kind(Variables):
        ties.append(Affine.pattern(Affine.of_columns(block.columns), *block.conditions).take(moves[block.place]))
    for each in Survey(recourse).live:
        operands = Affine.pattern(*each.operands).sum_into(each.owners, len(each))
        ties.append(Affine.pattern(Affine.of_columns(each.columns), operands))
    return Affine.stack(ties)
