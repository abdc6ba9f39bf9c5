"""The demand side, system states, hydro, retirement, the planning reserve and sites, against sums done by hand."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.elaborate import elaborate_text
from tests.studies import faults, near, solve


def system(*modules, load="[100, 80, 50]", weight="[10, 30, 60]"):
    """One bus and three load blocks. Cheap power runs out at 60 MW."""
    return f"""
{chr(10).join(f"use power.{module}" for module in ("equipment", *modules))}
axis period = 1..3
param weight[period] = {weight}
param load[period]: MW = {load}
set buses: Bus = ["b"]
set loads: Load = ["town"] {{
  bus = "b"
  demand = load
}}
set plants: Generator = table(\"""
  name,  bus, p_max, price
  cheap, b,   60,    10
  dear,  b,   100,   100
\""")
minimize investment + worst(operating_cost)
"""


ALONE = 10 * 4600 + 30 * 2600 + 60 * 500


def programme(hours, cost=0, size=25):
    return f"""{system("demand")}
candidate programmes: DemandProgramme = ["mill"] {{
  load = "town"
  p_max = {size}
  price = 40
  hours_max = {hours}
  investment += {cost} USD/MW * p_max / 25 * present
}}"""


@pytest.mark.parametrize(
    ("hours", "saved"), [(9, 0), (10, 10 * 25), (39, 30 * 20), (40, 10 * 25 + 30 * 20), ("inf", 10 * 25 + 30 * 20)]
)
def test_a_programme_spends_its_hours_where_they_save_most(hours, saved):
    assert solve(programme(hours)).objective == near(ALONE - 60 * saved)


@pytest.mark.parametrize("hours", [40, "inf"])
def test_a_programme_is_taken_up_only_if_it_pays(hours):
    assert solve(programme(hours, cost=50_000)).objective == near(ALONE - 1000)
    assert solve(programme(hours, cost=52_000)).objective == near(ALONE)


def test_a_programme_gives_up_no_more_than_its_own_load():
    small = 'set others: Load = ["shop"] {\n bus = "b"\n demand = 5\n}'
    solved = solve(programme("inf").replace('load = "town"', 'load = "shop"') + "\n" + small)
    assert solved["programmes.reduction"] == near([5, 5, 0])


def test_efficiency_is_bought_up_to_where_it_stops_paying():
    measures = """
    candidate measures: Efficiency sizing saving = ["lamps"] {
      load = "town"
      saving = 50%
      investment += 200000 USD * saving
    }"""
    # The whole load is worth 370,000 at the margin until the second block falls to 60 MW, and 154,000 after.
    solved = solve(system("demand") + measures)
    assert solved["measures.saving"] == near([0.25])
    assert solved.objective == near(50_000 + 10 * 2100 + 30 * 600 + 60 * 375)


def test_efficiency_may_come_whole():
    measure = 'candidate m: Efficiency = ["lamps"] {\n load = "town"\n saving = 25%\n investment += 9 USD * present\n}'
    assert solve(system("demand") + measure).objective == near(9 + 10 * 2100 + 30 * 600 + 60 * 375)


@pytest.mark.parametrize(
    ("budget", "saved"),
    [
        ("yearly_energy = 500", 500 * 100),
        ("yearly_energy = 1500", 900 * 100 + 600 * 10),
        ("period_energy = 5", 40 * 5 * 100 + 60 * 5 * 10),
    ],
)
def test_hydro_spends_its_water_on_the_dearest_hours(budget, saved):
    dam = f'set dams: Hydro = ["dam"] {{\n bus = "b"\n p_max = 30\n {budget}\n}}'
    assert solve(system("hydro") + dam).objective == near(ALONE - saved)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([1, 2]), st.sampled_from(["set units", "candidate units"]))
def test_states_cost_what_the_best_rule_costs_hour_by_hour(seed, steps, declaration):
    random = np.random.default_rng(seed)
    sequence, load = random.permutation(np.arange(24) % 3), random.integers(20, 120, (3, steps))
    transitions = np.zeros((3, 3), int)
    np.add.at(transitions, (sequence, np.roll(sequence, -1)), 1)
    text = system("states", weight="8", load=load.tolist()).replace("load[period]", "load[period, hour]")
    solved = solve(f"""{text}
axis hour = 1..{steps}
param transitions[period, following] = {transitions.tolist()}
{declaration}: StateGenerator = ["steam"] {{
  bus = "b"
  p_min = 20
  p_max = 60
  price = 30
  no_load_cost = 200
  startup_cost = 900
  shutdown_cost = 100
}}""")

    def over_the_year(rule):
        on, demand = np.reshape(rule, load.shape)[sequence].ravel(), load[sequence].ravel()
        steam = np.clip(demand - 60, 20, 60) * on
        rest, change = demand - steam, on - np.roll(on, 1)
        running = 30 * steam + 200 * on + 10 * np.minimum(rest, 60) + 100 * np.maximum(rest - 60, 0)
        return (running + 900 * (change > 0) + 100 * (change < 0)).sum()

    assert solved.objective == near(min(map(over_the_year, product([0, 1], repeat=load.size))))


