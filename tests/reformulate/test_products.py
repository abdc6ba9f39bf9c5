import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.model.columns import Node, Variables
from gridlang.model.monotonicity import monotonicity_of
from gridlang.reformulate.fixing import with_fixed
from tests.reformulate.lowered import (
    faults,
    helpers,
    lowered,
    near,
    optimum,
    optimum_of,
    records,
    solution_of,
    study,
    table,
    value_of,
)

DISCRETE = "var a: binary\nvar b: binary\nvar c: binary\nvar n: integer in -2 .. 4\nvar x in -3 .. 5"


@pytest.mark.parametrize(
    "expression",
    [
        "a * b - 2 * b * c + a * b * c * x",
        "(2 * a - 3 * b + 0.5) * (x - 1)",
        "n * x - 2 * x + n",
        "n * (n - a) - 3 * n * b",
        "(a + b - 2 * c)**2 * 1.5 - a",
        "max(a, b, c) * x - 2 * min(a, 1 - b) + max(a * b, c)",
    ],
)
@pytest.mark.parametrize(("sense", "pick"), [("minimize", min), ("maximize", max)])
def test_products_agree_with_enumeration(expression, sense, pick):
    points = itertools.product((0, 1), (0, 1), (0, 1), range(-2, 5), (-3, 5))
    expected = pick(eval(expression, dict(zip("abcnx", point, strict=True))) for point in points)
    assert optimum(DISCRETE, f"{sense} {expression.replace('**', '^')}") == near(expected)


def test_a_binary_times_a_convex_cost():
    assert optimum("var b: binary\nvar x in 2 .. 9", "minimize b * (abs(x - 12) - 7) + 0.5 * x") == near(0.5)


def test_a_variable_that_is_absent_with_the_binary_needs_no_helper():
    model = lowered(
        "component Plant {\nvar x in 0 .. 5\n}",
        f"candidate plants: Plant = {table('name', 'ab')}",
        "maximize sum(plants.present * (plants.x - 1))",
    )
    assert helpers(model) == 0
    assert optimum_of(model) == near(8)


def test_an_unbounded_factor_is_named():
    (fault,) = faults("var b: binary\nvar x in 0 .. inf", "maximize b * x")
    assert "`x` has no upper bound" in fault.message
    assert fault.span.text == "b * x"


def test_a_product_with_an_uncertain_factor_is_left_alone():
    model = lowered(
        "uncertain u in 1 .. 2\nvar b: binary\nvar x in 0 .. 5",
        "require r: u * (b * x) <= 6",
        "minimize worst(abs(x - u)) - x",
    )
    live = monotonicity_of(model).live
    left = [node for node in model.of_kind(Node) if live[node.place].any()]
    assert sorted(node.op.value for node in left) == ["product", "worst"]
    assert all(operand.matrix.indices.max() < node.start for node in left for operand in node.operands)


FREE = "var b: binary\nvar y in {low} .. {high}\nvar x in {least} .. {most}\nvar z"
SHAPES = [
    "y * x",
    "b * y * x",
    "b * (y * x)",
    "y * (b * x)",
    "(2 + b * y * 3) * (x + 1)",
    "x * (b * (y + 2))",
    "(1 - b + 2 * y) * x",
    "y * x - y * b + 2 * y",
]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    st.sampled_from(SHAPES),
    st.sampled_from([(0, 2), (1, 3), (-2, 1)]),
    st.sampled_from([(-4, 3), (0, 5), (2, 5), (-5, -1)]),
    st.tuples(st.sampled_from([-1, 1]), st.integers(-3, 3), st.integers(-6, 6)),
)
def test_a_free_factor_agrees_with_the_corners(shape, ys, xs, prices):
    text = FREE.format(low=ys[0], high=ys[1], least=xs[0], most=xs[1])
    vertices_of = [{"b": b, "x": x, "y": y} for b in (0, 1) for x in xs for y in ys]
    expected = min(np.dot(prices, [eval(shape, at), at["x"], at["b"]]) for at in vertices_of)
    cost = "minimize {} * z + {} * x + {} * b".format(*prices)
    assert optimum(text, f"require law: z == {shape}", cost) == near(expected)


