from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.model.affine import Affine
from gridlang.model.axes import Origin
from gridlang.model.columns import Op
from gridlang.model.draft import Draft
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
)

PLANE = "var p\nvar q\nvar u in 0 .. 2\nvar v in 0 .. 12.5\nvar s in 0 .. 5"


def test_abs_is_two_rows_that_share_a_dual():
    lines = ("var x", "require r: 2 * abs(x - 1) <= 6", "minimize 5 * x")
    model = lowered(*lines)
    assert (helpers(model), sum(map(len, model.rows))) == (0, 2)
    assert solution_of(study(*lines)).duals["r"] == near([-2.5])


def test_several_pieces_in_one_row():
    assert optimum(PLANE, "require r: abs(p) + max(q, 2 * q - 1, 0) <= min(s, 3)", "maximize p + 3 * q") == near(6)


@pytest.mark.parametrize(
    "row",
    [
        "norm(p, q) <= 5",
        "2 * norm(p, q) <= 2 * s",
        "sqrt(p^2 + q^2) <= s",
        "p^2 + q^2 <= 25",
        "p^2 + q^2 <= s^2",
        "p^2 + q^2 <= (-s)^2",
        "p^2 + q^2 <= u * v",
        "3 * u * v >= 3 * p * p + 3 * q^2",
        "p^2 + q^2 + 11 <= (u + 1) * 0.96 * v",
        "p^2 + q^2 <= 2 * v",
        "(p^2 + q^2) / v <= u",
        "norm(p, q)^2 <= u * v",
    ],
)
def test_textbook_cones_need_no_helper(row):
    model = lowered(PLANE, f"require disc: {row}", "maximize 3 * p + 4 * q")
    assert (helpers(model), len(model.cones), len(model.rows)) == (0, 1, 0)
    assert optimum_of(model) == near(25)


@pytest.mark.parametrize(("row", "dual"), [("2 * norm(p, q) <= 10", 2.5), ("p^2 + q^2 <= 25", 0.5)])
def test_a_cone_keeps_its_dual(row, dual):
    solution = solution_of(study(PLANE, f"require disc: {row}", "maximize 3 * p + 4 * q"))
    assert solution.duals["disc"] == pytest.approx([dual], rel=1e-3)


def test_signs_may_follow_from_rows():
    lines = ("var p\nvar u\nvar v", "require a: 1 <= u <= 4\nrequire b: v == u", "require r: p^2 <= u * v")
    assert optimum(*lines, "maximize p") == near(4)


def test_cones_are_grouped_by_size():
    model = lowered(
        "axis k = 1..3\nparam w[k] = [1, 0, 1]\nvar p[k]\nvar q[k]", "require r: p^2 + w * q^2 <= 4", "minimize sum(p)"
    )
    assert sorted((cones.arity, len(cones)) for cones in model.cones) == [(1, 1), (2, 2)]


@pytest.mark.parametrize(
    ("cost", "best"),
    [
        ("(abs(p) + 1)^2 - 4 * p", 0),
        ("max(p, 0)^2 - 4 * p", -4),
        ("norm(abs(p - 3) + 3, max(q, 4))", 5),
        ("max(p^2, (p - 2)^2)", 1),
        ("norm(p, 1) + norm(p - 3, 3)", 5),
        ("p^2 / v - p", -12.5 / 4),
        ("p^2 + p * q + q^2 - 3 * p", -3),
        ("(p + q)^2 - 2 * p * q - 0.5 * p^2 - p", -0.5),
    ],
)
def test_compositions(cost, best):
    assert optimum(PLANE, f"minimize {cost}") == near(best)


def test_a_quadratic_cost_reaches_the_solver_as_one():
    model = lowered("axis k = 1..3\nvar p[k]\ntotal cost\ncost += (2 * p - 4) * p", "maximize -cost")
    assert (helpers(model), len(model.cones), len(model.objective.squares)) == (0, 0, 3)
    assert optimum_of(model) == near(6)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.integers(0, 1000))
def test_a_positive_definite_form_agrees_with_its_closed_form(seed):
    random = np.random.default_rng(seed)
    root, pull = random.normal(size=(5, 3)), random.normal(size=3)
    matrix = root.T @ root
    form = " + ".join(f"({matrix[i, j]}) * x{i} * x{j}" for i in range(3) for j in range(3))
    linear = " + ".join(f"({weight}) * x{k}" for k, weight in enumerate(pull))
    size = pull @ np.linalg.solve(matrix, pull)
    space = "var x0\nvar x1\nvar x2"
    assert optimum(space, f"minimize {form} + {linear}") == near(-size / 4)
    assert optimum(space, f"require r: {form} <= 1", f"maximize {linear}") == near(np.sqrt(size))


