"""For a large network: a master in which a cut stands for each objection, and which stays in the solver.

Its relaxation gives a bound cheaply, and rounding that up gives a secure plan, long before a search could.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.evaluation import intervals
from gridlang.reformulate.conic.program import Program, assemble
from gridlang.reformulate.lowering.passes import lower
from gridlang.solve.certain import Compiled, solve_program
from gridlang.solve.outages.check import Verdict
from gridlang.solve.outages.generation import Generation
from gridlang.solve.outages.sweep import Pair
from gridlang.solve.programs.answer import Answer
from gridlang.solve.programs.session import Session
from gridlang.solve.solution import relative_gap
from gridlang.solve.verify import TOLERANCE

_MOST_PASSES = 60
# At a binary's bound the shortfall has many tangents, most of them weak. Just inside it there is only the strong one.
_NUDGE = 1e-2
_MARGIN = 1e-4  # Aiming a little inside a cut ends in finitely many passes what would only draw near.
_LAST_RESORT = 100.0  # Times the largest cost.
_STALL = 0.01  # A pass that gains less than this share of the gap is the last.
_ROUNDED_UP = 0.3  # Of the largest fraction.


class Cutting:
    def __init__(self, generation: Generation) -> None:
        self.generation, self.lessons = generation, generation.lessons
        self.master = master = self.lessons.master()
        lowered = lower(master.model)
        self.program = program = _with_limits_as_bounds(assemble(lowered, keep=master.links))
        self.compiled = Compiled(master.model, lowered, program)
        self.built = np.flatnonzero(np.isin(program.columns, master.separation.built))
        self.others = np.setdiff1d(np.flatnonzero(program.integer), self.built)
        self._options = replace(generation.options.inner(), gap=min(generation.options.gap, TOLERANCE))
        self._session = Session(program.relaxed(), master.model.objective.origin, self._options, "devex")
        self._sent = len(self.lessons.cuts)
        separation = master.separation
        self._linked = np.intersect1d(separation.built, separation.links)
        self._middle = np.array(intervals(separation.model.blocks))[:, self._linked].mean(axis=0)

    def relax(self) -> Floats | None:
        """Raises the bound to about that of the relaxation. Returns its last values."""
        answer = self._tightened(bounds=True)
        return None if answer.x is None else self.program.model_values(answer.x)

    def repair(self, values: Floats) -> None:
        """Keeps what these values build, and builds on until the plan is secure. It may find nothing.

        The session is left restricted, and gives no more bounds.
        """
        built, others, session, program = self.built, self.others, self._session, self.program
        x, must_build = values[program.columns[built]], False
        for _ in range(_MOST_PASSES):
            share = x - np.floor(x + TOLERANCE)
            rounded = np.floor(x + TOLERANCE) + (share > max(share.max(initial=0) * _ROUNDED_UP, TOLERANCE))
            session.set_bounds(built, rounded, program.upper[built])
            session.set_bounds(others, program.lower[others], program.upper[others])
            answer = self._tightened(bounds=False) if must_build else self._solved()
            if answer.x is None or self.generation.is_over:
                return
            x, must_build = answer.x[built], False
            if np.abs(x - x.round()).max(initial=0) <= TOLERANCE:
                session.set_bounds(built, x.round(), program.upper[built])
                if not self._fix_others(x.round()) or self._finished(x.round()):
                    return
                session.set_costs(built, program.cost[built])
                must_build = True

    def _fix_others(self, built: Floats) -> bool:
        if not len(self.others):
            return True
        generation, origin = self.generation, self.master.model.objective.origin
        upper = self._session.program.upper.copy()
        upper[self.built] = built
        program = replace(self._session.program, integer=self.program.integer, upper=upper)
        options = replace(self._options, gap=generation.options.gap / 4)
        answer = solve_program(program, origin, options, generation.watch.quiet())
        if answer.x is not None:
            self._session.fix(self.others, answer.x[self.others].round())
        return answer.x is not None

    def _tightened(self, bounds: bool) -> Answer:
        """Cuts the relaxation while that pays. Only for a bound are contingencies beyond the suspects asked."""
        generation, lessons = self.generation, self.lessons
        objectors: list[Pair] = []
        before = -math.inf
        for _ in range(_MOST_PASSES):
            answer = self._solved()
            if answer.x is None:
                break
            generation.raise_bound(answer.bound if bounds else None, "relaxation" if bounds else "repair")
            if relative_gap(answer.objective, before) <= _STALL * generation.options.gap:
                break
            before, plan = answer.objective, self.master.plan(self.program.model_values(answer.x))
            plan[self._linked] += _NUDGE * (self._middle - plan[self._linked])
            found = self._first_objections(plan, objectors, lessons.suspects, lessons.open_pairs if bounds else [])
            if not lessons.cut(plan, found):
                break
            objectors = list(found)
            generation.save()
        return answer

    def _first_objections(self, plan: Floats, *circles: list[Pair]) -> dict[Pair, Verdict]:
        """Of the first of these ever wider circles that has any."""
        asked: set[Pair] = set()
        for circle in circles:
            found = self.generation.objections(plan, [pair for pair in circle if pair not in asked], "relaxed")
            asked.update(circle)
            if found := {pair: each for pair, each in found.items() if each.cut is not None}:
                return found
        return {}

    def _finished(self, built: Floats) -> bool:
        """Seeks a secure dispatch for what is built. False if more must be built."""
        # Building more is made dear rather than forbidden: a large program is slow to prove infeasible.
        self._session.set_costs(self.built, _LAST_RESORT * np.abs(self.program.cost).max(initial=1))
        generation, objectors = self.generation, self.lessons.suspects
        for _ in range(_MOST_PASSES):
            if (answer := self._solved()).x is None:
                return generation.watch.is_over
            if (answer.x[self.built] > built + TOLERANCE).any():
                return False
            generation.raise_bound(None, "dispatch")
            values = self.compiled.values_at(answer.x)
            plan = self.master.plan(values)
            found = generation.objections(plan, objectors, "rounded")
            found = found or generation.examine(self.master, values, "rounded")
            cuts = [cut for each in found.values() for cut in (each.cut, each.advice) if cut is not None]
            if not cuts:
                break
            self._add(Affine.stack(cuts) + _MARGIN)
            self.lessons.cut(plan, found)
            objectors = list(found)
            generation.save()
        return True

    def _add(self, cuts: Affine) -> None:
        if len(cuts):
            self._session.add_rows(self.program.translated(self.master.translated(cuts)))

    def _solved(self) -> Answer:
        self._add(self.lessons.cut_rows(self._sent))
        self._sent = len(self.lessons.cuts)
        self.generation.rounds += 1
        return self._session.solve(self.generation.watch)


def _with_limits_as_bounds(program: Program) -> Program:
    """A warm solver does not presolve, and a rating that depends on the outage is a row."""
    rows = program.inequalities
    alone = rows.term_counts == 1
    _, columns, coefficients = rows.take(alone).terms()
    limits, lower, upper = -rows.constant[alone] / coefficients, program.lower.copy(), program.upper.copy()
    np.minimum.at(upper, columns[coefficients > 0], limits[coefficients > 0])
    np.maximum.at(lower, columns[coefficients < 0], limits[coefficients < 0])
    return replace(program, lower=lower, upper=upper, inequalities=rows.take(~alone), row_blocks=())
