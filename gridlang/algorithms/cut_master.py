"""The master problem of a Benders decomposition: the shared columns, and cuts below what each block costs."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridlang.conic.cuts import CutPool
from gridlang.conic.program import Program
from gridlang.conic.scaling import largest_terms, scaling_for
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, flagged
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import default_solver
from gridlang.solvers.backends.base import Attempt
from gridlang.solvers.certain import asks_for_prices, solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import SETTLING_GAP
from gridlang.solvers.options import Options
from gridlang.solvers.session import Session
from gridlang.solvers.solution import Solution
from gridlang.solvers.state import LEAST_GAP
from gridlang.solvers.task import Task
from gridlang.solvers.verify import TOLERANCE, program_violation

_ROUNDING = 1e-9  # A cut that a point misses by less than this share of its terms does not cut it off.
_BELOW_ANY_CUT = -1e30
_USUAL_GAIN = 1e-3  # Of a step, as a share of the cost.
_WIDEST_BOX = 1e7  # Times the likely size of a column.
_PRICES = "Prices from cuts are only as sharp as the gap. For sharper ones, ask for a smaller `--gap`."
_NO_PRICES = "The cuts gave no prices that could be verified."


@dataclass(frozen=True, eq=False)
class Cut:
    """`constant + slopes @ links` is at most the block's cost, or for feasibility at most zero."""

    constant: float
    slopes: Floats
    for_feasibility: bool = False


