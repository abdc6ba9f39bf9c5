"""One part of what follows a loss, as a certain model in which the plan and the outage are variables to be fixed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.conic.scaling import scaling_of
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.model.columns import Block, Variables
from gridlang.model.evaluation import intervals
from gridlang.model.model import Model
from gridlang.model.monotonicity import monotonicity_of
from gridlang.reformulate.bounds.presence import waived
from gridlang.uncertainty.outages.two_stage import OutageStages

_PRICE_OF_A_LAW = 100.0  # Limits give way before equalities do, which makes for sharper cuts and fewer pivots.


def recourse_of(two_stage: OutageStages, part: int) -> tuple[Model, Ints]:
    """The model, whose columns are those of `two_stage`, and the links that it reads."""
    model, entries = two_stage.recourse, two_stage.source.columns
    own, given = two_stage.column_part == part, np.zeros(model.width, bool)
    given[two_stage.links] = given[entries] = True
    lower, upper = intervals(model.blocks)
    stays = given | (lower == upper)

    def restated(block: Block) -> Block:
        if not isinstance(block, Variables):
            return block
        place = block.place
        least = np.where(own[place], block.lower, np.where(stays[place], lower[place], 0))
        most = np.where(own[place], block.upper, np.where(stays[place], upper[place], 0))
        conditions = tuple(waived(each, ~own[place]) for each in block.conditions if own[place].any())
        return replace(block, lower=least, upper=most, conditions=conditions, information=())

    model = replace(model, blocks=tuple(map(restated, model.blocks)), rows=two_stage.rows_of(part))
    read = np.flatnonzero(monotonicity_of(model).live & given)
    # What the objective mentions, no pass takes the liberty to choose.
    mentioned = Affine.of_columns(read).total()
    return replace(model, objective=replace(model.objective, cost=mentioned)), np.setdiff1d(read, entries)


def elastic(program: Program, given: Flags) -> tuple[Program, Ints]:
    """The program that always has an answer, and its slack columns, which alone cost anything.

    A unit of slack is as large as the lesser terms in its requirement's rows, so that neither units nor an M weigh in.
    """
    sizes = np.where(given, np.inf, scaling_of(program).columns)
    units: list[Floats] = []
    for equal, rows in zip((True, False), program.parts[:2], strict=True):
        row, column, coefficient = rows.terms()
        least = -group_max(-np.abs(coefficient) * sizes[column], row, len(rows), -np.inf)
        least = np.where(np.isfinite(least), least, group_max(np.abs(coefficient), row, len(rows), 0.0))
        for block in program.row_blocks:
            if block.equal == equal:
                least[block.place] = np.median(least[block.place]) or 1.0
        units.append(least)
    ends = program.width + np.cumsum([0, len(units[0]), len(units[0]), len(units[1])])
    above, below, beyond = (Affine.of_columns(np.arange(ends[kind], ends[kind + 1])) for kind in range(3))
    slacks = np.arange(ends[0], ends[-1])
    prices = np.where(slacks < ends[2], _PRICE_OF_A_LAW, 1.0)
    eased = program.without_objective().with_columns(np.zeros(len(slacks)), np.full(len(slacks), np.inf), prices)
    equalities = program.equalities + (below - above) * units[0]
    return replace(eased, equalities=equalities, inequalities=program.inequalities - beyond * units[1]), slacks
