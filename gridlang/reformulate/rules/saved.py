"""Reads affine rules back from the tables of a result, as functions of a model's uncertain columns."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.data.saved import SavedResult
from gridlang.elaborate.statements.saved_plan import saved_part, saved_values
from gridlang.errors import Span
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.model.uncertainty import Uncertainty
from gridlang.reformulate.rules.outputs import coefficient_table


def saved_rules(model: Model, saved: SavedResult, at: Span) -> Affine:
    """For each column of a model as elaborated: what its rule adds to its saved value."""
    added = Affine.of_constants(np.zeros(model.width))
    for block, source, table in _tables(model):
        if saved.find(table.name, "expression") is not None:
            table = saved_part(table, saved, at)
            # The rule is about the point for which it was made, whatever the study's nominal point is now.
            moves = Affine.of_columns(source.columns) - saved_values(source.origin, saved, at)
            added = added + _reaction(block, moves, table, saved_values(table, saved, at), model.width)
    return added


def solved_rules(model: Model, solved: Model, values: Floats) -> Affine:
    """For each decision of a model with no scenarios or outages: its whole rule, from the solved counterpart."""
    rules = Affine.of_constants(values[: model.width] * model.is_kind(Variables))
    outputs = {output.origin.name: output for output in solved.outputs}
    for block, source, table in _tables(model):
        if output := outputs.get(table.name):
            moves = Affine.of_columns(source.columns) - source.nominal
            rules = rules + _reaction(block, moves, output.origin, output.expression.at(values), model.width)
    return rules


def _tables(model: Model) -> Iterator[tuple[Variables, Uncertainty, Origin]]:
    """Each table of coefficients that a result may hold, with no entries."""
    nothing = np.zeros(0, np.int64)
    for source in model.uncertainties:
        for block in model.of_kind(Variables):
            if block.role != "helper":
                yield block, source, coefficient_table(block.origin.take(nothing), source, nothing)


def _reaction(block: Variables, moves: Affine, table: Origin, slopes: Floats, width: int) -> Affine:
    point, entry = np.divmod(table.points, len(moves))
    column = np.full(max(point.max(initial=0), block.origin.points.max()) + 1, -1)
    column[block.origin.points] = block.columns
    kept = column[point] >= 0
    return (moves.take(entry[kept]) * slopes[kept]).sum_into(column[point[kept]], width)
