"""Ranges that have a closed form, and what is said of those that are not proved."""

import math
from dataclasses import replace
from statistics import NormalDist

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.analysis.alternatives import solves
from gridlang.solvers.state import LEAST_GAP

TWO_SOURCES = """
param load: MW = 100
param cheap_price: USD/MW = 10
param dear_price: USD/MW = 15
param grant: USD = 0
var cheap: MW in 0 .. 1000
var dear: MW in 0 .. 1000
require cover: cheap + dear >= load
let cost = cheap_price * cheap + dear_price * dear - grant
"""
LEAST_COST = TWO_SOURCES + "minimize cost"


def ends(found):
    """The least and the most of each figure in turn."""
    return found.ranges[["least", "most"]].to_numpy().ravel().tolist()


def two_sources(slack, load=100, cheap=10, dear=15):
    swapped = min(slack / (dear - cheap), load)
    most_dear = swapped + (slack - swapped * (dear - cheap)) / dear
    return pytest.approx([load - swapped, load + slack / cheap, 0, most_dear], rel=1e-5, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(1, 400), st.integers(1, 50), st.integers(1, 50), st.integers(1, 90))
def test_the_slack_buys_more_of_the_cheap_source_or_swaps_it_for_the_dear_one(load, cheap, extra, percent):
    params = {"load": load, "cheap_price": cheap, "dear_price": cheap + extra}
    found = gridlang.compile_text(LEAST_COST, params).alternatives(f"{percent}%", count=2)
    assert ends(found) == two_sources(load * cheap * percent / 100, load, cheap, cheap + extra)
    assert len(found.plans) == 3
    for plan in found.plans.values():
        assert plan.objective == pytest.approx(cheap * plan["cheap"] + (cheap + extra) * plan["dear"])
        assert plan.objective <= load * cheap * (1 + percent / 100) * (1 + 1e-5)


@pytest.mark.parametrize(
    ("goal", "grant", "within", "limit", "slack"),
    [
        ("minimize cost", 0, 0.03, 1030, 30),
        ("minimize cost", 3000, "3%", -1940, 60),
        ("maximize -cost", 3000, "3%", 1940, 60),
        ("maximize -cost", 0, "3%", -1030, 30),
        ("minimize cost", 1000, "25 USD", 25, 25),
        ("maximize -cost in kUSD", 0, "0.05 kUSD", -1.05, 50),
    ],
)
def test_the_limit_is_on_the_worse_side_whatever_the_sense_and_sign(goal, grant, within, limit, slack):
    found = gridlang.compile_text(TWO_SOURCES + goal, {"grant": grant}).alternatives(within, count=0)
    assert (found.status, found.limit) == ("optimal", pytest.approx(limit))
    assert ends(found) == two_sources(slack)
    assert list(found.ranges.verdict) == ["needed", "a choice"]


def test_a_share_of_zero_leaves_no_slack_and_says_so():
    found = gridlang.compile_text(LEAST_COST, {"grant": 1000}).alternatives("3%", count=0)
    assert ends(found) == pytest.approx([100, 100, 0, 0], abs=1e-3)
    assert any("objective is zero" in note for note in found.notes)


def test_no_slack_shows_the_ties():
    found = gridlang.compile_text(LEAST_COST, {"dear_price": 10}).alternatives(0, count=0)
    assert ends(found) == pytest.approx([0, 100, 0, 100], abs=1e-3)


def test_no_slack_and_no_tie_leaves_only_rounding_and_says_so():
    found = gridlang.compile_text(LEAST_COST).alternatives(0, count=0)
    assert ends(found) == two_sources(1000 * LEAST_GAP)
    assert any("room for rounding" in note for note in found.notes)


@pytest.mark.slow
def test_a_quadratic_cost_gives_an_interval_around_its_least():
    found = gridlang.compile_text("var x in 0 .. 99\nminimize 100 + (x - 10) ^ 2").alternatives("9%", measure="x")
    assert ends(found) == pytest.approx([7, 13], rel=1e-4)


