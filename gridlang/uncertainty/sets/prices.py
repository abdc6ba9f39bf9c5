"""A set that only prices the recourse. Seeing it first gains nothing in the worst case, by the minimax theorem."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from gridlang.errors import Diagnostic, attempted
from gridlang.model.affine import Affine
from gridlang.model.arrays import flagged
from gridlang.model.columns import BLIND, InformationSet, Node, Op, Variables
from gridlang.model.information import column_steps, with_dependents
from gridlang.model.model import Model, Record
from gridlang.model.uncertainty import Region, Uncertainty
from gridlang.reformulate.lowering.survey import Survey
from gridlang.reformulate.rules.substitution import Rules
from gridlang.uncertainty.dependence import information_on
from gridlang.uncertainty.sets.counterpart import in_shape
from gridlang.uncertainty.sets.shape import Shape
from gridlang.uncertainty.sets.spelled_rules import varying_factors
from gridlang.uncertainty.sets.support import support


def without_price_sets(model: Model) -> Model:
    for name in [source.name for source in model.sources(Region)]:
        source = next(each for each in model.uncertainties if each.name == name)
        if _only_prices(model, source):
            dualised = attempted(partial(_dualised, model, source), "the set is left for the search")
            model = model if isinstance(dualised, Diagnostic) else dualised
    return model


def _only_prices(model: Model, source: Uncertainty) -> bool:
    """Whether it enters one `worst` and nothing else, multiplies recourse there, and that recourse is convex."""
    seeing = information_on(model, [source])
    nodes = [each for each in model.of_kind(Node) if source.name in each.sources]
    if not seeing or any(block.integer or info.mode != "free" for block, info in seeing):
        return False
    if len(nodes) != 1 or nodes[0].op is not Op.WORST or len(nodes[0]) != 1 or model.is_integer()[source.columns].any():
        return False
    priced = with_dependents(model.blocks, flagged(source.columns, model.width))
    reacting = np.zeros(model.width, bool)
    for block, info in seeing:
        reacting[block.place] |= info.steps > BLIND
    for other in (each for each in model.uncertainties if each is not source):
        steps = column_steps(model.blocks, other)
        matters = (steps[reacting] > BLIND).any() or nodes[0].operands[0].mentions(steps > BLIND).any()
        if matters and not (isinstance(other.form, Region) and (steps[reacting] == other.steps.max()).all()):
            return False
    survey, reacting = Survey(model), with_dependents(model.blocks, reacting)
    products = [each.columns[reacting[each.columns]] for each in survey.of_op(Op.PRODUCT)]
    moving = column_steps(model.blocks, source) > BLIND
    decided_twice = any(
        (each.operands[0].mentions(reacting & moving) & each.operands[1].mentions(~survey.uncertain)).any()
        or (each.operands[1].mentions(reacting & moving) & each.operands[0].mentions(~survey.uncertain)).any()
        for each in survey.of_op(Op.PRODUCT)
    )
    return bool(
        survey.monotonicity.live[nodes[0].start] and not decided_twice and any(priced[each].any() for each in products)
    )


def _dualised(model: Model, source: Uncertainty) -> Model:
    shape, factors = Shape.of(model, [source]), varying_factors(model, [source])

    def worst(rules: Rules, node: Node) -> Affine:
        assert node.sense is not None
        draft, first = rules.draft, len(rules.draft.blocks)
        forms = in_shape(rules.forms(node.operands[0] * node.sense), factors, shape)
        most = support(draft, node.origin, forms, shape)
        others = [each for each in draft.uncertainties if each.name in node.sources]
        for block in (each for each in draft.blocks[first:] if isinstance(each, Variables)):
            information = (
                InformationSet(each.name, np.full(len(block), each.steps.max()), "free", node.origin.span)
                for each in others
            )
            draft.swap(block, replace(block, information=tuple(information)))
        detail = (
            f"recourse that knows `{source.name}` does no better than the best against all of it, which is dualised"
        )
        draft.records.append(Record("minimax", node.origin, "exact", detail))
        return most * node.sense

    blind = tuple(
        replace(block, information=tuple(each for each in block.information if each.source != source.name))
        if isinstance(block, Variables)
        else block
        for block in model.blocks
    )
    rules = Rules(replace(model, blocks=blind), factors, worst)
    return model if rules.exposed else rules.finish()
