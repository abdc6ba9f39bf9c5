"""The outcomes at which the `worst` figures of reports are reached."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.errors import Diagnostic, attempted, listing
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.model.columns import BLIND, Node, Op, Variables
from gridlang.model.rows import Objective
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.workers import Workers
from gridlang.uncertainty.dependence import through_nodes
from gridlang.uncertainty.sets.separation.separator import SetSeparator, Tactics, Verdict
from gridlang.uncertainty.sets.stages import Stages

_MOST_FIGURES = 200


def reported_worsts(
    stages: Stages, plan: Floats, gap: float, deadline: Deadline
) -> tuple[list[Floats], tuple[str, ...]]:
    """And a note for the figures that depend on the dispatch, which can only be taken over the cases listed."""
    model, shown = stages.model, _shown(stages)
    reacting = through_nodes(model.blocks, np.where(model.is_kind(Variables) & stages.moving, 0, BLIND)) > BLIND
    points, rough = [], []
    for node in (each for each in model.of_kind(Node) if each.op is Op.WORST and shown[each.place].any()):
        wanted = shown[node.place]
        plain = not node.operands[0].take(wanted).mentions(reacting).any() and wanted.sum() <= _MOST_FIGURES
        if plain and (found := _searched(stages, node, wanted, plan, gap, deadline)) is not None:
            points += found
        else:
            rough.append(node.origin.name)
    note = f"In the tables, the worst is taken over the cases listed, each dispatched at least cost: {listing(rough)}."
    return points, (note,) if rough else ()


def _shown(stages: Stages) -> Flags:
    shown = np.zeros(stages.model.width, bool)
    for output in stages.model.outputs:
        shown[output.expression.matrix.indices] = True
    for node in reversed(list(stages.model.of_kind(Node))):
        for operand in node.operands:
            shown[operand.take(shown[node.place][node.owners]).matrix.indices] = True
    return shown


def _searched(
    stages: Stages, node: Node, wanted: Flags, plan: Floats, gap: float, deadline: Deadline
) -> list[Floats] | None:
    assert node.sense is not None
    goal = Objective(node.origin, (Affine.of_columns(node.columns) * node.sense).take(wanted).total())
    blocks = tuple(
        replace(each, information=(), conditions=()) if isinstance(each, Variables) else each
        for each in stages.model.blocks
    )

    def searched() -> Verdict:
        alone = Stages.of(replace(stages.model, blocks=blocks, rows=(), cones=(), objective=goal), stages.sources)
        separator = SetSeparator(alone, gap, Workers(Options(workers=1)), Tactics())
        return separator.separate(np.pad(plan, (0, alone.model.width - len(plan))), deadline)

    verdict = attempted(searched, "the report is taken over the cases listed")
    return (
        None if isinstance(verdict, Diagnostic) or verdict.proved is None else [each for each, _ in verdict.costliest]
    )
