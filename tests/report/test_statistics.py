"""The table `statistics`, against figures worked out by hand, and against what duality says of a linear study."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.elaborate import elaborate_text
from gridlang.model.fingerprint import fingerprints
from tests.studies import faults, near, one_per_line

TOWN = """
use power.dc; use power.statistics
axis hour = 1..2
param weight = 10
param breeze[hour] = [1, 0.25]
set buses: Bus = ["north", "south"]
set tie: Line = ["tie"] { from = "north"; to = "south"; x = 0.1; rating = 60 }
set farms: Generator = ["ridge"] { technology = "wind"; bus = "north"; p_max = 80; availability = breeze }
set gas: Generator = ["ct"] { bus = "south"; p_max = 90; price = 50; emission_rate = 0.4 }
extend gas { investment += 2 USD/MW * p_max }
set peak: Generator = ["oil"] { bus = "south"; p_max = 200; price = 120 }
set town: Load = ["town"] { bus = "south"; demand = 100 MW * level }
"""
CERTAIN = "param level = 1; minimize investment + operating_cost"
SCENARIOS = "axis case = 1..2; uncertain level ~ scenarios(case, probability = [0.75, 0.25], value = [1, 2])"


def solved(*parts, **options):
    result = gridlang.compile_text(one_per_line(*parts)).solve(**{"gap": 1e-8, **options})
    assert result.status == "optimal"
    return result


def by_technology(result):
    """With plain names for the columns. A sum of blanks is blank."""
    table = result.tables["statistics"].rename(columns=lambda header: header.partition(" (")[0])
    return table.drop(columns=["zone", "stage"]).groupby("technology", sort=False).sum(min_count=1)


def notes(result):
    return " ".join(result.notes)


def test_each_figure_is_what_one_works_out_by_hand():
    """The tie is full in the first hour, when the north's price is 0. Gas sets every other price."""
    result = solved(TOWN, CERTAIN)
    table, found = result.tables["statistics"], by_technology(result)
    assert list(table.columns[:4]) == ["technology", "zone", "stage", "capacity (MW)"]
    assert dict(zip(table.technology, table.zone, strict=True))["wind"] == "north"
    wind = ["capacity", "energy", "capacity factor", "curtailment", "cost", "revenue", "profit"]
    assert found.loc["wind", wind].tolist() == near([80, 800, 50, 200, 0, 10_000, 10_000])
    gas = ["energy", "curtailment", "emissions", "investment", "operating cost", "cost", "revenue", "profit"]
    assert found.loc["gas", gas].tolist() == near([1200, 0, 480, 180, 60_000, 60_180, 60_000, -180])
    assert found.loc["tie", ["capacity", "congestion rent"]].tolist() == near([60, 30_000])
    assert found.loc["town", ["energy", "revenue"]].tolist() == near([-2000, -100_000])
    assert found.cost.sum() == near(result.objective)
    assert "Statistics by technology" in str(result) and not result.notes


def test_the_module_leaves_the_model_as_it_was():
    def shape(text):
        model = elaborate_text(one_per_line(text, SCENARIOS, "adapt all to level; minimize expected(operating_cost)"))
        return model.width, [len(rows) for rows in model.rows], [each.origin.name for each in model.outputs]

    plain = TOWN.replace("; use power.statistics", "").replace('technology = "wind"; ', "")
    assert shape(TOWN) == shape(plain)


@pytest.mark.slow
def test_a_study_s_own_statistic_changes_no_checkpoint():
    more = "statistics Generator { water += 2 t/MWh * yearly_hours * output }"
    assert fingerprints(elaborate_text(one_per_line(TOWN, CERTAIN, more))) == fingerprints(
        elaborate_text(one_per_line(TOWN, CERTAIN))
    )
    assert by_technology(solved(TOWN, CERTAIN, more)).water["gas"] == near(2400)


