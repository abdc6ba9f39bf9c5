"""A caller's cvxpy constraints as rows and cones of the model, so that a plan is verified against them too."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridlang.api.embedding.variables import NamedVariables, is_of_a_program
from gridlang.conic.program import Program
from gridlang.data.saved import SavedResult
from gridlang.errors import Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.draft import Draft
from gridlang.model.model import Model, Output
from gridlang.model.rows import Cones, Rows

CONSTRAINTS = Span("constraints")
_BY_YOURSELF = "solve `cvxpy.Problem(problem.objective, problem.constraints + yours)`, and then `program.verify()`"
_UNDERSTOOD = ("nonneg", "nonpos", "pos", "neg", "boolean", "integer", "bounds")


class Additions:
    """`model` is the certain one with the constraints added. The caller's own variables are decisions of it."""

    def __init__(self, certain: Model, program: Program, named: NamedVariables, constraints: Sequence[Any]) -> None:
        self._draft, self._program, self._named = Draft(certain), program, named
        self._own: dict[int, tuple[cp.Variable, Output]] = {}
        for number, constraint in enumerate(constraints):
            self._add(f"constraint {number}", Origin.whole(f"constraints[{number}]", CONSTRAINTS), constraint)
        self.model = self._draft.finish()

    def give_values(self, result: SavedResult) -> None:
        """As after a solve by cvxpy, the caller's own variables hold their figures, or None."""
        for variable, output in self._own.values():
            table = result.find(output.origin.name, "variable")
            variable.save_value(None if table is None else table.values.reshape(variable.shape).copy())

    def _add(self, subject: str, origin: Origin, constraint: Any) -> None:
        if not isinstance(constraint, cp.Constraint) or not constraint.is_dcp():
            hint = "a product or a choice belongs in the study, where it can be reformulated"
            hint = hint if isinstance(constraint, cp.Constraint) else f"it is a `{type(constraint).__name__}`"
            raise fault(CONSTRAINTS, f"{subject} is not linear, nor a convex constraint by cvxpy's rules", hint)
        known = Affine.stack([self._entries(subject, each) for each in constraint.variables()])
        rows, sizes, entries = _conic_form(subject, constraint)
        helpers = self._draft.variables(_repeated(origin, int(np.sum(entries < 0))))
        entries[entries < 0] = len(known) + np.arange(len(helpers))
        rows = rows.substituted(Affine.stack([known, Affine.of_columns(helpers.columns)]).take(entries))
        equal, at_most, of_cones = np.split(np.arange(len(rows)), np.cumsum([sizes.zero, sizes.nonneg]))
        self._draft.rows.append(Rows(_repeated(origin, len(equal)), -rows.take(equal), equal=True))
        self._draft.rows.append(Rows(_repeated(origin, len(at_most)), -rows.take(at_most)))
        lengths = np.array(sizes.soc, np.int64)
        for length in np.unique(lengths):
            firsts = (np.cumsum(lengths) - lengths)[lengths == length]
            self._draft.cones += _cones(origin, rows, of_cones[firsts[:, None] + np.arange(length)])

    def _entries(self, subject: str, variable: cp.Variable) -> Affine:
        """In C order, and in the model's columns."""
        if (named := self._named.find(variable)) is not None:
            columns = self._program.columns[named.columns]
            if (columns >= self._draft.base.width).any():
                message = f"{subject} mentions `{variable.name()}`, which is the compiler's own"
                raise fault(CONSTRAINTS, message, "make it from `program.variable(...)`")
            return Affine.of_columns(columns) * (1 / named.scales)
        if is_of_a_program(variable):
            message = f"{subject} mentions `{variable.name()}` of another program"
            raise fault(CONSTRAINTS, message, "take it from the `variable(...)` of the program that is solved")
        if variable.id not in self._own:
            self._own[variable.id] = variable, self._declared(variable)
            self._draft.outputs.append(self._own[variable.id][1])
        return self._own[variable.id][1].expression

    def _declared(self, variable: cp.Variable) -> Output:
        name = re.sub(r"\W", "_", variable.name())
        for kind in (kind for kind, value in variable.attributes.items() if kind not in _UNDERSTOOD and value):
            raise fault(CONSTRAINTS, f"`{name}` is `{kind}`, which no decision of a study can be", _BY_YOURSELF)
        named: list[Any] = [*self._draft.outputs, *self._draft.base.data, *self._draft.blocks, *self._draft.rows]
        if any(each.origin.name == name for each in named):
            raise fault(CONSTRAINTS, f"the name `{name}` is taken", "give your variable another `name`")
        axes = tuple(Axis(f"{name}_{number}", tuple(range(size))) for number, size in enumerate(variable.shape))
        origin, (lower, upper) = Origin.whole(name, CONSTRAINTS, axes), _range(variable)
        whole = _marked(variable, "integer") | _marked(variable, "boolean")
        columns = np.zeros(variable.size, np.int64)
        for at, integer in ((whole, True), (~whole, False)):
            block = self._draft.variables(origin.take(at), lower[at], upper[at], integer=integer, role="decision")
            columns[at] = block.columns
        return Output(origin, Affine.of_columns(columns), "variable")