@pytest.mark.slow
def test_a_gaussian_chance_raises_the_need_to_its_quantile():
    uncertain = "uncertain load: MW ~ normal(mean = 100, sd = 20)\nchance 95%: cover"
    found = gridlang.compile_text(LEAST_COST.replace("param load: MW = 100", uncertain)).alternatives("3%", count=0)
    need = NormalDist(100, 20).inv_cdf(0.95)
    assert ends(found) == two_sources(0.03 * 10 * need, need)


@pytest.mark.slow
def test_a_figure_that_adapts_is_a_mean_and_says_so():
    scenarios = """
        axis future = 1..2
        uncertain load: MW ~ scenarios(future, probability = [0.75, 0.25], value = [80, 160])
        adapt cheap, dear to load
    """
    text = TWO_SOURCES.replace("param load: MW = 100", scenarios) + "minimize expected(cost)"
    found = gridlang.compile_text(text).alternatives("3%", measure=["cheap", "dear"], count=1)
    assert ends(found) == two_sources(30)
    assert any("means over the outcomes" in note for note in found.notes)


FREE = "var free: MW in 0 .. {most}\nvar paid in 1 .. 2\nrequire cover: free >= 40 MW\nminimize paid"


@pytest.mark.slow
@pytest.mark.parametrize("most", [1e9, math.inf])
def test_a_small_need_is_not_lost_beside_a_huge_or_endless_most(most):
    found = gridlang.compile_text(FREE.format(most=most)).alternatives("3%", measure="free", count=1)
    assert ends(found) == pytest.approx([40, most])
    assert list(found.ranges.verdict) == ["needed"]
    assert found.figures.iloc[1]["best"] == found.plans["best"]["free"]
    assert ("no limit" in str(found)) == ("no limit" in found.to_html()) == math.isinf(most)


def with_searches(monkeypatch, change):
    """The best plan is solved as ever, and `change` alters what every later solve gives."""
    solve = solves.solve_model
    monkeypatch.setattr(solves, "solve_model", lambda model, options: change(solve, model, options))


def out_of_time(solve, model, options):
    return solve(model, replace(options, time_limit=0))


def falsely_infeasible(solve, model, options):
    return replace(out_of_time(solve, model, options), status="infeasible", bound=math.inf)


@pytest.mark.parametrize("failure", [out_of_time, falsely_infeasible])
def test_searches_that_fail_prove_nothing(failure, monkeypatch):
    with_searches(monkeypatch, failure)
    found = gridlang.compile_text(LEAST_COST).alternatives("3%")
    assert found.status == "feasible"
    assert found.ranges[["proved_least", "proved_most"]].to_numpy().tolist() == [[0, 1000], [0, 1000]]
    assert list(found.ranges.verdict) == ["undecided", "undecided"]
    for shown in (str(found), found.to_html()):
        assert "3 of 4 ends open" in shown and "the least may be as low as 0" in shown
        assert "every end" not in shown and "No other plan" not in shown


def test_plans_without_bounds_show_a_choice_but_no_need(monkeypatch):
    with_searches(monkeypatch, lambda solve, *task: replace(solve(*task), status="feasible", bound=None))
    found = gridlang.compile_text(LEAST_COST).alternatives("3%", count=0)
    assert (found.status, list(found.ranges.verdict)) == ("feasible", ["undecided", "a choice"])
    assert ends(found) == two_sources(30)


def test_an_interruption_keeps_what_was_found(monkeypatch):
    def once(solve, model, options):
        solution = solve(model, options)
        options.interruption.request()
        return solution

    with_searches(monkeypatch, once)
    found = gridlang.compile_text(LEAST_COST).alternatives("3%", workers=1)
    assert found.status == "feasible" and "The search was interrupted." in found.notes
    assert list(found.ranges.proved_most) == pytest.approx([103, 1000])


@pytest.mark.parametrize(
    ("params", "options", "status"), [({"load": 5000}, {}, "infeasible"), ({}, {"time_limit": 0}, "stopped")]
)
def test_a_study_with_no_plan_has_a_status_and_no_ranges(params, options, status):
    found = gridlang.compile_text(LEAST_COST, params).alternatives("3%", **options)
    assert (found.status, found.limit, len(found.ranges)) == (status, None, 0)
    assert status in str(found) and status in found.to_html()
