"""For a large network: a relaxed master in which a cut stands for each violation, and which stays in the solver."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from gridlang.algorithms.contingencies.search import SecuritySearch
from gridlang.conic.builder import with_single_rows_as_bounds
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.evaluation import intervals
from gridlang.solvers.answer import Answer
from gridlang.solvers.compiled import Compiled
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
    def __init__(self, search: SecuritySearch) -> None:
        self.search, self.pool = search, search.pool
        self.master = master = self.pool.master()
        compiled = Compiled.of(master.model, keep=master.links)
        # A warm solver does not presolve, and a rating that depends on the outage is a row.
        program = with_single_rows_as_bounds(compiled.program)
        self.compiled = replace(compiled, program=program)
        self.options = replace(search.options, gap=min(search.options.gap, TOLERANCE))
        self.session = Session(program.relaxed(), self.options, "devex")
        self._sent = len(self.pool.cuts)
        two_stage = master.two_stage
        self._linked = np.intersect1d(two_stage.built, two_stage.links)
        self._middle = np.array(intervals(two_stage.model.blocks))[:, self._linked].mean(axis=0)

    def relax(self) -> Generator[str, None, Floats | None]:
        """Raises the bound to about that of the relaxation. Returns its last values."""
        search, pool, program = self.search, self.pool, self.compiled.program
        violators: list[Pair] = []
        before = -math.inf
        for _ in range(MOST_PASSES):
            if (answer := self.solved()).x is None:
                return None
            search.state.offer_bound(answer.bound)
            yield "relaxation"
            values = program.model_values(answer.x)
            if relative_gap(answer.objective, before) <= _STALL * search.options.gap:
                break
            before, plan = answer.objective, self.master.plan(values)
            plan += _NUDGE * self.inwards(plan)
            found = self.first_cuts(plan, "relaxed", violators, pool.suspects, pool.open_pairs)
            if not pool.cut(plan, found):
                break
            violators = list(found)
        return values

    def inwards(self, plan: Floats) -> Floats:
        """The step that takes all that the plan builds to the middle of its range."""
        step = np.zeros(len(plan))
        step[self._linked] = self._middle - plan[self._linked]
        return step

    def first_cuts(self, plan: Floats, effort: Effort, *circles: list[Pair]) -> dict[Pair, Survival]:
        """The violations that offer a cut or a local cut, from the first of these ever wider circles that has any."""
        asked: set[Pair] = set()
        for circle in circles:
            found = self.search.violations(plan, [pair for pair in circle if pair not in asked], effort)
            asked.update(circle)
            if found := {pair: each for pair, each in found.items() if each.rows}:
                return found
        return {}

    def add(self, cuts: Affine) -> None:
        if len(cuts):
            self.session.add_rows(self.compiled.program.translated(self.master.translated(cuts)))

    def solved(self) -> Answer:
        """With all the cuts that the pool has by now."""
        self.add(self.pool.cuts.since(self._sent))
        self._sent = len(self.pool.cuts)
        self.search.state.rounds += 1
        return self.session.solve(self.search.deadline)
