"""HiGHS, called directly: cvxpy passes on neither its bound, a start, its callbacks nor its basis."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.request import Attempt, Request
from gridlang.solvers.deadline import Deadline

Highs = Any  # highspy's type stubs lack several of its methods.

_Status = highspy.HighsModelStatus
_VERDICTS: dict[Any, Any] = {
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible or unbounded",
}


def solve(request: Request) -> Answer:
    program = request.program
    highs = load(program)
    configure(highs, request.attempt)
    if request.start is not None and program.integer.any():
        known = np.flatnonzero(program.integer & np.isfinite(request.start))
        highs.setSolution(len(known), known.astype(np.int32), np.round(request.start[known]))
    _follow(highs, request)
    run(highs, request.deadline)
    highs.clearCallbacks()  # They hold the solver, and would keep its memory until the next garbage collection.
    return read(highs, program)


def load(program: Program, sense: int = 1) -> Highs:
    """A solver that holds the program: its equalities first, then its inequalities. A `sense` of -1 maximises."""
    highs: Highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    rows = Affine.stack([program.equalities, program.inequalities])
    matrix, upper = rows.matrix, -rows.constant
    lower = np.where(np.arange(len(rows)) < len(program.equalities), upper, -np.inf)
    cost, offset, squares = program.cost, program.offset, program.squares.widened(program.width)
    if len(program.squares):
        cost = cost + 2 * program.squares.constant @ squares
        offset += float(program.squares.constant @ program.squares.constant)
    highs.passModel(
        *(program.width, len(rows), matrix.nnz, int(highspy.MatrixFormat.kRowwise), sense),
        *(sense * offset, sense * cost, program.lower, program.upper, lower, upper),
        *(matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32)),
    )
    if len(program.squares):
        hessian = sparse.tril(2 * sense * squares.T @ squares, format="csc")
        triangular = int(highspy.HessianFormat.kTriangular)
        highs.passHessian(program.width, hessian.nnz, triangular, hessian.indptr, hessian.indices, hessian.data)
    return highs


def configure(highs: Highs, attempt: Attempt) -> None:
    settings: dict[str, Any] = {"mip_rel_gap": attempt.gap, "mip_abs_gap": 1e-9}
    if attempt.careful:
        tolerances = ("mip_feasibility_tolerance", "primal_feasibility_tolerance", "dual_feasibility_tolerance")
        settings |= dict.fromkeys(tolerances, 1e-9)
    if attempt.lean:
        heuristics = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
        settings |= dict.fromkeys(("mip_allow_restart", *(f"mip_heuristic_run_{name}" for name in heuristics)), False)
    if not attempt.presolve:
        settings["presolve"] = "off"
    for name, value in settings.items():
        highs.setOptionValue(name, value)


def run(highs: Highs, deadline: Deadline) -> None:
    # Its clock runs on from one solve to the next.
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
    highs.run()


def read(highs: Highs, program: Program, order: Any = slice(None)) -> Answer:
    """`order` lists the solver's rows as the program has them."""
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _VERDICTS:
        return Answer(_VERDICTS[status], program, "HIGHS")
    ended_early = status in (_Status.kTimeLimit, _Status.kInterrupt)
    searched = program.integer.any() and (ended_early or status == _Status.kOptimal)
    bound = info.mip_dual_bound if searched else -np.inf
    if status != _Status.kOptimal and info.primal_solution_status != int(highspy.kSolutionStatusFeasible):
        return Answer("stopped", program, "HIGHS", bound=bound, notes=(highs.modelStatusToString(status).lower(),))
    solution = highs.getSolution()
    duals = as_duals(program, np.array(solution.row_dual)[order]) if solution.dual_valid else None
    word: Any = "optimal" if status == _Status.kOptimal else "feasible"
    return Answer(word, program, "HIGHS", np.array(solution.col_value), duals, bound=bound)


def as_duals(program: Program, row_duals: Floats) -> tuple[Floats, ...]:
    return tuple(np.split(-row_duals, [len(program.equalities)]))


def _follow(highs: Highs, request: Request) -> None:
    deadline = request.deadline

    def on_search(event: Any) -> None:
        found = event.data_out
        event.interrupt(deadline.is_over or request.is_enough(found.mip_primal_bound, found.mip_dual_bound))
        if deadline.is_due:
            request.report("search", found.mip_node_count, found.mip_primal_bound, found.mip_dual_bound)

    def on_pivot(event: Any) -> None:
        event.interrupt(deadline.interrupted)
        if deadline.is_due:
            request.report("simplex", event.data_out.simplex_iteration_count)

    if request.program.integer.any():
        highs.cbMipInterrupt.subscribe(on_search)
    else:
        highs.cbSimplexInterrupt.subscribe(on_pivot)
