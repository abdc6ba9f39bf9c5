import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridlang.model.affine import Affine
from gridlang.model.columns import Variables
from gridlang.reformulate.bounds.ranges import implied_bounds
from gridlang.reformulate.lowering.passes import lower
from tests.reformulate.lowered import (
    faults,
    figures,
    helpers,
    lowered,
    near,
    optimum,
    optimum_of,
    records,
    solution_of,
    study,
    table,
)


def plant(*body, kind="candidate"):
    return "\n".join(["component Plant {", *body, "}", f"{kind} plants: Plant = {table('name', ['a'])}"])


def test_a_linear_model_passes_through_untouched():
    model = study("var x in 0 .. 4", "require r: x >= 1", "minimize x", "report size = abs(x - 2) * x")
    assert lower(model) is model


def test_m_is_the_most_that_the_row_can_be_broken():
    model = lowered("var b: binary", "var x in 2 .. 10", "require r: when b then x <= 3", "maximize x + b")
    assert list(figures(model, "big-M", "M")) == [7]
    assert list(figures(model, "big-M", "source")) == ["declared bounds"]


def test_m_follows_a_chain_of_rows():
    lines = (
        "var b: binary\nvar x\nvar y\nvar z in 0 .. 10",
        "require first: y <= 2 * z\nrequire second: x <= y + 5",
        "require r: when b then x <= 1\nmaximize x + 23 * b",
    )
    assert figures(lowered(*lines), "big-M", "M") == pytest.approx([24], rel=2e-3)
    assert optimum(*lines) == near(25)


def test_a_conditional_row_bounds_only_what_is_absent_with_it():
    model = study(
        "var y in 0 .. 100",
        plant("var x", "require own: 2 <= x <= 5", "require other: y <= 1"),
        "minimize y",
    )
    least, most = implied_bounds(model)
    column = {block.origin.name: block.start for block in model.of_kind(Variables)}
    assert (least[column["plants.x"]], most[column["plants.x"]], most[column["y"]]) == (0, 5, 100)


def test_every_missing_bound_is_named_in_one_run():
    found = faults(
        "var b: binary\nvar x in 0 .. inf\nvar y",
        "require one: when b then x <= 1",
        "require two: when b then y >= 1",
        "minimize y - x",
    )
    assert [fault.span.line for fault in found] == [4, 5]
    assert "`x` has no upper bound" in found[0].message
    assert "`y` has no lower bound" in found[1].message


def test_an_optional_variable_without_a_bound_is_named():
    (fault,) = faults(plant("var x in 0 .. inf"), "maximize sum(plants.x)")
    assert "`plants.x[a]` has no upper bound" in fault.message


def test_rows_of_a_members_own_variables_need_no_m():
    model = lowered(
        plant("var x in 0 .. 9", "var y in 0 .. 9", "require law: x == 2 * y + 1", "require cap: x + y <= 7"),
        "maximize sum(plants.x)",
    )
    assert not records(model, "big-M")
    assert [rows.equal for rows in model.rows if rows.origin.name == "plants.law"] == [True]
    assert optimum_of(model) == near(5)


@pytest.mark.parametrize(("bounds", "price", "best"), [("3 .. 8", 1, 0), ("3 .. 8", -1, -7), ("-8 .. -3", 1, -7)])
def test_an_absent_variable_is_zero_whatever_its_range(bounds, price, best):
    assert optimum(plant(f"var x in {bounds}"), f"minimize sum({price} * plants.x + plants.present)") == near(best)


@pytest.mark.parametrize(("first", "second"), [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize("sense", (1, -1))
def test_two_conditions_on_a_variable(first, second, sense):
    model = study(
        "var a: binary\nvar b: binary\nvar x",
        f"require pins: a + 2 * b == {first + 2 * second}\nminimize {sense} * x",
    )
    a, b, x = model.blocks[:3]
    optional = replace(x, lower=np.array([3.0]), upper=np.array([8.0]), conditions=(*map(_column, (a, b)),))
    expected = (3 if sense > 0 else -8) * first * second
    assert optimum_of(replace(model, blocks=(a, b, optional, *model.blocks[3:]))) == near(expected)


def _column(block):
    return Affine.of_columns(block.columns)


def test_a_fixed_condition_needs_no_bound():
    lines = ("var b: binary in 1 .. 1\nvar x", "require r: when b then x <= 3", "maximize x")
    assert not lowered(*lines).records
    assert optimum(*lines) == near(3)


def test_a_bound_drawn_from_a_row_leaves_the_row_its_dual():
    model = study(
        plant("var x in 0 .. 500"),
        "require meet: sum(plants.x) == 80",
        "minimize sum(30 * plants.x + plants.present)",
    )
    assert solution_of(model).duals["meet"] == near([30])


def test_a_range_that_may_fail_gives_only_a_conservative_m():
    model = lowered(
        "uncertain u ~ normal(mean = 0, sd = 1)\nvar b: binary\nvar x in 0 .. 10\nadapt x to u by affine",
        "require r: when b then x <= 3\nchance 90%: x\nminimize expected(x) - b",
    )
    assert [record.effect for record in records(model, "big-M")] == ["conservative"]


SMALL = st.integers(-3, 3)
FORMS = st.tuples(*[SMALL] * 3)
LITERALS = st.lists(st.tuples(st.integers(0, 2), st.booleans()), max_size=2)
ROWS = st.tuples(LITERALS, FORMS, st.integers(-4, 8), st.sampled_from(["<=", "<=", "=="]))


def _written(form):
    return " + ".join(f"({weight}) * x{k}" for k, weight in enumerate(form))


def _literals(literals, joint):
    return joint.join(f"b{k}" if on else f"(1 - b{k})" for k, on in literals)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(ROWS, min_size=1, max_size=4), FORMS, FORMS, LITERALS, FORMS)
def test_logic_and_products_agree_with_enumeration(rows, prices, fees, gate, gated):
    ranges = [(-4, 5), (1, 6), (-3, -1)]
    lines = [f"var b{k}: binary\nvar x{k} in {low} .. {high}" for k, (low, high) in enumerate(ranges)]
    for number, (literals, form, limit, sign) in enumerate(rows):
        when = f"when {_literals(literals, ' * ')} then " if literals else ""
        lines.append(f"require r{number}: {when}{_written(form)} + b0 {sign} {limit}")
    product = f"{_literals(gate, ' * ') or 1} * ({_written(gated)} + 2)"
    lines.append(f"minimize {_written(prices)} + {_written(fees).replace('x', 'b')} + {product}")

    best = np.inf
    for b in itertools.product((0, 1), repeat=3):
        on = [row for row in rows if all(b[k] == wanted for k, wanted in row[0])]
        sides = [(np.array(form), limit - b[0]) for _, form, limit, _ in on]
        sides += [(-np.array(form), b[0] - limit) for _, form, limit, sign in on if sign == "=="]
        is_open = all(b[k] == wanted for k, wanted in gate)
        matrix, limits = zip(*sides, strict=True) if sides else (None, None)
        found = linprog(np.add(prices, np.multiply(gated, is_open)), matrix, limits, bounds=ranges)
        if found.status == 0:
            best = min(best, found.fun + np.dot(fees, b) + 2 * is_open)
    assert optimum(*lines) == near(best)


def test_or_leaves_a_gap():
    lines = ("var x in 0 .. 120\nrequire zone: x <= 55 or x >= 80", "minimize abs(x - 70)")
    assert optimum(*lines) == near(10)
    assert helpers(lowered(*lines), integer=False) == 1
