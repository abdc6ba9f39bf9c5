"""Static decisions and affine rules, against closed forms and against every corner."""

import numpy as np
import pytest
from scipy.optimize import linprog

import gridlang
from gridlang.errors import GridError
from tests.solve.sets.by_corners import SETS, random_set
from tests.studies import near, solve

YIELDS = """
    axis town = 1..3
    param yield[town] = [0.9, 0.8, 0.7]
    param swing[town] = [0.4, 0.25, -0.1]
    {declaration}
    var contract[town] in 0 .. 60
    let delivered = sum((yield + swing * u) * contract)
    require deliver: delivered >= 50
    minimize sum(contract)
    report most = worst(delivered)
"""
YIELD, SWING = np.array([0.9, 0.8, 0.7]), np.array([0.4, 0.25, -0.1])


def rules_of(solved):
    return {record.rule for record in solved.solution.model.records}


@pytest.mark.parametrize("kind", SETS)
def test_static_rows_hold_at_every_corner_and_no_more(kind):
    declaration, vertices_of = random_set(kind, np.random.default_rng(3))
    outputs = YIELD + SWING * vertices_of
    solved = solve(YIELDS.format(declaration=declaration))
    assert solved.solution.method == "direct"
    assert solved.objective == near(linprog(np.ones(3), -outputs, np.full(len(vertices_of), -50), bounds=(0, 60)).fun)
    assert solved["most"] == near([(outputs @ solved["contract"]).max()])
    assert set(solved.solution.tables["worst_cases"]["why"]) == {"deliver binds"}


@pytest.mark.parametrize(
    ("declaration", "rule", "peak"),
    [
        ("uncertain u[town] in -1 .. 2", "worst case in a box", 2 * 3 + 4 + 2 * 12),
        ("uncertain u[town] { norm(u) <= 2 }", "worst case in a ball", 2 * 13),
        ("uncertain u[town] { sum((2 * u - 2)^2) <= 16 }", "worst case in a ball", 11 + 2 * 13),
        ("uncertain u[town] in -inf .. 0 { norm(u) <= 2 }", "worst case by duality", 2 * 4),
        ("uncertain u[town] { sum(abs(u)) <= 2 }", "worst case by duality", 2 * 12),
        ("uncertain u[town] in -1 .. 1 { sum(abs(u)) <= 0 }", "worst case by duality", 0),
        ("uncertain u[town] in 0 .. 1 { sum(u) == 1 }", "worst case by duality", 12),
        ("uncertain u[town] in -9 .. 9 { max(abs(u)) <= 1 }", "worst case by duality", 19),
    ],
)
def test_closed_forms(declaration, rule, peak):
    solved = solve(f"""
        axis town = 1..3
        param weight[town] = [3, -4, 12]
        {declaration}
        var share in 1 .. 2
        minimize 1 + worst(share * sum(weight * u))
    """)
    assert solved.objective == near(1 + peak)
    assert rule in rules_of(solved)


TWO_PLANTS = """
    axis zone = 1..2
    uncertain load[zone] in 40 .. 60 {{ {rows} }}
    var cheap in 0 .. 90
    var dear in 0 .. inf
    adapt cheap, dear to {basis} by affine
    require meet: cheap + dear == sum(load)
    minimize nominal(cheap + 3 * dear)
    report peak = worst(max(dear, 2 * abs(cheap - 80)))
"""


@pytest.mark.parametrize("basis", ["load", "sum(load)"])
def test_an_affine_rule_is_the_chord_of_the_best_dispatch(basis):
    solved = solve(TWO_PLANTS.format(rows="", basis=basis))
    assert solved.objective == near((80 + 90 + 3 * 30) / 2)
    assert solved["dear.rule.load"].sum() == near(1.5)
    assert solved["peak"] == near([30])


def test_in_a_flat_set_an_equality_needs_no_slope_matched():
    solved = solve("""
        axis zone = 1..2
        uncertain load[zone] in 40 .. 60 { sum(load) == 100 }
        var output
        require meet: output == sum(load)
        minimize output
    """)
    assert solved.objective == near(100)


def test_a_candidate_follows_its_rule_only_once_built():
    study = """
        uncertain load in 40 .. 60
        total supply
        total cost
        component Plant {
          param size
          param capex
          var output in 0 .. size
          supply += output
        }
        candidate plants: Plant = table(\"""
          name, size, capex
          a, 50, 4
          b, 15, 2
          c, 70, 7
        \""") { cost += capex * present }
        adapt plants.output to load by affine
        require meet: supply == load
        minimize cost
    """
    solved = solve(study)
    assert (solved.solution.method, solved.objective) == ("direct", near(6))
    assert solved["plants.output.rule.load"][2] == near(0)


def test_the_counterpart_is_one_cvxpy_problem():
    program = gridlang.compile_text(TWO_PLANTS.format(rows="norm(load - 50) <= 5", basis="load"))
    reach = 5 * np.sqrt(2)
    assert program.problem.solve("CLARABEL") == pytest.approx(
        (90 + 3 * (10 - reach) + 90 + 3 * (10 + reach)) / 2, rel=1e-6
    )


def test_a_discrete_set_is_not_relaxed():
    solved = solve("""
        axis unit = 1..3
        param size[unit] = [2, 2, 3]
        uncertain out[unit]: binary { sum(size * out) <= 3.5 }
        var reserve in 0 .. inf
        require cover: reserve >= sum(size * out)
        minimize reserve
    """)
    assert (solved.solution.method, solved.objective) == ("ccg", near(3))


@pytest.mark.parametrize(
    ("declaration", "line", "words"),
    [
        ("uncertain u[town] in 0 .. 1 {\n sum(u) <= 2\n sum(u) >= 2.5\n}", 5, "`u` is empty"),
        ("uncertain u[town]: binary { sum(u) == 1.5 }", 3, "`u` is empty"),
        ("uncertain u[town]: integer in 0.2 .. 0.8", 3, "`u` is empty"),
        ("uncertain u[town] in 2 .. 3 { norm(u) <= 1 }", 3, "`u` is empty"),
        ("uncertain u[town]", 3, "`u[1]` has no lower limit"),
        ("uncertain u[town] in 0 .. inf { u[town = 1] + u[town = 2] <= 1 }", 3, "`u[3]` has no upper limit"),
        ("uncertain u[town] in 0 .. 1 { sum(u) <= 1 }", 3, "nominal point of `u` lies outside"),
        ("uncertain u[town] in -2 .. 2 { norm(u) >= 1 }", 3, "not convex"),
    ],
)
def test_a_set_that_is_empty_or_unbounded_is_an_error_at_its_line(declaration, line, words):
    with pytest.raises(GridError) as caught:
        gridlang.compile_text(f"axis town = 1..3\nvar x in 0 .. 9\n{declaration}\nminimize x + nominal(sum(u))")
    (fault,) = caught.value.diagnostics
    assert fault.span.line == line
    assert words in fault.message


def test_rows_that_bound_a_set_only_together_do():
    solved = solve("""
        axis side = 1..2
        uncertain u[side] {
          abs(u[side = 1] + u[side = 2]) <= 2
          abs(u[side = 1] - u[side = 2]) <= 4
        }
        var x
        var y
        adapt y to u
        require follow: u[side = 1] <= y <= x
        minimize x
    """)
    assert solved.objective == near(3)
