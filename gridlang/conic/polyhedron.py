"""Ben-Tal and Nemirovski's polyhedron: linear rows around a cone, whose error falls fourfold with each level.

Every row here holds for the whole cone, so the optimum over a polyhedron is a bound.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.conic.scaling import STAND_IN, scaling_of
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.model.axes import Origin
from gridlang.model.model import Record
from gridlang.model.rows import Cones, Rows

_MOST_IMBALANCE = 1e4  # How far an answer may move the ratio of two factors from the ratio of their ranges.


def lifted(program: Program) -> Program:
    """The same program with a linear objective: each square becomes a cone of its own."""
    count = len(program.squares)
    if not count:
        return program
    heights = Affine.of_columns(program.width + np.arange(count))
    origin = replace(program.origin, axes=(), points=np.zeros(count, dtype=np.int64))
    cones = Cones(origin, heights, program.squares, Affine.of_constants(np.ones(count)))
    grown = program.with_columns(np.zeros(count), np.full(count, np.inf), cost=1.0)
    return replace(grown, squares=Affine.of_constants([]), cones=(*program.cones, cones))


def lifted_point(program: Program, x: Floats) -> Floats:
    """A point of the program as one of its `lifted` form."""
    return np.concatenate([x[: program.width], program.squares.at(x) ** 2])


def with_priced_heads(program: Program) -> Program:
    """The same program with a row `own column <= head` for each cone that has a dual, so that the row has it."""
    blocks = []
    for cones in program.cones:
        if cones.rise is not None:
            program, head = _new_columns(program, len(cones))
            program = program.with_rows(Rows(cones.origin, head - cones.head, rise=cones.rise))
            cones = replace(cones, head=head, rise=None)
        blocks.append(cones)
    return replace(program, cones=tuple(blocks))


def polyhedron(program: Program, accuracy: float, near: Floats | None = None) -> Program:
    """The program with rows in place of its cones, such that `norm(legs) <= (1 + accuracy) * radius` in each.

    The two factors of a rotated cone are balanced to be equal at `near`, or else at the top of their ranges.
    """
    linear = replace(program, cones=())
    sizes = _column_sizes(program)
    for cones in program.cones:
        radius, legs = standard_form(cones, _balance(cones, sizes, near))
        linear = _tower(linear, cones.origin, radius, legs, depth_for(accuracy, _leg_count(cones)))
    return linear


def polyhedron_records(program: Program, accuracy: float) -> tuple[Record, ...]:
    records = []
    for cones in program.cones:
        depth = depth_for(accuracy, _leg_count(cones))
        error = error_of(depth, _leg_count(cones))
        detail = f"{depth} levels, within {error:.1e} of each cone's radius; the plan is held to the true cones"
        records.append(Record("polyhedron", cones.origin, "relaxation", detail))
    return tuple(records)


def error_of(depth: int, legs: int) -> float:
    """The most by which the norm of so many legs can exceed the radius, as a share of it."""
    return math.cos(math.pi / 2 ** (depth + 1)) ** -math.ceil(math.log2(max(legs, 1))) - 1


def depth_for(accuracy: float, legs: int) -> int:
    return next(depth for depth in range(1, 64) if error_of(depth, legs) <= accuracy)


def standard_form(cones: Cones, balance: Floats | float = 1.0) -> tuple[Affine, Affine]:
    """The radius and the legs of `norm(legs) <= radius`. A rotated cone's head is multiplied by `balance`."""
    if cones.partner is None:
        return cones.head, cones.tail
    head, partner = cones.head * (0.5 * balance), cones.partner * (0.5 / balance)
    count, tails = len(cones), np.arange(len(cones.tail)).reshape(len(cones), cones.arity)
    order = np.column_stack([tails, len(cones.tail) + np.arange(count)]).ravel()
    return head + partner, Affine.stack([cones.tail, head - partner]).take(order)


def duals_as_stated(cones: Cones, radius: Floats, legs: Floats) -> list[Floats]:
    """The duals of the cones' own parts, from those of their standard form. `legs` has a row for each cone."""
    if cones.partner is None:
        return [radius, legs.ravel()]
    return [(radius + legs[:, -1]) / 2, legs[:, :-1].ravel(), (radius - legs[:, -1]) / 2]


