"""Benders decomposition: a master takes the investments, and learns from cuts what each period and scenario costs."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.reformulate.one_piece import one_piece
from gridlang.reformulate.partition import Partition
from gridlang.solve.answer import Answer
from gridlang.solve.certain import Compiled, in_one_piece, solve_certain
from gridlang.solve.checkpoint import Checkpoint
from gridlang.solve.executor import Executor, executor_for
from gridlang.solve.integers import settling_watch
from gridlang.solve.methods.benders.rounds import Rounds, Undecided
from gridlang.solve.methods.benders.split import record_of, split
from gridlang.solve.options import Options
from gridlang.solve.solution import Solution
from gridlang.solve.task import Task
from gridlang.solve.watch import Watch

_COLD_SOLVES = 10  # All the warm solves of a block take about as long as so many.


def preview(model: Model, options: Options) -> Model:
    compiled = Compiled.of(model := one_piece(model))
    record = record_of(split(compiled.lowered, compiled.program), model.objective.origin)
    return replace(model, records=(*model.records, record))


def solve(model: Model, options: Options) -> Solution:
    with ExitStack() as cleanup:
        search = _ByCuts(options, cleanup, Checkpoint(model, options, "benders"))
        return solve_certain(one_piece(model), options, search=search)


def _whole(answer: Answer, reason: str) -> Answer:
    return replace(answer, notes=(*answer.notes, f"{reason}, so it was solved in one piece."))


class _ByCuts:
    """A `Search`. All its solves share one executor, and the first has the checkpoint."""

    def __init__(self, options: Options, cleanup: ExitStack, checkpoint: Checkpoint | None = None) -> None:
        self._options, self._cleanup, self._checkpoint = options, cleanup, checkpoint
        self._executor: Executor | None = None

    def __call__(self, compiled: Compiled, options: Options, watch: Watch, start: Floats | None) -> Answer:
        objective = compiled.stated.objective.origin
        checkpoint, self._checkpoint = self._checkpoint, None
        partition = split(compiled.lowered, compiled.program)
        program = partition.program
        if program.contradiction is not None:
            return in_one_piece(compiled, options, watch, start)
        if len(np.unique(partition.block)) < 2:
            return _whole(in_one_piece(compiled, options, watch, start), "The study does not fall apart")
        task = Task(program, watch, options.gap, judge=compiled.judge, start=start)
        rounds = Rounds(task, partition, objective, options.inner(), self._executor_for(partition))
        try:
            answer = rounds.run(checkpoint)
            if answer.x is not None and not program.integer.any():
                answer = replace(answer, slopes=rounds.slopes(answer.x, settling_watch(watch)))
        except Undecided:
            return _whole(in_one_piece(compiled, options, watch, start), "Cuts did not bound the study")
        finally:
            rounds.blocks.discard()
        return replace(answer, records=(record_of(partition, objective),))

    def _executor_for(self, partition: Partition) -> Executor:
        if self._executor is None:
            work = partition.program.counts["nonzeros"] * _COLD_SOLVES
            self._executor = self._cleanup.enter_context(executor_for(self._options, partition.count, work))
        return self._executor
