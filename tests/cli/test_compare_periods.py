"""`gridlang compare` on plans whose typical periods differ."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from tests.commands import written
from tests.studies import near

pytestmark = pytest.mark.slow

STUDY = """
param days = 2
param dear = 10
let year = typical("load.csv", days, length = 2, profile = "PROFILE")
axis period = table(year)
axis hour = table(year)
axis original = table(year, "sequence")
axis zone = ["north", "south"]
param period_of[original] = table(year, "sequence", value = "period")
param weight[period] = table(year, "weights")
param load[zone, period, hour]: MW = table(year)
param price[period]: USD/MW = dear * 1 USD/MW
var bought[zone, period, hour]: MW in 0 .. 999
require served: bought >= load
minimize sum(weight * price * bought)
"""
NORTH = [1, 2, 1, 3, 2, 2, 20, 30, 50, 90]
SOUTH = [5, 6, 5, 7, 4, 6, 11, 13, 17, 23]


def plan(folder, north=NORTH, profile="mean", **params):
    written(folder, "north,south\n" + "".join(f"{a},{b}\n" for a, b in zip(north, SOUTH, strict=True)), "load.csv")
    return gridlang.compile(written(folder, STUDY.replace("PROFILE", profile)), params).solve()


def compared(*plans):
    found = json.loads(gridlang.compare(plans).to_json())
    return found, {row["name"]: row for row in found["tables"]["params"]}


@pytest.mark.parametrize("profile", ["mean", "medoid"])
@pytest.mark.parametrize("days", [1, 3, 5])
def test_the_same_data_on_other_periods_is_one_sentence(tmp_path, profile, days):
    found, params = compared(plan(tmp_path, profile=profile), plan(tmp_path, profile=profile, days=days))
    assert not params and not found["tables"]["axes"]
    assert found["findings"][-1] == (
        f"The typical periods differ (`plan 1` has 2 standing for 5, `plan 2` has {days} standing for 5), "
        "but the data files are the same."
    )
    (caveat,) = (each for each in found["cautions"] if "are those of" in each)
    assert caveat.startswith("Every plan: " if days < 5 else "`plan 1`: ")


def test_a_param_that_is_the_same_in_every_period_is_still_compared(tmp_path):
    _, params = compared(plan(tmp_path), plan(tmp_path, days=3, dear=20))
    assert {name: row["values"] for name, row in params.items()} == {"price": [10, 20]}


@settings(max_examples=8, derandomize=True, deadline=None)
@given(more=st.lists(st.integers(1, 40), min_size=10, max_size=10), days=st.sampled_from([1, 3, 4, 5]))
def test_data_that_differ_show_their_means_over_the_whole_series(tmp_path_factory, more, days):
    folder, north = tmp_path_factory.mktemp("data"), np.add(NORTH, more)
    found, params = compared(plan(folder), plan(folder, north, days=days))
    assert found["findings"][-1].endswith("and so do these data files: load.csv.")
    (row,) = params.values()
    assert (row["name"], row["note"]) == ("load", "mean over the whole series")
    means = [float(each) for cell in row["values"] for each in cell.split(", ")]
    assert means == near([np.mean(each) for each in (NORTH, SOUTH, north, SOUTH)])


def test_on_the_same_periods_entries_are_compared(tmp_path):
    found, params = compared(plan(tmp_path), plan(tmp_path, [*NORTH[:-1], 91]))
    assert {name: row["values"] for name, row in params.items()} == {"load[north, 1, 2]": [90, 91]}
    assert not any("typical periods differ" in each for each in found["findings"])
