"""A plan comes before its proof, and the time limit holds."""

import itertools
import math
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import gridlang
from gridlang.algorithms import extensive
from gridlang.algorithms.branching import Branching
from gridlang.algorithms.cases.algorithm import CaseGeneration
from gridlang.algorithms.contingencies.algorithm import ContingencyGeneration
from gridlang.algorithms.extensive import Direct
from gridlang.elaborate import elaborate_text
from gridlang.solvers import backends, child_process, continuous
from gridlang.solvers.backends.base import Reply
from gridlang.solvers.backends.controls import controls_for
from gridlang.solvers.certain import solve_program
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline, Limit
from gridlang.solvers.options import Options
from gridlang.solvers.rounding import repaired
from gridlang.solvers.workers import Workers
from gridlang.uncertainty.kinds import checked
from tests.solve.temporal.systems import system

SAMPLES = Path(__file__).parents[2] / "samples"
PLANTS = """
axis day = 1..2
total cost
component Plant {{
  param size
  param price
  var output[day] in 0 .. size
}}
candidate plants: Plant = table(\"""name,size,price,capex\na,50,10,300\nb,40,20,200\nc,45,35,90\nd,60,50,60\""") {{
  param capex
  cost += capex * present
}}
var shed[day] in 0 .. {shed}
let running = sum(Plant.price * Plant.output) + 900 * sum(shed)
require meet: sum(Plant.output over Plant) + shed >= load
{more}
"""
CERTAIN = "let load = 70\nminimize cost + running\n"
SURGES = """
uncertain surge[day] in 0 .. 1 { sum(surge) <= 1.5 }
let load = 70 + 20 * surge
adapt all over day to surge
minimize cost + worst(running)
"""
FAULTS = "let load = 70\noutage fault: 1 of plants\nadapt all over day to fault\nminimize cost + nominal(running)"


def first_plan(algorithm, text):
    deadline = Deadline.start(options := Options())
    with Workers(options) as workers:
        run = algorithm.of(checked(elaborate_text(text)), options, deadline, workers)
        run.seek_plan(deadline)
        return run.solution()


@pytest.mark.parametrize(
    ("shed", "more", "cost"),
    [
        (70, "", 2 * 900 * 70),  # Nothing is built.
        (0, "", 650 + 2 * (500 + 400)),  # Everything is.
        (0, "require purse: sum(plants.capex * plants.present * 1) + 1e-3 * sum(Plant.output) <= 520", 500 + 1800),
    ],
)
def test_a_first_plan_builds_nothing_or_everything_or_what_the_relaxation_wants(shed, more, cost):
    plan = first_plan(Direct, PLANTS.format(shed=shed, more=CERTAIN + more))
    assert plan.objective == approx(cost) and plan.duals["meet"].min() > 0


@pytest.mark.parametrize(("algorithm", "more"), [(CaseGeneration, SURGES), (ContingencyGeneration, FAULTS)])
def test_a_first_plan_under_uncertainty_is_proved_like_any_other(algorithm, more):
    text = PLANTS.format(shed=0, more=more)
    plan, best = first_plan(algorithm, text), gridlang.compile_text(text).solve(method="direct")
    assert plan.status in ("feasible", "optimal") and plan.objective >= best.objective * (1 - 1e-6)


def test_a_guess_is_mended_to_meet_the_rows_among_its_integers():
    text = "axis k = 1..3\nvar n[k]: binary\nvar x in 0 .. 1\nrequire r: sum(n) == 1\nminimize sum(n) + x"
    program = Compiled.of(elaborate_text(text)).program
    assert repaired(program, np.array([0.2, 0.45, 0.35]), Deadline.start(Options())).tolist() == [0, 1, 0]


@pytest.mark.parametrize("method", ["direct", "benders", "blocks"])
def test_a_search_that_runs_out_of_time_with_no_plan_still_gives_one_with_prices(monkeypatch, method):
    run = backends.run

    def never_finding(program, scaling, attempt, deadline, start=None):
        if not program.integer.any():
            return run(program, scaling, attempt, deadline, start)
        deadline.limit.of_search = -math.inf
        return backends.unscaled(Reply("stopped"), attempt.solver, program, scaling)

    monkeypatch.setattr(backends, "run", never_finding)
    text = PLANTS.format(shed=0, more=CERTAIN + "report price = sum(dual(meet))")
    result = gridlang.compile_text(text).solve(method=method, time_limit=100)
    assert result.objective is not None and result.reports["price"] > 0


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(0, 10_000))
def test_a_search_by_relaxations_finds_the_best_of_all_choices(seed):
    model = elaborate_text(system(seed, lumpy=True, hours=4, plain=True))
    deadline, program = Deadline.start(options := Options(gap=1e-6)), Compiled.of(model).program
    choices = itertools.product((0.0, 1.0), repeat=int(program.integer.sum()))
    fixed = (program.relaxed().with_bounds(program.integer, each, each) for each in choices)
    best = min(solve_program(each, options, deadline).objective for each in fixed)
    with Workers(options) as workers:
        state = Direct.of(model, options, deadline, workers).state
        list(Branching(state, workers).steps())
    assert state.is_closed and state.objective == approx(best, rel=2e-6)


