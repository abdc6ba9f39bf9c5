"""Candidates and switches choose what trying every fixed network would, under the AC cone as under DC."""

from itertools import combinations

import numpy as np
import pytest

import gridlang

LINES = {
    "weak": "west, east, 0.01, 0.03, 0.02, 40",
    "twin": "east, west, 0.02, 0.20, 0.04, 120",
    "spur": "west, hill, 0.01, 0.10, 0.00, 150",
    "link": "hill, east, 0.01, 0.10, 0.30, 150",
}
COSTS = {"weak": 0, "twin": 200, "spur": 120, "link": 150}


def lines(names):
    rows = "".join(f"\n{name}, {LINES[name]}, {COSTS[name]}" for name in names)
    return f'table("""name, from, to, r, x, charging, rating, cost{rows}""")'


def solved(physics, network):
    text = f'''
use power.{physics}
set buses: Bus = table("""name, v_min, v_max\nwest, 0.95, 1.05\neast, 0.95, 1.05\nhill, 0.95, 1.05""")
set plants: Generator = table("""name, bus, p_max, price\ndam, west, 300, 10\ngas, east, 200, 50""")
set loads: Load = table("""name, bus, demand, reactive_demand\ntown, east, 150, 30""")
{network}
minimize investment + operating_cost
'''
    return gridlang.compile_text(text).solve(gap=1e-5, time_limit=60)


def best_of(physics, fixed, choices, paid):
    subsets = [each for size in range(len(choices) + 1) for each in combinations(choices, size)]
    results = {each: solved(physics, f"set lines: Line = {lines([*fixed, *each])}") for each in subsets}
    costs = {
        each: result.objective + paid * sum(map(COSTS.get, each))
        for each, result in results.items()
        if result.status == "optimal"
    }
    return min(costs.values())


@pytest.mark.parametrize("physics", ["dc", "ac"])
def test_candidates_find_the_best_network(physics):
    choices = ["twin", "spur", "link"]
    network = f"""set lines: Line = {lines(["weak"])}
candidate new: Line = {lines(choices)} {{
  param cost: USD
  investment += cost * present
}}"""
    result = solved(physics, network)
    assert result.objective == pytest.approx(best_of(physics, ["weak"], choices, True), rel=3e-5)
    assert result["new.present"].sum() in (1, 2)


@pytest.mark.slow
@pytest.mark.parametrize("physics", ["dc", "ac"])
def test_opening_the_weak_line_frees_the_others(physics):
    network = f"set lines: Line = {lines(['spur', 'twin'])}\nswitchable ties: Line = {lines(['weak', 'link'])}"
    result = solved(physics, network)
    assert result.objective == pytest.approx(best_of(physics, ["spur", "twin"], ["weak", "link"], False), rel=3e-5)
    assert result["ties.present"]["weak"] == 0


def test_a_built_line_carries_the_true_power_flow():
    text = """
use power.ac
use power.demand
set buses: Bus = table('''name, v_min, v_max\na, 1, 1\nb, 0.8, 1.1''')
set plants: Generator = table('''name, bus, p_max, price\ndam, a, 300, 1''')
set loads: Load = table('''name, bus, demand, reactive_demand\ntown, b, 100, 50''')
candidate lamps: Efficiency = loads { saving = 20% }
candidate new: Line = table('''name, from, to, r, x, rating\nab, a, b, 0.05, 0.1, 200''')
minimize operating_cost
""".replace("'''", '"""')
    voltage, taken, impedance = 1, 0.8 + 0.4j, 0.05 + 0.1j
    for _ in range(100):
        voltage = 1 - impedance * np.conj(taken / voltage)
    result = gridlang.compile_text(text).solve(gap=1e-6)
    assert result.objective == pytest.approx(100 * (taken / voltage).real, rel=1e-5)
    assert result["buses.voltage"]["b"] == pytest.approx(abs(voltage), rel=1e-4)
