"""HiGHS, called directly: cvxpy passes on neither its bound, a start, its callbacks nor its basis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends.base import Attempt, Backend, Capabilities, Request, Simplex
from gridlang.solvers.deadline import Deadline

Highs = Any  # highspy's type stubs lack several of its methods.

_Status = highspy.HighsModelStatus
_VERDICTS: dict[Any, Any] = {
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible or unbounded",
}
# The simplex method can take minutes to prove that a large program has no answer, where a fresh solve takes seconds.
_PATIENCE = 3  # Times the iterations of a session's first solve, which had no start.
_LEAST_PATIENCE = 10_000


class HighsBackend(Backend):
    name = "HIGHS"
    capabilities = Capabilities(("LP", "QP", "MILP"), presolves=True)

    def solve(self, request: Request) -> Answer:
        program = request.program
        highs = load(program, settings=_settings(request.attempt, program))
        if request.start is not None and program.integer.any():
            known = np.flatnonzero(program.integer & np.isfinite(request.start))
            highs.setSolution(len(known), known.astype(np.int32), np.round(request.start[known]))
        _follow(highs, request)
        _run(highs, request.deadline)
        highs.clearCallbacks()  # They hold the solver, and would keep its memory until the next garbage collection.
        return _read(highs, program)

    def session(self, program: Program, simplex: Simplex = "dual") -> _Session:
        return _Session(program, simplex)


BACKEND = HighsBackend()


class _Session:
    """HiGHS numbers the rows in the order that they came, and the program by their kind."""

    def __init__(self, program: Program, simplex: Simplex) -> None:
        self._highs, self._patience = load(program), 0
        if simplex == "devex":
            self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        if simplex == "primal":
            self._highs.setOptionValue("simplex_strategy", 4)
            self._highs.setOptionValue("simplex_primal_edge_weight_strategy", 1)
            self._be_patient(1000 + 2 * self._highs.getNumRow())  # It can stall for minutes, even with no start.
        equalities = len(program.equalities)
        self._rows = {True: np.arange(equalities), False: equalities + np.arange(len(program.inequalities))}

    def add_columns(self, count: int) -> None:
        self._highs.addVars(count, np.zeros(count), np.zeros(count))

    def add_rows(self, body: Affine, equal: bool) -> None:
        self._rows[equal] = np.append(self._rows[equal], self._highs.getNumRow() + np.arange(len(body)))
        terms = body.matrix
        self._highs.addRows(
            len(body), *_sides(body.constant, equal), terms.nnz, terms.indptr, terms.indices, terms.data
        )

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def set_constants(self, rows: Ints, constants: Floats, equal: bool) -> None:
        self._highs.changeRowsBounds(len(rows), self._rows[equal][rows].astype(np.int32), *_sides(constants, equal))

    def solve(self, program: Program, deadline: Deadline) -> Answer:
        _run(self._highs, deadline)
        if not self._patience:
            self._be_patient(max(_LEAST_PATIENCE, _PATIENCE * self._highs.getInfo().simplex_iteration_count))
        return _read(self._highs, program, np.concatenate([self._rows[True], self._rows[False]]), insist=True)

    def _be_patient(self, iterations: int) -> None:
        self._patience = iterations
        self._highs.setOptionValue("simplex_iteration_limit", iterations)


def load(program: Program, sense: int = 1, settings: Mapping[str, Any] | None = None) -> Highs:
    """A solver that holds the program: its equalities first, then its inequalities. A `sense` of -1 maximises."""
    highs: Highs = highspy.Highs()
    for name, value in {"output_flag": False, **(settings or {})}.items():
        highs.setOptionValue(name, value)
    rows = Affine.stack([program.equalities, program.inequalities])
    matrix, (lower, upper) = rows.matrix, _sides(rows.constant, np.arange(len(rows)) < len(program.equalities))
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


def _sides(constants: Floats, equal: Flags | bool) -> tuple[Floats, Floats]:
    return np.where(equal, -constants, -np.inf), -constants


def _settings(attempt: Attempt, program: Program) -> dict[str, Any]:
    settings: dict[str, Any] = {"mip_rel_gap": attempt.gap, "mip_abs_gap": 1e-9}
    if attempt.careful:
        tolerances = ("mip_feasibility_tolerance", "primal_feasibility_tolerance", "dual_feasibility_tolerance")
        settings |= dict.fromkeys(tolerances, 1e-9) | {"small_matrix_value": 1e-12}
    if attempt.lean:
        heuristics = ("rins", "rens", "root_reduced_cost", "feasibility_jump")
        settings |= dict.fromkeys(("mip_allow_restart", *(f"mip_heuristic_run_{name}" for name in heuristics)), False)
    if not attempt.presolve:
        settings["presolve"] = "off"
    if attempt.most_work is not None:
        settings["mip_max_nodes" if program.integer.any() else "simplex_iteration_limit"] = attempt.most_work
    return settings


def _run(highs: Highs, deadline: Deadline) -> None:
    # Its clock runs on from one solve to the next.
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
    highs.run()


def _read(highs: Highs, program: Program, order: Any = slice(None), insist: bool = False) -> Answer:
    """`order` lists the solver's rows as the program has them.

    After presolve has found a program infeasible, a Farkas ray takes another solve. That is done only if we `insist`.
    """
    status, info, name = highs.getModelStatus(), highs.getInfo(), BACKEND.name
    if status == _Status.kInfeasible and not program.integer.any() and (insist or highs.getDualRayExist()[1]):
        _, exists, ray = highs.getDualRay()
        return Answer("infeasible", program, name, duals=_as_duals(program, ray[order]) if exists else None)
    if status in _VERDICTS:
        return Answer(_VERDICTS[status], program, name)
    searched = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)
    bound = info.mip_dual_bound if searched and program.integer.any() else -np.inf
    if status != _Status.kOptimal and info.primal_solution_status != int(highspy.kSolutionStatusFeasible):
        return Answer("stopped", program, name, bound=bound, notes=(highs.modelStatusToString(status).lower(),))
    solution = highs.getSolution()
    duals = _as_duals(program, np.array(solution.row_dual)[order]) if solution.dual_valid else None
    word: Any = "converged" if status == _Status.kOptimal else "feasible"
    return Answer(word, program, name, np.array(solution.col_value), duals, bound=bound)


def _as_duals(program: Program, row_duals: Floats) -> tuple[Floats, ...]:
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
