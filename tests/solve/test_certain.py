import itertools
import signal
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridlang.errors import GridError
from gridlang.model.columns import Op
from gridlang.solvers import backends, deadline
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import base, scip
from gridlang.solvers.certain import solve_certain
from gridlang.solvers.options import Options
from tests.solve.by_hand import Study, cable, constant, disc, dispatch, dot, entry, market_split, origin
from tests.solvers import COMMERCIAL, needs

approx = pytest.approx


@pytest.mark.parametrize("solver", [None, "highs", "CLARABEL", "SCS", "SCIP", "SCIPY", "OSQP"])
def test_every_solver_gives_the_objective_bound_and_duals(solver):
    needs(solver)
    solution = dispatch().solve(solver=solver)
    assert (solution.status, solution.solver) == ("optimal", (solver or "HIGHS").upper())
    assert solution.objective == approx(2507, rel=1e-6)
    assert solution.bound == approx(2507, rel=1e-4)
    assert solution.duals["balance"] == approx([30], rel=1e-5)
    assert solution.duals["limit"] == approx([-20, 0, 0], abs=1e-4)


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL", "SCS"])
@pytest.mark.parametrize(("money", "power"), [(1e9, 1e4), (1e-9, 1e-8), (1e8, 1e-6), (1e-7, 1e7)])
def test_units_do_not_matter(solver, money, power):
    solution = dispatch(money, power).solve(solver=solver)
    assert solution.status == "optimal"
    assert solution.objective / money == approx(2507, rel=1e-6)
    assert solution.duals["balance"] * power / money == approx([30], rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"solver": "SCS"}, {"cones": "polyhedral"}])
def test_a_cone_has_a_dual_in_the_users_sense(options):
    solution = disc().solve(**options)
    assert solution.status == "optimal"
    assert -solution.objective == approx(11, rel=1e-5)
    assert solution.duals["disc"] == approx([5], rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"solver": "HIGHS"}, {"solver": "OSQP"}, {"cones": "polyhedral"}])
def test_a_quadratic_objective(options):
    study = Study()
    x = study.var("x", 0, 10, size=2)
    study.at_least("demand", dot([1, 1], x), 6)
    solution = study.minimize(constant(1), [entry(x, 0) - 1, entry(x, 1) * 2]).solve(gap=1e-6, **options)
    assert solution.status == "optimal"
    assert solution.objective == approx(21, rel=2e-6)
    assert solution.duals["demand"] == approx([8], rel=2e-3)


def test_dual_nodes_are_filled_and_a_dropped_row_has_none():
    study = dispatch()
    study.at_most("idle", constant(1), 2)
    price = study.draft.node(origin("price"), Op.DUAL, detail="balance")
    idle = study.draft.node(origin("idle price"), Op.DUAL, detail="idle")
    values = study.solve().values
    assert (price.at(values)[0], idle.at(values)[0]) == approx((30, 0))
    assert np.isnan(solve_certain(study.compiled, Options(), duals=False).values[-1])


@pytest.mark.parametrize("solver", [None, "SCIP", "SCIPY"])
def test_with_integers_duals_come_from_the_fixed_plan_and_the_bound_has_its_constant(solver):
    needs(solver)
    study = Study()
    on, output = study.var("on", 0, 1, size=2, integer=True), study.var("output", 0, size=2)
    study.at_most("size", output, on * 100)
    study.equal("balance", dot([1, 1], output), 60)
    solution = study.minimize(dot([10, 20], output) + dot([900, 100], on) + 1e4).solve(solver=solver)
    assert (solution.status, solution.objective) == ("optimal", approx(11300))
    assert solution.bound == approx(11300, rel=1e-4)
    assert solution.duals["balance"] == approx([20])


def test_a_huge_m_lets_nothing_through():
    study = Study()
    built, flow, shed = study.var("built", 0, 1, integer=True), study.var("flow", 0), study.var("shed", 0)
    spill = study.var("spill", 0)
    study.at_most("needs building", flow, built * 1e8)
    study.equal("balance", flow + shed - spill, 5)
    solution = study.minimize(built * 1000 + shed * 100).solve()
    assert (solution.status, solution.objective) == ("optimal", approx(500))
    assert solution.values[:3] == approx([0, 0, 5])


@pytest.mark.parametrize("solver", [None, "CLARABEL", "SCS", "SCIP"])
@pytest.mark.parametrize(("most", "status"), [(1, "infeasible"), (9, "unbounded")])
def test_infeasible_is_told_from_unbounded(solver, most, status):
    needs(solver)
    study = Study()
    x, away = study.var("x", size=2), study.var("away", 0)
    study.at_least("low", dot([1, 1], x), 2)
    study.at_most("high", dot([1, 1], x), most)
    solution = study.minimize(-away).solve(solver=solver)
    assert (solution.status, solution.values, solution.objective) == (status, None, None)


