"""One block with its integers, and with tangents for its cones: a linear relaxation, to which every search adds."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gridlang.conic.builder import with_distance_priced
from gridlang.conic.partition import Part
from gridlang.conic.polyhedron import tangents
from gridlang.conic.program import Program
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options

_NEARLY_TIGHT = 0.3  # A cone with less than this share of its radius spare.


@dataclass(frozen=True, eq=False)
class Terms:
    """The block's copies of the shared columns may leave `point`: at the `duals`, and for a `penalty` either way."""

    point: Floats
    duals: Floats
    penalty: Floats  # Where it is infinite, the copy stays.
    start: Floats | None = None  # For the block's own columns.


class BlockSubproblem:
    def __init__(self, part: Part, monolithic: Program, solver: str | None) -> None:
        """Its copies of the links are continuous, and keep within the bounds that they have in `monolithic`."""
        self._conic, self._solver, self._own = part.program, solver, len(part.own)
        self._copies = np.arange(self._own, part.program.width)
        linear = part.program.with_bounds(self._copies, monolithic.lower[part.links], monolithic.upper[part.links])
        self._linear = replace(linear, cones=(), integer=linear.integer & (np.arange(linear.width) < self._own))

    def touch(self, x: Floats, slack: float = _NEARLY_TIGHT) -> None:
        """Add tangents where a point of the part has less than `slack` of a cone's radius spare."""
        for rows in tangents(self._conic, x[: self._conic.width], slack):
            self._linear = self._linear.with_rows(rows)

    def search(self, terms: Terms, gap: float, seconds: float, deadline: Deadline) -> Floats | None:
        """Good values for the block's own columns, with integers where they belong."""
        program = with_distance_priced(self._priced(terms), self._copies, terms.point, terms.penalty)
        answer = self._solved(program, terms, gap, deadline.within(seconds))
        if answer.status == "stopped":
            # Without this block there is no plan at all, so it may overstay until it has any values.
            answer = self._solved(program, terms, 1.0, deadline)
        if answer.x is None:
            return None
        self.touch(answer.x, slack=0.0)
        return answer.x[: self._own]

    def lower_bound(self, terms: Terms, gap: float, seconds: float, deadline: Deadline) -> float:
        """With its links at any x, it costs at least this plus `duals @ (x - point)`, whatever the duals are."""
        answer = self._solved(self._priced(terms), terms, gap, deadline.within(seconds))
        return -math.inf if answer.status == "unbounded" else answer.bound

    def _priced(self, terms: Terms) -> Program:
        cost = np.concatenate([self._linear.cost[: self._own], -terms.duals])
        return replace(self._linear, cost=cost, offset=float(terms.duals @ terms.point))

    def _solved(self, program: Program, terms: Terms, gap: float, deadline: Deadline) -> Answer:
        options = Options(self._solver, gap=gap)
        return solve_program(program, options, deadline.quiet(), start=terms.start)
