"""The conic, certain form that solvers take, and the way back from it to the model."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridlang.errors import Diagnostic, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_sum
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.model.rows import Cones, Rows

ProblemClass = Literal["LP", "QP", "SOCP", "MILP", "MISOCP"]
Item = TypeVar("Item")

_ROUNDING = 1e-9  # Figures that differ by less than this share of their size are equal.


@dataclass(frozen=True, eq=False)
class RowBlock:
    """Consecutive rows of a program's equalities or of its inequalities."""

    origin: Origin
    equal: bool
    start: int
    rise: Floats | None = None

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + len(self.origin))


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x + offset + sum(squares^2)` within the bounds, rows and cones.

    Its first columns stand for the model's `columns`. Any after those are the program's own.
    """

    cost: Floats
    offset: float
    squares: Affine
    lower: Floats
    upper: Floats
    integer: Flags
    equalities: Affine  # == 0
    inequalities: Affine  # <= 0
    cones: tuple[Cones, ...]
    row_blocks: tuple[RowBlock, ...]
    columns: Ints  # In rising order.
    resting: Floats  # For each column of the model: its value if it was dropped, and otherwise zero.
    origin: Origin  # Of the objective: the place that messages and records point to.
    contradiction: Diagnostic | None = None  # A row or a range that no plan can meet.
    near: Floats | None = None  # An earlier answer for its first columns, from which scaling takes their sizes.

    @property
    def width(self) -> int:
        return len(self.cost)

    @property
    def is_linear(self) -> bool:
        return not self.cones and not len(self.squares)

    @property
    def is_trivial(self) -> bool:
        """Whether it is empty or plainly infeasible, and so has nothing to decompose."""
        return self.contradiction is not None or not self.width

    @property
    def long_legs(self) -> int:
        """How many entries its cones of four or more have, such as those of decision rules."""
        return sum(len(cones.tail) for cones in self.cones if cones.arity > 3)

    @property
    def problem_class(self) -> ProblemClass:
        if self.integer.any():
            return "MILP" if self.is_linear else "MISOCP"
        return "LP" if self.is_linear else "SOCP" if self.cones else "QP"

    @property
    def parts(self) -> list[Affine]:
        """Every constrained expression: the equalities, the inequalities, then the parts of each block of cones."""
        return [self.equalities, self.inequalities, *(part for cones in self.cones for part in parts_of(cones))]

    def by_cones(self, per_part: Sequence[Item]) -> Iterator[tuple[Cones, Sequence[Item]]]:
        """Each block of cones, with its share of a list that runs along `parts`."""
        start = 2
        for cones in self.cones:
            stop = start + len(parts_of(cones))
            yield cones, per_part[start:stop]
            start = stop

    def with_parts(self, parts: Sequence[Affine]) -> Program:
        cones = tuple(
            replace(old, head=head, tail=tail, partner=partner[0] if partner else None)
            for old, (head, tail, *partner) in self.by_cones(parts)
        )
        return replace(self, equalities=parts[0], inequalities=parts[1], cones=cones)

    @property
    def counts(self) -> dict[str, int]:
        return {
            "variables": self.width,
            "integers": int(self.integer.sum()),
            "rows": len(self.equalities) + len(self.inequalities),
            "cones": sum(map(len, self.cones)),
            "nonzeros": sum(part.matrix.nnz for part in self.parts),
        }

    @property
    def least_cost(self) -> float:
        """Of its linear terms, by the bounds alone."""
        priced = self.cost != 0
        return float(self.cost[priced] @ np.where(self.cost > 0, self.lower, self.upper)[priced])

    def objective_at(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset + np.sum(self.squares.at(x) ** 2))

    def lagrangian_gradient(self, x: Floats, duals: tuple[Floats, ...]) -> tuple[Floats, Floats]:
        """The reduced costs, and for each the sum of the sizes of its terms. `duals` run along `parts`."""
        gradient, terms = self.cost.copy(), np.abs(self.cost)
        for part, dual in zip([self.squares, *self.parts], [2 * self.squares.at(x), *duals], strict=True):
            if len(part):
                summands = part.matrix.data * np.repeat(dual, part.term_counts)
                gradient += group_sum(summands, part.matrix.indices, self.width)
                terms += group_sum(np.abs(summands), part.matrix.indices, self.width)
        return gradient, terms

    def model_values(self, x: Floats) -> Floats:
        """A value for each column of the model, before its recoveries and nodes."""
        values = self.resting.copy()
        values[self.columns] = x[: len(self.columns)]
        return values

    def positions(self, columns: Ints) -> Ints:
        """Where these columns of the model are in the program, or -1 for those that were dropped."""
        position = np.full(len(self.resting), -1)
        position[self.columns] = np.arange(len(self.columns))
        return position[columns]

    def translated(self, expression: Affine) -> Affine:
        """An expression in the model's columns, over the program's."""
        return _translator(self.columns, self.resting)(expression)

    def with_rows(self, rows: Rows) -> Program:
        """With more rows, which are written in the program's columns."""
        before = self.equalities if rows.equal else self.inequalities
        after = Affine.stack([before, rows.body])
        grown = replace(self, equalities=after) if rows.equal else replace(self, inequalities=after)
        return replace(grown, row_blocks=(*self.row_blocks, RowBlock(rows.origin, rows.equal, len(before), rows.rise)))

    def with_columns(self, lower: Floats, upper: Floats, cost: Floats | float = 0.0) -> Program:
        """With more continuous columns of its own."""
        return replace(
            self,
            cost=np.concatenate([self.cost, np.broadcast_to(cost, len(lower))]),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            integer=np.concatenate([self.integer, np.zeros(len(lower), bool)]),
        )

    def with_bounds(self, columns: Ints | Flags, lower: ArrayLike, upper: ArrayLike) -> Program:
        least, most = self.lower.copy(), self.upper.copy()
        least[columns], most[columns] = lower, upper
        return replace(self, lower=least, upper=most)

    def with_costs(self, columns: Ints, costs: ArrayLike) -> Program:
        cost = self.cost.copy()
        cost[columns] = costs
        return replace(self, cost=cost)

    def relaxed(self) -> Program:
        return replace(self, integer=np.zeros(self.width, bool))

    def with_integers_at(self, x: Floats) -> Program:
        """The continuous program that is left once the integers take their rounded values in `x`."""
        values = np.round(x[: self.width][self.integer])
        return self.relaxed().with_bounds(self.integer, values, values)

    def without_objective(self) -> Program:
        return replace(self, cost=np.zeros(self.width), offset=0.0, squares=Affine.of_constants([]))

    def recession_cone(self) -> Program:
        """The directions, within a unit box, in which a plan can move for ever."""
        rays = self.relaxed().with_parts([part.linear for part in self.parts])
        return replace(
            rays,
            offset=0.0,
            squares=Affine.of_constants([]),
            equalities=Affine.stack([rays.equalities, self.squares.linear]),
            lower=np.where(np.isfinite(self.lower), 0.0, -1.0),
            upper=np.where(np.isfinite(self.upper), 0.0, 1.0),
        )


def parts_of(cones: Cones) -> list[Affine]:
    return [cones.head, cones.tail] if cones.partner is None else [cones.head, cones.tail, cones.partner]


def mapped(cones: Cones, change: Callable[[Affine], Affine]) -> Cones:
    partner = None if cones.partner is None else change(cones.partner)
    return replace(cones, head=change(cones.head), tail=change(cones.tail), partner=partner)


def assemble(lowered: Model, keep: Ints | None = None) -> Program:
    """The program of a model that has no conditions, and no nodes in its rows, cones or objective.

    Fixed and unused columns are dropped, except those in `keep`, and so are rows and cones that always hold.
    """
    for fixing in lowered.fixings:
        name, axis = fixing.origin.stated_name, fixing.outcomes.name
        message = f"in the saved plan `{name}` varies along `{axis}`, whose outcomes are not listed in this solve"
        raise fault(fixing.origin.span, message, "keep the saved plan's uncertainty, and use `--method direct`")
    lower, upper, is_variable = _bounds(lowered)
    used = np.zeros(lowered.width, bool)
    for origin, expression in _expressions(lowered):
        _require_numbers(origin, expression)
        used[expression.matrix.indices] = True
    assert is_variable[used].all(), f"{lowered.describe(int(np.argmax(used & ~is_variable)))} was not lowered"

    crossed = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    kept = (used & (lower < upper)) | crossed
    if keep is not None:
        kept[keep] = True
    columns = np.flatnonzero(kept)
    resting = np.where(kept, 0.0, np.clip(0.0, lower, upper))
    translate = _translator(columns, resting)

    contradictions = [_empty_range(lowered, int(np.argmax(crossed)))] if crossed.any() else []
    rows = [_live_rows(each, translate, resting, contradictions) for each in lowered.rows]
    cones = [_live_cones(mapped(each, translate), contradictions) for each in lowered.cones]
    cost, squares = translate(lowered.objective.cost), translate(lowered.objective.squares)
    return Program(
        cost=cost.widened(len(columns)).toarray()[0],
        offset=float(cost.constant[0] + np.sum(squares.constant[squares.is_constant] ** 2)),
        squares=squares.take(~squares.is_constant),
        lower=lower[columns],
        upper=upper[columns],
        integer=lowered.is_integer()[columns],
        equalities=Affine.stack([each.body for each in rows if each.equal]),
        inequalities=Affine.stack([each.body for each in rows if not each.equal]),
        cones=tuple(each for each in cones if len(each)),
        row_blocks=tuple(_row_blocks(rows)),
        columns=columns,
        resting=resting,
        origin=lowered.objective.origin,
        contradiction=next(iter(contradictions), None),
    )


def _bounds(model: Model) -> tuple[Floats, Floats, Flags]:
    lower, upper = np.zeros(model.width), np.zeros(model.width)
    for block in model.of_kind(Variables):
        assert not block.conditions, f"{block.origin.name} was not lowered"
        least, most = block.lower, block.upper
        if block.integer:
            least, most = np.ceil(least - _ROUNDING), np.floor(most + _ROUNDING)
        touching = (least > most) & np.isclose(least, most, rtol=_ROUNDING, atol=_ROUNDING**1.5)
        lower[block.place], upper[block.place] = np.where(touching, most, least), most
    return lower, upper, model.is_kind(Variables)


def _expressions(model: Model) -> Iterator[tuple[Origin, Affine]]:
    yield model.objective.origin, model.objective.cost
    yield model.objective.origin, model.objective.squares
    for rows in model.rows:
        assert not rows.conditions, f"{rows.origin.name} was not lowered"
        yield rows.origin, rows.body
    for cones in model.cones:
        yield from ((cones.origin, part) for part in parts_of(cones))


def _require_numbers(origin: Origin, expression: Affine) -> None:
    if not np.isfinite(expression.matrix.data).all() or np.isnan(expression.constant).any():
        hint = "look for a division by zero, or for `inf` used as a factor"
        raise fault(origin.span, f"`{origin.name}` holds a figure that is infinite or undefined", hint)


def _translator(columns: Ints, resting: Floats) -> Callable[[Affine], Affine]:
    # Solvers index with 32 bits, and it halves the memory.
    position = np.full(len(resting), -1, dtype=np.int32)
    position[columns] = np.arange(len(columns))

    def translate(expression: Affine) -> Affine:
        data, indices, starts = expression.matrix.data, position[expression.matrix.indices], expression.matrix.indptr
        constant, kept = expression.constant, indices >= 0
        if not kept.all():
            constant = expression.at(resting)
            data, indices, starts = data[kept], indices[kept], np.concatenate([[0], np.cumsum(kept)])[starts]
        shape = (len(expression), len(columns))
        return Affine(sparse.csr_array((data.copy(), indices, starts.astype(np.int32)), shape=shape), constant)

    return translate


def _live_rows(rows: Rows, translate: Callable[[Affine], Affine], resting: Floats, found: list[Diagnostic]) -> Rows:
    """Without the rows that always hold. One that never does stays, as `1 <= 0` or `1 == 0`."""
    body = translate(rows.body)
    decided = body.is_constant | np.isinf(body.constant)
    if not decided.any():
        return replace(rows, body=body)
    excess = np.abs(body.constant) if rows.equal else body.constant
    size = abs(rows.body.matrix) @ np.abs(resting[: rows.body.width]) + np.abs(rows.body.constant)
    broken = decided & ((excess > _ROUNDING * np.maximum(size, 1e-3)) | (excess == np.inf))
    if broken.any():
        entry = int(np.argmax(broken))
        message = f"`{rows.origin.name}` cannot hold{rows.origin.where(entry)}, whatever is decided"
        found.append(Diagnostic(rows.origin.span, message))
        body = body * ~broken + broken
    return replace(rows, body=body).take(~decided | broken)


def _live_cones(cones: Cones, found: list[Diagnostic]) -> Cones:
    """Without the cones that always hold."""
    shape = (len(cones), cones.arity)
    known = cones.head.is_constant & cones.tail.is_constant.reshape(shape).all(axis=1)
    radius = cones.head.constant
    if cones.partner is not None:
        known &= cones.partner.is_constant
        factors = np.array([radius, cones.partner.constant])
        with np.errstate(invalid="ignore"):
            radius = np.where(factors.min(axis=0) < 0, -1.0, np.sqrt(factors.prod(axis=0)))
    boundless = cones.head.constant == np.inf
    length = np.linalg.norm(cones.tail.constant.reshape(shape), axis=1)
    broken = ~boundless & ((known & (length > radius * (1 + _ROUNDING) + _ROUNDING**1.5)) | np.isinf(length))
    if broken.any():
        message = f"`{cones.origin.name}` cannot hold{cones.origin.where(int(np.argmax(broken)))}, whatever is decided"
        found.append(Diagnostic(cones.origin.span, message))
    live = ~(known | boundless) | broken
    return cones if live.all() else cones.take(live)


def _row_blocks(rows: Sequence[Rows]) -> Iterator[RowBlock]:
    filled = {True: 0, False: 0}
    for each in rows:
        if len(each):
            yield RowBlock(each.origin, each.equal, filled[each.equal], each.rise)
            filled[each.equal] += len(each)


def _empty_range(model: Model, column: int) -> Diagnostic:
    block = model.block_of(column)
    assert isinstance(block, Variables)
    entry = column - block.start
    what = "whole value" if block.integer else "value"
    ends = f"{block.lower[entry]:g} .. {block.upper[entry]:g}"
    return Diagnostic(block.origin.span, f"`{model.describe(column)}` has no {what} in its range, {ends}")
