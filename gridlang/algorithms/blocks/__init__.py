"""For days or scenarios that have integers of their own, and are independent once the investments are fixed."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from gridlang.algorithms.blocks.search import BlockSearch
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.conic.partition import SHARED, Partition, find_partition
from gridlang.conic.polyhedron import lifted
from gridlang.model.arrays import Floats
from gridlang.model.model import Model, Record
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import Compiled, in_one_piece, solve_certain
from gridlang.solvers.choice import chosen_solver
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.solvers.task import Task, better
from gridlang.solvers.workers.executor import executor_for
from gridlang.uncertainty.kinds import one_piece

_WORK_OF_A_SEARCH = 30  # In linear solves of the same block.


def preview(model: Model, options: Options) -> Model:
    return one_piece(model)


def solve(model: Model, options: Options) -> Solution:
    checkpoint = Checkpoint(model, options, "blocks")
    return solve_certain(one_piece(model), options, search=partial(_by_blocks, checkpoint))


def _partition(compiled: Compiled) -> Partition | None:
    if not compiled.program.integer.any() or compiled.program.contradiction is not None:
        return None
    return find_partition(compiled.lowered, lifted(compiled.program, compiled.stated.objective.origin))


def _record(model: Model, partition: Partition) -> Record:
    shared = int(np.sum(partition.block == SHARED))
    detail = f"{partition.count:,} blocks, which share {shared:,} of the {partition.program.width:,} variables"
    return Record("independent blocks", model.objective.origin, "exact", detail)


def _by_blocks(
    checkpoint: Checkpoint, compiled: Compiled, options: Options, deadline: Deadline, start: Floats | None
) -> Answer:
    """What the blocks leave of the gap is closed in one piece, starting from their plan."""
    if (partition := _partition(compiled)) is None:
        whole = in_one_piece(compiled, options, deadline, start)
        return replace(whole, notes=(*whole.notes, "The study has no blocks to search, so it was solved in one piece."))
    objective = compiled.stated.objective.origin
    solver = chosen_solver(compiled.program, options, objective.span)
    task = Task(partition.program, deadline, options.gap, solver, compiled.verifier)
    work = partition.program.counts["nonzeros"] * _WORK_OF_A_SEARCH
    with executor_for(options, partition.count, work) as executor:
        found = BlockSearch(compiled, task, partition, executor, checkpoint).run()
    found = replace(found, records=(_record(compiled.stated, partition),))
    if found.status == "optimal" or deadline.is_over:
        return found
    whole = in_one_piece(compiled, options, deadline, found.x)
    if found.x is None:
        return replace(whole, bound=task.best_bound(whole, whole.bound, found.bound))
    best = better(found, whole)
    whole_task = replace(task, program=compiled.program)
    best = whole_task.graded(best, whole_task.best_bound(best, found.bound, whole.bound))
    return replace(best, records=found.records + whole.records)
