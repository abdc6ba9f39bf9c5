"""A replay through windows, against one in one piece and against a rolling horizon made by hand."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.analysis.replay import rolling
from tests.replay.systems import BATTERY, CAVERN, COAL, SHEDDING, STEP_BY_STEP, program, write_series
from tests.studies import near

pytestmark = pytest.mark.slow

STARTS_EMPTY = "extend stores { cyclic = false }"
LINKED = {
    "battery": (BATTERY, STARTS_EMPTY),
    "cavern": (CAVERN, STARTS_EMPTY),
    "commitment": (COAL,),
    "long rest": (COAL.replace("min_down = 5", "min_down = 14"),),
    "all": (BATTERY, STARTS_EMPTY, COAL),
}


@pytest.mark.parametrize("window", [1, 5])
def test_periods_that_nothing_links_need_no_foresight(tmp_path, window):
    write_series(tmp_path)
    study = program(tmp_path, SHEDDING)
    whole, rolled = (study.evaluate(plan, **how) for plan in [study.solve()] for how in ({}, {"window": window}))
    assert (rolled.objective, rolled.energy_shed) == (near(whole.objective), near(whole.energy_shed))
    assert rolled.hours_shed == whole.hours_shed and rolled.dispatch is None


@pytest.mark.parametrize("name", LINKED)
def test_windows_that_see_to_the_end_lose_nothing(tmp_path, name):
    write_series(tmp_path)
    study = program(tmp_path, SHEDDING, *LINKED[name])
    plan = study.solve()
    rolled = study.evaluate(plan, window=3, lookahead=12, gap=1e-7)
    assert rolled.objective == near(study.evaluate(plan, gap=1e-7).objective) and not rolled.exceeded


@settings(max_examples=12, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 999), st.sampled_from(list(LINKED)), st.integers(1, 4), st.integers(0, 2))
def test_less_foresight_never_costs_less(tmp_path_factory, seed, name, window, lookahead):
    write_series(folder := tmp_path_factory.mktemp("rolling"), seed=seed)
    study = program(folder, SHEDDING, *LINKED[name])
    plan = study.solve()
    rolled = study.evaluate(plan, window=window, lookahead=lookahead, gap=1e-7)
    assert (
        rolled.exceeded
        or "leaves out" in str(rolled)
        or (rolled.objective >= study.evaluate(plan, gap=1e-7).objective * (1 - 1e-6))
    )


def test_a_unit_that_was_stopped_for_lack_of_foresight_stays_off(tmp_path):
    """Days of 50, 0 and 50 MW again. Coal must stop in the calm, and then rests through half of the third day."""
    loads = "".join(f"{step},{load},0\n" for step, load in enumerate([50] * 4 + [0] * 4 + [50] * 8, 1))
    (tmp_path / "year.csv").write_text("hour,load,breeze\n" + loads)
    coal = "set coal: CommittedGenerator = buses { p_max = 70; p_min = 35; price = 30; min_down = 6 }"
    study = program(tmp_path, SHEDDING, coal, "require none: gas.p_max == 0 MW").with_params({"days": 2})
    found = study.evaluate(study.solve(), window=1, lookahead=0)
    assert (found.energy_shed, found.hours_shed, found.objective) == (near(100), 2, near(100 * 1000 + 10 * 50 * 30))


def test_a_cap_is_accounted_over_all_windows(tmp_path):
    series = write_series(tmp_path)
    study = program(tmp_path, "param emission_cap = 500", "require firm: gas.p_max >= 140 MW")
    found = study.evaluate(plan := study.solve(), window=2)
    emitted = 0.5 * np.maximum(series.load - plan["wind.p_max"].item() * series.breeze, 0).sum()
    assert found.tables["exceeded"]["exceeded by"].item() == pytest.approx(emitted - 500, rel=1e-5)


@pytest.mark.parametrize("store", [BATTERY, CAVERN])
def test_a_cyclic_store_gets_no_energy_for_free_unless_that_is_said(tmp_path, store):
    write_series(tmp_path)
    study = program(tmp_path, SHEDDING, store)
    plan = study.solve()
    rolled = study.evaluate(plan, window=2, lookahead=1)
    assert rolled.exceeded or rolled.objective >= study.evaluate(plan).objective * (1 - 1e-6)


def test_a_study_with_no_typical_periods_rolls_along_its_steps(tmp_path):
    write_series(tmp_path)
    study = program(tmp_path, SHEDDING, BATTERY, STARTS_EMPTY, time=STEP_BY_STEP)
    plan = study.solve()
    assert study.evaluate(plan, window=12, lookahead=48).objective == near(plan.objective)
    assert study.evaluate(plan, window=4, lookahead=0).objective >= plan.objective * (1 - 1e-6)


def test_the_model_of_a_window_does_not_grow_with_the_series(tmp_path, monkeypatch):
    widths, dispatched = [], rolling.dispatched
    monkeypatch.setattr(
        rolling, "dispatched", lambda model, *rest: widths.append(model.width) or dispatched(model, *rest)
    )
    widest = []
    for days in (20, 60):
        write_series(tmp_path, days)
        study = program(tmp_path, SHEDDING, CAVERN, COAL)
        widths.clear()
        study.evaluate(study.solve(), window=2, lookahead=1)
        widest.append(max(widths))
    assert widest[1] <= 1.02 * widest[0]


def test_a_decision_for_the_whole_series_is_refused_by_windows(tmp_path):
    write_series(tmp_path)
    study = program(tmp_path, SHEDDING, "operating_cost += 9 USD/MW * max(gas.output over gas, stage, period, hour)")
    with pytest.raises(gridlang.GridError, match="--window all"):
        study.evaluate(study.solve(), window=2)


def test_a_yearly_limit_that_the_plan_has_no_price_for_is_kept_and_not_wasted(tmp_path):
    write_series(tmp_path)
    calls = "use power.demand; set calls: DemandProgramme = loads { p_max = 40; price = 100; hours_max = 8 }"
    study = program(tmp_path, SHEDDING, calls)
    plan = study.solve()
    whole, rolled = study.evaluate(plan), study.evaluate(plan, window=2)
    assert not rolled.exceeded and rolled.objective >= whole.objective * (1 - 1e-4)
    unused = program(tmp_path, SHEDDING, calls.replace("hours_max = 8", "hours_max = 0")).evaluate(plan)
    assert rolled.objective < unused.objective - 8 * 900
