"""Clarabel, called directly: cvxpy passes on no callback, and takes longer than the solve of a small subproblem."""

from __future__ import annotations

import time
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from gridlang.conic.polyhedron import duals_as_stated, standard_form
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.solvers.backends.base import (
    Attempt,
    Backend,
    Capabilities,
    Reply,
    Request,
    SolverFailure,
    Word,
    bad_option,
    is_large,
)

MANY_LONG_LEGS = 20_000  # With many long cones, such as those of decision rules, the last digits cost the most.

_VERDICTS: dict[str, Word] = {
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "AlmostDualInfeasible": "unbounded",
}
_TO_ANSWER = 0.3  # Seconds.
_SMALL_COST = 1e-3
_LEAST_TOTAL_COST = 10.0  # Below this, a small program loses digits of its objective.


class Clarabel(Backend):
    name = "CLARABEL"
    capabilities = Capabilities(("LP", "QP", "SOCP"))

    def has_option(self, name: str) -> bool:
        return not name.startswith("_") and hasattr(clarabel.DefaultSettings, name)

    def attempts(self, program: Program, gap: float, as_written: bool = False) -> list[Attempt]:
        attempts = super().attempts(program, gap, as_written)
        if not program.long_legs:
            return attempts
        # The gap that dual values prove is up to three times the solver's own.
        rough = Attempt(self.name, min(gap, 1e-3) / 5, rough=True)
        return [rough, *attempts] if program.long_legs >= MANY_LONG_LEGS else [*attempts, rough]

    def solve(self, request: Request) -> Reply:
        """It keeps the last point, however the solve ends."""
        program, settings, log = request.program, _settings(request), request.controls.log
        ends = [time.monotonic()]  # Of its steps, after its start.
        rows, cones = _conic_rows(program)
        width, shrunk = program.width + len(program.squares), _cost_factor(program.cost, request)
        if shrunk != 1:
            closer = min(1, shrunk * np.abs(program.cost).sum())
            settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_gap_rel * closer
        roots = np.arange(program.width, width)
        squares = sparse.csc_array((np.full(len(roots), 2 * shrunk), (roots, roots)), shape=(width, width))
        cost = np.pad(program.cost * shrunk, (0, len(roots)))
        _take_options(settings, request)
        try:
            solver = clarabel.DefaultSolver(squares, cost, rows.widened(width).tocsc(), -rows.constant, cones, settings)
        except Exception as error:  # It raises nothing narrower.
            for name, value in request.controls.options.items():
                if name in str(error):
                    raise bad_option(self.name, name, value, str(error)) from error
            raise SolverFailure(str(error)) from error
        del rows
        solver.print_to_buffer()

        def should_stop(info: Any) -> bool:
            is_over = request.controls.should_stop("interior point", info.iterations)
            ends.append(time.monotonic())
            # Were it still in a step when its process is ended, its point would be lost.
            is_last = len(ends) > 2 and 2 * ends[-1] - ends[-2] + _TO_ANSWER > ends[0] + request.controls.patience
            return is_over or is_last or (request.attempt.rough and _is_near(info, request.attempt.gap))

        solver.set_termination_callback(should_stop)
        found = solver.solve()
        if log is not None:
            log(solver.get_print_buffer())  # It lends its buffer to no callback, so the log comes at the end.
        del solver
        status, duals = str(found.status), _duals(program, np.array(found.z) / shrunk)
        if verdict := _VERDICTS.get(status):
            return Reply(verdict, duals=duals if verdict == "infeasible" else None)
        return Reply("converged" if status == "Solved" else "feasible", np.array(found.x)[: program.width], duals)


BACKEND = Clarabel()


