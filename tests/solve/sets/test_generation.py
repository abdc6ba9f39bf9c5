"""Free recourse, against one program over all the corners."""

import numpy as np
import pytest

from gridlang.algorithms import solve_model
from gridlang.elaborate import elaborate_text
from gridlang.solvers.options import Options
from gridlang.uncertainty.sets.separation import certificate, search
from tests.solve.sets.by_corners import SETS, Supply
from tests.studies import near, solve


def listed_cases(solution):
    """Of a study whose only set is `u[town]`."""
    table = solution.tables["worst_cases"]
    labels = list(dict.fromkeys(table["case"]))
    cases = np.zeros((len(labels), 3))
    for case, entry, value in zip(table["case"], table["entry"], table["value"], strict=True):
        cases[labels.index(case), int(entry[2]) - 1] = value
    return cases


@pytest.mark.parametrize(
    ("kind", "fixture"),
    [("polytope", None), ("box", "without_corners"), ("budget", "without_corners")]
    + [(kind, "without_shortcuts") for kind in SETS],
)
def test_every_search_agrees_with_all_corners(request, kind, fixture):
    study = Supply.random(len(kind) + len(fixture or ""), kind)
    if fixture:
        request.getfixturevalue(fixture)
    solution = solve_model(elaborate_text(study.text()), Options(gap=1e-6))
    assert solution.method == "ccg"
    if (optimum := study.optimum()) is None:
        assert solution.status == "infeasible"
    else:
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(optimum, rel=3e-6))


@pytest.mark.parametrize("kind", SETS)
def test_one_piece_agrees_with_all_corners(kind):
    study = Supply.random(1, kind)
    assert solve(study.text(), "direct").objective == near(study.optimum())


def test_integer_recourse_can_fail_between_corners():
    study = Supply.random(2, "box", whole=True)
    solution = solve_model(elaborate_text(study.text()), Options())
    assert study.optimum() is not None
    assert solution.status == "infeasible"
    assert np.abs(listed_cases(solution)).max() <= 1 + 1e-9
    assert study.optimum(listed_cases(solution)) is None


def test_a_rule_for_each_hour_proves_a_long_day(monkeypatch):
    monkeypatch.setattr(certificate, "_MOST_COEFFICIENTS", 0)
    monkeypatch.setattr(search, "failing_vertex", None)
    solved = solve("""
        axis hour = 1..12
        axis plant = 1..2
        uncertain load[hour] in 40 .. 60
        var ramp in 0 .. inf
        var output[plant, hour] in 0 .. 40
        adapt output to load
        require meet: sum(output over plant) == load
        require ramping: abs(output - prev(output over hour)) <= ramp
        minimize ramp
    """)
    assert solved.objective == near(10)
