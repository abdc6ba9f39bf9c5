"""The kinds of outage and of reaction, on studies small enough to work out by hand or by enumeration."""

import itertools

import numpy as np
import pytest

import gridlang
from gridlang.uncertainty.outages.separation import pool
from gridlang.uncertainty.outages.separation import separator as examination
from tests.studies import near

pytestmark = pytest.mark.slow

METHODS = ["direct", "contingencies"]

# A cheap plant at `west` serves 150 MW at `east` over three like lines, and a dear plant stands beside the load.
CORRIDOR = """
use power.dc
set buses: Bus = ["west", "east"]
set loads: Load = ["town"] {
  bus = "east"
  demand = 150
}
set plants: Generator = table('''
  name,  bus,  p_max, price
  cheap, west, 200,   10
  dear,  east, 200,   50
''')
set lines: Line = table('''
  name, from, to,   x,   rating, emergency_rating
  a,    west, east, 0.1, 50,     60
  b,    west, east, 0.1, 50,     60
  c,    west, east, 0.1, 50,     60
''')
""".replace("'''", '"""')
ONE_OUT = "outage fault: 1 of lines\nparam emergency = fault\nadapt lines.flow, buses.angle to fault\n"
NOMINAL = "minimize nominal(operating_cost)\n"


def cost_of_importing(power):
    return 10 * power + 50 * (150 - power)


def solved(text, method=None, **options):
    return gridlang.compile_text(text).solve(method=method, gap=1e-7, **options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rest", "imported"),
    [
        (NOMINAL, 120),
        ("adapt plants.output to fault\n" + NOMINAL, 150),
        ("adapt plants.output to fault\nminimize worst(operating_cost)", 120),
        (
            "adapt plants.output to fault\nrequire rule: abs(plants.output - nominal(plants.output)) <= 10 MW\n"
            + NOMINAL,
            130,
        ),
    ],
    ids=["preventive", "corrective", "worst cost", "limited redispatch"],
)
def test_what_adapts_is_corrective_and_emergency_ratings_hold_after_a_loss(method, rest, imported):
    assert solved(CORRIDOR + ONE_OUT + rest, method).objective == near(cost_of_importing(imported))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("redispatch", "imported"), [(0, 60), (40, 100), (90, 120)])
def test_n_1_1_redispatches_between_the_losses_and_not_after_the_second(method, redispatch, imported):
    """Two lines carry 120 MW until the redispatch, which must bring that down to the 60 MW that one can."""
    text = f"""
outage first: 1 of lines
outage second: 1 of lines
param emergency = first or second
adapt lines.flow, buses.angle to first, second
adapt plants.output to first
require rule: abs(plants.output - nominal(plants.output)) <= {redispatch} MW
"""
    assert solved(CORRIDOR + text + NOMINAL, method).objective == near(cost_of_importing(imported))


def test_a_listed_contingency_is_named_with_what_it_overloads():
    listed = 'outage fault: table("""\nname, member\ntower, a\ntower, b\nspan, c\n""") of lines'
    found = solved(CORRIDOR + ONE_OUT.replace("outage fault: 1 of lines", listed) + NOMINAL)
    assert found.objective == near(cost_of_importing(60))
    assert found.tables["binding_contingencies"].iloc[0].tolist() == ["tower", "lines.flow[c]", near(90), "MW"]


@pytest.mark.parametrize("method", METHODS)
def test_a_contingency_that_splits_the_network_is_named_and_enforced(method):
    three_out = CORRIDOR + ONE_OUT.replace("1 of", "3 of") + NOMINAL
    found = solved(three_out, method)
    assert found.objective == near(cost_of_importing(0))
    assert found.tables["islands"].values.tolist() == [["lines.a + lines.b + lines.c", "east"]]
    hopeless = solved(three_out.replace("east, 200,", "east, 100,"), method)
    assert hopeless.status == "infeasible"
    assert any("split by `lines.a + lines.b + lines.c`" in note for note in hopeless.notes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("most", "imported"), [(0, 40), (1, 60)])
def test_opening_a_line_after_a_loss_relieves_it(method, most, imported):
    """With `a` lost, the weak line takes half of what is sent, unless it is opened and `b` takes it all."""
    text = (
        CORRIDOR.replace("  c,    west, east, 0.1, 50,     60\n", "")
        + f"""
use power.switching
param most_opened = {most}
switchable weak[stage, period, hour]: SwitchedLine = ["tie"] {{
  from = "west"
  to = "east"
  x = 0.1
  rating = 20
}}
adapt weak.present, weak.flow to fault
"""
    )
    assert solved(text + ONE_OUT + NOMINAL, method).objective == near(cost_of_importing(imported))


