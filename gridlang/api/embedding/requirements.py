"""A model's rows and cones as cvxpy constraints: one for each requirement."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from gridlang.api.embedding.variables import MOST_DIMENSIONS, NamedVariables, shape_for, shaped
from gridlang.conic.polyhedron import standard_form
from gridlang.conic.program import Program, mapped
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.rows import Cones, Rows


def with_priced_factors(lowered: Model) -> Model:
    """cvxpy has no rotated cone, and so no dual for its head. A row `own column <= head` has that dual."""
    draft = Draft(lowered)
    for number, cones in enumerate(lowered.cones):
        if cones.partner is not None and cones.rise is not None:
            head = Affine.of_columns(draft.variables(cones.origin.derived("factor"), 0).columns)
            draft.rows.append(Rows(cones.origin, head - cones.head, rise=cones.rise))
            draft.cones[number] = replace(cones, origin=cones.origin.derived("cone"), head=head, rise=None)
    return draft.finish()


def named_constraints(lowered: Model, program: Program, variables: NamedVariables) -> dict[str, cp.Constraint]:
    by_name: dict[str, list[Rows | Cones]] = defaultdict(list)
    blocks: list[Rows | Cones] = [*lowered.rows, *lowered.cones]
    for block in blocks:
        by_name[block.origin.name].append(block)
    return {name: _constraint(blocks, program, variables) for name, blocks in by_name.items()}


def _constraint(blocks: Sequence[Rows | Cones], program: Program, variables: NamedVariables) -> cp.Constraint:
    """Its entries follow the requirement's axes. Several at each point, such as a range's sides, are layers."""
    is_equality = all(isinstance(each, Rows) and each.equal for each in blocks)
    blocks = blocks if is_equality else list(_as_inequalities(blocks))
    points = np.concatenate([each.origin.points for each in blocks])
    layers = _earlier_alike(points)
    order, depth = np.lexsort((points, layers)), int(layers.max()) + 1
    if all(isinstance(each, Rows) for each in blocks):
        excess = variables.vector(Affine.stack([_linear_part(each, program) for each in blocks]).take(order))
    else:
        excess = cp.hstack([_excess(each, program, variables) for each in blocks])
        excess = excess if (np.diff(order) > 0).all() else excess[order]
    shape: tuple[int, ...] = (len(points),)
    if len({each.origin.axes for each in blocks}) == 1 and depth * np.sum(layers == 0) == len(points):
        shape = shape_for(replace(blocks[0].origin, points=np.unique(points)))
        if depth > 1:
            shape = (depth, *shape) if len(shape) < MOST_DIMENSIONS else (depth, len(points) // depth)
    return shaped(excess, shape) == 0 if is_equality else shaped(excess, shape) <= 0


def _as_inequalities(blocks: Sequence[Rows | Cones]) -> Iterator[Rows | Cones]:
    for each in blocks:
        if isinstance(each, Rows) and each.equal:
            yield from (replace(each, body=side, equal=False) for side in (each.body, -each.body))
        else:
            yield each


def _earlier_alike(points: Ints) -> Ints:
    """For each entry, how many earlier ones are at the same point."""
    order = np.argsort(points, kind="stable")
    counts = np.empty(len(points), np.int64)
    counts[order] = np.arange(len(points)) - np.searchsorted(points[order], points[order])
    return counts


def _per_unit(block: Rows | Cones) -> Floats:
    """The factors with which a dual value is per unit of the requirement's right side."""
    return np.ones(len(block)) if block.rise is None else 1 / np.where(block.rise == 0, 1, np.abs(block.rise))


def _linear_part(rows: Rows | Cones, program: Program) -> Affine:
    """A row that no decision can change stays, to keep the shape. The program knows whether such a row is false."""
    assert isinstance(rows, Rows)
    body = program.translated(rows.body)
    decided = body.is_constant | np.isinf(body.constant)
    return body * (_per_unit(rows) * ~decided) - (0 if rows.equal else decided)


def _excess(block: Rows | Cones, program: Program, variables: NamedVariables) -> cp.Expression:
    if isinstance(block, Rows):
        return variables.vector(_linear_part(block, program))
    radius, legs = standard_form(mapped(block, program.translated))
    size = len(legs) // len(block)
    decided = np.isinf(radius.constant) | np.isinf(legs.constant).reshape(-1, size).any(axis=1)
    factors = _per_unit(block) * ~decided
    tails = shaped(variables.vector(legs * np.repeat(factors, size)), (len(block), size))
    return cp.norm(tails, 2, axis=1) - variables.vector(radius * factors + decided)
