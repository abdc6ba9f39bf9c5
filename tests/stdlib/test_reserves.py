"""Operating reserves, against sums done by hand."""

import pytest

from tests.studies import faults, near, one_per_line, solve

pytestmark = pytest.mark.slow

# Alone, the cheap plant runs flat out. Each MW that it holds back costs 40.
SYSTEM = """
use power.reserves
set buses: Bus = ["north", "south", "heat"] { carrier = "heat" if self == "heat" else "power" }
set ties: Link = ["tie"] { from = "north"; to = "south"; p_max = 500; reverse_max = 500 }
set loads: Load = ["town"] { bus = "south"; demand = 100 }
set cheap: Generator = ["cheap"] { bus = "north"; p_max = 100; price = 10 }
set imports: Generator = ["imports"] { bus = "south"; p_max = 500; price = 50; reserve_share = 0 }
set boiler: Generator = ["boiler"] { bus = "heat"; p_max = 500; price = 10 }
set needs: Reserve = ["need"]
minimize investment + operating_cost
report up_price = needs.up_price
"""
UP = "extend needs { up = 30 }"


def test_a_plant_holds_back_and_the_price_is_what_it_forgoes():
    solved = solve(one_per_line(SYSTEM, UP))
    assert (solved.objective, solved["up_price"]) == (near(1000 + 30 * 40), near([40]))
    assert not solved.solution.model.is_integer().any()


@pytest.mark.parametrize(
    ("helper", "held"),
    [
        ('set idle: Generator = ["idle"] { bus = "south"; p_max = 12; price = 90 }', 12),
        ('set idle: Generator = ["idle"] { bus = "south"; p_max = 50; price = 90; ramp_up = 48 }', 8),
        ('set idle: Generator = ["idle"] { bus = "south"; p_max = 50; price = 90; reserve_share = 10% }', 5),
        ('set idle: Generator = ["idle"] { bus = "south"; p_max = 50; price = 90; availability = 0.2 }', 10),
        ('set idle: Storage = ["idle"] { bus = "south"; power = 20; energy = 100 }', 20),
        ('set idle: Storage = ["idle"] { bus = "south"; power = 20; energy = 10; discharge_efficiency = 0.9 }', 9),
        ('set idle: Store = ["idle"] { bus = "south"; discharge_max = 7; energy = 100 }', 7),
        ('set idle: Store = ["idle"] { bus = "south"; min_share = 0.9; energy = 100 }', 10),
        ('set idle: SeasonalStore = ["idle"] { bus = "south"; energy = 11 }', 11),
        ('set idle: Storage = ["idle"] { bus = "heat"; power = 20; energy = 100 }', 0),
        ("extend loads { interruptible = 15% }", 15),
        ('set idle: DemandProgramme = ["idle"] { load = "town"; p_max = 6; price = 900 }', 6),
        ('set idle: CommittedGenerator = ["idle"] { bus = "south"; p_max = 14; price = 90 }', 14),
        ('set idle: RelaxedCluster = ["idle"] { bus = "south"; p_max = 20; unit_size = 10; no_load_cost = 900 }', 0),
    ],
)
def test_any_plant_store_or_flexible_load_holds_what_it_could_give(helper, held):
    assert solve(one_per_line(SYSTEM, UP, helper)).objective == near(1000 + (30 - held) * 40)


DAM = """
set basins: Basin = ["lake"] { runoff = 4 }
set turbines: Turbine = ["dam"] { basin = "lake"; bus = "south"; p_max = 50; price = 90 }"""
CELL = 'set cells: Converter = ["cell"] { from = "heat"; bus = "south"; p_max = 20; price = 90; efficiency = 0.5 }'
BURNER = """
set fuels: Fuel = ["gas"] { rate_limit = 18 }
set burners: Thermal = ["burner"] { bus = "south"; fuel = "gas"; p_max = 50; price = 90; efficiency = 0.5 }"""


@pytest.mark.parametrize(
    ("plant", "held"),
    [
        (DAM, 4),
        (DAM + '; set lakes: Store = ["lake"] { bus = "lake"; energy = 7 }', 11),
        (CELL, 20),
        (CELL + "; extend buses { backs_reserve = true }; extend boiler { reserve_share = 2% }", 5),
        (BURNER, 9),
    ],
)
def test_a_plant_holds_only_what_its_input_could_feed(plant, held):
    assert solve(one_per_line(SYSTEM, UP, plant)).objective == near(1000 + (30 - held) * 40)


def test_a_heat_pump_holds_what_it_takes():
    pump = """
    set radiators: Load = ["radiators"] { bus = "heat"; demand = 100 }
    set pumps: Converter = ["pump"] { from = "south"; bus = "heat"; p_max = 40; efficiency = 4; interruptible = 1 }"""
    # Its power costs 50, saves 40 at the boiler, and frees the cheap plant of as much reserve.
    assert solve(one_per_line(SYSTEM, UP, pump)).objective == near(2000 + 30 * 40 - 10 * (40 + 40 - 50))


def test_a_zone_counts_only_what_is_held_in_it():
    idle = 'set idle: Generator = ["idle"] { bus = "south"; p_max = 99; price = 90 }'
    assert solve(one_per_line(SYSTEM, UP, idle, 'extend needs { zone = "south" }')).objective == near(1000)
    assert solve(one_per_line(SYSTEM, UP, idle, 'extend needs { zone = "north" }')).objective == near(2200)
    assert "no bus that carries power" in faults(one_per_line(SYSTEM, UP, 'extend needs { zone = "heat" }'))[0].message


def test_downward_reserve_needs_room_above_the_least_output():
    down = """
    extend needs { down = 30 }
    extend cheap { reserve_share = 0 }
    set coal: Generator = ["coal"] { bus = "south"; p_max = 99; p_min = 20; price = 30 }"""
    assert solve(one_per_line(SYSTEM, down)).objective == near(1000 + 50 * 20)
    battery = 'set idle: Storage = ["idle"] { bus = "south"; power = 20; energy = 8 }'
    assert solve(one_per_line(SYSTEM, down, battery)).objective == near(1000 + 42 * 20)


def test_a_shortfall_is_paid_for():
    assert solve(one_per_line(SYSTEM, UP, "extend needs { shortfall_price = 25 }")).objective == near(1000 + 30 * 25)


def test_the_need_may_rest_on_what_is_built():
    wind = """
    candidate wind: Generator sizing p_max = ["wind"] { bus = "south"; p_max = 60; reserve_share = 0; price = 2 }
    extend needs { up = 1.5 * sum(wind.p_max) }
    report size = wind.p_max"""
    assert solve(one_per_line(SYSTEM, wind))["size"] == near([0])
    assert solve(one_per_line(SYSTEM, wind.replace("1.5", "1.1")))["size"] == near([60])


def test_steam_that_gives_heat_cannot_be_turned_down():
    chp = """
    set radiators: Load = ["radiators"] { bus = "heat"; demand = 100 }
    extend boiler { p_max = 0 }
    set taps: Extraction = ["tap"] { host = "cheap"; bus = "heat"; p_max = 100; power_loss = 0.2; power_to_heat = 0.5 }
    extend needs { down = 45; shortfall_price = 7 }"""
    assert solve(one_per_line(SYSTEM, chp)).objective == near(1000 + 20 * 50 + (45 - 30) * 7)
