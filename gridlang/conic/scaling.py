"""Factors for rows, columns and the objective that bring a program's figures near one, whatever its units.

All are powers of two, so scaling loses no digit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max, group_sum
from gridlang.model.rows import Cones

_SWEEPS, _MOST_SWEEPS = 6, 100  # A far size goes on spreading, as up the levels of a polyhedron.
STAND_IN = 2.0**20  # A limit this far above the other figures of its program stands in for no limit.
_SMALLEST_COST, _LARGEST_COST = 2.0**-18, 2.0**20  # Once scaled. If not both can hold, the largest does.
_DUST = 2.0**-24  # What rounding leaves of a zero is smaller than this, and says nothing of sizes.


@dataclass(frozen=True, eq=False)
class Scaling:
    """`x = columns * scaled x`. Each of the program's `parts` and its objective are multiplied by their factors."""

    columns: Floats
    parts: tuple[Floats, ...]
    objective: float

    @property
    def is_mild(self) -> bool:
        """Whether the program's typical figures were near one already."""
        return bool(abs(np.log2(np.median(self.columns))) <= 8 and abs(np.log2(self.objective)) <= 16)

    @property
    def enlarges(self) -> bool:
        """Whether typical figures were so small that a solver's absolute tolerances would blur them."""
        return bool(np.median(self.columns) < 0.5 or self.objective > 1)

    def apply(self, program: Program) -> Program:
        parts = [self.scaled(part, factors) for part, factors in zip(program.parts, self.parts, strict=True)]
        return replace(
            program.with_parts(parts),
            cost=program.cost * self.columns * self.objective,
            offset=program.offset * self.objective,
            squares=self.scaled(program.squares, np.full(len(program.squares), np.sqrt(self.objective))),
            lower=program.lower / self.columns,
            upper=program.upper / self.columns,
            near=None,
        )

    def magnified(self, factor: float, integer: Flags) -> Scaling:
        """Every row is so many times as large. A solver's tolerances are absolute, so they are that much finer."""
        parts = tuple(each * factor for each in self.parts)
        return Scaling(np.where(integer, self.columns, self.columns / factor), parts, self.objective * factor)

    def scaled(self, rows: Affine, factors: Floats) -> Affine:
        matrix = rows.matrix
        data = matrix.data * self.columns[matrix.indices] * np.repeat(factors, rows.term_counts)
        return Affine(sparse.csr_array((data, matrix.indices, matrix.indptr), matrix.shape), rows.constant * factors)


def no_scaling(program: Program) -> Scaling:
    return Scaling(np.ones(program.width), tuple(np.ones(len(part)) for part in program.parts), 1.0)


def scaling_of(program: Program) -> Scaling:
    """Columns in units of their likely size, rows with a largest coefficient near one, and a typical cost near one."""
    return scaling_for(program, _likely_sizes(program) if program.near is None else sizes_near(program.near, program))


def sizes_near(x: Floats, program: Program) -> Floats:
    """The columns' sizes by what binds at `x`, where no large M and no stand-in for a limit can mislead."""
    x = np.pad(x[: program.width], (0, max(program.width - len(x), 0)))
    x = np.where(program.integer, np.round(x), x)
    (fixed, equalities), (switches, rows) = (each.split(program.integer) for each in program.parts[:2])
    equalities, at_x = equalities + fixed.at(x), rows + switches.at(x)
    # Where its binaries ask most of it, a row shows its data and not its M.
    rows += switches.interval(*np.where(program.upper - program.lower == 1, [program.lower, program.upper], x))[1]
    binding = rows.take(at_x.at(x) >= -0.999 * largest_terms(at_x, np.abs(x), with_constant=True))
    lower, upper = (np.where(np.abs(end) <= 1000 * np.abs(x), end, 0) for end in (program.lower, program.upper))
    active = replace(program, equalities=equalities, inequalities=binding, lower=lower, upper=upper)
    return np.where(program.integer, 1, np.maximum(_likely_sizes(active), np.abs(x)))


def scaling_for(program: Program, sizes: Floats) -> Scaling:
    """The scaling of a program whose columns have these sizes."""
    columns = power_of_two(sizes)
    factors = [row_factors(part, columns) for part in program.parts[:2]]
    for cones in program.cones:
        head = largest_terms(cones.head, columns, with_constant=True)
        if cones.partner is None:
            shared = 1 / power_of_two(np.maximum(head, _tail_reach(cones, columns)))
            factors += [shared, np.repeat(shared, cones.arity)]
        else:
            factors += _rotated_factors(cones, head, largest_terms(cones.partner, columns, with_constant=True))
    return Scaling(columns, tuple(factors), objective_factor(program, columns))


