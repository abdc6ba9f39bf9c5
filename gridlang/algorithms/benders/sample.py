"""A first guess at the plan, from a few blocks that stand for all. It halves the pivots of the rounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.conic.partition import SHARED, Partition
from gridlang.model.arrays import Floats
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.task import Task

_LEAST_SAMPLE = 3
_SHARE = 0.05
_GAP = 0.01


def first_guess(partition: Partition, deadline: Deadline) -> Floats | None:
    """Of the shared columns, with integers relaxed. None if the blocks are too few for a sample to be cheap."""
    count, block, program = partition.count, partition.block, partition.program
    size = max(_LEAST_SAMPLE, round(_SHARE * count))
    if count < 3 * size:
        return None
    sample = np.random.default_rng(0).choice(count, size, replace=False)
    weighted = replace(program.relaxed(), cost=program.cost * np.where(block == SHARED, 1, count / size))
    part = Partition(weighted, np.where(np.isin(block, [SHARED, *sample]), SHARED, 0)).parts()[0]
    guess = solve_continuous(Task(part.program, deadline.quiet().within(deadline.remaining / 4), _GAP)).x
    return None if guess is None else guess[block[part.own] == SHARED]
