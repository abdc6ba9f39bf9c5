"""Cut along time or in one piece, a study must have the same optimum, the same prices, or the same lack of a plan."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import gridlang
from gridlang.algorithms import default_method, solve_model, temporal
from gridlang.elaborate import elaborate_text
from gridlang.solvers.options import Options
from tests.solve.temporal.systems import system

pytestmark = pytest.mark.slow

YEAR = Path(__file__).parents[3] / "benchmarks" / "year.grid"
DISPATCH = """
axis hour = 1..48
axis plant = ["coal", "gas"]
param price[plant] = [20, 60]
let load = 50 + 2 * hour
var output[plant, hour] in 0 .. 100
require meet: sum(output over plant) == load
minimize sum(price * output)
report price_of_power = dual(meet)
"""
STORE = """
var level[hour] in 0 .. 30
var kept[hour] in -10 .. 10
require carry: level == cycle(level) + kept
"""
WITH_A_STORE = DISPATCH.replace("== load", "== load + kept") + STORE


def assert_agreement(text, gap=1e-4):
    model = elaborate_text(text)
    whole, cut = (
        solve_model(model, Options(method="direct", gap=1e-6)),
        solve_model(model, Options(None, "temporal", gap=gap)),
    )
    assert cut.status == whole.status
    if whole.status == "optimal":
        rounding = 2e-6 * abs(whole.objective)
        assert cut.bound <= whole.objective + rounding and whole.bound - rounding <= cut.objective
        assert cut.duals.keys() == whole.duals.keys()
    return cut


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_a_plain_system_is_solved_by_cuts_alone(seed):
    assert not assert_agreement(system(seed, hours=24, plain=True)).notes


@pytest.mark.parametrize("seed", [*range(2, 13), 38, 50, 51, 63, 68, 71])
def test_ramps_quotas_purses_weather_years_and_lines_in_any_units(seed):
    cut = assert_agreement(system(seed, lumpy=seed % 3 == 1, years=2 if seed % 4 == 3 else 1))
    assert cut.status == "infeasible" or not cut.notes


def test_whole_lines_and_two_weather_years():
    assert not assert_agreement(system(1, lumpy=True, years=2, hours=9, plain=True), gap=1e-3).notes


def test_the_masters_bound_holds_where_its_estimates_are_far_larger_than_its_other_columns():
    assert_agreement(system(54))


@pytest.mark.parametrize(("size", "seed", "new_lines"), [("zones", 11, False), ("area", 12, False), ("area", 13, True)])
def test_the_reference_year_on_a_few_days(shared, tmp_path, size, seed, new_lines):
    subprocess.run([sys.executable, shared / "year" / "make.py", tmp_path, size, "96", str(seed)], check=True)
    program = gridlang.compile(YEAR, params={"data": str(tmp_path), "new_lines": new_lines})
    whole, cut = program.solve(method="direct", gap=1e-6), program.solve(method="temporal", gap=1e-5)
    assert (cut.status, cut.objective) == ("optimal", approx(whole.objective, rel=1e-5))
    assert cut.reports["carbon_price"] == approx(whole.reports["carbon_price"], rel=0.02, abs=0.1)


def test_the_price_of_a_cap_is_what_easing_it_saves():
    text = system(3, hours=24, plain=True) + "report price = dual(cap) in USD/t"
    eased = gridlang.compile_text(text.replace("emitted <= ", "emitted <= 10 t + ")).solve(gap=1e-7)
    saving = (eased.objective - gridlang.compile_text(text).solve(gap=1e-7).objective) / 10
    cut = gridlang.compile_text(text).solve(method="temporal", gap=1e-6)
    assert saving < -1 and cut.reports["price"] == approx(saving, rel=1e-3)


def test_steps_that_nothing_links_are_solved_apart_with_their_exact_prices():
    result = gridlang.compile_text(DISPATCH).solve(method="temporal")
    loads = [50 + 2 * hour for hour in range(1, 49)]
    assert result.objective == approx(sum(20 * min(load, 100) + 60 * max(load - 100, 0) for load in loads))
    assert result.reports["price_of_power"].drop(25).tolist() == approx([20] * 24 + [60] * 23)
    assert (result.status, result.method, list(result.notes)) == ("optimal", "temporal", [])


def test_one_step_that_cannot_be_served_makes_the_study_infeasible():
    assert (
        gridlang.compile_text(DISPATCH.replace("2 * hour", "4 * hour")).solve(method="temporal").status == "infeasible"
    )


def test_a_study_without_a_floor_is_called_unbounded():
    text = WITH_A_STORE.replace("minimize ", "var gift[hour] in 0 .. inf\nminimize -sum(gift) + ")
    assert gridlang.compile_text(text).solve(method="temporal").status == "unbounded"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("var x in 1 .. 2\nminimize x", "no axis of steps"),
        (DISPATCH.replace("sum(price * output)", "sum(price * output^2)"), "cones or squares"),
        (DISPATCH.replace("hour] in 0", "hour]: integer in 0"), "whole numbers at each step of `hour`"),
    ],
)
def test_what_cannot_be_cut_is_solved_in_one_piece_and_says_why(text, reason):
    result = gridlang.compile_text(text).solve(method="temporal")
    assert result.status == "optimal" and reason in result.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "method"),
    [
        (DISPATCH, {}, "temporal"),
        (WITH_A_STORE, {}, "direct"),
        (WITH_A_STORE.replace("1..48", "1..700"), {}, "temporal"),
        (WITH_A_STORE.replace("1..48", "1..700"), {"solver": "HIGHS"}, "direct"),
        (WITH_A_STORE.replace("1..48", "1..700"), {"gap": 1e-7}, "direct"),
        (DISPATCH.replace("hour] in 0", "hour]: integer in 0"), {}, "direct"),
    ],
)
def test_the_method_is_chosen_by_structure(monkeypatch, text, options, method):
    model = elaborate_text(text)
    assert default_method(model, Options(**options)) == "direct"
    monkeypatch.setattr(temporal, "_LEAST_DECISIONS", 10)
    assert default_method(model, Options(**options)) == method


def test_a_study_with_too_many_budgets_is_left_in_one_piece_unasked(monkeypatch):
    monkeypatch.setattr(temporal, "_LEAST_DECISIONS", 10)
    text = WITH_A_STORE.replace("1..48", "1..700").replace("2 * hour", "hour / 10")
    text += "axis rule = 1..20\nrequire caps: sum(output * (1 + hour / rule) over plant, hour) <= 1e9"
    assert default_method(elaborate_text(text)) == "temporal"
    result = gridlang.compile_text(text).solve()
    assert (result.status, result.method, list(result.notes)) == ("optimal", "direct", [])


def test_a_frugal_solver_reaches_the_same_optimum(monkeypatch):
    monkeypatch.setattr("gridlang.algorithms.temporal.periods._FRUGAL_FROM", 0)
    assert not assert_agreement(system(3, hours=24, plain=True)).notes


def test_an_interruption_keeps_a_plan_with_prices_and_the_run_resumes(tmp_path):
    program = gridlang.compile_text(system(3, hours=50, plain=True) + "report price = dual(cap) in USD/t")
    cancel, options = threading.Event(), {"method": "temporal", "checkpoint": tmp_path / "saved"}
    early = program.solve(**options, cancel=cancel, progress=lambda now: now.objective and cancel.set())
    assert early.status == "feasible" and early.reports["price"] <= 0 and "only as sharp" in early.notes[-1]
    resumed, whole = program.solve(**options, resume=True), program.solve()
    assert (resumed.status, resumed.objective) == ("optimal", approx(whole.objective, rel=1e-4))
    assert resumed.reports["price"] == approx(whole.reports["price"], rel=0.1)
