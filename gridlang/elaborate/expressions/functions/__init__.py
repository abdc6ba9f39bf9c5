"""The built-in functions."""

from gridlang.elaborate.expressions.functions import (
    elementwise,
    inquiries,
    prices,
    reductions,
    shifts,
    statistics,
    structure,
)
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Scope
from gridlang.errors import did_you_mean, fault
from gridlang.syntax.expressions import Call

FUNCTIONS = {
    name: entry
    for module in (elementwise, inquiries, prices, reductions, shifts, statistics, structure)
    for name, entry in module.FUNCTIONS.items()
}
_PLACES = {
    "table": "as the whole value of a param, an axis or a set",
    **dict.fromkeys(("typical", "routes", "reduced"), "in `table(...)`, itself or by the name that a `let` gives it"),
    **dict.fromkeys(("normal", "moments", "scenarios"), "after the `~` of an `uncertain`"),
}


def call(expression: Call, scope: Scope) -> Value:
    name = expression.function
    if name.text in _PLACES:
        raise fault(name.span, f"`{name.text}` can only stand {_PLACES[name.text]}")
    if name.text not in FUNCTIONS:
        selecting = f"to select, write `{name.text}[axis = label]`" if scope.find(name) else None
        raise fault(name.span, f"unknown function `{name.text}`", selecting or did_you_mean(name.text, FUNCTIONS))
    function, signature = FUNCTIONS[name.text]
    signature.check(expression)
    return function(expression, scope)
