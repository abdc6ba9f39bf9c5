"""The outcome at which the rules of a two-stage study cost most above a plan for scenarios with free recourse.

The least cost of recourse is convex in the outcome, and the rules' cost is affine. So one program finds the outcome.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.analysis.scenario_values import Solve
from gridlang.errors import GridError
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import Op, Variables
from gridlang.model.draft import Draft
from gridlang.model.evaluation import with_nodes
from gridlang.model.information import column_steps
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.model.uncertainty import Law, columns_of, nominal_of
from gridlang.reformulate.fixing import computed_from, once_known, with_fixed
from gridlang.reformulate.outcomes.expansion import expand
from gridlang.reformulate.outcomes.finite import Outcomes
from gridlang.reformulate.rules.factors import Factors
from gridlang.reformulate.rules.saved import solved_rules
from gridlang.solvers.solution import Solution

DRAWS = 200
REACH = 3.0  # Each factor stays within so many deviations.
MOST_DECISIONS = 1_000  # That react.


class _Unfit(Exception):
    """Why the search does not apply."""


def with_worst_outcome(model: Model, solution: Solution, solve: Solve) -> Solution:
    assert solution.values is not None
    factors = Factors.of_laws(model.sources(Law))
    try:
        first = _first_decisions(model, factors)
        world = replace(once_known(model), outputs=(), chances=())
        rule_cost = _rule_cost(world, solved_rules(model, solution.model, solution.values), factors)
        rival = with_fixed(world, first, _planned(model, factors, first, solve))
        outcome, loss = _search(rival, factors, rule_cost, solve)
    except _Unfit as unfit:
        return solution.with_more([f"The outcome of the largest loss was not sought: {unfit}."])
    unit = model.objective.origin.unit
    note = (
        f"At the outcome of the largest loss, {np.linalg.norm(outcome):.2g} deviations from the mean, the rules are "
        f"{f'{loss / unit.scale:,.6g} {unit}'.strip()} worse than a plan that serves {DRAWS} Gaussian draws and "
        f"reacts freely. Each factor was kept within {REACH:g} deviations."
    )
    return solution.with_more([note], {"largest_loss": _table(factors, outcome)})


def _first_decisions(model: Model, factors: Factors) -> Ints:
    if len(factors.sources) < len(model.uncertainties) or not len(factors):
        raise _Unfit("it needs a law that varies, and no other kind of uncertainty")
    if model.objective.cost.mentions(computed_from(model, Op.SD, Op.CVAR)).any():
        raise _Unfit("an objective with `sd` or `cvar` has no value at one outcome")
    seen = sum(
        np.searchsorted(factors.steps[factors.owners == position], column_steps(model.blocks, source), side="right")
        for position, source in enumerate(factors.sources)
    )
    decisions: Flags = model.is_kind(Variables)
    if (decisions & (seen > 0) & (seen < len(factors))).any():
        raise _Unfit("the study has more than two stages")
    if np.count_nonzero(decisions & (seen > 0)) > MOST_DECISIONS:
        raise _Unfit(f"more than {MOST_DECISIONS:,} decisions react")
    return np.flatnonzero(decisions & (seen == 0))


def _entries(factors: Factors, points: Floats) -> Floats:
    return nominal_of(factors.sources) + points @ factors.loading.T


def _rule_cost(world: Model, rules: Affine, factors: Factors) -> Affine:
    """As a function of the factors."""

    def cost(point: Floats) -> float:
        values = np.zeros(world.width)
        values[columns_of(factors.sources)] = _entries(factors, point)
        return world.objective.at(with_nodes(world.blocks, values + rules.at(values)))

    count = len(factors)
    centre = cost(np.zeros(count))
    slopes = np.array([cost(point) - centre for point in np.eye(count)])
    probes = np.random.default_rng(0).uniform(-REACH, REACH, (3, count))
    if any(abs(cost(point) - centre - slopes @ point) > 1e-8 * (abs(centre) + abs(slopes).sum()) for point in probes):
        raise _Unfit("the rules' cost is curved in the outcome, as when a price is uncertain")
    return Affine.of_terms(np.zeros(count, np.int64), np.arange(count), slopes, np.array([centre]))


def _planned(model: Model, factors: Factors, first: Ints, solve: Solve) -> Floats:
    """The first decisions of the plan that meets every row in each of the draws."""
    draws = np.clip(np.random.default_rng(0).standard_normal((DRAWS, len(factors))), -REACH, REACH)
    axis = Axis("Gaussian draw", tuple(range(1, DRAWS + 1)))
    outcomes = Outcomes(axis, factors.sources, _entries(factors, draws), np.full(DRAWS, 1 / DRAWS))
    expansion = expand(replace(model, chances=(), outputs=()), outcomes)
    return expansion.image(Affine.of_columns(first), 0).at(_plan(expansion.model, solve, "the plan for the draws"))


def _search(world: Model, factors: Factors, rule_cost: Affine, solve: Solve) -> tuple[Floats, float]:
    draft, goal = Draft(world), world.objective
    origin = Origin.whole("factor", goal.origin.span, (factors.axis,))
    point = Affine.of_columns(draft.variables(origin, -REACH, REACH).columns)
    entries = point.combined(factors.loading) + _entries(factors, np.zeros(len(factors)))
    for source, first in zip(factors.sources, factors.starts, strict=False):
        own = entries.take(first + np.arange(len(source.columns)))
        draft.rows.append(Rows(source.origin, Affine.of_columns(source.columns) - own, equal=True))
    draft.objective = replace(goal, cost=goal.cost - rule_cost.substituted(point))
    values = _plan(draft.finish(), solve, "the search")
    return point.at(values), -draft.objective.at(values)


def _plan(model: Model, solve: Solve, what: str) -> Floats:
    try:
        solution = solve(model)
    except GridError as error:
        raise _Unfit(f"in {what}, {error.diagnostics[0].message}") from None
    if not solution.is_optimal or solution.values is None:
        raise _Unfit(f"{what} ended as `{solution.status}`")
    return solution.values


def _table(factors: Factors, outcome: Floats) -> dict[str, list]:
    origins = [source.origin for source in factors.sources]
    scale = np.concatenate([np.full(len(origin), origin.unit.scale) for origin in origins])
    return {
        "entry": [origin.describe(entry) for origin in origins for entry in range(len(origin))],
        "value": list(_entries(factors, outcome) / scale),
        "mean": list(_entries(factors, np.zeros(len(factors))) / scale),
        "unit": [str(origin.unit) for origin in origins for _ in range(len(origin))],
    }
