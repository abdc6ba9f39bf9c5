"""What a saved plan does with nothing out, whether or not it was made with outages in mind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.elaborate.statements.saved_plan import saved_values
from gridlang.errors import Span, fault
from gridlang.model.arrays import Floats
from gridlang.model.axes import Axis
from gridlang.model.columns import Variables
from gridlang.model.evaluation import with_nodes
from gridlang.reformulate.fixing import at_outcome
from gridlang.reformulate.outcomes.finite import NOTHING_OUT
from gridlang.uncertainty.outages.two_stage import OutageStages
from gridlang.uncertainty.sets.stages import NOMINAL


def nominal_plan(two_stage: OutageStages, saved: SavedResult, at: Span, investments_only: bool = False) -> Floats:
    """A value for each column of `two_stage`."""
    stated, source = two_stage.stated, two_stage.source
    saved = replace(saved, tables=tuple(_with_nothing_out(table, source.name) for table in saved.tables))
    values, unknown = np.zeros(stated.width), two_stage.model.is_kind(Variables)
    for block in stated.of_kind(Variables):
        if block.role == "helper" or (investments_only and block.role != "plan"):
            continue
        # What adapts to another outage has left its first columns at zero, for copies along that outage's axis.
        origin, held = block.origin, (block.lower != 0) | (block.upper != 0)
        if has_outcomes := bool(origin.axes) and _is_of_outages(origin.axes[-1]):
            origin = replace(origin, axes=origin.axes[:-1], points=origin.points // len(origin.axes[-1]))
        found = saved_values(origin.take(held), saved, at) if held.any() else np.zeros(0)
        values[block.columns[held]] = np.round(found) if block.integer else found
        unknown[block.place] = has_outcomes
    unknown[two_stage.epigraphs] = False
    for column in two_stage.links[unknown[two_stage.links] & (not investments_only)][:1]:
        message = f"a contingency cannot be audited by itself, since it depends on `{stated.describe(column)}`"
        raise fault(stated.block_of(column).origin.span, message, "solve the study with `fix` on the investments")
    return with_nodes(at_outcome(stated, source, source.nominal).blocks, values)


def _is_of_outages(axis: Axis | SavedAxis) -> bool:
    return bool(axis.outcomes) and set(str(axis.labels[0]).split(", ")) == {NOTHING_OUT}


def _with_nothing_out(table: SavedTable, outage: str) -> SavedTable:
    """A plan from case generation has its cases in place of the contingencies, with the nominal one first."""
    lists_losses = [_is_of_outages(axis) or (axis.name == outage and NOMINAL in axis.labels[:1]) for axis in table.axes]
    kept = np.ones(len(table.points), bool)
    if any(lists_losses):
        for axis, positions, is_of_losses in zip(table.axes, table.positions(), lists_losses, strict=True):
            if is_of_losses:
                kept &= np.array([0 in held for held in axis.outcomes])[positions]
    return replace(table, points=table.points[kept], values=table.values[kept])
