"""Sets beside scenarios, outages and laws; and what has no sound rewrite."""

import itertools

import numpy as np
import pytest
from scipy.stats import norm

import gridlang
from gridlang.errors import GridError
from tests.studies import near, solve

pytestmark = pytest.mark.slow

BUYING = """
    axis weather = ["mild", "cold"]
    uncertain base ~ scenarios(weather, probability = [0.75, 0.25], value = [10, 30])
    uncertain swing in -4 .. 4
    var firm in 0 .. inf
    var bought in 0 .. inf
    adapt bought to base
    adapt bought to swing {mode}
    require meet: firm + bought >= base + swing
    minimize firm + {cost}
"""


@pytest.mark.parametrize("mode", ["", "by affine"])
@pytest.mark.parametrize(
    ("cost", "objective"),
    [
        ("worst(expected(2 * bought))", 14 + 0.25 * 2 * 20),
        ("expected(worst(2 * bought))", 14 + 0.25 * 2 * 20),
        ("cvar(worst(0.9 * bought), 50%)", 0.9 * (14 + 34) / 2),
        ("worst(worst(2 * bought))", 34),
    ],
)
def test_with_scenarios(mode, cost, objective):
    assert solve(BUYING.format(mode=mode, cost=cost)).objective == near(objective)


FAILING = """
    total supply
    total cost
    component Plant {{
      param size
      param price
      var output in 0 .. size
      supply += output
      cost += price * output
    }}
    set plants: Plant = table(\"""
      name, size, price
      a, 60, 1
      b, 40, 2
      c, 30, 3
      d, 50, 5
    \""")
    outage fault: {out} of plants
    uncertain load in 50 .. 80
    var spare in 0 .. inf
    var drawn in 0 .. inf
    adapt plants.output, drawn to fault
    {adapt}
    require held: drawn <= spare
    require meet: supply + drawn == load
    minimize 4 * spare + worst(cost + 6 * drawn)
"""


@pytest.mark.parametrize("mode", ["", "by affine"])
@pytest.mark.parametrize(("out", "objective"), [(1, 80 + 90 + 50), (2, 4 * 10 + 90 + 250)])
def test_with_outages(mode, out, objective):
    adapt = f"adapt plants.output, drawn to load {mode}"
    assert solve(FAILING.format(out=out, adapt=adapt)).objective == near(objective)


def test_outages_alone_are_a_discrete_set(without_corners):
    study = FAILING.format(out=2, adapt="").replace("uncertain load in 50 .. 80", "param load = 80")
    solved = solve(study, "ccg")
    assert solved.objective == near(solve(study, "direct").objective)
    table = solved.solution.tables["worst_cases"]
    assert list(table["entry"][:2]) == ["fault[plants.a]", "fault[plants.b]"]


@pytest.mark.parametrize("mode", ["", "by affine"])
def test_with_a_law(mode):
    solved = solve(f"""
        uncertain noise ~ normal(mean = 0, sd = 2)
        uncertain load in 10 .. 20
        var size in 0 .. inf
        var output
        adapt output to load {mode}
        require meet: output == load
        require fits: output + noise <= size
        chance 95%: fits
        minimize size
    """)
    assert solved.objective == near(20 + 2 * norm.ppf(0.95))


def test_a_quadratic_cost_is_searched_too(without_corners):
    program = gridlang.compile_text("""
        axis zone = 1..2
        uncertain load[zone] in 1 .. 3 { sum(load) <= 5 }
        var firm in 0 .. inf
        var topped[zone] in 0 .. inf
        adapt topped to load
        require meet: firm + topped >= load
        minimize 2 * firm + worst(sum(topped^2))
    """)
    result = program.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(2 * 2 + 1, rel=2e-4))


def test_profit_is_worst_where_it_is_least():
    solved = solve("""
        uncertain demand in 10 .. 20
        var stock in 0 .. inf
        var sold in 0 .. demand
        adapt sold to demand
        require held: sold <= stock
        maximize worst(5 * sold) - 2 * stock
    """)
    assert solved.objective == near(30)


def test_two_worst_cases_share_one_recourse():
    solved = solve("""
        uncertain load in 0 .. 10
        var left in 0 .. 6
        var right in 0 .. inf
        var cap
        adapt left, right to load
        require meet: left + right == load
        require capped: worst(left - right) <= cap
        minimize worst(left) + 2 * worst(right) + 0.1 * cap
    """)
    assert solved.objective == near(6 + 8 + 0.2)