def test_transitions_that_outnumber_the_hours_are_a_warning():
    (remark,) = elaborate_text(system("states") + "param transitions = 5").remarks
    assert "left more often than it occurs" in remark.message


def aging(kind, schedule, *modules):
    return f"""{system("retirement", *modules, load="50", weight="1")}
axis stage = [2030, 2035, 2040]
param years = 5
set old: {kind} = ["coal"] {{
  bus = "b"
  p_min = 20
  p_max = 40
  no_load_cost = 8
  {schedule}
}}
report running = sum(old.output over period) / 3
"""


@pytest.mark.parametrize("kind", [("Generator",), ("StateGenerator", "states"), ("CommittedGenerator", "commitment")])
def test_a_retired_unit_gives_and_costs_nothing(kind):
    solved = solve(aging(kind[0], "retirement = 2037", *kind[1:]))
    assert solved["running"] == near([40, 40, 0])
    assert solved.objective == near(15 * (108 + 108 + 500))
    assert solve(aging(kind[0], "retirement = 2035", *kind[1:]))["running"] == near([40, 0, 0])
    assert solve(aging(kind[0], "remaining = [1, 0.75, 0]", *kind[1:]))["running"] == near([40, 30, 0])


def test_a_calendar_year_needs_a_calendar():
    text = aging("Generator", "retirement = 2037").replace("[2030, 2035, 2040]", "1..3")
    assert "seems to be a calendar year" in faults(text)[0].message
    assert solve(text + "param first_year = 2030")["running"] == near([40, 40, 0])


PEAKERS = """
param planning_margin = 80%
candidate peakers: Generator sizing p_max = ["jet"] {
  bus = "b"
  p_max = 500
  price = 200
  investment += 1 USD/MW * p_max
}
"""


@pytest.mark.parametrize(
    ("more", "built"),
    [
        ("", 20),
        ("param peak_demand = 150", 110),
        ('set wind: Generator = ["w"] {\n bus = "b"\n p_max = 50\n availability = [0.1, 0.9, 0.5]\n}', 15),
        ('set cells: Storage = ["s"] {\n bus = "b"\n power = 10\n energy = 9\n capacity_credit = 0.6\n}', 14),
        ('set mills: DemandProgramme = ["m"] {\n load = "town"\n p_max = 8\n capacity_credit = 1\n}', 12),
        ('set lamps: Efficiency = ["l"] {\n load = "town"\n saving = 5%\n}', 11),
        ("extend plants {\n retirement = 1\n}", 180),
        ("outage fault: 1 of plants where p_max < 70 MW\nadapt Generator.output to fault", 20),
    ],
)
def test_the_planning_reserve_counts_what_is_firm(more, built):
    assert solve(system("adequacy") + PEAKERS + more)["peakers.p_max"] == near([built])


def sited(limits, sizing="sizing p_max"):
    return f'''{system("siting")}
extend plants {{ exempt = true }}
candidate new: Generator {sizing} = table("""
  name,  bus, p_max, technology, price
  wind,  b,   20,    wind,       1
  solar, b,   15,    solar,      2
""") {{ investment += 1 USD/MW * p_max }}
set limits: SiteLimit = table("""bus, technology, limit\n{limits}""")
report built = new.p_max * new.present
'''


@pytest.mark.parametrize(
    ("text", "built"),
    [(sited("b, wind,"), [0, 15]), (sited("b,,"), [0, 0]), (sited("b,, 25"), [20, 5]), (sited("b,, 25", ""), [20, 0])],
    ids=["one technology", "all", "a cap", "whole units"],
)
def test_sites_are_forbidden_or_limited(text, built):
    assert solve(text)["built"] == near(built)


def test_a_ban_on_a_misspelt_technology_is_a_warning():
    assert "has this `technology`" in elaborate_text(sited("b, wnid,")).remarks[0].message


def test_like_units_cost_together_what_they_cost_apart():
    def cost(names, units):
        return solve(f"""{system("states", load="[150, 105, 50]")}
param transitions[period, following] = [[4, 5, 1], [5, 20, 5], [1, 5, 54]]
set steam: StateGenerator = {names} {{
  bus = "b"
  units = {units}
  p_min = 20 MW * units
  p_max = 30 MW * units
  price = 30
  no_load_cost = 200 USD/h * units
  startup_cost = 300
}}""").objective

    assert cost("[1]", 3) == near(cost("1..3", 1))