def _conic_rows(program: Program) -> tuple[Affine, list[Any]]:
    """Rows whose negatives lie in these cones. Each square is that of a new column, so that none is multiplied out."""
    columns = Affine.of_columns(np.arange(program.width))
    roots = Affine.of_columns(program.width + np.arange(len(program.squares)))
    fixed = program.lower == program.upper  # An interior point needs room between two bounds.
    zeros = [program.equalities, (columns - program.lower).take(fixed), program.squares - roots]
    negatives = [
        (-columns + program.lower).take(~fixed & np.isfinite(program.lower)),
        (columns - program.upper).take(~fixed & np.isfinite(program.upper)),
        program.inequalities,
    ]
    rows = [*zeros, *negatives]
    cones = [clarabel.ZeroConeT(sum(map(len, zeros))), clarabel.NonnegativeConeT(sum(map(len, negatives)))]
    for block in program.cones:
        radius, legs = standard_form(block)
        order = np.column_stack([np.arange(len(block)), len(block) + np.arange(len(legs)).reshape(len(block), -1)])
        rows.append(-Affine.stack([radius, legs]).take(order.ravel()))
        cones += [clarabel.SecondOrderConeT(order.shape[1])] * len(block)
    return Affine.stack(rows), cones


def _duals(program: Program, z: Floats) -> tuple[Floats, ...]:
    """From the duals of `_conic_rows`."""
    sizes = [len(block) + len(block.tail) + len(block) * (block.partner is not None) for block in program.cones]
    linear, *by_block = np.split(z, len(z) - sum(sizes) + np.cumsum([0, *sizes], dtype=int)[:-1])
    duals = [linear[: len(program.equalities)], linear[len(linear) - len(program.inequalities) :]]
    for block, each in zip(program.cones, by_block, strict=True):
        each = -each.reshape(len(block), -1)
        duals += duals_as_stated(block, each[:, 0], each[:, 1:])
    return tuple(duals)


def _settings(request: Request) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = request.controls.log is not None
    # Its own choice for large programs, faer, took three times as long on an expansion plan.
    settings.direct_solve_method = "qdldl"
    if request.program.long_legs >= MANY_LONG_LEGS:
        # But long cones make the dense blocks that faer is made for.
        settings.direct_solve_method, settings.max_threads = "faer", request.controls.threads or 1
    if request.attempt.rough:
        # Unrefined steps are good for about five digits.
        settings.iterative_refinement_enable = False
        # They break down sooner where the usual 99% of a step brings a point close to the boundary of its cone.
        settings.max_step_fraction = 0.85
    elif request.attempt.careful:
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
        settings.static_regularization_constant = 1e-10
        settings.max_iter = 400
    elif request.program.is_linear:
        # Steps are a quarter cheaper unrefined, and one or two more of them spare a second solve.
        settings.iterative_refinement_enable = False
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-10
        # A year of hours can take more than the usual 200, and no other attempt could start from where it had come.
        settings.max_iter = 1000 if is_large(request.program) else settings.max_iter
    return settings


def _take_options(settings: Any, request: Request) -> None:
    """They may override any setting, since no proof rests on Clarabel's word."""
    for name, value in request.controls.options.items():
        if not BACKEND.has_option(name):
            raise bad_option(BACKEND.name, name, value, "it has none of that name")
        try:
            setattr(settings, name, value)
        except (TypeError, OverflowError, AttributeError) as error:
            raise bad_option(BACKEND.name, name, value, "the value is of another kind, or out of range") from error


def _cost_factor(cost: Floats, request: Request) -> float:
    """Clarabel trades misses against dual values. At the tips of long cones, only small costs keep the misses small."""
    attempt = request.attempt
    if not request.program.long_legs or not attempt.scaled or attempt.careful or not cost.any():
        return 1.0
    return float(max(_SMALL_COST * np.count_nonzero(cost), _LEAST_TOTAL_COST) / np.abs(cost).sum())


def _is_near(info: Any, gap: float) -> bool:
    """Unrefined steps spoil the slacks, and so the primal residual, long before the point itself."""
    closed = abs(info.cost_primal - info.cost_dual) <= gap * abs(info.cost_primal)
    return bool(closed and info.res_dual <= gap and info.res_primal <= 100 * gap)
