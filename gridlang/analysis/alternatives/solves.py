"""The solves that a search for alternatives is made of. Any of them can go to a worker."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridlang.algorithms import solve_model
from gridlang.analysis.alternatives.distance import Escape
from gridlang.analysis.alternatives.measured import MeasuredStudy
from gridlang.analysis.alternatives.ranges import Push, Reached
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.model.rows import rows_holding
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution

_DISTANCE_GAP = 0.02  # Nearly the farthest plan serves as well as the farthest.
_ROOM = 1e-5  # Of a figure's size.
_ROUNDING = 1e-5  # Of the limit: how far a plan that was verified on it can be beyond.


def searched(study: MeasuredStudy, search: Push | Escape, options: Options) -> tuple[Reached, Solution]:
    if isinstance(search, Escape):
        options = replace(options, gap=max(options.gap, _DISTANCE_GAP))
    solution = solve_model(search.model(study), options)
    return Reached(study.figures_in(solution), search.proved_by(solution), solution.status == "unbounded"), solution


def cheapest_with(study: MeasuredStudy, figures: Floats, limit: float, options: Options) -> Solution | None:
    """The cheapest plan with these figures, if one within the limit is found.

    The search that gave them had no reason to operate at least cost, nor to choose well among what it added up.
    """
    for model, gap in _attempts(study, figures, options.gap):
        solution = solve_model(model, replace(options, gap=gap))
        if (
            solution.objective is not None
            and solution.objective <= limit + _ROUNDING * abs(limit) + solution.resolution
        ):
            return solution
        if solution.status in ("feasible", "stopped") and (
            options.interruption and options.interruption.time > -np.inf
        ):
            break
    return None


def _attempts(study: MeasuredStudy, figures: Floats, gap: float) -> Iterator[tuple[Model, float]]:
    """Figures that were only verified to a tolerance may need room. A plan may also be above the limit by its gap."""
    model, deviation = study.model, study.figures - figures
    yield replace(model, rows=(*model.rows, *rows_holding(study.origin, deviation, 0.0))), gap
    sizes = np.maximum(np.abs(figures), 1e-3 * np.abs(figures).max() or 1.0)
    roomy = rows_holding(study.origin, deviation * (1 / sizes), _ROOM)
    yield replace(model, rows=(*model.rows, *roomy)), min(gap, _ROUNDING)
