"""The shared columns, with cuts from below on what each block costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Origin
from gridlang.model.rows import Rows
from gridlang.reformulate.program import Program
from gridlang.solve.answer import Answer
from gridlang.solve.certain import solve_program
from gridlang.solve.methods.blocks.subproblem import Cut
from gridlang.solve.options import Options
from gridlang.solve.watch import Watch


class Master:
    """Its columns are the shared ones, then an estimate for each block. `links` are those that each block uses."""

    def __init__(self, shared: Program, links: list[Ints], objective: Origin, solver: str | None) -> None:
        endless = np.full(len(links), np.inf)
        self._shared, self._links, self._objective, self._solver = shared, links, objective, solver
        self._program = shared.with_columns(-endless, endless, cost=1.0)

    def add(self, cuts: Sequence[Cut | None]) -> None:
        """One for each block that has one."""
        known = [(number, cut) for number, cut in enumerate(cuts) if cut is not None]
        if not known:
            return
        columns = [np.append(self._links[number], self._shared.width + number) for number, _ in known]
        rows = Affine.of_terms(
            np.repeat(np.arange(len(known)), list(map(len, columns))),
            np.concatenate(columns),
            np.concatenate([np.append(cut.slopes, -1) for _, cut in known]),
            np.array([cut.constant for _, cut in known]),
        )
        self._program = replace(self._program.with_rows(Rows(self._objective, rows)), row_blocks=())

    def bound(self, gap: float, watch: Watch) -> float:
        """No plan costs less."""
        return self._solved(self._program, gap, watch).bound

    def proposal(self, centre: Floats, room: Floats, gap: float, watch: Watch) -> Answer:
        """The best whole numbers for continuous links within `room` of the centre, where the cuts are accurate."""
        program, linked = self._program, np.unique(np.concatenate(self._links))
        held = linked[~program.integer[linked]]
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[held] = np.maximum(lower, np.pad(centre - room, (0, len(self._links))))[held]
        upper[held] = np.minimum(upper, np.pad(centre + room, (0, len(self._links))))[held]
        near = self._solved(replace(program, lower=lower, upper=upper), gap, watch)
        return self._solved(program, gap, watch) if near.x is None else near

    def _solved(self, program: Program, gap: float, watch: Watch) -> Answer:
        return solve_program(program, self._objective, Options(self._solver, gap=gap), watch.quiet())
