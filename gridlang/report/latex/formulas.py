"""An expression as a formula, with the indices that the language leaves out."""

from __future__ import annotations

import re
import string
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum

from gridlang.elaborate.expressions.indexing import Axes, covers, related
from gridlang.elaborate.expressions.lookups import owner_of
from gridlang.elaborate.names.scopes import MemberScope, Scope, Symbol
from gridlang.model.axes import Axis
from gridlang.report.latex.spelling import escaped, number, symbol, words
from gridlang.syntax import expressions as ex


class Binding(IntEnum):
    OR = 0
    AND = 1
    COMPARISON = 2
    SUM = 3
    BIG_OPERATOR = 4
    PRODUCT = 5
    ATOM = 6


Formula = tuple[str, Binding]

_CONSTANTS = {"inf": r"\infty", "true": words("true"), "false": words("false")}
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor", "*": r"\cdot"}


def within(formula: Formula, needed: Binding) -> str:
    """Plain brackets, so that a long formula may still break between lines."""
    return formula[0] if formula[1] >= needed else rf"\bigl({formula[0]}\bigr)"


@dataclass
class Symbols:
    """The letter of each axis, and the symbols that the formulas have used, in order."""

    call: Callable[[Writer, ex.Call], Formula]
    letters: dict[str, str] = field(default_factory=dict)
    axes: dict[Axis, None] = field(default_factory=dict)
    used: dict[Symbol, None] = field(default_factory=dict)

    def letter(self, axis: Axis) -> str:
        """The sets of one component share theirs."""
        self.axes[axis] = None
        key = axis.components[0] if axis.components else axis.name
        if key not in self.letters:
            choices = [*(c for c in key.lower() if c in string.ascii_lowercase), *"ijkmnuvwabcdefgrstxyz"]
            free = (letter for letter in choices if letter not in self.letters.values() and letter != "o")
            self.letters[key] = next(free, f"i_{{{len(self.letters)}}}")
        return self.letters[key]


