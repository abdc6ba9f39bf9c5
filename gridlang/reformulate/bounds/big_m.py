"""The big M of a program: how far each exceeds what it switches, and coefficient tightening.

A search takes a value near enough to a whole number for that number. Times a large M, the difference can serve a whole
load, and a solver that then rejects the point discards all the plans beyond it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from gridlang.conic.builder import ProgramBuilder
from gridlang.conic.program import Program
from gridlang.conic.scaling import largest_terms
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.reformulate.bounds.ranges import implied_bounds

_ROOM = 2.0  # So that a row which is switched off never binds, and takes no dual value.
_BIG = 100  # Times the usual right side. Beside a column that a small limit holds down, less is still ordinary.
_NOISE = 1e-9  # Of a column's likely size.


def big_m_ratios(program: Program, sizes: Floats, x: Floats | None) -> Floats:
    """For each inequality, how many times an integer's coefficient exceeds its other terms. Zero if it has no big M.

    A large M also inflates the guess of a size, so at an answer `x` a column is only as large as its other rows.
    """
    rows = Affine.stack(program.parts[:2])
    switches, rest = rows.split(program.integer)
    big_m = largest_terms(switches, np.where(program.lower < program.upper, sizes, 0), with_constant=False)
    data = np.minimum(np.abs(rows.constant), np.abs(rows.at(program.integer.astype(float))))
    is_big = ~rest.is_constant & (big_m > (_BIG * np.median(data[data > 0]) if data.any() else 0))
    if x is not None and is_big.any():
        others = rows.take(switches.is_constant)
        row, column, coefficient = others.terms()
        reach = largest_terms(others, np.abs(x), with_constant=True)[row] / np.abs(coefficient)
        reach = np.maximum(group_max(reach, column, program.width, 0.0), np.abs(x))
        sizes = np.where(reach > _NOISE * sizes, np.minimum(sizes, reach), sizes)
    ratios = np.divide(big_m, largest_terms(rest, sizes, with_constant=False), out=0 * big_m, where=is_big)
    return ratios[len(program.equalities) :]


def with_switches_as_data(program: Program, switches: Ints | Flags, values: ArrayLike) -> Program:
    """These integers are fixed, and their terms join the constants. So no M is left to mislead scaling, or to leak."""
    fixed = program.with_bounds(switches, values, values)
    terms, rest = program.inequalities.split(program.integer & (fixed.lower == fixed.upper))
    return replace(fixed, inequalities=rest + terms.at(fixed.lower))


def with_tight_big_m(program: Program, most_cost: float) -> Program:
    """It has no plan that `program` lacks, and keeps all those that cost no more than `most_cost`."""
    builder, rows = ProgramBuilder(), program.inequalities
    columns = builder.columns(program.width, program.lower, program.upper)
    builder.require(program.equalities, equal=True)
    builder.require(rows, (columns * program.cost).total() + (program.offset - most_cost))
    # A row must allow either value of its binaries, whatever the other rows imply of them.
    box = np.where(program.integer, [program.lower, program.upper], implied_bounds(builder.finish()))
    needed = _ROOM * np.maximum(rows.interval(*box)[1], 0)
    row, column, coefficient = rows.terms()
    is_binary = program.integer & (program.lower == 0) & (program.upper == 1)
    is_loose = is_binary[column] & (np.abs(coefficient) > 2 * needed[row])
    if not is_loose.any():
        return program
    tight = np.where(is_loose, np.sign(coefficient) * needed[row], coefficient)
    # A positive coefficient switches its row on at 1, where the row must stay as it is.
    constant = rows.constant + np.bincount(row, np.maximum(coefficient - tight, 0), len(rows))
    return replace(program, inequalities=Affine.of_terms(row, column, tight, constant))
