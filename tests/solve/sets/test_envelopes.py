"""Implicit decision rules, and the order of what each way to adapt costs."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.algorithms import lazy_rows, solve_model
from gridlang.algorithms.cases import algorithm as ccg
from gridlang.elaborate import elaborate_text
from gridlang.resources import shipped
from gridlang.solvers.options import Options
from gridlang.uncertainty.sets.separation.separator import Tactics
from tests.studies import near, solve

SAMPLES = shipped("samples")
RAMPING = """
    axis hour = 1..3
    axis gen = 1..2
    param middle[hour] = {middle}
    param band[hour] = {band}
    param ramp[gen] = {ramp}
    param price[gen] = [1, 4]
    uncertain error[hour] in -1 .. 1 {revealed} {{ {rows} }}
    var output[gen, hour] in 0 .. 90
    {adapt}
    require meet: sum(output over gen) >= middle + band * error
    require ramping: abs(output - prev(output over hour)) <= ramp
    minimize {statistic}(sum(price * output))
"""
WAYS = {
    "two-stage": ("", "adapt output to error"),
    "multi-stage": ("revealed by hour", "adapt output to error"),
    "affine": ("revealed by hour", "adapt output to error by affine"),
    "envelope": ("revealed by hour", "adapt output to error by envelope"),
    "static": ("", ""),
}


def ramping(way, seed=0, statistic="nominal", rows=""):
    random = np.random.default_rng(seed)
    middle, band, ramp = (random.integers(*each).tolist() for each in ((30, 80, 3), (1, 25, 3), (3, 25, 2)))
    revealed, adapt = WAYS[way]
    return RAMPING.format(**locals())


@settings(derandomize=True, deadline=None, max_examples=3)
@given(st.integers(0, 10**6), st.sampled_from(["nominal", "worst"]))
def test_costs_are_ordered_and_each_search_agrees_with_all_corners(seed, statistic):
    cost = {way: solve(ramping(way, seed, statistic)).objective for way in WAYS}
    for cheaper, dearer in [("two-stage", "multi-stage"), ("multi-stage", "affine"), ("multi-stage", "envelope")]:
        assert cost[cheaper] <= cost[dearer] * (1 + 1e-6)
    assert max(cost["affine"], cost["envelope"]) <= cost["static"] * (1 + 1e-6)
    for way in ("two-stage", "envelope"):
        assert cost[way] == near(solve(ramping(way, seed, statistic), "direct").objective)


def test_a_budget_across_hours_is_heeded_hour_by_hour():
    study = ramping("envelope", 3, "worst", "sum(abs(error)) <= 0.5")
    assert solve(study).objective == near(solve(study, "direct").objective)
    assert solve(study).objective < solve(ramping("envelope", 3, "worst")).objective - 1


def test_ramps_hold_across_the_whole_envelopes():
    solved = solve(ramping("envelope", 1))
    lower, upper = (solved[f"output.{side}"].reshape(2, 3) for side in ("lower", "upper"))
    limit = solved.solution.model.data[2].values[:, None] + 1e-7
    assert (upper[:, 1:] - lower[:, :-1] <= limit).all() and (upper[:, :-1] - lower[:, 1:] <= limit).all()
    assert (upper - lower).max() > 1


@pytest.mark.parametrize("off", ["apart", "seeds", "widening"])
def test_tactics_change_the_work_and_not_the_answer(monkeypatch, off):
    model = elaborate_text(ramping("envelope", 2))
    monkeypatch.setattr(ccg.CaseGeneration, "tactics", Tactics(**{off: False}))
    plain = solve_model(model, Options(gap=1e-7))
    assert plain.objective == near(solve(ramping("envelope", 2), "direct").objective)


def test_the_papers_third_unit_is_needed_only_without_foresight(shared):
    for foresight, hours in ((False, 2), (True, 0)):
        result = gridlang.compile(shared / "studies/three_units.grid", {"foresight": foresight}).solve()
        assert result["third_unit_hours"] == near(hours)


def test_dispatch_within_envelopes_sheds_nothing_and_never_looks_ahead():
    import pandas as pd

    program = gridlang.compile_text(ramping("envelope", 1) + "report early = sum(price * output[hour = 1])")
    plan = program.solve()
    days = pd.DataFrame(list(itertools.product((-1, 1), repeat=3)), columns=["1", "2", "3"])
    tables = program.evaluate(plan, table=days).tables
    assert "failures" not in tables or tables["failures"].empty
    assert (tables["samples"]["shed: meet"] == 0).all()
    early = tables["samples"]["early"].to_numpy().reshape(2, 4)
    assert np.ptp(early, axis=1) == near([0, 0]) and early[1, 0] > early[0, 0]
    beyond = program.evaluate(plan, table=days * 9).tables["samples"]["shed: meet"]
    assert beyond.max() > 1


def short_sample(**params):
    text = (SAMPLES / "robust_commitment.grid").read_text().replace("1..24", "1..2")
    start = text.index("= [", text.index("param load_factor"))
    text = text[:start] + "= [0.55, 0.66]" + text[text.index("]", start) + 1 :]
    return gridlang.compile_text(text, params, folder=SAMPLES)


@pytest.mark.slow
def test_the_sample_costs_more_the_less_freely_it_adapts(monkeypatch):
    cost = {
        rule: short_sample(rule=rule, spread=0.15).solve(gap=1e-5).objective
        for rule in ("two-stage", "envelope", "affine")
    }
    assert short_sample(spread=0).solve(gap=1e-5).objective < cost["two-stage"] - 1
    assert cost["two-stage"] <= min(cost.values()) * (1 + 2e-5)
    monkeypatch.setattr(lazy_rows, "LEAST_ELIMINATED", 0)
    monkeypatch.setattr(lazy_rows, "LEAST_SHARE", 0)
    assert short_sample(spread=0.15).solve(gap=1e-5).objective == pytest.approx(cost["envelope"], rel=2e-5)


def test_a_plan_with_rules_beside_free_recourse_is_evaluated_by_its_rules():
    program = short_sample(rule="affine")
    evaluation = program.evaluate(program.solve(), draws=5)
    assert (evaluation.tables["samples"]["shed: buses.balance (MW)"] == 0).all()


def test_each_round_shows_bounds_that_close():
    solution = solve_model(elaborate_text(ramping("two-stage", 4, "worst")), Options())
    rounds = [each for each in solution.history if each.phase == "round"]
    assert len(rounds) > 1
    assert [each.bound for each in rounds] == sorted(each.bound for each in rounds)
    assert all(each.bound <= solution.objective + 1e-6 <= (each.objective or math.inf) + 2e-6 for each in rounds)
