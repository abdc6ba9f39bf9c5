"""The report's technologies, statistics, prices, duration curves and storage, against figures worked out by hand."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.data.saved import SavedAxis
from gridlang.report.page.colours import Palette
from gridlang.report.page.durations import at_least
from gridlang.report.page.timeline import timelines
from tests.report.pages import MARKUP, having, heights, hints, page, sections, words
from tests.studies import one_per_line

# Three windy days and then a calm one, on which the cavern gives all that is needed. The figures are made up.
YEAR = """
use power.seasonal; use power.statistics
axis period = ["windy", "calm"]; axis hour = 1..3; axis original = 1..4
param duration = 8; param weight = [3, 1]; param period_of = ["windy", "windy", "windy", "calm"]
param breeze[period] = [1, 0]; param need[period]: MW = [10, 30]
set buses: Bus = ["town"]
set loads: Load = buses { demand = need * level }
set fleet: Generator = ["oil"] { bus = "town"; technology = "Oil"; p_max = 5; price = 900 }
candidate farms: Generator sizing p_max = ["east", "west"] {
  bus = "town"; technology = "Wind"; availability = breeze; p_max = 12; investment += 100 USD/MW * p_max }
candidate caves: SeasonalStore sizing energy = ["cave"] {
  bus = "town"; technology = "Cavern"; investment += 1 USD/MWh * energy }
