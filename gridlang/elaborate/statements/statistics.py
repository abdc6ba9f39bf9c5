"""`statistics`: the labels and figures of members, which a result adds up into one table."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.declared_types import axes_beyond
from gridlang.elaborate.expressions.indexing import points_in, spelled, union
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.names.scopes import MemberScope, Study
from gridlang.elaborate.statements.accounts import Accounts, gathered
from gridlang.errors import GridError, attempted, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, group_max
from gridlang.model.axes import Axis, Label
from gridlang.model.columns import Node, Op
from gridlang.model.information import with_dependents
from gridlang.model.ledger import COST, STAGE, Figure, Ledger
from gridlang.model.units import PURE, Unit
from gridlang.resources import is_in_stdlib
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st

_Line = st.Assignment | st.Contribution


def ledger_of(study: Study) -> Ledger | None:
    """Called once the model is finished, so the nodes that it adds to the draft are no part of that."""
    lines = _lines_by_set(study)
    if not lines or study.window is not None:  # A window of a replay has no result of its own.
        return None
    labels = _Labels(study, lines)
    figures = {scope: own for scope, each in lines.items() if (own := [x for x in each if x not in labels.lines])}
    return _Figures(study, figures).ledger(labels) if figures else None


def _lines_by_set(study: Study) -> dict[MemberScope, list[_Line]]:
    """A component's lines come before those of its heirs and its sets, and the library's before the study's own."""
    blocks = sorted(study.stated(st.Statistics), key=lambda block: not is_in_stdlib(block.span.file))
    for block in blocks:
        with study.collecting(study, block.span):
            for target in block.targets:
                study.sets_named(target)
            for line in block.body:
                if not isinstance(line, _Line) or not isinstance(line.target, ex.Name):
                    raise fault(line.span, "this is no statistic", "write `name = value` or `name += value`")
                if line.target.text == STAGE:
                    raise fault(
                        line.span, f"`{STAGE}` is the name of a column that the table has anyway", "use another"
                    )
    found = {}
    for scope in (each for each in study.sets.values() if len(each.axis) and not study.errors):
        kinds = (*reversed(scope.axis.components), scope.axis.name)
        own = (block for kind in kinds for block in blocks if kind in [target.text for target in block.targets])
        if lines := [line for block in dict.fromkeys(own) for line in block.body if isinstance(line, _Line)]:
            found[scope] = _without_replaced(lines)
    return found


def _without_replaced(lines: list[_Line]) -> list[_Line]:
    assigned_at = {_name(line): at for at, line in enumerate(lines) if isinstance(line, st.Assignment)}
    return [line for at, line in enumerate(lines) if at >= assigned_at.get(_name(line), 0)]


def _name(line: _Line) -> str:
    assert isinstance(line.target, ex.Name)
    return line.target.text


def _in_order(study: Study, names: set[str]) -> list[str]:
    """As they are first written, with the library's first."""
    blocks = sorted(
        study.stated(st.Statistics), key=lambda each: (not is_in_stdlib(each.span.file), each.span.file, each.span.line)
    )
    written = (_name(line) for block in blocks for line in block.body if isinstance(line, _Line))
    return [name for name in dict.fromkeys(written) if name in names]


