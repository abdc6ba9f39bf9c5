"""Stand-ins for no limit, large M and large costs, beside which a solver overlooks the ordinary figures."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.reformulate.bounds.big_m import with_tight_big_m
from tests.commands import FIXTURES
from tests.solve.by_hand import Study, dot

pytestmark = pytest.mark.slow


def outcome(text, **options):
    result = gridlang.compile_text(text).solve(**options)
    return result.status, result.objective


@pytest.mark.parametrize("no_limit", [1e8, 1e9, 1e12])
def test_a_stand_in_rating_gives_the_plan_of_one_that_is_merely_ample(no_limit):
    program = gridlang.compile(FIXTURES / "stand_in_limit.grid")
    ample, result = (program.with_params({"no_limit": each}).solve() for each in (500, no_limit))
    assert (result.status, result.objective) == ("optimal", pytest.approx(ample.objective, rel=1e-4))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([1e6, 1e9, 1e12]), st.booleans())
def test_fixed_charges_with_a_huge_m_match_enumeration(seed, big_m, by_when):
    random = np.random.default_rng(seed)
    fixed, price, load = random.integers(1, 3000, 3), random.integers(1, 50, 3), 10.0 ** random.integers(-2, 4)
    link = "when not build then size <= 0" if by_when else f"size <= {big_m} * build"
    text = f"""
    axis plant = 1..3
    param fixed[plant] = {fixed.tolist()}
    param price[plant] = {price.tolist()}
    var size[plant] in 0 .. {big_m}
    var build[plant]: binary
    require link: {link}
    require meet: sum(size) >= {load}
    minimize sum(fixed * build + price * size)
    """
    assert outcome(text) == ("optimal", pytest.approx(min(fixed + price * load), rel=1e-4))


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_tightened_m_keeps_every_good_plan_and_adds_none(seed):
    random, study = np.random.default_rng(seed), Study()
    x, switch = study.var("x", 0, 1e3, size=2), study.var("switch", 0, 1, integer=True, size=2)
    weights, big_m = random.integers(-2, 3, (3, 2)), random.choice([-1e6, 0, 3, 1e6], (3, 2))
    study.at_most("rows", dot(weights, x) + dot(big_m, switch), np.maximum(big_m, 0).sum(axis=1) + 2)
    study.at_most("forced", dot([1, 0], x) + dot([-1e6, 0], switch), 0)
    study.at_least("served", dot([1, 0], x), random.integers(0, 2))
    program = study.minimize(dot([1, 2], x) + dot([3, 1], switch)).program
    tight = with_tight_big_m(program, 10)
    for point in map(np.array, itertools.product([0, 1, 4, 9, 40, 900], [0, 2, 5, 700], [0, 1], [0, 1])):
        point = point[program.columns]
        holds, still_holds = ((each.inequalities.at(point) <= 1e-9).all() for each in (program, tight))
        assert still_holds == holds if program.objective_at(point) <= 10 else still_holds <= holds


@pytest.mark.parametrize("need", ["fee >= 10 USD * build", "when build then fee >= 10 USD"])
@pytest.mark.parametrize("goal", ["fee", "paid"])
def test_a_large_figure_in_the_same_unit_excuses_no_miss(need, goal):
    text = f"""
    var budget: USD in 0 .. 5e9
    var build: binary
    var fee: USD in 0 .. 1e12
    var paid: USD in 0 .. 1e12
    require funded: budget >= 2e9 USD
    require charged: {need}
    require settled: paid >= fee
    minimize {goal} - 5 USD * build
    """
    assert outcome(text) == ("optimal", 0)


def test_an_objective_is_not_taken_for_zero_beside_far_bounds():
    text = """
    var x in 0 .. 1e12
    var y in -inf .. 1e12
    var z in 0 .. 1e12
    require meet: x + y + z / 2 >= 3
    minimize 3e5 * x + 2.4e-5 * y + 54 * z
    """
    assert outcome(text, solver="SCS") == ("optimal", pytest.approx(7.2e-5, rel=1e-4))


@pytest.mark.parametrize(
    ("kind", "row", "cost"),
    [
        ("", "sold >= 0", "-1e-9 * sold"),
        (": integer", "sold >= made", "-1e-8 * sold"),
        ("", "norm(made, 10) <= 90", "-1e-3 * sold"),
        ("", "sold <= bought + made", "0.01 * made^2 + 30 * bought - 30.001 * sold"),
    ],
)
@pytest.mark.parametrize(("most", "status"), [("inf", "unbounded"), (1000, "optimal")])
def test_a_small_gain_without_limit_is_unbounded_beside_a_large_cost(kind, row, cost, most, status):
    text = f"""
    var sold{kind} in 0 .. {most}
    var bought in 0 .. inf
    var made in 0 .. 100
    var shed in 0 .. inf
    require meet: made + shed >= 190
    require more: {row}
    minimize 1e6 * shed + {cost}
    """
    assert outcome(text)[0] == status


@pytest.mark.parametrize(("island_load", "is_priced"), [("50 kW", True), ("0.05 kW", True), ("0.1 W", False)])
def test_a_small_island_beside_a_large_grid_is_exact_or_says_that_it_is_not(island_load, is_priced):
    result = gridlang.compile_text(f"""
    axis hour = 1..168
    var large[hour]: MW in 0 .. 90000
    var cheap[hour]: MW in 0 .. 1
    var spare[hour]: MW in 0 .. size
    var size: MW in 0 .. inf
    require grid: large == 60 GW * (1 + 0.2 * sin(hour))
    require island: cheap + spare == {island_load} * (1 + 0.2 * sin(hour))
    minimize sum(30 * large + 1e-4 * large^2 / 1 MW + 50 * cheap + 400 * spare) + 5e5 * size
    report price = dual(island)
    """).solve()
    assert result.status == "optimal"
    assert any("could not resolve" in note for note in result.notes) != is_priced
    if is_priced:
        assert result["size"] == 0 and not result["spare"].any()
        assert list(result["price"]) == pytest.approx([50] * 168, rel=1e-3)


LEAKING = """
param count = 6
axis market = 1..count
var sold[market] in -1e12 .. 1e12
var bought[market] in -1e12 .. 1e12
var open[market]: binary
require link: sold <= 1e12 * open
require meet: sold - bought == 3
minimize sum(open)
"""


def test_a_few_binaries_with_an_m_that_cannot_be_tightened_are_enumerated():
    result = gridlang.compile_text(LEAKING + "require some: bought >= 1 where market < 3", {"count": 3}).solve()
    assert (result.status, result.objective) == ("optimal", 2)


def test_an_m_that_cannot_be_tightened_is_named_as_the_cause_of_an_open_gap():
    result = gridlang.compile_text(LEAKING + "require some: bought >= 1").solve()
    assert (result.status, result.objective) == ("feasible", 6)
    assert "switches `link`" in result.notes[-1]


def test_a_study_that_is_infeasible_even_when_relaxed_is_proved_so_whatever_its_m():
    assert outcome(LEAKING + "var spare in 0 .. 1\nrequire never: spare >= 2")[0] == "infeasible"
