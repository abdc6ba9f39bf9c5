"""The lines of free MPS and of CPLEX's LP format.

No solver's writer is used, since each first loads the program, and so drops what it finds too small. Every figure is
written with all of its digits.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from gridlang.report.export.listing import Listing
from gridlang.report.export.names import unique

_LONGEST_LINE = 255  # That some readers of LP files take.


def mps_lines(listing: Listing) -> Iterator[str]:
    columns, rows = listing.column_names, listing.row_names
    yield "NAME gridlang"
    yield from ("OBJSENSE", "    MAX") if listing.is_maximised else ()
    yield from ("ROWS", " N  Obj")
    yield from (f" {'E' if number < listing.equalities else 'L'}  {name}" for number, name in enumerate(rows))
    yield "COLUMNS"
    by_column, is_marked = _terms(listing.rows.widened(len(columns)).tocsc()), False
    for name, cost, integer, terms in zip(columns, listing.cost, listing.integer, by_column, strict=True):
        if integer != is_marked:
            yield f"    MARKER  'MARKER'  '{'INTORG' if (is_marked := integer) else 'INTEND'}'"
        if cost or not terms:
            yield f"    {name}  Obj  {_figure(cost)}"
        yield from (f"    {name}  {rows[row]}  {_figure(coefficient)}" for row, coefficient in terms)
    yield from ["    MARKER  'MARKER'  'INTEND'"] if is_marked else ()
    yield "RHS"
    for name, constant in zip(["Obj", *rows], [listing.offset, *listing.rows.constant], strict=False):
        if constant:
            yield f"    RHS_V  {name}  {_figure(-constant)}"
    yield "BOUNDS"
    for name, lower, upper in zip(columns, listing.lower, listing.upper, strict=True):
        yield from (f" {kind} BOUND  {name}  {figure}".rstrip() for kind, figure in _mps_bounds(lower, upper))
    if listing.hessian.nnz:
        yield "QUADOBJ"
        for first, second, figure in zip(*listing.hessian.coords, listing.hessian.data, strict=True):
            yield f"    {columns[first]}  {columns[second]}  {_figure(figure)}"
    for name, products in _cones(listing):
        yield f"QCMATRIX  {name}"
        for first, second, sign in products:
            pairs = dict.fromkeys([(first, second), (second, first)])
            yield from (f"    {one}  {other}  {_figure(sign / len(pairs))}" for one, other in pairs)
    yield "ENDATA"


def _mps_bounds(lower: float, upper: float) -> list[tuple[str, str]]:
    """Both ends are always given: readers differ on those of an integer, and on a negative upper one."""
    if lower == upper:
        return [("FX", _figure(lower))]
    if math.isinf(lower) and math.isinf(upper):
        return [("FR", "")]
    return [
        ("MI", "") if math.isinf(lower) else ("LO", _figure(lower)),
        ("PL", "") if math.isinf(upper) else ("UP", _figure(upper)),
    ]


def lp_lines(listing: Listing) -> Iterator[str]:
    """Readers differ on a constant in the objective, so it is the cost of a column that is fixed at one."""
    columns, cost, lower, upper = listing.column_names, listing.cost, listing.lower, listing.upper
    if listing.offset or not columns:
        columns, cost = unique([*columns, "constant"]), np.append(cost, listing.offset)
        lower, upper = np.append(lower, 1.0), np.append(upper, 1.0)
    yield "Maximize" if listing.is_maximised else "Minimize"
    yield from _wrapped(["obj:", *map(_term, cost, columns), *_quadratic_terms(listing)])
    yield "Subject To"
    rows = zip(listing.row_names, _terms(listing.rows.matrix), listing.rows.constant, strict=False)
    for number, (name, terms, constant) in enumerate(rows):
        left = [_term(coefficient, columns[column]) for column, coefficient in terms or [(0, 0.0)]]
        yield from _wrapped([f"{name}:", *left, f"{'=' if number < listing.equalities else '<='} {_figure(-constant)}"])
    for name, products in _cones(listing):
        yield from _wrapped([f"{name}: [", *(_term(sign, f"{a} * {b}") for a, b, sign in products), "] <= 0"])
    yield "Bounds"
    for name, least, most in zip(columns, lower, upper, strict=True):
        if least == most:
            yield f" {name} = {_figure(least)}"
        else:
            yield f" {_figure(least)} <= {name} <= {'+inf' if math.isinf(most) else _figure(most)}"
    if listing.integer.any():
        yield "General"
        yield from _wrapped(columns[column] for column in np.flatnonzero(listing.integer))
    yield "End"


def _quadratic_terms(listing: Listing) -> Iterator[str]:
    if listing.hessian.nnz:
        names = listing.column_names
        yield "+ ["
        for first, second, figure in zip(*listing.hessian.coords, listing.hessian.data, strict=True):
            yield _term(figure * (1 if first == second else 2), f"{names[first]} * {names[second]}")
        yield "] / 2"


def _cones(listing: Listing) -> Iterator[tuple[str, list[tuple[str, str, float]]]]:
    """Each one's name, and the products that add up to at most zero, with their signs."""
    members = ([listing.column_names[column] for column in cone] for block in listing.cones for cone in block.tolist())
    for name, (head, partner, *legs) in zip(listing.row_names[len(listing.rows) :], members, strict=True):
        yield name, [(head, partner, -1.0), *((leg, leg, 1.0) for leg in legs)]


def _terms(matrix: sparse.csr_array | sparse.csc_array) -> Iterator[list[tuple[int, float]]]:
    """Those of each row, or of each column."""
    for first, last in pairwise(matrix.indptr.tolist()):
        yield list(zip(matrix.indices[first:last].tolist(), matrix.data[first:last].tolist(), strict=True))


def _term(coefficient: float, name: str) -> str:
    return f"{'-' if coefficient < 0 else '+'}{_figure(abs(coefficient))} {name}"


def _figure(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _wrapped(words: Iterable[str]) -> Iterator[str]:
    line = ""
    for word in words:
        if line and len(line) + len(word) >= _LONGEST_LINE:
            yield line
            line = ""
        line += f" {word}"
    yield line
