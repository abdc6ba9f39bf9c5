"""The tree of an expression."""

from __future__ import annotations

from dataclasses import dataclass

from gridlang.errors import Span


@dataclass(eq=False, repr=False)
class Expression:
    span: Span


@dataclass(eq=False, repr=False)
class Name(Expression):
    text: str


@dataclass(eq=False, repr=False)
class Number(Expression):
    value: float
    unit: Name | None


@dataclass(eq=False, repr=False)
class String(Expression):
    text: str
    inline: bool  # In triple quotes: the text of a table.


@dataclass(eq=False, repr=False)
class List(Expression):
    items: list[Expression]


@dataclass(eq=False, repr=False)
class Range(Expression):
    first: Expression
    last: Expression
    step: Expression | None = None


@dataclass(eq=False, repr=False)
class Unary(Expression):
    operator: str
    operand: Expression


@dataclass(eq=False, repr=False)
class Chain(Expression):
    """Operands joined by operators of one precedence. It is flat, so that a long sum is not a deep tree."""

    operands: list[Expression]
    operators: list[str]


class Arithmetic(Chain):
    pass


class Comparison(Chain):
    pass


class Logic(Chain):
    pass


@dataclass(eq=False, repr=False)
class Conditional(Expression):
    then: Expression
    condition: Expression
    otherwise: Expression


@dataclass(eq=False, repr=False)
class Attribute(Expression):
    owner: Expression
    name: Name


@dataclass(eq=False, repr=False)
class Keyword:
    name: Name
    value: Expression


@dataclass(eq=False, repr=False)
class Selection(Expression):
    operand: Expression
    choices: list[Keyword]


@dataclass(eq=False, repr=False)
class Call(Expression):
    function: Name
    arguments: list[Expression]
    keywords: list[Keyword]
    where: Expression | None
    by: Expression | Keyword | None
    over: list[Name] | None


def parts_of(expression: Expression | Keyword) -> list[Expression | Keyword]:
    """The expressions directly within this one. Names of units, axes, functions and attributes are not among them."""
    match expression:
        case List(items=parts) | Chain(operands=parts):
            return list(parts)
        case Unary(operand=part) | Attribute(owner=part) | Keyword(value=part):
            return [part]
        case Conditional():
            return [expression.then, expression.condition, expression.otherwise]
        case Selection():
            return [expression.operand, *expression.choices]
        case Call():
            return [*expression.arguments, *expression.keywords, *filter(None, [expression.where, expression.by])]
    return []


def walk(expression: Expression | Keyword) -> list[Expression | Keyword]:
    """This expression, and all that are within it."""
    return [expression, *(each for part in parts_of(expression) for each in walk(part))]
