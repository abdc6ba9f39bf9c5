"""Reads the coefficients of affine rules back from a saved result."""

from __future__ import annotations

import numpy as np

from gridlang.data.saved import SavedResult
from gridlang.elaborate.saved_plan import saved_part, saved_values
from gridlang.errors import Span
from gridlang.model.affine import Affine
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.model.uncertainty import Uncertainty
from gridlang.reformulate.rules.outputs import coefficient_table


def saved_rules(model: Model, saved: SavedResult, at: Span) -> Affine:
    """For each column of a model as elaborated: what its rule adds to its saved value, in the uncertain columns."""
    added = Affine.of_constants(np.zeros(model.width))
    for source in model.uncertainties:
        for block in model.of_kind(Variables):
            if block.role != "helper":
                added = added + _reaction(block, source, saved, at, model.width)
    return added


def _reaction(block: Variables, source: Uncertainty, saved: SavedResult, at: Span, width: int) -> Affine:
    nothing = np.zeros(0, np.int64)
    table = coefficient_table(block.origin.take(nothing), source, nothing)
    if saved.find(table.name, "expression") is None:
        return Affine.of_constants(np.zeros(width))
    table = saved_part(table, saved, at)
    slopes = saved_values(table, saved, at)
    point, entry = np.divmod(table.points, len(source.columns))
    position = np.full(max(point.max(initial=0), block.origin.points.max()) + 1, -1)
    position[block.origin.points] = block.columns
    kept = position[point] >= 0
    # The rule is about the point for which it was made, whatever the study's nominal point is now.
    about = saved_values(source.origin, saved, at)
    moves = (Affine.of_columns(source.columns) - about).take(entry[kept]) * slopes[kept]
    return moves.sum_into(position[point[kept]], width)
