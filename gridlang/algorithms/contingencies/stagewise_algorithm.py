"""A heuristic: plan each stage in turn against a few critical contingencies, then mend the others one by one.

It is that of Zhang, Tomsovic and Dimitrovski. Its plan survives every contingency, but may cost more than the best.
"""

from __future__ import annotations

from dataclasses import replace

from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.model.model import Model
from gridlang.reformulate.stages import at_stage, column_stages, stagewise_record
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.outages.master import first_master
from gridlang.uncertainty.outages.two_stage import separate


def preview(model: Model, options: Options) -> Model:
    two_stage = separate(model)
    first = first_master(separate(at_stage(two_stage.stated, column_stages(two_stage.stated), 0))).model
    return replace(first, records=(*first.records, stagewise_record(two_stage.source)))


def solve(model: Model, options: Options) -> Solution:
    from gridlang.algorithms.contingencies.stagewise import plan_stagewise
    from gridlang.solvers.deadline import interruptible

    with interruptible(options) as deadline:
        return plan_stagewise(separate(model), options, deadline, Checkpoint(model, options, "stagewise"))