def test_under_scenarios_revenue_is_the_mean_of_price_times_quantity():
    result = solved(TOWN, SCENARIOS, "adapt all to level; minimize investment + expected(operating_cost)")
    found = by_technology(result)
    assert found.revenue["gas"] == near(0.75 * 60_000 + 0.25 * 120 * 90 * 20)
    low, high = (by_technology(solved(TOWN, CERTAIN.replace("= 1", f"= {level}"))) for level in (1, 2))
    np.testing.assert_allclose(found, 0.75 * low + 0.25 * high, atol=1e-4)


@pytest.mark.slow
def test_with_cvar_the_premium_is_a_remainder_and_revenue_is_blank():
    goal = "minimize investment + 0.5 * expected(operating_cost) + 0.5 * cvar(operating_cost, 75%)"
    result = solved(TOWN, SCENARIOS, "adapt all to level", goal)
    found, low, high = by_technology(result), 60_000, 50 * 1800 + 120 * 1400
    assert found.cost["(other costs)"] == near(0.5 * (high - 0.75 * low - 0.25 * high))
    assert found.revenue.isna().all() and "carry the weights" in notes(result)


@pytest.mark.slow
def test_under_a_law_a_mean_is_given_only_where_it_is_linear():
    law = "uncertain level ~ normal(mean = 0.9, sd = 0.01); chance 95%: others; adapt all to level by affine"
    result = solved(TOWN, law, "extend peak { quadratic_price = 1 }; minimize investment + expected(operating_cost)")
    found = by_technology(result)
    assert found.energy["town"] == near(-1800)
    assert np.isnan(found.cost["peak"]) and found.cost["gas"] == pytest.approx(50 * 1000 + 180, rel=1e-4)
    assert "not linear in `level`" in notes(result) and "one figure for all outcomes" in notes(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    "declared",
    [
        "param level = 1; outage u: 1 of gas, tie; adapt all to u",
        "uncertain u in -1 .. 1; let level = 1 + 0.1 * u; adapt all to u",
        "uncertain u: binary; let level = 1 + 0.1 * u; adapt all to u",
    ],
)
@pytest.mark.parametrize("method", [None, "direct"])
def test_under_sets_and_outages_operation_is_nominal_or_blank(declared, method):
    certain = by_technology(solved(TOWN, CERTAIN))
    result = solved(TOWN, declared, "minimize investment + nominal(operating_cost)", method=method)
    shown = ["capacity", "energy", "curtailment", "emissions", "cost"]
    np.testing.assert_allclose(by_technology(result)[shown], certain[shown], atol=1e-2)
    assert "nominal outcome" in notes(result) and by_technology(result).profit.isna().all()

    result = solved(TOWN, declared, "minimize investment + worst(operating_cost)", method=method)
    found = by_technology(result)
    assert found.energy.isna().all() and found.loc["gas", ["capacity", "investment"]].tolist() == near([90, 180])
    assert found.cost.sum() == near(result.objective)


def test_costs_count_wherever_they_are_written_and_the_rest_is_a_remainder():
    goal = "maximize -(investment + operating_cost + sum(3 USD/MW * gas.output) + 500 USD) in kUSD"
    result = solved(TOWN, "param level = 1; operating_cost += 1 USD/MW * farms.output", goal)
    found = by_technology(result)
    assert "cost (kUSD)" in result.tables["statistics"]
    assert found.cost[["wind", "gas", "(other costs)"]].tolist() == near([0.08, 60.54, 0.5])
    assert found.revenue["gas"] == near(60.36) and found.cost.sum() == near(-result.objective)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ("param level = 1; minimize sum(emissions)", "not a cost"),
        (
            f"{CERTAIN}; require caps: sum(gas.output) <= 110 MW and sum(peak.output) <= 99 MW",
            "`caps` cannot be divided",
        ),
        (f"{CERTAIN}; require cap: norm(sum(gas.output), sum(farms.output)) <= 120 MW", "`cap` cannot be divided"),
        (f"{CERTAIN} + 1 USD/MW * max(sum(gas.output), sum(farms.output))", "joins the decisions of several"),
        (
            SCENARIOS.replace("0.75, 0.25", "1, 0") + "; adapt all except gas.output to level; "
            "require cap: peak.output <= 95 MW; minimize expected(operating_cost)",
            "no probability",
        ),
    ],
)
def test_a_profit_that_cannot_be_known_is_blank_with_the_reason(more, reason):
    result = solved(TOWN, more)
    assert reason in notes(result)
    assert "profit" not in (found := by_technology(result)) or found.profit.isna().all()


