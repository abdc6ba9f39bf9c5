"""Draws from a set: uniform in a box, and otherwise by a random walk whose draws tend to the uniform."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import linalg

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, flagged
from gridlang.model.model import Model
from gridlang.model.uncertainty import Uncertainty
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.uncertainty.sets.binaries import in_unit_columns
from gridlang.uncertainty.sets.separation.oracle import SupportFunction
from gridlang.uncertainty.sets.shape import Shape
from gridlang.uncertainty.sets.vertices import vertices_of

_MOST_LISTED = 20_000
_LEAST_SWEEPS, _LEAST_MOVES = 40, 1_500
_FINEST_STEP = -2.5  # As a power of ten of an entry's range.
_STARTS = 8
_ROOM = 1e-9


def draws_within(model: Model, source: Uncertainty, count: int, random: Generator) -> tuple[Floats, str]:
    shape = Shape.of(model, [source])
    program, size = shape.program, (count, shape.width)
    if not shape.is_constrained.any():
        spread = program.lower + (program.upper - program.lower + program.integer) * random.random(size)
        points, how = np.where(program.integer, np.floor(spread), spread).T, "uniformly in its range"
    elif program.integer.all() and (listed := vertices_of(in_unit_columns(shape), _MOST_LISTED)) is not None:
        return listed[random.integers(len(listed), size=count)], "uniformly among its points"
    else:
        points, how = _Walk(shape, count, random).run(), "by a random walk in its set"
    return (shape.entries.widened(shape.width) @ points).T + shape.entries.constant, how


class _Walk:
    """A chain for each draw. Steps are as likely as their reverses, and one that would leave the set is not taken."""

    def __init__(self, shape: Shape, count: int, random: Generator) -> None:
        program = self.program = shape.program
        self.shape, self.random, self.count = shape, random, count
        self.reach = np.minimum(program.upper - program.lower, 1e6)
        self.pairs = shape.entries.take(shape.entries.term_counts == 2).matrix.indices.reshape(-1, 2)
        self.points = np.repeat(self._start()[:, None], count, axis=1)
        rows = Affine.stack(program.parts[1:])
        self.matrix = rows.widened(shape.width).tocsc()
        self.values = self.matrix @ self.points + rows.constant[:, None]
        self.room = np.maximum(self.values[:, 0], 0) + _ROOM * (abs(self.matrix) @ self.reach)

    def _start(self) -> Floats:
        support_function, deadline = SupportFunction(self.shape), Deadline.start(Options())
        towards = self.random.standard_normal((_STARTS, len(self.shape.entries))) @ self.shape.entries.widened(
            self.shape.width
        )
        found = [support_function.furthest(side * each, deadline) for each in towards for side in (1, -1)]
        start = found[0] if self.program.integer.any() else np.mean(found, axis=0)
        start[self.pairs] -= (start[self.pairs] - self.program.lower[self.pairs]).min(axis=1, keepdims=True)
        return start

    def run(self) -> Floats:
        for _ in range(max(_LEAST_SWEEPS, _LEAST_MOVES // self.shape.width)):
            for columns, change in self._moves():
                self._try(columns, change)
        return self.points

    def _moves(self) -> Iterator[tuple[Ints, Floats]]:
        program, tied = self.program, np.unique(self.program.equalities.matrix.indices)
        loose = ~flagged(tied, program.width)
        for pair in self.pairs[loose[self.pairs].all(axis=1)]:
            # One of an entry's two columns is its rise and the other its fall, and only one is ever in use.
            value = self.points[pair[0]] - self.points[pair[1]] + self._steps(pair)
            loose[pair] = False
            yield pair, np.maximum([value, -value], 0) - self.points[pair]
        for column in np.flatnonzero(loose)[:, None]:
            yield column, self._steps(column)[None, :]
        faces = program.equalities.widened(program.width)[:, tied].toarray()
        if program.integer[tied].any():
            for pair in self.random.integers(len(tied), size=(len(tied), 2)):
                for signs in ([1, -1], [1, 1]):
                    if pair[0] != pair[1] and not (faces[:, pair] @ signs).any():
                        yield tied[pair], np.outer(signs, self._steps(tied[pair]))
        elif len(tied):
            for direction in linalg.null_space(faces).T:
                yield tied, np.outer(direction, self._steps(tied))

    def _steps(self, columns: Ints) -> Floats:
        sizes = self.reach[columns].max() * 10 ** self.random.uniform(_FINEST_STEP, 0, self.count)
        signs = self.random.integers(-1, 2, self.count)
        return signs * (np.ceil(sizes) if self.program.integer[columns].any() else sizes)

    def _try(self, columns: Ints, change: Floats) -> None:
        program, moved = self.program, self.points[columns] + change
        inside = ((program.lower[columns, None] <= moved) & (moved <= program.upper[columns, None])).all(axis=0)
        effect = self.matrix[:, columns]
        rows = np.unique(effect.indices)
        shift = effect[rows] @ change
        self.values[rows] += shift
        linear = rows[rows < len(program.inequalities)]
        inside &= (self.values[linear] <= self.room[linear, None]).all(axis=0)
        if len(linear) < len(rows):
            inside &= self._in_cones()
        self.values[rows] -= shift * ~inside
        self.points[columns] += change * inside

    def _in_cones(self) -> np.ndarray:
        ends = np.cumsum([len(part) for part in self.program.parts[1:-1]])
        inside = np.ones(self.count, bool)
        for cones, (head, tail, *partner) in self.program.by_cones([self.values, *np.split(self.values, ends)]):
            squares = (tail**2).reshape(len(cones), cones.arity, -1).sum(axis=1)
            inside &= ((squares <= head * (partner[0] if partner else head)) & (head >= 0)).all(axis=0)
        return inside
