"""A grid with its hydrogen supply: plans against independent checks, and the ways to plan against each other."""

import math
from pathlib import Path

import pytest

import gridlang
from gridlang.algorithms import default_method, solve_model
from gridlang.elaborate import ParsedStudy, elaborate_text
from gridlang.solvers.options import Options
from gridlang.uncertainty.scenarios.foresight import scenario_tree
from tests.stdlib.plan_checks import check_grid, check_hydrogen

pytestmark = pytest.mark.slow

VILLAGE = Path(__file__).with_name("village.grid")
SAMPLE = Path(__file__).parents[2] / "samples" / "hydrogen.grid"
NODES = [{"stage": 1, "future": "slow"}, {"stage": 2, "future": "slow"}, {"stage": 2, "future": "fast"}]


def planned(method="direct", gap=2e-3, **params):
    result = gridlang.compile(VILLAGE, params).solve(method=method, gap=gap)
    assert result.status == "optimal"
    return result


@pytest.fixture(scope="module")
def joint():
    return planned()


@pytest.fixture(scope="module")
def rewired():
    return planned("blocks", gap=0.2, rewiring=True)


@pytest.mark.parametrize("node", NODES)
def test_each_network_is_radial_and_an_ac_sweep_confirms_it(rewired, node):
    for hour in (1, 2):
        check_grid(rewired, {**node, "hour": hour}, nominal=20)


@pytest.mark.parametrize("node", NODES)
def test_hydrogen_balances(rewired, node):
    check_hydrogen(rewired, node)


def test_a_line_built_early_still_carries_later(rewired):
    current = rewired["lines.current_squared"].groupby(["lines", "stage"], observed=True).max().unstack()
    assert (current.min(axis=1) > 1e-3).any()


def test_multi_stage_is_cheaper_than_two_stage(joint):
    assert joint.objective < planned(flexible=False).bound


@pytest.mark.parametrize("first", ["grid", "hydrogen"])
def test_joint_is_cheaper_than_sequential(joint, first, tmp_path):
    planned(first=first).save(tmp_path)
    assert joint.objective < planned(first=first, plan=str(tmp_path)).bound


def test_blocks_agree_with_one_piece(joint):
    by_blocks = planned("blocks", gap=0.05)
    assert by_blocks.bound <= joint.objective and joint.bound <= by_blocks.objective
    check_hydrogen(by_blocks, NODES[2])


def test_the_sample_has_the_papers_tree_and_loads():
    model = ParsedStudy.of_file(SAMPLE).elaborate()
    tree, data = scenario_tree(model), {each.origin.name: each.values for each in model.data}
    assert [tree.nodes([stage]).max() + 1 for stage in range(3)] == [1, 3, 5]
    assert data["peak"].reshape(3, 7).sum(axis=1) == pytest.approx([6.29, 10.63, 15.1])
    assert default_method(model) == "blocks"


def feeder(*statements, substations='set substations: Substation = ["east"] { bus = "east" }'):
    """A town between two sites for a substation, on lines that lose next to nothing. Power costs 50."""
    return "\n".join(["""
use power.distribution
param load: MW = 6
set buses: Bus = ["east", "town", "west"] {
  v_min = 0.9
  v_max = 1.1
  must_supply = position(self) == 2
}
set loads: Load = ["town"] {
  bus = "town"
  demand = load
  reactive_per_shed = 0
  shed_price = 1000
}
set wires: ConductorType = ["wire"] {
  resistance = 1e-3
  reactance = 1e-3
  rating = 30
}
set corridors: Corridor = table('''from, to, length\n east, town, 1\n west, town, 1''') { voltage = 35 }
candidate lines: Conductor = corridors { type = "wire" }
set kinds: TransformerType = table('''name, rating\n small, 5\n large, 10''')
extend Substation { price = 50 }
minimize investment + operating_cost
""".replace("'''", '"""'), substations, *statements])  # fmt: skip


def solved(study, **params):
    return solve_model(elaborate_text(study, **params), Options(gap=1e-3))


def cost(study, **params):
    return pytest.approx(abs(solved(study, **params).objective), rel=1e-3)


SMALL = 'set small: Transformer = substations { type = "small" }'
SUN = 'set sun: Renewable = ["roof"] {\n bus = "town"\n p_max = 8\n availability = 0.5\n curtailment_price = 7\n}'


def test_a_transformer_limits_its_substation():
    assert cost(feeder(SMALL)) == 5 * 50 + 1000


def test_a_load_sheds_no_more_than_its_share():
    assert solved(feeder(SMALL, "extend loads { shed_share = 10% }")).status == "infeasible"


def test_a_transformer_and_a_line_need_their_substation():
    candidates = (
        "candidate substations: Substation = buses where position(buses) != 2 { investment += 100 USD * present }"
    )
    types = 'candidate new: Transformer = substations {\n type = "large"\n investment += 10 USD * present\n}'
    assert cost(feeder(types, substations=candidates)) == 6 * 50 + 110
    for forced in ('new.present[new = "west"]', "lines.present[lines = 2]"):
        rules = (f"require forced: {forced} >= 1", 'require barred: substations.present[substations = "west"] <= 0')
        assert solved(feeder(types, *rules, substations=candidates)).status == "infeasible"


def test_what_passes_the_limit_on_renewables_is_curtailed():
    assert cost(feeder(SMALL, SUN)) == 2 * 50
    assert cost(feeder(SMALL, SUN), renewable_limit=0.5) == 3 * 50 + 7


@pytest.mark.parametrize("sign", [1, -1])
def test_a_power_factor_holds_leading_and_lagging(sign):
    study = feeder(
        SMALL, SUN, "extend sun { power_factor = 0.95 }", "extend Bus { var spare: MVA\n reactive_inflow -= spare }"
    )
    study = study.replace("minimize investment + operating_cost", f"maximize {sign} * sum(sun.reactive_output)")
    assert cost(study) == 4 * math.tan(math.acos(0.95))
