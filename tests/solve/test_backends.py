"""What every back end must do. A new one is tested by being listed in `NAMES`."""

import logging
import threading
from dataclasses import replace

import numpy as np
import pytest

from gridlang.conic.scaling import no_scaling
from gridlang.errors import GridError
from gridlang.solvers import backends, deadline
from gridlang.solvers.backends.base import Attempt
from gridlang.solvers.certain import solve_certain
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.interruption import CallersFailures, Interruption
from gridlang.solvers.options import Options
from gridlang.solvers.proofs import CLAIMS, dual_bound, proves_infeasible
from tests.solve.by_hand import Study, cable, constant, disc, dispatch, dot, market_split
from tests.solvers import COMMERCIAL, needs

approx = pytest.approx

# For each solver: an option, a value that ends a solve at its first step or plan, and a value that it cannot take.
OPTIONS = {
    "HIGHS": ("mip_max_improving_sols", 1, "many"),
    "CLARABEL": ("max_iter", 1, "many"),
    "SCS": ("max_iters", 1, "many"),
    "SCIP": ("limits/solutions", 1, "many"),
    "GUROBI": ("SolutionLimit", 1, 1.5),
    "CPLEX": ("mip.limits.solutions", 1, -3),
    "XPRESS": ("MAXMIPSOL", 1, "many"),
    "COPT": ("NodeLimit", 1, -3),
    "MOSEK": ("MSK_IPAR_MIO_MAX_NUM_SOLUTIONS", 1, "many"),
}


def quadratic():
    study = Study()
    x = study.var("x", 0, 10)
    return study.minimize(x * -4, [x])


def knapsack(with_cone=False):
    study = Study()
    taken = study.var("taken", 0, 1, size=3, integer=True)
    study.at_most("room", dot([3, 4, 5], taken), 8)
    if with_cone:
        study.cone("one", [taken], constant(1.2))
    return study.minimize(dot([-4, -5, -7], taken))


OPTIMA = {
    "LP": (dispatch, 2507),
    "QP": (quadratic, -4),
    "SOCP": (disc, -11),
    "MILP": (knapsack, -11),
    "MISOCP": (lambda: knapsack(with_cone=True), -7),
}


@pytest.fixture(params=backends.NAMES)
def backend(request):
    needs(request.param)
    return backends.backend_named(request.param)


@pytest.fixture(params=[name for name in backends.NAMES if "MILP" in backends.backend_named(name).capabilities.classes])
def searcher(request):
    needs(request.param)
    return request.param


def run(program, attempt, start=None, **options):
    return backends.run(program, no_scaling(program), attempt, Deadline.start(Options(**options)), start)


def hard_for(backend):
    return market_split() if "MILP" in backend.capabilities.classes else disc()


def test_it_solves_each_class_that_it_declares_in_each_of_its_ways(backend):
    for problem_class in backend.capabilities.classes:
        study, optimum = OPTIMA[problem_class]
        program = study().program
        assert program.problem_class == problem_class
        for attempt in backend.attempts(program, 1e-6):
            answer = run(program, attempt)
            assert (answer.status, answer.objective) == ("converged", pytest.approx(optimum, rel=1e-4))
            if program.integer.any():
                assert answer.bound == pytest.approx(optimum, rel=1e-4)
            elif backend.capabilities.reliable_duals:
                bound = dual_bound(program, answer.x, answer.duals, np.ones(program.width))
                assert bound == pytest.approx(optimum, rel=1e-4)


def test_it_claims_infeasibility_and_any_ray_that_it_gives_is_a_proof(backend):
    study = dispatch()
    study.at_most("cap", dot([1, 1, 1], study.var("spare", 0, 1, size=3)), -1)
    answer = run(study.program, Attempt(backend.name, presolve=False))
    assert answer.status in CLAIMS and answer.x is None
    assert answer.duals is None or proves_infeasible(study.program, answer.duals, no_scaling(study.program))
    assert answer.duals is not None or backend.name in ("SCIP", "SCS")


def test_the_verdicts_of_a_search_are_confirmed(searcher):
    study = Study()
    n = study.var("n", 0, 9, size=2, integer=True)
    study.equal("odd", dot([2, 4], n), 7)
    assert study.minimize(dot([1, 1], n)).solve(solver=searcher).status == "infeasible"
    study = Study()
    n = study.var("n", 0, size=2, integer=True)
    study.at_most("near", dot([1, -1], n), 0.5)
    assert study.maximize(dot([1, 1], n)).solve(solver=searcher).status == "unbounded"


def test_its_prices_are_right(backend):
    assert dispatch().solve(solver=backend.name).duals["balance"] == approx([30], rel=1e-5)
    if "SOCP" in backend.capabilities.classes:
        solution = disc().solve(solver=backend.name)
        assert (solution.status, solution.duals["disc"]) == ("optimal", approx([5], rel=1e-3))


def test_it_proves_an_optimum_at_the_tip_of_a_cone(backend):
    if "SOCP" not in backend.capabilities.classes:
        pytest.skip("it takes no cones")
    study = Study()
    point, radius = study.var("point", size=2), study.var("radius", 0, 9)
    study.cone("disc", [point - [1, 2]], radius)
    solution = study.minimize(dot([3, 4], point) + radius * 7, [dot([1, 0], point)]).solve(solver=backend.name)
    assert (solution.status, solution.objective) == ("optimal", approx(12, rel=1e-4))