def branch(row):
    body = f"var p in -9 .. 9\nvar l in 0 .. 4\nrequire cone: {row}"
    return "\n".join(
        ["var v in 1 .. 4", "component Branch {", body, "}", f"candidate lines: Branch = {table('name', 'a')}"]
    )


@pytest.mark.parametrize("row", ["p^2 <= v * l", "norm(p, l) <= 4", "p^2 <= 16"])
def test_a_cone_of_a_members_own_variables_needs_no_m(row):
    model = lowered(branch(row), "maximize sum(lines.p - lines.present)")
    assert not records(model, "big-M")
    assert optimum_of(model) == near(3)


@pytest.mark.parametrize("row", ["norm(p, q) <= s", "p^2 + q^2 <= u * v", "p^2 + q^2 <= v + 12.5"])
@pytest.mark.parametrize(("prize", "best"), [(30, 70), (50, 75)])
def test_a_cone_that_is_off_lets_anything_through(row, prize, best):
    space = PLANE.replace("var p\nvar q", "var p in 0 .. 10\nvar q in -3 .. 10\nvar b: binary")
    assert optimum(space, f"require r: when b then {row}", f"maximize 3 * p + 4 * q + {prize} * b") == near(best)


def with_node(op, *operands, **details):
    """Minimise a node of `x` in 1..2, less `x`, for the kinds that only other passes make."""
    model = study("var x in 1 .. 2", "minimize -x")
    draft, x = Draft(model), Affine.of_columns(model.blocks[0].columns)
    origin = Origin.whole("node", model.objective.origin.span)
    node = draft.node(origin, op, *(operand(draft, origin, x) for operand in operands), **details)
    draft.objective = replace(model.objective, cost=model.objective.cost + node)
    return draft.finish()


def test_the_tail_mean_agrees_with_sorting():
    model = with_node(
        Op.TAIL,
        lambda draft, origin, x: x.take(np.zeros(3, int)) * [1, 10, 4],
        lambda *_: Affine.of_constants([0.6, 0.1, 0.3]),
        group=np.zeros(3, int),
        level=0.8,
    )
    assert optimum_of(model) == near((10 + 4) / 2 - 1)


def test_a_square_within_a_shared_sum_stays_in_the_objective():
    solution = solution_of(with_node(Op.SUM, lambda draft, origin, x: draft.square(origin, x - 1)))
    assert solution.objective == near(-1.25)
    assert [record.rule for record in solution.records] == ["quadratic cost"]


@pytest.mark.parametrize(
    ("row", "blamed"),
    [
        ("p^2 >= 1", "p^2"),
        ("norm(p, q) == s", "norm(p, q)"),
        ("3 + abs(p) >= 4", "abs(p)"),
        ("max(p * q, 0) <= 1", "p * q"),
        ("p * q * s <= 1", "p * q"),
        ("q^2 <= p * u", "p * u"),
        ("q^2 <= p^2", "p^2"),
        ("p^2 + 3 * (p * q) + q^2 <= 1", "p * q"),
        ("p / q <= 1", "p / q"),
        ("(abs(p) - 1)^2 <= 1", "abs(p)"),
    ],
)
def test_a_row_that_is_not_convex_is_refused_at_its_smallest_part(row, blamed):
    (fault,) = faults(PLANE, f"require r: {row}", "minimize p + q + u + v + s")
    assert fault.span.text.strip("()") == blamed.strip("()")
    assert fault.hint


def test_faults_come_together_and_name_their_point():
    first, second = faults(
        'axis k = ["fine", "bad"]\nparam w[k] = [1, -1]\nvar p[k] in -1 .. 1',
        "require r: w * abs(p) <= 1",
        "minimize sum(w * p^2)",
    )
    assert "k = bad" in first.message
    assert (first.span.line, second.span.line) == (4, 5)


def test_a_dual_cannot_be_constrained():
    (fault,) = faults("var x", "require r: x >= 1", "require cap: dual(r) + x <= 5", "minimize x")
    assert "after the solve" in fault.message