def tangents(program: Program, x: Floats, slack: float) -> list[Rows]:
    """The cuts that touch the cones nearest to `x`, for those with less than this share of their radius spare."""
    sizes = _column_sizes(program)
    cuts = []
    for cones in program.cones:
        radius, legs = standard_form(cones, _balance(cones, sizes, x))
        direction = legs.at(x).reshape(len(cones), -1)
        length = np.linalg.norm(direction, axis=1)
        close: Flags = (length > 0) & (length > (1 - slack) * radius.at(x))
        direction = direction / np.where(close, length, np.inf)[:, None]
        direction[np.abs(direction) < 1e-7] = 0  # A shorter direction is still valid, and spares the solver.
        along = (legs * direction.ravel()).sum_into(np.repeat(np.arange(len(cones)), direction.shape[1]), len(cones))
        cuts.append(Rows(cones.origin, along - radius).take(close))
    return [rows for rows in cuts if len(rows)]


def _leg_count(cones: Cones) -> int:
    return cones.arity + (cones.partner is not None)


def _column_sizes(program: Program) -> Floats:
    ends = np.abs([program.lower, program.upper]).max(axis=0)
    likely = scaling_of(program).columns
    return np.where(ends < STAND_IN * likely, ends, likely)


def _balance(cones: Cones, sizes: Floats, near: Floats | None) -> Floats | float:
    if cones.partner is None:
        return 1.0
    factors = (cones.head, cones.partner)
    head, partner = (abs(each.matrix) @ sizes[: each.width] + np.abs(each.constant) for each in factors)
    if near is not None:
        head, partner = (
            np.maximum(each.at(near), size / _MOST_IMBALANCE)
            for each, size in zip(factors, (head, partner), strict=True)
        )
    return np.sqrt(np.divide(partner, head, out=np.ones(len(cones)), where=(head > 0) & (partner > 0)))


def _tower(program: Program, origin: Origin, radius: Affine, legs: Affine, depth: int) -> Program:
    """Pairs of legs give way to their lengths, floor by floor, until one length is left to compare with the radius."""
    count, signed = len(radius), np.ones(len(legs), bool)
    while len(legs) > count:
        index = np.arange(len(legs)).reshape(count, -1)
        pairs = index.shape[1] // 2
        paired, odd = index[:, : 2 * pairs], index[:, 2 * pairs :]
        owners = origin.take(np.repeat(np.arange(count), pairs))
        sides = []
        for side in (paired[:, 0::2].ravel(), paired[:, 1::2].ravel()):
            program, magnitude = _magnitude(program, owners, legs.take(side), signed[side])
            sides.append(magnitude)
        program, lengths = _folded(program, owners, sides[0], sides[1], depth)
        order = np.hstack([np.arange(count * pairs).reshape(count, pairs), count * pairs + odd]).ravel()
        legs = Affine.stack([lengths, legs]).take(order)
        signed = np.concatenate([np.zeros(len(lengths), bool), signed])[order]
    program = program.with_rows(Rows(origin, legs - radius if len(legs) else -radius))
    return program.with_rows(Rows(origin, -legs - radius)) if signed.any() else program


def _folded(program: Program, origin: Origin, along: Affine, across: Affine, depth: int) -> tuple[Program, Affine]:
    """Turn a point of the first quadrant towards the axis and mirror it, halving its angle each time.

    What is left along the axis is its length, short by a factor of at most `cos(pi / 2^(depth + 1))`.
    """
    for level in range(1, depth + 1):
        cos, sin = math.cos(math.pi / 2 ** (level + 1)), math.sin(math.pi / 2 ** (level + 1))
        along, across = along * cos + across * sin, across * cos - along * sin
        if level < depth:
            program, across = _magnitude(program, origin, across, np.ones(len(across), bool))
            program, turned = _new_columns(program, len(along))
            program, along = program.with_rows(Rows(origin, turned - along, equal=True)), turned
    return program, along


def _magnitude(program: Program, origin: Origin, value: Affine, signed: Flags) -> tuple[Program, Affine]:
    """Something at least `abs(value)`: the value itself, where it cannot be negative."""
    program, above = _new_columns(program, int(signed.sum()))
    for sign in (1.0, -1.0):
        program = program.with_rows(Rows(origin.take(signed), value.take(signed) * sign - above))
    return program, value * ~signed + above.sum_into(np.flatnonzero(signed), len(value))


def _new_columns(program: Program, count: int) -> tuple[Program, Affine]:
    columns = Affine.of_columns(program.width + np.arange(count))
    return program.with_columns(np.zeros(count), np.full(count, np.inf)), columns
