"""Storage across typical periods, against the same year hour by hour."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from tests.studies import near, solve, warnings

SYSTEM = """
use power.seasonal
set buses: Bus = ["b"]
set loads: Load = buses {{ demand = 10 }}
set grid: Generator = buses {{
  p_max = 100
  price = tariff * 1 USD/MWh
}}
candidate stores: {kind} sizing energy = buses {{
  energy = 90
  charge_max = 12
  charge_efficiency = 0.9
  discharge_efficiency = 0.8
  self_discharge = {loss}
  cyclic = {cyclic}
  min_share = {floor}
  investment += 4 USD/MWh * energy
}}
minimize investment + operating_cost
report size = stores.energy
"""


def by_periods(tariffs, sequence, **store):
    return f"""
axis period = 1..{len(tariffs)}
axis hour = 1..{len(tariffs[0])}
axis original = 1..{len(sequence)}
param period_of[original] = {[each + 1 for each in sequence]}
param weight[period] = {np.bincount(sequence, minlength=len(tariffs)).tolist()}
param tariff[period, hour] = {tariffs}
report level = stores.true_level
{SYSTEM.format(kind="SeasonalStore", **store)}"""


def by_hours(tariffs, sequence, **store):
    """A plain store, which must charge alike in the periods that are alike."""
    hours = len(tariffs[0])
    twins = [sequence.index(each) * hours + step + 1 for each in sequence for step in range(hours)]
    return f"""
axis hour = 1..{len(twins)}
param tariff[hour] = {np.ravel([tariffs[each] for each in sequence]).tolist()}
param twin[hour] = {twins}
require alike: stores.charge == stores.charge[hour = twin] and stores.discharge == stores.discharge[hour = twin]
{SYSTEM.format(kind="Store", **store)}"""


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.data(), st.sampled_from([0, 0.03]), st.sampled_from([("true", 0), ("true", 0.2), ("false", 0)]))
def test_it_is_the_hourly_optimum_among_plans_that_treat_like_periods_alike(data, loss, ends):
    tariffs = data.draw(st.lists(st.lists(st.integers(1, 99), min_size=3, max_size=3), min_size=3, max_size=3))
    sequence = data.draw(st.permutations([0, 1, 2, *data.draw(st.lists(st.integers(0, 2), max_size=4))]))
    store = {"loss": loss, "cyclic": ends[0], "floor": ends[1]}
    solved = solve(by_periods(tariffs, sequence, **store))
    assert solved.objective == near(solve(by_hours(tariffs, sequence, **store)).objective)
    assert ends[1] * solved["size"][0] - 1e-6 <= solved["level"].min()
    assert solved["level"].max() <= solved["size"][0] + 1e-6


@pytest.mark.slow
def test_with_as_many_typical_days_as_days_it_gives_the_hourly_optimum(tmp_path):
    tariffs = (np.repeat([20, 15, 30, 90, 120, 70], 24) + np.random.default_rng(0).uniform(0, 40, 144)).round(1)
    (tmp_path / "year.csv").write_text("tariff\n" + "\n".join(map(str, tariffs)))
    store = {"loss": 0.002, "cyclic": "true", "floor": 0.1}
    typical = f"""
let days = typical("{tmp_path / "year.csv"}", 6)
axis period = table(days)
axis hour = table(days)
axis original = table(days, "sequence")
param period_of = table(days, "sequence", value = "period")
param weight = table(days, "weights")
param tariff[period, hour] = table(days)
{SYSTEM}"""
    hourly = solve(by_hours([tariffs.tolist()], [0], **store)).objective
    assert solve(typical.format(kind="SeasonalStore", **store)).objective == near(hourly)
    assert solve(typical.format(kind="Store", **store)).objective > 1.01 * hourly


def test_weights_that_do_not_match_the_sequence_are_warned_of():
    text = by_periods([[1, 2], [3, 4]], [0, 0, 1], loss=0, cyclic="true", floor=0)
    assert not warnings(text)
    (warning,) = warnings(text.replace("[2, 1]", "[1, 2]"))
    assert "out of step" in warning


def test_a_level_that_comes_back_for_nothing_each_year_is_flagged():
    text = by_periods([[50, 60]], [0], loss=0, cyclic="false", floor=0) + "extend stores { initial_level = 9 }\n"
    for years, is_flagged in ((1, False), (10, True)):
        notes = gridlang.compile_text(f"{text}param years = {years}").solve().notes
        assert any("starts every year" in note for note in notes) == is_flagged
