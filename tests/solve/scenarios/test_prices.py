"""Each path has the price of its own merit order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang

MARKET = '''
use power.equipment
axis stage = 1..2
axis future = 1..3
param odds[future] = [0.2, 0.3, 0.5]
param paths[future, stage]: MW = [[50, 50], [150, 250], [150, 50]]
uncertain load[stage]: MW ~ scenarios(future, probability = odds, value = paths) revealed by stage
set buses: Bus = ["town"]
set loads: Load = buses { demand = load }
set plants: Generator = table("""
  name,  bus,  p_max, price
  hydro, town, 100,   10
  coal,  town, 100,   40
  gas,   town, 100,   110
""")
adapt all to load
report payment = expected(sum(buses.price * load * 1 h))
report dearest = worst(sum(buses.price))
report mean = expected(sum(buses.price))
report summed = sum(dual(buses.balance)) / 1 h
'''
MINIMIZE = "minimize expected(operating_cost)"


@settings(derandomize=True, deadline=None, max_examples=6)
@given(st.lists(st.sampled_from([50, 150, 250]), min_size=6, max_size=6), st.sampled_from(["direct", "benders"]))
def test_prices_follow_the_merit_order_of_each_path(loads, method):
    paths, odds = np.reshape(loads, (3, 2)), np.array([0.2, 0.3, 0.5])
    prices = np.array([10, 40, 110])[paths // 100]
    result = gridlang.compile_text(MARKET + MINIMIZE, {"paths": paths}).solve(method=method, gap=1e-8)
    assert result["payment"] == pytest.approx(odds @ (prices * paths).sum(axis=1))
    assert result["dearest"] == pytest.approx(prices.sum(axis=1).max())
    assert (result["mean"], result["summed"]) == pytest.approx([odds @ prices.sum(axis=1)] * 2)


def test_a_price_is_a_cost_under_maximize_too():
    result = gridlang.compile_text(MARKET + "maximize expected(1 MUSD - operating_cost)").solve()
    assert (result["mean"], result["summed"]) == pytest.approx((74, -74))


def test_a_path_with_no_probability_has_no_price():
    result = gridlang.compile_text(MARKET + MINIMIZE, {"odds": [0.5, 0, 0.5]}).solve()
    assert result["mean"] == pytest.approx(35)
    assert result["buses.price"].isna().sum() == 1


@pytest.mark.parametrize("method", ["direct", "contingencies"])
def test_with_outages_each_path_still_has_its_price(method):
    spare = 'set spare: Generator = ["idle"] {\nbus = "town"\np_max = 1\nprice = 999\n}\n'
    study = MARKET + spare + "outage loss: 1 of spare\nminimize expected(nominal(operating_cost))"
    assert gridlang.compile_text(study).solve(method=method)["dearest"] == pytest.approx(150)


@pytest.mark.parametrize("figure", ["sd(dual(buses.balance))", "expected(dual(buses.balance) * load)"])
def test_a_statistic_of_a_summed_dual_is_refused(figure):
    with pytest.raises(gridlang.GridError, match="one figure for all outcomes"):
        gridlang.compile_text(f"{MARKET}{MINIMIZE}\nreport figure = {figure}")