"""
CERTAIN = "param level = 1; minimize investment + operating_cost"


@pytest.fixture(scope="module")
def year():
    return page(one_per_line(YEAR, CERTAIN))


def colours(element):
    """The colours that each name has, in legends and bars."""
    found = {}
    for entry in (*element.iter("li"), *element.iter("tr")):
        classes = " ".join(each.get("class", "") for each in entry.iter())
        if drawn := re.findall(r"\bc\d+\b", classes):
            found.setdefault(words(entry if entry.tag == "li" else entry[0]), set()).update(drawn)
    return found


@pytest.mark.slow
def test_members_are_summed_by_technology_and_each_has_one_colour(year):
    assert hints(year["Dispatch"])["windy, hour 1"] == {"Wind": "20", "Cavern": "-10", "demand": "10"}
    found = [colours(year[name]) for name in ("What is built", "Statistics", "Dispatch", "Duration curves")]
    wind, cavern = ({colour for each in found for colour in each[name]} for name in ("Wind", "Cavern"))
    assert len(wind) == len(cavern) == 1 and wind != cavern
    assert having(year["Storage"], "line", *cavern)


def test_a_name_keeps_its_colour_in_a_study_without_technologies():
    found = page(
        one_per_line(
            "axis hour = 1..2; total supply[hour]: MW; require meet: supply == 30 MW",
            "component Plant { param size: MW; var output[hour]: MW in 0 .. size; supply += output }",
            'set old: Plant = ["a"] { size = 10 }; candidate new: Plant sizing size = ["b"]; minimize sum(new.size)',
        )
    )
    dispatch = colours(found["Dispatch"])
    assert colours(found["What is built"])["b"] == dispatch["b"] != dispatch["a"]


def test_customary_colours_go_first_and_alike_technologies_differ():
    names = ["other", "onwind", "offshore_wind", "Solar PV", "OCGT"]
    assert Palette(names).of(names) == ["c2", "c0", "c10", "c5", "c1"]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.lists(st.sampled_from(["wind", "gas", "h2", "wind 2", *"abcdefghijklmnopqrst"]), unique=True)))
def test_up_to_24_names_each_have_a_colour_of_their_own_in_every_chart(charts):
    palette = Palette()
    pairs = {pair for names in charts for pair in zip(names, palette.of(names), strict=True)}
    assert len(pairs) == len({name for name, _ in pairs}) == len({colour for _, colour in pairs})


@pytest.mark.slow
def test_the_statistics_have_their_section(year):
    assert "capacity (MW) Wind 20 Oil 5" in words(year["Statistics"])
    assert "cost (USD) Wind 2,000 Cavern 720" in words(year["Statistics"])


@pytest.mark.slow
def test_a_duration_curve_counts_each_period_by_its_weight(year):
    found = hints(having(year["Duration curves"], "chart")[0])
    assert [each["demand"] for each in found.values()] == ["30"] * 5 + ["10"] * 15
    assert found["Reached for 69.6 h"]["Wind"] == "20" and found["Reached for 74.4 h"]["Wind"] == "0"


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 4)), min_size=1, max_size=12))
def test_a_duration_curve_is_the_sorted_series_with_each_step_repeated(steps):
    values, weights = np.array(steps).T
    repeated = sorted(np.repeat(values, weights).tolist(), reverse=True)
    assert at_least(values * 1.0, weights * 1.0, np.arange(len(repeated)) + 0.5).tolist() == repeated


@pytest.mark.slow
def test_a_seasonal_store_is_drawn_through_the_periods_in_their_true_order(year):
    (chart,) = having(year["Storage"], "chart")
    expected = [80 * step for step in range(1, 10)] + [480, 240, 0]
    assert heights(chart, having(chart, "line")[0]) == pytest.approx(expected, abs=1)
    assert list(hints(chart))[-1] == "days 3.667 to 4"


@pytest.mark.slow
def test_each_scenario_has_its_own_curves_and_levels():
    scenarios = 'axis case = ["low", "high"]; uncertain level ~ scenarios(case, value = [0.5, 1]); adapt all to level'
    found = page(one_per_line(YEAR, scenarios, "minimize investment + expected(operating_cost)"))
    peaks = [next(iter(hints(each).values()))["demand"] for each in having(found["Duration curves"], "chart")[:2]]
    assert peaks == ["15", "30"] and len(having(found["Storage"], "chart")) == 2


@pytest.mark.slow
def test_an_hourly_year_keeps_its_extremes_on_a_small_page():
    text = """
    axis hour = 1..8760; let load = 1 MW * (900 if hour == 4000 else 50 + mod(hour * 37, 41))
    total supply[hour]: MW; require meet: supply == load
    component Tank { var output[hour]: MW; var level[hour]: MWh in load * 1 h .. inf; supply += output }
    set tanks: Tank = ["tank"]; minimize sum(tanks.level)
    """
    html = gridlang.compile_text(one_per_line(text)).solve().to_html()
    found = sections(html)
    (levels,), curves = having(found["Storage"], "chart"), having(found["Duration curves"], "chart")[0]
    for chart, look in ((levels, "band"), (curves, "ink")):
        drawn = heights(chart, having(chart, look)[0])
        assert (min(drawn), max(drawn)) == pytest.approx((50, 900), abs=1)
    assert "each counted once" in words(curves) and len(html) < 600_000


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.integers(1, 400), min_size=1, max_size=3).filter(lambda sizes: math.prod(sizes) < 200_000))
def test_panes_cover_every_point_once(sizes):
    count, timeline = timelines(tuple(SavedAxis(f"a{at}", tuple(range(size))) for at, size in enumerate(sizes)))
    panes = [timeline(number) for number in range(count)]
    assert [each.place.start for each in panes] + [math.prod(sizes)] == [0] + [each.place.stop for each in panes]
    assert all(0 < len(each) == math.prod(map(len, each.axes)) <= 750 for each in panes)


def test_a_year_of_days_is_shown_whole():
    axes = (SavedAxis("period", tuple(range(1, 366))), SavedAxis("hour", tuple(range(24))))
    count, timeline = timelines(axes)
    assert (count, timeline(11).title) == (12, "period 342 to 365")


MARKET = """
axis hour = 1..2; param load[hour]: MW = [10, 30]
var coal[hour]: MW in 0 .. inf; var gas[hour]: MW in 0 .. inf
require meet: coal + gas == load; require cap: coal <= 20 MW
minimize sum(20 USD/MW * coal + 50 USD/MW * gas); report carbon = -dual(cap)
"""


@pytest.mark.parametrize(("more", "first"), [("", "meet"), ("report power = dual(meet)", "power")])
def test_the_price_of_power_comes_first_whatever_other_dual_is_reported(more, first, tmp_path):
    gridlang.compile_text(one_per_line(MARKET, more)).solve().save(tmp_path)
    found = sections(gridlang.load(tmp_path).to_html())["Prices"]
    assert [words(each) for each in found.iter("label")] == [first, "carbon"]
    assert hints(having(found, "chart")[0]) == {"hour 1": {first: "20"}, "hour 2": {first: "50"}}


@pytest.mark.slow
def test_a_technology_stays_text():
    found = page(one_per_line(YEAR, CERTAIN).replace("Cavern", MARKUP))
    assert all(MARKUP in words(found[name]) for name in ("Statistics", "Duration curves", "Storage"))
    assert not [each for section in found.values() for each in section.iter("img")]
