"""Benders decomposition: a master takes the investments, and learns from cuts what each period and scenario costs."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from gridlang.algorithms.benders.master import Master
from gridlang.algorithms.benders.rounds import Rounds
from gridlang.algorithms.benders.split import record_of, split
from gridlang.algorithms.benders.subproblems import BendersSubproblems, Undecided
from gridlang.algorithms.cases import algorithm as ccg
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.conic.partition import Partition
from gridlang.model.arrays import Floats
from gridlang.model.columns import Node, Op
from gridlang.model.model import Model
from gridlang.solvers.answer import Answer, dual_bound
from gridlang.solvers.certain import Compiled, in_one_piece, solve_certain
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import SETTLING_GAP, settling_deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.solvers.task import Task
from gridlang.solvers.verify import TOLERANCE
from gridlang.solvers.workers.executor import Executor, executor_for
from gridlang.uncertainty.kinds import one_piece
from gridlang.uncertainty.sets.one_piece import needs_search

_COLD_SOLVES = 10  # All the warm solves of a block take about as long as so many.
_PRICES = "Prices from cuts are only as sharp as the gap. For sharper ones, ask for a smaller `--gap`."
_NO_PRICES = "The cuts gave no prices that could be verified."


def preview(model: Model, options: Options) -> Model:
    model = ccg.preview(model, options) if needs_search(model) else one_piece(model)
    compiled = Compiled.of(model)
    record = record_of(split(compiled.lowered, compiled.program), model.objective.origin)
    return replace(model, records=(*model.records, record))


def solve(model: Model, options: Options) -> Solution:
    with ExitStack() as cleanup:
        if needs_search(model):
            preview(model, options)  # Refuses integer recourse now, not once the masters stop relaxing it.
            return ccg.solve(model, options, search=_ByCuts(options, cleanup))
        by_cuts = _ByCuts(options, cleanup, Checkpoint(model, options, "benders"))
        # The solve for prices keeps the user's gap too: by cuts, a tighter one is not cheap.
        solution = solve_certain(one_piece(model), options, search=lambda each, _, *rest: by_cuts(each, options, *rest))
    is_sharp = solution.duals and solution.gap is not None and solution.gap <= SETTLING_GAP
    if solution.values is None or is_sharp or not any(node.op is Op.DUAL for node in model.of_kind(Node)):
        return solution
    return replace(solution, notes=(*solution.notes, _PRICES if solution.duals else _NO_PRICES))


class _ByCuts:
    """A `Search`. All its solves share one executor, and the first has the checkpoint."""

    def __init__(self, options: Options, cleanup: ExitStack, checkpoint: Checkpoint | None = None) -> None:
        self._options, self._cleanup, self._checkpoint = options, cleanup, checkpoint
        self._executor: Executor | None = None

    def __call__(self, compiled: Compiled, options: Options, deadline: Deadline, start: Floats | None) -> Answer:
        def whole(reason: str) -> Answer:
            answer = in_one_piece(compiled, options, deadline, start)
            return replace(answer, notes=(*answer.notes, f"{reason}, so it was solved in one piece."))

        objective = compiled.stated.objective.origin
        checkpoint, self._checkpoint = self._checkpoint, None
        partition = split(compiled.lowered, compiled.program)
        program = partition.program
        if program.contradiction is not None:
            return in_one_piece(compiled, options, deadline, start)
        if len(np.unique(partition.block)) < 2:
            return whole("The study does not fall apart")
        task = Task(program, deadline, options.gap, verifier=compiled.verifier, start=start)
        blocks = BendersSubproblems(task, partition, objective, self._executor_for(partition))
        try:
            rounds = Rounds(task, blocks, objective, options.inner(), checkpoint)
            answer = _with_duals(rounds.run(), task, rounds.master, blocks)
        except Undecided:
            return whole("Cuts did not bound the study")
        finally:
            blocks.discard()
        return replace(answer, records=(record_of(partition, objective),))

    def _executor_for(self, partition: Partition) -> Executor:
        if self._executor is None:
            work = partition.program.counts["nonzeros"] * _COLD_SOLVES
            self._executor = self._cleanup.enter_context(executor_for(self._options, partition.count, work))
        return self._executor


def _with_duals(plan: Answer, task: Task, master: Master, blocks: BendersSubproblems) -> Answer:
    """With the whole program's duals, if they prove the plan's bound.

    With the plan fixed, a block's duals would leave out what capacity costs. So it is offered the master's prices.
    """
    if plan.x is None or task.program.integer.any():
        return plan
    deadline = settling_deadline(task.deadline)
    relaxation = master.relaxation(deadline)
    if relaxation.duals is None:
        return plan
    parts = [master.own_duals(relaxation), *blocks.duals(plan.x, master.link_prices(relaxation), deadline)]
    if any(each is None for each in parts):
        return plan
    duals = blocks.partition.joined([each for each in parts if each])
    proved = task.graded(plan, dual_bound(task.program, plan.x, duals, task.scaling.columns))
    return replace(plan, duals=duals) if proved.gap <= 2 * plan.gap + 10 * TOLERANCE else plan