class _Labels:
    """The statistics that are texts or references, by which members are grouped."""

    def __init__(self, study: Study, lines: dict[MemberScope, list[_Line]]) -> None:
        self._study, self.lines = study, set[_Line]()
        self._stated: dict[tuple[str, MemberScope], list[str]] = {}
        for scope, line in ((scope, line) for scope, own in lines.items() for line in own):
            value = attempted(lambda: scope.evaluate(line.value), "it is no label") if _is_plain(line) else None  # noqa: B023
            if isinstance(value, Value) and value.kind in ("text", "ref"):
                self.lines.add(line)
                with study.collecting(scope, line.span):
                    if extra := axes_beyond(value, scope.own_axes):
                        raise fault(
                            line.span, f"a label is one text for a member, but this varies over `{extra[0].name}`"
                        )
                    self._stated[_name(line), scope] = list(map(spelled, value.to(scope.own_axes).labels.tolist()))
        self.names = _in_order(study, {name for name, _ in self._stated})

    def of(self, scope: MemberScope) -> list[tuple[str, ...]]:
        """For each member. A first label that is blank is the name of the set."""
        columns = [self._found(name, scope, ()) for name in self.names]
        rows = zip(*columns, strict=True) if columns else [("",)] * len(scope.axis)
        return [(first or scope.axis.name, *others) for first, *others in rows]

    def _found(self, name: str, scope: MemberScope, visited: tuple[MemberScope, ...]) -> list[str]:
        """A member with no such label takes that of its first reference which leads to one."""
        if (name, scope) in self._stated:
            return self._stated[name, scope]
        found = [""] * len(scope.axis)
        for symbol in scope.values.values() if scope not in visited else ():
            if isinstance(symbol.declaration, st.Ref) and (ref := symbol.resolve()).axes == scope.own_axes:
                sets = self._study.sets_on(ref.target)
                theirs = [label for each in sets for label in self._found(name, each, (*visited, scope))]
                found = [own or theirs[at] for own, at in zip(found, ref.array.tolist(), strict=True)]
            if all(found):
                break
        return found


def _is_plain(line: _Line) -> bool:
    return isinstance(line, st.Assignment) and not any(_accounting_calls(line))


def _accounting_calls(line: _Line) -> Iterator[ex.Call]:
    for part in ex.walk(line.value):
        if isinstance(part, ex.Call) and part.function.text in ("contribution", "earnings"):
            yield part


@dataclass
class _Column:
    """A figure for each set that has it, on its members and the stages."""

    unit: Unit | None
    values: dict[MemberScope, Affine]


