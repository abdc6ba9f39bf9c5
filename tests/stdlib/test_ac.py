import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph

import gridlang
from tests.stdlib.power_flows import ac_flow, as_table, line
from tests.studies import faults, near

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).parents[2] / "samples"
LOADS = np.array([0, 30 + 10j, 20 + 15j, 25 + 5j])
RING = [line(1, 2, 0.02, 0.06), line(2, 3, 0.08, 0.05), line(3, 4, 0.01, 0.12), line(4, 1, 0.09, 0.04)]


def study(rest, loads=LOADS, physics="power.ac", goal="operating_cost"):
    """Bus 1 is held at 1 per unit, and sells at 1 USD/MWh."""
    return f"""
        use {physics}
        set buses: Bus = 1..{len(loads)} {{
          reference = self == 1
          v_min = 1 if reference else 0.8
          v_max = 1 if reference else 1.2
        }}
        set loads: Load = buses {{
          demand = {loads.real.tolist()}
          reactive_demand = {loads.imag.tolist()}
        }}
        set grid: Generator = table(\"""bus, p_min, p_max, price\n1, -500, 500, 1\""")
        {rest}
        minimize {goal}
    """


def solved(text, **options):
    result = gridlang.compile_text(text).solve(**options)
    assert result.status == "optimal"
    return result


def is_called_a_bound(result):
    return "this is a bound and no power flow" in str(result)


@pytest.mark.parametrize("physics", ["power.distflow", "power.ac"])
@pytest.mark.parametrize("scale", [1, 1e-3])
def test_a_tree_is_a_true_power_flow_however_lightly_loaded(physics, scale):
    lines = [
        line(1, 2, 0.02, 0.06, 0.03 * scale),
        line(3, 2, 0.01, 0.08, 0, 1.04, 0.1),
        line(2, 4, 0.05, 0.02, 0, 0.97),
    ]
    shunts = np.array([0, 0, 2 + 9j, -3j]) * scale
    rest = f"""set lines: Line = {as_table(lines)}
        extend buses {{
          shunt_conductance = {shunts.real.tolist()}
          shunt_susceptance = {shunts.imag.tolist()}
        }}"""
    result, (voltages, given) = solved(study(rest, LOADS * scale, physics)), ac_flow(lines, LOADS * scale, shunts)
    assert result.objective == pytest.approx(given.real, rel=1e-6)
    assert np.ravel(result["buses.voltage"]) == near(np.abs(voltages))
    assert np.ravel(result["lines.angle_drop"])[1] == near(np.angle(voltages[2] / voltages[1]))
    assert not is_called_a_bound(result)


def test_each_step_of_each_scenario_is_a_power_flow_of_its_own():
    rest = f"""set lines: Line = {as_table(RING[:1])}
        axis hour = 1..2
        axis weather = ["mild", "cold"]
        uncertain level: MW ~ scenarios(weather, value = [5, 20])
        set more: Load = buses where not reference {{ demand = level * hour }}
        adapt all over hour to level"""
    result = solved(study(rest, np.zeros(2), goal="expected(operating_cost)"))
    assert result.objective == near(sum(ac_flow(RING[:1], np.array([0, more]))[1].real for more in (5, 10, 20, 40)) / 2)
    assert not is_called_a_bound(result)


def test_parallel_and_antiparallel_lines_share_their_voltages():
    lines = [line(1, 2, 0.02, 0.2, 0.04), line(2, 1, 0.06, 0.05, 0, 1.02, 0.03), line(1, 2, 0.01, 0.1, 0, 0.99, -0.02)]
    result = solved(study(f"set lines: Line = {as_table(lines)}", LOADS[:2]))
    assert result.objective == near(ac_flow(lines, LOADS[:2])[1].real)
    assert not is_called_a_bound(result)


def test_a_ring_with_tight_cones_is_still_only_a_bound():
    result = solved(study(f"set lines: Line = {as_table(RING)}"))
    assert result.objective < ac_flow(RING, LOADS)[1].real - 0.01
    assert result["cone_error"] < 1e-5
    assert result["loop_error"] == near(abs(np.sum(np.ravel(result["lines.angle_drop"]))))
    assert is_called_a_bound(result)


def test_power_burnt_at_a_negative_price_is_called_out():
    text = study(f"set lines: Line = {as_table(RING[:3])}\nextend grid {{ price = -1 }}")
    result = solved(text)
    assert result["cone_error"] > 1
    assert is_called_a_bound(result)


