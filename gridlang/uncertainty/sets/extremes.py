"""After a robust counterpart is solved: the `worst` figures of its reports, and the outcomes at which its rows bind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, group_max
from gridlang.model.evaluation import with_nodes
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.sets.counterpart import Extremes
from gridlang.uncertainty.sets.listing import worst_cases

_MOST_LISTED = 10
_BINDS = 1e-5  # Of how far the set moves the row.


def with_extremes(solution: Solution) -> Solution:
    blocks = list(solution.model.of_kind(Extremes))
    if solution.values is None or not blocks:
        return solution
    from gridlang.uncertainty.sets.separation.oracle import SupportFunction

    shape, values, notes = blocks[0].shape, solution.values.copy(), solution.notes
    support_function, deadline = SupportFunction(shape), Deadline.start(Options())

    def peaks(rows: Affine) -> list[Floats]:
        directions = rows.widened(shape.width)
        return [support_function.furthest(directions[[row]].toarray()[0], deadline) for row in range(len(rows))]

    binding: list[tuple[str, Affine]] = []
    for block in blocks:
        forms = block.forms
        rows = Affine.of_terms(forms.rows, forms.factors, forms.slopes.at(values), forms.centre.at(values))
        least, most = rows.interval(shape.program.lower, shape.program.upper)
        if block.peak is not None:
            binds = (block.peak.at(values) > -_BINDS * (most - least)) & (most - least > 1e-9 * np.abs(most))
            binding += [
                (block.origin.describe(row), rows.take(np.array([row]))) for row in np.flatnonzero(binds)[:_MOST_LISTED]
            ]
            continue
        cut = np.flatnonzero(rows.mentions(shape.is_constrained))
        most[cut] = [
            rows.take(np.array([row])).at(point)[0] for row, point in zip(cut, peaks(rows.take(cut)), strict=True)
        ]
        figures = group_max(most, block.owners, len(block), -np.inf)
        values[block.place] = np.where(figures > -np.inf, figures, np.nan)
        values = with_nodes(solution.model.blocks, values, solution.duals)
    shown = np.concatenate([output.expression.matrix.indices for output in solution.model.outputs])
    for block in (each for each in blocks if np.isnan(values[np.intersect1d(each.columns, shown)]).any()):
        notes += (f"`{block.origin.name}` is curved in what is uncertain, so it was not worked out.",)
    names, rows_bound = [name for name, _ in binding[:_MOST_LISTED]], [each for _, each in binding[:_MOST_LISTED]]
    cases = np.array([shape.entries.at(point) for point in peaks(Affine.stack(rows_bound))]).reshape(
        len(names), len(shape.entries)
    )
    labels = [f"case {number + 1}" for number in range(len(names))]
    tables = worst_cases(blocks[0].sources, cases, labels, [f"{name} binds" for name in names])
    return replace(solution, values=values, notes=notes, tables={**solution.tables, **tables})
