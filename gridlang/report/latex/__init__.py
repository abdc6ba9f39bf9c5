"""A study as a LaTeX document: the model as it is stated, before any rewrite, with only what it uses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

from gridlang.elaborate.expressions.indexing import Axes, related
from gridlang.elaborate.expressions.lookups import owner_of
from gridlang.elaborate.inputs.tables import is_table
from gridlang.elaborate.names.scopes import MemberScope, Scope, Symbol
from gridlang.elaborate.statements.candidates import only_grows
from gridlang.elaborate.statements.totals import shares
from gridlang.model.axes import Axis
from gridlang.model.model import Model
from gridlang.model.uncertainty import Chance
from gridlang.report.latex.calls import big, call
from gridlang.report.latex.formulas import Binding, Symbols, Writer, within
from gridlang.report.latex.spelling import code, escaped, number, words
from gridlang.resources import is_in_stdlib
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st

_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,amssymb}
\begin{document}
\raggedright
\lineskiplimit=4pt \lineskip=4pt"""
_PRESENCE = "An absent member's variables are zero, and its requirements and what it adds to totals are off."
_SIGNS = {
    r"\ominus": r"$h \ominus 1$ is the point before $h$, and the last comes before the first.",
    r"\Delta": r"$\Delta x$ is what is added to $x$ at a stage.",
    "-1}": "A row that would reach before the first point of an axis is not made.",
}
_AS_WRITTEN = (st.Adapt, st.ChanceStatement, st.Timing, st.Exclusion, st.Fix)
_MOST_LABELS = 6

_Item = tuple[str, str]  # A label in text, and what follows it.


def latex_text(model: Model, scopes: list[Scope]) -> str:
    """`scopes` are those of the elaboration that made the model, the study's first."""
    notation, study = Symbols(call), scopes[0].study
    scopes = [scope for scope in scopes if all(map(len, scope.own_axes))]
    goals = [(goal.keyword, _math(Writer(notation, study).text(goal.value))) for goal in study.stated(st.Goal)]
    requirements = list(_requirements(notation, model, scopes))
    decisions = [item for scope in scopes for item in _decisions(Writer(notation, scope))]
    unknowns = list(_uncertainty(Writer(notation, study)))
    definitions, data = _definitions(notation, scopes)
    has_presence = any(fleet.kind != "set" for fleet in model.fleets) or bool(study.failures)
    parts = [
        _PREAMBLE,
        rf"\section*{{{escaped(Path(study.library.root.file).stem)}}}",
        *_section("Objective", goals),
        *_section("Requirements", requirements, _PRESENCE * has_presence),
        *_section("Decisions", decisions),
        *_section("Uncertainty", unknowns),
        *_section("Definitions", definitions),
        *_section("Further statements", _as_written(scopes)),
        *_section("Data", data),
        *_section("Indices", [(escaped(axis.name), _range(notation, axis)) for axis in list(notation.axes)]),
    ]
    signs = [meaning for sign, meaning in _SIGNS.items() if any(sign in part for part in parts)]
    return "\n".join([*filter(None, parts), *signs, r"\end{document}"])


def _section(title: str, items: Iterable[_Item], lead: str = "") -> list[str]:
    lines = [rf"\item[{{{label}}}] {text}" for label, text in dict.fromkeys(items)]
    return [rf"\subsection*{{{title}}}", lead, r"\begin{description}", *lines, r"\end{description}"] if lines else []


def _math(formula: str, ranges: Iterable[str] = ()) -> str:
    quantifier = ",\\ ".join(ranges)
    return rf"$\displaystyle {formula}$" + (rf" \hfill $\forall\, {quantifier}$" if quantifier else "")


def _relation(writer: Writer, relation: st.Relation, chance: Chance | None = None) -> str:
    writer, ranges = writer.over(
        _merged(writer.scope.own_axes, writer.axes_of(relation.holds, relation.when, relation.where))
    )
    holds = writer.text(relation.holds)
    holds = rf"{writer.text(relation.when)} \implies {holds}" if relation.when else holds
    if chance is not None:
        together = rf",\ {words('jointly')}" if chance.joint_axes else ""
        holds = rf"\Pr\bigl[{holds}{together}\bigr] \ge {number(chance.level)}"
    return _math(holds, [*ranges, *map(writer.text, filter(None, [relation.where]))])