@pytest.mark.parametrize("seed", range(3))
def test_no_cut_removes_a_true_power_flow(seed):
    """With limits drawn close round a true power flow, the cuts leave it little room."""
    random = np.random.default_rng(seed)
    lines = [{**each, "tap": random.uniform(0.97, 1.03), "shift": random.normal(0, 0.03)} for each in RING]
    voltages, given = ac_flow(lines, LOADS)
    for each in lines:
        drop = np.angle(voltages[each["from"] - 1] / voltages[each["to"] - 1])
        each |= {"angle_min": drop - random.uniform(0, 2e-4), "angle_max": drop + random.uniform(0, 2e-4)}
    least, most = (np.abs(voltages) + side * random.uniform(0, 1e-3, 4) for side in (-1, 1))
    rest = (
        f"set lines: Line = {as_table(lines)}\nextend buses {{\nv_min = {least.tolist()}\nv_max = {most.tolist()}\n}}"
    )
    lowest = solved(study(rest)).objective
    highest = -solved(study(rest, goal="-operating_cost")).objective
    assert lowest - 1e-6 <= given.real <= highest + 1e-6
    assert highest - lowest < 0.1


def test_a_rating_holds_at_both_ends_and_shedding_keeps_the_power_factor():
    rest = f"""set lines: Line = {as_table([{**line(1, 2, 0.02, 0.06, 0.05), "rating": 20}])}
        extend loads {{ shed_price = 100 }}"""
    result = solved(study(rest, LOADS[:2]))
    assert np.ravel(result["loads.shed"])[1] == near(30 * (1 - 20 / abs(LOADS[1])))


@pytest.mark.parametrize(("cost", "built"), [(0.1, 1), (5, 0)])
def test_a_candidate_line_is_built_if_it_saves_its_cost_in_losses(cost, built):
    old, new = line(1, 2, 0.09, 0.1, 0.02), line(2, 1, 0.02, 0.1, 0.05, 1.01)
    rest = f"""set lines: Line = {as_table([old])}
        candidate new: Line = {as_table([new])} {{ investment += {cost} USD * present }}"""
    result = solved(study(rest, LOADS[:2], goal="investment + operating_cost"))
    assert result.objective == pytest.approx(
        built * cost + ac_flow([old, new][: 1 + built], LOADS[:2])[1].real, rel=1e-4
    )


def spanning_trees(lines, buses):
    for tree in itertools.combinations(lines, buses - 1):
        ends = np.array([[each["from"] - 1, each["to"] - 1] for each in tree]).T
        if csgraph.connected_components(coo_array((np.ones(buses - 1), ends), (buses, buses)))[0] == 1:
            yield tree


@pytest.mark.parametrize(("loads", "cones"), [(LOADS, "exact"), (np.array([0, 30 + 10j, -50, 15 + 5j]), "polyhedral")])
def test_reconfiguration_finds_the_best_of_all_trees(loads, cones):
    lines = [*RING, line(2, 4, 0.03, 0.03, 0.02)]
    result = solved(study(f"use power.radial\nswitchable lines: Line = {as_table(lines)}", loads), cones=cones)
    assert result.objective == pytest.approx(
        min(ac_flow(tree, loads)[1].real for tree in spanning_trees(lines, 4)), rel=1e-4
    )
    assert not is_called_a_bound(result)


def radial(rest):
    """The tie from the substation is dear, and the ring behind it could feed itself."""
    return f'''
        use power.dc
        use power.radial
        axis hour = 1..2
        set buses: Bus = 1..4 {{ reference = self == 1 }}
        set loads: Load = buses where not reference {{
          demand = 10
          shed_price = 9
        }}
        set local: Generator = table("""bus, p_max\n3, 50""")
        switchable lines: Line = table("""from, to, cost\n1, 2, 1000\n2, 3, 0\n3, 4, 0\n4, 2, 0""") {{
          x = 0.1
          rating = 50
          param cost: USD
          investment += cost * present
        }}
        minimize investment + operating_cost
        {rest}
    '''


def test_local_generation_keeps_no_island_alive():
    result = solved(radial(""))
    assert (result.objective, np.sum(np.ravel(result["lines.present"]))) == near([1000, 3])


def test_a_dark_bus_sheds_all_its_load():
    assert solved(radial("extend buses { must_supply = false }")).objective == near(2 * 30 * 9)


def test_hourly_switches_must_be_announced():
    text = radial("").replace("switchable lines:", "switchable lines[hour]:")
    assert "hourly_switching" in faults(text)[0].message
    assert solved(text + "param hourly_switching = true").objective == near(2000)


@pytest.mark.parametrize(
    ("sample", "case", "figure"),
    [("feeder", "case33bw", 202.677), ("opf_soc", "pglib_opf_case118_ieee", 96335.86)],
)
def test_published_figures(shared, sample, case, figure):
    params = {"case": str(shared / "cases" / "matpower" / f"{case}.m")}
    assert gridlang.compile(SAMPLES / f"{sample}.grid", params=params).solve().objective == pytest.approx(
        figure, rel=1e-5
    )
