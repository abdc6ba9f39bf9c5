import numpy as np
import pytest

from tests.studies import faults, figures, near, solve


def one_bus(demand, plants, rest=""):
    return f'''
        use power.equipment
        set buses: Bus = ["b"]
        set loads: Load = buses {{ demand = {demand} }}
        set plants: Generator = table("""{plants}""") {{ bus = "b" }}
        minimize investment + operating_cost
        {rest}
    '''


STAGES = "axis stage = [2030, 2032, 2037]\nparam years[stage] = [2, 5, 3]\nparam discount_rate = 7%\n"
WORTH = np.add.reduceat(1.07 ** -np.arange(10), [0, 2, 7])


def test_stages_of_unequal_length_are_discounted_year_by_year():
    assert figures(f"use time\n{STAGES}report answer = discounted_years") == near(WORTH)
    assert figures(f"use time\n{STAGES}report answer = discounted_years", discount_rate=0) == near([2, 5, 3])


def test_an_asset_pays_the_annuities_that_fall_within_the_study():
    text = f'''use time\n{STAGES}set assets: Asset = table("""life, interest\n4,\n20, 0\n,0.1""")
        report answer = assets.paid_share'''
    payments = 1.07 ** -np.arange(1, 5)
    assert figures(text) == near([1, 1, payments[:3].sum() / payments.sum(), 10 / 20, 8 / 20, 3 / 20, 1, 1, 1])


def test_prices_are_free_of_weight_duration_and_discount_and_parts_add_up():
    rest = f"""{STAGES}axis period = ["low", "high", "never"]
        param weight[period] = [300, 65, 0]
        param duration = 24
        param level[period]: MW = [50, 150, 50]"""
    solved = solve(one_bus("level", "p_max, price\n100, 10\n100, 40", rest))
    assert solved["buses.price"] == near([10, 40, 0] * 3)
    assert solved.objective == near(WORTH.sum() * 24 * (300 * 500 + 65 * 3000))
    assert sum(solved.parts.values()) == near(solved.objective)


def test_ramps_follow_duration_and_not_weight_and_a_blank_one_is_no_limit():
    rest = "axis hour = 1..3\nparam duration[hour] = [1, 2, 0.5]\nparam weight = 100"
    solved = solve(one_bus([0, 90, 90], "p_max, price, ramp_up\n100, 10, 20\n100, 40,", rest))
    assert solved["plants.output"] == near([0, 40, 50, 0, 50, 40])


def test_nothing_ramps_between_periods():
    rest = 'axis period = ["a", "b"]\naxis hour = 1..2\nparam level[period]: MW = [0, 90]'
    assert solve(one_bus("level", "p_max, price, ramp_up\n100, 10, 1\n100, 40,", rest)).objective == near(1800)


def with_store(store, time):
    rest = f"""{time}
        extend plants {{ price = tariff }}
        set stores: Storage = buses {{
          power = 10
          {store}
        }}"""
    return solve(one_bus(50, "p_max\n100", rest))


def test_storage_follows_duration_efficiency_and_self_discharge():
    time = "axis hour = 1..2\nparam duration[hour] = [3, 2]\nparam weight = 50\nparam tariff[hour]: USD/MWh = [1, 9]"
    solved = with_store("energy = 18\ncharge_efficiency = 0.8\ndischarge_efficiency = 0.9\nself_discharge = 5%", time)
    assert solved["stores.charge"] == near([18 / 0.8 / 3, 0])
    assert solved["stores.discharge"] == near([0, 18 * 0.95**2 * 0.9 / 2])


@pytest.mark.parametrize(
    ("start", "saved"), [("", 80), ("cyclic = false", 0), ("cyclic = false\ninitial_level = 4", 36)]
)
def test_a_period_starts_as_it_ends_or_at_a_stated_level(start, saved):
    time = "axis hour = 1..2\nparam tariff[hour]: USD/MWh = [9, 1]"
    assert with_store(f"energy = 99\n{start}", time).objective == near(500 - saved)


def test_nothing_carries_over_between_periods():
    time = 'axis period = ["a", "b"]\naxis hour = 1..2\nparam tariff[period]: USD/MWh = [1, 9]'
    assert with_store("energy = 99", time).objective == near(1000)


CLEAN_AND_DIRTY = "p_max, price, emission_rate, renewable\n100, 20, 0.8, no\n100, 60, , yes"


def test_an_emission_cap_is_for_a_year_and_has_a_price():
    rest = f"{STAGES}param weight = 1000\nparam duration = 2\nparam emission_cap[stage] = [inf, 96000, 16000]"
    solved = solve(one_bus(100, CLEAN_AND_DIRTY, rest))
    assert solved["plants.output"][:3] == near([100, 60, 10])
    assert solved["emission_price"] == near([0, 50, 50])


@pytest.mark.parametrize(("policy", "cost"), [("renewable_share = 30%", 3200), ("carbon_price = 10", 2800)])
def test_shares_and_carbon_prices(policy, cost):
    assert solve(one_bus(100, CLEAN_AND_DIRTY, f"param {policy}")).objective == near(cost)


def test_a_link_loses_power_whichever_way_it_runs():
    solved = solve('''
        use power.equipment
        axis hour = 1..2
        set buses: Bus = ["a", "b"]
        set loads: Load = buses { demand = 45 }
        param sun[buses, hour] = [[1, 0], [0, 1]]
        set plants: Generator = buses {
          p_max = 200
          price = 1
          availability = sun[buses = bus]
        }
        set links: Link = table("""from, to, p_max, reverse_max, loss_share\na, b, 60, 60, 0.1""")
        minimize operating_cost
    ''')
    assert solved["links.flow"] == near([50, -50])


def test_a_candidate_pays_its_cost_curve_only_if_built():
    rest = '''candidate new: Generator = buses {
          p_max = 100
          investment += capex * present
        }
        param capex: USD
        set curve: CostSegment = table("""generator, slope, intercept\nb, 5, 100\nb, 15, -300""")'''
    costs = [solve(one_bus(60, "p_max, price\n100, 20", rest), capex=capex).objective for capex in (50, 900)]
    assert costs == near([50 + 600, 1200])


@pytest.mark.parametrize("setting", [{"duration": 0}, {"weight": -1}, {"years": 0}, {"discount_rate": 5}])
def test_senseless_time_is_refused(setting):
    assert f"`{next(iter(setting))}`" in faults("use time", **setting)[0].message
