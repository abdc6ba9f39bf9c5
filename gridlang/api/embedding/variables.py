"""A program's columns as cvxpy variables: one for each decision, in its name, its shape and its unit."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import Variables
from gridlang.model.model import Model

MOST_DIMENSIONS = 2  # With more, cvxpy warns at every solve, and takes a slower way.
_MARK = "_is_of_a_gridlang_program"


@dataclass(frozen=True, eq=False)
class Named:
    variable: cp.Variable
    columns: Ints  # The program's, for its entries in C order.
    scales: Floats  # Each of those columns is its entry times this.

    @property
    def entries(self) -> cp.Expression:
        return self.variable if self.variable.ndim == 1 else cp.vec(self.variable, order="C")


class NamedVariables:
    def __init__(self, lowered: Model, program: Program) -> None:
        self._program, self.named = program, list[Named]()
        shown = {each.origin.name: each.origin.axes for each in lowered.outputs if each.role == "variable"}
        groups: dict[tuple[str, tuple[Axis, ...]], list[Variables]] = defaultdict(list)
        for block in lowered.of_kind(Variables):
            groups[block.origin.name, block.origin.axes].append(block)
        seen: Counter[str] = Counter()
        # Where a name has several forms, the one that a result shows keeps it.
        for (name, axes), blocks in sorted(groups.items(), key=lambda each: shown.get(each[0][0]) != each[0][1]):
            columns = program.positions(np.concatenate([block.columns for block in blocks]))
            points = np.concatenate([block.origin.points for block in blocks])
            if len(order := np.flatnonzero(columns >= 0)):
                seen[name] += 1
                order = order[np.argsort(points[order], kind="stable")]
                origin = Origin(name, blocks[0].origin.span, axes, points[order], blocks[0].origin.unit)
                self.named.append(
                    self._made(name if seen[name] == 1 else f"{name}~{seen[name]}", origin, columns[order])
                )
        self._by_id = {each.variable.id: each for each in self.named}
        self._owner, self._entry = np.zeros(program.width, np.int64), np.zeros(program.width, np.int64)
        for number, each in enumerate(self.named):
            self._owner[each.columns], self._entry[each.columns] = number, np.arange(len(each.columns))

    def find(self, variable: cp.Variable) -> Named | None:
        return self._by_id.get(variable.id)

    def vector(self, affine: Affine) -> cp.Expression:
        """For an expression in the program's columns."""
        rows, columns, coefficients = affine.terms()
        owners, terms = self._owner[columns], []
        for number in np.unique(owners):
            each, chosen = self.named[number], owners == number
            entries = self._entry[columns[chosen]]
            figures = coefficients[chosen] * each.scales[entries], (rows[chosen], entries)
            terms.append(sparse.csr_array(figures, shape=(len(affine), len(each.columns))) @ each.entries)
        if affine.constant.any() or not terms:
            terms.append(cp.Constant(affine.constant))
        return sum(terms[1:], terms[0])

    def array(self, affine: Affine, shape: tuple[int, ...]) -> cp.Expression:
        """The same in a shape. If that is a whole variable, it is the variable itself."""
        if len(affine) and (affine.term_counts == 1).all() and not affine.constant.any():
            each = self.named[self._owner[affine.matrix.indices[0]]]
            is_whole = each.variable.shape == shape and np.array_equal(each.columns, affine.matrix.indices)
            if is_whole and np.allclose(affine.matrix.data * each.scales, 1, rtol=1e-14, atol=0):
                return each.variable
        return shaped(self.vector(affine), shape)

    def _made(self, name: str, origin: Origin, columns: Ints) -> Named:
        program, shape = self._program, shape_for(origin)
        integer = program.integer[columns]
        scales = np.where(integer, 1.0, origin.unit.scale)
        lower, upper = program.lower[columns] / scales, program.upper[columns] / scales
        if integer.all() and (lower == 0).all() and (upper == 1).all():
            variable = cp.Variable(shape, name, boolean=True)
        else:
            # An interior-point solver needs room between two bounds, so a constraint holds what is fixed.
            ends = [np.where(lower < upper, each, far) for each, far in ((lower, -np.inf), (upper, np.inf))]
            bounds = [each.reshape(shape) for each in ends] if np.isfinite(ends).any() else None
            whole = bool(integer.all()) or (integer.any() and np.nonzero(integer.reshape(shape)))
            variable = cp.Variable(shape, name, integer=whole or False, bounds=bounds)
        setattr(variable, _MARK, True)
        return Named(variable, columns, scales)


def is_of_a_program(variable: cp.Variable) -> bool:
    return hasattr(variable, _MARK)


def shape_for(origin: Origin) -> tuple[int, ...]:
    """That of its axes, if it has one entry at each of their points, in order. Otherwise that of a vector."""
    axes = [axis for axis in origin.axes if not axis.silent]
    # The axis of a tree also has labels for the nodes that these entries are not decided at.
    shape = tuple(len(np.unique(origin.positions(axis))) if axis.outcomes else len(axis) for axis in axes)
    is_full = np.prod(shape) == len(origin) and (np.diff(origin.points) > 0).all()
    return shape if is_full and len(shape) <= MOST_DIMENSIONS else (len(origin),)


def shaped(vector: cp.Expression, shape: tuple[int, ...]) -> cp.Expression:
    return vector if vector.shape == shape else cp.reshape(vector, shape, order="C")
