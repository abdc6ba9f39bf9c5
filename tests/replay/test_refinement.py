"""A refined plan, against the optimum of the study written step by step."""

import threading

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gridlang
from tests.commands import gridlang as command
from tests.replay.systems import (
    BATTERY,
    CAVERN,
    COAL,
    SHEDDING,
    STEP_BY_STEP,
    program,
    step_by_step,
    write_series,
    write_study,
)
from tests.studies import near

pytestmark = pytest.mark.slow

WHOLE_UNITS = """
candidate engines: Generator = ["a", "b"] { bus = "town"; p_max = 30; price = 50; investment += 9000 USD * present }
"""
SYSTEMS = {
    "plants": (SHEDDING,),
    "battery": (SHEDDING, BATTERY),
    "cavern and cap": (SHEDDING, CAVERN, "param emission_cap = 900"),
    "commitment": (SHEDDING, COAL),
    "whole units": (SHEDDING, WHOLE_UNITS),
    "no shedding": (BATTERY,),
    "no shedding and cap": (CAVERN, "param emission_cap = 900"),
}


def true_cost(plan):
    return plan._saved.summary["evaluation"]["objective"]


@pytest.mark.parametrize("name", SYSTEMS)
def test_with_no_tolerance_it_ends_at_the_optimum_of_the_whole_series(tmp_path, name):
    write_series(tmp_path, days=20)
    plan = program(tmp_path, *SYSTEMS[name]).solve(refine=0, gap=1e-7)
    assert true_cost(plan) == pytest.approx(step_by_step(tmp_path, *SYSTEMS[name]).objective, rel=1e-5)


@settings(max_examples=10, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 999), st.sampled_from([name for name in SYSTEMS if name not in ("whole units", "commitment")]))
def test_what_it_reports_is_the_true_cost_of_its_plan_and_the_best_that_it_saw(tmp_path_factory, seed, name):
    write_series(folder := tmp_path_factory.mktemp("refined"), days=30, seed=seed)
    plan = program(folder, *SYSTEMS[name]).solve(refine=0.02)
    best, rounds = step_by_step(folder, *SYSTEMS[name]).objective, plan.tables["rounds"]
    assert best * (1 - 1e-5) <= true_cost(plan) <= best * 1.03
    if SHEDDING in SYSTEMS[name]:
        assert true_cost(plan) == pytest.approx(step_by_step(folder, *SYSTEMS[name], plan=plan).objective, rel=1e-4)
        assert true_cost(plan) == rounds["replayed (USD)"].min()
    is_unreduced = rounds.periods[rounds.kept == "yes"].item() == 30
    assert (plan.status, plan.bound is None) == (("optimal", False) if is_unreduced else ("feasible", True))


@pytest.mark.parametrize(("days", "seed"), [(30, 672), (60, 2)])
def test_costs_that_agree_do_not_end_it_while_typical_days_hide_what_storage_is_worth(tmp_path, days, seed):
    write_series(tmp_path, days, seed)
    plan = program(tmp_path, SHEDDING, BATTERY).solve(refine=0.02)
    best, rounds = step_by_step(tmp_path, SHEDDING, BATTERY).objective, plan.tables["rounds"]
    assert ((rounds["difference (%)"].abs() < 2) & (rounds["replayed (USD)"] > 1.7 * best)).any()
    assert "more stores.energy[town]" in list(rounds.change) and true_cost(plan) <= 1.02 * best
    assert any("A `SeasonalStore` can" in note for note in plan.notes)


def test_the_command_shows_each_round_and_saves_a_plan_that_replays_alike(tmp_path):
    write_series(tmp_path, days=40)
    ran = command(
        "solve", write_study(tmp_path, SHEDDING, CAVERN), "--refine", "5%", "--out", tmp_path / "plan", "--json"
    )
    found = ran.json
    assert ran.code == 0 and found["refinement"]["agreed"] and found["refinement"]["periods"] < 40
    assert ran.err.count("Round ") == found["refinement"]["rounds"] == len(found["tables"]["rounds"]) > 1
    assert any(note.startswith("Not proved") for note in found["notes"])
    again = command("evaluate", tmp_path / "plan", "--json").json
    assert again["objective"] == pytest.approx(found["evaluation"]["objective"], rel=1e-4)