FLEET = """
axis hour = 1..2
axis weather = ["mild", "cold"]
param loads[weather, hour]: MW = [[200, 260], [300, 380]]
uncertain load[hour]: MW ~ scenarios(weather, probability = [0.7, 0.3], value = loads)
total supply[hour]: MW
total running[hour]: USD
total investment: USD
component Plant {
  param capacity: MW
  param price: USD/MWh
  var output[hour]: MW in 0 .. capacity
  supply += output
  running += price * output * 1 h
}
set old: Plant = 1..4 {
  capacity = 40 MW + 20 MW * position(old)
  price = 15 USD/MWh * position(old)
}
candidate new: Plant = 1..3 {
  capacity = 50 MW * position(new)
  price = 40
  investment += 9000 USD * position(new)^1.2 * present
}
outage fault {
  2 of old
  1 of new
}
var shed[hour]: MW in 0 .. inf
adapt Plant.output, shed to load, fault
require meet: supply + shed == load
let hourly = expected(running + 400 USD/MWh * shed * 1 h)
"""


def fleet_by_enumeration(worst_of):
    def cost(plants, load):
        capacity, price = np.array(sorted([*plants, (np.inf, 400)], key=lambda each: each[1])).T
        return np.diff(np.minimum(np.append(0, np.cumsum(capacity)), load)) @ price

    old, best = [(40 + 20 * each, 15 * each) for each in (1, 2, 3, 4)], np.inf
    for built in (each for size in range(4) for each in itertools.combinations((1, 2, 3), size)):
        left = [
            [*kept, *((50 * each, 40) for each in built if each != lost)]
            for kept in itertools.combinations(old, 2)
            for lost in (1, 2, 3)
        ]
        hourly = [
            [0.7 * cost(each, mild) + 0.3 * cost(each, cold) for mild, cold in ((200, 300), (260, 380))]
            for each in left
        ]
        best = min(best, sum(9000 * each**1.2 for each in built) + worst_of(np.array(hourly)))
    return best


@pytest.mark.parametrize("searched", [False, True])
@pytest.mark.parametrize(
    ("objective", "worst_of"),
    [
        ("minimize investment + worst(sum(hourly))", lambda hourly: hourly.sum(axis=1).max()),
        ("minimize investment + sum(worst(hourly))", lambda hourly: hourly.max(axis=0).sum()),
        ("maximize worst(-sum(hourly)) - investment", lambda hourly: hourly.sum(axis=1).max()),
    ],
    ids=["one contingency", "one for each hour", "as a profit"],
)
def test_separate_budgets_with_scenarios_match_enumeration(monkeypatch, searched, objective, worst_of):
    monkeypatch.setattr(pool, "MOST_LISTED", 1 if searched else 100)
    found = solved(FLEET + objective)
    assert found.status == "optimal"
    assert abs(found.objective) == near(fleet_by_enumeration(worst_of))


def test_a_requirement_on_the_worst_case_holds_in_every_contingency():
    text = FLEET + "require rule: worst(expected(sum(shed))) <= 40 MW\nminimize investment + nominal(sum(hourly))"
    assert solved(text).objective == near(solved(text, "direct").objective)


def test_millions_of_contingencies_are_searched_and_not_listed():
    text = """
total supply: MW
component Plant {
  param capacity: MW
  var output: MW in 0 .. capacity
  supply += output
}
set plants: Plant = 1..60 { capacity = 1 MW * position(plants) }
outage fault: 6 of plants
var firm: MW in 0 .. inf
adapt plants.output to fault
require rule: supply + firm >= 1800 MW
minimize firm
"""
    assert solved(text).objective == near(1800 - sum(range(55)))


def test_a_result_too_large_to_show_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(examination, "MOST_SHOWN", 0)
    found = solved(FLEET + "minimize investment + worst(sum(hourly))\nreport most_shed = worst(expected(sum(shed)))")
    assert found.objective == near(fleet_by_enumeration(lambda hourly: hourly.sum(axis=1).max()))
    assert any("`most_shed`, `worst` ranges over those alone" in note for note in found.notes)


def test_a_study_that_only_a_contingency_bounds_is_not_called_unbounded():
    text = CORRIDOR + ONE_OUT + "var sold: MW\nvar kept: MW in 0 .. 5\nadapt kept to fault\nmaximize sold\n"
    assert solved(text + "require rule: fault * sold <= kept\nrequire floor: sold >= 0").objective == near(5)


def test_with_no_time_there_is_no_plan():
    found = solved(CORRIDOR + ONE_OUT + NOMINAL, time_limit=0)
    assert (found.status, found.objective) == ("stopped", None)
    assert "time limit" in found.notes[0]


def test_the_method_needs_an_outage():
    with pytest.raises(gridlang.GridError, match="needs an `outage`"):
        solved(CORRIDOR + NOMINAL, "contingencies")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("reacting", ["bought", "bought, units.on"])
def test_a_setting_that_does_not_react_may_run_though_its_limit_vanishes_with_its_member(method, reacting):
    text = f"""
    total supply
    component Unit {{
      var on: binary
      var output in 2 * on .. 10 * on
      supply += output
    }}
    set units: Unit = ["a"]
    var bought in 0 .. 8
    outage fault: 1 of units
    adapt {reacting} to fault
    require meet: supply + bought == 8
    minimize nominal(supply + 5 * bought)
    """
    assert solved(text, method).objective == near(8)
