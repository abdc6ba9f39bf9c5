import numpy as np
import pytest

from gridlang.conic.polyhedron import depth_for, error_of, polyhedron, tangents
from gridlang.solvers.session import Session
from tests.solve.by_hand import Study, cable, constant


def reaches(program, directions):
    """How far the program's first columns can go in each direction."""
    session = Session(program)
    for direction in directions:
        session.set_costs(np.arange(len(direction)), -direction)
        yield -session.solve().objective


@pytest.mark.parametrize("legs", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("accuracy", [0.5, 1e-2, 1e-4])
def test_the_measured_error_is_within_the_stated_one(legs, accuracy):
    study = Study()
    study.cone("ball", [study.var("x", size=legs)], constant(1))
    directions = np.random.default_rng(legs).normal(size=(40, legs))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    reach = np.array(list(reaches(polyhedron(study.program, accuracy), directions)))
    stated = error_of(depth_for(accuracy, legs), legs)
    assert reach.min() >= 1 - 1e-8  # It holds the whole ball.
    assert stated / 2 <= reach.max() - 1 + 1e-8
    assert reach.max() - 1 <= stated + 1e-8 <= accuracy + 1e-8


def test_each_cone_of_a_block_keeps_its_own_legs():
    study = Study()
    study.cone("balls", [study.var("x", size=9)], constant(1, 10, 100))
    reach = list(reaches(polyhedron(study.program, 1e-4), np.eye(9)))
    assert reach == pytest.approx(np.repeat([1, 10, 100], 3), rel=1e-4)


@pytest.mark.parametrize(("most", "near"), [(2e-4, None), (1.0, np.array([0, 1e-4]))], ids=["range", "answer"])
def test_balancing_keeps_a_small_factor_accurate(most, near):
    study = Study()
    p, current = study.var("p"), study.var("current", 0, most)
    study.at_most("small", current, 1e-4)
    study.cone("flow", [p, constant(0.006)], constant(1), current)
    (reach,) = reaches(polyhedron(study.program, 5e-3, near), [np.ones(1)])
    assert reach == pytest.approx(0.008, rel=1e-2)


def test_a_tangent_cuts_off_its_point_and_no_point_of_the_cone():
    program, random = cable().program, np.random.default_rng(0)
    outside = np.array([0.05, 0.04, 1e-3, 1.0, 1.0, 0])
    (plane,) = tangents(program, outside, slack=0.0)
    assert plane.body.at(outside) > 0
    for p, q, sending in random.uniform([-0.1, -0.1, 0.8], [0.1, 0.1, 1.1], (200, 3)):
        assert plane.body.at(np.array([p, q, (p**2 + q**2) / sending, sending, 1, 0])) <= 1e-15
