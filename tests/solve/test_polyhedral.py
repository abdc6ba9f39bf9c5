import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.report.inspection import Preview
from gridlang.solvers import polyhedral
from gridlang.solvers.options import Options
from tests.solve.by_hand import Study, cable, constant, dot

approx = pytest.approx


def cable_by_power_flow(banks):
    current = 0.0
    for _ in range(100):
        current = ((0.05 + 0.8 * current) ** 2 + (0.04 + 0.6 * current - 0.009 * banks) ** 2) / 1.1025
    return 0.8 * current + 1e-5 * banks


@pytest.mark.parametrize("cones", [None, "exact"])
def test_small_losses_are_not_lost(cones):
    if cones:
        pytest.importorskip("pyscipopt")
    solution = cable().solve(cones=cones)
    best = min(map(cable_by_power_flow, range(6)))
    assert (solution.status, solution.solver) == ("optimal", "SCIP" if cones else "HIGHS")
    assert solution.objective == approx(best, rel=1e-6)
    assert best * (1 - 1e-4) <= solution.bound <= best * (1 + 1e-6)
    assert [record.effect for record in solution.records] == ([] if cones else ["relaxation"] * 2)


def test_a_coarse_polyhedron_is_refined_until_the_gap_closes(monkeypatch):
    monkeypatch.setattr(polyhedral, "first_accuracy", lambda gap: 0.5)
    solution = cable().solve(gap=1e-6)
    assert solution.status == "optimal"
    assert solution.objective == approx(min(map(cable_by_power_flow, range(6))), rel=2e-6)
    assert sum(row.phase == "polyhedron" for row in solution.history) > 1


def test_the_rewrite_is_listed_without_solving():
    model = cable().model
    assert [record.origin.name for record in Preview.of(model, Options()).records] == ["branch_flow", "thermal"]
    assert Preview.of(model, Options(cones="exact")).records == ()


def test_whole_points_inside_the_polyhedron_but_outside_the_cone_are_infeasible():
    study = Study()
    n = study.var("n", 0, 1, size=2, integer=True)
    study.cone("ring", [n - 0.5], constant(np.sqrt(0.5) * (1 - 1e-4)))
    assert study.minimize(dot([1, 1], n)).solve(gap=0.04).status == "infeasible"


def test_squares_with_no_bounds():
    study = Study()
    n = study.var("n", integer=True)
    solution = study.minimize(n * -2000.6, [n]).solve(gap=1e-6)
    assert solution.status == "optimal"
    assert solution.objective == approx(1000**2 - 2000.6 * 1000, rel=1e-6)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_integer_cones_and_squares_agree_with_enumeration(seed):
    random = np.random.default_rng(seed)
    shape, centre, cost, pull = random.normal(size=(4, 3)), random.normal(size=4), *random.normal(size=(2, 3))
    study = Study()
    n = study.var("n", -2, 2, size=3, integer=True)
    study.cone("ellipsoid", [dot(shape, n) - centre], constant(2.0))
    solution = study.minimize(dot(cost, n), [dot(pull, n) - 1]).solve()
    points = np.array(list(itertools.product(range(-2, 3), repeat=3)))
    inside = points[np.linalg.norm(points @ shape.T - centre, axis=1) <= 2]
    assert solution.status == ("optimal" if len(inside) else "infeasible")
    if len(inside):
        best = min(inside @ cost + (inside @ pull - 1) ** 2)
        assert solution.objective == approx(best, rel=1e-4)
        assert solution.bound <= best + 1e-7
