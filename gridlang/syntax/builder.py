"""Turns lark's parse tree into our own nodes."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

from lark import Token, Tree
from lark.visitors import Transformer_NonRecursive

from gridlang.errors import Span, fault
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st

Build = Callable[..., Any]


class Source:
    """A text, and the spans within it."""

    def __init__(self, text: str, file: str) -> None:
        self.text, self.file = text, file
        self.lines = text.split("\n")

    def span(self, line: int, column: int, length: int = 1) -> Span:
        source_line = self.lines[min(line, len(self.lines)) - 1]
        return Span(self.file, line, column, max(1, min(length, len(source_line) - column + 1)), source_line)

    def span_of(self, placed: Any) -> Span:
        """Of a token or of a rule's `meta`."""
        if getattr(placed, "empty", False):
            return self.span(1, 1)
        return self.span(placed.line, placed.column, placed.end_pos - placed.start_pos)


def _listed(_: Span, *items: Any) -> list[Any]:
    return list(items)


def _alternating(kind: type[ex.Chain]) -> Build:
    return lambda span, *parts: kind(span, list(parts[::2]), [operator.text for operator in parts[1::2]])


def _joined(word: str) -> Build:
    return lambda span, *operands: ex.Logic(span, list(operands), [word] * (len(operands) - 1))


def _led_by_keyword(kind: Build) -> Build:
    return lambda span, keyword, *rest: kind(span, keyword.text, *rest)


def _path(_: Span, *names: ex.Name) -> ex.Expression:
    def attribute(owner: ex.Expression, name: ex.Name) -> ex.Expression:
        return ex.Attribute(covering(owner.span, name.span), owner, name)

    first: ex.Expression = names[0]
    return reduce(attribute, names[1:], first)


def covering(first: Span, last: Span) -> Span:
    """From the start of one span to the end of another, or of the line."""
    end = last.column + last.length if last.line == first.line else len(first.source_line) + 1
    return Span(first.file, first.line, first.column, end - first.column, first.source_line)


def _number(span: Span, digits: ex.Name, unit: ex.Name | None) -> ex.Number:
    value = float(digits.text)
    if value == float("inf"):
        raise fault(digits.span, "this number is too large", "write `inf` for no limit")
    return ex.Number(span, value, unit)


def _string(span: Span, quoted: ex.Name) -> ex.String:
    inline = quoted.text.startswith('"""')
    return ex.String(span, quoted.text[3:-3] if inline else quoted.text[1:-1], inline)


def _call(span: Span, function: ex.Name, arguments: list[Any] | None, *clauses: Any) -> ex.Call:
    keywords = [argument for argument in arguments or [] if isinstance(argument, ex.Keyword)]
    positional = [argument for argument in arguments or [] if not isinstance(argument, ex.Keyword)]
    return ex.Call(span, function, positional, keywords, *clauses)


def _branch(span: Span, condition: ex.Expression, then: list[st.Statement], otherwise: Any) -> st.Branch:
    return st.Branch(span, condition, then, [otherwise] if isinstance(otherwise, st.Branch) else otherwise or [])


def _parenthesised(span: Span, inner: ex.Expression) -> ex.Expression:
    if not isinstance(inner, ex.Name | ex.String):
        inner.span = span
    return inner


# What each rule of the grammar becomes, given its span and its children. Tokens arrive as names.
_RULES: dict[str, Build] = {
    **dict.fromkeys(["statements", "names", "paths", "expressions", "arguments", "region", "sizing"], _listed),
    **dict.fromkeys(["start", "setting", "name"], lambda _, only: only),
    **dict.fromkeys(["switching", "joint"], lambda _, axes: axes or []),
    "keyword": lambda _, name, value: ex.Keyword(name, value),
    "use": st.Use,
    "axis": st.AxisDeclaration,
    "unit_declaration": lambda span, name, factor, unit: st.UnitDeclaration(span, name, factor and factor.text, unit),
    "param": lambda span, keyword, *rest: st.Param(span, *rest, is_derived=keyword.text != "param"),  # type: ignore[misc]
    "var": st.Var,
    "let": st.Let,
    "report": st.Report,
    "total": st.Total,
    "contribution": lambda span, target, operator, *rest: st.Contribution(span, target, operator.text, *rest),
    "assignment": st.Assignment,
    "require": lambda span, keyword, name, relation: st.Require(span, name, relation, keyword.text == "relax"),
    "relation": st.Relation,
    "alarm": _led_by_keyword(st.Alarm),
    "watch": _led_by_keyword(st.Watch),
    "branch": _branch,
    "objective": _led_by_keyword(st.Goal),
    "component": st.Component,
    "extension": st.Extension,
    "statistics": st.Statistics,
    "ref": st.Ref,
    "size": st.Size,
    "members": lambda span, keyword, *rest: st.Members(span, *rest, keyword=keyword.text),  # type: ignore[misc]
    "timing": _led_by_keyword(st.Timing),
    "exclusion": st.Exclusion,
    "uncertain": st.UncertainDeclaration,
    "outage": lambda span, name, *budgets: st.OutageDeclaration(span, name, list(budgets)),
    "budget": st.Budget,
    "adapt": st.Adapt,
    "chance": st.ChanceStatement,
    "fix": st.Fix,
    "areas": st.AreasStatement,
    "path": _path,
    "unit": lambda span, *pieces: ex.Name(span, "".join(piece.text for piece in pieces)),
    "bounds": ex.Range,
    "range": ex.Range,
    "conditional": ex.Conditional,
    "disjunction": _joined("or"),
    "conjunction": _joined("and"),
    "logical_not": lambda span, operand: ex.Unary(span, "not", operand),
    "comparison": _alternating(ex.Comparison),
    "sum": _alternating(ex.Arithmetic),
    "product": _alternating(ex.Arithmetic),
    "signed": lambda span, sign, operand: ex.Unary(span, sign.text, operand),
    "power": lambda span, base, exponent: ex.Arithmetic(span, [base, exponent], ["^"]),
    "attribute": ex.Attribute,
    "selection": lambda span, operand, *choices: ex.Selection(span, operand, list(choices)),
    "number": _number,
    "string": _string,
    "call": _call,
    "list": lambda span, *items: ex.List(span, list(items)),
    "parenthesised": _parenthesised,
}


class _Builder(Transformer_NonRecursive):
    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source

    def __default__(self, data: str, children: list[Any], meta: Any) -> Any:
        return _RULES[data](self.source.span_of(meta), *children)

    def __default_token__(self, token: Token) -> ex.Name:
        return ex.Name(self.source.span_of(token), str(token))


def build(tree: Tree, source: Source) -> Any:
    return _Builder(source).transform(tree)
