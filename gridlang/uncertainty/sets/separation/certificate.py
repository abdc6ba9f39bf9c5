"""A quick proof that a recourse serves a whole set: an affine rule that does, found by a linear program.

No such rule need exist, and then the vertices at which its rows bind are good places to look for a worse outcome.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gridlang.conic.builder import SEARCH, ProgramBuilder, bounds_as_rows, unnamed
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, group_members
from gridlang.reformulate.rules.forms import Forms
from gridlang.solvers.certain import solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.uncertainty.sets.separation.recourse import PROBE_TOLERANCE, Recourse
from gridlang.uncertainty.sets.shape import Shape
from gridlang.uncertainty.sets.support import support

_MOST_NONZEROS = 3_000_000
_MOST_COEFFICIENTS = 20_000
_ROWS_AT_ONCE = 24


@dataclass(frozen=True, eq=False)
class Certificate:
    bound: float  # No outcome costs more. Infinite if nothing is proved.
    directions: Floats  # A row for each row that binds: its slopes along the shape's columns.


def by_affine_rule(recourse: Recourse, unit: Shape, tightness: Floats, deadline: Deadline) -> Certificate:
    """`tightness` ranks the inequalities. If a rule in all entries is too large, each zone heeds only its own."""
    program, own = recourse.program, recourse.own
    if program.cones or unit.program.cones:
        return Certificate(math.inf, np.zeros((0, unit.width)))
    zones = np.zeros(program.width, np.int64)
    if recourse.zones is not None and own * unit.width > _MOST_COEFFICIENTS:
        zones = recourse.zones
    entry, column, _ = unit.entries.take(recourse.entries).terms()
    zone, column = np.unique(np.column_stack([zones[own + entry], column]), axis=0).reshape(-1, 2).T
    owner, slot = group_members(zone, zones[:own])
    return _by_rows_as_needed(recourse, unit, (owner, column[slot]), tightness, deadline)


def _by_rows_as_needed(
    recourse: Recourse, unit: Shape, seen: tuple[Ints, Ints], tightness: Floats, deadline: Deadline
) -> Certificate:
    """`seen` pairs decisions with the shape's columns. Loose rows join the program only once a rule breaks them."""
    program, nothing = recourse.program, Certificate(math.inf, np.zeros((0, unit.width)))
    coefficients = np.bincount(seen[0], minlength=program.width) * 1.0
    firm = Affine.stack([bounds_as_rows(program, ~recourse.is_given), program.equalities, -program.equalities])
    rows, give = Affine.stack([program.inequalities, firm]), np.append(recourse.give, np.zeros(len(firm)))
    active = (rows.term_counts == 1) | (give == 0)
    active[np.argsort(-tightness)[: _ROWS_AT_ONCE // 2]] = True
    while coefficients[rows.take(active).matrix.indices].sum() <= _MOST_NONZEROS:
        found = _best_rule(recourse, unit, seen, rows.take(active), give[active], deadline)
        if found is None:
            break
        rule, miss, cost, binding = found
        ruled = rows.substituted(rule)
        if miss > PROBE_TOLERANCE:
            return Certificate(math.inf, ruled.take(np.flatnonzero(active)[binding]).widened(unit.width).toarray())
        peak = ruled.interval(unit.program.lower, unit.program.upper)[1]
        broken = np.where(active, 0, peak / np.where(active, 1, give))
        if broken.max(initial=0) <= 0:
            tight = Affine.stack([recourse.cost.substituted(rule), ruled.take(np.flatnonzero(active)[binding])])
            return Certificate(cost, tight.widened(unit.width).toarray())
        active[np.argsort(-broken)[: min(np.sum(broken > 0), max(_ROWS_AT_ONCE, active.sum() // 4))]] = True
    return nothing


def _best_rule(
    recourse: Recourse, unit: Shape, seen: tuple[Ints, Ints], rows: Affine, give: Floats, deadline: Deadline
) -> tuple[Affine, float, float, np.ndarray] | None:
    """The recourse's columns in terms of the shape's, the largest miss, the worst cost, and the rows that bind."""
    builder, own, (owner, factor) = ProgramBuilder(), recourse.own, seen
    decisions = Forms(builder.columns(own), owner, factor, builder.columns(len(owner)))
    given = unit.entries.take(recourse.entries)
    entry, column, size = given.terms()
    table = Forms.stack(
        [decisions, Forms.of_terms(Affine.of_constants(given.constant), entry, column, Affine.of_constants(size))]
    )
    miss = builder.columns(1, 0, PROBE_TOLERANCE / 10 if recourse.has_cost else np.inf)
    most = support(builder, unnamed(len(rows)), table.put_into(rows), unit)
    cost = support(builder, SEARCH, table.put_into(recourse.cost), unit)
    builder.require(most - miss.repeated(len(rows)) * give)
    # A cost that is zero at best would leave the solve no relative gap to close.
    program = builder.program(cost if recourse.has_cost else miss + 1)
    answer = solve_program(program, Options(gap=1e-7), deadline.quiet())
    if answer.x is None:
        return None
    x = answer.x
    rule = Affine.stack([Affine.of_terms(owner, factor, decisions.slopes.at(x), decisions.centre.at(x)), given])
    slack = most.at(x) - give * miss.at(x)
    binding = np.flatnonzero(slack > -1e-7 * recourse.sizes(rows))
    return rule, float(miss.at(x)[0]), float(cost.at(x)[0]), binding[np.argsort(-give[binding] > 0, kind="stable")]
