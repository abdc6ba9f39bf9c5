"""Chance constraints under laws, against closed forms, Monte Carlo and the worst law itself."""

from statistics import NormalDist
from textwrap import dedent

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError
from gridlang.reformulate.lowering.passes import lower
from gridlang.uncertainty.kinds import eliminate
from tests.studies import near, solve

QUANTILE = NormalDist().inv_cdf

COVER = """
axis zone = 1..3
param spread[zone] = [20, 12, 30]
uncertain wind[zone] ~ {law}(mean = 100, sd = spread)
var firm[zone] in 0 .. 1000
require cover: firm + wind >= 300
{chance}
minimize sum(firm)
"""
SPREAD = np.array([20, 12, 30])

BAND = """
param offset = 0
param level = 0.9
uncertain noise ~ {law}(mean = offset, sd = 1)
var width in 0 .. inf
require band: {band}
chance level: band
minimize width
"""


def counterpart(text, **params):
    return eliminate(elaborate_text(dedent(text), **params))


def refusal(text):
    with pytest.raises(GridError) as caught:
        lower(counterpart(text))
    return caught.value.diagnostics[0]


@pytest.mark.parametrize(
    ("law", "chance", "factor"),
    [
        ("normal", "chance 95%: cover", QUANTILE(0.95)),
        ("normal", "chance 30%: cover", QUANTILE(0.3)),
        ("normal", "chance 95%: others", QUANTILE(0.95)),
        ("normal", "chance 94% jointly over zone: cover", QUANTILE(0.98)),
        ("moments", "chance 95%: cover", 19**0.5),
        ("moments", "chance 94% jointly: cover", 7),
    ],
)
def test_safety_factors_are_the_textbook_ones_and_on_record(law, chance, factor):
    solved = solve(COVER.format(law=law, chance=chance))
    assert solved["firm"] == near(200 + factor * SPREAD)
    (record,) = (each for each in solved.solution.model.records if "safety_factor" in each.figures)
    assert record.figures["safety_factor"] == near([factor] * 3)
    assert record.figures["risk"] == near([{"95": 0.05, "30": 0.7, "94": 0.02}[chance[7:9]]] * 3)


def test_a_joint_level_holds_in_simulation_and_is_on_record_as_cautious():
    solved = solve(COVER.format(law="normal", chance="chance 80% jointly over zone: cover"))
    wind = np.random.default_rng(1).normal(100, SPREAD, (200_000, 3))
    assert 0.8 <= (solved["firm"] + wind >= 300).all(axis=1).mean() < 0.82
    assert ("Bonferroni split", "conservative") in {(each.rule, each.effect) for each in solved.solution.model.records}


def test_a_two_point_law_shows_that_the_chebyshev_form_is_tight():
    risk, firm = 0.05, solve(COVER.format(law="moments", chance="chance 95%: cover"))["firm"]
    odds = np.array([risk, 1 - risk])
    wind = 100 + np.outer([-np.sqrt((1 - risk) / risk), np.sqrt(risk / (1 - risk))], SPREAD)
    assert odds @ wind == near([100] * 3) and odds @ (wind - 100) ** 2 == near(SPREAD**2)
    assert odds @ (firm + 1e-3 + wind < 300) == near([0] * 3)
    assert odds @ (firm - 1e-3 + wind < 300) == near([risk] * 3)


def worst_risk(mean, low, high):
    """Over all laws on a fine grid that have this mean and a variance of one."""
    points = np.concatenate([np.linspace(low - 3, high + 3, 1500), [low, high, mean]])
    moments = np.array([points**0, points, (points - mean) ** 2])
    return -linprog(-1.0 * ((points <= low) | (points >= high)), A_eq=moments, b_eq=[1, mean, 1]).fun


@settings(max_examples=8, deadline=None, derandomize=True)
@given(offset=st.floats(-2, 2), level=st.floats(0.6, 0.97))
def test_the_two_sided_form_is_exact_on_either_side_of_the_middle(offset, level):
    width = solve(BAND.format(law="moments", band="-width <= noise <= width"), offset=offset, level=level).objective
    assert worst_risk(offset, -width, width) == pytest.approx(1 - level, rel=2e-3)


def test_the_middle_of_unequal_limits_is_half_their_difference():
    width = solve(BAND.format(law="moments", band="-width <= noise <= 1.1 * width")).objective
    assert worst_risk(0, -width, 1.1 * width) == pytest.approx(0.1, rel=2e-3)


@pytest.mark.parametrize("band", ["-width <= noise <= width", "abs(noise) <= width"])
def test_a_band_is_one_event_however_it_is_written(band):
    assert solve(BAND.format(law="normal", band=band), offset=0.5).objective == near(0.5 + QUANTILE(0.95))
    assert solve(BAND.format(law="moments", band=band)).objective == near(10**0.5)


def test_sides_that_do_not_move_together_share_the_risk():
    solved = solve(BAND.format(law="moments", band="-width <= noise <= width - noise"))
    assert solved.objective == near(2 * 19**0.5)


