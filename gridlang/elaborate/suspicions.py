"""Warnings for a study that has a meaning, though hardly the one intended."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.elaborate.names.modules import module_adding
from gridlang.elaborate.names.scopes import Study, Symbol
from gridlang.errors import Diagnostic, did_you_mean
from gridlang.model.arrays import Flags, Ints
from gridlang.model.columns import BLIND, Variables
from gridlang.model.information import column_steps, with_dependents
from gridlang.model.model import Model
from gridlang.model.uncertainty import Scenarios, Uncertainty
from gridlang.syntax import statements as st

_NEARLY = 0.85


def suspicions(study: Study, model: Model) -> Iterator[Diagnostic]:
    unread = [symbol for symbol in study.values.values() if symbol not in study.symbols_read]
    yield from _misspelt_params(study, unread)
    yield from _unpaid_totals(model, unread)
    yield from _forgotten_modules(study)
    for source in model.uncertainties:
        yield from _scenarios_as_an_axis(study, source)
        yield from _idle_adaptations(model, source)


def _misspelt_params(study: Study, unread: list[Symbol]) -> Iterator[Diagnostic]:
    params = [symbol for symbol in study.values.values() if isinstance(symbol.declaration, st.Param)]
    own = [symbol for symbol in params if symbol.span.file == study.library.root.file]
    defaults = [symbol.name for symbol in params if symbol not in own]
    for symbol in (each for each in own if each in unread and each.replaced is None):
        if meant := did_you_mean(symbol.name, defaults, _NEARLY):
            message = f"nothing reads `{symbol.name}`, and a module's param of nearly that name keeps its default"
            yield Diagnostic(symbol.span, message, meant, "warning")


def _forgotten_modules(study: Study) -> Iterator[Diagnostic]:
    """A column that nothing reads, and that a module of the library is there for, as its name shows."""
    for members in (each for each in study.sets.values() if not each.table.derived):
        for column in (each for each in members.table.columns if not study.usage.is_read(members.table, each)):
            name = column.name.lower()
            home = module_adding(name, members.axis.components) or ""
            if home.rpartition(".")[2] in (name, f"{name}s") and name not in members.values:
                message = f"nothing reads the column `{column.name}`, so it changes nothing"
                yield Diagnostic(column.span, message, f"it counts with `use {home}`", "warning")


def _unpaid_totals(model: Model, unread: list[Symbol]) -> Iterator[Diagnostic]:
    goal = model.objective.origin
    for symbol in (each for each in unread if isinstance(each.declaration, st.Total) and goal.unit.dimension):
        total = symbol.resolve()
        if total.unit.dimension == goal.unit.dimension and not total.affine.is_constant.all():
            message = f"decisions add to `{symbol.name}`, but nothing counts it"
            yield Diagnostic(goal.span, message, "add it to the objective, or name it in a report", "warning")


def _scenarios_as_an_axis(study: Study, source: Uncertainty) -> Iterator[Diagnostic]:
    if not isinstance(source.form, Scenarios):
        return
    axis = source.form.axis
    if span := study.decided_along.get(axis):
        message = f"`{axis.name}` is a plain axis here: all its labels count in each scenario of `{source.name}`"
        hint = f"let decisions `adapt` to `{source.name}` instead, and put all data that differ by scenario into it"
        yield Diagnostic(span, message, hint, "warning")


def _idle_adaptations(model: Model, source: Uncertainty) -> Iterator[Diagnostic]:
    """Decisions that adapt, but that equalities tie at every entry to some that do not."""
    moves = column_steps(model.blocks, source) > BLIND
    anchor = _anchors(model, moves)
    for block in model.of_kind(Variables):
        anchors = anchor[block.place][moves[block.place]]
        if block.role == "decision" and len(anchors) and (anchors >= 0).all():
            name = model.block_of(int(anchors[0])).origin.name
            span = next(info.span for info in block.information if info.source == source.name)
            message = f"`{block.origin.name}` cannot react to `{source.name}`: an equality ties it to `{name}`"
            yield Diagnostic(span, message, f"adapt `{name}` too", "warning")


def _anchors(model: Model, moves: Flags) -> Ints:
    """For each column that is all that moves in an equality: another decision of that row. Else -1."""
    chosen = with_dependents(model.blocks, model.is_kind(Variables))
    still = np.where(model.has_role("decision") & ~moves, np.arange(model.width), -1)
    anchor = np.full(model.width, -1)
    for rows in (rows for rows in model.rows if rows.equal):
        moving = rows.body.split(moves)[0]
        alone = (moving.term_counts == 1) & ~np.any([each.mentions(chosen) for each in rows.conditions], axis=0)
        np.maximum.at(anchor, moving.take(alone).terms()[1], rows.body.take(alone).largest_of(still, -1))
    return anchor
