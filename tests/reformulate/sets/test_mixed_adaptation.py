"""Sets beside laws, scenarios and outages, and several ways of adapting in one study. All figures are made up."""

import itertools
import math
from statistics import NormalDist
from textwrap import dedent

import numpy as np
import pytest
from scipy.optimize import linprog

import gridlang
from tests.studies import near, solve

pytestmark = pytest.mark.slow

TWO_HOURS = """
    axis hour = 1..2
    axis path = 1..2
    uncertain u[hour] in 0 .. 4 revealed by hour { sum(u) <= 4 }
    uncertain v ~ scenarios(path, value = [0, 2])
    var y[hour] in 0 .. 3
    var z[hour] in 0 .. 20
    adapt y, z to u by envelope
    adapt y, z to v
    require meet: y + z == u + v
    let cost = sum(y + 2 * z)
    let other = sum(2 * y + z)
"""


def worst_merit_order_cost(extra):
    """With no ramps, each hour fills the cheap plant first."""
    days = (day for day in itertools.product(range(5), repeat=2) if sum(day) <= 4)
    return max(sum(load + extra + max(load + extra - 3, 0) for load in day) for day in days)


@pytest.mark.parametrize(
    ("goal", "of_paths"),
    [
        ("cvar(worst(cost), 50%)", max),
        ("expected(worst(cost) + 2 * worst(cost))", lambda costs: 3 * np.mean(costs)),
        ("expected(max(worst(cost), 7))", lambda costs: np.maximum(costs, 7).mean()),
    ],
)
def test_a_worst_cost_under_envelopes_is_exact_wherever_it_stands_in_the_objective(goal, of_paths):
    solved = solve(TWO_HOURS + f"    minimize {goal}\n    report again = {goal}")
    assert solved.objective == near(of_paths([worst_merit_order_cost(extra) for extra in (0, 2)]))
    assert solved["again"] == near([solved.objective])


def test_a_plan_with_a_worst_cost_inside_a_maximum_can_be_evaluated():
    study = dedent(TWO_HOURS).replace("adapt y, z to v", "").replace("u + v", "u") + "minimize max(worst(cost), 1)"
    program = gridlang.compile_text(study + "\nrequire ramp: y - prev(y) <= 3\nreport paid = cost")
    evaluation = program.evaluate(program.solve(), draws=10)
    assert evaluation.unserved == 0
    assert evaluation.tables["samples"]["paid"].max() <= worst_merit_order_cost(0) + 1e-6


def test_worst_costs_that_compete_are_refused_for_that_reason():
    with pytest.raises(gridlang.GridError, match="several `worst` costs"):
        solve(TWO_HOURS + "    minimize expected(worst(cost) + worst(other))")


def test_competing_costs_under_a_maximum_are_bounded_with_a_warning():
    solved = solve(TWO_HOURS + "    minimize expected(max(worst(cost), worst(other)))")
    assert solved.objective >= np.mean([worst_merit_order_cost(extra) for extra in (0, 2)])
    assert any("may overstate" in each.message for each in solved.solution.model.remarks)


@pytest.mark.parametrize(
    ("law", "deviations"), [("normal", NormalDist().inv_cdf(0.95)), ("moments", math.sqrt(0.95 / 0.05))]
)
@pytest.mark.parametrize(
    ("rows", "largest_sum"), [("sum(abs(u)) <= 1", 1), ("norm(u) <= 1", math.sqrt(2)), ("max(u) <= 0.3", 0.6)]
)
def test_a_set_keeps_its_curved_rows_beside_a_law(law, deviations, rows, largest_sum):
    solved = solve(f"""
        axis i = 1..2
        uncertain g ~ {law}(mean = 0, sd = 1)
        uncertain u[i] in -1 .. 1 {{ {rows} }}
        var x in 0 .. 100
        require r: x >= 1 + g + sum(u)
        chance 95%: others
        minimize x
    """)
    assert solved.objective == near(1 + deviations + largest_sum)


@pytest.mark.parametrize("beside", ["", "var y in 0 .. 1\nadapt y to u by affine"])
def test_an_or_may_take_another_side_at_each_outcome(beside):
    study = "uncertain u in 0 .. 2\nvar x in 0 .. 10\nrequire r: x <= u - 0.4 or x >= u + 0.4\nminimize abs(x - 1.1)\n"
    x, u = np.linspace(0, 10, 101)[:, None], np.linspace(0, 2, 201)
    assert solve(study + beside).objective == near(np.abs(x - 1.1)[(np.abs(x - u) > 0.4 - 1e-9).all(axis=1)].min())
    with pytest.raises(gridlang.GridError, match=r"or x >= u \+ 0.4` takes"):
        solve(study + beside, "direct")


