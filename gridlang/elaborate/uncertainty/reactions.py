"""What `adapt`, `chance` and `fix` say of each decision and requirement."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

import numpy as np

from gridlang.elaborate.expressions.declared_types import Type, evaluate_as, fit_axes
from gridlang.elaborate.expressions.functions.statistics import dependence
from gridlang.elaborate.expressions.indexing import Axes, points_in, positions_on, sets_of, within
from gridlang.elaborate.names.scopes import Scope, Study
from gridlang.elaborate.statements.fixings import FixRequest
from gridlang.errors import did_you_mean, fault, listing, note
from gridlang.model.axes import Origin, size_of
from gridlang.model.columns import BLIND, Basis, InformationSet, Mode, Uncertain
from gridlang.model.uncertainty import Chance, Law, Outage, Region, Scenarios, Uncertainty
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st


def _owners(study: Study, path: ex.Expression) -> tuple[list[Scope], ex.Name]:
    match path:
        case ex.Name():
            return [study], path
        case ex.Attribute(owner=ex.Name() as owner, name=name):
            return list(study.sets_named(owner)), name
    raise fault(path.span, "expected a name, such as `shed` or `plants.output`")


def _names(scope: Scope, name: str, paths: list[ex.Expression] | None) -> bool:
    """Without resolving any other set, which might need this one."""
    prefixes = [each for axis in scope.own_axes for each in (axis.name, *axis.components)]
    spellings = [f"{prefix}.{name}" for prefix in prefixes] or [name]
    return any("".join(path.span.text.split()) in spellings for path in paths or [])


def _is_word(study: Study, path: ex.Expression, word: str) -> bool:
    """`all` and `others` have their special meaning unless the study gives them another."""
    return isinstance(path, ex.Name) and path.text == word and word not in (*study.values, *study.requirements)


def _named(study: Study, path: ex.Expression, what: str, requirements: bool = False) -> list[tuple[Scope, str]]:
    scopes, name = _owners(study, path)
    known = {scope: [*scope.decisions, *(scope.requirements if requirements else ())] for scope in scopes}
    found = [(scope, name.text) for scope in scopes if name.text in known[scope]]
    if not found and any(size_of(scope.own_axes) for scope in scopes):
        hint = did_you_mean(name.text, [each for names in known.values() for each in names])
        raise fault(path.span, f"`{path.span.text}` is not {what}", hint)
    return found


def information(scope: Scope, name: str, origin: Origin, is_plan: bool = False) -> tuple[InformationSet, ...]:
    """How the decision `name` reacts to each uncertainty."""
    study, found = scope.study, []
    for adapt in study.stated(st.Adapt):
        everything = any(_is_word(study, path, "all") for path in adapt.targets)
        swept = everything and within(study.distinct_axes(adapt.over), origin.axes) and (adapt.over or not is_plan)
        if (swept or _names(scope, name, adapt.targets)) and not _names(scope, name, adapt.exceptions):
            found += [info for source in adapt.sources for info in _information(scope, adapt, source, origin)]
    merged: dict[tuple[str, Basis | None], InformationSet] = {}
    for info in found:
        for other in found:
            if other.source == info.source and other.mode != info.mode:
                message = f"`{origin.name}` adapts to `{info.source}` in two ways"
                raise fault(other.span, message, None, note(info.span, "the other is here"))
        earlier = merged.get((info.source, info.basis), info)
        merged[info.source, info.basis] = replace(earlier, steps=np.maximum(earlier.steps, info.steps))
    return tuple(info for info in merged.values() if (info.steps > BLIND).any())


def _information(scope: Scope, adapt: st.Adapt, seen: ex.Expression, origin: Origin) -> Iterator[InformationSet]:
    study = scope.study
    sources, basis = _seen(study, adapt, seen)
    chosen = np.ones(len(origin), bool)
    if adapt.where is not None:
        chosen = fit_axes(scope.evaluate(adapt.where), origin.axes, origin.name, adapt.where.span).mask(
            adapt.where.span
        )
    keys = None if basis is None else points_in(_per(study, adapt, origin), origin.axes)
    for source in sources:
        axis = source.revealed_by
        steps = (
            positions_on(axis, origin.axes) if axis is not None and axis in origin.axes else source.steps.max(initial=0)
        )
        yield InformationSet(source.name, np.where(chosen, steps, BLIND), _mode(adapt, source), adapt.span, basis, keys)


def _per(study: Study, adapt: st.Adapt, origin: Origin) -> Axes:
    for name in adapt.per or []:
        if not within((study.axis(name),), origin.axes):
            raise fault(name.span, f"`{origin.name}` does not vary over `{name.text}`")
    return study.distinct_axes(adapt.per)


def _seen(study: Study, adapt: st.Adapt, seen: ex.Expression) -> tuple[list[Uncertainty], Basis | None]:
    """The uncertainties in one item after `to`, and the aggregate of them that it is, if it is one."""

    def compute() -> tuple[list[Uncertainty], Basis | None]:
        value = study.evaluate(seen).numeric(seen.span)
        whole = [
            source for source in study.draft.uncertainties if isinstance(seen, ex.Name) and source.name == seen.text
        ]
        if whole and not adapt.per:
            return whole, None
        if value.is_known or value.affine.mentions(~study.draft.finish().is_kind(Uncertain)).any():
            hint = "name an `uncertain` or an `outage`, or with `by affine` a weighted sum of one"
            raise fault(seen.span, f"`{seen.span.text}` is not something that a decision can adapt to", hint)
        if adapt.mode is None or adapt.mode.text != "affine":
            raise fault(seen.span, "only an affine rule can follow an aggregate", "add `by affine`")
        origin = value.origin(seen.span.text, seen.span)
        keys = points_in(_per(study, adapt, origin), value.axes)
        basis = Basis(origin.take(value.is_defined), value.affine.take(value.is_defined), keys[value.is_defined])
        return list(dependence(study, value.affine)), basis

    return study.once((adapt, seen), seen.span, seen.span.text, compute)


def _mode(adapt: st.Adapt, source: Uncertainty) -> Mode:
    if adapt.mode is None:
        return "free"
    mode, span = adapt.mode.text, adapt.mode.span
    if mode not in get_args(Mode)[1:]:
        raise fault(
            span, f"a decision adapts `by affine` or `by envelope`, not `by {mode}`", "leave `by` out for free recourse"
        )
    if isinstance(source.form, Scenarios | Outage):
        raise fault(
            span, f"`{source.name}` has finitely many outcomes, each with its own decisions", f"drop `by {mode}`"
        )
    if mode == "envelope" and (not isinstance(source.form, Region) or source.revealed_by is None):
        hint = f"declare `uncertain {source.name}[hour] in lo .. hi revealed by hour`"
        raise fault(span, "an envelope needs a set that is revealed step by step", hint)
    return cast(Mode, mode)


def check_adapt(study: Study, adapt: st.Adapt) -> None:
    swept = [path for path in adapt.targets if _is_word(study, path, "all")]
    if adapt.over and not swept:
        raise fault(adapt.over[0].span, "`over` chooses among all variables", "write `adapt all over hour to ...`")
    study.distinct_axes(adapt.over)
    for path in (*adapt.targets, *(adapt.exceptions or [])):
        if path not in swept:
            _named(study, path, "a decision")
    for seen in adapt.sources:
        for source in _seen(study, adapt, seen)[0]:
            _mode(adapt, source)


def range_may_fail(scope: Scope, name: str, seen: tuple[InformationSet, ...]) -> bool:
    """Whether a `chance` covers this decision's range, which must then be rows and not bounds."""
    study = scope.study
    laws = [source.name for source in study.draft.uncertainties if isinstance(source.form, Law)]
    paths = [path for chance in study.stated(st.ChanceStatement) for path in chance.targets]
    among_others = any(info.source in laws for info in seen) and any(_is_word(study, path, "others") for path in paths)
    return bool(seen) and (among_others or _names(scope, name, paths))


