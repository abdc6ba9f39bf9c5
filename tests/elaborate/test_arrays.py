"""Axes, units and the built-in functions, on figures known at compile time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies import faults, figures, near, solve

ARRAYS = """
    axis hour = 1..4
    axis zone = ["a", "b"]
    axis shift = ["early", "late"]
    param x[hour] = [1, 2, 4, 8]
    param w[zone] = [10, 100]
    param n[zone] = [1, 3]
    param shift_of[hour] = ["early", "early", "early", "late"]
"""


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("w * x", [10, 20, 40, 80, 100, 200, 400, 800]),
        ("sum(w * x)", [1650]),
        ("sum(w * x over zone)", [110, 220, 440, 880]),
        ("sum(x where hour > 2)", [12]),
        ("sum(x by shift = shift_of)", [7, 8]),
        ("max(x by shift_of)", [4, 8]),
        ("mean(x)", [3.75]),
        ("count(x > 1)", [3]),
        ("count(zone)", [2]),
        ("min(x, 3)", [1, 2, 3, 3]),
        ("norm(3, 4)", [5]),
        ("any(x > 7)", [1]),
        ("all(x > 1)", [0]),
        ("any(x > 0 where hour > 9)", [0]),
        ("cumsum(x)", [1, 3, 7, 15]),
        ("prev(x)", [1, 2, 4]),
        ("prev(x, 9)", [9, 1, 2, 4]),
        ("next(x, 9)", [2, 4, 8, 9]),
        ("cycle(x)", [8, 1, 2, 4]),
        ("sum(x - prev(x))", [7]),
        ("added(x)", [1, 1, 2, 4]),
        ("window(x, 2)", [1, 3, 6, 12]),
        ("window(x, n)", [1, 1, 2, 3, 4, 7, 8, 14]),
        ("window(x, 0)", [0, 0, 0, 0]),
        ("first(x) + last(x)", [9]),
        ('(w * x)[zone = "b", hour = 3]', [400]),
        ("x[hour = 5 - hour]", [8, 4, 2, 1]),
        ("x[hour = n]", [1, 4]),
        ("rank(x)", [4, 3, 2, 1]),
        ("position(zone)", [1, 2]),
        ('zone == "b"', [0, 1]),
        ("1 / (x - 1) if x > 1 else 0", [0, 1, 1 / 3, 1 / 7]),
        ("ceil(0.3 / 0.1) + floor(0.3 / 0.1)", [6]),
        ("0 * inf", [0]),
    ],
)
def test_functions(expression, values):
    assert figures(f"{ARRAYS}report answer = {expression}") == near(values)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.permutations("abc"), st.sampled_from("abc"), st.integers(0, 99))
def test_broadcasting_goes_by_name_whatever_the_order(order, summed, seed):
    sizes, random = {"a": 2, "b": 3, "c": 4}, np.random.default_rng(seed)
    p, q = random.random([sizes[axis] for axis in order]), random.random((4, 2))
    axes = "".join(f"axis {name} = 1..{size}\n" for name, size in sizes.items())
    text = f"{axes}param p[{', '.join(order)}]\nparam q[c, a]\nreport answer = sum(p * q over {summed})"
    expected = np.einsum(f"{''.join(order)},ca->{''.join(order).replace(summed, '')}", p, q)
    assert figures(text, p=p, q=q) == near(expected.ravel())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("report answer = 2 GW * 30 h in GWh", 60),
        ("report answer = 950 kg/MWh * 2000 kWh in t", 1.9),
        ("report answer = 3 USD/(MW*h) * 1 GWh", 3000),
        ("param p: kW = 500\nreport answer = p", 0.5),
        ("param p: % = 5\nreport answer = p", 0.05),
        ("param p: MW = -inf\nreport answer = max(p, 0, 1 kW)", 0.001),
        ("unit MWh = MW * h\nunit day = 24 h\nreport answer = 1 MW * 2 day in MWh", 48),
        ("unit crate\nreport answer = 2 kcrate * 3 USD/crate in kUSD", 6),
        ("report answer = sqrt((3 MW)^2 + (4000 kVA)^2)", 5),
        ("report answer = 0.3 GW == 300 MW", 1),
    ],
)
def test_units_convert(text, value):
    assert figures(text) == near([value])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("let x = 1 MW + 1 MWh", "units do not match: `MW` and `MWh`"),
        ("param p: MW = 2 * 3", "units do not match"),
        ("var x: MW\nrequire r: x <= 5", "a pure number"),
        ("report r = 1 MW in USD", "units do not match"),
        ("let x = 3 Mw", "unknown unit `Mw`"),
        ("unit MWh = 2 MW", "is built in"),
        ("let a = b\nlet b = a", "defined in terms of itself: a → b → a"),
        ("param a = 1\nlet a = 2", "declared twice"),
        ("param a", "has no value"),
        ("axis h = 1..3\nparam p[h] = [1, 2]", "has 3 entries, but this list has 2"),
        ("axis h = 1..3\nparam p = h", "varies over `h`"),
        ("axis h = [1, 1]", "listed twice"),
        ("axis h = 3..1", "is empty"),
        ("axis h = 1..1e12", "too large"),
        ("axis a = 1..100000\naxis b = a\nvar x[a, b]", "the limit is"),
        ("axis h = 1..3\nlet x = h[h = 7]", "has no label `7`"),
        ("axis a = 1..2\naxis b = 1..2\nlet x = prev(a * b)", "could run along"),
        ("axis a = 1..2\nlet x = sum(3 over a)", "does not vary over `a`"),
        ("axis a = 1..2\nlet x = window(a, 1.5)", "whole number"),
        ("axis a = 1..2\nvar x[a]\nminimize x", "must be a single value"),
        ("var x\nrequire r: x < 1", "cannot be held to `<`"),
        ("var x\nrequire r: x / 0 <= 1", "not a number"),
        ("var x\nrequire r: x >= inf", "can never hold"),
        ("var x\nvar b: binary\nrequire r: x <= inf * b", "not a number"),
        ("var x\nrequire r: abs(x - 1 / 0) <= 1", "not a number"),
        ("var x\nrequire r: x <= 1 where x > 0", "known at compile time"),
        ("var x\nrequire r: when x >= 1 then x <= 2", "cannot be a condition"),
        ("var x in 0 .. 2\nrequire r: when x then x <= 2", "not a condition"),
        ("var x in 3 .. 2", "is empty"),
        ("var x\nminimize x\nmaximize x", "one objective"),
        ("param p = 1\np += 2", "not a total"),
        ("let x = summ(1)", "unknown function"),
        ('refuse "too small" when 1 < 2', "too small"),
    ],
)
def test_faults_name_their_cause(text, cause):
    assert cause in faults(text)[0].message


def test_one_run_finds_several_faults_and_each_once():
    found = faults("let a = nope\nlet b = a + 1\nlet c = 1 MW + 1 h\nminimize b")
    assert [each.span.line for each in found] == [1, 3]


def test_declarations_come_in_any_order():
    assert figures("report answer = b\nif on { let b = 2 * a }\nif true { param on = true }\nparam a = 4") == [8]


def test_an_infinite_side_makes_no_row_and_prev_skips_the_first():
    solved = solve("""
        axis hour = 1..3
        param ramp[hour] = [0, 1, inf]
        var x[hour] in 0 .. 10
        require ramping: x - prev(x) <= ramp
        require start: x[hour = 1] <= 2
        maximize sum(x)
    """)
    assert solved["x"] == near([2, 3, 10])


@pytest.mark.parametrize(
    ("requirement", "goal", "dual"),
    [
        ("x >= 2", "minimize 3 * x", 3),
        ("2 <= x", "minimize 3 * x", -3),
        ("x <= 2", "maximize 3 * x", 3),
        ("x == 2", "maximize -3 * x", -3),
        ("2 <= x <= 5", "minimize 3 * x", 3),
        ("2 <= x <= 5", "maximize 3 * x", 3),
    ],
)
def test_a_dual_is_the_rise_per_unit_of_the_right_side(requirement, goal, dual):
    assert solve(f"var x\nrequire r: {requirement}\n{goal}\nreport price = dual(r)")["price"] == near([dual])


def test_the_parts_add_up_to_the_objective():
    solved = solve("""
        axis hour = 1..2
        var x[hour] in 1 .. 2
        total cost
        cost += 3 * x
        cost += x^2
        let both = 2 * cost - sum(x - 7)
        minimize both / 2
    """)
    assert solved.parts == {"cost: 3 * x": near(6), "cost: x^2": near(2), "x": near(-1), "7": near(7)}
    assert solved.objective == near(14)


def test_a_long_sum_that_many_rows_use_is_made_once():
    solved = solve("""
        axis a = 1..30
        axis b = 1..30
        var x[a] in 0 .. 1
        var y[b]
        require r: y <= sum(x) + b
        maximize sum(y)
    """)
    assert solved.objective == near(30 * 30 + 465)
    assert sum(rows.body.matrix.nnz for rows in solved.solution.model.rows) == 60
