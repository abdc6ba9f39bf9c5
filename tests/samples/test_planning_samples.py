from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import gridlang

SAMPLES = Path(__file__).resolve().parents[2] / "samples"
ANNUITY = sum(1.06**-year for year in range(10))


def solved(name, gap=1e-4, **params):
    result = gridlang.compile(SAMPLES / f"{name}.grid", params=params).solve(gap=gap, time_limit=120)
    assert result.status == "optimal"
    return result


def test_a_route_goes_round_the_reserve_and_gives_its_line_a_reactance():
    result = solved("routing")
    length = result["length"]
    assert length["dam-city"] > 1.09 * np.hypot(162 - 18, 102 - 62)  # More than eight directions explain.
    assert result["circuits.x"].to_numpy() == pytest.approx(0.0008 * length.to_numpy())
    assert result["circuits.present"].any()


def test_eight_zones_cost_nearly_what_24_buses_do(tmp_path):
    full = solved("reduction")
    full.save(tmp_path / "full")
    small = solved("reduction", full=str(tmp_path / "full"))
    assert len(small["buses.reference"]) == 8
    assert small["cost_error"] == pytest.approx(100 * (small.objective / full.objective - 1))
    assert abs(small["cost_error"]) < 1


def test_voltages_call_for_capacitors_that_dc_does_not_see():
    ac, dc = solved("ac_expansion", gap=1e-3), solved("ac_expansion", ac=False)
    assert ac["capacitors.present"].any() and ac["cone_error"] < 1e-3
    assert ac.objective > dc.objective


def hourly_cost(plants, lines, load, wind):
    """A DC dispatch of three buses. Columns: outputs, wind, shedding at two buses, angles."""
    count, laplacian = len(plants), np.zeros((3, 3))
    flows = np.zeros((len(lines), count + 6))
    for row, (one, other, x, _) in enumerate(lines):
        ends = np.eye(3)[one] - np.eye(3)[other]
        laplacian += np.outer(ends, ends) * 100 / x
        flows[row, -3:] = ends * 100 / x
    balance = np.hstack([np.eye(3)[:, [*(bus for bus, _, _ in plants), 0, 0, 2]], -laplacian])
    bounds = [(0, size) for size in (*(size for _, size, _ in plants), 160 * wind, 40 * load, 220 * load)]
    prices, ratings = [*(price for *_, price in plants), 0, 500, 500, 0, 0, 0], [line[3] for line in lines]
    demand = [40 * load, 0, 220 * load]
    return linprog(prices, np.vstack([flows, -flows]), ratings * 2, balance, demand, bounds + [(None, None)] * 3).fun


def test_the_hybrid_plan_costs_its_worst_outage_averaged_over_the_weather():
    result = solved("hybrid")
    new_plants = np.array([(2, 60, 80), (2, 60, 70), (0, 120, 40)])[result["new_plants.present"] > 0.5].tolist()
    new_lines = [(0, 2, 0.15, 150), (1, 2, 0.1, 150)]
    plants = [(1, 150, 22), (2, 100, 55), *new_plants]
    lines = [(0, 1, 0.1, 100), (1, 2, 0.1, 150)]
    lines += [line for line, built in zip(new_lines, result["new_lines.present"], strict=True) if built]
    outages = [(plants[:k] + plants[k + 1 :], lines) for k in range(len(plants))]
    outages += [(plants, lines[:k] + lines[k + 1 :]) for k in range(len(lines))]
    costs = [hourly_cost(*left, *weather) for left, weather in product(outages, [(0.8, 0.3), (0.7, 0.9), (1, 0.1)])]
    worst = (np.reshape(costs, (-1, 3)) @ [0.5, 0.35, 0.15]).max()
    assert result.objective == pytest.approx((result["investment"] + worst * 8760 * ANNUITY) / 1e6, rel=1e-6)
