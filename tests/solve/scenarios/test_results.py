import math

import pytest

import gridlang
from gridlang.analysis.study import solve_study
from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError
from gridlang.solvers.options import Options

# The farmer of Birge and Louveaux, Introduction to Stochastic Programming, section 1.1.
FARMER = """
axis crop = ["wheat", "corn", "beets"]
axis weather = ["good", "fair", "bad"]
param planting[crop] = [150, 230, 260]
param selling[crop] = [170, 150, 36]
param buying[crop] = [238, 210, 1000]
param feed[crop] = [200, 240, 0]
param quota[crop] = [inf, inf, 6000]
param yields[weather, crop] = [[3, 3.6, 24], [2.5, 3, 20], [2, 2.4, 16]]
uncertain harvest[crop] ~ scenarios(weather, value = yields)
var acres[crop] in 0 .. 500
var sold[crop] in 0 .. quota
var dumped[crop] in 0 .. inf
var bought[crop] in 0 .. inf
adapt sold, dumped, bought to harvest
require land: sum(acres) <= 500
require cattle: harvest * acres + bought - sold - dumped >= feed
maximize expected(sum(selling * sold + 10 * dumped - buying * bought)) - sum(planting * acres)
"""

GROWTH = """
axis stage = [2030, 2035, 2040]
axis future = ["low", "mid", "high"]
param odds[future] = [0.2, 0.3, 0.5]
param paths[future, stage]: MW = [[10, 10, 10], [10, 20, 20], [10, 20, 50]]
param capex[stage]: USD/MW = [10, 9, 8]
param flexible: flag = true
uncertain load[stage]: MW ~ scenarios(future, probability = odds, value = paths) revealed by stage
total cost: USD
component Plant {
  param capacity: kW
}
candidate plants[stage]: Plant sizing capacity = ["east"] {
  cost += capex * added(capacity)
}
if flexible {
  adapt plants.capacity to load
}
require meet: sum(plants.capacity over plants) >= load
minimize expected(cost)
"""


def rows(table):
    return list(zip(*table.values(), strict=True))


def values_of(text, **params):
    solution = solve_study(elaborate_text(text, **params), Options(scenario_values=True))
    table = solution.tables["scenario_values"]
    return solution, {row[0]: dict(zip(table, row, strict=True)) for row in rows(table)}


def test_the_farmer_has_the_published_values():
    solution, values = values_of(FARMER)
    assert -solution.objective == pytest.approx(108_390)
    assert values["stochastic solution"]["objective"] == pytest.approx(107_240)
    assert values["stochastic solution"]["value"] == pytest.approx(1150)
    assert values["perfect information"]["value"] == pytest.approx(7015.56, abs=0.01)
    assert values["multi-stage planning"]["value"] == 0
    assert all(row["least"] - 1e-6 <= row["value"] <= row["most"] + 1e-6 for row in values.values())


def test_waiting_to_build_is_worth_the_plants_that_are_spared():
    solution, values = values_of(GROWTH)
    assert solution.objective == pytest.approx(100 + 0.8 * 90 + 0.5 * 240)
    two_stages = solve_study(elaborate_text(GROWTH, flexible=False), Options())
    assert values["multi-stage planning"]["objective"] == pytest.approx(two_stages.objective)
    assert values["multi-stage planning"]["value"] == pytest.approx(0.2 * 90 + 0.5 * 240)
    assert values["perfect information"]["value"] == pytest.approx(0)


def test_a_plan_for_the_mean_that_fails_has_an_infinite_cost():
    solution, values = values_of(GROWTH, flexible=False)
    assert values["stochastic solution"]["value"] == math.inf
    assert any("cannot serve" in note for note in solution.notes)
    assert values["perfect information"]["objective"] == pytest.approx(292)


def test_plain_variables_that_last_count_as_investments(shared):
    solution, values = values_of((shared / "studies" / "tree.grid").read_text())
    assert values["multi-stage planning"]["value"] == pytest.approx(7449.6416 - 7291.68493, rel=1e-4)
    assert set(solution.tables["tree_builds"]["name"]) <= {"transformers", "solar"}
    assert len(solution.tables["tree"]["node"]) == 1 + 3 + 5


def test_values_need_scenarios():
    with pytest.raises(GridError, match="no scenarios"):
        values_of("var x in 0 .. 1\nminimize x")


def test_the_tree_has_a_node_for_each_history():
    tables = solve_study(elaborate_text(GROWTH), Options()).tables
    assert rows(tables["tree"]) == [
        (0, -1, "2030", "all", pytest.approx(1)),
        (1, 0, "2035", "low", pytest.approx(0.2)),
        (2, 0, "2035", "mid|high", pytest.approx(0.8)),
        (3, 1, "2040", "low", pytest.approx(0.2)),
        (4, 2, "2040", "mid", pytest.approx(0.3)),
        (5, 2, "2040", "high", pytest.approx(0.5)),
    ]
    assert rows(tables["tree_builds"]) == [
        (node, "plants.capacity", "east", pytest.approx(amount), "kW")
        for node, amount in [(0, 10_000), (2, 10_000), (5, 30_000)]
    ]


def test_what_is_decided_here_and_now_stands_in_every_node_of_its_stage():
    builds = solve_study(elaborate_text(GROWTH, flexible=False), Options()).tables["tree_builds"]
    assert builds["node"] == [0, 1, 2, 3, 4, 5]
    assert builds["amount"] == pytest.approx([10_000] * 3 + [30_000] * 3)


def test_scenarios_without_stages_hang_from_one_root():
    tree = solve_study(elaborate_text(FARMER), Options()).tables["tree"]
    assert list(tree["parent"]) == [-1, 0, 0, 0]
    assert tree["scenarios"] == ["all", "good", "fair", "bad"]


def test_the_tree_shows_an_order_at_the_node_where_it_is_placed():
    result = gridlang.compile_text("""
        axis stage = [2030, 2035]
        axis future = ["low", "high"]
        param paths[future, stage]: MW = [[0, 10], [0, 20]]
        uncertain load[stage]: MW ~ scenarios(future, value = paths) revealed by stage
        component Plant { param capacity: MW }
        candidate slow[stage]: Plant sizing capacity = ["dam"] { lead 5 }
        adapt slow.capacity to load
        require meet: slow.capacity >= load
        minimize expected(sum(ordered(slow.capacity)))
    """).solve()
    assert "stage 2030, all scenarios (100%): order slow dam capacity +20 MW" in str(result)
