"""HiGHS, called directly: cvxpy passes on neither its bound, a start, its callbacks nor its basis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.solvers.backends.base import (
    Attempt,
    Backend,
    Capabilities,
    Controls,
    Reply,
    Request,
    RowNumbers,
    Simplex,
    SolverFailure,
    Word,
    bad_option,
    is_large,
)
from gridlang.solvers.resources import held

Highs = Any  # highspy's type stubs lack several of its methods.

_Status, _ERROR = highspy.HighsModelStatus, highspy.HighsStatus.kError
_VERDICTS: dict[Any, Word] = {
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "infeasible or unbounded",
}
_SIMPLEX: dict[Simplex, dict[str, int]] = {
    "dual": {},
    "devex": {"simplex_dual_edge_weight_strategy": 1},
    "primal": {"simplex_strategy": 4, "simplex_primal_edge_weight_strategy": 1},
}
# The simplex method can take minutes to prove that a large program has no answer, where a fresh solve takes seconds.
_PATIENCE = 3  # Times the iterations of a session's first solve, which had no start.
_LEAST_PATIENCE = 10_000


class HighsBackend(Backend):
    name = "HIGHS"
    capabilities = Capabilities(("LP", "QP", "MILP"), presolves=True, cutoffs=("objectivebound", "objectivetarget"))

    def has_option(self, name: str) -> bool:
        return bool(_quiet().getOptionType(name)[0] != _ERROR)

    def solve(self, request: Request) -> Reply:
        program, attempt = request.program, request.attempt
        usual = {"mip_rel_gap": attempt.gap, "mip_abs_gap": 1e-9}
        instance = _Instance(program, request.controls, usual, _settings(attempt, program))
        if (start := request.integer_start) is not None:
            _checked(instance.highs.setSolution(len(start[0]), start[0].astype(np.int32), start[1]), "take the start")
        return instance.run(request.controls)

    def session(self, program: Program, simplex: Simplex, controls: Controls) -> _Session:
        return _Session(program, simplex, controls)


BACKEND = HighsBackend()


class _Instance:
    """A solver that holds a program. The user's options come after the `usual` settings, and before the `needed`."""

    def __init__(
        self, program: Program, controls: Controls, usual: Mapping[str, Any], needed: Mapping[str, Any]
    ) -> None:
        self.highs, self._is_search = _quiet(), bool(program.integer.any())
        self._set({"threads": controls.threads or 0, **usual})
        for name, value in controls.options.items():
            if not BACKEND.has_option(name):
                raise bad_option(BACKEND.name, name, value, "it has none of that name")
            if self.highs.setOptionValue(name, str(value).lower() if isinstance(value, bool) else str(value)) == _ERROR:
                raise bad_option(BACKEND.name, name, value, "the value is of another kind, or out of range")
        self._set(needed)
        self._most_seconds = self.highs.getOptionValue("time_limit")[1]
        self._rows = RowNumbers()
        self._rows.add(len(program.equalities), equal=True)
        self._rows.add(len(program.inequalities), equal=False)
        _load(self.highs, program)

    def run(self, controls: Controls, watched: bool = True, insist: bool = False) -> Reply:
        """After presolve has found a program infeasible, a Farkas ray takes another solve, for which we `insist`."""
        highs = self.highs
        held("threads of HiGHS", _Threads, _Threads.dismiss).provide(highs.getOptionValue("threads")[1])
        # Its clock runs on from one solve to the next.
        self._set({"time_limit": highs.getRunTime() + min(controls.seconds, self._most_seconds)})
        if (log := controls.log) is not None:
            self._set({"output_flag": True})
            highs.cbLogging.subscribe(lambda event: log(event.message))
        if watched:
            self._follow(controls)
        try:
            return self._read(highs.run() == _ERROR, insist)
        finally:
            if watched or log is not None:
                highs.clearCallbacks()  # They hold the solver, and would keep its memory until a garbage collection.

    def _set(self, settings: Mapping[str, Any]) -> None:
        for name, value in settings.items():
            _checked(self.highs.setOptionValue(name, value), f"set `{name}`")

    def _follow(self, controls: Controls) -> None:
        def on_search(event: Any) -> None:
            found = event.data_out
            event.interrupt(
                controls.should_stop("search", found.mip_node_count, found.mip_primal_bound, found.mip_dual_bound)
            )

        def on_pivot(event: Any) -> None:
            event.interrupt(controls.should_stop("simplex", event.data_out.simplex_iteration_count))

        def on_step(event: Any) -> None:
            event.interrupt(controls.should_stop("interior point", event.data_out.ipm_iteration_count))

        if self._is_search:
            self.highs.cbMipInterrupt.subscribe(on_search)
            if (keep := controls.keep) is not None:
                self.highs.cbMipImprovingSolution.subscribe(lambda event: keep(np.array(event.data_out.mip_solution)))
        else:
            self.highs.cbSimplexInterrupt.subscribe(on_pivot)
            self.highs.cbIpmInterrupt.subscribe(on_step)

    def _read(self, has_failed: bool, insist: bool) -> Reply:
        highs = self.highs
        status, info = highs.getModelStatus(), highs.getInfo()
        if status == _Status.kInfeasible and not self._is_search and (insist or highs.getDualRayExist()[1]):
            outcome, exists, ray = highs.getDualRay()
            return Reply("infeasible", duals=self._rows.duals(ray) if exists and outcome != _ERROR else None)
        if status in _VERDICTS:
            return Reply(_VERDICTS[status])
        searched = status in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)
        bound = info.mip_dual_bound if searched and self._is_search and not has_failed else -np.inf
        if status != _Status.kOptimal and info.primal_solution_status != int(highspy.kSolutionStatusFeasible):
            return Reply("stopped", bound=bound, cause=highs.modelStatusToString(status).lower())
        solution = highs.getSolution()
        duals = self._rows.duals(np.array(solution.row_dual)) if solution.dual_valid else None
        word: Word = "converged" if status == _Status.kOptimal and not has_failed else "feasible"
        return Reply(word, np.array(solution.col_value), duals, bound)