def _merged(own: Axes, others: Axes) -> Axes:
    return (*own, *(axis for axis in others if not any(related(axis, each) for each in own)))


def _requirements(notation: Symbols, model: Model, scopes: list[Scope]) -> Iterator[_Item]:
    """Those that make no row, such as a limit that is infinite throughout, are left out."""
    made = {each.origin.name for each in model.rows if len(each)} | {each.origin.name for each in model.cones}
    for found in (found for scope in scopes for found in scope.requirements.values() if found.qualified in made):
        assert isinstance(found.declaration, st.Require)
        label = escaped(found.qualified) + (" (relaxed)" if found.declaration.relaxed else "")
        chance = next((each for each in model.chances if found.qualified in each.names), None)
        yield label, _relation(Writer(notation, found.scope), found.declaration.relation, chance)


def _in_range(writer: Writer, found: Symbol, axes: Axes) -> str:
    """A declaration with its type and its bounds, in which a bare number has the declared unit."""
    declaration = found.declaration
    assert isinstance(declaration, st.Var | st.UncertainDeclaration)
    kind, bounds = declaration.type.text if declaration.type else "", declaration.bounds
    written = writer.indexed(found.name, axes)
    if bounds is not None:
        written = rf"{writer.text(bounds.first, Binding.SUM)} \le {written} \le {writer.text(bounds.last, Binding.SUM)}"
    domains = {"binary": r"\in \{0, 1\}", "integer": r"\in \mathbb{Z}"}
    if kind in domains:
        return written + (rf",\ {words(kind)}" if bounds else f" {domains[kind]}")
    return written + (rf"\quad {words(f'({kind})')}" if kind else "")


def _decisions(outer: Writer) -> Iterator[_Item]:
    for name, decision in outer.scope.decisions.items():
        origin, found = decision.block.origin, outer.scope.values.get(name)
        if found is None or not (decision.block.lower.any() or decision.block.upper.any() or decision.ranges):
            continue
        writer, ranges = outer.over(origin.axes)
        if isinstance(found.declaration, st.Var):
            written = _in_range(writer, found, origin.axes)
        else:
            is_plan = decision.block.role == "plan" and len(ranges) > 1
            written = writer.indexed(name, origin.axes) + (r" \in \{0, 1\}" if decision.block.integer else r" \ge 0")
            written += rf"\quad {words('up to its limit')}" if not decision.block.integer else ""
            if is_plan and isinstance(outer.scope, MemberScope) and not outer.scope.stated(st.Timing):
                course = "what is added stays" if only_grows(outer.scope) else "what is retired stays so"
                written += rf"\quad {words(f'({course})')}"
            if f"{name}.modules" in outer.scope.decisions:
                written += rf"\quad {words('(in whole modules)')}"
        yield escaped(origin.name), _math(written, ranges)


def _uncertainty(outer: Writer) -> Iterator[_Item]:
    for found in outer.scope.values.values():
        declaration, label = found.declaration, escaped(found.name)
        if isinstance(declaration, st.OutageDeclaration):
            yield label, "out at once: " + "; ".join(code(budget.span.text) for budget in declaration.budgets)
        if not isinstance(declaration, st.UncertainDeclaration):
            continue
        writer, ranges = outer.over(axes := found.resolve().axes)
        written = _in_range(writer, found, axes)
        written += rf"\ \sim {writer.text(declaration.law)}" if declaration.law else ""
        revealed = declaration.revealed_by
        yield label, _math(written + (rf"\quad {words(f'revealed by {revealed.text}')}" if revealed else ""), ranges)
        for row in declaration.region or ():
            if isinstance(row, st.Relation):
                yield label, _relation(outer, row)
            else:
                yield label, _math(f"{words(row.name.text)} = {writer.text(row.value)}", ranges)