@pytest.mark.slow
def test_a_line_of_the_library_that_does_not_fit_leaves_a_blank():
    result = solved(TOWN, CERTAIN, 'set odd: Generator = ["odd"] { bus = "south"; param p_max[hour] = [1, 2] }')
    assert np.isnan(by_technology(result).capacity["odd"]) and "varies over `hour`" in notes(result)


@pytest.mark.slow
def test_a_study_without_a_plan_has_no_statistics():
    result = gridlang.compile_text(one_per_line(TOWN, CERTAIN.replace("= 1", "= 9"))).solve()
    assert result.status == "infeasible" and "statistics" not in result.tables


@pytest.mark.parametrize("word", ["statistics", "earnings", "contribution", "used"])
def test_the_new_words_are_still_good_names(word):
    text = """
    axis W = 1..2; total W: MW; W += 3 MW; unit W; var x[W]: W in 1 .. 2
    component C { param W = 2; let either = W if W > 1 else 3 }; set c: C = [1]
    require W: sum(x over W) >= c.either * 1 W; report W = W in MW; minimize sum(x) in W
    """
    assert solved(text.replace("MW", "kw").replace("W", word).replace("kw", "MW")).objective == near(2)


@pytest.mark.parametrize("module", ["power.resources", "pypsa.network"])
def test_a_study_that_does_not_ask_for_statistics_keeps_the_name_technology(module):
    model = elaborate_text(
        one_per_line(
            f'use {module}; set buses: Bus = ["a"]',
            'component Kind { param cost: USD/MWh = 3 }; set kinds: Kind = ["gas"]',
            'set g: Generator = buses { p_max = 1; ref technology: Kind = "gas"; price = technology.cost }',
            "minimize operating_cost",
        )
    )
    assert model.ledger is None


def test_a_store_s_energy_is_net_of_what_it_takes_back_at_once():
    """It is paid to discharge, so it burns spare wind in the first hour. Only the second hour's output is of use."""
    store = (
        'set cells: Storage = ["cell"] { bus = "north"; power = 10; energy = 2; charge_efficiency = 0.5; price = -1 }'
    )
    result = solved("use power.storage", TOWN, CERTAIN, store)
    assert result["cells.discharge"].sum() > 3 and by_technology(result).energy["cells"] == near(20)


def test_a_study_s_own_components_can_have_statistics():
    result = solved(
        "total bill: USD; total supply: MW; require meet: supply == 70 MW; minimize bill",
        "component Plant { param price: USD/MW; var output: MW in 0 .. 50; supply += output; bill += price * output }",
        'set plants: Plant = ["=a, 1", "b"] { price = 10 if self == "b" else 30 }',
        "statistics Plant { plant = self; cost = contribution(bill); revenue = earnings(meet) }",
    )
    table = result.tables["statistics"]
    assert table.plant.tolist() == ["=a, 1", "b"] and table["profit (USD)"].tolist() == near([0, 1000])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("statistics Generatr { a = 1 }", "unknown axis or set `Generatr`"),
        ("statistics gas { var x }", "this is no statistic"),
        ("statistics gas { a = output }", "varies over `hour`"),
        ("statistics gas { capacity = 1 t }", "units do not match"),
        ("statistics gas { a = contribution(weight) }", "takes the name of a total"),
        ("statistics gas { a = earnings(nothing) }", "takes the name of a requirement"),
        ('statistics gas { stage = "early" }', "the name of a column"),
        ("report a = earnings()", "can only stand in"),
        ("report a = used(power.dcc)", "no module `power.dcc`"),
        ("report a = used(1)", "takes a module"),
    ],
)
def test_a_mistake_is_explained(more, message):
    assert message in faults(one_per_line(TOWN, CERTAIN, more))[0].message


