"""The models of case generation: a study in two stages, and variants of its master problem."""

from __future__ import annotations

from dataclasses import replace
from math import prod

import numpy as np

from gridlang.errors import attempted, fault
from gridlang.model.arrays import Flags
from gridlang.model.axes import Origin
from gridlang.model.columns import Block, Op, Variables
from gridlang.model.model import Model, Record
from gridlang.model.uncertainty import Outage, Region
from gridlang.reformulate.bounds.presence import waived
from gridlang.reformulate.lowering.survey import Survey
from gridlang.reformulate.outcomes.finite import MOST_LISTED, count_of
from gridlang.uncertainty.dependence import conditions_of, moving
from gridlang.uncertainty.kinds import eliminate
from gridlang.uncertainty.laws.kind import LAWS
from gridlang.uncertainty.outages.kind import OUTAGES
from gridlang.uncertainty.sets.kind import SETS
from gridlang.uncertainty.sets.prices import without_price_sets
from gridlang.uncertainty.sets.stages import Stages

_BOX = 1e7


def stages_of(model: Model) -> Stages:
    """Outages are searched with the sets, unless some recourse sees one and not the other. Then they are listed."""
    model = without_price_sets(eliminate(model, keep=(OUTAGES, LAWS, SETS)))
    if model.sources(Outage):

        def jointly() -> Stages:
            return _searching(eliminate(model, keep=(OUTAGES, SETS)))

        if not model.sources(Region):
            return jointly()
        stages = attempted(jointly, "the outages are listed")
        if isinstance(stages, Stages) and not stages.foresight() and not _needs_own_envelopes(stages):
            return stages
    return _searching(eliminate(model, keep=(SETS,)))


def _needs_own_envelopes(stages: Stages) -> bool:
    """Each contingency has its own, as in the extensive form. Only those that are too many to list share them."""
    outages = stages.model.sources(Outage)
    return bool(moving(stages.model, outages)[stages.edges.inner].any()) and prod(map(count_of, outages)) <= MOST_LISTED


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
    return replace(stages, model=replace(stages.model, records=(*stages.model.records, _record_of(stages))))


def _record_of(stages: Stages) -> Record:
    origin = Origin.whole(", ".join(each.name for each in stages.sources), stages.sources[0].origin.span)
    return Record("case generation", origin, "exact", "outcomes join the program until an exact search finds no worse")


def first_stage(stages: Stages) -> Model:
    """What a plan must meet by itself. Whatever moves with the outcome is for the separator to vouch for."""
    model, moves = stages.model, stages.moving

    def freed(block: Block) -> Block:
        if not isinstance(block, Variables) or not (free := moves[block.place]).any():
            return block
        lower, upper = np.where(free, -np.inf, block.lower), np.where(free, np.inf, block.upper)
        return replace(
            block, lower=lower, upper=upper, conditions=tuple(waived(each, free) for each in block.conditions)
        )

    rows = (each.take(~each.mentions(moves)) for each in model.rows)
    return replace(model, blocks=tuple(map(freed, model.blocks)), rows=tuple(filter(len, rows)), cones=())


def with_copies_relaxed(master: Model, first_copy: int) -> Model:
    """An integer that switches rows or multiplies a decision must stay integer, or it could not be lowered."""
    survey, firm = Survey(master), np.zeros(master.width, bool)
    for expression in conditions_of(master):
        firm[expression.matrix.indices] = True
    for entries in reversed(list(survey.live)):
        op, columns = entries.node.op, entries.columns
        convex = op is Op.SUM or (op is Op.LARGEST and not survey.monotonicity.up[columns].any())
        for expression in entries.operands if firm[columns].any() or not convex else ():
            firm[expression.matrix.indices] = True
    blocks = (
        replace(each, integer=False)
        if isinstance(each, Variables) and each.start >= first_copy and not firm[each.place].any()
        else each
        for each in master.blocks
    )
    return replace(master, blocks=tuple(blocks))


def boxed(master: Model, decided: Flags) -> Model:
    """A master that is unbounded has no plan to examine. One far out shows which cases would bound it."""
    blocks = (
        replace(each, lower=np.maximum(each.lower, -_BOX), upper=np.minimum(each.upper, _BOX))
        if isinstance(each, Variables) and decided[each.place].any()
        else each
        for each in master.blocks
    )
    return replace(master, blocks=tuple(blocks))