def _definitions(notation: Symbols, scopes: list[Scope]) -> tuple[list[_Item], list[_Item]]:
    """Of every symbol in use, which may use more. What the standard library works out from data counts as data."""
    definitions, data, done = [], [], set()
    while waiting := [found for found in notation.used if found not in done]:
        for found in waiting:
            done.add(found)
            declaration, value = found.declaration, found.resolve()
            if found.scope not in scopes or found.name in found.scope.decisions:
                continue
            if isinstance(declaration, st.UncertainDeclaration | st.OutageDeclaration):
                continue
            writer, ranges = Writer(notation, found.scope).over(value.axes)
            name, stated = writer.named(found), _stated(found)
            is_own = not is_in_stdlib(declaration.span.file)
            if isinstance(declaration, st.Total):
                definitions.append((escaped(found.qualified), _math(f"{name} = {_total(writer, found)}", ranges)))
            elif stated is not None and (not value.is_known or (is_own and isinstance(declaration, st.Let))):
                definitions.append((escaped(found.qualified), _math(f"{name} = {writer.text(stated)}", ranges)))
            else:
                data.append((escaped(found.qualified), _math(name + _figure(found))))
    return definitions, sorted(data)


def _stated(found: Symbol) -> ex.Expression | None:
    if isinstance(found.scope, MemberScope) and found.name in found.scope.assignments:
        return found.scope.assignments[found.name].value
    values = (getattr(each, "value", None) for each in found.lineage())
    return next((value for value in values if value is not None and not is_table(value)), None)


def _figure(found: Symbol) -> str:
    """Its value, if that is the same throughout, or else its unit."""
    value = found.resolve()
    if value.kind != "number" or not value.is_known or not len(value.array):
        return ""
    unit, first = str(value.unit or ""), float(value.array[0])
    if (value.array == first).all():
        return " = " + (number(first, unit) if abs(first) < float("inf") else ("-" if first < 0 else "") + r"\infty")
    return rf"\quad {words(f'({unit})')}" if unit else ""


def _total(outer: Writer, total: Symbol) -> str:
    axes, terms = total.resolve().axes, []
    for scope, statement, share in shares(total):
        if not (share.affine.matrix.nnz or share.affine.constant.any()):
            continue
        writer = Writer(outer.notation, scope, outer.at)
        owner = statement.target.owner if isinstance(statement.target, ex.Attribute) else None
        spanned = _merged(
            scope.own_axes,
            (*(owner_of(scope, owner).axes if owner else ()), *writer.axes_of(statement.value, statement.where)),
        )
        kept = axes[1:] if owner else axes
        writer, ranges = writer.over(
            axis for axis in dict.fromkeys(spanned) if not any(related(axis, each) for each in kept)
        )
        ranges += [f"{writer.text(owner)} = {outer.index(axes[0])}"] if owner else []
        ranges += [writer.text(statement.where)] if statement.where else []
        term = writer.formula(statement.value)
        term = big(r"\sum", ranges, within(term, Binding.BIG_OPERATOR)) if ranges else term
        terms.append(f"{statement.operator[0]} {within(term, Binding.BIG_OPERATOR)}")
    return " ".join(terms).removeprefix("+ ") or "0"


def _as_written(scopes: list[Scope]) -> Iterator[_Item]:
    for scope in scopes:
        schedules = [scope.assignments.get("present")] if isinstance(scope, MemberScope) else []
        for statement in (
            *filter(None, schedules),
            *(each for each in scope.statements if isinstance(each, _AS_WRITTEN)),
        ):
            yield escaped(scope.prefix.rstrip(".")), code(statement.span.source_line.partition("#")[0].strip())


def _range(notation: Symbols, axis: Axis) -> str:
    labels = [escaped(str(label)) for label in axis.labels]
    if len(labels) > _MOST_LABELS:
        labels[_MOST_LABELS - 2 : -1] = [r"\dots"]
    return f"${notation.letter(axis)}$: {', '.join(labels)}" + (f" ({len(axis):,})" if len(axis) > _MOST_LABELS else "")
