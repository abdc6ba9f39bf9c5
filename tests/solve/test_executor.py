import os
import pickle
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gridlang
from gridlang.errors import GridError
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.workers import executor_for
from gridlang.solvers.workers.executor import InProcess
from gridlang.solvers.workers.local import LocalProcesses


@pytest.mark.parametrize("make", [InProcess, lambda: LocalProcesses(2)], ids=["in process", "local processes"])
def test_blocks_keep_their_state_and_replies_their_order(make):
    with make() as executor:
        first, second = executor.place([[1], [2], [3]]), executor.place([[9]])
        first.call(list.append, 0)
        first.call_each(list.append, [(2, "a"), (0, "b"), (2, "c")])
        assert first.call(list.copy) == [[1, 0, "b"], [2, 0], [3, 0, "a", "c"]]
        assert second.call(list.copy) == [[9]]
        with pytest.raises(IndexError):
            first.call(list.pop, 7)
        homes = first.call(lambda block: os.getpid())
        assert len(set(homes)) == executor.workers


def test_a_worker_whose_blocks_grow_keeps_them():
    def grow(block):
        block.append(b"x" * 400_000_000)
        time.sleep(1.1)  # loky looks at a worker's memory once a second.

    with LocalProcesses(1) as executor:
        placed = executor.place([[]])
        placed.call(grow)
        assert placed.call(len) == [1]


def test_small_jobs_start_no_process():
    assert isinstance(executor_for(Options(), blocks=100, work=1000), InProcess)
    assert isinstance(executor_for(Options(), blocks=1, work=1e12), InProcess)


def test_workers_are_as_many_as_asked_for_and_a_dead_one_is_a_fault():
    assert isinstance(executor_for(Options(workers=1), blocks=100, work=1e12), InProcess)
    with executor_for(Options(workers=5), blocks=2, work=1) as executor:
        assert executor.workers == 2
        with pytest.raises(GridError, match="a worker process died"):
            executor.place([1]).call(os._exit)


def test_a_watch_travels_with_the_time_that_remains():
    deadline = Deadline.start(Options(time_limit=1000, progress=lambda progress: None))
    sent = pickle.loads(pickle.dumps(deadline.within(100)))
    assert 50 < sent.remaining <= 100 and not sent.speaks
    deadline.interrupt()
    assert pickle.loads(pickle.dumps(deadline)).is_over


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "host.py"
    script.write_text(
        "from gridlang.solvers.workers.local import LocalProcesses\n"
        "print('started')\n"
        "with LocalProcesses(2) as executor:\n"
        "    print(executor.place([1, 2, 3]).call(lambda block, factor: block * factor, 10))\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(gridlang.__file__).parents[1])}
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, env=environment, timeout=120)
    assert (run.stdout, run.stderr) == ("started\n[10, 20, 30]\n", "")


def test_workers_end_when_their_parent_is_killed():
    script = (
        "import os\n"
        "from gridlang.solvers.workers.local import LocalProcesses\n"
        "executor = LocalProcesses(1)\n"
        "executor.place([1])\n"
        "os.kill(os.getpid(), 9)\n"
    )
    # The output stays open, and the run unfinished, for as long as a worker lives.
    root = Path(gridlang.__file__).parents[1]
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=root, timeout=120).returncode == -9
