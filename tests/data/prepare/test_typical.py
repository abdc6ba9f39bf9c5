import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.data.frames import from_frame
from gridlang.data.prepare.typical import TypicalRequest, typical_periods
from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError, Span
from tests.studies import faults, figures, near, warnings

# Six days of two steps: a dull kind four times, and a windy kind twice.
DAYS = '''"""
  time,             load (GW), wind
  2030-01-01 00:00, 1.0,       0.1
  2030-01-01 12:00, 2.0,       0.1
  2030-01-02 00:00, 1.2,       0.1
  2030-01-02 12:00, 2.4,       0.1
  2030-01-03 00:00, 0.5,       0.9
  2030-01-03 12:00, 0.7,       0.9
  2030-01-04 00:00, 0.5,       0.7
  2030-01-04 12:00, 0.9,       0.7
  2030-01-05 00:00, 1.0,       0.1
  2030-01-05 12:00, 2.0,       0.1
  2030-01-06 00:00, 0.8,       0.1
  2030-01-06 12:00, 2.0,       0.1
"""'''


def study(options="2, length = 2", days=DAYS):
    return f"""
let days = typical({days}, {options})
axis period = table(days)
axis hour = table(days)
axis following = period
param load[period, hour]: MW = table(days)
param weight[period] = table(days, "weights")
param transitions[period, following] = table(days, "transitions", missing = 0)
report loads = load
report weights = weight
report changes = transitions
minimize 0
"""


def prepared(frame, *arguments, **options):
    found = typical_periods([from_frame(frame, "year")], TypicalRequest(*arguments, **options), Span("study"))
    return {name: {each.name: each.cells for each in table.columns} for name, table in found.tables.items()}


def test_days_get_their_mean_profiles_weights_and_transitions():
    assert figures(study(), "loads") == near([1000, 2100, 500, 800])
    assert figures(study(), "weights") == [4, 2]
    assert figures(study(), "changes") == [3, 1, 1, 1]


def test_extreme_days_stand_for_themselves():
    assert figures(study('3, length = 2, peak = "load"'), "loads")[:2] == near([1200, 2400])
    assert figures(study('3, length = 2, peak = "load"'), "weights") == [1, 3, 2]
    assert figures(study('3, length = 2, trough = ["load"]'), "loads")[-2:] == near([500, 700])


def test_a_medoid_is_a_day_that_happened():
    assert figures(study('2, length = 2, profile = "medoid"'), "loads")[:2] == near([1000, 2000])


def test_a_note_gives_the_error():
    (remark,) = elaborate_text(study()).remarks
    # Over 12 rows, the squared misses add up to 0.04 for wind and 0.22 for load.
    assert f"`wind` is off by {np.sqrt(0.04 / 12) / 0.8:.1%}" in remark.message
    errors = study() + 'axis name = ["load", "wind"]\nparam off[name] = table(days, "error")\nreport answer = off'
    assert figures(errors)[0] == near(np.sqrt(0.22 / 12) / 1.9)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(2, 12), st.sampled_from([1, 4]))
def test_totals_are_kept_and_each_period_is_entered_as_often_as_it_occurs(seed, count, length):
    year = pd.DataFrame(np.random.default_rng(seed).integers(0, 4, (48, 2)), columns=["load", "wind"])
    found = prepared(year, count, length, peak=["load"])
    weight, moves = found["weights"]["weight"], found["transitions"]
    assert len(weight) == count and (weight > 0).all()
    for name in year:
        assert weight @ found["profiles"][name].reshape(count, length).sum(axis=1) == near(year[name].sum())
    for end in ("period", "following"):
        assert np.bincount(moves[end].astype(int) - 1, moves["transitions"]) == near(weight)
    assert (prepared(year, count, length, peak=["load"])["sequence"]["period"] == found["sequence"]["period"]).all()


def test_the_unit_of_a_series_does_not_sway_the_choice():
    year = pd.DataFrame(np.random.default_rng(1).random((60, 2)), columns=["load", "wind"])
    sequences = [prepared(each, 5, 1)["sequence"]["period"] for each in (year, year * [1e4, 1])]
    assert (sequences[0] == sequences[1]).all()


def test_columns_of_times_and_words_are_no_series():
    year = pd.DataFrame({"Month": [1, 1, 2, 2], "hour": [1, 2, 3, 4], "load": [5, 9, 5, 9], "note": "made up"})
    assert list(prepared(year, 2, 1)["profiles"]) == ["period", "load"]


def test_weights_cover_rows_that_make_no_whole_period():
    found = prepared(pd.DataFrame({"load": np.arange(10.0)}), 2, 4)
    assert found["weights"]["weight"].sum() * 4 == near(10)


def test_a_pandas_table_stands_in_for_the_file():
    year = pd.DataFrame({"load": [1, 2, 1, 2, 7, 8]}, index=pd.date_range("2030", periods=6, freq="12h", name="time"))
    program = gridlang.compile_text(study(days='"year.csv"'), tables={"year.csv": year})
    assert list(program.solve()["weights"]) == [1, 2]


