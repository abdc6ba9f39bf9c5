import numpy as np
import pytest

from gridlang.model.affine import Affine
from gridlang.model.evaluation import with_nodes
from gridlang.solvers.verify import TOLERANCE, worst_violation
from tests.solve.by_hand import Study, constant, dispatch, dot, entry, origin


def violation(study, *values):
    model = study.model
    return worst_violation(model, with_nodes(model.blocks, np.pad(np.array(values, float), (0, model.width))))


@pytest.mark.parametrize("power", [1e-9, 1.0, 1e9])
def test_a_miss_is_relative_to_its_row_in_any_unit(power):
    found = violation(dispatch(power=power), 101 * power, 49 * power, 0)
    assert (found.relative, found.absolute) == pytest.approx((1 / 101, power))
    assert (found.place, found.span.line) == ("limit[1]", 3)


def test_rounding_in_a_row_of_zeros_passes_and_a_real_leak_does_not():
    study = dispatch()
    study.at_most("no shedding", study.var("shed", 0))
    assert violation(study, 100, 50, 0, 1e-8).relative < TOLERANCE
    assert violation(study, 100, 50, 0, 1e-3).place == "no shedding"
    assert violation(study, 100, 50, 0, 1e-3).relative > TOLERANCE


def test_a_small_member_does_not_hide_behind_a_large_one():
    study = Study()
    study.at_least("served", study.var("x", 0, size=2), [1e6, 1])
    assert violation(study, 1e6, 0.9).relative > TOLERANCE


@pytest.mark.parametrize("as_nodes", [False, True])
def test_a_small_current_does_not_hide_behind_a_voltage_near_one(as_nodes):
    study = Study()
    p, voltage, current = study.var("p"), study.var("voltage", 0.8, 1.2), study.var("current", 0)
    if as_nodes:
        study.at_most("flow", study.draft.square(origin("p^2"), p), study.draft.product(origin("vl"), voltage, current))
    else:
        study.cone("flow", [p], voltage, current)
    assert violation(study, 0.01, 1, 1e-4).relative < 1e-12
    assert violation(study, 0.01, 1, 0.999e-4).relative == pytest.approx(1e-3)


def test_a_rotated_cone_needs_both_factors_at_least_zero():
    study = Study()
    x = study.var("x", size=3)
    study.cone("flow", [entry(x, 0)], entry(x, 1), entry(x, 2))
    assert violation(study, 1, -2, -2).relative == 1


def test_conditions_ranges_and_whole_numbers():
    study = Study()
    on = study.var("on", 0, 1, integer=True)
    output = study.var("output", 10, 20, conditions=(on,))
    study.at_most("curfew", output, 15, conditions=(on,))
    assert violation(study, 0, 0).relative == violation(study, 1, 12).relative == 0
    assert violation(study, 0, 12).place == violation(study, 1, 0).place == "output"
    assert violation(study, 1, 18).place == "curfew"
    assert violation(study, 0.9, 12).place == "on"


def test_nodes_are_worked_out_afresh():
    study = Study()
    x = study.var("x", size=2)
    study.at_most("peak", study.draft.largest(origin("max"), x, np.zeros(2, int)), 5)
    assert violation(study, 1, 10, 5).relative == pytest.approx(0.5)


def test_an_undefined_value_is_a_violation_and_an_infinite_side_is_none():
    study = Study()
    x = study.var("x", size=2)
    study.at_most("open", Affine.stack([dot([1, 1], x), constant(1)]), np.inf)
    assert violation(study, 1, 2).relative == 0
    assert violation(study, 1, np.nan).relative == np.inf
