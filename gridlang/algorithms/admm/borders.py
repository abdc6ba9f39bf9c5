"""Cuts a program along its areas' borders. Where a row speaks of another area's column, it gets a copy of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.conic.partition import Partition, components, constraints_of
from gridlang.conic.program import Program, parts_of
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.model.axes import Origin
from gridlang.model.model import Areas, Model
from gridlang.model.units import PURE
from gridlang.solvers.solution import Table

_NOWHERE = -1
SYSTEM = "system"  # Holds the rows and decisions that belong to no one area.


@dataclass(frozen=True, eq=False)
class Borders:
    """The program's columns are the study's, then the subtotals, then the copies. No row joins two blocks."""

    partition: Partition
    names: list[str]  # Of the blocks.
    originals: Ints  # For each copy.
    origins: list[Origin]  # For the columns before the copies, end to end.

    @property
    def copies(self) -> Ints:
        width = self.partition.program.width
        return np.arange(width - len(self.originals), width)

    def exchanges(self, x: Floats, prices: Floats) -> Table:
        """What passes between the areas in a plan. The copies' prices are the last of these."""
        ends = np.cumsum([0, *map(len, self.origins)])
        blocks = np.searchsorted(ends, self.originals, side="right") - 1
        origins = [self.origins[each] for each in blocks]
        scales = np.array([origin.unit.scale for origin in origins])
        names, block = np.array(self.names, object), self.partition.block
        return {
            "name": np.array(list(map(Origin.describe, origins, self.originals - ends[blocks])), object),
            "owner": names[block[self.originals]],
            "neighbour": names[block[self.copies]],
            "value": x[self.originals] / scales,
            "unit": np.array([str(origin.unit) for origin in origins], object),
            "price": prices[-len(self.copies) :] * scales / self.partition.program.origin.unit.scale,
        }


def borders_of(lowered: Model, program: Program) -> Borders:
    areas = lowered.areas
    assert areas is not None
    kept = program.positions(np.arange(lowered.width)) >= 0
    origins = [block.origin.take(kept[block.place]) for block in lowered.blocks]
    stated_rows = [_row_origins(program, equal) for equal in (True, False)]
    rows = [_homes(areas, each) for each in (*stated_rows, *([cones.origin] for cones in program.cones))]
    rows.append(np.full(len(program.squares), _NOWHERE))
    system = len(areas.names)
    home, rows = _settled(program, _homes(areas, origins), rows, system)

    for kind, equal in enumerate((True, False)):
        program, row, area = _with_subtotals(program, equal, rows[kind] == system, np.where(home == system, -1, home))
        home, rows[0] = np.concatenate([home, area]), np.concatenate([rows[0], area])
        origins += _subtotal_origins(stated_rows[kind], row)

    program, originals, holders = _with_copies(program, home, rows)
    used, block = np.unique(np.concatenate([home, holders]), return_inverse=True)
    return Borders(Partition(program, block), [(*areas.names, SYSTEM)[each] for each in used], originals, origins)


def _row_origins(program: Program, equal: bool) -> list[Origin]:
    return [block.origin for block in program.row_blocks if block.equal == equal]


def _homes(areas: Areas, origins: list[Origin]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *map(areas.of, origins)])


def _settled(program: Program, home: Ints, rows: list[Ints], system: int) -> tuple[Ints, list[Ints]]:
    """Columns and rows with no member's axis go to the one area that they deal with, or else to the system."""

    def only(area: Ints, owner: Ints, size: int) -> Ints:
        area, owner = area[area != _NOWHERE], owner[area != _NOWHERE]
        last = group_max(area, owner, size, _NOWHERE)
        return np.where(-group_max(-area, owner, size, -system) < last, system, last)

    constraints, stated = Affine.stack([*constraints_of(program), program.squares]), np.concatenate(rows)
    row, column, _ = constraints.terms()
    group = components(constraints, home != _NOWHERE)
    dealt_with = np.where(stated == _NOWHERE, only(home[column], row, len(stated)), stated)
    loose = home[column] == _NOWHERE
    found = only(dealt_with[row[loose]], group[column[loose]], program.width)[group]
    home = np.where(home != _NOWHERE, home, np.where(found == _NOWHERE, system, found))
    settled = np.where(stated == _NOWHERE, only(home[column], row, len(stated)), stated)
    return home, np.split(settled, np.cumsum([len(each) for each in rows])[:-1])


def _with_subtotals(program: Program, equal: bool, wide: Flags, home: Ints) -> tuple[Program, Ints, Ints]:
    """A row of the system sees only each area's share of it. Also returns each subtotal's row and area."""
    body = program.equalities if equal else program.inequalities
    row, column, coefficient = body.terms()
    private = wide[row] & (home[column] >= 0)
    (rows, areas), share = np.unique([row[private], home[column[private]]], axis=1, return_inverse=True)
    shares = Affine.of_terms(share, column[private], coefficient[private], np.zeros(len(rows)))
    subtotals = Affine.of_columns(program.width + np.arange(len(rows)))
    body = body.keep_terms(~private) + subtotals.sum_into(rows, len(body))
    program = replace(program, equalities=body) if equal else replace(program, inequalities=body)
    program = program.with_columns(*shares.interval(program.lower, program.upper))
    return replace(program, equalities=Affine.stack([program.equalities, shares - subtotals])), rows, areas


def _subtotal_origins(origins: list[Origin], rows: Ints) -> list[Origin]:
    ends = np.cumsum([0, *map(len, origins)])
    return [
        replace(origin.take(rows[(start <= rows) & (rows < stop)] - start), name=f"share of {origin.name}", unit=PURE)
        for origin, start, stop in zip(origins, ends, ends[1:], strict=False)
    ]


def _with_copies(program: Program, home: Ints, rows: list[Ints]) -> tuple[Program, Ints, Ints]:
    """Also returns each copy's original and area."""
    owners = [
        *rows[:2],
        *(
            owner.repeat(len(part) // len(cones))
            for cones, owner in zip(program.cones, rows[2:-1], strict=True)
            for part in parts_of(cones)
        ),
        rows[-1],
    ]
    expressions = [*program.parts, program.squares]
    stacked = Affine.stack(expressions)
    row, column, coefficient = stacked.terms()
    area = np.concatenate(owners)[row]
    foreign = area != home[column]
    (originals, holders), copy = np.unique([column[foreign], area[foreign]], axis=1, return_inverse=True)
    column[foreign] = program.width + copy
    stacked = Affine.of_terms(row, column, coefficient, stacked.constant)
    *parts, squares = map(stacked.take, np.split(np.arange(len(stacked)), np.cumsum(list(map(len, expressions)))[:-1]))
    grown = program.with_columns(program.lower[originals], program.upper[originals])
    integer = np.concatenate([program.integer, program.integer[originals]])
    return replace(grown.with_parts(parts), squares=squares, integer=integer), originals, holders