class CutMaster:
    """Its columns are the shared ones, of these likely `sizes`, then an estimate of each block's cost.

    `links` are the shared columns that each block uses.
    """

    def __init__(
        self, shared: Program, links: list[Ints], sizes: Floats, lower_bounds: Floats, options: Options
    ) -> None:
        self.program = shared.with_columns(lower_bounds, np.full(len(lower_bounds), np.inf), cost=1.0)
        self.shared_width = shared.width
        self._links, self._sizes, self._options = links, sizes, options
        self.cuts = CutPool()
        self._session: Session | None = None
        self._radius = 1.0

    def add(self, cuts: Sequence[tuple[int, Cut]], points: Sequence[Floats] | None = None) -> None:
        """Each comes with its block. With `points`, only those are kept that cut one of them off."""
        if not cuts:
            return
        columns = [np.append(self._links[block], self.shared_width + block) for block, _ in cuts]
        rows = Affine.of_terms(
            np.repeat(np.arange(len(cuts)), list(map(len, columns))),
            np.concatenate(columns),
            np.concatenate([np.append(cut.slopes, 0 if cut.for_feasibility else -1) for _, cut in cuts]),
            np.array([cut.constant for _, cut in cuts]),
        )
        kept, terms = np.ones(len(cuts), bool), Affine(abs(rows.matrix), np.abs(rows.constant))
        if points is not None:
            kept = np.any([rows.at(point) > _ROUNDING * terms.at(np.abs(point)) for point in points], axis=0)
        self.cuts.add(rows.take(kept), np.array([block for block, _ in cuts])[kept])
        if self._session is not None:
            self._session.add_rows(rows.take(kept))

    def admits(self, shared: Floats) -> bool:
        """Whether the point meets the rows that hold only shared columns."""
        point, sizes = (np.pad(each, (0, self.program.width - len(each))) for each in (shared, self._sizes))
        inside = (self.program.lower <= point) & (point <= self.program.upper)
        return bool(inside[: len(shared)].all()) and program_violation(self.program, point, sizes).relative <= TOLERANCE

    def estimated(self, shared: Floats) -> Floats:
        """The point with these shared columns and the least estimates that the cuts allow."""
        point = np.pad(shared, (0, self.program.width - self.shared_width))
        estimating = self.cuts.rows.mentions(np.arange(self.program.width) >= self.shared_width)
        estimates = np.maximum(self.program.lower[self.shared_width :], _BELOW_ANY_CUT)
        np.maximum.at(estimates, self.cuts.owners[estimating], self.cuts.rows.at(point)[estimating])
        return np.concatenate([shared, estimates])

    def relaxation(self, deadline: Deadline, integers: Floats | None = None, within: Program | None = None) -> Answer:
        """With its integers relaxed, or fixed at their values in `integers`. `within` narrows the shared columns."""
        program = self._within(within) if integers is None else self.program.with_integers_at(integers)
        solver = None if self.program.integer.any() else self._options.solver
        session = self._session
        if session is None:
            sizes = self._all_sizes()
            session = Session(self._with_cuts(program), Options(solver, gap=LEAST_GAP), sizes=sizes)
            self._session = None if sizes is None else session

        def solve(program: Program) -> Answer:
            session.set_bounds(np.arange(program.width), program.lower, program.upper)
            return session.solve(deadline)

        return self._boxed_if_unbounded(solve, program)

    def near(self, within: Program, centre: Floats, weights: Floats, cuts: Flags, deadline: Deadline) -> Answer:
        """The relaxation with these cuts, and `weights / 2` on the squares of the shared columns' way from `centre`.

        The answer is a solver's word, which is enough to choose a trial by. It is found as a step from the centre,
        in units that make all squares alike, since the gain is small beside the cost.
        """
        program, origin = self._within(within), self.estimated(centre)
        parts = [program.equalities, Affine.stack([program.inequalities, self.cuts.rows.take(cuts)])]
        step = replace(
            program.with_parts([part.linear + part.at(origin) for part in parts]),
            offset=0.0,
            lower=program.lower - origin,
            upper=program.upper - origin,
            squares=Affine.of_columns(np.arange(self.shared_width)) * np.sqrt(weights / 2),
        )
        gain = _USUAL_GAIN * (np.abs(program.cost) @ np.abs(origin) or 1) / len(self._links)
        sizes = np.sqrt(gain / np.where(weights > 0, weights, gain / self._sizes**2))
        scaling = scaling_for(step, np.pad(sizes, (0, len(self._links)), constant_values=gain))
        found = Task(step, Options(), deadline, known_scaling=scaling).run(Attempt(default_solver("QP")))
        return found if found.x is None else replace(found, x=origin + found.x)

    def search(
        self, deadline: Deadline, gap: float, start: Floats | None = None, within: Program | None = None
    ) -> Answer:
        """With its integers. `within` is its `program` with narrower bounds."""
        options = replace(self._options, gap=gap)

        def solve(program: Program) -> Answer:
            return solve_program(self._with_cuts(program), options, deadline, start=start)

        return self._boxed_if_unbounded(solve, within or self.program)

    def widen_box(self) -> bool:
        self._radius *= 10
        return self._radius <= _WIDEST_BOX

    def link_prices(self, relaxation: Answer) -> sparse.csr_array:
        """Blocks by columns: what each is worth to each block, by the weights of its cuts."""
        weights = self.cut_weights(relaxation)
        rows = self.cuts.rows.take(np.arange(len(weights))) * -weights
        blocks = self.program.width - self.shared_width
        return rows.sum_into(self.cuts.owners[: len(weights)], blocks).widened(self.program.width)

    def cut_weights(self, relaxation: Answer) -> Floats:
        assert relaxation.duals is not None
        return relaxation.duals[1][len(self.program.inequalities) :]

    def own_duals(self, relaxation: Answer) -> tuple[Floats, ...]:
        assert relaxation.duals is not None
        return tuple(each[: len(part)] for each, part in zip(relaxation.duals, self.program.parts, strict=True))

    def _all_sizes(self) -> Floats | None:
        """An estimate is as large as the terms of the cuts. Were it guessed smaller, its dual would pass for zero."""
        estimating = self.cuts.rows.take(self.cuts.rows.mentions(np.arange(self.program.width) >= self.shared_width))
        terms = largest_terms(estimating, np.pad(self._sizes, (0, len(self._links))), with_constant=True)
        if not terms.any():
            return None
        return np.pad(self._sizes, (0, len(self._links)), constant_values=np.median(terms[terms > 0]))

    def _within(self, shared: Program | None) -> Program:
        relaxed = self.program.relaxed()
        return relaxed if shared is None else relaxed.with_bounds(np.arange(shared.width), shared.lower, shared.upper)

    def _with_cuts(self, program: Program) -> Program:
        return replace(program, inequalities=Affine.stack([program.inequalities, self.cuts.rows]))

    def _boxed_if_unbounded(self, solve: Callable[[Program], Answer], program: Program) -> Answer:
        """Until its cuts bound it, it takes its points from a box. Those are `unbounded`, and have no bound."""
        answer = solve(program)
        if answer.status != "unbounded":
            return answer
        uncut = ~flagged(self.cuts.rows.matrix.indices, program.width)
        while True:
            middle = np.clip(0.0, program.lower, program.upper)
            reach = np.pad(self._radius * self._sizes, (0, program.width - self.shared_width), constant_values=np.inf)
            lower = np.where(np.isfinite(program.lower), program.lower, middle - reach)
            upper = np.where(np.isfinite(program.upper), program.upper, middle + reach)
            boxed = solve(replace(program, lower=np.where(np.isinf(lower) & uncut, 0.0, lower), upper=upper))
            if boxed.status != "infeasible" or not self.widen_box():
                return replace(boxed, status="unbounded", bound=-math.inf, duals=None)


def with_note_on_prices(solution: Solution) -> Solution:
    """For a solution whose prices come from cuts, if the study reports any."""
    is_sharp = solution.duals and solution.gap is not None and solution.gap <= SETTLING_GAP
    if solution.values is None or is_sharp or not asks_for_prices(solution.model):
        return solution
    return solution.with_more([_PRICES if solution.duals else _NO_PRICES])
