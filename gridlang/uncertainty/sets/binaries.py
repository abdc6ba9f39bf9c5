"""A set in columns from 0 to 1, as many of which as possible are binary."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from gridlang.conic.builder import bare, rewritten, with_rows
from gridlang.conic.partition import components
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, group_max, ragged_range
from gridlang.uncertainty.sets.shape import Shape

_ROUNDING = 1e-9


def in_unit_columns(shape: Shape) -> Shape:
    """The same set. Each bounded column runs from 0 to 1, and an integer one is written in binary digits."""
    program = shape.program
    bounded = np.isfinite(program.upper - program.lower)
    width = np.where(bounded, program.upper - program.lower, 1.0)
    digits = np.where(program.integer & bounded, np.ceil(np.log2(width + 1)), 1).astype(np.int64)
    owner, place = ragged_range(digits)
    weight = np.where(program.integer[owner], 2.0**place, width[owner])
    images = Affine.of_terms(owner, np.arange(len(owner)), weight, np.where(bounded, program.lower, 0.0))
    columns = bare(np.where(bounded, 0.0, program.lower)[owner], np.where(bounded, 1.0, program.upper)[owner])
    unit = rewritten(program, images, replace(columns, integer=program.integer[owner]))
    spare = program.integer & bounded & (2.0**digits - 1 > width)
    return Shape(with_rows(unit, images.take(spare) - program.upper[spare]), shape.entries.substituted(images))


def by_its_vertices(unit: Shape) -> Shape:
    """A subset that holds every vertex, and is discrete in each part that is a box or is cut by budgets."""
    program = unit.program
    rows, counting = _as_counts(program)
    part = rows.largest_of(unit.part, -1)
    integral = np.abs(rows.constant - np.rint(rows.constant)) <= _ROUNDING * np.maximum(np.abs(rows.constant), 1)
    counts = integral_parts(unit, discrete=False)
    alone = (np.bincount(part, minlength=unit.width)[part] == 1) & (np.arange(len(rows)) >= len(program.equalities))
    # One budget of 2.4 has vertices with two columns at 1, and one at 0.4.
    fractional = alone & counting & ~integral & (rows.constant < 0) & np.isin(part, unit.part[_is_plain(unit)])
    fractional &= rows.linear.at(np.ones(unit.width)) > 0
    row, column, _ = rows.take(fractional).terms()
    budget = -rows.constant[fractional]
    marks = Affine.of_columns(unit.width + np.arange(len(column)))
    images = Affine.of_columns(np.arange(unit.width)) + (marks * (budget % 1)[row]).sum_into(column, unit.width)

    tidy = counts[rows.largest_of(np.arange(unit.width), 0)]
    stated = Affine.stack(program.parts[:2]) * ~(tidy | fractional)
    stated = stated + (rows.linear + np.where(integral, np.rint(rows.constant), np.ceil(rows.constant))) * (
        tidy | fractional
    )
    equal = np.arange(len(rows)) < len(program.equalities)
    program = replace(program, equalities=stated.take(equal), inequalities=stated.take(~equal))
    program = program.with_columns(np.zeros(len(column)), np.ones(len(column)))
    program = with_rows(
        program, Affine.stack([marks.sum_into(row, len(budget)), marks + Affine.of_columns(column)]) - 1
    )
    integer = np.append(unit.program.integer | counts, np.ones(len(column), bool))
    integer[: unit.width] |= np.isin(unit.part, part[fractional])
    return Shape(replace(program, integer=integer), unit.entries.substituted(images))


def integral_parts(unit: Shape, discrete: bool) -> Flags:
    """The columns of the discrete parts, or of the others, whose rows allow no vertex but those of the unit box.

    That is so if all rows are counts with integer limits, and fall into two families in which none cross.
    """
    rows, counting = _as_counts(unit.program)
    integral = np.abs(rows.constant - np.rint(rows.constant)) <= _ROUNDING * np.maximum(np.abs(rows.constant), 1)
    spoiled = rows.largest_of(unit.part, -1)[~(counting & integral) | _in_odd_crossings(rows)]
    return _is_plain(unit, discrete) & ~np.isin(unit.part, spoiled)


def _is_plain(unit: Shape, discrete: bool = False) -> Flags:
    """The columns of parts that are bounded, have no cone, and are all integer or not at all."""
    program = unit.program
    odd = (program.integer != discrete) | (program.lower != 0) | (program.upper != 1)
    for part in program.parts[2:]:
        odd[part.matrix.indices] = True
    return ~np.isin(unit.part, unit.part[odd])


def _as_counts(program: Program) -> tuple[Affine, Flags]:
    """The rows, and which have equal coefficients. In those, the coefficients are now exactly 1 or -1."""
    rows = Affine.stack(program.parts[:2])
    row, column, coefficient = rows.terms()
    top, bottom = (sign * group_max(sign * coefficient, row, len(rows), -np.inf) for sign in (1, -1))
    size: Floats = np.maximum(np.abs(top), np.abs(bottom))
    counting = top - bottom <= _ROUNDING * size
    scaled = np.where(counting[row], np.sign(coefficient), coefficient / size[row])
    return Affine.of_terms(row, column, scaled, rows.constant / size), counting


def _in_odd_crossings(rows: Affine) -> Flags:
    pattern = sparse.csr_array((np.ones(rows.matrix.nnz), rows.matrix.indices, rows.matrix.indptr), rows.matrix.shape)
    overlap = (pattern @ pattern.T).tocoo()
    crossing = overlap.data < np.minimum(rows.term_counts[overlap.row], rows.term_counts[overlap.col])
    count, pairs = len(rows), np.arange(crossing.sum())
    # Each row has a twin, and a crossing joins one row to the other's twin: an odd cycle joins a row to its own.
    ends = np.concatenate([overlap.row[crossing], overlap.col[crossing] + count]).astype(np.int64)
    edges = Affine.of_terms(np.tile(pairs, 2), ends, np.ones(len(ends)), np.zeros(len(pairs)))
    side = components(edges, np.zeros(2 * count, bool))
    return side[:count] == side[count:]