def balanced_at(x: Floats, program: Program, scaling: Scaling) -> Scaling:
    """With both factors of each rotated cone near one at `x`.

    A solver takes their sum and their difference, in which a small current beside a voltage of one loses its digits.
    """
    factors = list(scaling.parts[:2])
    for cones, given in program.by_cones(scaling.parts):
        if cones.partner is None:
            factors += given
        else:
            head, partner = (np.abs(side.at(x)) for side in (cones.head, cones.partner))
            factors += _rotated_factors(cones, *(np.maximum(size, np.median(size) / 100) for size in (head, partner)))
    return replace(scaling, parts=tuple(factors))


def _rotated_factors(cones: Cones, head: Floats, partner: Floats) -> list[Floats]:
    """Each factor comes near one by itself, which balances the two."""
    first, second = (1 / power_of_two(np.sqrt(size)) for size in (head, partner))
    return [first**2, np.repeat(first * second, cones.arity), second**2]


def row_factors(rows: Affine, columns: Floats) -> Floats:
    return 1 / power_of_two(largest_terms(rows, columns, with_constant=False))


def cost_terms(program: Program, columns: Floats) -> Floats:
    """The size of each term of the objective, when the columns have these sizes."""
    terms = np.concatenate(
        [np.abs(program.cost) * columns, largest_terms(program.squares, columns, with_constant=False) ** 2]
    )
    return terms[terms > 0]


def objective_factor(program: Program, columns: Floats) -> float:
    terms = cost_terms(program, columns)
    if not len(terms):
        return 1.0
    typical = max(min(np.median(terms), terms.min() / _SMALLEST_COST), terms.max() / _LARGEST_COST)
    return float(power_of_two(np.sqrt(typical)) ** -2)


def _likely_sizes(program: Program) -> Floats:
    """The sizes at which each row's terms and constant, and each column and its bounds, are most alike.

    This is a least-squares fit of logarithms, as Curtis and Reid scale a matrix.
    """
    rows = Affine.stack([program.equalities, program.inequalities])
    ends = np.abs([program.lower, program.upper])
    limit, constant = np.where(np.isfinite(ends), ends, 0).max(axis=0), np.abs(rows.constant)
    largest = max(limit.max(initial=0), *(np.abs(part.constant).max(initial=0) for part in program.parts))
    for figures in (constant, limit):
        figures[figures < _DUST * min(1, largest)] = 0
    balls = Affine.stack([_as_row(cones) for cones in program.cones if cones.partner is None])
    usual = _usual_size(rows, constant, limit[~program.integer])
    guess = _first_guess(
        Affine.stack([rows, balls]), np.append(constant, balls.constant), limit, program.integer, usual
    )
    limited = (limit > 0) & (limit < 2**guess * STAND_IN)

    matrix = _without_dust(rows, 2**guess)
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    logs = sparse.csr_array((np.log2(np.abs(matrix.data)), matrix.indices, matrix.indptr), matrix.shape)
    row_logs, column_logs = logs.sum(axis=1) + _log(constant), logs.sum(axis=0) - np.where(limited, _log(limit), 0)
    row_count, column_count = np.maximum(np.diff(matrix.indptr) + (constant > 0), 1), pattern.sum(axis=0) + limited
    settled = program.integer | (column_count == 0)
    first = sizes = np.where(program.integer, 0, np.where(limited, _log(limit), guess))
    for _ in range(_SWEEPS):
        levels = (row_logs + pattern @ sizes) / row_count
        sizes = np.where(settled, first, (levels @ pattern - column_logs) / np.maximum(column_count, 1))
    return _with_heads(program, 2**sizes, unknown=~program.integer & (column_count == 0))


def _as_row(cones: Cones) -> Affine:
    """Each cone as a row with all its terms, which are alike in size where it binds."""
    legs = Affine.pattern(cones.tail).sum_into(np.arange(len(cones)).repeat(cones.arity), len(cones))
    return Affine.pattern(cones.head, legs) + np.abs(cones.head.constant)


def _usual_size(rows: Affine, constant: Floats, limits: Floats) -> float:
    """As a logarithm. Limits hint at the sizes of columns, and so does a row's constant."""
    row, _, coefficient = rows.terms()
    hints = _log(constant) - group_sum(_log(np.abs(coefficient)), row, len(rows)) / np.maximum(rows.term_counts, 1)
    hints = np.concatenate([hints[(constant > 0) & ~rows.is_constant], _log(limits[limits > 0])])
    # The lower end of the hints, since stand-ins for no limit may be the majority.
    return float(np.median(hints[hints < np.quantile(hints, 0.2) + np.log2(STAND_IN)])) if len(hints) else 0.0


