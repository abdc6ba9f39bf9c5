"""Adds violated contingencies until none is left. It is exact."""

from dataclasses import replace

from gridlang.model.axes import Origin
from gridlang.model.model import Model, Record
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.outages.master import first_master
from gridlang.uncertainty.outages.two_stage import separate


def preview(model: Model, options: Options) -> Model:
    separation = separate(model)
    origin = Origin.whole(separation.source.name, separation.source.origin.span)
    detail = "this is the first master problem, with one contingency; `--method direct` shows them all"
    first = first_master(separation).model
    return replace(first, records=(*first.records, Record("violated contingencies", origin, "exact", detail)))


def solve(model: Model, options: Options) -> Solution:
    from gridlang.algorithms.checkpoint import Checkpoint
    from gridlang.algorithms.contingencies.generation import generating
    from gridlang.algorithms.contingencies.master import generate
    from gridlang.algorithms.contingencies.result import solution_of
    from gridlang.solvers.deadline import watching

    checkpoint = Checkpoint(model, options, "contingencies")
    with watching(options) as watch, generating(separate(model), options, watch, checkpoint) as generation:
        verdict = generate(generation)
        generation.save()
        return solution_of(generation, verdict)
