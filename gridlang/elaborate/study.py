"""Elaborates every statement of a study, and gathers the faults."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gridlang.data.prepare.prepared import Aggregation
from gridlang.elaborate.expressions.evaluation import evaluate
from gridlang.elaborate.finishing import fleet_of, settle_nodes
from gridlang.elaborate.inputs.axes import define_axis, define_unit
from gridlang.elaborate.inputs.params import define_ref
from gridlang.elaborate.inputs.preparations import names_tables
from gridlang.elaborate.names.declaring import declare_study
from gridlang.elaborate.names.members import Implicit, ancestry, define_component, define_set
from gridlang.elaborate.names.modules import Library, module_adding
from gridlang.elaborate.names.scopes import Inputs, Meanings, MemberScope, Scope, Study, Symbol, Window
from gridlang.elaborate.statements.alarms import needs_whole_study, raise_alarm, set_watch
from gridlang.elaborate.statements.alternatives import add_exclusion
from gridlang.elaborate.statements.areas import stated_areas, with_areas
from gridlang.elaborate.statements.fixings import with_fixings
from gridlang.elaborate.statements.objective import set_objective
from gridlang.elaborate.statements.outputs import define_let, named_values
from gridlang.elaborate.statements.presence import define_implicit, gate_of
from gridlang.elaborate.statements.requirements import define_requirement
from gridlang.elaborate.statements.statistics import ledger_of
from gridlang.elaborate.statements.totals import define_total, targets
from gridlang.elaborate.statements.variables import define_param, define_var
from gridlang.elaborate.suspicions import suspicions
from gridlang.elaborate.uncertainty import reactions
from gridlang.elaborate.uncertainty.outages import define_outage
from gridlang.elaborate.uncertainty.uncertain import add_region, define_uncertain
from gridlang.errors import GridError, Span, did_you_mean, fault
from gridlang.model.model import Datum, Model, Output
from gridlang.model.periods import Periods
from gridlang.syntax import statements as st
from gridlang.syntax.expressions import Name, walk

MOST_ERRORS = 30

_DEFINITIONS: dict[type[st.Declaration], Callable[[Symbol], Any]] = {
    st.AxisDeclaration: define_axis,
    st.UnitDeclaration: define_unit,
    st.Component: define_component,
    st.Members: define_set,
    st.Param: define_param,
    st.Ref: define_ref,
    st.Var: define_var,
    st.Let: define_let,
    st.Report: define_let,
    st.Total: define_total,
    st.Require: define_requirement,
    st.UncertainDeclaration: define_uncertain,
    st.OutageDeclaration: define_outage,
    Implicit: define_implicit,
}


def declared_study(library: Library, inputs: Inputs, window: Window | None = None) -> Study:
    """It knows its names, and works each one out when it is asked for."""
    meanings = Meanings(
        evaluate,
        define=lambda symbol: _DEFINITIONS[type(symbol.declaration)](symbol),
        anew=lambda study, others: declared_study(study.library.anew(), others),
    )
    study = Study(library, inputs, meanings, window)
    with np.errstate(all="ignore"):
        declare_study(study)
    _stop_at_faults(study)
    return study


def elaborate_study(library: Library, inputs: Inputs, window: Window | None = None) -> tuple[Model, list[Scope]]:
    """The model, and the scopes that know its names: the study's, and then each set's."""
    study = declared_study(library, inputs, window)
    with np.errstate(all="ignore"):
        _check_inputs(study)
        scopes = _scopes(study)
        for scope in scopes:
            _elaborate_scope(scope)
        with study.collecting(study, Span(library.root.file)):
            set_objective(study)
        _stop_at_faults(study)
        _warn_of_the_whole(study, scopes)
        model = replace(_model(study, scopes), ledger=ledger_of(study))
        _stop_at_faults(study)
        return model, scopes


def _stop_at_faults(study: Study) -> None:
    if study.errors:
        root = study.library.root.file
        found = sorted(study.errors.values(), key=lambda each: (each.span.file != root, each.span.file, each.span.line))
        raise GridError(*found[:MOST_ERRORS])


def _check_inputs(study: Study) -> None:
    params = [name for name, symbol in study.values.items() if isinstance(symbol.declaration, st.Param)]
    for source, names in (("--set", study.inputs.settings), ("params", study.inputs.params)):
        for name in (name for name in names if name not in params):
            span = Span(source, length=len(str(name)), source_line=str(name))
            with study.collecting(study, span):
                raise fault(span, f"the study has no param `{name}`", did_you_mean(str(name), params))


def _scopes(study: Study) -> list[Scope]:
    scopes: list[Scope] = [study]
    for symbol in (*study.unit_symbols.values(), *study.axes.values()):
        with study.collecting(study, symbol.span):
            if isinstance(symbol.declaration, st.Component):
                ancestry(study, symbol.declaration.name)
            elif isinstance(meaning := symbol.resolve(), MemberScope):
                scopes.append(meaning)
    return scopes


def _elaborate_scope(scope: Scope) -> None:
    study = scope.study
    if isinstance(scope, MemberScope):
        _check_set(scope)
    for symbol in (*scope.values.values(), *scope.requirements.values(), *scope.reports.values()):
        with study.collecting(scope, symbol.span):
            if isinstance(symbol.declaration, st.UncertainDeclaration):
                add_region(symbol)
            elif not isinstance(symbol.declaration, Implicit) and not names_tables(symbol):
                symbol.resolve()
    for statement in scope.statements:
        with study.collecting(scope, statement.span):
            match statement:
                case st.Contribution():
                    targets(scope, statement)
                case st.Alarm(keyword="warn") | st.Watch() if study.window is not None:
                    pass  # Nobody reads a window's warnings, and some would take the whole series to work out.
                case st.Alarm() if not needs_whole_study(statement):
                    raise_alarm(scope, statement)
                case st.Watch():
                    set_watch(scope, statement)
                case st.Exclusion():
                    add_exclusion(scope, statement)
                case st.Extension(target=name) if name.text not in study.axes or isinstance(
                    study.axes[name.text].declaration, st.AxisDeclaration
                ):
                    raise fault(
                        name.span, f"unknown component or set `{name.text}`", did_you_mean(name.text, study.axes)
                    )


def _warn_of_the_whole(study: Study, scopes: list[Scope]) -> None:
    study.is_complete = True
    for scope in scopes if study.window is None else ():
        for alarm in filter(needs_whole_study, scope.stated(st.Alarm)):
            with study.collecting(scope, alarm.span):
                raise_alarm(scope, alarm)


def _check_set(scope: MemberScope) -> None:
    study, declaration = scope.study, scope.declaration
    params = [name for name, symbol in scope.values.items() if isinstance(symbol.declaration, st.Param | st.Ref)]
    assigned = [each.target for name, each in scope.assignments.items() if name != "present"]
    for name in (*assigned, *(size.name for size in declaration.sizing or [])):
        if isinstance(name, Name) and name.text not in params:
            home = module_adding(name.text, scope.axis.components)
            hint = f"it comes with `use {home}`" if home else did_you_mean(name.text, params)
            with study.collecting(scope, name.span):
                raise fault(name.span, f"`{scope.axis.name}` has no param `{name.text}`", hint)
    with study.collecting(scope, declaration.span):
        gate_of(
            scope, scope.own_axes + study.distinct_axes(declaration.axes) + study.distinct_axes(declaration.switching)
        )
        if declaration.keyword != "candidate":
            for timing in scope.stated(st.Timing):
                raise fault(timing.span, f"only a candidate has a `{timing.keyword}`")
        paid = [each.value for each in declaration.body or [] if isinstance(each, st.Contribution)]
        for part in (part for each in paid for part in walk(each) if declaration.sizing):
            if isinstance(part, Name) and part.text == "present" and "present" not in scope.assignments:
                hint = "use the sized param, or drop `sizing`"
                raise fault(part.span, "a member that comes in any size is always present", hint)


def _model(study: Study, scopes: list[Scope]) -> Model:
    root = Span(study.library.root.file)
    shown: list[Output | Datum] = []
    fixings, areas = [], None
    for scope in scopes:
        with study.collecting(scope, root):
            shown += named_values(scope)
    for statement in study.statements:
        with study.collecting(study, statement.span):
            if isinstance(statement, st.Adapt):
                reactions.check_adapt(study, statement)
            elif isinstance(statement, st.Fix):
                fixings.append(reactions.fixing(study, statement))
            elif isinstance(statement, st.AreasStatement):
                areas = stated_areas(study, statement, areas)
    for name in study.inputs.tables.keys() - study.tables_taken if study.window is None else ():
        with study.collecting(study, root):
            raise fault(
                Span("tables"),
                f"the study has no set, param or file `{name}`",
                did_you_mean(name, [*study.axes, *study.values]),
            )
    chances = reactions.chances(study)
    _stop_at_faults(study)

    study.draft.outputs += [each for each in shown if isinstance(each, Output)]
    model = study.draft.finish(
        chances=chances,
        fleets=tuple(fleet_of(scope) for scope in scopes if isinstance(scope, MemberScope) and len(scope.axis)),
        data=tuple(each for each in shown if isinstance(each, Datum)),
        remarks=tuple(dict.fromkeys([*study.remarks, *study.usage.remarks()])),
        files=(*(path for path in study.library.by_path if path.is_file()), *study.reader.files),
        periods=_periods(study),
    )
    model = replace(model, remarks=(*model.remarks, *suspicions(study, model)))
    model = with_areas(with_fixings(model, fixings), areas)
    return settle_nodes(replace(model, outputs=tuple(output for output in model.outputs if len(output.origin))))


def _periods(study: Study) -> tuple[Periods, ...]:
    def of(aggregation: Aggregation) -> Periods:
        axes = {name: role for name, (own, role) in study.period_axes.items() if own is aggregation}
        return Periods(aggregation, axes, tuple(study.cut_off.values()))

    return tuple(map(of, dict.fromkeys(study.aggregations.values())))
