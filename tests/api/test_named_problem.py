"""`program.problem` in the study's names, the caller's convex constraints, and a point that is handed back."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang

approx = pytest.approx

MARKET = """
axis plant = ["coal", "gas"]
axis hour = 1..3
param price[plant]: USD/MWh = [20, 50]
param load[hour]: GW = [1, 2.5, 3.5]
var output[plant, hour]: GW in 0 .. 2
var spare: binary
var idle in 0 .. 4
require balance: sum(output over plant) == load
require band: 0.25 GW <= output[plant = "gas"] <= 1.75 GW
minimize sum(price * output) * 1 h + 100 USD * spare in kUSD
report dearest = max(dual(balance))
"""
PLANE = "axis i = 1..2\nvar x[i] in -5000 .. 5000\nvar n: integer in 0 .. 3\nmaximize 3 * x[i = 1] + 4 * x[i = 2] + n"


def solved(program, *more, solver=cp.HIGHS):
    problem = cp.Problem(program.problem.objective, [*program.problem.constraints, *more])
    problem.solve(solver)
    return problem


def test_each_decision_is_a_variable_in_its_name_shape_and_unit():
    program = gridlang.compile_text(MARKET)
    variables = program.problem.var_dict
    assert {name: each.shape for name, each in variables.items()} == {"output": (2, 3), "spare": (), "idle": ()}
    assert all(program.variable(name) is each for name, each in variables.items())
    assert variables["spare"].attributes["boolean"]
    assert program.problem.solve(cp.HIGHS) == approx(207.5)
    assert variables["output"].value == approx(np.array([[0.75, 2, 2], [0.25, 0.5, 1.5]]))


def test_each_requirement_is_a_constraint_with_its_dual():
    program = gridlang.compile_text(MARKET.replace("var spare: binary", "param spare = 0"))
    balance, band = program.constraint("balance"), program.constraint("band")
    assert [each.id for each in program.problem.constraints] == [balance.id, band.id]
    program.problem.solve(cp.HIGHS)
    assert -1000 * balance.dual_value == approx([20, 50, 50])  # From kUSD, and from cvxpy's sign.
    assert 1000 * band.dual_value == approx(np.array([[30, 0, 0], [0, 0, 0]]))
    assert cp.Problem(program.problem.objective, [balance]).solve(cp.HIGHS) == approx(200)


@pytest.mark.parametrize(
    "requirement",
    [
        "norm(x[i = 1], x[i = 2]) <= 2",
        "x[i = 1]^2 + x[i = 2]^2 <= 4",
        "x[i = 1]^2 <= 2 * (5 - x[i = 2])",
        "abs(x[i = 1]) + 2 * abs(x[i = 2]) <= 2",
    ],
)
def test_the_dual_of_a_cone_is_the_price_that_a_result_gives(requirement):
    program = gridlang.compile_text(
        f"axis i = 1..2\nvar x[i]\nrequire r: {requirement}\nmaximize 3 * x[i = 1] + 4 * x[i = 2]"
    )
    result = program.solve()
    assert program.problem.solve(cp.CLARABEL) == approx(result.objective, rel=1e-6)
    assert float(program.constraint("r").dual_value) == approx(result["dual(r)"], rel=1e-3)


def test_a_row_that_always_holds_keeps_its_place_and_a_false_one_its_meaning():
    text = (
        "axis i = 1..3\nparam a[i] = [1, 0, 2]\nparam b = 4\nvar x[i] in 0 .. 9\nrequire r: a * x <= b\nmaximize sum(x)"
    )
    program = gridlang.compile_text(text)
    assert program.problem.solve(cp.HIGHS) == approx(15)
    assert program.constraint("r").dual_value == approx([1, 0, 0.5])
    impossible = gridlang.compile_text(text.replace("0 .. 9", "-9 .. 9"), {"b": -1})
    assert solved(impossible).status == cp.INFEASIBLE


def test_a_requirement_that_is_an_equality_only_in_part_is_one_constraint():
    program = gridlang.compile_text("""
        axis i = 1..2
        param least[i] = [1, 0]
        var on[i]: integer in least .. 1
        var x[i] in 0 .. 9
        require r: when on then x == 2
        maximize sum(x)
    """)
    assert solved(program).value == approx(11) and len(program.problem.constraints) <= 2


def test_nothing_of_cvxpy_is_built_or_loaded_unasked():
    script = "import sys, gridlang; gridlang.compile_text('var x in 1 .. 2\\nminimize x').solve(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "gridlang.api.program" in loaded and "cvxpy" not in loaded


@pytest.mark.parametrize(
    ("constraint", "optimum"),
    [
        (lambda x: cp.norm(x) <= 2, 10),
        (lambda x: cp.SOC(cp.Constant(2), x), 10),
        (lambda x: cp.norm1(x) <= 2, 8),
        (lambda x: cp.abs(x - 1) <= [1, 2], 18),
        (lambda x: cp.maximum(x, 0) <= 1, 7),
        (lambda x: cp.sum_squares(x) <= 4, 10),
        (lambda x: cp.sum_squares(x) <= 9e6, 15000),  # As cvxpy's own cone, this would pass when missed by far.
        (lambda x: cp.square(x) <= [1e6, 1e-2], 3000.4),
        (lambda x: cp.square(x[0]) <= 1 - x[1], 4 + 9 / 16),
        (lambda x: cp.geo_mean(-x) >= 3, -12 * 3**0.5),
        (lambda x: cp.quad_form(x, np.diag([9.0, 16])) <= 2, 2),
        (lambda x: x <= np.array([1, np.inf]), 20003),
        (lambda x: x <= cp.Parameter(value=2), 14),
    ],
)
def test_a_convex_constraint_of_the_callers_holds_beside_integers(constraint, optimum):
    program = gridlang.compile_text(PLANE)
    result = program.solve(constraints=[constraint(program.variable("x"))], gap=1e-5)
    assert (result.status, result.objective) == ("optimal", approx(optimum + 3, rel=2e-5))


def test_the_callers_own_variables_are_decisions_of_the_result(tmp_path):
    program = gridlang.compile_text(PLANE)
    x, chosen = program.variable("x"), cp.Variable(2, name="chosen", boolean=True)
    size = cp.Variable(name="my size", bounds=[0, 2.5])
    mine = [x <= 6 * chosen + size, cp.sum(chosen) <= 1.5, cp.square(cp.abs(x[0]) + chosen[0]) <= 100]
    result = program.solve(constraints=mine)
    assert result.objective == approx(44.5) == solved(program, *mine[:2]).value
    result = program.solve(constraints=mine)
    assert (result["chosen"].tolist(), result["my_size"]) == ([0, 1], approx(2.5))
    assert (chosen.value.tolist(), size.value) == ([0, 1], approx(2.5))
    result.save(tmp_path / "plan")
    assert gridlang.load(tmp_path / "plan")["chosen"].tolist() == [0, 1]
    refuted = program.solve(constraints=[*mine, cp.norm(x - 20) <= 1])
    assert refuted.status == "infeasible" and chosen.value is None and "constraints[3]" in str(refuted)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_random_constraints_reach_the_optimum_that_cvxpy_finds(seed):
    random = np.random.default_rng(seed)
    program = gridlang.compile_text(
        "axis i = 1..3\naxis j = 1..2\nvar x[i, j]: GW in -9 .. 9\nmaximize sum(i * x) in GW"
    )
    x, own = program.variable("x"), cp.Variable((3, 2), nonneg=True)
    atoms = [cp.abs, cp.square, cp.pos, cp.huber, cp.max, cp.norm1, lambda e: cp.norm(e, 2, axis=0), cp.sum_squares]
    mine = [
        atoms[number](cp.multiply(random.uniform(0.5, 2, (3, 2)), x) + random.uniform(-0.3, 0.3, (3, 2)) - own) <= 2
        for number in random.choice(len(atoms), 2)
    ]
    mine.append(cp.sum(cp.multiply(random.uniform(1, 2, (3, 2)), own)) <= 3)
    result = program.solve(constraints=mine)
    x.value = result["x"].to_numpy().reshape(3, 2)
    assert max(np.max(each.violation()) for each in mine) < 1e-5
    assert result.objective == approx(solved(program, *mine, solver=cp.CLARABEL).value, rel=1e-5)


def test_a_point_of_ones_own_becomes_a_labelled_result_with_no_claim_to_be_best():
    program = gridlang.compile_text(MARKET)
    gas = program.variable("output", plant="gas")
    cp.Problem(cp.Maximize(cp.sum(gas)), program.problem.constraints).solve(cp.HIGHS)
    result = program.verify()
    assert (result.status, result.objective, result.bound) == ("feasible", approx(275), None)
    assert result["output"]["gas"].tolist() == approx([1, 1.75, 1.75])
    assert "no bound and no prices" in result.notes[-1] and "dual(balance)" not in result
    assert np.isnan(result.reports["dearest"] or np.nan)


@pytest.mark.parametrize(
    ("name", "value", "missed"),
    [("output", np.ones((2, 3)), "balance"), ("spare", 0.5, "spare"), ("idle", 4.01, "idle"), ("idle", np.nan, "")],
)
def test_a_point_that_is_no_plan_is_not_repaired(name, value, missed):
    program = gridlang.compile_text(MARKET)
    program.problem.solve(cp.HIGHS)
    program.variable(name).save_value(np.array(value))
    result = program.verify()
    assert (result.status, result.objective) == ("stopped", None)
    assert f"misses `{missed}" in result.notes[0]


def test_a_near_miss_passes_only_when_asked_for_and_is_noted():
    program = gridlang.compile_text("var x in 0 .. 9\nrequire r: x >= 5\nminimize x")
    program.variable("x").value = 4.9999
    assert program.verify().status == "stopped"
    result = program.verify(tolerance=1e-4)
    assert (result.status, result.max_violation) == ("feasible", approx(2e-5, rel=1e-3)) and "2.0e-05" in result.notes[
        0
    ]


def test_a_program_and_a_result_show_as_short_tables_in_which_a_label_stays_text():
    labels = ", ".join(f'"<b>{number}"' for number in range(40))
    program = gridlang.compile_text(f"""
        component Unit {{ var output in 0 .. 1 }}
        candidate units: Unit = [{labels}]
        require meet: sum(units.output) >= 30
        warn "<i>tight" when sum(units.present) > 2
        minimize sum(units.present)
        report made = sum(units.output)
    """)
    outline, page = program._repr_html_(), program.solve()._repr_html_()
    assert all(words in outline for words in ("MILP: 80 variables", "<td>units.output</td>", "<td>meet</td>"))
    assert all(
        words in page for words in ("<td>optimal</td>", "&lt;b&gt;0", "&lt;i&gt;tight", "first 12 of 30", "made")
    )
    assert "<b>" not in page and page.count("<tr>") < 25