@pytest.mark.parametrize("with_cone", [False, True])
@pytest.mark.parametrize(("total", "status"), [(3, "infeasible"), (4, "unbounded")])
def test_infeasible_is_told_from_unbounded_with_integers(with_cone, total, status):
    study = Study()
    n, away = study.var("n", 0, 9, size=2, integer=True), study.var("away", 0)
    study.equal("even", dot([2, 2], n), total)
    if with_cone:
        study.cone("wide", [n], away)
    assert study.minimize(-away).solve().status == status


@pytest.mark.parametrize("solver", [None, "SCIP"])
def test_a_false_row_with_no_terms_is_infeasible_and_named(solver):
    needs(solver)
    study = dispatch()
    study.equal("island", constant(0, 0), [0, 5])
    solution = study.solve(solver=solver)
    assert solution.status == "infeasible"
    assert solution.notes == ("study.grid:3:5: `island` cannot hold at i = 2, whatever is decided.",)


def test_a_study_with_nothing_to_decide():
    study = Study()
    solution = study.minimize(study.var("x", 3, 3) * 2).solve()
    assert (solution.status, solution.objective, solution.gap) == ("optimal", 6, 0)


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL"])
def test_an_optimum_of_zero_is_optimal(solver):
    study = Study()
    output, shed = study.var("output", 0, 100, size=2), study.var("shed", 0)
    study.equal("balance", dot([1, 1], output) + shed, 60)
    solution = study.minimize(shed * 1e4).solve(solver=solver)
    assert (solution.status, solution.objective) == ("optimal", approx(0, abs=1e-2))


def lying(monkeypatch, lie, liar="HIGHS", times=99):
    honest, told = backends.run, itertools.count()

    def run(program, scaling, attempt, *rest):
        answer = honest(program, scaling, attempt, *rest)
        return lie(answer) if liar in (attempt.solver, "all") and next(told) < times else answer

    monkeypatch.setattr(backends, "run", run)


@pytest.mark.parametrize(
    "lie",
    [
        lambda answer: replace(answer, x=np.zeros(3)),
        lambda answer: replace(answer, x=np.array([0.0, 50, 100])),
        lambda answer: Answer("stopped", answer.program, "HIGHS"),
    ],
    ids=["breaks a row", "is not optimal", "fails"],
)
def test_a_wrong_answer_falls_back_to_another_solver(monkeypatch, lie):
    lying(monkeypatch, lie)
    solution = dispatch().solve()
    assert (solution.status, solution.solver, solution.objective) == ("optimal", "CLARABEL", approx(2507))


@pytest.mark.parametrize("claim", ["infeasible", "unbounded", "infeasible or unbounded"])
def test_a_false_claim_is_caught(monkeypatch, claim):
    lying(monkeypatch, lambda answer: Answer(claim, answer.program, "HIGHS"), times=1)
    assert dispatch().solve().objective == approx(2507)


def test_an_answer_that_does_not_verify_is_no_plan(monkeypatch):
    lying(monkeypatch, lambda answer: replace(answer, x=answer.x * 0.999), liar="all")
    solution = dispatch().solve()
    assert (solution.status, solution.values) == ("stopped", None)
    assert "misses `balance` by 1.5e-03" in solution.notes[0]


def test_a_large_first_order_solve_states_its_tolerance(monkeypatch):
    monkeypatch.setattr(base, "LARGE", 0)
    solution = disc().solve(solver="SCS")
    assert solution.status == "optimal"
    assert -solution.objective == approx(11, rel=1e-3)
    assert "verified to 1e-02" in solution.notes[0]


def test_no_time_gives_no_plan_rather_than_zeros():
    solution = market_split().solve(time_limit=1e-9)
    assert (solution.status, solution.values, solution.objective) == ("stopped", None, None)


@pytest.mark.parametrize("solver", [None, "SCIP", *COMMERCIAL])
def test_ctrl_c_gives_the_best_plan_so_far(monkeypatch, solver):
    needs(solver)
    monkeypatch.setattr(deadline, "_SECONDS_BETWEEN_TICKS", 0.0)
    before, pressed = signal.signal(signal.SIGINT, signal.default_int_handler), []

    def press_once(progress):
        if progress.objective is not None and not pressed:
            pressed.append(progress)
            signal.raise_signal(signal.SIGINT)

    solution = market_split().solve(progress=press_once, solver=solver, time_limit=10)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert solution.status == "feasible"
    assert solution.objective <= pressed[0].objective + 1e-6
    assert "Ctrl-C" in solution.notes[-1]
    assert pressed[0] in solution.history


