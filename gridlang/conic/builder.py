"""Tools on programs: small ones that are written down directly, changes to others, and their dual side."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from gridlang.conic.program import Program, assemble, mapped, parts_of
from gridlang.errors import Span
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Origin
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.rows import Cones, Objective, Rows

SEARCH = Origin.whole("the search for a worst case", Span("<search>"))


def unnamed(size: int) -> Origin:
    return replace(SEARCH, points=np.zeros(size, np.int64))


def with_rows(program: Program, body: Affine, equal: bool = False) -> Program:
    return program.with_rows(Rows(unnamed(len(body)), body, equal))


def bounds_as_rows(program: Program, among: Flags) -> Affine:
    columns = Affine.of_columns(np.flatnonzero(among))
    rows = Affine.stack([columns - program.upper[among], -columns + program.lower[among]])
    return rows.take(np.isfinite(rows.constant))


def with_single_rows_as_bounds(program: Program, among: Flags | None = None) -> Program:
    """Presolve's singleton rows, of all columns or of some. Bounds that cross do so by rounding, and are made equal."""
    lower, upper, kept = program.lower.copy(), program.upper.copy(), []
    for rows, equal in ((program.equalities, True), (program.inequalities, False)):
        single = (rows.term_counts == 1) & (among is None or rows.mentions(among))
        _, column, coefficient = rows.take(single).terms()
        limit = -rows.constant[single] / coefficient
        np.minimum.at(upper, column[equal | (coefficient > 0)], limit[equal | (coefficient > 0)])
        np.maximum.at(lower, column[equal | (coefficient < 0)], limit[equal | (coefficient < 0)])
        kept.append(rows.take(~single))
    lower = np.where(program.integer, np.ceil(lower - 1e-6), lower)
    upper = np.where(program.integer, np.floor(upper + 1e-6), upper)
    lower = np.minimum(lower, upper)
    return replace(program, lower=lower, upper=upper, equalities=kept[0], inequalities=kept[1], row_blocks=())


def with_distance_priced(program: Program, columns: Ints, point: Floats, penalty: Floats) -> Program:
    """These columns cost `penalty` for each unit that they are away from `point`. An infinite one fixes its column."""
    stays = np.isinf(penalty)
    count = int(np.sum(~stays))
    away = Affine.of_columns(columns[~stays]) - point[~stays]
    distance = Affine.of_columns(program.width + np.arange(count))
    program = program.with_bounds(columns[stays], point[stays], point[stays])
    program = program.with_columns(np.zeros(count), np.full(count, np.inf), penalty[~stays])
    return with_rows(program, Affine.stack([away - distance, -away - distance]))


def bare(lower: Floats, upper: Floats) -> Program:
    """Columns with no rows."""
    return ProgramBuilder().program(Affine.of_constants([0.0])).with_columns(lower, upper)


def rewritten(program: Program, images: Affine, columns: Program) -> Program:
    """The rows and the cost of `program`, in which column j is `images[j]` of other `columns`."""
    cost = images.matrix.T @ program.cost
    return replace(
        columns.with_parts([Affine.of_constants([])] * 2),
        cost=np.pad(cost, (0, columns.width - len(cost))),
        offset=program.offset + float(program.cost @ images.constant),
        equalities=program.equalities.substituted(images),
        inequalities=program.inequalities.substituted(images),
        cones=tuple(mapped(cones, lambda part: part.substituted(images)) for cones in program.cones),
    )


def narrowed(program: Program, kept: Ints, resting: Floats) -> tuple[Program, Affine]:
    """With only these columns, in this order, and the others at rest. Also the old columns in terms of the new."""
    rest = resting.copy()
    rest[kept] = 0
    images = Affine.of_terms(kept, np.arange(len(kept)), np.ones(len(kept)), rest)
    columns = replace(bare(program.lower[kept], program.upper[kept]), integer=program.integer[kept])
    return rewritten(program, images, columns), images


class ProgramBuilder(Draft):
    """Its program keeps every column, in order."""

    def __init__(self) -> None:
        super().__init__(Model((), (), Objective(SEARCH)))

    def columns(
        self, size: int, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, integer: bool = False
    ) -> Affine:
        return Affine.of_columns(self.variables(unnamed(size), lower, upper, integer=integer).columns)

    def require(self, *bodies: Affine, equal: bool = False) -> None:
        self.rows += [Rows(unnamed(len(body)), body, equal) for body in bodies]

    def embed(self, program: Program) -> Affine:
        """A copy of the program's columns, with its rows and cones."""
        integer = program.integer
        made = [
            self.columns(int(at.sum()), program.lower[at], program.upper[at], at is integer)
            for at in (integer, ~integer)
        ]
        columns = Affine.stack(made).take(np.argsort(np.argsort(~integer, kind="stable")))
        self.require(program.equalities.substituted(columns), equal=True)
        self.require(program.inequalities.substituted(columns))
        self.cones += [mapped(cones, lambda part: part.substituted(columns)) for cones in program.cones]
        return columns

    def program(self, cost: Affine) -> Program:
        self.objective = Objective(SEARCH, cost)
        return assemble(self.finish(), keep=np.arange(self.width))


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Any weights within `lower` and `cones` make `weights @ rows` at most zero wherever a program's rows hold."""

    rows: Affine  # Its equalities, its inequalities, and the negated parts of its cones.
    lower: Floats
    cones: tuple[Cones, ...]  # In columns that number the weights.

    @staticmethod
    def of(program: Program) -> Multipliers:
        rows, lower = [program.equalities, program.inequalities], [-np.inf, 0.0]
        duals, start = [], len(program.equalities) + len(program.inequalities)
        for cones in program.cones:
            weights = []
            for part in parts_of(cones):
                rows.append(-part)
                lower.append(-np.inf if part is cones.tail else 0.0)
                weights.append(Affine.of_columns(start + np.arange(len(part))))
                start += len(part)
            duals.append(Cones(cones.origin, weights[0], weights[1], weights[2] * 4 if weights[2:] else None))
        return Multipliers(Affine.stack(rows), np.repeat(lower, list(map(len, rows))), tuple(duals))
