"""What `candidate` adds: cumulative decisions along an axis, their timing, and alternatives."""

from __future__ import annotations

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.declared_types import Type, evaluate_as, fit_axes
from gridlang.elaborate.expressions.functions.shifts import shifted
from gridlang.elaborate.expressions.indexing import Axes, find_labels, points_in, positions_on, spelled
from gridlang.elaborate.expressions.lookups import no_such_label
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Additions, MemberScope, Scope
from gridlang.elaborate.statements.decisions import ENDLESS, NO_FLOOR, ZERO, Domain, decide
from gridlang.elaborate.statements.inequalities import Inequality, add_rows
from gridlang.elaborate.uncertainty import reactions
from gridlang.errors import Span, fault, note
from gridlang.model.arrays import Flags, Floats
from gridlang.model.axes import Axis, Origin
from gridlang.model.model import Output
from gridlang.model.units import Unit
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st


def plan_axes(scope: MemberScope) -> Axes:
    axes = scope.study.distinct_axes(scope.declaration.axes)
    for name, axis in zip(scope.declaration.axes or [], axes, strict=True):
        if axis.components:
            raise fault(name.span, f"`{name.text}` is a set of members, not an ordered axis")
    return (scope.axis, *axes)


def plan(scope: MemberScope, name: str, span: Span, limit: Value, unit: Unit, integer: bool) -> Value:
    """What stands at each stage: it never shrinks but by retirement, and stays within `limit`."""
    origin = Origin.whole(scope.prefix + name, span, plan_axes(scope), unit)
    may_fail = reactions.range_may_fail(scope, name, reactions.information(scope, name, origin, is_plan=True))
    lower, upper = (NO_FLOOR, ENDLESS) if may_fail else (ZERO, limit)
    standing = decide(scope, name, origin, Domain(span, lower, upper, integer, binary=integer), role="plan")
    rows = scope.decisions[name].ranges
    if timings := scope.stated(st.Timing):
        entering = _ordered_ahead(scope, name, origin, standing, timings, integer)
    else:
        entering = _rise(standing, span)
        first = positions_on(origin.axes[-1], origin.axes) == 0 if origin.axes[1:] else np.ones(len(origin), bool)
        rows.append(f"{origin.name}.added")
        add_rows(scope, origin.derived("added"), Inequality(span, ZERO, entering, rise=-1), may_fail | ~first)
    if may_fail:
        rows.append(f"{origin.name}.limit")
        add_rows(
            scope, origin.derived("limit"), Inequality(span, standing, limit), bool(timings) | _binding(limit, origin)
        )
    scope.study.draft.outputs.append(Output(origin.derived("added"), entering.affine, "build"))
    return standing


def _rise(standing: Value, span: Span) -> Value:
    if len(standing.axes) == 1:
        return standing
    before = shifted(standing, standing.axes[1], -1, span)
    return standing.holding(standing.affine - before.affine * before.is_defined)


def _binding(limit: Value, origin: Origin) -> Flags:
    """What never shrinks can only pass a limit where the next stage's is another."""
    if not limit.is_known or len(origin.axes) == 1:
        return np.ones(len(origin), bool)
    following = shifted(limit.to(origin.axes), origin.axes[1], 1, origin.span)
    return ~following.is_defined | (following.array != limit.to(origin.axes).array)


def _ordered_ahead(
    scope: MemberScope, name: str, origin: Origin, standing: Value, timings: list[st.Timing], integer: bool
) -> Value:
    """Orders become the decisions, and what stands follows from them. Returns what enters service."""
    if len(origin.axes) == 1:
        raise fault(
            timings[0].span, f"`{timings[0].keyword}` needs stages", f"write `candidate {scope.axis.name}[stage]`"
        )
    clock, lead, lifetime = _timing(scope, origin.axes[1], timings)
    members, stages = lead.shape
    slack = 1e-9 * max(1.0, float(np.abs(clock).max()))
    entry = np.searchsorted(clock, clock + lead - slack)  # For each member and order.
    entered = clock[np.minimum(entry, stages - 1)]
    now = np.arange(stages)[:, None]
    enters = entry[:, None, :] == now  # Members, stages, orders.
    serves = (entry[:, None, :] <= now) & (clock[now] < (entered + lifetime)[:, None, :] - slack)

    useful = Value.of(np.where(serves.any(axis=1), 1.0 if integer else np.inf, 0.0), origin.axes, None)
    orders = decide(
        scope, name, origin.derived("ordered"), Domain(origin.span, ZERO, useful, integer, integer), role="plan"
    )
    scope.decisions[name].ranges += scope.decisions[f"{name}.ordered"].ranges

    def summed(chosen: Flags) -> Value:
        member, stage, order = np.nonzero(chosen)
        return orders.holding(
            orders.affine.take(member * stages + order).sum_into(member * stages + stage, members * stages)
        )

    add_rows(scope, origin.derived("standing"), Inequality(origin.span, standing, summed(serves), equal=True))
    scope.study.additions.append(Additions(scope.decisions[name].block.columns, summed(enters).affine, orders.affine))
    return summed(enters)


