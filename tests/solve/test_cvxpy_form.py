import cvxpy as cp
import numpy as np
import pytest

from gridlang.conic.cvxpy_form import CvxpyForm
from gridlang.model.affine import Affine
from tests.solve.by_hand import Study, cable, constant, disc, dispatch, dot


def test_the_value_is_the_programs_objective():
    assert CvxpyForm(disc().program).problem.solve(cp.CLARABEL) == pytest.approx(-11)
    assert CvxpyForm(dispatch().program).problem.solve(cp.HIGHS) == pytest.approx(2507)


def test_there_is_one_soc_for_each_size():
    study = cable()
    study.cone("another", [Affine.of_columns(np.array([2, 3]))], constant(9))
    cones = [each for each in CvxpyForm(study.program).problem.constraints if isinstance(each, cp.SOC)]
    assert sorted(each.cone_sizes() for each in cones) == [[3, 3], [4]]


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
def test_bounds_on_binaries_and_false_rows_reach_every_solver(solver):
    if solver not in cp.installed_solvers():
        pytest.skip(f"{solver} is not installed")
    study = Study()
    chosen = study.var("chosen", [0, 1, 0], [0, 1, 1], size=3, integer=True)
    study.at_most("room", chosen * 2, [3, 3, 1])
    assert CvxpyForm(study.minimize(dot([-1, 2, -4], chosen)).program).problem.solve(solver) == pytest.approx(2)
    study.equal("false", constant(0), 5)
    problem = CvxpyForm(study.program).problem
    problem.solve(solver)
    assert problem.status == cp.INFEASIBLE
