"""Carriers, converters, fuels, stores and rivers, against sums done by hand."""

import re

import pytest

import gridlang
from tests.studies import faults, figures, near, one_per_line, solve, warnings

pytestmark = pytest.mark.slow

TOWN = """
use power.resources
axis hour = 1..2
param tariff[hour]: USD/MWh = [20, 100]
set buses: Bus = ["power", "heat", "gas"] { carrier = self }
set homes: Load = ["homes"] { bus = "power"; demand = 50 }
set radiators: Load = ["radiators"] { bus = "heat"; demand = 60 }
set grid: Generator = ["grid"] { bus = "power"; p_max = 500; price = tariff }
set boiler: Generator = ["boiler"] { bus = "heat"; p_max = 500; price = 40 }
set well: Generator = ["well"] { bus = "gas"; p_max = 500; price = 25 }
minimize investment + operating_cost
"""
ALONE = 50 * 120 + 60 * 80


def test_a_heat_pump_runs_where_its_efficiency_makes_it_the_cheaper():
    pump = """
    param cop[hour] = [4, 2]
    set pumps: Converter = ["pump"] { from = "power"; bus = "heat"; p_max = 40; efficiency = cop }
    report taken = pumps.input"""
    solved = solve(one_per_line(TOWN, pump))
    assert solved.objective == near(ALONE - 40 * (40 - 20 / 4))
    assert solved["taken"] == near([10, 0])


def test_back_pressure_chp_gives_no_more_heat_than_is_wanted():
    chp = """
    set chp: Converter = ["chp"] { from = "gas"; bus = "power"; p_max = 100; efficiency = 0.4 }
    set ports: Port = chp { bus = "heat"; ratio = 1.5 }
    report made = chp.output
    report yearly = generation"""
    solved = solve(one_per_line(TOWN, chp))
    assert solved["made"] == near([40, 40])
    assert solved.objective == near(ALONE - 40 * (120 + 2 * 1.5 * 40 - 2 * 25 / 0.4))
    assert solved["yearly"] == near([100])


def test_a_port_with_a_negative_ratio_is_a_second_input():
    hybrid = """
    set hybrid: Converter = ["hybrid"] { from = "gas"; bus = "heat"; p_max = 60; efficiency = 1 }
    set fans: Port = hybrid { bus = "power"; ratio = -0.2 }"""
    assert solve(one_per_line(TOWN, hybrid)).objective == near(ALONE - 60 * (40 - 25 - 4))


def test_extraction_chp_keeps_to_its_region():
    chp = """
    set steam: Generator = ["steam"] { bus = "power"; p_max = 56; price = 50 }
    set taps: Extraction = ["tap"] { host = "steam"; bus = "heat"; p_max = 100; power_loss = 0.2; power_to_heat = 0.5 }
    report heat = taps.output
    report net = steam.output - sum(taps.input over taps)
    report yearly = generation"""
    solved = solve(one_per_line(TOWN, chp))
    # At night it is on the back-pressure line. By day it is on the line of full fuel.
    assert (solved["heat"], solved["net"]) == (near([60, 60]), near([30, 44]))
    assert solved.objective == near(42 * 50 + 20 * 20 + 56 * 50 + 6 * 100)
    assert solved["yearly"] == near([100])


def test_the_renewable_share_is_of_power_alone():
    wind = """
    param renewable_share = 50%
    set wind: Generator = ["wind"] { bus = "power"; p_max = 25; price = 110; renewable = true }
    set solar_heat: Generator = ["roof"] { bus = "heat"; p_max = 60; price = 40; renewable = true }"""
    assert solve(one_per_line(TOWN, wind)).objective == near(ALONE + 25 * (90 + 10))


def test_a_line_cannot_carry_heat():
    pipe = 'use power.dc; set pipes: Line = ["pipe"] { from = "power"; to = "heat"; x = 0.1 }'
    assert "use a `Link`" in faults(one_per_line(TOWN, pipe))[0].message


BURNER = """
set fuels: Fuel = ["coal"] {{ fuel_price = 2 USD/MMBtu; carbon_content = 0.1 t/MMBtu; {fuel} }}
set burners: Thermal = ["burner"] {{ bus = "power"; fuel = "coal"; p_max = 50; heat_rate = 9; {plant} }}
report emitted = emissions
"""


@pytest.mark.parametrize(
    ("fuel", "plant", "more", "saved", "emitted"),
    [
        ("", "", "", 50 * (2 + 82), 90),
        ("yearly_limit = 540 MMBtu", "", "", 10 * 2 + 50 * 82, 54),
        ("rate_limit = 180 MMBtu/h", "", "", 20 * (2 + 82), 36),
        ("", "", "param carbon_price = 10", 50 * (82 - 9), 45),
        ("", "captured = 90%", "param carbon_price = 10", 50 * (84 - 1.8), 9),
        ("", "", "param emission_cap = 27", 30 * 82, 27),
        ("", "no_load_fuel = 10 MMBtu/h", "", 50 * 84 - 40, 92),
    ],
)
def test_a_fuel_has_a_price_limits_and_emissions(fuel, plant, more, saved, emitted):
    solved = solve(one_per_line(TOWN, BURNER.format(fuel=fuel, plant=plant), more))
    assert (solved.objective, solved["emitted"]) == (near(ALONE - saved), near([emitted]))