def chances(study: Study) -> tuple[Chance, ...]:
    found: list[Chance] = []
    statements = study.stated(st.ChanceStatement)
    for statement in sorted(statements, key=lambda each: any(_is_word(study, path, "others") for path in each.targets)):
        with study.collecting(study, statement.span):
            found += _chances(study, statement, {name: chance for chance in found for name in chance.names})
    return tuple(found)


def _chances(study: Study, statement: st.ChanceStatement, taken: dict[str, Chance]) -> Iterator[Chance]:
    level = study.evaluate(statement.level).number(statement.level.span, "a level")
    if not 0 < level <= 1:
        raise fault(
            statement.level.span, f"a level is above 0 and at most 1, but this is {level:g}", "write it as `95%`"
        )
    groups = [group for path in statement.targets for group in _row_names(study, path, taken)]
    for again in (name for group in groups for name in group if name in taken):
        raise fault(statement.span, f"`{again}` has a level already", None, note(taken[again].span, "it is given here"))
    names = {name for group in groups for name in group}
    has = {axis.name for rows in study.draft.rows if rows.origin.name in names for axis in rows.origin.axes}
    joint = set()
    for name in statement.joint or []:
        meant = {name.text, *(each.name for each in sets_of(study.axis(name)))}
        if has and not meant & has:
            raise fault(name.span, f"none of {listing(sorted(names))} varies over `{name.text}`")
        joint |= meant
    if statement.joint == []:
        groups, joint = [tuple(sorted(names))], has
    # What holds with certainty is no chance constraint.
    return (Chance(statement.span, level, group, frozenset(joint)) for group in dict.fromkeys(groups) if level < 1)


def _row_names(study: Study, path: ex.Expression, taken: dict[str, Chance]) -> list[tuple[str, ...]]:
    """The rows that one name stands for: a group for each kind of row, across the sets of a component."""
    if _is_word(study, path, "others"):
        unnamed = [rows for rows in study.draft.rows if not rows.equal and rows.origin.name not in taken]
        exposed = [rows for rows in unnamed if any(isinstance(each.form, Law) for each in dependence(study, rows.body))]
        return [(rows.origin.name,) for rows in exposed]
    groups: dict[str, list[str]] = {}
    for scope, name in _named(study, path, "a requirement or a decision", requirements=True):
        ranges = scope.decisions[name].ranges if name in scope.decisions else []
        for row_name in ([scope.prefix + name] if name in scope.requirements else []) + ranges:
            groups.setdefault(row_name.removeprefix(scope.prefix), []).append(row_name)
    return [tuple(group) for group in groups.values()]


def fixing(study: Study, fix: st.Fix) -> FixRequest:
    named = [found for path in fix.targets for found in _named(study, path, "a decision")]
    folder = evaluate_as(study, fix.folder, Type("text", is_path=True)).scalar(fix.folder.span, "a folder")
    return FixRequest(
        fix.span, tuple(scope.decisions[name].block.origin.name for scope, name in named), Path(folder.array[0])
    )