PLAN = """
use power.resources; use power.dc; use power.widening; use power.statistics
axis stage = [2030, 2040]; axis period = 1..2; axis hour = 1..3
param years = 10; param discount_rate = 5%; param weight = 1460
param shape[period, hour] = [[0.6, 1, 0.8], [0.5, 0.7, 0.9]]
param breeze[period, hour] = [[0.9, 0.1, 0.4], [0.7, 0.8, 0.05]]
param growth[stage] = [1, 1.4]
set buses: Bus = ["a", "b", "c", "heat"] { carrier = "heat" if self == "heat" else "power" }
set lines: Line = ["ab", "ac"] { from = "a"; to = "b" if self == "ab" else "c"; x = 0.1; rating = 15 }
set homes: Load = ["b", "c"] {
  bus = "b" if self == "b" else "c"; demand = 60 MW * shape * growth * level; shed_price = 3000 }
set radiators: Load = ["heat"] { bus = "heat"; demand = 30 MW * shape }
set old: Generator = ["old"] { bus = "b"; p_max = 10; price = 20; emission_rate = 0.3 }
set fuels: Fuel = ["gas"] { fuel_price = 30; carbon_content = 0.2 }
candidate new_line[stage]: Line sizing rating = ["bc"] {
  from = "b"; to = "c"; x = 0.2; investment += discount * 90 USD/kW * added(rating) }
candidate new_wider[stage]: Widening sizing extra = lines { investment += discount * 50 USD/kW * added(extra) }
candidate new_wind[stage]: Generator sizing p_max = ["wind"] {
  bus = "a"; availability = breeze; renewable = true; life = 25
  investment += discount * paid_share * wind_cost * added(p_max) }
candidate new_gas[stage]: Thermal sizing p_max = ["gas"] {
  bus = "c"; fuel = "gas"; efficiency = 0.5; investment += discounted_years * 50 USD/kW * p_max }
candidate new_boiler[stage]: Thermal sizing p_max = ["boiler"] {
  bus = "heat"; fuel = "gas"; efficiency = 0.9; investment += discounted_years * 5 USD/kW * p_max }
candidate new_pump[stage]: Converter sizing p_max = ["pump"] {
  bus = "heat"; from = "b"; efficiency = 3; investment += discounted_years * 20 USD/kW * p_max }
candidate new_battery[stage]: Storage sizing power, energy = ["battery"] {
  bus = "b"; charge_efficiency = 0.9; investment += discounted_years * (9 USD/kW * power + 9 USD/kWh * energy) }
candidate new_pit[stage]: SeasonalStore sizing energy = ["pit"] {
  bus = "heat"; investment += discounted_years * 1 USD/kWh * energy }
set chp: Port = ["chp"] { generator = "gas"; bus = "heat"; ratio = 0.1 }
"""
POLICIES = {
    "cap": "param emission_cap = [30000, 10000]",
    "share": "param renewable_share = 99%",
    "margin": "use power.adequacy; param planning_margin = 30%; extend new_battery { capacity_credit = 0.3 }",
    "reserves": 'set needs: Reserve = ["need"] { up = 12; down = 4 }',
    "fuel": "extend fuels { yearly_limit = 60000 }",
    "own": "require mix: 0.9 * sum(new_wind.p_max over new_wind) <= sum(new_battery.power over new_battery) <= 1 GW",
    "own mean": "require mean_cap: expected(emissions) <= 12000 t",
}
WORLDS = {
    "certain": "param level = 1",
    "two stages": "axis case = 1..2; uncertain level ~ scenarios(case, probability = [0.7, 0.3], value = [1, 1.3]); "
    "adapt all to level",
    "tree": "axis case = 1..3; param paths[case, stage] = [[1, 0.9], [1, 1.3], [1.1, 1.2]]; "
    "uncertain level[stage] ~ scenarios(case, probability = [0.5, 0.3, 0.2], value = paths) revealed by stage; "
    "adapt all over stage to level",
}


