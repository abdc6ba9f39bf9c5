"""For a large network: a relaxed master in which a cut stands for each objection, and which stays in the solver."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.algorithms.contingencies.generation import Generation
from gridlang.conic.program import Program, assemble
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.evaluation import intervals
from gridlang.reformulate.lowering.passes import lower
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import Compiled
from gridlang.solvers.session import Session
from gridlang.solvers.solution import relative_gap
from gridlang.solvers.verify import TOLERANCE
from gridlang.uncertainty.outages.separation.check import Effort, Survival
from gridlang.uncertainty.outages.separation.screening import Pair

MOST_PASSES = 60

# At a binary's bound the shortfall has many tangents, most of them weak. Just inside it there is only the strong one.
_NUDGE = 1e-2
_STALL = 0.01  # A pass that gains less than this share of the gap is the last.


class Cutting:
    def __init__(self, generation: Generation) -> None:
        self.generation, self.pool = generation, generation.pool
        self.master = master = self.pool.master()
        lowered = lower(master.model)
        program = _with_limits_as_bounds(assemble(lowered, keep=master.links))
        self.compiled = Compiled(master.model, lowered, program)
        self.options = replace(generation.options.inner(), gap=min(generation.options.gap, TOLERANCE))
        self.session = Session(program.relaxed(), master.model.objective.origin, self.options, "devex")
        self._sent = len(self.pool.cuts)
        two_stage = master.two_stage
        self._linked = np.intersect1d(two_stage.built, two_stage.links)
        self._middle = np.array(intervals(two_stage.model.blocks))[:, self._linked].mean(axis=0)

    def relax(self) -> Floats | None:
        """Raises the bound to about that of the relaxation. Returns its last values."""
        generation, pool, program = self.generation, self.pool, self.compiled.program
        violators: list[Pair] = []
        before = -math.inf
        for _ in range(MOST_PASSES):
            if (answer := self.solved()).x is None:
                return None
            generation.raise_bound(answer.bound, "relaxation")
            values = program.model_values(answer.x)
            if relative_gap(answer.objective, before) <= _STALL * generation.options.gap:
                break
            before, plan = answer.objective, self.master.plan(values)
            plan += _NUDGE * self.inwards(plan)
            found = self.first_cuts(plan, "relaxed", violators, pool.suspects, pool.open_pairs)
            if not pool.cut(plan, found):
                break
            violators = list(found)
            generation.save()
        return values

    def inwards(self, plan: Floats) -> Floats:
        """The step that takes all that the plan builds to the middle of its range."""
        step = np.zeros(len(plan))
        step[self._linked] = self._middle - plan[self._linked]
        return step

    def first_cuts(self, plan: Floats, effort: Effort, *circles: list[Pair]) -> dict[Pair, Survival]:
        """The violations that offer a cut or local_cut, from the first of these ever wider circles that has any."""
        asked: set[Pair] = set()
        for circle in circles:
            found = self.generation.violations(plan, [pair for pair in circle if pair not in asked], effort)
            asked.update(circle)
            if found := {pair: each for pair, each in found.items() if each.rows}:
                return found
        return {}

    def add(self, cuts: Affine) -> None:
        if len(cuts):
            self.session.add_rows(self.compiled.program.translated(self.master.translated(cuts)))

    def solved(self) -> Answer:
        """With all the cuts that the pool have by now."""
        self.add(self.pool.cut_rows(self._sent))
        self._sent = len(self.pool.cuts)
        self.generation.rounds += 1
        return self.session.solve(self.generation.deadline)


def _with_limits_as_bounds(program: Program) -> Program:
    """A warm solver does not presolve, and a rating that depends on the outage is a row."""
    rows = program.inequalities
    alone = rows.term_counts == 1
    _, columns, coefficients = rows.take(alone).terms()
    limits, lower, upper = -rows.constant[alone] / coefficients, program.lower.copy(), program.upper.copy()
    np.minimum.at(upper, columns[coefficients > 0], limits[coefficients > 0])
    np.maximum.at(lower, columns[coefficients < 0], limits[coefficients < 0])
    return replace(program, lower=lower, upper=upper, inequalities=rows.take(~alone), row_blocks=())
