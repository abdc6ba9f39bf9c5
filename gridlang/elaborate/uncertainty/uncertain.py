"""`uncertain`: sets and laws."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions.indexing import positions_on
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Study, Symbol
from gridlang.elaborate.statements.decisions import Domain
from gridlang.elaborate.statements.requirements import add_relation
from gridlang.elaborate.statements.variables import declared_axes, declared_domain, declared_unit
from gridlang.elaborate.uncertainty.laws import known_figures, law_of, stated_figures
from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.model.columns import Node, Uncertain
from gridlang.model.uncertainty import Law, Region, Scenarios, Uncertainty
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st


def define_uncertain(symbol: Symbol) -> Value:
    study, declaration = symbol.scope.study, symbol.declaration
    assert isinstance(declaration, st.UncertainDeclaration)
    origin = Origin.whole(symbol.name, symbol.span, declared_axes(symbol), declared_unit(symbol))
    revealed_by = study.axis(declaration.revealed_by) if declaration.revealed_by else None
    if declaration.revealed_by and revealed_by not in origin.axes:
        name = declaration.revealed_by
        raise fault(
            name.span, f"`{symbol.name}` does not vary over `{name.text}`", f"declare `{symbol.name}[{name.text}]`"
        )
    domain = declared_domain(symbol, declaration.bounds, origin)
    form: Law | Scenarios | Region
    if declaration.law is None:
        lower, upper = (
            known_figures(limit, origin.axes, origin, domain.span) for limit in (domain.lower, domain.upper)
        )
        nominal, form = _nominal(study, declaration, origin, lower, upper, domain.integer), Region(())
    else:
        if declaration.bounds or declaration.region is not None:
            raise fault(
                declaration.law.span,
                "an uncertainty is a set or a law, not both",
                "drop the range and the rows, or the `~`",
            )
        nominal, form = law_of(study, declaration.law, origin)
        lower, upper = _support(nominal, form)
        _check_values(symbol, domain, form)
    block = study.draft.add(Uncertain(origin, study.draft.width, lower, upper, domain.integer))
    steps = positions_on(revealed_by, origin.axes) if revealed_by else np.zeros(len(origin), np.int64)
    if len(block):
        study.draft.uncertainties.append(Uncertainty(origin, block.columns, nominal, steps, revealed_by, form))
    return Value(origin.axes, np.empty(0), origin.unit.coherent).holding(Affine.of_columns(block.columns))


def _check_values(symbol: Symbol, domain: Domain, law: Law | Scenarios) -> None:
    if domain.integer and (isinstance(law, Law) or (law.values != np.rint(law.values)).any()):
        raise fault(symbol.span, f"`{symbol.name}` is declared whole, but its law has other values", "drop its type")
    if domain.binary and isinstance(law, Scenarios) and not np.isin(law.values, (0, 1)).all():
        message = f"`{symbol.name}` is declared `binary`, but its scenarios have values other than 0 and 1"
        symbol.scope.study.warn(symbol.span, f"{message}, which count as they are", "declare it `integer`")


def _nominal(
    study: Study, declaration: st.UncertainDeclaration, origin: Origin, lower: Floats, upper: Floats, integer: bool
) -> Floats:
    for entry in np.flatnonzero(lower > upper)[:1]:
        raise fault(origin.span, f"the set is empty: the range of `{origin.describe(entry)}` runs backwards")
    for setting in (each for each in declaration.region or [] if isinstance(each, ex.Keyword)):
        if setting.name.text != "nominal":
            raise fault(setting.name.span, "only `nominal` can be assigned here", "write `==` for an equality")
        return stated_figures(study, setting.value, origin, origin.axes, origin.unit)
    middle = np.where(np.isfinite(lower) & np.isfinite(upper), (lower + upper) / 2, np.clip(0, lower, upper))
    return np.floor(middle) if integer else middle


def add_region(symbol: Symbol) -> None:
    """The rows of a set speak of the set itself, so they are read once it has its columns."""
    study, declaration = symbol.scope.study, symbol.declaration
    assert isinstance(declaration, st.UncertainDeclaration)
    symbol.resolve()
    draft = study.draft
    source = next((each for each in draft.uncertainties if each.name == symbol.name), None)
    if source is None or not isinstance(source.form, Region):
        return
    first_row = len(draft.rows)
    for relation in (each for each in declaration.region or [] if isinstance(each, st.Relation)):
        add_relation(study, symbol.name, relation.span, relation)
    rows = tuple(each for each in draft.rows[first_row:] if each.origin.name == symbol.name and len(each))
    draft.rows[first_row:] = [each for each in draft.rows[first_row:] if each.origin.name != symbol.name]
    foreign = np.ones(draft.width, bool)
    foreign[source.columns] = False
    for node in (block for block in draft.blocks if isinstance(block, Node) and block.operands):
        foreign[node.place] = any(operand.mentions(foreign).any() for operand in node.operands)
    for each in rows:
        if any(expression.mentions(foreign).any() for expression in (each.body, *each.conditions)):
            raise fault(
                each.origin.span, f"the rows of a set speak of `{symbol.name}` and of data only, and take no `or`"
            )
    draft.uncertainties[draft.uncertainties.index(source)] = replace(source, form=Region(rows))


def _support(mean: Floats, form: Law | Scenarios) -> tuple[Floats, Floats]:
    if isinstance(form, Scenarios):
        return form.values.min(axis=0), form.values.max(axis=0)
    return np.where(form.sd > 0, -np.inf, mean), np.where(form.sd > 0, np.inf, mean)
