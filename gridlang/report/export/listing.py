"""A program with only such figures as solvers read faithfully. They drop tiny ones, and refuse or cap huge ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridlang.conic.builder import unnamed
from gridlang.conic.program import Program, parts_of
from gridlang.conic.scaling import largest_terms, scaling_of
from gridlang.errors import Diagnostic, GridError, Span
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.model.axes import Origin
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.report.export.names import column_names, names_of, row_names, unique
from gridlang.solvers.verify import FAR

# HiGHS has the narrowest range of the usual readers: it drops up to 1e-9, and refuses from 1e15.
_SMALLEST, _LARGEST = 2e-9, 5e14
_INFINITE = 1e20
_NEGLIGIBLE = 1e-9  # A term that cannot reach this share of its row may be dropped.
_LEAST_ROW = 1e-5  # Solvers let any row be missed by a tenth of this.
_UNHEEDED = 1e-7  # Solvers take a smaller reduced cost for zero.


@dataclass(frozen=True, eq=False)
class Listing:
    """Optimise `offset + cost @ x + x @ hessian @ x / 2`, where `rows <= 0`, or `== 0` for the first `equalities`."""

    is_maximised: bool
    offset: float
    cost: Floats
    hessian: sparse.coo_array  # Its upper triangle.
    lower: Floats
    upper: Floats
    integer: Flags
    rows: Affine
    equalities: int
    # A row for each cone: the columns of two factors, and then those whose squares add up to at most their product.
    cones: list[Ints]
    column_names: list[str]
    row_names: list[str]  # Those of the cones come last.


def listing_of(lowered: Model, program: Program) -> tuple[Listing, list[Diagnostic]]:
    sense, scale = lowered.objective.sense, lowered.objective.origin.unit.scale
    names = list(column_names(lowered, program))
    cost, offset, squares = program.cost / scale, program.offset / scale, program.squares * scale**-0.5
    program = _with_roots(replace(program, cost=cost, offset=offset, squares=squares))
    names += ["root"] * (program.width - len(names))
    cone_names = [name for each in program.cones for name in names_of(each.origin)]
    program, cones, of_entries = _with_plain_cones(program)
    names += of_entries
    sizes, matrix = scaling_of(program).columns, program.squares.widened(program.width)
    rows, rescaled = _within_range(program, sizes)
    listing = Listing(
        is_maximised=sense < 0,
        offset=sense * (program.offset + float(program.squares.constant @ program.squares.constant)),
        cost=sense * (program.cost + 2 * program.squares.constant @ matrix),
        hessian=sparse.triu(2 * sense * matrix.T @ matrix, format="csr").tocoo(),
        lower=program.lower,
        upper=program.upper,
        integer=program.integer,
        rows=rows,
        equalities=len(program.equalities),
        cones=cones,
        column_names=unique(names),
        row_names=unique([*row_names(program), *cone_names]),
    )
    remarks = [*rescaled, *_doubts(listing, sizes, program.origin.span)]
    if faults := [each for each in remarks if each.severity == "error"]:
        raise GridError(*faults)
    return listing, remarks


def _with_roots(program: Program) -> Program:
    """A square that would multiply out to figures beyond the range becomes that of a column, equal to its root."""
    least, most = _extremes(program.squares, np.ones(program.squares.matrix.nnz, bool))
    is_beyond = (2 * least**2 < _SMALLEST) | (2 * most**2 > _LARGEST)
    if not (count := int(is_beyond.sum())):
        return program
    roots = Affine.of_columns(program.width + np.arange(count))
    origin = replace(unnamed(count), name="root", span=program.origin.span)
    grown = program.with_columns(np.full(count, -np.inf), np.full(count, np.inf))
    grown = grown.with_rows(Rows(origin, program.squares.take(is_beyond) - roots, equal=True))
    return replace(grown, squares=Affine.stack([program.squares.take(~is_beyond), roots]))


def _with_plain_cones(program: Program) -> tuple[Program, list[Ints], list[str]]:
    """Readers know a cone only over plain columns, so one equals each entry. Also the cones, and the new names."""
    members, names = [], []
    for cones in program.cones:
        columns = []
        for aspect, part in zip(("head", "leg", "partner"), parts_of(cones), strict=False):
            count, own = len(part), program.width + np.arange(len(part))
            origin = cones.origin.derived(aspect).take(np.repeat(np.arange(len(cones)), count // len(cones)))
            lower = np.full(count, -np.inf if aspect == "leg" else 0.0)
            program = program.with_columns(lower, np.full(count, np.inf))
            program = program.with_rows(Rows(origin, part - Affine.of_columns(own), equal=True))
            columns.append(own.reshape(len(cones), -1))
            names += list(names_of(origin))
        head, legs, *partner = columns
        members.append(np.column_stack([head, *(partner or [head]), legs]))
    return replace(program, cones=()), members, names


def _extremes(rows: Affine, counted: Flags) -> tuple[Floats, Floats]:
    """Of each row: the smallest of the counted coefficients, and the largest of all."""
    row, _, coefficient = rows.terms()
    sizes = np.abs(coefficient)
    return -group_max(-sizes[counted], row[counted], len(rows), -np.inf), group_max(sizes, row, len(rows), 0.0)


def _within_range(program: Program, sizes: Floats) -> tuple[Affine, list[Diagnostic]]:
    """All rows. One beyond the range is brought to a size near one, by a power of two, which loses no digit."""
    rows = Affine.stack([program.equalities, program.inequalities])
    row, column, coefficient = rows.terms()
    reach = np.minimum(np.maximum(-program.lower, program.upper), FAR * sizes)
    own = np.where(rows.constant != 0, np.abs(rows.constant), np.inf)
    largest = largest_terms(rows, sizes, with_constant=True)
    size = np.minimum(largest, own)
    least, most = _extremes(rows, np.abs(coefficient) * reach[column] > _NEGLIGIBLE * size[row])
    with np.errstate(divide="ignore"):
        up = np.ceil(np.log2(_SMALLEST / least))
        down = np.floor(np.log2(np.minimum(_LARGEST / most, _INFINITE / 2 / np.abs(rows.constant))))
        is_beyond = (up > 0) | (down < 0) | ((largest > 0) & (largest < _LEAST_ROW))
        powers = np.where(is_beyond, np.clip(-np.round(np.log2(largest)), up, down), 0)
    remarks = []
    for block in program.row_blocks:
        place = np.arange(len(block.origin)) + block.start + (0 if block.equal else len(program.equalities))
        if len(unfit := np.flatnonzero(up[place] > down[place])):
            at = place[unfit[0]]
            what = f"has figures from {least[at]:.3g} to {max(most[at], abs(rows.constant[at])):.3g}"
            message = f"{_subject(block.origin, unfit[0])} {what}, which no solver would read faithfully"
            remarks.append(Diagnostic(block.origin.span, message, "choose units that bring them closer together"))
        elif len(moved := np.flatnonzero(powers[place])):
            how = f"is written times 2^{powers[place[moved[0]]]:.0f}"
            how += f", and {len(moved) - 1:,} more of its rows likewise" if len(moved) > 1 else ""
            message = f"{_subject(block.origin, moved[0])} {how}, since solvers misread very large or small figures"
            hint = "the optimum is the same, but a dual value read from the file must be multiplied by that factor"
            remarks.append(Diagnostic(block.origin.span, message, hint, "warning"))
    return rows * 2.0**powers, remarks


def _subject(origin: Origin, entry: int) -> str:
    return f"`{origin.name}`{origin.where(entry)}"


def _doubts(listing: Listing, sizes: Floats, span: Span) -> Iterator[Diagnostic]:
    """About the columns, which keep their units."""
    cost, names = np.abs(listing.cost), listing.column_names
    if (cost >= _INFINITE).any() or abs(listing.offset) >= _INFINITE:
        message = f"the objective has a figure of {_INFINITE:g} or more, which solvers read as infinite"
        yield Diagnostic(span, message, "state it `in` a larger unit")
    ends = np.abs([listing.lower, listing.upper])
    for column in np.flatnonzero((np.isfinite(ends) & (ends >= _INFINITE)).any(axis=0))[:1]:
        message = f"a limit of `{names[column]}` is {_INFINITE:g} or more, which solvers read as infinite"
        is_empty = listing.lower.max() >= _INFINITE or listing.upper.min() <= -_INFINITE
        yield Diagnostic(span, message, "write `inf` if that is meant", "error" if is_empty else "warning")
    if (cost * sizes)[cost < _UNHEEDED].sum() > 1e-6 * (cost @ sizes):
        message = f"some costs are below {_UNHEEDED:g} in the objective's unit, and other solvers may ignore them"
        yield Diagnostic(span, message, "state the objective `in` a smaller unit", "warning")