class _Figures:
    def __init__(self, study: Study, lines: dict[MemberScope, list[_Line]]) -> None:
        self._study, self._sets = study, list(lines)
        named = study.axis(ex.Name(study.axes[STAGE].span, STAGE)) if STAGE in study.axes else None
        self._stage = named if named is not None and not named.components else Axis(f"one {STAGE}", (1,), silent=True)
        self._accounts = Accounts(study, [scope.axis for scope in lines], self._stage)
        self._columns: dict[str, _Column] = {}
        self._notes: list[str] = []
        for scope, own in lines.items():
            for line in own:
                with study.collecting(scope, line.span):
                    self._enter(scope, line)

    def ledger(self, labels: _Labels) -> Ledger:
        keys = [key for scope in self._sets for key in labels.of(scope)]
        firsts = {first: at for at, first in enumerate(dict.fromkeys(key[0] for key in keys))}
        groups = {key: at for at, key in enumerate(sorted(dict.fromkeys(keys), key=lambda key: firsts[key[0]]))}
        stages = len(self._stage)
        row_of = (np.array([groups[key] for key in keys])[:, None] * stages + np.arange(stages)).ravel()
        by_member = {name: self._joined(self._columns[name]) for name in _in_order(self._study, set(self._columns))}

        has_undivided_costs, accounts = False, self._accounts
        if COST in by_member and self._is_like_objective(COST) and not accounts.weighs_risk:
            cost, is_stated = by_member[COST]
            rest, has_undivided_costs = accounts.rest_of_objective(cost)
            by_member[COST] = cost + rest, is_stated | ~rest.is_constant
        blocks = tuple(self._study.draft.blocks)
        is_dual = np.zeros(self._study.draft.width, bool)
        for block in blocks:
            is_dual[block.place] = isinstance(block, Node) and block.op is Op.DUAL
        is_priced = with_dependents(blocks, is_dual)
        figures = tuple(
            Figure(
                name,
                (self._columns[name].unit or PURE).coherent,
                gathered(expression, row_of, len(groups) * stages).compact,
                group_max(is_stated, row_of, len(groups) * stages, False),
                bool(expression.mentions(is_priced).any()),
            )
            for name, (expression, is_stated) in by_member.items()
        )
        columns: dict[str, tuple[Label, ...]] = {
            name: tuple(key[at] for key in groups for _ in range(stages))
            for at, name in enumerate(labels.names or ["set"])
        }
        columns[STAGE] = self._stage.labels * len(groups)
        notes = tuple(dict.fromkeys(self._notes))
        return Ledger(
            blocks, columns, figures, accounts.undivided_duals, has_undivided_costs, accounts.weighs_risk, notes
        )

    def _is_like_objective(self, name: str) -> bool:
        return (self._columns[name].unit or PURE).dimension == self._study.objective_unit().dimension

    def _joined(self, column: _Column) -> tuple[Affine, Flags]:
        sizes = [len(scope.axis) * len(self._stage) for scope in self._sets]
        parts = (
            column.values.get(scope, Affine.of_constants(np.zeros(size)))
            for scope, size in zip(self._sets, sizes, strict=True)
        )
        return Affine.stack(list(parts)), np.repeat([scope in column.values for scope in self._sets], sizes)

    def _enter(self, scope: MemberScope, line: _Line) -> None:
        """A line of the library that does not fit the study leaves a blank, and never stops it."""
        column = self._columns.setdefault(_name(line), _Column(None, {}))
        try:
            value = self._value(scope, line)
            column.unit, figures = common_unit(line.span, column.unit, value.unit), value.affine
        except GridError as error:
            if not is_in_stdlib(line.span.file):
                raise
            cause = error.diagnostics[0].message
            self._notes.append(f"The statistic `{_name(line)}` is blank for `{scope.axis.name}`: {cause}.")
            figures = Affine.of_constants(np.full(len(scope.axis) * len(self._stage), np.nan))
        adds = isinstance(line, st.Contribution) and scope in column.values
        column.values[scope] = column.values[scope] + figures if adds else figures

    def _value(self, scope: MemberScope, line: _Line) -> Value:
        axes, span = (scope.axis, self._stage), line.value.span
        for call in _accounting_calls(line):
            figures, unit = self._account(scope, call)
            cells = self._accounts.numbers[scope.axis][:, None] * len(self._stage) + np.arange(len(self._stage))
            self._study.evaluated[call] = Value(axes, figures, unit).holding(figures.take(cells.ravel()))
        value = scope.evaluate(line.value).numeric(span)
        if isinstance(line, st.Assignment):
            if extra := axes_beyond(value, axes):
                raise fault(span, f"it varies over `{extra[0].name}`", "write `+=` to add it up, or reduce it")
            return value.to(axes)
        mask = scope.evaluate(line.where) if line.where else Value.of(1, kind="flag")
        everywhere = union([axes, value.axes, mask.axes], span)
        summed = value.to(everywhere).sum_into(points_in(axes, everywhere), axes, mask.to(everywhere).mask(span))
        return arithmetic.negated(summed) if line.operator == "-=" else summed

    def _account(self, scope: MemberScope, call: ex.Call) -> tuple[Affine, Unit | None]:
        study, accounts = self._study, self._accounts
        match call.function.text, call.arguments:
            case "contribution", [ex.Name() as name] if (total := study.find(name)) and isinstance(
                total.declaration, st.Total
            ):
                figures = study.once((total, "by member"), call.span, name.text, lambda: accounts.contribution(total))
                return figures, total.resolve().unit
            case "contribution", _:
                raise fault(call.span, "`contribution` takes the name of a total that is declared at the top level")
            case _, []:
                names = list(accounts.earnings)
            case _, [ex.Name(text=text)] if text in study.requirements:
                names = [text]
            case _, [ex.Attribute(owner=ex.Name() as owner, name=name)] if all(
                name.text in each.requirements for each in study.sets_named(owner)
            ):
                names = [each.prefix + name.text for each in study.sets_named(owner)]
            case _:
                raise fault(call.span, "`earnings` takes the name of a requirement, or nothing for all of them")
        nothing = Affine.of_constants(np.zeros(accounts.size))
        figures = study.once(
            (tuple(names), "earnings"),
            call.span,
            "earnings",
            lambda: sum((accounts.earnings.get(name, nothing) for name in names), nothing),
        )
        return figures, study.objective_unit().coherent
