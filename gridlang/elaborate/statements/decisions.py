"""Makes a block of variables with its range."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.indexing import Axes, union, within
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Decision, Scope
from gridlang.elaborate.statements.inequalities import NOT_A_NUMBER, Inequality, add_rows
from gridlang.elaborate.uncertainty import reactions
from gridlang.errors import Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.model.axes import Origin, size_of
from gridlang.model.columns import BLIND, InformationSet, Variables
from gridlang.model.evaluation import intervals
from gridlang.model.information import column_steps, row_steps, with_dependents
from gridlang.model.model import Output
from gridlang.model.uncertainty import Uncertainty

ZERO, ONE, ENDLESS = Value.of(0, unit=None), Value.of(1), Value.of(np.inf, unit=None)
NO_FLOOR = arithmetic.negated(ENDLESS)


@dataclass(frozen=True)
class Gate:
    """When a member counts: where `present` is 1, its schedule has it there, and it stands through every outage."""

    present: Value | None = None
    standing: dict[Uncertainty, Value] = field(default_factory=dict)
    scheduled: Value | None = None

    def is_scheduled(self, axes: Axes) -> Flags:
        return np.ones(size_of(axes), bool) if self.scheduled is None else self.scheduled.to(axes).array == 1

    @property
    def conditions(self) -> list[Value]:
        return [*filter(None, [self.present]), *self.standing.values()]


@dataclass(frozen=True)
class Domain:
    span: Span
    lower: Value = NO_FLOOR
    upper: Value = ENDLESS
    integer: bool = False
    binary: bool = False  # It is 0 or 1 even where a `chance` lets its range fail.


def decide(
    scope: Scope,
    name: str,
    origin: Origin,
    domain: Domain,
    gate: Gate | None = None,
    role: Literal["decision", "plan"] = "decision",
) -> Value:
    """`name` is what `adapt` and `chance` call it."""
    gate, draft = gate or Gate(), scope.study.draft
    information = reactions.information(scope, name, origin, role == "plan")
    _check_information(scope, origin, domain, gate, information)
    may_fail = reactions.range_may_fail(scope, name, information)
    present = None if gate.present is None else gate.present.to(origin.axes).affine
    # A rule cannot be switched off but by a range that closes to nothing.
    closing = may_fail and gate.present is not None and all(info.mode == "affine" for info in information)
    if closing:
        domain, gate = _closed_when_absent(scope, origin, domain, gate), replace(gate, present=None)

    blind = {source: _steps(information, source, len(origin)) == BLIND for source in gate.standing}
    conditions = [] if present is None or closing else [present]
    for source, standing in gate.standing.items():
        if not blind[source].all():
            conditions.append(standing.to(origin.axes).affine * ~blind[source] + blind[source])
    is_bound = [
        not may_fail and limit.is_known and within(limit.axes, origin.axes) for limit in (domain.lower, domain.upper)
    ]
    lower, upper = _bounds(scope, origin, domain, is_bound, implied=bool(conditions) and not may_fail)
    if domain.binary:
        lower, upper = np.maximum(lower, 0), np.minimum(upper, 1)
    if gate.scheduled is not None:
        lower, upper = (np.where(gate.is_scheduled(origin.axes), bound, 0.0) for bound in (lower, upper))
    if not conditions:
        _check_order(origin, domain, lower, upper)
    block = draft.variables(
        origin, lower, upper, integer=domain.integer, conditions=tuple(conditions), information=information, role=role
    )

    value = Value(origin.axes, Affine.of_columns(block.columns), origin.unit.coherent)
    draft.outputs.append(Output(origin, value.affine, "variable"))
    decision = Decision(block, gate=None if present is None else present.largest_of(np.arange(draft.width), -1))
    scope.decisions[origin.name.removeprefix(scope.prefix)] = decision
    sides = [Inequality(domain.span, domain.lower, value, rise=-1), Inequality(domain.span, value, domain.upper)]
    if stated := [side for side, bound in zip(sides, is_bound, strict=True) if not bound]:
        axes = union([origin.axes, domain.lower.axes, domain.upper.axes], domain.span)
        rows = replace(origin, span=domain.span, axes=axes, points=np.arange(size_of(axes))).derived("range")
        decision.ranges.append(rows.name)
        holding = [*map(value.holding, conditions), *_while_standing(scope, domain, gate, blind)]
        for side in stated:
            add_rows(scope, rows, side, gate.is_scheduled(axes), holding)

    # A decision that does not react to an outage keeps its setting, and counts for nothing while its member is out.
    for source, standing in gate.standing.items():
        counts = value.holding(standing.to(origin.axes).affine * blind[source] + ~blind[source])
        value = value.holding(arithmetic.multiply(scope, origin.span, value, counts).data)
    return value


def _while_standing(scope: Scope, domain: Domain, gate: Gate, blind: dict[Uncertainty, np.ndarray]) -> Iterator[Value]:
    """A limit made of decisions vanishes while its member is out. It must not then hold one that keeps its setting."""
    blocks = scope.study.draft.blocks
    for source in (source for source in gate.standing if blind[source].any()):
        is_decision = np.concatenate([np.full(len(each), isinstance(each, Variables)) for each in blocks])
        reacting = with_dependents(blocks, is_decision) & (column_steps(blocks, source) > BLIND)
        if any(limit.affine.mentions(reacting).any() for limit in (domain.lower, domain.upper)):
            yield gate.standing[source]


def _steps(information: tuple[InformationSet, ...], source: Uncertainty, size: int) -> np.ndarray:
    return np.maximum.reduce(
        [np.full(size, BLIND), *(info.steps for info in information if info.source == source.name)]
    )


def _check_information(
    scope: Scope, origin: Origin, domain: Domain, gate: Gate, information: tuple[InformationSet, ...]
) -> None:
    for info in information:
        if domain.integer and info.mode != "free":
            message = f"`{origin.name}` is a whole number, so it cannot adapt `by {info.mode}`"
            raise fault(info.span, message, f"decide it here and now: leave it out, or add `except {origin.name}`")
    draft = scope.study.draft
    for source in draft.uncertainties if gate.present is not None else []:
        assert gate.present is not None
        needed = row_steps([gate.present.to(origin.axes).affine], column_steps(draft.blocks, source))
        for entry in np.flatnonzero(needed > _steps(information, source, len(origin)))[:1]:
            message = (
                f"whether the member is present adapts to `{source.name}`, but `{origin.describe(entry)}` does not"
            )
            raise fault(origin.span, message, f"add `adapt {origin.name} to {source.name}`")


def _closed_when_absent(scope: Scope, origin: Origin, domain: Domain, gate: Gate) -> Domain:
    assert gate.present is not None
    limits = [arithmetic.multiply(scope, domain.span, limit, gate.present) for limit in (domain.lower, domain.upper)]
    if not all(np.isfinite(limit.affine.constant).all() for limit in limits):
        raise fault(domain.span, f"`{origin.name}` follows a rule and may be absent, so it needs a finite range")
    return Domain(domain.span, limits[0], limits[1])


def _bounds(scope: Scope, origin: Origin, domain: Domain, is_bound: list[bool], implied: bool) -> tuple[Floats, Floats]:
    """A limit that becomes rows gives no bound, but for the one it implies, with which an absent member is closed."""
    bounds = []
    for side, (limit, endless) in enumerate(((domain.lower, -np.inf), (domain.upper, np.inf))):
        bound = np.full(len(origin), endless)
        if is_bound[side] or (implied and within(limit.axes, origin.axes)):
            spread = limit.to(origin.axes)
            figures = (
                spread.array if spread.is_known else spread.affine.interval(*intervals(scope.study.draft.blocks))[side]
            )
            bound = np.where(spread.is_defined, figures, endless)
        for entry in np.flatnonzero(np.isnan(bound) | (bound == -endless))[:1]:
            raise fault(domain.span, f"a bound of `{origin.describe(entry)}` is {bound[entry]}", NOT_A_NUMBER)
        bounds.append(bound)
    return bounds[0], bounds[1]


def _check_order(origin: Origin, domain: Domain, lower: Floats, upper: Floats) -> None:
    for entry in np.flatnonzero((lower > upper) & ~np.isclose(lower, upper, 1e-12, 0))[:1]:
        least, most = (f"{bound[entry] / origin.unit.scale:g} {origin.unit}".strip() for bound in (lower, upper))
        raise fault(domain.span, f"the range of `{origin.describe(entry)}` is empty: {least} is above {most}")
    np.minimum(lower, upper, out=lower)
