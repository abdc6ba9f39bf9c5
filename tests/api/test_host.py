"""A host stays in control: of when a solve ends, of its own exceptions, and of its own process."""

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import highspy
import numpy as np
import pytest

import gridlang
from gridlang.solvers import child_process, deadline
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.interruption import Interruption
from gridlang.solvers.options import Options
from gridlang.solvers.workers import executor_for
from tests import commands
from tests.commands import FIXTURES, ISLAND
from tests.conformance.cells import study_of

pytestmark = pytest.mark.slow

approx = pytest.approx
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="finds a process's children under /proc")

# Plans are easy to find, and the best is very hard to prove.
SPLIT = f"""
axis row = 1..5
axis item = 1..40
param weight[row, item] = {np.random.default_rng(0).integers(0, 100, (5, 40)).tolist()}
var chosen[item]: binary
minimize sum(abs(sum(weight * chosen over item) - 1000)) + 100
"""
SCENARIOS = study_of(("two-stage",), ("free",)).text()


@pytest.fixture(autouse=True)
def eager_progress(monkeypatch):
    monkeypatch.setattr(deadline, "_SECONDS_BETWEEN_TICKS", 0.0)


def children(parent=None):
    tasks = Path(f"/proc/{parent or os.getpid()}/task")
    found = {int(child) for task in tasks.iterdir() for child in (task / "children").read_text().split()}
    return {child for child in found if b"child_process" in Path(f"/proc/{child}/cmdline").read_bytes()}


@pytest.mark.parametrize("isolate", [False, True])
def test_another_thread_cancels_a_solve_and_gets_its_best_plan(isolate):
    has_plan, cancel = threading.Event(), threading.Event()
    threading.Thread(target=lambda: has_plan.wait(60) and cancel.set(), daemon=True).start()
    result = gridlang.compile_text(SPLIT).solve(
        cancel=cancel, isolate=isolate, time_limit=60, progress=lambda now: now.objective and has_plan.set()
    )
    assert result.status == "feasible" and result.bound < result.objective
    assert result.notes[-1] == "The caller's `cancel` ended the solve before the gap closed."


@pytest.mark.parametrize("method", ["direct", "benders", "blocks", "admm"])
def test_a_cancelled_solve_starts_none_of_its_analyses(method):
    cancel = threading.Event()
    cancel.set()
    result = gridlang.compile_text(SCENARIOS).solve(cancel=cancel, method=method, scenario_values=True)
    assert result.status == "stopped" and any("`cancel`" in note for note in result.notes)


def wait_to_be_stopped(_, clock):
    while not clock.is_over:
        time.sleep(0.01)
    return clock.interrupted


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_an_interruption_reaches_a_busy_worker():
    cancel = threading.Event()
    options = Options(workers=2, time_limit=60, interruption=Interruption(cancel))
    with executor_for(options, 2, 1) as executor:
        placed = executor.place([1, 2])
        threading.Timer(0.2, cancel.set).start()
        clock = Deadline.start(options)
        assert placed.call(wait_to_be_stopped, clock) == [True, True] and clock.remaining > 0


@pytest.mark.parametrize("kind", [ValueError, StopIteration, MemoryError, SystemExit, gridlang.GridError])
@pytest.mark.parametrize(
    ("text", "phase", "options"),
    [
        (SPLIT, "search", {}),
        (SCENARIOS, "interior point", {"solver": "CLARABEL"}),
        ("var x in 0 .. 1\nrequire r: x >= 2\nminimize x", "explaining", {}),
    ],
    ids=["HiGHS", "Clarabel", "an optional part"],
)
def test_an_exception_in_progress_reaches_the_caller(text, phase, options, kind, capfd):
    error = kind()

    def progress(now):
        if now.phase == phase:
            raise error

    with pytest.raises(kind) as raised:
        gridlang.compile_text(text).solve(progress=progress, time_limit=60, **options)
    assert raised.value is error and tuple(capfd.readouterr()) == ("", "")


