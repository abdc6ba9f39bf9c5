"""A study solved for every combination of some params' values, into one table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from gridlang.analysis.study import solve_study
from gridlang.api.runs import Run
from gridlang.elaborate import Inputs, ParsedStudy
from gridlang.errors import GridError, Span, fault
from gridlang.model.model import Model
from gridlang.report.snapshot import snapshot
from gridlang.report.sweep import SweepRun
from gridlang.solvers.deadline import Deadline, interruptible
from gridlang.solvers.options import Options
from gridlang.solvers.workers import executor_for
from gridlang.solvers.workers.executor import Placed, Reply

MOST_RUNS = 100_000
_HARDER = 1000  # How much more a nonzero costs among integers or uncertainty.


def sweep(
    first: Run, varied: Mapping[str, Sequence[str]], options: Options, tick: Callable[[int, int], None]
) -> list[SweepRun]:
    """`tick` hears how many runs are done, and of how many. After Ctrl-C none starts; after a second, none ends."""
    if (count := math.prod(map(len, varied.values()))) > MOST_RUNS:
        raise fault(Span("--vary"), f"this makes {count:,} runs, and the limit is {MOST_RUNS:,}")
    trials = [SweepRun(dict(zip(varied, values, strict=True))) for values in itertools.product(*varied.values())]
    study = replace(first.study, folder=first.study.folder.absolute())
    inputs = replace(first.inputs, folders=dict.fromkeys(first.inputs.settings, str(Path.cwd())))
    with (
        executor_for(options, count, count * work_of(first.model)) as executor,
        suppress(KeyboardInterrupt),
        interruptible(Options()) as deadline,
    ):
        placed = executor.place([_Runner(study, inputs, on_one_worker(options))] * executor.workers)
        done = itertools.count(1)

        def receive(number: int, trial: SweepRun) -> None:
            trials[number] = trial
            tick(next(done), count)

        side_by_side(placed, _Runner.run, [each.settings for each in trials], receive, deadline)
    return trials


def side_by_side(
    placed: Placed,
    work: Callable[..., Reply],
    jobs: Sequence,
    receive: Callable[[int, Reply], None],
    deadline: Deadline,
) -> None:
    """`work(block, job)` for each job, until an interruption. `receive` gets each reply with the number of its job."""
    waiting = iter(range(len(jobs)))

    def feed(worker: int) -> None:
        """Jobs differ in length, so each worker takes the next when it is free."""
        try:
            while not deadline.interrupted and (number := next(waiting, None)) is not None:
                receive(number, *placed.call_each(work, [(worker, jobs[number])]))
        except BaseException:
            deadline.interrupt()
            raise

    threads = ThreadPoolExecutor(min(len(placed), 256))
    try:
        others = [threads.submit(feed, worker) for worker in range(1, len(placed))]
        feed(0)
        for other in others:
            other.result()
    finally:
        threads.shutdown(wait=False)  # After a failure, the threads end when their workers are stopped.


def on_one_worker(options: Options) -> Options:
    return replace(options.inner(), workers=1, scheduler=None)


def work_of(model: Model) -> float:
    """Of one solve, as `executor_for` counts it."""
    is_hard = bool(model.uncertainties) or model.is_integer().any()
    return sum(rows.body.matrix.nnz for rows in model.rows) * (_HARDER if is_hard else 1)


@dataclass(frozen=True)
class _Runner:
    study: ParsedStudy
    inputs: Inputs
    options: Options

    def run(self, settings: dict[str, str]) -> SweepRun:
        try:
            model = self.study.elaborate(replace(self.inputs, settings={**self.inputs.settings, **settings}))
            return SweepRun.of(settings, snapshot(solve_study(model, self.options), {}))
        except GridError as error:
            return SweepRun(settings, "fault", faults=error.diagnostics)