@pytest.mark.parametrize("law", ["normal", "moments"])
def test_the_dual_of_a_band_is_the_gain_from_shifting_it(law):
    study = f"""
    param shift = 0
    uncertain noise ~ {law}(mean = 1, sd = 0.2)
    var sold in 0 .. inf
    require band: shift - 3 <= sold * noise <= shift + 8
    chance 90%: band
    maximize sold
    report price = dual(band)
    """
    gain = (solve(study, shift=0.05).objective - solve(study, shift=-0.05).objective) / 0.1
    assert solve(study)["price"] == pytest.approx([gain], rel=1e-3)


@pytest.mark.parametrize(("law", "factor"), [("normal", NormalDist().pdf(QUANTILE(0.8)) / 0.2), ("moments", 2)])
@pytest.mark.parametrize(("goal", "sign"), [("minimize", 1), ("maximize", -1)])
def test_cvar_is_the_mean_of_the_bad_tail(law, factor, goal, sign):
    solved = solve(f"uncertain price ~ {law}(mean = 50, sd = 5)\nvar x in 2 .. 2\n{goal} cvar(price * x, 80%)")
    assert solved.objective == near(100 + sign * 10 * factor)


def test_a_covariance_is_about_the_mean_and_may_come_from_samples():
    history = np.array([[10, 21], [14, 22], [12, 26], [8, 19.0]])
    study = f"""
    axis zone = 1..2
    axis year = 1..4
    param history[year, zone] = {history.tolist()}
    uncertain load[zone] ~ normal(samples = history)
    var firm
    require cover: firm >= sum(load)
    chance 90%: cover
    minimize firm
    """
    total = history.sum(axis=1)
    assert solve(study).objective == near(total.mean() + QUANTILE(0.9) * total.std(ddof=1))


def test_an_inequality_with_no_chance_is_an_error_that_says_so():
    found = refusal(COVER.format(law="normal", chance=""))
    assert "`cover` cannot hold always at zone = 1: the law of `wind` has no limits" in found.message
    assert (found.span.line, "chance 95%: cover" in found.hint) == (6, True)


RULED = """
uncertain load ~ normal(mean = 100, sd = 10)
var gas in 0 .. inf
var traded
adapt gas, traded to load {mode}
require meet: {supply} == load
minimize expected({cost})
"""


def test_a_range_that_a_balance_drags_along_is_an_error_too():
    found = refusal(RULED.format(mode="by affine", supply="gas", cost="gas"))
    assert "the range of `gas` cannot hold always" in found.message and "chance 95%: gas`" in found.hint


def test_a_range_that_can_hold_always_freezes_its_rule_with_a_warning():
    solved = solve(RULED.format(mode="by affine", supply="gas + traded", cost="3 * gas + traded"))
    assert (solved["gas.sd"], solved["traded.sd"]) == (near([0]), near([10]))
    assert "the range of `gas` has no `chance`" in solved.solution.model.remarks[-1].message


@pytest.mark.parametrize(
    ("mode", "supply", "cost", "line", "words"),
    [
        ("", "traded", "gas", 5, "cannot react freely to `load`"),
        ("by affine", "5", "gas", 6, "none of its decisions follows `load`"),
        ("by affine", "traded * load", "gas", 6, "both its factors are uncertain"),
        ("by affine", "traded", "max(traded, 0)", 7, "`max(traded, 0)` is not affine in the uncertainty"),
        ("by affine", "traded", "-sd(traded + gas)", 7, "is not convex"),
    ],
)
def test_what_has_no_sound_rewrite_is_refused_at_its_line(mode, supply, cost, line, words):
    found = refusal(RULED.format(mode=mode, supply=supply, cost=cost))
    assert words in found.message and found.span.line == line and found.hint


def test_a_gaussian_level_below_one_half_is_not_convex():
    found = refusal(RULED.format(mode="by affine", supply="gas + traded", cost="gas") + "chance 40%: gas")
    assert "below 50%" in found.message and found.span.line == 8


def test_a_row_that_only_an_uncertain_yield_can_meet_cannot_hold_always():
    found = refusal("uncertain share ~ normal(mean = 0.4, sd = 0.1)\nvar size\nrequire deliver: share * size >= 100")
    assert "`deliver` cannot hold always" in found.message


def test_one_alternative_of_an_or_serves_all_outcomes():
    solved = solve("""
    uncertain load ~ normal(mean = 10, sd = 1)
    var near in 0 .. 100
    var far in 0 .. 100
    require cover: near >= load or far >= 2 * load
    chance 90%: cover
    minimize 3 * near + far
    """)
    assert solved["near"] == near([0]) and 0.9 <= NormalDist(20, 2).cdf(solved["far"][0]) < 0.96
    assert ("fixed choice", "conservative") in {(each.rule, each.effect) for each in solved.solution.model.records}