def check_duality(*parts, wind_cost=2500, method=None):
    goal = f"param wind_cost: USD/kW = {wind_cost}; minimize expected(investment + operating_cost) in MUSD"
    result = solved(PLAN, *parts, goal, method=method)
    found = by_technology(result)
    new = found[found.index.str.startswith("new_")]
    assert (new.cost > 1e-3 * result.objective).sum() >= 4
    assert new.profit.tolist() == pytest.approx([0] * len(new), abs=2e-6 * result.objective)
    assert found.cost.sum() == near(result.objective) and "(other costs)" not in found.index
    # What is paid at the buses is received there.
    assert found["energy revenue"].sum() == pytest.approx(0, abs=2e-6 * result.objective)
    return found


@pytest.mark.slow
def test_what_is_built_makes_no_profit_under_all_policies_at_once():
    found = check_duality(WORLDS["certain"], *POLICIES.values())
    assert abs(found.revenue - found["energy revenue"]).max() > 1


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "world"), list(zip(POLICIES, itertools.cycle(reversed(WORLDS)))))
def test_what_is_built_makes_no_profit_under_a_policy_that_binds(policy, world):
    found = check_duality(WORLDS[world], POLICIES[policy])
    plants = found.loc[["new_wind", "new_gas", "new_boiler", "new_battery", "old"]]
    assert abs(plants.revenue - plants["energy revenue"]).max() > 1e-3


@pytest.mark.slow
@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.sampled_from(list(WORLDS)), st.sets(st.sampled_from(list(POLICIES))), st.integers(1500, 3000))
def test_what_is_built_makes_no_profit_in_any_mix(world, policies, wind_cost):
    check_duality(WORLDS[world], *(POLICIES[each] for each in sorted(policies)), wind_cost=wind_cost)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "param", "size"), [("old", "p_max = 10", 10), ("lines", "rating = 15", 15)])
def test_the_profit_of_what_is_there_is_what_more_of_it_would_save(name, param, size):
    def study(scale):
        plan = PLAN.replace(param, f"{param.split()[0]} = {size * scale}")
        goal = "param wind_cost: USD/kW = 2500; minimize investment + operating_cost"
        return solved(plan, WORLDS["certain"], POLICIES["margin"], POLICIES["reserves"], POLICIES["cap"], goal)

    saving = (study(0.999).objective - study(1.001).objective) / 0.002
    assert saving > 1e5 and by_technology(study(1)).profit[name] == pytest.approx(saving, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("days", [3, 8])
def test_the_sample_year_makes_no_profit_on_what_it_builds(days, tmp_path):
    """On three typical days with seasonal storage, and on every hour of eight. The tables are made up."""
    random, hours = np.random.default_rng(0), np.arange(8 * 24)
    wind, sun = np.repeat(random.uniform(0, 0.9, 8), 24), np.maximum(-np.cos(hours * np.pi / 12), 0).round(3)
    tables = {
        "buses": ["name,swing", "a,0", "b,inf"],
        "lines": ["name,from,to,x,rating", "ab,a,b,0.1,60"],
        "circuits": ["name,from,to,x,rating,cost", "more,a,b,0.1,60,1e6"],
        "fleet": ["name,bus,size,price,rate", "cc,b,70,50,0.4"],
        "farms": ["name,bus,capex", "ridge,a,130000", "roof,b,60000"],
        "stores": ["name,bus,hours,eta_in,eta_out,capex", "cell,b,4,0.95,0.95,6e4", "cave,a,100,0.7,0.6,9e4"],
        "policy": ["cap", "40000"],
        "load": ["a,b", *(f"20,{each}" for each in random.uniform(60, 100, len(hours)))],
        "weather": ["ridge,roof", *map("{},{}".format, wind, sun)],
    }
    for name, lines in tables.items():
        (tmp_path / f"{name}.csv").write_text("\n".join(lines))
    sample = Path(__file__).resolve().parents[2] / "samples" / "year.grid"
    result = gridlang.compile(sample, {"data": tmp_path, "days": days}).solve(gap=1e-8)
    found = by_technology(result)
    new = found.loc[["Wind", "Solar", "Battery", "Hydrogen"]]
    assert (new.capacity > 1).all() and new.profit.tolist() == pytest.approx([0] * 4, abs=1e-5 * result.objective)
    assert found.cost.sum() == near(result.objective) and found.emissions.sum() == near(40_000)
