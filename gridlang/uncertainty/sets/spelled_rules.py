"""Affine rules beside free recourse: each is spelled out as products of its coefficients and the uncertain entries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags
from gridlang.model.columns import Op, Variables
from gridlang.model.draft import Draft
from gridlang.model.information import with_dependents
from gridlang.model.model import Model, Output
from gridlang.model.rows import Rows
from gridlang.model.uncertainty import Uncertainty, columns_of, nominal_of
from gridlang.reformulate.lowering.conditions import lower_conditions
from gridlang.reformulate.lowering.epigraphs import expand_largest
from gridlang.reformulate.lowering.folding import fold_conditions
from gridlang.reformulate.lowering.products import lower_products
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Survey
from gridlang.reformulate.rules.coefficients import rules_for
from gridlang.reformulate.rules.factors import Factors
from gridlang.reformulate.rules.forms import Forms
from gridlang.reformulate.rules.outputs import coefficient_table


def varying_factors(model: Model, sources: Sequence[Uncertainty]) -> Factors:
    """An entry whose range is a single point tells a rule nothing."""
    lower, upper = Survey(model).declared
    return Factors.of_entries(sources, [upper[each.columns] - lower[each.columns] for each in sources])


def with_rules_spelled(model: Model, sources: Sequence[Uncertainty]) -> Model:
    """A decision that follows a rule is left in one row, which defines it for the result's tables."""
    model = _without_switches(_with_free_choices(model))
    draft = Rewrite(Survey(model))
    for block in model.of_kind(Variables):
        names = {info.source for info in block.information if info.mode == "affine"}
        if followed := [source for source in sources if source.name in names]:
            _spell(draft, block, varying_factors(model, followed))
    return draft.finish()


def _with_free_choices(model: Model) -> Model:
    """The binaries of an `or` react freely, even where the decisions in its alternatives follow rules."""
    draft = Draft(model)
    for block in (each for each in model.of_kind(Variables) if each.integer):
        information = tuple(replace(each, mode="free") if each.mode == "affine" else each for each in block.information)
        draft.swap(block, replace(block, information=information))
    return draft.finish()


def _without_switches(model: Model) -> Model:
    """Lowers what a binary decision switches or multiplies while the decisions still have the bounds to give an M."""

    def switched(rows: Rows) -> Flags:
        by_decision = [np.zeros(len(rows), bool), *(each.mentions(decided) for each in rows.conditions)]
        return rows.body.mentions(ruled) & np.any(by_decision, axis=0)

    while True:
        survey, follows_rule = Survey(model), np.zeros(model.width, bool)
        for block in model.of_kind(Variables):
            follows_rule[block.place] = any(info.mode == "affine" for info in block.information)
        if not follows_rule.any():
            return model
        ruled = with_dependents(model.blocks, follows_rule)
        decided = with_dependents(model.blocks, model.is_kind(Variables) & model.is_integer())
        if not any((each.mentions(ruled) & each.mentions(decided)).any() for each in survey.of_op(Op.PRODUCT)):
            break
        simpler = (lowering(survey) for lowering in (lower_products, expand_largest))
        if (model := next((each for each in simpler if each is not survey.model), model)) is survey.model:
            break
    return lower_conditions(Survey(fold_conditions(survey)), switched)


def _spell(draft: Rewrite, block: Variables, factors: Factors) -> None:
    names, origin = [source.name for source in factors.sources], block.origin
    columns = columns_of(factors.sources)[factors.entries]
    nominal = nominal_of(factors.sources)[factors.entries]
    factor_of, units = np.full(draft.base.width, -1), factors.loading.sum(axis=0)
    factor_of[columns] = np.arange(len(columns))

    def forms_of(expression: Affine) -> Forms:
        row, column, weight = expression.keep_terms(factor_of[expression.matrix.indices] >= 0).terms()
        return Forms.of_terms(
            expression, row, factor_of[column], Affine.of_constants(weight * units[factor_of[column]])
        )

    # Absence leaves the rule free: its rows below see to it that the decision is then zero.
    rules = rules_for(draft, replace(block, conditions=()), block.lower < block.upper, factors, forms_of)
    ruled, others = rules.varies, tuple(info for info in block.information if info.source not in names)
    centre = draft.variables(origin.derived("nominal").take(ruled), information=_taken(others, ruled))
    terms = origin.take(rules.rows).along(factors.axis, rules.factors)
    reaction = draft.product(
        terms, rules.slopes, ((Affine.of_columns(columns) - nominal) * (1 / units)).take(rules.factors)
    )
    rule = Affine.of_columns(centre.columns) + reaction.sum_into(rules.rows, len(block)).take(ruled)
    draft.replace(block.columns[ruled], rule)
    draft.define(origin.derived("rule").take(ruled), Affine.of_columns(block.columns[ruled]) - rule, True)

    conditions, limits = tuple(each.take(ruled) for each in block.conditions), origin.derived("range")
    for sign, limit in ((-1.0, block.lower[ruled]), (1.0, block.upper[ruled])):
        draft.rows.append(Rows(limits.take(ruled), (rule - limit) * sign, False, conditions).take(np.isfinite(limit)))
    for condition in conditions:
        draft.rows.append(Rows(limits.take(ruled), rule, True, (-condition + 1,)))
    lower, upper = np.where(ruled, -np.inf, block.lower), np.where(ruled, np.inf, block.upper)
    information = tuple(
        replace(info, mode="free", steps=np.where(ruled, info.steps, -1)) if info.source in names else info
        for info in block.information
    )
    waived = tuple(each * ~ruled + ruled for each in block.conditions)
    draft.swap(block, replace(block, lower=lower, upper=upper, information=information, conditions=waived))
    for source, first, stop in zip(factors.sources, factors.starts, factors.starts[1:], strict=False):
        entries = factors.entries[rules.factors]
        if (own := (entries >= first) & (entries < stop)).any():
            table = coefficient_table(origin.take(rules.rows[own]), source, entries[own] - first)
            draft.outputs.append(Output(table, (rules.slopes * (1 / units[rules.factors])).take(own), "expression"))


def _taken(information: tuple, entries: np.ndarray) -> tuple:
    return tuple(info.take(entries) for info in information)
