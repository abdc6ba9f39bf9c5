"""A study as one cvxpy problem that a caller may add to."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridlang.conic.cvxpy_form import CvxpyForm
from gridlang.conic.program import assemble
from gridlang.errors import GridError, Span, did_you_mean, fault, listing, with_hint
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints
from gridlang.model.axes import Origin, shape_of, size_of
from gridlang.model.columns import Variables
from gridlang.model.evaluation import without_sums
from gridlang.model.model import Model, Output
from gridlang.model.rows import Rows
from gridlang.reformulate.lowering.passes import lower
from gridlang.reformulate.lowering.rewrite import Quotient
from gridlang.reformulate.reports import despite_reports
from gridlang.solvers.options import Options
from gridlang.uncertainty.kinds import checked, eliminate

_CALL = Span("program.variable")
_CONSTRAINTS = Span("constraints")


class Embedding:
    """Identical candidates are left unordered: a caller's constraint may tell them apart."""

    def __init__(self, model: Model) -> None:
        try:
            self._certain = despite_reports(model, _extensive_form, _extensive_form)
        except GridError as error:
            hint = "`program.problem` needs a study that is one problem; `program.solve()` chooses a method for any"
            raise with_hint(error, hint) from None
        lowered = lower(self._certain)
        self._is_free = _free_columns(lowered)
        program = assemble(lowered, keep=np.flatnonzero(self._is_free))
        self._form = CvxpyForm(program, lowered.objective.sense)
        goal, scale = self._form.problem.objective, lowered.objective.origin.unit.scale
        self.problem = cp.Problem(type(goal)(goal.expr / scale) if scale != 1 else goal, self._form.problem.constraints)

    def variable(self, name: str, labels: Mapping[str, Any]) -> cp.Expression:
        output = self._output(name)
        origin, entries = output.origin, _selected(output.origin, labels)
        if (entries < 0).any():
            raise fault(_CALL, f"`{name}` does not exist at all of these labels", "select those at which it does")
        expression = without_sums(self._certain, output.expression.take(entries.ravel()))
        if expression.mentions(~self._is_free).any():
            message = f"`{name}` is not linear in the variables of the compiled problem"
            raise fault(origin.span, message, "state the constraint in the study, where it can be reformulated")
        vector = self._form.expression(expression * (1 / origin.unit.scale))
        return cp.reshape(vector, entries.shape, order="C") if entries.ndim else vector[0]

    def constrained(self, constraints: Sequence[cp.Constraint], options: Options) -> Model:
        """The extensive form with the constraints as rows, so that a plan is verified against them too."""
        if options.method not in (None, "direct") or options.scenario_values or options.rule_loss:
            raise fault(_CONSTRAINTS, "a study with constraints of the caller's is only solved in one piece")
        rows = (self._rows(number, constraint) for number, constraint in enumerate(constraints))
        return replace(self._certain, rows=(*self._certain.rows, *rows))

    def _output(self, name: str) -> Output:
        outputs = [each for each in self._certain.outputs if each.role not in ("part", "warning")]
        found = min((each for each in outputs if each.origin.name == name), key=_is_report, default=None)
        if found is None:
            hint = did_you_mean(name, [each.origin.name for each in outputs])
            raise fault(_CALL, f"the study has no decision `{name}`", hint)
        return found

    def _rows(self, number: int, constraint: cp.Constraint) -> Rows:
        is_linear = isinstance(constraint, cp.constraints.Equality | cp.constraints.Inequality)
        if (
            not is_linear
            or not constraint.expr.is_affine()
            or any(each is not self._form.x for each in constraint.variables())
        ):
            message = f"constraint {number} is not linear in this program's variables alone"
            raise fault(_CONSTRAINTS, message, "solve `cvxpy.Problem(problem.objective, problem.constraints + yours)`")
        body, columns = _affine_of(constraint.expr, self._form.x), self._form.program.columns
        origin = Origin(f"constraints[{number}]", _CONSTRAINTS, (), np.zeros(len(body), np.int64))
        rows, positions, coefficients = body.terms()
        if not (columns[positions] < self._certain.width).all():
            raise fault(_CONSTRAINTS, f"constraint {number} is not made from `program.variable(...)` alone")
        body = Affine.of_terms(rows, columns[positions], coefficients, body.constant)
        return Rows(origin, body, equal=isinstance(constraint, cp.constraints.Equality))


def _extensive_form(model: Model) -> Model:
    return eliminate(checked(model))


def _is_report(output: Output) -> bool:
    return output.role == "report"


def _free_columns(lowered: Model) -> Flags:
    """The user's decisions, but for those that a pass eliminated and works out afterwards."""
    free = np.zeros(lowered.width, bool)
    for block in lowered.of_kind(Variables):
        free[block.place] = block.role != "helper"
    for output in lowered.outputs:
        free[output.expression.matrix.indices] = True
    for recovery in lowered.recoveries:
        if isinstance(recovery, Quotient):
            free[recovery.columns] = False
    return free & lowered.is_kind(Variables)


def _selected(origin: Origin, labels: Mapping[str, Any]) -> Ints:
    """The chosen entries, shaped by the axes that remain; -1 where there is none."""
    axes = tuple(axis for axis in origin.axes if not axis.silent)
    for name in labels.keys() - {axis.name for axis in axes}:
        hint = f"its axes are {listing(axis.name for axis in axes)}" if axes else None
        raise fault(_CALL, f"`{origin.name}` has no axis `{name}`", hint)
    entries = np.full(size_of(axes), -1)
    entries[origin.points] = np.arange(len(origin))
    entries = entries.reshape(shape_of(axes))
    for at, axis in reversed(list(enumerate(axes))):
        if axis.outcomes and axis.name not in labels:  # Its other labels are nodes that this figure is not decided at.
            entries = np.take(entries, np.unique(origin.positions(axis)), axis=at)
        elif axis.name in labels:
            chosen = np.array(labels[axis.name], dtype=object)
            places = {str(label): position for position, label in enumerate(axis.labels)}
            for label in (str(label) for label in chosen.flat if str(label) not in places):
                raise fault(_CALL, f"`{axis.name}` has no label `{label}`", did_you_mean(label, places))
            positions = np.array([places[str(label)] for label in chosen.flat], np.int64)
            entries = np.take(entries, positions.reshape(chosen.shape), axis=at)
    return np.asarray(entries)


def _affine_of(expression: cp.Expression, x: cp.Variable) -> Affine:
    """Read from cvxpy's own canonical form, on a stand-in that has no bounds."""
    if not expression.variables():
        return Affine.of_constants(np.asarray(expression.value))
    stand_in = cp.Variable(x.size)
    problem = cp.Problem(cp.Minimize(0), [expression.tree_copy({id(x): stand_in}) == 0])
    data = problem.get_problem_data(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)[0]
    return Affine(sparse.csr_array(data["A"]), -data["b"])
