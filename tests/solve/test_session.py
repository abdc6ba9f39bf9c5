import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from gridlang.conic.program import assemble
from gridlang.model.affine import Affine
from gridlang.solvers import session as session_module
from gridlang.solvers.options import Options
from gridlang.solvers.session import Session
from tests.solve.by_hand import Study, constant, dispatch, dot
from tests.solvers import COMMERCIAL, needs

approx = pytest.approx


def set_constant(session, kind, row, value):
    parts = session.program.parts
    parts[kind] = parts[kind] + np.where(np.arange(len(parts[kind])) == row, value - parts[kind].constant, 0)
    session.take_up(session.program.with_parts(parts))


@pytest.mark.parametrize(
    "options", [Options(isolate=True), *map(Options, ("HIGHS", *COMMERCIAL))], ids=lambda each: each.solver
)
def test_warm_solves_agree_with_fresh_ones_through_every_kind_of_change(monkeypatch, options):
    needs(options.solver)
    if options.solver != "COPT":  # Some of its warm rays prove nothing.
        monkeypatch.setattr(session_module, "solve_program", None)  # No solve may need the cold path.
    random = np.random.default_rng(1)
    study = Study()
    x = study.var("x", -300, 500, size=5)
    study.at_most("rows", dot(random.normal(size=(4, 5)) * 40, x), 2000)
    study.equal("sum", dot(np.ones(5), x), 100)
    session = Session(study.minimize(dot(random.normal(size=5), x) + 3).program, options)
    seen = set()
    for step in range(60):
        width, one = session.program.width, random.integers(0, 4, 1)
        columns = Affine.of_columns(np.arange(width))
        match step % 6:
            case 0:
                session.set_bounds(one, -random.uniform(0, 400), random.uniform(0, 400))
            case 1:
                session.set_costs(one, random.normal() * 100)
            case 2:
                set_constant(session, 1, one, random.choice([-1e4, -900.0, 500.0]))
            case 3:
                session.add_rows(dot(random.normal(size=width), columns) - 50, equal=step % 24 == 3)
            case 4:
                session.add_columns(np.array([0.0]), np.array([70.0]), -1.0)
            case 5:
                set_constant(session, 0, 0, -1e5 if step % 12 == 5 else -100)
        program, answer = session.program, session.solve()
        rows = program.inequalities.take(np.isfinite(program.inequalities.constant))
        sides = [part for each in (rows, program.equalities) for part in (each.widened(program.width), -each.constant)]
        fresh = linprog(program.cost, *sides, bounds=np.column_stack([program.lower, program.upper]))
        seen.add(answer.status)
        assert answer.status == ("optimal" if fresh.success else "infeasible")
        if fresh.success:
            assert answer.objective == approx(fresh.fun + 3)
            assert answer.duals[0] == approx(-fresh.eqlin.marginals, abs=1e-7)
    assert seen == {"optimal", "infeasible"}


@pytest.mark.parametrize("with_cone", [False, True])
def test_the_reduced_cost_of_a_fixed_column_is_the_slope_of_the_optimum(with_cone):
    study = Study()
    capacity, output = study.var("capacity", 1, 1), study.var("output")
    if with_cone:
        study.cone("limit", [output], capacity, constant(4))  # The optimum is -6 sqrt(capacity).
    else:
        study.at_most("limit", output, capacity * 2)
    program = assemble(study.minimize(output * -3).model, keep=np.array([0]))
    session = Session(program)
    for size in (4.0, 9.0):
        session.fix(program.positions(np.array([0])), size)
        answer = session.solve()
        assert answer.objective == approx(-6 * np.sqrt(size) if with_cone else -6 * size)
        assert answer.reduced_costs[0] == approx(-3 / np.sqrt(size) if with_cone else -6, rel=1e-4)


def test_a_session_can_be_sent_to_a_worker_and_take_squares():
    session = Session(dispatch().program)
    assert session.solve().requirement_duals(sense=1)["balance"] == approx([30])
    copy = pickle.loads(pickle.dumps(session))
    assert copy.solve().objective == approx(2507)
    copy.take_up(replace(copy.program, squares=Affine.of_columns(np.array([1]))))
    assert copy.solve().x == approx([100, 25, 25], abs=1e-3)


def test_a_warm_solve_that_runs_out_of_pivots_is_done_afresh(monkeypatch):
    study = Study()
    x = study.var("x", 0, 10, size=3)
    study.at_most("room", dot([[1, 2, 1], [2, 1, 1]], x), 12)
    session, fresh = Session(study.minimize(dot([-1, -1, 0], x)).program), []
    assert session.solve().objective == approx(-8)
    session._warm.solver._be_patient(1)
    solve = session_module.solve_program
    monkeypatch.setattr(session_module, "solve_program", lambda *given, **start: fresh.append(1) or solve(*given))
    session.set_costs(np.arange(3), [1, 1, -1])
    assert session.solve().objective == approx(-10)
    assert fresh == [1]
