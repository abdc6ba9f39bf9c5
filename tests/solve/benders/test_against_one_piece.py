"""Benders and the one-piece program must agree, on the optimum and on there being none."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.algorithms import solve_model
from gridlang.elaborate import elaborate_text
from gridlang.solvers.options import Options

pytestmark = pytest.mark.slow

NETWORK = """
axis hour = 1..2
axis future = 1..{count}
param paths[future, hour] = {paths}
uncertain level[hour] ~ scenarios(future, value = paths)
adapt all over hour to level
total built
total running

component Bus {{
  param load
  total inflow[hour]
  var angle[hour] in -300 .. 300
  var shed[hour] in 0 .. {shed}
  require balance: inflow + shed == load * level
  running += 90 * sum(shed)
}}
component Plant {{
  ref bus: Bus
  param size
  param price
  param capex
  var output[hour] in {least} * size .. size
  bus.inflow += output
  running += sum(price * output + {curve} * output^2)
}}
component Line {{
  ref from: Bus
  ref to: Bus
  param rating
  var flow[hour] in -rating .. rating
  require law: flow == from.angle - to.angle
  from.inflow -= flow
  to.inflow += flow
}}
set buses: Bus = table(\"""{buses}\""")
set lines: Line = table(\"""name,from,to,rating\nab,a,b,20\nbc,b,c,15\""")
candidate plants: Plant sizing size = table(\"""{plants}\""") {{ built += capex * size }}
{lumps}
minimize built + {risk}
"""
LUMPS = """
candidate units: Plant = table(\"""{units}\""") {{ built += capex * size * present }}
candidate circuits: Line = table(\"""name,from,to,rating\nac,a,c,25\nab,a,b,20\""") {{ built += 60 * present }}
"""
RISKS = ["expected(running)", "worst(running)", "0.5 * expected(running) + 0.5 * cvar(running, 60%)"]


def network(seed, lumpy=False, curved=False, risk=RISKS[0]):
    random = np.random.default_rng(seed)

    def plants(buses):
        rows = [
            f"{bus},{bus},{random.integers(15, 90)},{random.integers(-3, 30)},{random.integers(1, 40)}" for bus in buses
        ]
        return "\n".join(["name,bus,size,price,capex", *rows])

    count = random.integers(2, 5)
    return NETWORK.format(
        count=count,
        paths=random.uniform(0.5, 1.3, (count, 2)).round(2).tolist(),
        shed=random.choice(["0", "inf"]),
        least=random.choice([0, 0, 0.3]),
        curve=0.1 * curved,
        buses="\n".join(["name,load", *(f"{bus},{random.integers(5, 40)}" for bus in "abc")]),
        plants=plants("ac"),
        lumps=LUMPS.format(units=plants("ab")) * lumpy,
        risk=risk,
    )


def both(text, gap=1e-6, **options):
    model = elaborate_text(text)
    direct, benders = (
        solve_model(model, Options(method=m, gap=gap, time_limit=60, **options)) for m in ("direct", "benders")
    )
    assert benders.status == direct.status, benders.notes
    if direct.status == "optimal":
        assert benders.objective == pytest.approx(direct.objective, rel=2 * gap, abs=1e-9)
        assert benders.max_violation <= 1e-6
        proved = [each.bound for each in benders.history if each.bound is not None]
        assert max(proved) <= direct.objective + 1e-7 * abs(direct.objective) + 1e-9
    return direct, benders


def was_decomposed(solution):
    return any(record.rule == "benders" for record in solution.records)


@settings(max_examples=14, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from(RISKS))
def test_two_stage_networks(seed, lumpy, risk):
    assert was_decomposed(both(network(seed, lumpy, risk=risk))[1])


def test_quadratic_costs():
    assert both(network(3, curved=True), gap=1e-4)[1].status == "optimal"


FEEDER = """
axis future = 1..2
uncertain load ~ scenarios(future, value = [30, 48])
var cable in 0 .. 100
var banks: integer in 0 .. 3
var active in 0 .. inf
var reactive in 0 .. inf
var local in 0 .. {local}
adapt active, reactive, local to load
require meet: active + local == load
require support: reactive + 8 * banks >= 0.6 * load
require heat: norm(active, reactive) <= cable
minimize 3 * cable + 7 * banks + expected(active + 6 * local)
"""


@pytest.mark.parametrize("local", [0, 20])
def test_cones_with_and_without_a_way_out(local):
    _, benders = both(FEEDER.format(local=local), gap=1e-5)
    assert benders.status == "optimal" and was_decomposed(benders)


TRADE = """
axis future = 1..3
uncertain wind ~ scenarios(future, value = [10, 40, 70])
var sold{whole} in 0 .. inf
var short in 0 .. inf
var spare in 0 .. {spare}
adapt short, spare to wind
require deliver: sold + spare == wind + short
maximize 30 * sold + expected({spot} * spare - {penalty} * short)
"""


@pytest.mark.parametrize("whole", ["", ": integer"])
def test_a_master_that_only_cuts_bound(whole):
    _, benders = both(TRADE.format(whole=whole, spare="inf", spot=5, penalty=60))
    assert was_decomposed(benders) and -benders.objective == pytest.approx(30 * 40 + (5 * 30 - 60 * 30) / 3)


@pytest.mark.parametrize(("spot", "penalty"), [(5, 20), (70, 60)], ids=["by the master", "by a block"])
def test_unbounded(spot, penalty):
    assert both(TRADE.format(whole="", spare="inf", spot=spot, penalty=penalty))[1].status == "unbounded"


@pytest.mark.parametrize("row", ["x + y == d", "y >= d"], ids=["no plan serves all", "no plan serves one"])
def test_infeasible(row):
    text = f"""
axis future = 1..2
uncertain d ~ scenarios(future, value = [3, 9])
var x in 0 .. 10
var y in 0 .. 4
adapt y to d
require meet: {row}
minimize x + expected(y)
"""
    assert both(text)[1].status == "infeasible"


def test_prices_hold_what_capacity_costs():
    text = """
axis hour = 1..3
param load[hour] = [40, 100, 70]
var capacity in 0 .. 500
var output[hour] in 0 .. inf
require limit: output <= capacity
require meet: output == load
minimize 50 * capacity + sum(7 * output)
report price = dual(meet)
"""
    _, benders = both(text)
    assert was_decomposed(benders) and benders.duals["meet"] == pytest.approx([7, 57, 7])
