"""`lead` and `lifetime`: orders are the decisions, and what stands at each stage follows from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridlang.elaborate.expressions.declared_types import Type, evaluate_as, fit_axes
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Additions, MemberScope
from gridlang.elaborate.statements.decisions import ENDLESS, ZERO, Domain, decide
from gridlang.elaborate.statements.inequalities import Inequality, add_rows
from gridlang.errors import fault, note
from gridlang.model.arrays import Flags, Floats
from gridlang.model.axes import Axis, Origin
from gridlang.model.units import Unit
from gridlang.syntax import statements as st


@dataclass(frozen=True)
class _Calendar:
    starts: Floats  # Of each stage.
    stage_lengths: Floats | None  # If the study counts the part of a stage that is served.
    lead: Floats  # By member and stage of order.
    lifetime: Floats

    @property
    def slack(self) -> float:
        return 1e-9 * max(1.0, float(np.abs(self.starts).max()))


def ordered_ahead(scope: MemberScope, name: str, origin: Origin, standing: Value, integer: bool) -> tuple[Value, Value]:
    """What enters service at each stage, and what is ordered."""
    timings = scope.stated(st.Timing)
    if len(origin.axes) == 1:
        hint = f"write `candidate {scope.axis.name}[stage]`"
        raise fault(timings[0].span, f"`{timings[0].keyword}` needs stages", hint)
    calendar = _calendar(scope, origin.axes[1], timings)
    (members, stages), clock = calendar.lead.shape, calendar.starts
    entry = np.searchsorted(clock, clock + calendar.lead - calendar.slack)  # For each member and order.
    now = np.arange(stages)[:, None]
    enters = entry[:, None, :] == now  # Members, stages, orders.
    life_left = (clock[np.minimum(entry, stages - 1)] + calendar.lifetime)[:, None, :] - clock[now]
    life_left = np.where(entry[:, None, :] <= now, life_left, 0)
    serves = _shares_served(calendar, life_left, integer)
    if calendar.stage_lengths is None:
        _warn_of_overrun(scope, origin, calendar, life_left)

    useful = Value.of(np.where(serves.any(axis=1), 1.0 if integer else np.inf, 0.0), origin.axes, None)
    orders = decide(
        scope, name, origin.derived("ordered"), Domain(origin.span, ZERO, useful, integer, integer), role="plan"
    )
    scope.decisions[name].ranges += scope.decisions[f"{name}.ordered"].ranges

    def summed(shares: Flags | Floats) -> Value:
        member, stage, order = np.nonzero(shares)
        terms = orders.affine.take(member * stages + order) * shares[member, stage, order]
        return orders.holding(terms.sum_into(member * stages + stage, members * stages))

    add_rows(scope, origin.derived("standing"), Inequality(origin.span, standing, summed(serves), equal=True))
    scope.study.additions.append(Additions(scope.decisions[name].block.columns, summed(enters).affine, orders.affine))
    return summed(enters), orders


def _shares_served(calendar: _Calendar, life_left: Floats, integer: bool) -> Flags | Floats:
    """Of each stage. A member that comes whole cannot be there in part."""
    alive = life_left > calendar.slack
    if calendar.stage_lengths is None:
        return alive
    lengths = calendar.stage_lengths[:, None]
    throughout = life_left >= lengths - calendar.slack
    return throughout if integer else np.where(throughout, 1.0, np.where(alive, life_left / lengths, 0.0))


def _warn_of_overrun(scope: MemberScope, origin: Origin, calendar: _Calendar, life_left: Floats) -> None:
    """The last stage is taken to be as long as the one before it."""
    gaps = np.diff(calendar.starts)
    lengths = np.append(gaps, gaps[-1] if len(gaps) else 0)[:, None]
    overrun = ((life_left > calendar.slack) & (life_left < lengths - calendar.slack)).any(axis=2)
    for entry in np.flatnonzero(overrun)[:1]:
        span = next(each.span for each in scope.stated(st.Timing) if each.keyword == "lifetime")
        message = f"a life ends inside a stage, and still serves all of that stage{origin.where(entry)}"
        hint = (
            "to count only the part that is served, give the stages' length: `lifetime life on start_year over years`"
        )
        scope.study.warn(span, message, hint)


def _calendar(scope: MemberScope, stage: Axis, timings: list[st.Timing]) -> _Calendar:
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
    return _Calendar(times, _stage_lengths(scope, stage, timings, clock.unit), lead, lifetime)


def _stage_lengths(scope: MemberScope, stage: Axis, timings: list[st.Timing], unit: Unit | None) -> Floats | None:
    lengths = None
    for keyword, stated in ((each.keyword, each.stage_length) for each in timings if each.stage_length is not None):
        role = "the length of a stage"
        if keyword != "lifetime":
            raise fault(stated.span, f"only a `lifetime` takes {role}")
        value = fit_axes(evaluate_as(scope, stated, Type(unit=unit)), (stage,), role, stated.span)
        lengths = value.numbers(stated.span, role)
        if not ((lengths > 0) & np.isfinite(lengths)).all():
            raise fault(stated.span, f"{role} must be above zero, and finite")
    return lengths