def test_an_exception_in_progress_ends_an_evaluation_and_an_isolated_solve():
    program = gridlang.compile_text(SCENARIOS)
    with pytest.raises(ZeroDivisionError):
        program.evaluate(program.solve(), draws=5, progress=lambda now: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        gridlang.compile_text(SPLIT).solve(progress=lambda now: 1 / 0, time_limit=60, isolate=True)


def by_benders(workers):
    return gridlang.compile_text(SCENARIOS).solve(method="benders", workers=workers).objective


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_inside_a_pool_the_workers_fall_back_to_one_process():
    alone = gridlang.compile_text(SCENARIOS).solve(threads=3).objective  # A fork has none of HiGHS's threads.
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(by_benders, [2]).get(60) == approx(alone, rel=1e-4)


def test_the_hosts_own_highs_and_ours_may_differ_in_their_threads():
    def hosts_own(threads):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run()

    program = gridlang.compile(ISLAND)
    assert program.solve().status == "optimal" and hosts_own(3) == highspy.HighsStatus.kOk
    assert program.solve(threads=2).solver == "HIGHS" and hosts_own(4) == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


@on_linux
@pytest.mark.parametrize(("crashes", "status"), [(1, "optimal"), (99, "stopped")])
def test_an_isolated_solver_that_crashes_costs_only_its_attempt(crashes, status, monkeypatch):
    call, left = child_process.ChildProcess.call, iter(range(crashes))

    def crashing(process, function, *arguments, **callbacks):
        if next(left, None) is None:
            return call(process, function, *arguments, **callbacks)
        return call(process, signal.raise_signal, signal.SIGSEGV)

    monkeypatch.setattr(child_process.ChildProcess, "call", crashing)
    result = gridlang.compile_text("var n: integer in 0 .. 9\nrequire r: 2 * n <= 7\nmaximize n").solve(isolate=True)
    assert result.status == status and "HIGHS crashed (segmentation fault) in" in result.notes[-1]
    assert "numerical trouble" not in str(result) and not children()


@on_linux
def test_a_method_carries_on_when_a_crash_takes_its_warm_subproblems():
    killed = []

    def kill_once(now):
        if not killed and children() - before:
            killed.extend(children() - before)
            os.kill(killed[0], signal.SIGKILL)

    before, program = children(), gridlang.compile_text(SCENARIOS)
    result = program.solve(method="benders", isolate=True, progress=kill_once)
    assert (result.status, result.objective) == ("optimal", approx(program.solve().objective, rel=1e-4))
    assert "perhaps for lack of memory" in result.notes[-1]


def test_the_command_outlives_a_study_on_which_highs_dies():
    record = commands.gridlang("solve", FIXTURES / "faults" / "solver_dies.grid", "--json").json
    assert record["objective"] == approx(-3.59867e-06, rel=3e-3) or "crashed" in " ".join(record["notes"])


@on_linux
@pytest.mark.parametrize("presses", [1, 2])
def test_ctrl_c_keeps_the_plan_and_a_second_ends_the_command_even_if_its_solver_is_deaf(tmp_path, presses):
    words = [sys.executable, "-m", "gridlang", "solve", commands.written(tmp_path, SPLIT), "--verbose"]
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 A test runner may ignore it.
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*words, "--time-limit=60"], process_group=0, preexec_fn=heed, **streams) as command:
        next(line for line in command.stderr if line.startswith("HIGHS:") and "%" in line and "inf" not in line)
        (solver,) = children(command.pid)
        if presses == 2:
            os.kill(solver, signal.SIGSTOP)
        for _ in range(presses):
            os.killpg(command.pid, signal.SIGINT)
            time.sleep(0.2)
        out, err = command.communicate(timeout=30)
    assert (command.returncode, "Ctrl-C ended the solve" in out) == ((4, True) if presses == 1 else (130, False))
    assert "Traceback" not in err and not Path(f"/proc/{solver}").exists()


def test_verbose_shows_the_solvers_log_and_each_fallback_on_standard_error():
    quiet = commands.gridlang("solve", ISLAND, "--json")
    loud = commands.gridlang("solve", ISLAND, "--json", "--verbose", "--solver-option", "time_limit=0")
    assert "HIGHS:" not in quiet.err and "HIGHS: " in loud.err
    assert "gridlang: HIGHS" in loud.err and "falling back on" in loud.err
    assert "Try again without its options" in " ".join(loud.json["notes"])


def test_the_log_of_workers_reaches_the_hosts_logging(caplog):
    with caplog.at_level(logging.DEBUG, "gridlang"):
        by_benders(workers=2)
    assert {record.process for record in caplog.records if record.name == "gridlang.solver.HIGHS"} > {os.getpid()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--solver-option", "MIPFocus=1"], "`--solver` names no other"),
        (["--solver-option", "presolve=maybe"], "HIGHS cannot take the option `presolve=maybe`"),
        (["--solver-option", "objective_bound=5"], "belongs in the study"),
    ],
)
def test_an_option_that_would_do_nothing_or_harm_is_refused(words, message):
    ran = commands.gridlang("solve", ISLAND, *words)
    assert ran.code == 1 and message in ran.err


def test_an_option_of_a_solver_that_did_not_answer_is_noted():
    result = gridlang.compile(ISLAND).solve(solver_options={"max_step_fraction": 0.9, "presolve": "off"})
    assert [note for note in result.notes if "option" in note] == [
        "`max_step_fraction` is an option of CLARABEL, and this answer is from another solver."
    ]
