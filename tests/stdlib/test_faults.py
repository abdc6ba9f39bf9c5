"""Plans that no plant could run, and inputs that hardly mean what they say. Each study says what is right for it."""

import re

import pytest

import gridlang
from tests import commands
from tests.studies import near

FOLDER = commands.FIXTURES / "faults" / "library"


def program(name, *changes, more=""):
    text = (FOLDER / f"{name}.grid").read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text.partition("\n")[2]
        text = text.replace(old, new)
    return gridlang.compile_text(text + more, folder=FOLDER)


@pytest.mark.parametrize(
    ("name", "changes", "cost"),
    [
        ("negative_load", (), 300),
        ("sized_commitment", (), 1700),
        ("unavailable_with_minimum", (), 7000),
        ("reserve_without_commitment", ("power.commitment", "power.reserves"), 2000),
        ("life_ends_inside_stage", ("on start_year", "on start_year over years"), 1500),
        ("quarter_hours", ("set buses", "param duration = 15 min\nset buses"), 1000),
        ("own_interest", ("paid_share", "financed_share", "set buses", "use finance\nset buses"), 1463.8061),
        ("own_interest", (), 1000),
    ],
)
def test_it_costs_what_is_right(name, changes, cost):
    compiled = program(name, *changes)
    assert not compiled.warnings
    assert compiled.solve().objective == near(cost)


@pytest.mark.parametrize(
    ("name", "words", "mend"),
    [
        ("initial_level_ignored", "does nothing while `cyclic`", ("100,50", "100,0")),
        ("life_ends_inside_stage", "a life ends inside a stage", ("short,b,11", "short,b,10")),
        ("never_starts", "can never start", ("startup_limit = 20", "startup_limit = 40")),
        ("overfull_store", "more than it can hold", ("100,150", "100,100")),
        ("quarter_hours", "not an hour apart", ("set buses", "param duration = 1\nset buses")),
        ("reserve_without_commitment", "`use power.reserves`", ("required = 10", "required = 0")),
        ("survives_by_blackout", "shedding is free", ("nominal(", "worst(")),
        ("weightless_peak", "period of `weight` 0", ("[365, 0]", "[364, 1]")),
        ("years_forgotten", "each counts as one year", ("[2030, 2040, 2050]", "[2030, 2031, 2032]")),
    ],
)
def test_it_is_warned_of_and_its_mended_twin_is_not(name, words, mend):
    assert any(words in each.message for each in program(name).warnings)
    assert not program(name, *mend).warnings


@pytest.mark.parametrize("name", ["link_burns_power", "storage_burns_power"])
def test_running_both_ways_is_flagged_with_a_line_that_forbids_it(name):
    (flagged,) = (note for note in program(name).solve().notes if "at once" in note)
    result = program(name, more=re.search("`(extend .*)`", flagged)[1]).solve()
    assert result.objective == near(-400) and not any("at once" in note for note in result.notes)


def test_a_boiler_is_no_firm_power_once_its_bus_carries_heat():
    marked = program("heat_counts_as_power", more="use power.carriers\nextend buses { carrier = self }")
    assert marked.solve()["firm"] == near(115)


def test_an_evaluation_says_first_how_often_load_is_shed(tmp_path):
    assert commands.gridlang("solve", FOLDER / "evaluation_hides_shedding.grid", "--out", tmp_path / "plan").code == 0
    words = ("evaluate", tmp_path / "plan", "--set", "spread=0.3", "--redispatch", "--draws=200", "--workers=1")
    for more in ((), ("--shed", "loads.shed")):
        lines = commands.gridlang(*words, *more).lines
        assert 80 < int(re.match(r"Load is shed in (\d+) of 200 draws", lines[0])[1]) < 120
        assert sum(line.startswith("shed: loads.shed") for line in lines) == 1


def test_an_audit_says_that_shedding_counts_as_survival(tmp_path):
    commands.gridlang("solve", FOLDER / "survives_by_blackout.grid", "--out", tmp_path / "plan")
    assert "survived even if load is shed" in commands.gridlang("evaluate", tmp_path / "plan", "--workers=1").out


@pytest.mark.slow
def test_a_report_shows_every_price_in_the_study_s_currency(tmp_path):
    ran = commands.gridlang("solve", FOLDER / "prices_in_euros.grid", "--out", tmp_path / "plan")
    assert commands.gridlang("report", tmp_path / "plan", "--out", tmp_path / "page.html").code == 0
    page = (tmp_path / "page.html").read_text()
    assert "EUR/t" in ran.out and "USD" not in ran.out
    assert "buses.price" in page and "EUR/MWh" in page and "EUR/t" in page and "USD/" not in page
