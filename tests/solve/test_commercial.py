"""What the commercial solvers do beyond what every back end must: serve every method, and need a licence."""

import logging
import re

import numpy as np
import pytest

import gridlang
from gridlang.errors import GridError
from gridlang.solvers.backends import backend_named, commercial
from gridlang.solvers.backends.base import Attempt, Controls
from gridlang.uncertainty.sets.separation import search
from tests.conformance.cells import Cell
from tests.conformance.verdict import Answer, falsehoods
from tests.readers import optimum_of
from tests.solve.by_hand import Study, dispatch, dot
from tests.solve.test_backends import OPTIMA
from tests.solvers import COMMERCIAL, needs, why_not

CELLS = [
    "two-stage.free/benders/python",
    "two-stage.free/blocks/python",
    "certain/admm/python",
    "budget.free/ccg/python",
    "box.envelope/eccg/python",
    "outage.free/contingencies/python",
    "normal.affine/direct/python",
]


@pytest.mark.parametrize("solver", COMMERCIAL)
@pytest.mark.parametrize("cell", CELLS)
def test_it_serves_each_method_throughout(cell, solver, monkeypatch, caplog):
    needs(solver)
    monkeypatch.setattr(search, "vertices_of", lambda *_: None)  # So that an adversary is needed.
    cell = Cell.named(cell)
    program = gridlang.compile_text(cell.study.text())
    with caplog.at_level(logging.DEBUG, "gridlang.solver"):
        result = program.solve(solver=solver, method=cell.method, workers=1)
    assert (result.status, result.solver) == ("optimal", solver)
    assert not falsehoods(cell.study, Answer.of_result(result))
    assert {record.name for record in caplog.records} == {f"gridlang.solver.{solver}"}


@pytest.mark.parametrize("isolate", [False, True])
@pytest.mark.parametrize("solver", COMMERCIAL)
def test_a_licence_that_is_missing_or_too_small_is_named_as_such(solver, isolate):
    if reason := backend_named(solver).why_unavailable():
        pytest.skip(reason[0])
    study = Study()
    x = study.var("x", 0, 1, size=12_000)
    study.at_most("room", dot(np.arange(1, 12_001), x), 5)
    try:
        solution = study.maximize(dot(np.ones(12_000), x)).solve(solver=solver, isolate=isolate)
    except GridError as error:
        assert re.match(rf"--solver:1:1: error: {solver} has no licence for this solve: \S", str(error))
    else:
        assert solution.status == "optimal" and why_not(solver) is None  # It has a full licence here.


@pytest.mark.parametrize("solver", COMMERCIAL)
def test_one_that_is_not_installed_names_its_package(solver, monkeypatch):
    monkeypatch.setattr(commercial, "find_spec", lambda name: None)
    with pytest.raises(GridError, match="pip install"):
        dispatch().solve(solver=solver)


@pytest.mark.parametrize("solver", COMMERCIAL)
def test_it_is_given_the_threads(solver, monkeypatch):
    needs(solver)
    kind, given = backend_named(solver).instance, {}
    honest = kind.set_option
    monkeypatch.setattr(kind, "set_option", lambda self, *each: (given.update([each]), honest(self, *each)))
    assert dispatch().solve(solver=solver, threads=2).status == "optimal"
    assert given[kind.words.threads] == 2


@pytest.mark.parametrize("problem_class", ["LP", "QP", "MILP"])
def test_what_mosek_is_given_is_the_program(problem_class, tmp_path):
    """It loads and writes a program without a licence."""
    pytest.importorskip("mosek")
    (study, optimum), backend = OPTIMA[problem_class], backend_named("MOSEK")
    instance = backend.instance()
    commercial.Loaded(backend, instance, study().program, Attempt("MOSEK", careful=True, presolve=False), Controls())
    instance.task.writedata(str(tmp_path / "given.mps"))
    assert optimum_of(tmp_path / "given.mps", "HIGHS") == pytest.approx(optimum)


@pytest.mark.parametrize("name", COMMERCIAL)
def test_the_host_keeps_the_precision_of_its_own_arithmetic(name):
    needs(name)
    assert gridlang.compile_text("var x in 1 .. 2\nminimize x").solve(solver=name).objective == 1
    assert np.longdouble(1) + np.finfo(np.longdouble).eps > 1
