"""Draws stay in their set, and spread over it as uniform ones would."""

import numpy as np
import pytest

from gridlang.analysis.evaluate.draws import draws_of
from gridlang.analysis.evaluate.trial import Trial
from gridlang.elaborate import elaborate_text
from gridlang.uncertainty.sets.checks import with_checked_sets


def drawn(declaration, size=3):
    model = elaborate_text(f"axis town = 1..{size}\n{declaration}\nvar x in 0 .. 1\nminimize x")
    return draws_of(with_checked_sets(model), Trial(draws=2000))[0]


@pytest.mark.parametrize(
    ("declaration", "order"),
    [("in -1 .. 1", np.inf), ("in -1 .. 1 { sum(abs(u)) <= 1 }", 1), ("{ norm(u) <= 1 }", 2)],
)
def test_the_share_within_a_radius_is_its_cube(declaration, order):
    draws = drawn(f"uncertain u[town] {declaration}")
    radius = np.linalg.norm(draws, order, axis=1)
    assert radius.max() <= 1 + 1e-6
    assert np.mean(radius < 0.8) == pytest.approx(0.8**3, abs=0.04)
    assert draws.mean(axis=0) == pytest.approx([0, 0, 0], abs=0.05)


def test_a_flat_set_is_walked_along():
    draws = drawn("uncertain u[town] in 0 .. 1 { sum(u) == 1 }")
    assert draws.sum(axis=1) == pytest.approx(np.ones(2000))
    assert np.mean(draws[:, 0] > 0.5) == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize(("size", "row"), [(4, "sum(u) == 2"), (24, "sum(u) == 12"), (24, "sum(u) <= 12")])
def test_a_discrete_set_gives_its_own_points(size, row):
    draws = drawn(f"uncertain u[town]: binary {{ {row} }}", size)
    assert np.isin(draws, (0, 1)).all() and draws.sum(axis=1).max() == size / 2
    assert np.ptp(draws.mean(axis=0)) < 0.08 and len(np.unique(draws, axis=0)) >= min(size**2 / 3, 1000)