@dataclass(frozen=True)
class Writer:
    """Writes in one scope, with the index that stands for each axis so far."""

    notation: Symbols
    scope: Scope
    at: Mapping[Axis, str] = field(default_factory=dict)

    def index(self, axis: Axis) -> str:
        found = (index for other, index in reversed(list(self.at.items())) if related(axis, other))
        return next(found, None) or self.notation.letter(axis)

    def moved(self, indices: Mapping[Axis, str]) -> Writer:
        kept = {axis: index for axis, index in self.at.items() if axis not in indices}
        return replace(self, at=kept | dict(indices))

    def over(self, axes: Iterable[Axis]) -> tuple[Writer, list[str]]:
        """With a fresh index for each axis, and the ranges of those."""
        writer, ranges = self, []
        for axis in (axis for axis in axes if not axis.silent):
            index = self.notation.letter(axis)
            while any(
                index in re.findall(r"(?<![\w\\{])\w'*(?!\w)", other)
                for other in (*self.at.values(), *writer.at.values())
            ):
                index += "'"
            writer = writer.moved({axis: index})
            ranges.append(rf"{index} \in {words(axis.name)}")
        return writer, ranges

    def axes_of(self, *expressions: ex.Expression | None) -> Axes:
        """A requirement's comparisons have no value, so these are taken apart."""
        found: list[Axis] = []
        for expression in filter(None, expressions):
            if isinstance(expression, ex.Comparison | ex.Logic):
                found += self.axes_of(*expression.operands)
            else:
                found += self.scope.evaluate(expression).axes
        return tuple(axis for axis in dict.fromkeys(found) if not any(covers(axis, other) for other in found))

    def indexed(self, name: str, axes: Axes) -> str:
        indices = ",".join(self.index(axis) for axis in axes if not axis.silent)
        return symbol(name) + (f"_{{{indices}}}" if indices else "")

    def named(self, found: Symbol) -> str:
        if found.name == "self":
            return self.index(found.scope.own_axes[0])
        value = found.resolve()
        self.notation.used[found] = None
        if value.kind == "ref":
            return f"{symbol(found.name)}({','.join(self.index(axis) for axis in value.axes if not axis.silent)})"
        return self.indexed(found.name, value.axes)

    def text(self, expression: ex.Expression, needed: Binding = Binding.OR) -> str:
        return within(self.formula(expression), needed)

    def formula(self, expression: ex.Expression) -> Formula:
        match expression:
            case ex.Name():
                return self._name(expression), Binding.ATOM
            case ex.Number(value=value, unit=unit):
                written = number(value, unit.text if unit else "")
                return written, Binding.PRODUCT if unit or "^" in written else Binding.ATOM
            case ex.String(text=text):
                return rf"\text{{``{escaped(text)}''}}", Binding.ATOM
            case ex.List(items=items):
                return f"({', '.join(map(self.text, items))})", Binding.ATOM
            case ex.Unary(operator="not", operand=operand):
                return rf"\lnot {self.text(operand, Binding.ATOM)}", Binding.COMPARISON
            case ex.Unary(operator=sign, operand=operand):
                return sign + self.text(operand, Binding.BIG_OPERATOR), Binding.SUM
            case ex.Chain():
                return self._chain(expression)
            case ex.Conditional():
                return self._conditional(expression)
            case ex.Attribute():
                writer, members = self.inside(expression.owner)
                found = [
                    each.values.get(expression.name.text) or each.reports.get(expression.name.text) for each in members
                ]
                namesakes = [writer.named(each) for each in found if each is not None]
                return namesakes[0], Binding.ATOM
            case ex.Selection(operand=operand, choices=choices):
                chosen = {self.scope.study.axis(choice.name): self.text(choice.value) for choice in choices}
                return self.moved(chosen).formula(operand)
        assert isinstance(expression, ex.Call)
        return self.notation.call(self, expression)

    def inside(self, owner: ex.Expression) -> tuple[Writer, list[MemberScope]]:
        """At the member that stands before a dot, and the sets that it may be in."""
        axis = owner_of(self.scope, owner).target
        assert axis is not None
        is_set = isinstance(owner, ex.Name) and owner.text == axis.name and self.scope.find(owner) is None
        member = self.index(axis) if is_set else self.text(owner)
        sets = sorted(self.scope.study.sets_on(axis), key=lambda members: not len(members.axis))
        return self.moved({members.axis: member for members in sets}), sets

    def _name(self, name: ex.Name) -> str:
        study = self.scope.study
        if name.text in _CONSTANTS:
            return _CONSTANTS[name.text]
        if (found := self.scope.find(name)) is None and name.text in study.axes:
            return self.index(study.axis(name))
        return self.named(found or self.scope.reports.get(name.text) or study.reports[name.text])

    def _chain(self, chain: ex.Chain) -> Formula:
        first, *rest = chain.operands
        if chain.operators == ["^"]:
            return f"{{{self.text(first, Binding.ATOM)}}}^{{{self.text(rest[0])}}}", Binding.PRODUCT
        binding = {"or": Binding.OR, "and": Binding.AND, "+": Binding.SUM, "-": Binding.SUM}.get(chain.operators[0])
        if binding is None:
            binding = Binding.COMPARISON if isinstance(chain, ex.Comparison) else Binding.PRODUCT
        written = self.text(first, Binding(binding + (binding is Binding.COMPARISON)))
        for sign, operand in zip(chain.operators, rest, strict=True):
            needed = binding if sign == "*" else Binding(binding + 1)
            written += f" {_SIGNS.get(sign, sign)} {self.text(operand, needed)}"
        return written, binding

    def _conditional(self, conditional: ex.Conditional) -> Formula:
        """Where the data always take one branch, only that one is written."""
        flag = self.scope.evaluate(conditional.condition)
        if flag.is_known and (flag.array.all() or not flag.array.any()):
            return self.formula(conditional.then if flag.array.all() else conditional.otherwise)
        then, condition, otherwise = map(self.text, (conditional.then, conditional.condition, conditional.otherwise))
        rows = rf"{then} & \text{{if }} {condition} \\ {otherwise} & \text{{otherwise}}"
        return rf"\left\{{\begin{{array}}{{ll}} {rows} \end{{array}}\right.", Binding.BIG_OPERATOR
