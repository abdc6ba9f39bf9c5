from textwrap import dedent

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import gridlang
from tests.commands import gridlang as command
from tests.commands import written

TRIANGLE = '''
use power.dc
axis hour = 1..6
param shape[hour] = [0.6, 0.6, 1, 1, 1, 0.6]
param gas_size: MW = 40
set buses: Bus = ["n", "m", "s"]
set loads: Load = ["city"] {
  bus = "s"
  demand = 200 MW * shape
}
set plants: Generator = ["coal", "gas"] {
  bus = ["n", "s"]
  p_max = [300 MW, gas_size]
}
set lines: Line = table("""
name,from,to,x,rating
a,n,m,0.1,200
b,m,s,0.1,200
c,n,s,0.1,100
""")
minimize operating_cost
'''


def explained(text, status="infeasible", **params):
    result = gridlang.compile_text(dedent(text), params).solve()
    assert result.status == status
    return result.tables


def mends(tables):
    found = tables["mends"]
    return {(row["requirement"], row["change"]): row["in all"] for _, row in found.iterrows()}


def test_a_congested_network_names_one_hour_and_mends_all_of_them():
    tables = explained(TRIANGLE)
    conflict = dict(zip(tables["conflict"]["requirement"], tables["conflict"]["where"], strict=True))
    hour = conflict["range of lines.flow"][-1]
    assert hour in "345"
    assert conflict == {
        "buses.balance": f"buses = m, s; hour = {hour}",
        "lines.flow_law": f"lines = a, b, c; hour = {hour}",
        "range of lines.flow": f"lines = c; hour = {hour}",
        "range of plants.output": f"plants = gas; hour = {hour}",
        "range of loads.shed": f"loads = city; hour = {hour}",
    }
    # Line c takes two thirds of what the north sends, so 150 MW arrive and 10 MW are missing for three hours.
    assert mends(tables)["range of plants.output", "raise its limit"] == pytest.approx(30)
    assert mends(tables)["range of lines.flow", "raise its limit"] == pytest.approx(20)
    assert "stdlib/power/buses.grid" in " ".join(tables["conflict"]["place"])
    assert gridlang.compile_text(TRIANGLE, {"gas_size": 50}).solve().status == "optimal"
    assert gridlang.compile_text(TRIANGLE, {"gas_size": 49.9}).solve().status == "infeasible"


def test_a_conflict_that_only_whole_numbers_make():
    tables = explained("""
        var on: binary
        var output: kW in 0 .. 900
        var other: kW in 0 .. 5
        require least: when on then output >= 500 kW
        require off: when not on then output <= 0 kW
        require load: output == 200 kW
        minimize output + other
    """)
    assert set(tables["conflict"]["requirement"]) == {"least", "off", "load"}
    assert set(tables["conflict"]["place"]) == {"<study>:5", "<study>:6", "<study>:7"}
    assert mends(tables)["least", "lower its limit"] == pytest.approx(0.3)


def test_a_cone_is_mended_in_its_own_unit():
    tables = explained("""
        var p: MW in 30 .. 100
        var q: MW in 0 .. 100
        require need: q >= 45 MW
        require thermal: norm(p, q) <= 50 MW
        minimize p
    """)
    assert mends(tables) == pytest.approx(
        {
            ("need", "lower its limit"): 5,
            ("thermal", "raise its limit"): np.hypot(30, 45) - 50,
            ("range of p", "lower its limit"): 30 - np.sqrt(50**2 - 45**2),
        },
        rel=1e-4,
    )


def test_identical_candidates_that_are_too_small():
    tables = explained("""
        total supply: MW
        component Plant {
          var output: MW in 0 .. 100
          supply += output
        }
        candidate plants: Plant = ["a", "b"]
        require meet: supply >= 250 MW
        minimize sum(plants.present)
    """)
    assert set(tables["conflict"]["where"]) == {"", "plants = a, b"}
    assert mends(tables) == pytest.approx(
        {("meet", "lower its limit"): 50, ("range of plants.output", "raise its limit"): 50}
    )


