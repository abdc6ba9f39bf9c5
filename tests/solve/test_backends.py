"""What every back end must do. A new one is tested by being listed in `NAMES`."""

import numpy as np
import pytest

from gridlang.conic.scaling import no_scaling
from gridlang.solvers import backends
from gridlang.solvers.backends.base import Attempt
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.proofs import CLAIMS, dual_bound, proves_infeasible
from tests.solve.by_hand import Study, constant, disc, dispatch, dot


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
    found = backends.backend_named(request.param)
    if reason := found.why_unavailable():
        pytest.skip(reason[0])
    return found


def run(program, attempt):
    return backends.run(program, no_scaling(program), attempt, Deadline.start(Options()))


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