def test_the_factor_is_recovered():
    text = FREE.format(low=0, high=2, least=-4, most=3)
    solution = solution_of(study(text, "require law: z == y * x", "require at: z == -3", "minimize x"))
    assert value_of(solution, "y") == near([0.75])


@pytest.mark.parametrize(("rule", "binaries"), [("x >= 1", 0), ("x <= 0", 0), ("x >= -1", 1)])
def test_a_known_sign_needs_no_binary(rule, binaries):
    text = FREE.format(low=-1, high=2, least=-4, most=3)
    model = lowered(text, f"require sign: {rule}", "require law: z == b * y * x", "minimize z")
    assert helpers(model, integer=True) == binaries


@pytest.mark.parametrize("shape", ["b * y * x", "b * (y * x)", "y * (b * x)"])
def test_the_relaxation_is_the_convex_hull(shape):
    """With a tenth of a reactor, a tenth of its effect."""
    text = FREE.format(low=0, high=2, least=-4, most=4)
    model = lowered(text, f"require law: z == {shape}", "maximize z - 0.01 * x")
    blocks = [replace(block, integer=False) if isinstance(block, Variables) else block for block in model.blocks]
    blocks[0] = replace(blocks[0], upper=np.array([0.1]))
    assert optimum_of(replace(model, blocks=tuple(blocks))) == near(0.8 - 0.004 + 0.036)


@pytest.mark.parametrize(("forward", "price", "best"), [(1, 1, 6.96), (1, 9, 0.04), (0, 1, 0.04)])
def test_a_sign_can_be_fixed_while_its_gate_is_still_open_to_choice(forward, price, best):
    text = FREE.format(low=0, high=2, least=-4, most=4)
    model = lowered(text, "require law: z == b * y * x", f"maximize z - {price} * b - 0.01 * x")
    (quotient,) = model.recoveries
    assert optimum_of(with_fixed(model, quotient.signs, [forward])) == near(best)


def test_a_factor_that_is_absent_is_zero():
    lines = (
        "component Boost {\nvar y in 1 .. 2\n}",
        f"candidate boosts: Boost = {table('name', 'a')}",
        "var x in -4 .. 3\nvar z\nrequire law: z == sum(boosts.y) * x",
    )
    assert optimum(*lines, "minimize z + x + 5 * sum(boosts.present)") == near(-7)
    assert optimum(*lines, "minimize z + x + 9 * sum(boosts.present)") == near(-4)


def test_the_row_itself_bounds_an_angle_difference():
    """The series reactor as its paper writes it, with no limit on angles."""
    lines = (
        "var one\nvar two\nvar installed: binary\nvar less in -2 .. 0\nvar weak in -8 .. 8\nvar strong",
        "require law: weak == (10 + installed * less) * (one - two)",
        "require other: strong == 20 * (one - two)",
        "maximize weak + strong - installed",
    )
    assert optimum(*lines) == near(8 + 20 - 1)


def test_a_factor_that_is_used_twice_is_refused():
    text = FREE.format(low=0, high=2, least=-4, most=3)
    (fault,) = faults(text, "require law: z == b * (y * x)", "minimize z + y + x")
    assert "y * x" in fault.span.text
    assert "b *" not in fault.span.text


@pytest.mark.parametrize(("adapted", "accepted"), [("x, z", False), ("x, y, z", True)])
def test_a_factor_must_know_what_the_other_does(adapted, accepted):
    lines = (
        FREE.format(low=0, high=2, least=1, most=3),
        f"uncertain u in 1 .. 2\nadapt {adapted} to u",
        "require law: z == y * x\nrequire meet: x + z == u\nminimize b",
    )
    if accepted:
        assert records(lowered(*lines), "free factor")
    else:
        assert "not convex" in faults(*lines)[0].message
