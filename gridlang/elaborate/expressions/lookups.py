"""Following references and selecting by label."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions.indexing import Axes, describe, find_labels, related, spelled, translation, union
from gridlang.elaborate.expressions.values import Value, both_defined, common_unit
from gridlang.elaborate.names.scopes import MemberScope, Scope
from gridlang.errors import GridError, Span, did_you_mean, fault, listing
from gridlang.model.affine import Affine
from gridlang.model.arrays import Ints
from gridlang.model.axes import Axis, Label
from gridlang.syntax.expressions import Expression, Name


def axis_within(scope: Scope, name: Name, axes: Axes) -> Axis | None:
    """The one of `axes` that this name means. None for a silent axis, which everything has in effect."""
    own = next((axis for axis in axes if axis.name == name.text), None)
    if own is not None:
        return own
    named = scope.study.axis(name)
    own = next((axis for axis in axes if related(axis, named)), None)
    if own is None and not named.silent:
        has = f"its axes are {describe(axes)}" if describe(axes) != "[]" else "it is a single value"
        raise fault(name.span, f"this does not vary over `{name.text}`", has)
    return own


def no_such_label(axis: Axis, label: Label, span: Span, place: str = "") -> GridError:
    known = [spelled(each) for each in axis.labels]
    namesakes = [each for each in known if axis.sets and each.partition(".")[2] == spelled(label)]
    if namesakes:
        return fault(
            span, f"`{spelled(label)}`{place} is a member of several sets", f"write one of {listing(namesakes)}"
        )
    hint = did_you_mean(spelled(label), known) if isinstance(label, str) else None
    what = "member" if axis.components else "label"
    return fault(
        span, f"`{axis.name}` has no {what} `{spelled(label)}`{place}", hint or f"it has {listing(known) or 'none'}"
    )


def positions_of(key: Value, axis: Axis, span: Span) -> Value:
    """The key as a reference to `axis`."""
    key.known(span, "a label")
    if key.target is not None and related(key.target, axis):
        positions = translation(key.target, axis)[key.array]
    else:
        common_unit(span, key.unit, Value.of(1).unit)
        positions = find_labels(axis, key.labels.tolist())
    lost = (positions < 0) & key.is_defined
    if lost.any():
        first = int(np.argmax(lost))
        raise no_such_label(axis, key.labels.tolist()[first], span, key.origin("", span).where(first))
    return Value(key.axes, np.maximum(positions, 0), kind="ref", target=axis, defined=key.defined)


def gather(value: Value, keys: Sequence[Value], span: Span) -> Value:
    """`value` at what these references point to."""
    if len(keys) == 1 and keys[0].axes == (keys[0].target,) and keys[0].defined is None:  # noqa: SIM102
        if keys[0].target in value.axes and (keys[0].array == np.arange(len(keys[0].array))).all():
            return value
    rest = tuple(axis for axis in value.axes if axis not in [key.target for key in keys])
    axes = union([*(key.axes for key in keys), rest], span)
    spread = [key.to(axes) for key in keys]
    chosen: dict[Axis, Ints] = {key.target: key.array for key in spread if key.target is not None}
    gathered = value.to(axes, chosen)
    return replace(gathered, defined=both_defined(gathered, *spread))


def owner_of(scope: Scope, expression: Expression) -> Value:
    """The members that `expression` means before a dot."""
    if isinstance(expression, Name) and expression.text in scope.study.axes:
        symbol = scope.find(expression)
        if (symbol is None or symbol.scope is scope.study) and scope.study.axis(expression).components:
            return Value.of_axis(scope.study.axis(expression))
    owner = scope.evaluate(expression)
    if owner.target is None or not owner.target.components:
        raise fault(
            expression.span, f"`{expression.span.text}` is {owner.described}, not a member, a set or a component"
        )
    return owner


def through(scope: Scope, owner: Value, name: Name, inside: Callable[[MemberScope], Value | None], what: str) -> Value:
    """Something that each set has, at the members that `owner` refers to."""
    axis = owner.target
    assert axis is not None
    parts = []
    for members in scope.study.sets_on(axis):
        touched = (translation(axis, members.axis)[owner.array] >= 0).any()
        # With `bus = host.bus`, a set asks its own component, and need not wait for itself.
        part = None if not touched and scope.study.is_open(members.values.get(name.text)) else inside(members)
        if part is None and (touched or len(scope.study.sets_on(axis)) == 1):
            raise no_such_attribute([members], name, what)
        parts.append((members.axis, part))
    if all(part is None for _, part in parts):
        raise no_such_attribute(scope.study.sets_on(axis), name, what)
    return gather(_joined(axis, parts, name.span), [owner], name.span)


def no_such_attribute(sets: list[MemberScope], name: Name, what: str) -> GridError:
    known = [each for members in sets for each in (members.requirements if what == "requirement" else members.values)]
    hint = did_you_mean(name.text, known) or (f"it has {listing(dict.fromkeys(known), most=12)}" if known else None)
    owner = sets[0].axis.name if len(sets[0].axis) else sets[0].axis.components[0]
    return fault(name.span, f"`{owner}` has no {what} `{name.text}`", hint)


def _joined(axis: Axis, parts: list[tuple[Axis, Value | None]], span: Span) -> Value:
    """The sets' values one after another. A set that lacks one is filled in: nobody refers to it."""
    found = [part for _, part in parts if part is not None]
    first = found[0]
    if any(part.kind != first.kind or part.target != first.target for part in found if part.kind in ("text", "ref")):
        raise fault(span, f"the sets of `{axis.name}` give `{span.text}` different types")
    rest = union((tuple(each for each in part.axes if each != own) for own, part in parts if part is not None), span)
    filler = replace(first, axes=(), data=np.zeros(1, first.array.dtype if first.is_known else float), defined=None)
    spread = [(part or filler).to((own, *rest)) for own, part in parts]
    everywhere = all(part.defined is None for part in spread)
    joined = replace(
        first,
        axes=(axis, *rest),
        unit=common_unit(span, *(part.unit for part in found)),
        defined=None if everywhere else np.concatenate([part.is_defined for part in spread]),
    )
    if all(part.is_known for part in spread):
        return joined.holding(np.concatenate([part.array for part in spread]))
    return joined.holding(Affine.stack([part.affine for part in spread]))