class _Session(_Instance):
    def __init__(self, program: Program, simplex: Simplex, controls: Controls) -> None:
        super().__init__(program, controls, _SIMPLEX[simplex], {})
        self._patience, self._is_large = 0, is_large(program)
        if simplex == "primal":
            self._be_patient(1000 + 2 * self._rows.count)  # It can stall for minutes, even with no start.

    def add_columns(self, count: int) -> None:
        _checked(self.highs.addVars(count, np.zeros(count), np.zeros(count)), "add columns")

    def add_rows(self, body: Affine, equal: bool) -> None:
        self._rows.add(len(body), equal)
        terms, sides = body.matrix, _sides(body.constant, equal)
        _checked(self.highs.addRows(len(body), *sides, terms.nnz, terms.indptr, terms.indices, terms.data), "add rows")

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _checked(self.highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper), "take the bounds")

    def set_costs(self, costs: Floats) -> None:
        _checked(self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs), "take the costs")

    def set_constants(self, rows: Ints, constants: Floats, equal: bool) -> None:
        numbers = self._rows.of(rows, equal).astype(np.int32)
        _checked(self.highs.changeRowsBounds(len(rows), numbers, *_sides(constants, equal)), "take the right sides")

    def solve(self, controls: Controls) -> Reply:
        reply = self.run(controls, watched=self._is_large, insist=True)  # A callback costs as much as a small pivot.
        if not self._patience:
            self._be_patient(max(_LEAST_PATIENCE, _PATIENCE * self.highs.getInfo().simplex_iteration_count))
        if controls.frugal and reply.word == "converged":
            self._start_afresh()
        return reply

    def _start_afresh(self) -> None:
        """Only a new solver frees the old one's memory, which is ten times that of the program."""
        old, self.highs = self.highs, _quiet()
        _checked(self.highs.passOptions(old.getOptions()), "take its own options")
        self._set({"output_flag": False})
        _checked(self.highs.passModel(old.getLp()), "take its own program")
        _checked(self.highs.setBasis(old.getBasis()), "take its own basis")

    def _be_patient(self, iterations: int) -> None:
        self._patience = iterations
        self._set({"simplex_iteration_limit": iterations})


@dataclass
class _Threads:
    """HiGHS keeps its threads after a solve, and refuses any other number of them, to us and to a host alike."""

    count: int = 0

    def provide(self, count: int) -> None:
        if count and count != self.count:
            self.dismiss()
            self.count = count

    def dismiss(self) -> None:
        highspy.Highs.resetGlobalScheduler(True)


def _quiet() -> Highs:
    highs: Highs = highspy.Highs()
    for name in ("output_flag", "log_to_console"):
        _checked(highs.setOptionValue(name, False), "keep quiet")
    return highs


def _checked(status: Any, task: str) -> None:
    """A warning says that tiny coefficients were dropped, which the verifier and the rule for proofs allow for."""
    if status == _ERROR:
        raise SolverFailure(f"it would not {task}")


def _load(highs: Highs, program: Program) -> None:
    rows = Affine.stack([program.equalities, program.inequalities])
    matrix, (lower, upper) = rows.matrix, _sides(rows.constant, np.arange(len(rows)) < len(program.equalities))
    cost, offset, squares = program.cost, program.offset, program.squares.widened(program.width)
    if len(program.squares):
        cost = cost + 2 * program.squares.constant @ squares
        offset += float(program.squares.constant @ program.squares.constant)
    status = highs.passModel(
        *(program.width, len(rows), matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)),
        *(offset, cost, program.lower, program.upper, lower, upper),
        *(matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32)),
    )
    _checked(status, "load the program, whose figures may be too large")
    if len(program.squares):
        hessian, form = sparse.tril(2 * squares.T @ squares, format="csc"), int(highspy.HessianFormat.kTriangular)
        status = highs.passHessian(program.width, hessian.nnz, form, hessian.indptr, hessian.indices, hessian.data)
        _checked(status, "load the squares, whose figures may be too large")


def _sides(constants: Floats, equal: Flags | bool) -> tuple[Floats, Floats]:
    return np.where(equal, -constants, -np.inf), -constants


def _settings(attempt: Attempt, program: Program) -> dict[str, Any]:
    settings: dict[str, Any] = {}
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
