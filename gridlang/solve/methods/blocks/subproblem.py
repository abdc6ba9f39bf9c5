"""One block, as a function of the shared columns."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.model.rows import Rows
from gridlang.reformulate.partition import Part
from gridlang.reformulate.polyhedron import tangents
from gridlang.reformulate.scaling import row_factors, scaling_of
from gridlang.solve.answer import Answer
from gridlang.solve.certain import solve_program
from gridlang.solve.options import Options
from gridlang.solve.session import Session
from gridlang.solve.watch import Watch

_TANGENT_ROUNDS = 3
_TANGENT_MISS = 1e-4  # Of a tangent's largest term. A smaller miss is not worth a row.
_NEARLY_TIGHT = 0.5  # A cone with less than this share of its radius spare.
_LP_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Terms:
    """The block's copies of the shared columns may leave `point`: at the `slopes`, and for a `penalty` either way.

    That only relaxes the block, so what it proves holds whatever the figures are.
    """

    point: Floats
    slopes: Floats
    penalty: Floats
    start: Floats | None = None  # For the block's own columns.


@dataclass(frozen=True, eq=False)
class Cut:
    """With the shared columns at x, the block costs at least `constant + slopes @ x`."""

    constant: float
    slopes: Floats
    strayed: Floats  # How far each copy left the point.


class Subproblem:
    """Its cones are replaced by tangents, to which every solve adds, so it is linear and a relaxation."""

    def __init__(self, part: Part, objective: Origin, solver: str | None) -> None:
        own, links = len(part.own), len(part.links)
        self._conic, self._objective, self._solver, self._own = part.program, objective, solver, own
        self._sizes = scaling_of(part.program).columns
        copies, self._up, self._down = own + np.arange(3 * links).reshape(3, links)
        self._ties = len(part.program.equalities) + np.arange(links)
        linear = replace(part.program, cones=()).with_columns(np.zeros(2 * links), np.full(2 * links, np.inf))
        ties = Affine.of_columns(copies) - Affine.of_columns(self._up) + Affine.of_columns(self._down)
        linear = linear.with_rows(Rows(objective, ties, equal=True))
        self._session = Session(replace(linear.relaxed(), row_blocks=()), objective, Options(gap=_LP_GAP))

    def touch(self, x: Floats) -> None:
        """Add the tangents that are nearly tight at a point of the part."""
        for rows in tangents(self._conic, x, _NEARLY_TIGHT):
            self._session.add_rows(rows.body)

    def cut(self, terms: Terms, watch: Watch) -> Cut | None:
        """From the block with its integers relaxed."""
        self._offer(terms)
        for _ in range(_TANGENT_ROUNDS):
            answer = self._session.solve(watch)
            if answer.x is None or not self._cut_off(answer.x):
                break
        if answer.x is None or answer.slopes is None or not math.isfinite(answer.bound):
            return None
        slopes = -answer.slopes[0][self._ties]
        return Cut(answer.bound - slopes @ terms.point, slopes, answer.x[self._up] + answer.x[self._down])

    def lagrangian_cut(self, terms: Terms, gap: float, seconds: float, watch: Watch) -> Cut | None:
        """From the block with its integers. With no penalty, what its search proves holds at every point."""
        no_penalty = np.zeros(len(terms.point))
        bound = self._searched(replace(terms, penalty=no_penalty), gap, watch.within(seconds)).bound
        return Cut(bound - terms.slopes @ terms.point, terms.slopes, no_penalty) if math.isfinite(bound) else None

    def search(self, terms: Terms, gap: float, seconds: float, watch: Watch) -> Floats | None:
        """Good values for the block's own columns, with whole numbers where they belong."""
        answer = self._searched(terms, gap, watch.within(seconds))
        if answer.status == "stopped":
            # Without this block there is no plan at all, so it may overstay until it has any values.
            answer = self._searched(terms, 1.0, watch)
        if answer.x is None:
            return None
        self._cut_off(answer.x)
        return answer.x[: self._own]

    def _searched(self, terms: Terms, gap: float, watch: Watch) -> Answer:
        self._offer(terms)
        program = self._session.program
        program = replace(program, integer=np.pad(self._conic.integer[: self._own], (0, program.width - self._own)))
        return solve_program(program, self._objective, Options(self._solver, gap=gap), watch, start=terms.start)

    def _offer(self, terms: Terms) -> None:
        self._session.set_constants(self._ties, -terms.point, equal=True)
        self._session.set_costs(self._up, terms.penalty - terms.slopes)
        self._session.set_costs(self._down, terms.penalty + terms.slopes)

    def _cut_off(self, x: Floats) -> bool:
        """Whether `x` is clearly outside a cone, which then gets a tangent."""
        x, added = x[: self._conic.width], False
        for rows in tangents(self._conic, x, slack=0.0):
            missed = rows.body.at(x) * row_factors(rows.body, self._sizes) > _TANGENT_MISS
            if missed.any():
                self._session.add_rows(rows.body.take(missed))
                added = True
        return added
