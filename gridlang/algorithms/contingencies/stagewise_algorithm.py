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
    separation = separate(model)
    first = first_master(separate(at_stage(separation.stated, column_stages(separation.stated), 0))).model
    return replace(first, records=(*first.records, stagewise_record(separation.source)))


def solve(model: Model, options: Options) -> Solution:
    from gridlang.algorithms.contingencies.stagewise import plan_stagewise
    from gridlang.solvers.deadline import watching

    with watching(options) as watch:
        return plan_stagewise(separate(model), options, watch, Checkpoint(model, options, "stagewise"))
