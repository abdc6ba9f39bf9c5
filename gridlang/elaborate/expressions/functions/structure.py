"""Functions of the data's shape: order, groups and connectivity."""

from __future__ import annotations

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.declared_types import ANY_TYPE
from gridlang.elaborate.expressions.functions.signature import MANY, Functions, Signature, number_argument
from gridlang.elaborate.expressions.indexing import missing_from, points_in, spelled
from gridlang.elaborate.expressions.lookups import axis_within
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.inputs.cells import own_column
from gridlang.elaborate.names.scopes import Scope
from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Ints
from gridlang.model.axes import size_of
from gridlang.model.columns import Op
from gridlang.model.graphs import forest
from gridlang.syntax.expressions import Attribute, Call, Keyword, Name, walk


def _position(call: Call, scope: Scope) -> Value:
    """From 1: of each label on its axis, or of the member that a reference points to."""
    argument = call.arguments[0]
    if isinstance(argument, Name) and argument.text in scope.study.axes and not scope.find(argument):
        axis = scope.study.axis(argument)
        return Value.of(np.arange(len(axis)) + 1, (axis,))
    reference = scope.evaluate(argument)
    if reference.target is None:
        raise fault(argument.span, "`position` takes an axis or a reference")
    return Value.of(reference.array + 1, reference.axes)


def _places(order: Ints, group: Ints) -> Ints:
    """For each entry, how many of its group come before it in `order`, which keeps groups together."""
    places = np.empty_like(order)
    places[order] = np.arange(len(order)) - np.searchsorted(group[order], group[order])
    return places


def _rank(call: Call, scope: Scope) -> Value:
    """1 for the largest. Ties go by position."""
    value = number_argument(call, scope)
    figures = value.numbers(call.arguments[0].span, "what is ranked")
    among = value.axes if call.over is None else [axis_within(scope, name, value.axes) for name in call.over]
    group = points_in(tuple(axis for axis in value.axes if axis not in among), value.axes)
    return Value.of(_places(np.lexsort((-figures, group)), group) + 1, value.axes)


def _leader(call: Call, scope: Scope) -> Value:
    """For each member, the first with the same keys; with `by`, the one of them for which that is largest."""
    keys = [scope.evaluate(argument).known(argument.span, "a key") for argument in call.arguments]
    merit = Value.of(0)
    if call.by is not None:
        by = call.by.value if isinstance(call.by, Keyword) else call.by
        merit = scope.evaluate(by).numeric(by.span).known(by.span, "what chooses a leader")
    merit, *keys = arithmetic.aligned(scope, call.span, merit, *keys)
    if len(merit.axes) != 1:
        raise fault(call.span, "the keys of `leader` must vary over one axis")
    codes = [np.unique([spelled(each) for each in key.array.tolist()], return_inverse=True)[1] for key in keys]
    group = np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((-merit.array, group))
    return Value(merit.axes, order[np.searchsorted(group[order], group)], kind="ref", target=merit.axes[0])


def _island(call: Call, scope: Scope) -> Value:
    """For each member that the two references may point to, the number of its connected group."""
    mask, one, other = _edges(call, scope)
    assert one.target is not None
    linked = mask.mask(call.span)
    root, _ = forest(len(one.target), one.array[linked], other.array[linked], np.zeros(linked.sum()))
    return Value.of(np.unique(root, return_inverse=True)[1] + 1, (one.target,))


def _misclosure(call: Call, scope: Scope) -> Value:
    """The largest sum of drops round a loop, for each point of the axes that the references lack."""
    mask, one, other, drop = _edges(call, scope)
    members = scope.evaluate(call.arguments[0]).axes
    answer = Value(missing_from(drop.axes, members), np.empty(0), drop.numeric(call.arguments[2].span).unit)
    group = points_in(answer.axes, drop.axes)
    order = np.argsort(group, kind="stable")
    ends = (Affine.of_constants(end.array.astype(float)) for end in (one, other))
    operands = (each.take(order) for each in (*ends, drop.affine, arithmetic.condition(scope, call.span, mask).affine))
    origin, has_edges = answer.origin(call.span.text, call.span), np.full(size_of(answer.axes), len(group) > 0)
    return answer.holding(
        scope.study.draft.node_where(has_edges, origin, Op.FORMULA, *operands, group=group[order], detail="misclosure")
    )


def _edges(call: Call, scope: Scope) -> list[Value]:
    """The mask and the arguments on the same axes. The first two arguments are the ends."""
    mask = scope.evaluate(call.where) if call.where else Value.of(1, kind="flag")
    mask, one, other, *rest = arithmetic.aligned(scope, call.span, mask, *map(scope.evaluate, call.arguments))
    if one.target is None or one.target != other.target:
        hint = "start with the two ends, as in `Line.from, Line.to`"
        raise fault(call.span, f"`{call.function.text}` takes two references to one component", hint)
    return [mask, one, other, *rest]


def _used(call: Call, scope: Scope) -> Value:
    """Whether the study uses a module of the standard library, itself or through another."""
    module = call.arguments[0]
    if not all(isinstance(part, Name | Attribute) for part in walk(module)):
        raise fault(module.span, "`used` takes a module of the standard library", "write `used(power.dc)`")
    return Value.of(scope.study.library.has(module), kind="flag")


FUNCTIONS: Functions = {
    "used": (_used, Signature("used(power.dc)")),
    "position": (_position, Signature("position(axis)")),
    "rank": (_rank, Signature("rank(x over axis)", clauses=("over",))),
    "leader": (_leader, Signature("leader(key, key by merit)", 1, MANY, ("by",))),
    "island": (_island, Signature("island(Line.from, Line.to where mask)", 2, 2, ("where",))),
    "misclosure": (_misclosure, Signature("misclosure(Line.from, Line.to, drop where c)", 3, 3, ("where",))),
    "column": (
        lambda call, scope: own_column(call, scope, ANY_TYPE),
        Signature('column("header")', keywords=("missing",)),
    ),
}