@pytest.mark.parametrize(("more", "status"), [("", "optimal"), ("require one: sum(plants.present) <= 1", "infeasible")])
def test_few_integers_over_a_large_program_take_that_search(monkeypatch, more, status):
    monkeypatch.setattr(extensive, "has_few_integers", lambda program: True)
    heard, text = [], PLANTS.format(shed=0, more=CERTAIN + more)
    result = gridlang.compile_text(text).solve(progress=heard.append)
    assert result.status == status and "branching" in {each.phase for each in heard}
    assert status == "infeasible" or result.objective == approx(500 + 1800)


@given(st.floats(0, 1e5), st.floats(0, 1e5), st.floats(0, 1e5))
def test_overtime_ends_within_the_allowance_and_the_search_has_half_the_time(seconds, settling, reporting):
    limit = Limit.of(0, seconds, settling, reporting)
    assert seconds / 2 <= limit.of_search <= limit.of_overtime <= seconds + max(0.05 * seconds, 2) / 2


def test_overtime_stops_at_the_limit_but_a_last_resort_does_not():
    deadline = Deadline.start(Options(time_limit=0))
    assert deadline.is_over and 0 < deadline.overtime(60).remaining <= 1 < 30 < deadline.last_resort(60).remaining


def test_a_process_that_overstays_is_ended():
    process = child_process.ChildProcess()
    with pytest.raises(child_process.Overdue):
        process.call(time.sleep, 600, patience=0.05)
    assert process.has_ended


def test_a_solver_is_given_only_the_time_that_the_limit_leaves():
    with controls_for("HIGHS", Deadline.start(Options(time_limit=100))) as controls:
        assert 90 < controls.seconds < controls.patience < 105


@pytest.mark.parametrize("loss", [child_process.Overdue(), child_process.Crash("killed")])
def test_a_solver_that_is_lost_leaves_the_last_plan_that_it_sent(monkeypatch, loss):
    call = child_process.ChildProcess.call

    def lost_after_a_search(process, *arguments, **more):
        reply = call(process, *arguments, **more)
        if reply.duals is None:
            raise loss
        return reply

    monkeypatch.setattr(child_process.ChildProcess, "call", lost_after_a_search)
    result = gridlang.compile_text(PLANTS.format(shed=0, more=CERTAIN)).solve(isolate=True)
    assert (result.status, result.objective) == ("feasible", approx(500 + 1800))


def test_an_interior_point_that_the_clock_cuts_short_is_kept_if_it_is_nearly_a_plan(monkeypatch):
    run = backends.run

    def cut_short(program, scaling, attempt, deadline, start=None):
        found = run(program, scaling, attempt, deadline, start)
        deadline.limit.of_search = -math.inf
        return backends.Answer("feasible", program, found.solver, found.x * (1 - 5e-6), found.duals)

    monkeypatch.setattr(backends, "run", cut_short)
    monkeypatch.setattr(continuous, "is_large", lambda program: True)
    result = gridlang.compile_text("var x in 0 .. 9\nrequire r: x >= 4\nminimize x").solve(time_limit=100)
    assert result.objective == approx(4, rel=1e-5) and "not the usual 1e-06" in result.notes[0]


@pytest.mark.slow
def test_an_expansion_with_reactors_has_a_secure_plan_before_its_first_search():
    params = {"secure": True, "reactors": True, "stages": 2, "growth": 0.27}
    cancel, phases = threading.Event(), []

    def stop_at_a_plan(now):
        phases.append(now.phase)
        if now.objective is not None:
            cancel.set()

    result = gridlang.compile(SAMPLES / "expansion.grid", params=params).solve(cancel=cancel, progress=stop_at_a_plan)
    assert result.status == "feasible" and result.gap < 0.1 and "master" not in phases[: phases.index("secure")]
