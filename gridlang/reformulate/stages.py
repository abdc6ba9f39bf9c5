"""A study one stage at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.arrays import Ints
from gridlang.model.columns import Variables
from gridlang.model.information import with_dependents
from gridlang.model.model import Model
from gridlang.reformulate.fixing import with_fixed

NO_STAGE = -1


def column_stages(model: Model) -> Ints:
    """For each decision, its place along the axis on which candidates are built."""
    stages = np.full(model.width, NO_STAGE)
    plans = (block for block in model.of_kind(Variables) if block.role == "plan")
    axis = next((each for block in plans for each in block.origin.axes[1:2] if not each.outcomes), None)
    for block in model.of_kind(Variables):
        if axis is not None and axis in block.origin.axes:
            stages[block.place] = block.origin.positions(axis)
    return stages


def at_stage(model: Model, stages: Ints, stage: int) -> Model:
    """Without the operation of any other stage. What is built now still stands, and is paid for, later."""
    elsewhere = (stages != NO_STAGE) & (stages != stage) & ~model.has_role("plan")
    unheeded = with_dependents(model.blocks, elsewhere)
    rows = (each.take(~each.mentions(unheeded)) for each in model.rows)
    idle = np.flatnonzero(elsewhere)
    return with_fixed(replace(model, rows=tuple(each for each in rows if len(each))), idle, np.zeros(len(idle)))