def test_a_gap_in_time_is_a_warning():
    remarks = elaborate_text(study(days=DAYS.replace("2030-01-06", "2030-01-09"))).remarks
    assert [(each.span.line, each.severity) for each in remarks if "uneven" in each.message] == [(14, "warning")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (study("7, length = 2"), "12 rows make 6 periods of 2, too few for 7"),
        (study("2.5"), "must be a whole number"),
        (study('1, length = 2, peak = "load"'), "leave none for the rest"),
        (study('2, length = 2, peak = "lode"'), "no column `lode`"),
        (study('2, length = 2, profile = "best"'), "`profile` cannot be `best`"),
        (study(days=DAYS.replace("2.4,", ",")), "row 5, column `load` is blank"),
        (study(days=DAYS.replace("2030-01-03 00", "2029-01-03 00")), "comes before the row above"),
        (study().replace('"weights"', '"weight"'), "`days` has no table `weight`"),
        (study() + "report twice = 2 * days", "`typical` can only stand in `table(...)`"),
    ],
    ids=lambda value: value[-30:],
)
def test_faults(text, message):
    assert message in faults(text)[0].message


def test_a_long_table_is_refused():
    long = pd.DataFrame({"time": pd.date_range("2030", periods=4, freq="h").repeat(2), "load": range(8)})
    with pytest.raises(GridError, match="repeats the time above"):
        prepared(long, 2, 1)


def listed(*tables):
    return "[" + ", ".join('"""' + "\n".join(rows) + '"""' for rows in tables) + "]"


def test_several_tables_stand_side_by_side_and_each_counts_the_same():
    # By the three like series, the steps would pair off as 1 with 2. By the load, 1 goes with 3.
    load = ["load", "0", "10", "0", "10"]
    sun = ["a, b, c", "0, 0, 0", "2, 2, 2", "8, 8, 8", "10, 10, 10"]
    text = f"""let days = typical({listed(load, sun)}, 2, length = 1)
axis period = table(days)
param x[period] = table(days, value = "NAME")
report answer = x"""
    assert (figures(text.replace("NAME", "load")), figures(text.replace("NAME", "b"))) == ([10, 0], [6, 4])


def test_tables_that_do_not_match_row_by_row_are_named():
    def text(other):
        tables = listed(["day, load", "1, 5", "2, 6"], other)
        return f"let days = typical({tables}, 1, length = 1)\naxis period = table(days)\nminimize count(period)"

    assert "has 1 rows, but the first has 2" in faults(text(["sun", "1"]))[0].message
    assert "two columns named `load`" in faults(text(["load", "1", "2"]))[0].message
    assert "`day` differs here" in warnings(text(["day, sun", "1, 0", "3, 1"]))[0]
    assert not warnings(text(["day, sun", "1, 0", "2, 1"]))


ZONES = '''
let days = typical([
  """north, south
     50,    50
     90,    20
     20,    85
     70,    70
     65,    60
     40,    40""",
  """wind
     0
     30
     30
     40
     10
     30"""], {count}, length = 1, {extreme})
axis period = table(days)
axis zone = ["north", "south"]
param load[zone, period]: MW = table(days)
param wind[period]: MW = table(days)
param weight[period] = table(days, "weights")
report answer = sum(load over zone) - wind
minimize sum(weight)
'''


@pytest.mark.parametrize(
    ("extreme", "count", "net_loads"),
    [
        ("peak = sum(load over zone) - wind", 2, [115]),
        ("peak = sum(load over zone)", 2, [100]),
        ("trough = sum(load over zone) - wind", 2, [50]),
        ("peak = load", 3, [80, 75]),
        ('peak = ["north", sum(load over zone) - wind]', 3, [80, 115]),
    ],
)
def test_an_extreme_may_be_that_of_an_expression_over_several_tables(extreme, count, net_loads):
    text = ZONES.format(count=count, extreme=extreme)
    weights = figures(text + "report weights = weight", "weights")
    assert sorted(each for each, weight in zip(figures(text), weights, strict=True) if weight == 1) == sorted(net_loads)


@pytest.mark.parametrize(
    ("extreme", "message"),
    [
        ("peak = max(load)", "must run along the typical periods"),
        ("peak = firm", "an extreme"),
        ("peak = lode", "lode"),
    ],
)
def test_an_extreme_that_is_no_series_is_refused(extreme, message):
    found = faults(ZONES.format(count=2, extreme=extreme) + "var firm[period]: MW in 0 .. 1")
    assert message in found[0].message


def test_a_series_with_the_name_of_a_component_is_no_key_of_its_set():
    loads = """
use power.loads
set buses: Bus = ["town"]
set loads: Load = buses { demand = table(days, value = "load") }
let days = typical(\"\"\"load\n 10\n 20\n 30\n 40\"\"\", 1, length = 2)
axis period = table(days)
axis hour = table(days)
report answer = loads.demand
minimize operating_cost
"""
    assert figures(loads) == [20, 30]
