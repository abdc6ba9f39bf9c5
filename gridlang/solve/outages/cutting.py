"""For a large network: a master in which a cut stands for each objection, and which stays in the solver.

Its relaxation gives a bound cheaply, and rounding that up gives a secure plan, long before a search could.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.model.evaluation import intervals
from gridlang.reformulate.lowering import lower
from gridlang.reformulate.program import assemble
from gridlang.solve.answer import Answer
from gridlang.solve.certain import Compiled, solve_program
from gridlang.solve.outages.generation import Generation
from gridlang.solve.outages.sweep import Pair
from gridlang.solve.session import Session
from gridlang.solve.verify import TOLERANCE

_MOST_PASSES = 60
# At a binary's bound the shortfall has many tangents, most of them weak. Just inside it there is only the strong one.
_NUDGE = 1e-2
_SLIGHT = 1e-3  # A shortfall that is not worth another pass, where only a bound is sought.


class Cutting:
    def __init__(self, generation: Generation) -> None:
        self.generation, self.lessons = generation, generation.lessons
        self.master = master = self.lessons.master()
        lowered = lower(master.model)
        self.program = program = assemble(lowered, keep=master.links)
        self.compiled = Compiled(master.model, lowered, program)
        self.built = np.flatnonzero(np.isin(program.columns, master.separation.built))
        self.others = np.setdiff1d(np.flatnonzero(program.integer), self.built)
        self._options = replace(generation.options.inner(), gap=min(generation.options.gap, TOLERANCE))
        self._session = Session(program.relaxed(), master.model.objective.origin, self._options)
        self._sent = len(self.lessons.cuts)
        separation = master.separation
        self._linked = np.intersect1d(separation.built, separation.links)
        self._middle = np.array(intervals(separation.model.blocks))[:, self._linked].mean(axis=0)

    def relax(self) -> Floats | None:
        """Raises the bound to that of the relaxation. Returns its last values."""
        answer = self._settled(_SLIGHT, thorough=True, bounds=True)
        return None if answer.x is None else self.program.model_values(answer.x)

    def repair(self, values: Floats) -> None:
        """Keeps what these values build, and builds on until the plan is secure. It may find nothing."""
        built, session, generation = self.built, self._session, self.generation
        x = values[self.program.columns[built]]
        while not generation.is_over:
            share = x - np.floor(x + TOLERANCE)
            rounded = np.floor(x + TOLERANCE) + (share > max(share.max(initial=0) / 2, TOLERANCE))
            session.set_bounds(built, rounded, self.program.upper[built])
            session.set_bounds(self.others, self.program.lower[self.others], self.program.upper[self.others])
            if (answer := self._settled(_SLIGHT, thorough=False)).x is None:
                return
            x = answer.x[built]
            if np.abs(x - x.round()).max(initial=0) > TOLERANCE:
                continue
            session.fix(built, x.round())
            if not self._fix_others():
                return
            known = len(self.lessons.cuts)
            if (answer := self._settled(0.0, thorough=False)).x is not None:
                values = self.compiled.values_at(answer.x)
                objections = generation.examine(self.master, values)
                if not self.lessons.cut(self.master.plan(values), objections):
                    return
            if len(self.lessons.cuts) == known:
                return

    def _fix_others(self) -> bool:
        if not len(self.others):
            return True
        generation, origin = self.generation, self.master.model.objective.origin
        program = replace(self._session.program, integer=self.program.integer)
        options = replace(self._options, gap=generation.options.gap / 4)
        answer = solve_program(program, origin, options, generation.watch.quiet())
        if answer.x is not None:
            self._session.fix(self.others, answer.x[self.others].round())
        return answer.x is not None

    def _settled(self, slight: float, thorough: bool, bounds: bool = False) -> Answer:
        """Cuts until the suspects are content, or with `thorough` all contingencies."""
        generation, lessons = self.generation, self.lessons
        objectors: list[Pair] = []
        for _ in range(_MOST_PASSES):
            answer = self._solved()
            if answer.x is None:
                break
            generation.raise_bound(answer.bound if bounds else None, "relaxation" if bounds else "repair")
            plan, asked = self.master.plan(self.program.model_values(answer.x)), set()
            if slight:
                plan[self._linked] += _NUDGE * (self._middle - plan[self._linked])
            for circle in (objectors, lessons.suspects, lessons.open_pairs if thorough else []):
                found = generation.objections(plan, [pair for pair in circle if pair not in asked], relaxed=True)
                asked |= set(circle)
                found = {pair: each for pair, each in found.items() if max(each.shortfall, each.excess) > slight}
                if lessons.cut(plan, found):
                    generation.save()
                    objectors = list(found)
                    break
            else:
                break
        return answer

    def _solved(self) -> Answer:
        if self._sent < len(self.lessons.cuts):
            self._session.add_rows(self.program.translated(self.master.translated(self.lessons.cut_rows(self._sent))))
            self._sent = len(self.lessons.cuts)
        self.generation.rounds += 1
        return self._session.solve(self.generation.watch)