def test_a_heat_rate_in_btu_for_each_kwh_is_warned_of():
    text = one_per_line(TOWN, BURNER.format(fuel="", plant=""))
    assert not warnings(text)
    (warning,) = warnings(text.replace("heat_rate = 9", "heat_rate = 9000"))
    assert "not in Btu/kWh" in warning


@pytest.mark.parametrize(
    ("limit", "moved"),
    [("", 40), ("charge_max = 10", 10), ("discharge_max = 15", 15), ("min_share = 25%; max_share = 75%", 20)],
)
def test_a_store_rates_its_two_directions_apart(limit, moved):
    store = f'set stores: Store = ["tank"] {{ bus = "power"; energy = 40; {limit} }}'
    assert solve(one_per_line(TOWN, store)).objective == near(ALONE - 80 * moved)


RIVER = '''
set basins: Basin = table("""
  name,  downstream, head, runoff
  lake,  pond,       200,  20
  pond,  ,           50,   1
""")
set turbines: Turbine = table("""
  name,  basin, bus,   p_max, efficiency
  upper, lake,  power, 27,    0.9
  lower, pond,  power, 100,   1
""")
report spilt = sum(basins.spill over hour)
report water_value = basins.price
'''


def test_a_cascade_uses_the_same_water_at_each_fall():
    assert solve(one_per_line(TOWN, RIVER)).objective == near(ALONE - 120 * (18 + 20 / 4 + 1))


def test_a_reservoir_moves_water_to_the_dear_hour_and_spills_what_its_turbine_cannot_take():
    solved = solve(one_per_line(TOWN, RIVER, 'set dams: Store = ["dam"] { bus = "lake"; energy = 100 }'))
    # What is spilt at noon earns a quarter of 100 below, which is more than 23 through both turbines at night.
    assert solved.objective == near(ALONE - 120 * 1 - 100 * (27 + 40 / 4))
    assert (solved["spilt"], solved["water_value"]) == (near([10, 0]), near([25, 25, 20, 100]))


def test_a_least_release_keeps_the_river_flowing():
    dam = 'set dams: Store = ["dam"] { bus = "lake"; energy = 100 }; extend basins { min_release = 0.6 * runoff }'
    assert solve(one_per_line(TOWN, RIVER, dam)).objective == near(ALONE - 120 - 12 * 23 - 28 * 115)


def test_a_pump_lifts_only_water_that_is_there():
    pumped = """
    set basins: Basin = ["high", "low"] { downstream = "low" }
    set dams: Store = basins { energy = 30 if source == "high" else 10 }
    set turbines: Turbine = ["turbine"] { basin = "high"; bus = "power"; p_max = 100 }
    set pumps: Pump = ["pump"] { basin = "high"; from = "power"; p_max = 100; efficiency = 0.8 }"""
    assert solve(one_per_line(TOWN, pumped)).objective == near(ALONE - 10 * (100 - 20 / 0.8))


def test_a_river_cannot_run_in_a_circle():
    assert "runs in a circle" in faults(one_per_line(TOWN, RIVER.replace("pond,  ,", "pond,  lake,")))[0].message


LOOP = """
set basins: Basin = ["high", "low"] { downstream = "low" }
set turbines: Turbine = ["turbine"] { basin = "high"; bus = "power"; p_max = 100; efficiency = 0.9 }
set pumps: Pump = ["pump"] { basin = "high"; from = "power"; p_max = 100; efficiency = 0.8 }
"""


def test_pumping_makes_no_renewable_power():
    assert gridlang.compile_text(one_per_line(TOWN, LOOP, "param renewable_share = 10%")).solve().status == "infeasible"


def test_pumping_in_a_circle_is_flagged_with_a_line_that_forbids_it():
    text = one_per_line(TOWN.replace("[20, 100]", "[-20, 100]"), LOOP)
    (flagged,) = (note for note in gridlang.compile_text(text).solve().notes if "it pumps while" in note)
    assert solve(text + re.search("`(extend .*)`", flagged)[1]).objective == near(ALONE - 50 * 40)


def test_a_turbine_is_firm_only_by_the_credit_that_it_is_given():
    text = one_per_line(TOWN, RIVER, "use power.adequacy; param planning_margin = 0; report answer = firm_capacity")
    assert "no column `capacity_credit`" in faults(text)[0].message
    assert figures(text + "\nextend turbines { capacity_credit = 10% }") == near([512.7])


def test_an_efficiency_is_not_lost_behind_the_heat_rate_of_a_source():
    better = "set new: Thermal = burners { efficiency = 60% }"
    assert "disagree" in faults(one_per_line(TOWN, BURNER.format(fuel="", plant=""), better))[0].message


def test_extraction_that_takes_over_its_host_s_price_is_warned_of():
    taps = 'set taps: Extraction = grid { bus = "heat"; power_loss = 0.2; power_to_heat = 0.5; PRICE }'
    assert "its host's `price`" in warnings(one_per_line(TOWN, taps.replace("PRICE", "")))[0]
    assert not warnings(one_per_line(TOWN, taps.replace("PRICE", "price = 0")))


def test_a_report_does_not_add_heat_to_power():
    page = gridlang.compile_text(one_per_line(TOWN)).solve().to_html()
    assert "buses.balance (power)" in page and "buses.balance (heat)" in page
