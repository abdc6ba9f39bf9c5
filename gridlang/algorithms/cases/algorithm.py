"""Column-and-constraint generation, for free recourse and envelopes over sets, and for outages."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.algorithms.cases.master import Generation
from gridlang.algorithms.cases.result import record_of, result_of
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.algorithms.lazy_rows import with_lazy_rows
from gridlang.errors import GridError, fault
from gridlang.model.model import Model
from gridlang.model.uncertainty import Outage, Scenarios
from gridlang.solvers.certain import Search, solve_certain
from gridlang.solvers.deadline import interruptible
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.kinds import with_all_outcomes
from gridlang.uncertainty.laws.counterpart import without_laws
from gridlang.uncertainty.sets.one_piece import at_every_corner
from gridlang.uncertainty.sets.prices import without_price_sets
from gridlang.uncertainty.sets.separation.separator import Tactics
from gridlang.uncertainty.sets.shape import regions_of
from gridlang.uncertainty.sets.stages import Stages

_IN_ONE_PIECE = "Decisions react before all is known, so the study was solved in one piece, over every corner."


def preview(model: Model, options: Options) -> Model:
    stages = stages_of(model)
    return at_every_corner(stages) if stages.foresight() else stages.master(np.zeros((0, len(stages.nominal)))).model


def solve(model: Model, options: Options, search: Search = with_lazy_rows, tactics: Tactics | None = None) -> Solution:
    """`search` solves each master."""
    with interruptible(options) as deadline:
        checkpoint, stages = Checkpoint(model, options, "ccg"), stages_of(model)
        if stages.foresight():
            solution = solve_certain(at_every_corner(stages), options, deadline=deadline)
            return replace(solution, notes=(*solution.notes, _IN_ONE_PIECE))
        run = Generation(stages, options, deadline, search, tactics or Tactics())
        run.run(checkpoint)
        if run.ending is not None and run.ending.status == "unbounded" and not deadline.is_over:
            try:
                return solve_certain(at_every_corner(stages), options, deadline=deadline)
            except GridError:
                run.best = None  # Only the one-piece program could prove that the objective has no bound.
        return result_of(run)


def stages_of(model: Model) -> Stages:
    """Outages are searched with the sets, unless some recourse sees one and not the other. Then they are listed."""
    model = without_price_sets(with_all_outcomes(model, Scenarios))
    if any(isinstance(source.form, Outage) for source in model.uncertainties):
        try:
            stages = _searching(without_laws(model))
            if not regions_of(model) or not stages.foresight():
                return stages
        except GridError:
            if not regions_of(model):
                raise
    return _searching(without_laws(with_all_outcomes(model, Outage)))


def _searching(model: Model) -> Stages:
    if not model.uncertainties:
        message = "column-and-constraint generation searches sets and outages, and this study leaves it none"
        raise fault(model.objective.origin.span, message, "leave out `--method`")
    stages = Stages.of(model, model.uncertainties)
    # A master with integers in every copy is quick only if it falls apart.
    stages = stages.with_parts_apart() if stages.has_integer_recourse else stages
    shape = stages.shape
    for cones in shape.program.cones:
        if cones.tail.mentions(~shape.program.integer).any():
            message = "the worst case in a ball has no exact search, and free recourse or an envelope needs one"
            hint = "adapt `by affine`, which is exact for balls; or cut the range by a budget, as in `sum(abs(u)) <= 2`"
            raise fault(cones.origin.span, message, hint)
    return replace(stages, model=replace(stages.model, records=(*stages.model.records, record_of(stages))))