def test_a_static_decision_under_curved_rows_and_reports():
    solved = solve("""
        axis zone = 1..3
        param weight[zone] = [1, 2, 3]
        uncertain u[zone] in 0 .. 4 { sum(u) <= 6 }
        var x in 0 .. 4
        minimize worst(sum(abs(x - u)))
        report heaviest = worst(sum(weight * u) + x)
    """)
    points = np.array([each for each in itertools.product((0, 2, 4), repeat=3) if sum(each) <= 6])
    assert solved.objective == near(min(np.abs(x - points).sum(axis=1).max() for x in np.linspace(0, 4, 13)))
    assert solved["heaviest"] == near(16 + solved["x"])


def test_a_discrete_price_may_multiply_recourse():
    solved = solve("""
        axis fuel = 1..2
        param price[fuel] = [2, 3]
        uncertain dear[fuel]: binary { sum(dear) <= 1 }
        var burnt[fuel] in 0 .. 8
        adapt burnt to dear
        require heat: sum(burnt) == 10
        minimize worst(sum((price + 5 * dear) * burnt))
    """)
    assert solved.objective == near(8 * 3 + 2 * 7)


def test_a_master_that_is_unbounded_at_the_nominal_point_gets_its_bounds_from_cases():
    study = """
        axis side = 1..2
        uncertain u[side] in -1 .. 1
        var x in 0 .. inf
        var y in 0 .. {limit}
        adapt y to u
        require risk: x * (u[side = 1] - u[side = 2]) <= y
        maximize x
    """
    assert solve(study.format(limit=6)).objective == near(3)
    assert gridlang.compile_text(study.format(limit="inf")).solve().status == "unbounded"


@pytest.mark.parametrize(
    ("lines", "line", "words", "advice"),
    [
        (["uncertain u[hour] { norm(u) <= 1 }", "adapt y to u", "require r: y >= u"], 3, "ball", "by affine"),
        (["uncertain u[hour] in 1 .. 2", "adapt y to u", "require r: u * y >= 1"], 5, "`u * y`", "discrete"),
        (["uncertain u[hour] in 1 .. 2", "adapt y to u", "require r: y <= max(u, 1.5)"], 5, "corner", "discrete"),
        (
            ["uncertain u[hour] in 1 .. 2 revealed by hour", "adapt y to u", "require r: y - prev(y) >= u"],
            4,
            "`y[1]` reacts freely, but is tied to more of `u`",
            "by envelope",
        ),
        (
            ["uncertain u[hour] in 1 .. 2 revealed by hour", "adapt y to u by envelope", "require r: y == prev(y) + u"],
            5,
            "carries `y` from one step to another as storage does",
            "by affine",
        ),
    ],
)
def test_what_has_no_sound_rewrite_is_refused_at_its_line(lines, line, words, advice):
    with pytest.raises(GridError) as caught:
        gridlang.compile_text(
            "\n".join(["axis hour = 1..24", "var y[hour] in 0 .. 99", *lines, "minimize worst(sum(y))"])
        )
    (fault,) = caught.value.diagnostics
    assert fault.span.line == line
    assert words in fault.message
    assert advice in fault.hint


PRICED = """
    axis fuel = 1..2
    param usual[fuel] = [20, 30]
    uncertain rise[fuel] {shape}
    {need}
    var burnt[fuel] in 0 .. inf
    adapt burnt to rise
    require heat: sum(burnt) == need
    minimize worst(sum((usual + 30 * rise) * burnt))
"""


@pytest.mark.parametrize("need", ["param need = 10", "uncertain need in 5 .. 10\nadapt burnt to need"])
def test_the_worst_prices_are_those_that_leave_no_cheaper_fuel(need):
    # They lie between corners, where both fuels cost 40. At the corners one costs 20 or 30.
    assert solve(PRICED.format(shape="in 0 .. 1 { sum(rise) <= 1 }", need=need)).objective == near(400)


def test_prices_may_lie_in_a_ball():
    study = PRICED.format(shape="{ norm(rise) <= 5 / 3 }", need="param need = 10")
    assert gridlang.compile_text(study).solve().objective == pytest.approx(600, rel=1e-5)


def test_independent_pieces_under_one_worst_share_their_cases(without_corners):
    solved = solve("""
        axis hour = 1..3
        uncertain load[hour] in 0 .. 10 { nominal = [10, 0, 0] }
        var bought[hour] in 0 .. inf
        adapt bought to load
        require meet: bought >= load
        minimize worst(sum(bought))
    """)
    assert solved.objective == near(30)
    assert set(solved.solution.tables["worst_cases"]["case"]) == {"case 1"}


def test_pieces_are_searched_on_workers_alike():
    study = BUYING.format(mode="", cost="expected(worst(2 * bought))")
    assert gridlang.compile_text(study).solve(workers=2).objective == near(24)