@pytest.mark.parametrize(
    ("study", "solver", "words"),
    [
        (dispatch, "clarable", "did you mean `CLARABEL`"),
        (dispatch, "abacus", "the installed solvers are"),
        (disc, "highs", "--cones polyhedral"),
        (market_split, "scs", "has integers"),
        (cable, "osqp", "MISOCP"),
    ],
)
def test_a_solver_that_cannot_be_used_is_refused(study, solver, words):
    with pytest.raises(GridError, match=words):
        study().solve(solver=solver)


def test_exact_cones_without_scip_name_the_extra(monkeypatch):
    monkeypatch.setattr(scip, "find_spec", lambda name: None)
    with pytest.raises(GridError, match=r"gridlang\[scip\]"):
        cable().solve(cones="exact")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_integer_programs_agree_with_enumeration(seed):
    random = np.random.default_rng(seed)
    matrix, sides, cost = random.integers(-5, 6, (4, 6)), random.integers(-4, 8, 4), random.integers(-9, 10, 6)
    study = Study()
    whole, rest = study.var("whole", 0, 1, size=3, integer=True), study.var("rest", -2, 3, size=3)
    study.at_most("rows", dot(matrix[:, :3], whole) + dot(matrix[:, 3:], rest), sides)
    solution = study.minimize(dot(cost[:3], whole) + dot(cost[3:], rest)).solve(gap=0)
    found = [
        cost[:3] @ choice + each.fun
        for choice in itertools.product((0, 1), repeat=3)
        if (each := linprog(cost[3:], matrix[:, 3:], sides - matrix[:, :3] @ choice, bounds=(-2, 3))).success
    ]
    assert solution.status == ("optimal" if found else "infeasible")
    if found:
        assert solution.objective == approx(min(found), abs=1e-6)


def test_a_row_made_from_a_condition_does_not_take_a_requirements_dual():
    study = Study()
    on = study.var("on", 0, 1, integer=True)
    output = study.var("output", 0, conditions=(on,))
    study.at_most("permit", output, 40)
    solution = solve_certain(study.maximize(output * 3 - on * 10).model, Options())
    assert (solution.status, solution.objective) == ("optimal", approx(-110))
    assert solution.duals["permit"] == approx([3])


def test_nodes_are_lowered_and_then_worked_out_afresh():
    study = Study()
    x = study.var("x", -5, 5, size=2)
    study.equal("sum", dot([1, 1], x), 4)
    peak = study.draft.largest(origin("max"), x, np.zeros(2, int))
    solution = solve_certain(study.minimize(peak + study.draft.square(origin("square"), entry(x, 0))).model, Options())
    assert solution.values == approx([0.5, 3.5, 3.5, 0.25], abs=1e-5)


def test_huge_values_that_cancel_hide_no_miss(monkeypatch):
    study = Study()
    x = study.var("x", 0, size=2)
    study.at_least("apart", dot([1, -1], x), 3)
    study.at_most("together", dot([1, -1], x), 2)
    lying(monkeypatch, lambda answer: replace(answer, status="converged", x=np.full(2, 1e9)), times=1)
    assert study.minimize(constant(0)).solve().status == "infeasible"


@pytest.mark.parametrize(("large", "solver"), [(True, "CLARABEL"), (False, "SCS")])
def test_a_near_miss_stands_only_in_place_of_a_rough_solve(monkeypatch, large, solver):
    monkeypatch.setattr(base, "LARGE", 0 if large else 10**6)
    lying(monkeypatch, lambda answer: replace(answer, x=answer.x * (1 + 1e-5)), liar="CLARABEL")
    solution = disc().solve()
    assert (solution.status, solution.solver) == ("optimal", solver)
    assert ["verified to 1e-04" in note for note in solution.notes] == [True] * large
    assert (solution.max_violation > 1e-6) == large


@pytest.mark.parametrize(("money", "power"), [(1, 1), (1e9, 1e4), (1e-9, 1e-8), (1e-9, 1), (1, 1e-8)])
def test_units_do_not_matter_with_integers(money, power):
    study = Study()
    on, output = study.var("on", 0, 1, size=2, integer=True), study.var("output", 0, size=2)
    study.at_most("size", output, on * 100 * power)
    study.equal("balance", dot([1, 1], output), 60 * power)
    solution = study.minimize((dot([10, 20], output) * (1 / power) + dot([900, 100], on)) * money).solve()
    assert (solution.status, solution.objective / money) == ("optimal", approx(1300))
