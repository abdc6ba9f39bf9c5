"""Adds violated contingencies until none is left. It is exact."""

from dataclasses import replace

from gridlang.model.axes import Origin
from gridlang.model.model import Model, Record
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.outages.master import first_master
from gridlang.uncertainty.outages.two_stage import separate


def preview(model: Model, options: Options) -> Model:
    two_stage = separate(model)
    origin = Origin.whole(two_stage.source.name, two_stage.source.origin.span)
    detail = "this is the first master problem, with one contingency; `--method direct` shows them all"
    first = first_master(two_stage).model
    return replace(first, records=(*first.records, Record("violated contingencies", origin, "exact", detail)))


def solve(model: Model, options: Options) -> Solution:
    from gridlang.algorithms.checkpoint import Checkpoint
    from gridlang.algorithms.contingencies.generation import generating
    from gridlang.algorithms.contingencies.master import generate
    from gridlang.algorithms.contingencies.result import solution_of
    from gridlang.solvers.deadline import interruptible

    checkpoint = Checkpoint(model, options, "contingencies")
    with interruptible(options) as deadline, generating(separate(model), options, deadline, checkpoint) as generation:
        verdict = generate(generation)
        generation.save()
        return solution_of(generation, verdict)