def worst_cost_under_a_rule(capacity, ramp):
    """The rule `y = a + B u` and a recourse for each vertex of the box, as one linear program."""
    vertices, rows, limits = list(itertools.product((-1, 1), repeat=2)), [], []
    for u in vertices:
        y = np.column_stack([np.kron(np.eye(2), [1, *u]), np.zeros(2)])
        demand = 2 + np.array(u)
        rows += [*y, *-y, y[1] - y[0], y[0] - y[1], -4 * y.sum(axis=0) - np.eye(7)[6]]
        limits += [*np.minimum(demand, capacity), 0, 0, ramp, ramp, -5 * demand.sum()]
    return linprog(np.eye(7)[6], rows, limits, bounds=(None, None)).fun


@pytest.mark.parametrize(("capacity", "ramp", "price"), [(10, 3, 3), (2.5, 0.5, 3), (10, 3, 30)])
def test_a_candidate_follows_a_rule_beside_free_recourse(capacity, ramp, price):
    solved = solve(f"""
        axis hour = 1..2
        uncertain u[hour] in -1 .. 1
        total s[hour]
        component P {{
          var y[hour] in 0 .. {capacity}
          require ramp: abs(y - prev(y)) <= {ramp}
          s += y
        }}
        candidate ps: P = ["a"]
        var z[hour] in 0 .. 10
        adapt ps.y to u by affine
        adapt z to u
        require meet: s + z == 2 + u
        minimize {price} * sum(ps.present) + worst(sum(s + 5 * z))
    """)
    assert solved.objective == near(min(price + worst_cost_under_a_rule(capacity, ramp), 30))


TWO_BUSES = """
    use power.dc
    axis hour = 1..2
    param usual[hour]: MW = [60, 100]
    uncertain eu[hour] in -0.1 .. 0.1 revealed by hour {{ sum(abs(eu)) <= 0.15 }}
    set buses: Bus = ["a", "b"]
    set loads: Load = ["town"] {{
      bus = "b"
      demand = usual * (1 + {error})
    }}
    set plants: Generator = ["base"] {{
      bus = "a"
      p_max = 150
      price = 10
    }}
    component Tie extends Line {{
      from = "a"
      to = "b"
      x = 0.1
      rating = {rating}
    }}
    set lines: Tie = ["old"]
    candidate new_lines: Tie = ["new"] {{ investment += 300 USD * present }}
"""
WORST_ENERGY = 160 + 0.1 * 100 + 0.05 * 60


@pytest.mark.parametrize("rating", [115, 120])
def test_a_candidate_line_gets_its_bound_under_a_law_and_a_set(rating):
    study = dedent(TWO_BUSES).format(error="eu + en", rating=rating) + dedent("""
        uncertain en[hour] ~ normal(mean = 0, sd = 0.04) revealed by hour
        adapt Line.flow, buses.angle, plants.output to en, eu by affine
        chance 95%: others
        minimize investment + worst(expected(operating_cost)) in USD
    """)
    peak = 110 + 4 * NormalDist().inv_cdf(0.975)
    assert solve(study).objective == near(10 * WORST_ENERGY + (300 if peak > rating else 0))


def test_envelopes_stand_beside_an_outage():
    study = dedent(TWO_BUSES).format(error="eu", rating=120) + dedent("""
        outage fault: 1 of lines, new_lines
        require ramp: abs(plants.output - prev(plants.output over hour)) <= 60 MW
        adapt Line.flow, buses.angle, plants.output to eu by envelope
        adapt Line.flow, buses.angle, plants.output to fault
        minimize investment + worst(operating_cost) in USD
    """)
    assert solve(study).objective == near(10 * WORST_ENERGY + 300)


@pytest.mark.parametrize(
    ("statements", "line", "hint"),
    [
        ("uncertain u[h] ~ normal(mean = 1, sd = 0.1)\nadapt y to u by affine\nchance 95%: others", 5, "per h"),
        ("uncertain u[h] in 0 .. 1 revealed by h\nadapt y to u by affine", 5, "per h"),
        ("uncertain u[h] in 0 .. 1\nadapt y to sum(u) by affine", 5, "fewer entries"),
        ("uncertain u[h] in 0 .. 1 { sum(u) <= 3 }\nadapt y to u by affine per h", 3, "a budget for each day"),
    ],
)
def test_a_rule_too_large_for_memory_is_refused_at_its_line(statements, line, hint):
    with pytest.raises(gridlang.GridError) as caught:
        solve(f"axis h = 1..8760\nvar y[h] in 0 .. 5\nrequire r: y >= u\n{statements}\nminimize 0")
    (refusal,) = caught.value.diagnostics
    assert refusal.span.line == line and hint in refusal.hint
