"""An interior point never reaches a bound. What it leaves near one is put on it, so that zero means zero."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridlang.conic.builder import with_single_rows_as_bounds
from gridlang.conic.program import Program
from gridlang.conic.scaling import Scaling
from gridlang.model.arrays import Flags, Floats

_NEAR = (1e-5, 1e-7)  # Shares of a column's likely size.
_ROUNDING = 1e-10
_PLAINLY = 0.01  # A reduced cost as a share of its terms.


def cleaned(program: Program, scaling: Scaling, x: Floats, duals: tuple[Floats, ...] | None) -> Iterator[Floats]:
    """Points to try in place of `x`, the cleanest first. Each must be verified anew."""
    sizes, last = scaling.columns, x
    nearest = np.where(x - program.lower <= program.upper - x, program.lower, program.upper)
    distance = np.abs(x - nearest) / sizes
    # By complementary slackness, a column that belongs on its bound has a reduced cost larger than its distance.
    pull = np.full(len(x), np.inf)
    if duals is not None:
        pull = np.abs(program.lagrangian_gradient(x, duals)[0]) * sizes * scaling.objective
    # The tip of a cone is a bound too. The rule of an idle decision sits there, in columns that have no bounds.
    may_be_at_tip = np.isinf(nearest) & bool(program.cones)
    for near in (*_NEAR, _ROUNDING):
        on_bound = distance <= np.clip(pull, _ROUNDING, near)
        is_zero = np.abs(x) <= np.where(may_be_at_tip, near, _ROUNDING) * sizes
        point = np.where(on_bound, nearest, np.where(is_zero, 0.0, x))
        if not np.array_equal(point, last):
            last = point
            yield _within_rows(program, point, on_bound, near * sizes)


def left_off_bounds(program: Program, x: Floats, duals: tuple[Floats, ...]) -> Flags:
    """The columns that their costs and dual values plainly push to a bound, and that are not on it.

    An interior point leaves them so in a part of a study that is too small to count in the objective.
    """
    reduced, terms = program.lagrangian_gradient(x, duals)
    end = np.where(reduced > 0, program.lower, program.upper)
    return (program.cost != 0) & (np.abs(reduced) > _PLAINLY * terms) & np.isfinite(end) & (x != end)


def _within_rows(program: Program, x: Floats, settled: Flags, most: Floats) -> Floats:
    """A row with one unsettled column is a bound too: no flow is left on a line whose rating is now zero."""
    parts = [part.split(settled) for part in program.parts[:2]]
    rows = [rest + known.at(x) for known, rest in parts]
    implied = with_single_rows_as_bounds(replace(program, equalities=rows[0], inequalities=rows[1]))
    moved = np.clip(np.clip(x, implied.lower, implied.upper), program.lower, program.upper)
    return np.where(np.abs(moved - x) <= most, moved, x) + 0.0