def test_a_chance_constraint_is_mended_by_its_safety_margin():
    tables = explained("""
        uncertain wind: MW ~ moments(mean = 100, sd = 10)
        var firm: MW in 0 .. 120
        require cover: firm + wind >= 200 MW
        chance 90%: cover
        minimize firm
    """)
    assert mends(tables) == pytest.approx({("cover", "lower its limit"): 10, ("range of firm", "raise its limit"): 10})


def test_the_scenario_at_fault_is_named():
    tables = explained("""
        axis weather = ["mild", "cold"]
        uncertain load: MW ~ scenarios(weather, value = [80, 130])
        var output: MW in 0 .. 100
        adapt output to load
        require meet: output == load
        minimize expected(output)
    """)
    assert set(tables["conflict"]["where"]) == {"weather = cold"}
    assert mends(tables)["range of output", "raise its limit"] == pytest.approx(30)


def test_two_faults_are_mended_together():
    tables = explained("""
        var x: MW in 0 .. 1
        var y: t in 0 .. 1
        require first: x >= 3 MW
        require second: y >= 5 t
        minimize x
    """)
    assert len(tables["conflict"]) == 2
    assert set(tables["mends"]["way"]) == {1}
    assert tables["mends"].groupby("unit")["in all"].sum().to_dict() == pytest.approx({"MW": 2, "t": 4})


def test_a_row_with_no_decision_in_it():
    tables = explained("""
        use power.dc
        set buses: Bus = ["main", "islet"]
        set loads: Load = ["town"] {
          bus = "islet"
          demand = 7
        }
        set plants: Generator = ["gas"] {
          bus = "main"
          p_max = 100
        }
        minimize operating_cost
    """)
    assert "buses = islet" in set(tables["conflict"]["where"])
    assert mends(tables)["buses.balance", "lower its right side"] == pytest.approx(7)


@pytest.mark.parametrize("kind", ["MW", "integer"])
def test_an_unbounded_study_names_only_what_runs_away(kind):
    tables = explained(
        f"""
        axis hour = 1..3
        param price[hour] = [10, 30, 10]
        var buy[hour]: {kind} in 0 .. inf
        var sell[hour]: {kind} in 0 .. inf
        var idle: {kind} in 0 .. inf
        require balance: buy == sell
        maximize sum(price * sell - 20 * buy) + 0 * idle
        """,
        "unbounded",
    )
    found = tables["runaway"][["decision", "without end", "where"]].to_numpy().tolist()
    assert found == [["buy", "rises", "hour = 2"], ["sell", "rises", "hour = 2"]]


def test_the_command_shows_the_conflict_and_exits_with_3(tmp_path):
    ran = command("solve", written(tmp_path, TRIANGLE))
    assert ran.code == 3
    assert any("range of plants.output raise its limit plants = gas; hour = 3..5 10 30 MW" in x for x in ran.lines)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.booleans())
def test_a_conflict_is_infeasible_and_cannot_spare_a_row(seed, whole):
    random = np.random.default_rng(seed)
    matrix, limits = random.integers(-4, 5, (9, 3)), random.integers(-5, 4, 9)

    def feasible(rows):
        constraints = [LinearConstraint(matrix[rows], -np.inf, limits[rows])] if len(rows) else []
        found = milp(np.zeros(3), constraints=constraints, integrality=whole, bounds=Bounds(*ends))
        return found.status == 0

    ends = (0, 1) if whole else (-np.inf, np.inf)
    assume(not feasible(np.arange(9)))
    tables = explained(f"""
        axis row = 0..8
        axis column = 0..2
        param matrix[row, column] = {matrix.tolist()}
        param limits[row] = {limits.tolist()}
        var x[column]{": binary" * whole}
        require rule: sum(matrix * x over column) <= limits
        minimize 0 * sum(x)
    """)
    rows = np.array([int(place.removeprefix("row = ")) for place in tables["conflict_entries"]["where"]])
    assert not feasible(rows)
    assert all(feasible(np.delete(rows, at)) for at in range(len(rows)))
    eased = tables["mend_entries"]
    limits = limits.astype(float)
    limits[[int(place.removeprefix("row = ")) for place in eased["where"]]] += eased["by"].to_numpy() + 1e-7
    assert feasible(np.arange(9))
