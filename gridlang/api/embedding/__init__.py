"""A study as one cvxpy problem in its own names, which a caller may add to, or solve and hand back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from gridlang.algorithms import verified_point
from gridlang.api.embedding.additions import CONSTRAINTS, Additions
from gridlang.api.embedding.requirements import named_constraints, with_priced_factors
from gridlang.api.embedding.variables import NamedVariables
from gridlang.conic.program import assemble
from gridlang.errors import GridError, Span, did_you_mean, fault, listing, with_hint
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, flagged
from gridlang.model.axes import Origin, shape_of, size_of
from gridlang.model.columns import Variables
from gridlang.model.evaluation import without_sums
from gridlang.model.model import Model, Output
from gridlang.reformulate.lowering.passes import lower
from gridlang.reformulate.lowering.rewrite import Quotient
from gridlang.reformulate.reports import despite_reports
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.kinds import checked, eliminate

_CALL = Span("program.variable")


class Embedding:
    """Identical candidates are left unordered: a caller's constraint may tell them apart."""

    def __init__(self, model: Model) -> None:
        try:
            self._stated, self._certain = model, despite_reports(model, _extensive_form, _extensive_form)
        except GridError as error:
            hint = "`program.problem` needs a study that is one problem; `program.solve()` chooses a method for any"
            raise with_hint(error, hint) from None
        self._lowered = with_priced_factors(lower(self._certain))
        self._is_free = _free_columns(self._lowered)
        self._program = assemble(self._lowered, keep=np.flatnonzero(self._is_free))
        self._variables = NamedVariables(self._lowered, self._program)

    @cached_property
    def problem(self) -> cp.Problem:
        program, variables, goal = self._program, self._variables, self._lowered.objective
        factor = 1 / goal.origin.unit.scale
        cost = sum((each.scales * program.cost[each.columns] * factor) @ each.entries for each in variables.named)
        cost = cp.Constant(program.offset * factor) + cost  # Every variable is in it, if only at no cost.
        if len(program.squares):
            cost = cost + factor * cp.sum_squares(variables.vector(program.squares))
        constraints = list(self._constraints.values())
        if len(fixed := np.flatnonzero(program.lower == program.upper)):
            constraints.append(variables.vector(Affine.of_columns(fixed)) == program.lower[fixed])
        if program.contradiction is not None:
            # cvxpy takes no crossed bounds, and some of its interfaces drop a false row that has no terms.
            impossible = cp.Variable(name="impossible")
            constraints += [impossible <= 0, impossible >= 1]
        return cp.Problem(cp.Minimize(cost) if goal.sense > 0 else cp.Maximize(-cost), constraints)

    @cached_property
    def _constraints(self) -> dict[str, cp.Constraint]:
        return named_constraints(self._lowered, self._program, self._variables)

    def constraint(self, name: str) -> cp.Constraint:
        if name in self._constraints:
            return self._constraints[name]
        own = name.rpartition(".")[2]
        alike = [each for each in self._constraints if each.startswith(f"{name}.") or each.endswith(f".{own}")]
        hint = f"it has {listing(alike)}" if alike else did_you_mean(name, self._constraints)
        raise fault(Span("program.constraint"), f"the compiled problem has no requirement `{name}`", hint)

    def variable(self, name: str, labels: Mapping[str, Any]) -> cp.Expression:
        output = self._output(name)
        origin, entries = output.origin, _selected(output.origin, labels)
        if (entries < 0).any():
            raise fault(_CALL, f"`{name}` does not exist at all of these labels", "select those at which it does")
        expression = without_sums(self._certain, output.expression.take(entries.ravel()))
        if expression.mentions(~self._is_free).any():
            message = f"`{name}` is not linear in the variables of the compiled problem"
            raise fault(origin.span, message, "state the constraint in the study, where it can be reformulated")
        return self._variables.array(self._program.translated(expression * (1 / origin.unit.scale)), entries.shape)

    def additions(self, constraints: Sequence[cp.Constraint], options: Options) -> Additions:
        if options.method not in (None, "direct") or options.scenario_values or options.rule_loss:
            raise fault(CONSTRAINTS, "a study with constraints of the caller's is only solved in one piece")
        return Additions(self._certain, self._program, self._variables, constraints)

    def verified(self, tolerance: float) -> Solution:
        """The point that the variables hold. One that is in no constraint and holds none is put nearest to zero."""
        program = self._program
        matters = flagged(Affine.stack(program.parts).matrix.indices, program.width)
        matters |= all(each.variable.value is None for each in self._variables.named)
        x = np.clip(0, program.lower, program.upper)
        for each in self._variables.named:
            if each.variable.value is not None:
                x[each.columns] = np.ravel(each.variable.value) * each.scales
            elif matters[each.columns].any():
                hint = "first solve `program.problem`, or a problem with all of its constraints, to a plan"
                raise fault(Span("program.verify"), f"`{each.variable.name()}` has no value", hint)
        return verified_point(self._stated, Compiled(self._certain, self._lowered, program), x, tolerance)

    def _output(self, name: str) -> Output:
        outputs = [each for each in self._certain.outputs if each.role not in ("part", "warning")]
        found = min((each for each in outputs if each.origin.name == name), key=_is_report, default=None)
        if found is None:
            hint = did_you_mean(name, [each.origin.name for each in outputs])
            raise fault(_CALL, f"the study has no decision `{name}`", hint)
        return found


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
