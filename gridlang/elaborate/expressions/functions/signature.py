"""What a built-in function accepts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Scope
from gridlang.errors import did_you_mean, fault, listing, plural
from gridlang.syntax.expressions import Call, Expression

MANY = 10**6


@dataclass(frozen=True)
class Signature:
    usage: str
    least: int = 1
    most: int = 1
    clauses: tuple[str, ...] = ()  # Of `where`, `by` and `over`.
    keywords: tuple[str, ...] = ()

    def check(self, call: Call) -> dict[str, Expression]:
        """The call's keyword arguments, once it is found to fit."""
        name, hint = call.function.text, f"write `{self.usage}`"
        if not self.least <= len(call.arguments) <= self.most:
            count = len(call.arguments)
            raise fault(call.span, f"`{name}` does not take {count} {plural('argument', count)}", hint)
        for clause in ("where", "by", "over"):
            if getattr(call, clause) is not None and clause not in self.clauses:
                raise fault(call.span, f"`{name}` takes no `{clause}`", hint)
        given: dict[str, Expression] = {}
        for keyword in call.keywords:
            word = keyword.name.text
            if word in given:
                raise fault(keyword.name.span, f"`{word}` is given twice")
            if word not in self.keywords:
                options = f"it has {listing(self.keywords, most=12)}" if self.keywords else hint
                raise fault(
                    keyword.name.span, f"`{name}` has no option `{word}`", did_you_mean(word, self.keywords) or options
                )
            given[word] = keyword.value
        return given


Functions = dict[str, tuple[Callable[[Call, Scope], Value], Signature]]


def number_argument(call: Call, scope: Scope, position: int = 0) -> Value:
    return scope.evaluate(call.arguments[position]).numeric(call.arguments[position].span)