def _repeated(origin: Origin, count: int) -> Origin:
    return origin.take(np.zeros(count, np.int64))


def _marked(variable: cp.Variable, attribute: str) -> Flags:
    """It is true of all entries, of none, or of those at some indices."""
    marked, where = np.zeros(variable.shape, bool), variable.attributes[attribute]
    marked[where if isinstance(where, bool) else tuple(where or ())] = True
    return marked.ravel()


def _range(variable: cp.Variable) -> tuple[Floats, Floats]:
    attributes: Mapping[str, Any] = variable.attributes
    ends = []
    for end, far in zip(attributes["bounds"] or (None, None), (-np.inf, np.inf), strict=True):
        if isinstance(end, cp.Expression) and (end := end.value) is None:
            raise fault(CONSTRAINTS, f"a bound of `{variable.name()}` has no value")
        ends.append(np.broadcast_to(far if end is None else end, variable.shape).ravel())
    binary = _marked(variable, "boolean")
    lower = np.where(binary | attributes["nonneg"] | attributes["pos"], np.maximum(ends[0], 0), ends[0])
    upper = np.minimum(ends[1], 0 if attributes["nonpos"] or attributes["neg"] else np.where(binary, 1, np.inf))
    return lower, upper


def _conic_form(subject: str, constraint: cp.Constraint) -> tuple[Affine, Any, Ints]:
    """cvxpy's own: rows that are zero, then nonnegative, then in cones; their sizes; and what each column is.

    That is its place among the entries of the constraint's variables, or -1 for a helper.
    """
    variables = constraint.variables()
    for signed in (False, True):  # A sign brings rows with it, so it is kept only if convexity turns on it.
        stand_ins = [
            cp.Variable(each.shape, nonneg=signed and each.is_nonneg(), nonpos=signed and each.is_nonpos())
            for each in variables
        ]
        if (copy := constraint.tree_copy(dict(zip(map(id, variables), stand_ins, strict=True)))).is_dcp():
            break
    # The costs number the entries, since cvxpy does not say in what order it takes them.
    entries = cp.hstack([cp.Variable(1), *(cp.vec(each, order="C") for each in stand_ins)])
    problem = cp.Problem(cp.Minimize(np.arange(entries.size) @ entries), [copy])
    try:
        with warnings.catch_warnings(action="ignore"):
            data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True, canon_backend=cp.SCIPY_CANON_BACKEND)[0]
    except cp.error.ParameterError as error:
        raise fault(CONSTRAINTS, f"{subject} has a parameter with no value") from error
    except (cp.SolverError, ValueError) as error:
        raise fault(CONSTRAINTS, f"{subject} cannot be stated as rows and cones: {error}", _BY_YOURSELF) from error
    sizes, matrix = data["dims"], sparse.csr_array(-data["A"])
    if sizes.zero + sizes.nonneg + sum(sizes.soc) < matrix.shape[0]:
        message = f"{subject} needs an exponential, a power or a semidefinite cone, which no study can state"
        raise fault(CONSTRAINTS, message, _BY_YOURSELF)
    matrix.eliminate_zeros()
    return Affine(matrix, data["b"]), sizes, np.rint(data["c"]).astype(np.int64) - 1


def _cones(origin: Origin, rows: Affine, members: Ints) -> list[Cones]:
    """Each row of `members` holds a radius and its legs.

    cvxpy writes `x² <= h * p` as `norm(h - p, 2 * x) <= h + p`. Where h is far from p, that can be met to six
    digits by an x that is far too large. So such a cone is turned back, and is then scaled and verified as a product.
    """
    radius, first = rows.take(members[:, 0]), rows.take(members[:, min(1, members.shape[1] - 1)])
    head, partner = radius + first, radius - first
    is_rotated = (head.term_counts + partner.term_counts <= radius.term_counts) & ~first.is_constant
    is_rotated &= members.shape[1] > 2
    plain = Cones(_repeated(origin, len(members)), radius, rows.take(members[:, 1:].ravel()))
    rotated = Cones(plain.origin, head, rows.take(members[:, 2:].ravel()), partner)
    return [plain.take(~is_rotated), rotated.take(is_rotated)]