def test_it_takes_rotated_cones_beside_squares(backend):
    if "SOCP" not in backend.capabilities.classes:
        pytest.skip("it takes no cones")
    study = Study()
    x, y = study.var("x", 0, 10), study.var("y", 0, 10)
    study.cone("parabola", [x], y, constant(4))
    solution = study.minimize(y * 4 - x * 6 + 1, [x - 1]).solve(solver=backend.name)  # 2x² - 8x + 2
    assert (solution.status, solution.objective) == ("optimal", approx(-6, rel=1e-4))
    if "MISOCP" in backend.capabilities.classes:
        assert cable().solve(solver=backend.name).objective == approx(cable().solve().objective, rel=2e-4)


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP", "SCIPY", *COMMERCIAL])
def test_the_gap_and_the_bound_count_the_objectives_constant(solver):
    """Without its constant, the first plan of this knapsack is within the gap."""
    needs(solver)
    random = np.random.default_rng(3)
    weights, study = random.integers(1000, 2000, 25), Study()
    values, room = weights + random.integers(0, 100, 25), int(weights.sum() // 2)
    best = np.zeros(room + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    taken = study.var("taken", 0, 1, size=25, integer=True)
    study.at_most("room", dot(weights, taken), room)
    solution = study.maximize(dot(values, taken) - best[-1] + 1000).solve(solver=solver, gap=0.03)
    assert solution.status == "optimal"
    assert 970 <= -solution.objective <= 1000 <= -solution.bound + 1e-6


def test_a_wide_gap_ends_a_search_with_the_solvers_own_bound(searcher):
    solution = market_split().solve(solver=searcher, gap=0.6, time_limit=60)
    assert (solution.status, solution.bound) == ("optimal", approx(100, abs=1))
    assert solution.objective > 101


def test_a_time_limit_gives_the_best_plan_so_far(searcher):
    solution = market_split().solve(time_limit=0.3, solver=searcher, start=np.zeros(40), threads=1)
    assert solution.status == "feasible"
    assert 100 - 1e-6 <= solution.bound < solution.objective
    assert "time limit" in solution.notes[-1]


def exact_split():
    """Its only plans are as hard to find as the optimum of `market_split`. One is known."""
    random, study = np.random.default_rng(0), Study()
    weights, known = random.integers(0, 100, (6, 50)), random.integers(0, 2, 50).astype(float)
    chosen = study.var("chosen", 0, 1, size=50, integer=True)
    study.equal("split", dot(weights, chosen), weights @ known)
    return study.minimize(dot(np.ones(50), chosen)), known


def test_a_time_limit_with_no_plan_is_not_infeasible(searcher):
    solution = exact_split()[0].solve(time_limit=0.2, solver=searcher)
    assert solution.status == "stopped" and "time limit" in solution.notes[-1]


def test_it_takes_a_start(searcher):
    study, known = exact_split()
    assert run(study.program, Attempt(searcher, most_work=5), known).objective == approx(known.sum())


def test_a_search_ends_once_its_caller_has_enough(searcher):
    options = Options(searcher, time_limit=60)
    clock = Deadline.start(options).until(lambda objective, bound: objective <= 200 and bound >= 99)
    solution = solve_certain(market_split().model, options, deadline=clock)
    assert solution.status == "feasible" and not clock.is_over
    assert 99 <= solution.bound < solution.objective <= 200


def test_another_thread_can_cancel_it_and_keep_the_plan(searcher, monkeypatch):
    monkeypatch.setattr(deadline, "_SECONDS_BETWEEN_TICKS", 0.0)
    has_plan, cancel = threading.Event(), threading.Event()
    threading.Thread(target=lambda: has_plan.wait(60) and cancel.set(), daemon=True).start()
    options = Options(searcher, time_limit=60, progress=lambda now: now.objective is not None and has_plan.set())
    solution = solve_certain(market_split().model, replace(options, interruption=Interruption(cancel)))
    assert solution.status == "feasible" and "`cancel` ended" in solution.notes[-1]


def test_a_failure_of_progress_passes_through_it(backend, monkeypatch, capfd):
    if backend.name == "SCS":
        pytest.skip("it reports no progress")
    monkeypatch.setattr(deadline, "_SECONDS_BETWEEN_TICKS", -1.0)
    with pytest.raises(ZeroDivisionError), CallersFailures():
        hard_for(backend).solve(solver=backend.name, time_limit=60, progress=lambda now: 1 / 0)
    assert tuple(capfd.readouterr()) == ("", "")


def test_its_log_goes_to_logging_alone(backend, caplog, capfd):
    study = knapsack() if "MILP" in backend.capabilities.classes else disc()
    study.solve(solver=backend.name)
    assert not caplog.records
    with caplog.at_level(logging.DEBUG, "gridlang"):
        study.solve(solver=backend.name)
    assert sum(record.name == f"gridlang.solver.{backend.name}" for record in caplog.records) > 5
    assert tuple(capfd.readouterr()) == ("", "")


def test_it_takes_options_and_names_those_that_it_cannot(backend):
    name, limit, nonsense = OPTIONS[backend.name]
    program, attempt = hard_for(backend).program, Attempt(backend.name)
    answer = run(program, attempt, solver=backend.name, solver_options={name: limit})
    assert answer.status in ("feasible", "stopped")
    for options in ({name: nonsense}, {"abacus": 1}):
        with pytest.raises(GridError, match=f"{backend.name} cannot take the option `{next(iter(options))}="):
            run(program, attempt, solver=backend.name, solver_options=options)


def test_it_runs_in_a_process_of_its_own(backend):
    solution = dispatch().solve(solver=backend.name, isolate=True)
    assert (solution.status, solution.objective) == ("optimal", approx(2507))
