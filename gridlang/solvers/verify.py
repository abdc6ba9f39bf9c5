"""Checks of a plan against a model as it was stated, and against a program.

A miss is measured against the largest term of its own row, so units do not matter. Where all terms are near zero,
that would make rounding look like a fault, so each column counts as at least a hundredth of its block's usual size.

That allowance must not hide a small limit, such as one on a rare event's probability. So a row is also held to its own
data, and to the terms that could mend it: a column that already sits at its bound excuses nothing. And misses that
each look small must not be worth much together, at the solver's own dual values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, group_max
from gridlang.model.axes import Origin
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.evaluation import intervals, tail_mean
from gridlang.model.model import Model
from gridlang.model.rows import Cones
from gridlang.model.units import Dimension, Unit
from gridlang.solvers.solution import Violation

TOLERANCE = 1e-6
# Terms this far above their likely size can cancel, and would make any miss beside them look small.
FAR = 1e4

_LEAST_SHARE = 1e-2
_NEGLIGIBLE = 1e-6  # Values below this share of the largest beside them are a solver's zeros.
_NEGLIGIBLE_AT_TIPS = 1e-2  # Most cones of a rule are at their tips, where a solver's zeros are far larger.
_ROUNDING = 4e-15  # The share of a row's size that floating point can lose.
_FINEST = 1e-7  # The most that a small limit shrinks a size. A finer check would ask for more than rounding allows.
_LEAST_FIGURE = 1e-6  # Smaller data may be dust, such as the tail of a solar profile.
_OF_A_FIGURE = 0.01  # The share of a row's own data that it may miss, however large the figures beside it.
_PER_ROOM = 10 / TOLERANCE  # A column near its bound excuses a miss of up to ten times its distance from it.


@dataclass(frozen=True, eq=False)
class Misses:
    """By how much each entry of a block fails, and the size that this is measured against."""

    origin: Origin | None
    absolute: Floats
    size: Floats

    @property
    def relative(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.where(self.absolute <= 0, 0, self.absolute / self.size), nan=np.inf, posinf=np.inf)

    def held_to(self, exact: Floats, others: Floats) -> Misses:
        """Data and integers have no noise. An entry with such an `exact` part is held to that and its `others`."""
        is_real = np.abs(exact) > np.maximum(_LEAST_FIGURE, 1e3 * _ROUNDING * self.size)
        own = np.maximum(np.abs(exact), others) * _OF_A_FIGURE / TOLERANCE
        return replace(self, size=np.where(is_real, np.minimum(self.size, own), self.size))

    @property
    def worst(self) -> Violation:
        if not (relative := self.relative).any():
            return Violation()
        entry, origin = int(np.argmax(relative)), self.origin
        found = Violation(float(relative[entry]), float(self.absolute[entry]))
        return found if origin is None else replace(found, place=origin.describe(entry), span=origin.span)


@dataclass(frozen=True, eq=False)
class _Leeway:
    """The size that each column counts for in a row that it would mend by falling, or by rising."""

    lower: Floats
    upper: Floats
    falling: Floats
    rising: Floats

    @staticmethod
    def of(values: Floats, sizes: Floats, lower: Floats, upper: Floats, integer: Flags) -> _Leeway:
        def within(room: Floats) -> Floats:
            # An integer is exact, so at its bound it counts for nothing at all.
            exact = np.minimum(room, np.maximum(sizes, 1))
            return np.where(integer, exact, np.minimum(sizes, np.maximum(np.abs(values), _PER_ROOM * room)))

        return _Leeway(lower, upper, within(values - lower), within(upper - values))

    def lowering(self, rows: Affine) -> Floats:
        """The largest term that could lower each row."""
        row, column, coefficient = rows.terms()
        sizes = np.where(coefficient > 0, self.falling[column], self.rising[column])
        return group_max(np.abs(coefficient) * sizes, row, len(rows), 0.0)


def misses(model: Model, values: Floats, least_sizes: Floats | float = 0.0) -> list[Misses]:
    """Of ranges, integers, rows and cones, in an order that the model alone sets. Nodes must be up to date."""
    with np.errstate(all="ignore"):
        return list(_model_misses(model, values, least_sizes))


def is_integral(x: Floats) -> bool:
    return bool(np.abs(x - x.round()).max(initial=0) <= TOLERANCE)


def worst_violation(model: Model, values: Floats) -> Violation:
    with np.errstate(all="ignore"):
        if not np.isfinite(model.objective.at(values)):
            return Violation(np.inf, np.inf, "the objective", model.objective.origin.span)
        return _worst(_model_misses(model, values))


def program_violation(program: Program, x: Floats, likely_sizes: Floats) -> Violation:
    """Over rows and cones, for an `x` within its bounds."""
    sizes = np.clip(np.abs(x), _LEAST_SHARE * likely_sizes, FAR * likely_sizes)
    leeway = cache(lambda: _Leeway.of(x, sizes, program.lower, program.upper, program.integer))
    with np.errstate(all="ignore"):
        found = [each for cones in program.cones for each in _cone_misses(cones, x, sizes)]
        for rows, equal in ((program.equalities, True), (program.inequalities, False)):
            found.append(_row_misses(None, rows, rows.at(x), equal, sizes, leeway))
    return _worst(found)


def worth_of_misses(program: Program, x: Floats, duals: Sequence[Floats]) -> float:
    """What it would cost, at these dual values, to make up for all that `x` misses."""
    worth = abs(duals[0] @ program.equalities.at(x)) + np.abs(duals[1]) @ np.maximum(program.inequalities.at(x), 0)
    for cones, (of_head, _, *of_partner) in program.by_cones(duals):
        length = np.linalg.norm(cones.tail.at(x).reshape(len(cones), cones.arity), axis=1)
        price, paid = np.abs(of_head), np.abs(of_head) * cones.head.at(x)
        if cones.partner is not None:
            price = 2 * np.sqrt(np.abs(of_head * of_partner[0]))
            paid = paid + np.abs(of_partner[0]) * cones.partner.at(x)
        worth += np.maximum(price * length - paid, 0).sum()
    return float(worth)


def _worst(found: Iterable[Misses]) -> Violation:
    return max((each.worst for each in found), key=lambda each: each.relative, default=Violation())


def _model_misses(model: Model, values: Floats, least_sizes: Floats | float = 0.0) -> Iterator[Misses]:
    for found in _usual_misses(model, values, np.maximum(column_sizes(model, values), least_sizes)):
        assert found.origin is not None
        yield replace(found, size=np.clip(model.largest_size(found.origin), _FINEST * found.size, found.size))


def _usual_misses(model: Model, values: Floats, sizes: Floats) -> Iterator[Misses]:
    integers = np.where(model.is_integer(), values, 0)
    for block in model.of_kind(Variables):
        value, active = values[block.place], _active(block.conditions, values, len(block))
        outside = np.where(active, np.maximum(block.lower - value, value - block.upper), np.abs(value))
        limit = np.where(active, np.clip(value, block.lower, block.upper), 0)
        yield Misses(block.origin, outside, sizes[block.place]).held_to(limit, np.abs(value))
        if block.integer:
            yield Misses(block.origin, np.abs(value - np.round(value)), np.ones(len(block)))
    leeway = cache(lambda: _model_leeway(model, values, sizes))
    for rows in model.rows:
        excess = np.where(_active(rows.conditions, values, len(rows)), rows.body.at(values), 0)
        found = _row_misses(rows.origin, rows.body, excess, rows.equal, sizes, leeway)
        if (found.absolute > _LEAST_FIGURE).any():
            found = found.held_to(rows.body.at(integers), row_sizes(rows.body.linear, np.abs(values - integers)))
        yield found
    for cones in model.cones:
        yield from _cone_misses(cones, values, sizes)


def _row_misses(
    origin: Origin | None, body: Affine, excess: Floats, equal: bool, sizes: Floats, leeway: Callable[[], _Leeway]
) -> Misses:
    miss, size = np.abs(excess) if equal else excess, row_sizes(body, sizes)
    if len(missed := np.flatnonzero(miss > _ROUNDING * size)):
        rows, rounding = body.take(missed) * np.sign(excess[missed]), _ROUNDING * size[missed]
        own = np.maximum(leeway().lowering(rows), rounding / TOLERANCE)
        # A row that no point within the bounds meets can only be missed by the rounding of its data.
        can_hold = rows.interval(leeway().lower, leeway().upper)[0] <= rounding
        size[missed] = np.where(can_hold & (miss[missed] > TOLERANCE * own), own, size[missed])
    return Misses(origin, miss, size)


def _model_leeway(model: Model, values: Floats, sizes: Floats) -> _Leeway:
    """A sum or a tail mean has only the leeway of its operands."""
    leeway = _Leeway.of(values, sizes, *intervals(model.blocks), model.is_integer())
    for node in (node for node in model.of_kind(Node) if node.op in (Op.SUM, Op.TAIL)):
        for side, operand in ((leeway.falling, node.operands[0]), (leeway.rising, -node.operands[0])):
            size = leeway.lowering(operand)
            if node.op is Op.TAIL:
                size = tail_mean(size, node.operands[1].constant, node.owners, len(node), node.level)
            side[node.place] = size
    return leeway


def _active(conditions: Sequence[Affine], values: Floats, count: int) -> Flags:
    active = np.ones(count, bool)
    for condition in conditions:
        active &= ~(condition.at(values) < 0.5)
    return active


def _cone_misses(cones: Cones, values: Floats, sizes: Floats) -> list[Misses]:
    shape = (len(cones), cones.arity)
    length = np.linalg.norm(cones.tail.at(values).reshape(shape), axis=1)
    length_size = row_sizes(cones.tail, sizes).reshape(shape).max(axis=1, initial=0)
    head, head_size = cones.head.at(values), row_sizes(cones.head, sizes)
    if cones.partner is None:
        return [Misses(cones.origin, length - head, np.maximum(head_size, length_size))]
    partner, partner_size = cones.partner.at(values), row_sizes(cones.partner, sizes)
    return [
        Misses(cones.origin, length**2 - head * partner, np.maximum(head_size * partner_size, length_size**2)),
        Misses(cones.origin, -head, head_size),
        Misses(cones.origin, -partner, partner_size),
    ]


def row_sizes(rows: Affine, sizes: Floats) -> Floats:
    row, column, coefficient = rows.terms()
    largest = group_max(np.abs(coefficient) * sizes[column], row, len(rows), 0.0)
    return np.maximum(largest, np.where(np.isfinite(rows.constant), np.abs(rows.constant), 0))


def column_sizes(model: Model, values: Floats) -> Floats:
    sizes = np.nan_to_num(np.abs(values), posinf=0.0)
    continuous = [block for block in model.of_kind(Variables) if not block.integer]
    largest: dict[Dimension, float] = {}
    for block in continuous:
        dimension = block.origin.unit.dimension
        largest[dimension] = max(largest.get(dimension, 0.0), sizes[block.place].max(initial=0))
    idle = min(_largest_side(model), 1.0) or 1.0
    at_tips = any(block.rule_of for block in continuous) and any(node.op is Op.NORM for node in model.of_kind(Node))
    negligible = _NEGLIGIBLE_AT_TIPS if at_tips else _NEGLIGIBLE
    by_name: dict[str, float] = {}
    for block in continuous:
        alike = _largest_alike(largest, block.origin.unit.dimension, negligible)
        usual = _usual_size(block, sizes[block.place], alike if alike > _NEGLIGIBLE * idle else idle, negligible)
        by_name[block.origin.name] = float(np.median(usual)) if len(block) else 0.0
        # A rule that hardly reacts is measured by its decision, of which each coefficient is a part.
        usual = np.maximum(usual, by_name.get(block.rule_of, 0.0))
        sizes[block.place] = np.maximum(sizes[block.place], _LEAST_SHARE * usual)
    for node in model.of_kind(Node):
        sizes[node.place] = np.maximum(sizes[node.place], _node_sizes(node, sizes))
    return sizes


def _largest_alike(largest: dict[Dimension, float], dimension: Dimension, negligible: float) -> float:
    """In this unit; or if all of that is a solver's zeros, as when no store is built, in this unit per hour."""
    per_hour = largest.get((Unit(dimension) / Unit.base("h")).dimension, 0.0)
    return largest[dimension] if largest[dimension] > negligible * per_hour else per_hour


def _largest_side(model: Model) -> float:
    sides = (np.abs(rows.body.constant) for rows in model.rows)
    return max((float(side.max(initial=0, where=np.isfinite(side))) for side in sides), default=0.0)


def _usual_size(block: Variables, magnitudes: Floats, largest_alike: float, negligible: float) -> Floats:
    """The median of the block's values that are not zero. An idle block takes after others in its unit."""
    ends = np.maximum(np.abs(block.lower), np.abs(block.upper))
    reach = np.where(ends > 0, ends, np.inf)
    beside = np.minimum(reach, largest_alike)
    busy = magnitudes > negligible * beside
    return np.minimum(reach, np.median(magnitudes[busy])) if busy.any() else beside


def _node_sizes(node: Node, sizes: Floats) -> Floats:
    if node.op in (Op.FORMULA, Op.DUAL):
        return np.zeros(len(node))
    size = row_sizes(node.operands[0], sizes)
    if node.op in (Op.PRODUCT, Op.SQUARE):
        # The factors' own floors would multiply to far less than rounding leaves in the product.
        size = size * row_sizes(node.operands[-1], sizes)
        return np.maximum(size, _LEAST_SHARE * np.median(size))
    return group_max(size, node.owners, len(node), 0.0)
