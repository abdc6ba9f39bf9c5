"""A real Dask cluster, which these tests start on loopback, gives what local workers give."""

import os
import signal
import socket
import sys
import threading

import pytest

import gridlang
from gridlang.solvers.options import Options
from gridlang.solvers.workers import cluster as dask_executor
from gridlang.solvers.workers import executor_for
from tests.solve.temporal.systems import system

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

SYSTEM = """
axis day = 1..2
param demand[day] = [40, 70]
total cost
component Plant {
  param size
  param price
  param capex = 0
  var output[day] in 0 .. size
}
candidate plants: Plant = table(\"""name,size,price,capex\na,50,10,300\nb,40,20,200\nc,45,35,90\nd,60,50,60\""") {
  cost += capex * present
}
candidate store: Plant sizing size = table(\"""name,size,price,capex\ns,50,25,12\""") { cost += capex * size }
let running = sum(Plant.price * Plant.output)
require meet: sum(Plant.output over Plant) >= load
"""
SCENARIOS = f"""{SYSTEM}
axis future = 1..2
uncertain growth ~ scenarios(future, value = [0.8, 1.3])
let load = growth * demand
adapt all over day to growth
minimize cost + expected(running)
"""
SURGES = f"""{SYSTEM}
uncertain surge[day] in 0 .. 1 {{ sum(surge) <= 1.5 }}
let load = demand + 20 * surge
adapt all over day to surge
minimize cost + worst(running)
"""
FAULTS = f"""{SYSTEM}
let load = demand
outage fault: 1 of plants
adapt all over day to fault
minimize cost + nominal(running)
"""
STUDIES = {
    "benders": SCENARIOS,
    "blocks": """
axis day = 1..2
param load[day] = [3, 8]
var size in 0 .. 10
var on[day]: binary
var output[day] in 0 .. size
require meet: load <= output <= 10 * on
minimize size + sum(output + 4 * on)
""",
    "temporal": system(5, hours=9, plain=True),
    "ccg": SURGES,
    "eccg": SURGES,
    "contingencies": FAULTS,
    "stagewise": FAULTS,
    "admm": """
axis zone = ["east", "west"]
areas by zone
param price[zone] = [2, 5]
var output[zone] in 0 .. 60
require meet: sum(output) >= 80
minimize sum(price * output)
""",
}


@pytest.fixture(scope="module")
def cluster():
    quiet = {"worker.profile.enabled": False, "admin.tick.interval": "1s", "admin.system-monitor.interval": "10s"}
    with (
        pytest.importorskip("dask").config.set({f"distributed.{key}": each for key, each in quiet.items()}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
        ) as started,
    ):
        yield started


def course(program, **options):
    """Every objective and bound on the way, which would differ if one subproblem's answer did."""
    heard, listener = [], options.pop("progress", lambda progress: None)
    result = program.solve(**options, progress=lambda each: (heard.append(each), listener(each)))
    assert result.status == ("feasible" if options["method"] == "stagewise" else "optimal")
    return result.objective, [(each.objective, each.bound) for each in heard if each.phase == options["method"]]


@pytest.mark.parametrize("method", STUDIES)
def test_a_method_runs_on_the_cluster_and_resumes(cluster, method, tmp_path):
    program, tasks = gridlang.compile_text(STUDIES[method]), cluster.scheduler.n_tasks
    options = {"method": method, "checkpoint": tmp_path / "saved"}
    remote = course(program, **options, scheduler=cluster.scheduler_address)
    assert cluster.scheduler.n_tasks > tasks
    assert remote == course(program, method=method, workers=1)
    assert course(program, **options, resume=True)[0] == pytest.approx(remote[0], rel=1e-4)


def test_evaluate_runs_on_the_cluster(cluster):
    program, tasks = gridlang.compile_text(SURGES), cluster.scheduler.n_tasks
    plan = program.solve()
    remote = program.evaluate(plan, draws=8, scheduler=cluster.scheduler_address)
    assert cluster.scheduler.n_tasks > tasks
    assert remote.tables["samples"]["objective"].tolist() == pytest.approx(
        program.evaluate(plan, draws=8, workers=1).tables["samples"]["objective"].tolist(), rel=1e-12
    )


def test_blocks_are_sent_once_and_stay(cluster):
    sent = []

    class Block:
        def __reduce__(self):
            sent.append(self)
            return list, ()

    with executor_for(Options(scheduler=cluster.scheduler_address), blocks=3, work=0) as executor:
        placed = executor.place([Block(), Block(), Block()])
        for _ in range(3):
            placed.call(lambda block: block.append(os.getpid()))
        with pytest.raises(IndexError):
            placed.call(list.pop, 7)
        visits = placed.call(list.copy)
    first, second = visits[0][0], visits[1][0]
    assert len(sent) == 3 and visits == [[first] * 3, [second] * 3, [first] * 3]
    assert {first, second} == {worker.pid for worker in cluster.workers.values()}


def test_a_worker_killed_in_mid_run_changes_nothing(cluster):
    program, victim = gridlang.compile_text(SCENARIOS), cluster.workers[0].pid
    death = threading.Timer(0.3, os.kill, (victim, signal.SIGKILL))

    def freeze(progress):
        """So that it dies with a call waiting."""
        if progress.phase == "benders" and progress.iteration == 3 and death.ident is None:
            os.kill(victim, signal.SIGSTOP)
            death.start()

    remote = course(program, method="benders", scheduler=cluster.scheduler_address, progress=freeze)
    assert death.finished.is_set() and remote == course(program, method="benders", workers=1)


def test_no_scheduler_and_no_dask_are_faults(monkeypatch):
    monkeypatch.setattr(dask_executor, "SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        options = Options(scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(gridlang.GridError, match="cannot reach a Dask scheduler"):
            executor_for(options, blocks=1, work=0)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(gridlang.GridError, match=r"gridlang\[cluster\]"):
            executor_for(options, blocks=1, work=0)
