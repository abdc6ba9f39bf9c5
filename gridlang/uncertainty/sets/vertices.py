"""The vertices of a set, or all the points of a discrete one, where they are few."""

from __future__ import annotations

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.uncertainty.sets.shape import Shape

_ON_THE_FACE = 1e-9
_SPARE = 8  # Times the limit: how many points may be in hand on the way.
_MOST_PAIRS = 2_000_000


def vertices_of(unit: Shape, most: int) -> Floats | None:
    """A row for each outcome, or None if there are more than `most`. The shape is in unit columns."""
    program = unit.program
    if (program.lower != 0).any() or (program.upper != 1).any() or unit.part.max(initial=0) > np.log2(most) + 8:
        return None
    outcomes = unit.entries.constant[None, :]
    for number in np.unique(unit.part):
        part = unit.with_only(unit.part == number)
        if part.program.integer.all():
            points = _integer_points(part.program, most * _SPARE)
        else:
            mixed = part.program.integer.any() or part.program.cones
            points = None if mixed else _vertices(part.program, most * _SPARE)
        if points is None:
            return None
        shifts = _distinct((part.entries.widened(part.width) @ points.T).T)
        if len(outcomes) * len(shifts) > most:
            return None
        outcomes = (outcomes[:, None, :] + shifts[None, :, :]).reshape(-1, outcomes.shape[1])
    return outcomes


def _distinct(points: Floats) -> Floats:
    size = np.maximum(np.abs(points).max(axis=0, initial=0), 1e-300)
    return points[np.sort(np.unique(np.round(points / size, 9) + 0.0, axis=0, return_index=True)[1])]


def _faces(program: Program) -> tuple[Floats, Floats]:
    """As `matrix @ point + constant <= 0`, with a largest coefficient of one."""
    rows = Affine.stack([program.equalities, -program.equalities, program.inequalities])
    matrix = rows.widened(program.width).toarray()
    size = np.maximum(np.abs(matrix).max(axis=1, initial=0), 1e-300)
    return matrix / size[:, None], rows.constant / size


def _integer_points(program: Program, most: int) -> Floats | None:
    """Sets one column after another, and keeps the beginnings that may still meet every row."""
    matrix, constant = _faces(program)
    points, least = np.zeros((1, 0), bool), (constant + np.minimum(matrix, 0).sum(axis=1))[None, :]
    for column in matrix.T:
        least = np.vstack([least - np.minimum(column, 0), least + np.maximum(column, 0)])
        points = np.column_stack([np.vstack([points, points]), np.arange(len(least)) >= len(points)])
        hopeful = (least <= _ON_THE_FACE).all(axis=1)
        points, least = points[hopeful], least[hopeful]
        if len(points) > most:
            return None
    return points[_in_cones(program, points.astype(float))].astype(float)


def _in_cones(program: Program, points: Floats) -> Flags:
    def at(part: Affine) -> Floats:
        return part.widened(program.width) @ points.T + part.constant[:, None]

    inside = np.ones(len(points), bool)
    for cones in program.cones:
        squares = (at(cones.tail) ** 2).reshape(len(cones), cones.arity, -1).sum(axis=1)
        head = at(cones.head)
        room = head * (head if cones.partner is None else at(cones.partner))
        inside &= ((squares <= room * (1 + _ON_THE_FACE)) & (head >= 0)).all(axis=0)
    return inside


def _vertices(program: Program, most: int) -> Floats | None:
    """The double description method: cuts a simplex around the unit box by one face after another."""
    size = program.width
    matrix, constant = _faces(program)
    points = np.vstack([np.zeros(size), (size + 1) * np.eye(size)])
    tight = np.column_stack([points == 0, np.arange(size + 1) > 0])
    for normal, offset in zip(np.vstack([matrix, np.eye(size)]), np.append(constant, -np.ones(size)), strict=True):
        height = points @ normal + offset
        above, below = np.flatnonzero(height > _ON_THE_FACE), np.flatnonzero(height < -_ON_THE_FACE)
        counts = tight.astype(np.float32)
        if len(above) * len(below) > _MOST_PAIRS:
            return None
        first, second = np.nonzero(counts[above] @ counts[below].T >= size - 1)
        if len(first) * len(points) > 10 * _MOST_PAIRS:
            return None
        first, second = above[first], below[second]
        common = counts[first] * counts[second]
        # Two vertices span an edge if no third lies on all the faces that they share.
        edge = (common @ counts.T == common.sum(axis=1)[:, None]).sum(axis=1) == 2
        first, second, kept = first[edge], second[edge], height <= _ON_THE_FACE
        share = (height[first] / (height[first] - height[second]))[:, None]
        points = np.vstack([points[kept], points[first] + share * (points[second] - points[first])])
        on_face = np.append(height[kept] >= -_ON_THE_FACE, np.ones(len(first), bool))
        tight = np.column_stack([np.vstack([tight[kept], common[edge] > 0]), on_face])
        if len(points) > most:
            return None
    return points