def _timing(scope: MemberScope, stage: Axis, timings: list[st.Timing]) -> tuple[Floats, Floats, Floats]:
    """The time of each stage; and by member and stage of order, the lead time and the lifetime."""
    clocks = [timing.clock for timing in timings if timing.clock is not None]
    labels = Value.of_axis(stage)
    clock = labels if labels.kind == "number" else Value.of(np.arange(len(stage)), (stage,))
    span = clocks[0].span if clocks else timings[0].span
    if clocks:
        clock = fit_axes(scope.evaluate(clocks[0]), (stage,), "a clock", span)
    times = clock.numbers(span, "a clock")
    if (np.diff(times) <= 0).any() or not np.isfinite(times).all():
        raise fault(span, f"time must rise along `{stage.name}`", "name a clock: `lifetime 25 on year`")
    for other in clocks[1:]:
        if other.span.text != span.text:
            raise fault(other.span, "a candidate has one clock", None, note(span, "the other is here"))
    lengths = {"lead": ZERO, "lifetime": ENDLESS}
    for timing in timings:
        length = evaluate_as(scope, timing.length, Type(unit=clock.unit))
        if [each.keyword for each in timings].count(timing.keyword) > 1:
            raise fault(timing.span, f"`{timing.keyword}` is given twice")
        if (length.numbers(timing.length.span, "a length of time") < 0).any():
            raise fault(timing.length.span, "a length of time cannot be negative")
        lengths[timing.keyword] = fit_axes(length, (scope.axis, stage), timing.keyword, timing.length.span)
    lead, lifetime = (
        length.to((scope.axis, stage)).array.reshape(len(scope.axis), len(stage)) for length in lengths.values()
    )
    return times, lead, lifetime


def add_exclusion(scope: Scope, exclusion: st.Exclusion) -> None:
    """`at most one`: of some sets, or within a set of all or some members; in each group, if there is a key."""
    study, span = scope.study, exclusion.span
    if not isinstance(scope, MemberScope) and exclusion.sets is None:
        raise fault(span, "say of what: `at most one of small_lines, large_lines`")
    sets = (
        [scope]
        if isinstance(scope, MemberScope)
        else [each for name in exclusion.sets or [] for each in study.sets_named(name)]
    )
    keys = {members: _groups(members, exclusion, members is scope) for members in sets}
    groups = Axis(
        "group", tuple(dict.fromkeys(key for each in keys.values() for key in each if key)), silent=not exclusion.key
    )
    total = ZERO
    for members, labels in keys.items():
        if members.declaration.sizing:
            raise fault(
                span, f"`{members.axis.name}` comes in any size, so its members are no alternatives", "drop `sizing`"
            )
        present = members.evaluate(ex.Name(span, "present"))
        axes = (groups, *present.axes[1:])
        group = find_labels(groups, labels)[positions_on(members.axis, present.axes)]
        total = arithmetic.add(
            scope, span, total, present.sum_into(points_in(axes, present.axes, {groups: group}), axes, group >= 0)
        )
    name = f"{'+'.join(members.axis.name for members in keys)}.at_most_one"
    add_rows(scope, Origin.whole(name, span, total.axes), Inequality(span, total, Value.of(1)))


def _groups(members: MemberScope, exclusion: st.Exclusion, in_body: bool) -> list[str]:
    """Each member's group, or an empty text for none."""
    groups = ["all"] * len(members.axis)
    if exclusion.key is not None:
        key = fit_axes(members.evaluate(exclusion.key), members.own_axes, "a group", exclusion.key.span)
        groups = [spelled(label) for label in key.known(exclusion.key.span, "a group").labels.tolist()]
    if not in_body or exclusion.sets is None:
        return groups
    named = find_labels(members.axis, [name.text for name in exclusion.sets])
    for position in np.flatnonzero(named < 0)[:1]:
        raise no_such_label(members.axis, exclusion.sets[position].text, exclusion.sets[position].span)
    return [group if position in named else "" for position, group in enumerate(groups)]