def _first_guess(rows: Affine, constant: Floats, limit: Floats, integer: Flags, usual: float) -> Floats:
    """The logarithm of each column's size: the program's usual one, unless all its rows put it far from that.

    Sizes spread from constants, integers and limits along the rows, so costs and powers may be in units far apart.
    A column passes on the first size that reached it. Later ones would creep up by each small coefficient in a cycle.
    """
    row, column, coefficient = rows.terms()
    logs = np.log2(np.abs(coefficient))
    far, by_limit = np.log2(STAND_IN), np.where(limit < 2**usual * STAND_IN, _log(limit, np.nan), np.nan)
    sizes = earliest = np.where(integer, 0, np.nan)
    for sweep in range(_MOST_SWEEPS):
        votes = _largest_other(logs + earliest[column], row, _log(constant, -np.inf)) - logs
        least, most = by_limit.copy(), by_limit.copy()
        np.fmin.at(least, column, votes)
        np.fmax.at(most, column, votes)
        sizes = np.where(integer, 0, np.clip(usual, least, most))
        is_spreading = (np.isnan(earliest) & (np.abs(sizes - usual) > far)).any()
        earliest = np.where(np.isnan(earliest), sizes, earliest)
        if sweep + 1 >= _SWEEPS and not is_spreading:
            break
        if (np.abs(sizes - usual) <= far)[column[~integer[column]]].all():
            break
    is_far = np.abs(earliest - usual) > far
    if 2 * is_far[~integer].sum() > (~integer).sum():  # No size is usual.
        return np.nan_to_num(earliest, nan=usual)
    return np.where(is_far, sizes, usual)


def _largest_other(terms: Floats, row: Ints, constant: Floats) -> Floats:
    """For each term, the largest other one in its row. NaN stands for a term that is not known yet."""
    terms = np.where(np.isnan(terms), -np.inf, terms)
    largest = np.maximum(group_max(terms, row, len(constant), -np.inf), constant)
    is_alone = (terms == largest[row]) & (np.bincount(row, terms == largest[row], len(constant)) == 1)[row]
    second = np.maximum(group_max(np.where(is_alone, -np.inf, terms), row, len(constant), -np.inf), constant)
    others = np.where(is_alone, second[row], largest[row])
    return np.where(np.isfinite(others), others, np.nan)


def _without_dust(rows: Affine, sizes: Floats) -> sparse.csr_array:
    """Without the coefficients that are next to nothing in their row, in their column, and as a term of this size."""
    matrix, (row, column, coefficient), width = rows.widened(len(sizes)), rows.terms(), len(sizes)
    size = np.abs(coefficient)
    beside = np.minimum(group_max(size, row, len(rows), 0.0)[row], group_max(size, column, width, 0.0)[column])
    if (kept := size >= _DUST * np.minimum(beside, 1)).all():
        return matrix
    kept |= size * sizes[column] >= _DUST * largest_terms(rows, sizes, with_constant=False)[row]
    return sparse.csr_array((coefficient[kept], (row[kept], column[kept])), matrix.shape)


def _with_heads(program: Program, sizes: Floats, unknown: Flags) -> Floats:
    """A column that only stands above a norm or a square is as large as that."""
    for cones in program.cones:
        radius = _tail_reach(cones, sizes)
        if cones.partner is not None:
            partner = largest_terms(cones.partner, sizes, with_constant=True)
            radius = radius**2 / np.where(partner > 0, partner, 1)
        row, column, coefficient = cones.head.terms()
        found = unknown[column] & (radius[row] > 0)
        sizes[column[found]] = (radius[row] / np.abs(coefficient))[found]
    return sizes


def _tail_reach(cones: Cones, columns: Floats) -> Floats:
    return (
        largest_terms(cones.tail, columns, with_constant=True).reshape(len(cones), cones.arity).max(axis=1, initial=0)
    )


def largest_terms(rows: Affine, columns: Floats, with_constant: bool) -> Floats:
    """The size of each row's largest term, when the columns have these sizes."""
    row, column, coefficient = rows.terms()
    largest = group_max(np.abs(coefficient) * columns[column], row, len(rows), 0.0)
    return np.maximum(largest, np.abs(rows.constant)) if with_constant else largest


def _log(sizes: Floats, of_zero: float = 0.0) -> Floats:
    return np.where(sizes > 0, np.log2(np.where(sizes > 0, sizes, 1)), of_zero)


def power_of_two(sizes: Floats) -> Floats:
    return 2.0 ** np.round(_log(sizes))