def test_prices_are_the_studys_own_though_cuts_bind(tmp_path):
    write_series(tmp_path, days=40)
    plan = program(tmp_path, SHEDDING).solve(refine=0.02)
    output, size = plan["gas.output"].to_numpy(), plan["gas.p_max"].item()
    is_marginal = (output > 1e-3) & (output < size - 1e-3)
    assert plan.tables["rounds"].cuts.max() > 0 and is_marginal.any()
    assert plan["buses.price"].to_numpy()[is_marginal] == pytest.approx(60, rel=1e-4)


def test_a_profit_is_refined_as_a_cost_is(tmp_path):
    write_series(tmp_path, days=20)
    study = write_study(tmp_path, SHEDDING, BATTERY)
    cost = true_cost(gridlang.compile(study).solve(refine=0.01))
    study.write_text(study.read_text().replace("minimize investment +", "maximize -investment -"))
    assert true_cost(gridlang.compile(study).solve(refine=0.01)) == pytest.approx(-cost, rel=1e-4)


def test_it_refines_through_windows(tmp_path):
    write_series(tmp_path, days=20)
    plan = program(tmp_path, SHEDDING, COAL).solve(refine=0.03, window=3, lookahead=2)
    best = step_by_step(tmp_path, SHEDDING, COAL).objective
    assert best * (1 - 1e-4) <= true_cost(plan) <= 1.04 * best


def test_when_stopped_it_keeps_the_best_so_far_and_says_that_it_does_not_hold(tmp_path):
    write_series(tmp_path, days=40)
    study, cancel, replays = program(tmp_path, SHEDDING), threading.Event(), []

    def stop_at_the_second_replay(progress):
        replays.extend([progress] * (progress.phase == "replaying"))
        if len(replays) == 2:
            cancel.set()

    plan = study.solve(refine=0, progress=stop_at_the_second_replay, cancel=cancel)
    assert plan.status == "feasible" and any("did not come to agree" in note for note in plan.notes)
    assert true_cost(plan) == pytest.approx(study.evaluate(plan).objective, rel=1e-4)


def test_a_study_that_no_plan_serves_on_the_whole_series_is_not_called_agreed(tmp_path):
    series = write_series(tmp_path)
    limit = f"require land: wind.p_max == 0 MW; require pipe: gas.p_max <= {series.load.max() - 1} MW"
    ran = command("solve", write_study(tmp_path, limit), "--refine", "2%")
    assert ran.code in (3, 4) and "the study is infeasible" in ran.out
    assert "does not meet every requirement" in ran.out


def test_only_typical_periods_can_be_refined(tmp_path):
    write_series(tmp_path)
    ran = command("solve", write_study(tmp_path, time=STEP_BY_STEP), "--refine", "2%")
    assert ran.code == 1 and "no typical periods to refine" in ran.err
    assert command("solve", write_study(tmp_path), "--window", 3).code == 2


def test_a_plan_that_holds_at_once_takes_one_round(tmp_path):
    (tmp_path / "year.csv").write_text("load,breeze\n" + "50,0\n70,0\n90,0\n70,0\n" * 6)
    plan = program(tmp_path).solve(refine=0.01)
    assert len(plan.tables["rounds"]) == 1 and true_cost(plan) == near(90 * 300 + 6 * 280 * 60)


def test_a_study_on_all_its_periods_is_refined_into_the_year_in_order(tmp_path):
    write_series(tmp_path)
    plan = program(tmp_path, SHEDDING, BATTERY).with_params({"days": 12}).solve(refine=0.02)
    assert (plan.status, plan.objective) == ("optimal", near(step_by_step(tmp_path, SHEDDING, BATTERY).objective))


def test_a_reinforced_plan_agrees_only_near_the_cost_that_was_planned_without_it(tmp_path):
    write_series(tmp_path, days=60)
    plan = program(tmp_path, *SYSTEMS["cavern and cap"]).solve(refine=0.02)
    rounds = plan.tables["rounds"]
    kept = rounds.index[rounds.kept == "yes"].item()
    estimate = rounds["planned (USD)"][(rounds.change == "") & (rounds.index < kept)].iloc[-1]
    assert "reinforced" in list(rounds.change[: kept + 1]) and "The prices are those of round" in str(plan)
    assert true_cost(plan) <= 1.02 * min(estimate, step_by_step(tmp_path, *SYSTEMS["cavern and cap"]).objective)
