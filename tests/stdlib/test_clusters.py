"""Clusters of like units, against the same units committed one by one."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies import near, one_per_line, solve

pytestmark = pytest.mark.slow

UNIT = 'bus = "b"; p_min = 12; price = 10; no_load_cost = 50; startup_cost = 200'


def system(loads):
    return f"""
use power.clusters
use power.commitment
axis hour = 1..{len(loads)}
param load[hour]: MW = {loads}
set buses: Bus = ["b"]
set loads: Load = buses {{ demand = load }}
set backup: Generator = buses {{ p_max = 500; price = 70 }}
minimize investment + operating_cost"""


def one_by_one(loads, count, times):
    units = f"set units: CommittedGenerator = 1..{count} {{ {UNIT}; p_max = 30; free_start = true; {times} }}"
    return solve(one_per_line(system(loads), units if count else "")).objective


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 100), min_size=5, max_size=5), st.integers(0, 3), st.integers(0, 3))
def test_a_cluster_costs_what_its_units_do_and_a_relaxed_one_no_more(loads, up, down):
    times = f"min_up = {up}; min_down = {down}"
    cluster = f'set units: Cluster = ["c"] {{ {UNIT}; p_max = 90; unit_size = 30; cyclic = false; {times} }}'
    whole = solve(one_per_line(system(loads), cluster)).objective
    assert whole == near(one_by_one(loads, 3, times))
    relaxed = solve(one_per_line(system(loads), cluster.replace("Cluster", "RelaxedCluster")))
    assert relaxed.objective <= whole + 1e-6 and not relaxed.solution.model.is_integer().any()


@pytest.mark.parametrize("capex", [10, 60, 130])
def test_whole_units_are_built_as_enumeration_finds(capex):
    loads, times = [20, 75, 100, 40, 5], "min_up = 2"
    cluster = f"""candidate units: Cluster sizing p_max by unit_size = ["c"] {{
      {UNIT}; p_max = 125; unit_size = 30; cyclic = false; {times}; investment += {capex} USD/MW * p_max
    }}"""
    best = min(one_by_one(loads, count, times) + 30 * capex * count for count in range(5))
    assert solve(one_per_line(system(loads), cluster)).objective == near(best)


def test_a_relaxed_cluster_is_sized_with_no_limit_and_no_integers():
    cluster = f"""candidate units: RelaxedCluster sizing p_max = ["c"] {{
      {UNIT}; unit_size = 30; investment += 5 USD/MW * p_max
    }}"""
    # It keeps 2.5 units on all day, since a start costs more than an hour's idling.
    assert solve(one_per_line(system([45, 75]), cluster)).objective == near(120 * 10 + 2 * 2.5 * 50 + 5 * 75)


def test_a_cyclic_period_pays_for_the_start_that_closes_it():
    cluster = f'set units: Cluster = ["c"] {{ {UNIT}; p_max = 30; unit_size = 30; CYCLIC }}'
    text = one_per_line(system([30, 0, 0]), cluster)
    assert solve(text.replace("CYCLIC", "cyclic = false")).objective == near(350)
    assert solve(text.replace("CYCLIC", "")).objective == near(550)
    assert solve(text.replace("CYCLIC", "min_up = 2")).objective == near(2100)


def test_each_running_unit_ramps():
    # One unit gives 24 MW, then 29. The other starts, and gives 17.
    cluster = f'set units: Cluster = ["c"] {{ {UNIT}; p_max = 60; unit_size = 30; ramp_up = 5 }}'
    assert solve(one_per_line(system([24, 60]), cluster)).objective == near(70 * 10 + 3 * 50 + 200 + 14 * 70)
