"""Conditional rows and variables become linear rows: scaled by their binary where that will do, else with a big M."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridlang.errors import Diagnostic, GridError
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.model.columns import Op, Variables
from gridlang.model.model import Effect, Model
from gridlang.model.rows import Rows
from gridlang.reformulate.bounds.inequalities import may_fail
from gridlang.reformulate.bounds.presence import complement
from gridlang.reformulate.bounds.ranges import (
    CONSTANT,
    DECLARED,
    IMPLIED,
    LONGEST_PATH,
    SOURCES,
    Peak,
    Ranges,
    with_room,
)
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Survey


def allowance(peaks: Sequence[Floats], conditions: Sequence[Affine]) -> Affine:
    """`sum(M * (1 - condition))`: zero while all conditions are on, and at least the peak for each that is off.

    Only one M of a row may be negative, since all its conditions may be off together.
    """
    least = np.argmin(peaks, axis=0)
    total = Affine.of_constants(np.zeros(len(least)))
    for position, (peak, condition) in enumerate(zip(peaks, conditions, strict=True)):
        total = total + complement(condition) * np.where(least == position, peak, np.maximum(peak, 0))
    return total


def lower_conditions(survey: Survey, chosen: Callable[[Rows], Flags] | None = None) -> Model:
    """The big-M reformulation of all conditions, or of the `chosen` rows and ranges. `fold_conditions` comes first."""
    model = survey.model
    optional = [block for block in model.of_kind(Variables) if block.conditions]
    if chosen is not None:
        ranges_of = (Rows(each.origin, Affine.of_columns(each.columns), False, each.conditions) for each in optional)
        optional = [block for block, rows in zip(optional, ranges_of, strict=True) if chosen(rows).any()]
    if not optional and not any(rows.conditions for rows in model.rows):
        return model
    for ranges, effect in _sources_of_bounds(survey):
        switching = _Switching(survey, ranges, effect)
        switching.run(optional, chosen)
        if not switching.faults:
            return switching.draft.finish()
    raise GridError(*{(fault.span, fault.hint): fault for fault in switching.faults}.values())


def _sources_of_bounds(survey: Survey) -> Iterator[tuple[Ranges, Effect]]:
    """Each is tried only where those before it leave some row without an M."""
    model = survey.model
    yield survey.ranges, "exact"
    if survey.of_op(Op.NORM):
        model = replace(model, rows=(*model.rows, *(_box_within(survey, rows) for rows in model.rows)))
        yield Ranges(model), "exact"
    if model.chances:
        # Bounds that may fail give an M that may be too small, which can only cut off plans.
        yield Ranges(replace(model, chances=())), "conservative"


def _box_within(survey: Survey, rows: Rows) -> Rows:
    """What the rows imply for each operand of a norm that is not yet a cone: it is no larger than the norm."""
    row, column, weight = rows.body.terms()
    norms = np.flatnonzero(survey.is_op(Op.NORM)[column] & (weight > 0))
    owner, legs = survey.operands(column[norms])
    term, sides = np.tile(norms[owner], 2), Affine.stack([legs, -legs])
    implied = rows.take(row[term])
    return replace(implied, body=implied.body + (sides - Affine.of_columns(column[term])) * weight[term], equal=False)


class _Switching:
    def __init__(self, survey: Survey, ranges: Ranges, effect: Effect) -> None:
        self.draft, self.ranges, self.effect = Rewrite(survey), ranges, effect
        self.faults: list[Diagnostic] = []

    def run(self, optional: list[Variables], chosen: Callable[[Rows], Flags] | None) -> None:
        stated, self.draft.rows = self.draft.rows, []
        for rows in stated:
            if chosen is None:
                self.draft.rows += self._switched(rows)
            else:
                self.draft.rows += [rows.take(~chosen(rows)), *self._switched(rows.take(chosen(rows)))]
        for block in optional:
            # A helper's want of a bound shows in the row that defines it, in the user's own names.
            if block.role != "helper" or not self.faults:
                self._scale(block)

    def _switched(self, rows: Rows) -> list[Rows]:
        conditions = self.ranges.presence.essential(rows.conditions)
        if not conditions:
            return [replace(rows, conditions=()) if rows.conditions else rows]
        plain = np.all([condition.is_constant for condition in conditions], axis=0)
        firm, rows = replace(rows, conditions=()).take(plain), replace(rows, conditions=conditions).take(~plain)
        sides = [rows, _mirrored(rows)] if rows.equal else [rows]
        residues = [self._residues(side) for side in sides]
        peaks = self._peaks(residues)
        if not all(self._bounded(rows, *each) for each in zip(residues, peaks, strict=True)):
            return []
        room = [allowance([peak.value for peak in each], rows.conditions) for each in peaks]
        self._record(rows, peaks)
        eased = [
            replace(side, body=side.body - slack, equal=False, conditions=())
            for side, slack in zip(sides, room, strict=True)
        ]
        if not rows.equal:
            return [firm, *eased]
        gap = room[0] + room[1]
        closed = gap.is_constant & (gap.constant == 0)
        return [firm, replace(eased[0], equal=True).take(closed), *(side.take(~closed) for side in eased)]

    def _residues(self, rows: Rows) -> list[Affine]:
        """What is left of the body for each way of being off."""
        return [self.ranges.presence.when_off(rows.body, each) * ~each.is_constant for each in rows.conditions]

    def _peaks(self, residues: list[list[Affine]]) -> list[list[Peak]]:
        """Asked for all at once, so that they share their searches for paths."""
        peak = self.ranges.peak(Affine.stack([residue for side in residues for residue in side]))
        shape = (len(residues), len(residues[0]), -1)
        values, sources = peak.value.reshape(shape), peak.source.reshape(shape)
        return [list(map(Peak, *side)) for side in zip(values, sources, strict=True)]

    def _bounded(self, rows: Rows, residues: list[Affine], peaks: list[Peak]) -> bool:
        for residue, peak in zip(residues, peaks, strict=True):
            if len(endless := np.flatnonzero(~np.isfinite(peak.value))):
                need = f"{rows.origin.subject} needs a bound for when it is switched off"
                self.faults.append(self.ranges.unbounded(residue.take(endless[:1]), rows.origin, endless[0], need))
                return False
        return True

    def _record(self, rows: Rows, peaks: list[list[Peak]]) -> None:
        values = np.array([peak.value for side in peaks for peak in side])
        sources = np.array([peak.source for side in peaks for peak in side])
        largest = np.argmax(np.where(sources == CONSTANT, -np.inf, values), axis=0), np.arange(len(rows))
        value, source = values[largest], sources[largest]
        big = source != CONSTANT
        effect = self.effect
        if effect == "exact" and (sources == LONGEST_PATH).any():
            effect = self.draft.effect_of_following(rows.body)
        detail = "its variables are zero while it is off, so no M is needed"
        self.draft.record("scaled row", rows.origin.take(~big), detail)
        detail = "while it is off, the row is eased by the most that it can be broken"
        self.draft.record("big-M", rows.origin.take(big), detail, effect, M=value[big], source=SOURCES[source[big]])

    def _scale(self, block: Variables) -> None:
        """`lower * present <= x <= upper * present`."""
        conditions = self.ranges.presence.essential(block.conditions)
        optional = np.any([~condition.is_constant for condition in conditions], axis=0)
        own_lower, own_upper = self.ranges.box.own_lower[block.place], self.ranges.box.own_upper[block.place]
        if not block.integer:
            own_lower, own_upper = -with_room(-own_lower), with_room(own_upper)
        lower, upper = np.maximum(block.lower, own_lower), np.minimum(block.upper, own_upper)
        for sign, limit in ((1, upper), (-1, -lower)):
            signed = Affine.of_columns(block.columns) * sign
            if len(endless := np.flatnonzero(optional & np.isinf(limit))):
                need = f"{block.origin.subject} needs bounds to be zero while its member is absent"
                self.faults.append(self.ranges.unbounded(signed.take(endless[:1]), block.origin, endless[0], need))
                return
            self._cap(block, signed, limit, conditions, optional)
        # Under a `chance` the rows stand for the range: left beside them, it would count as further ways to fail.
        doubtful = block.origin.name in may_fail(self.draft.base)
        least, most = (-np.inf, np.inf) if doubtful else (block.lower, block.upper)
        least = np.where(optional, np.where(lower < 0, least, 0), block.lower)
        most = np.where(optional, np.where(upper > 0, most, 0), block.upper)
        self.draft.swap(block, replace(block, lower=least, upper=most, conditions=()))
        scaled = optional & ((lower != 0) | (upper != 0))
        derived = ((lower != block.lower) | (upper != block.upper))[scaled]
        self.draft.record(
            "scaled bounds",
            block.origin.take(scaled),
            "each bound is multiplied by the condition",
            self.effect if derived.any() else "exact",
            lower=lower[scaled],
            upper=upper[scaled],
            source=SOURCES[np.where(derived, IMPLIED, DECLARED)],
        )

    def _cap(
        self, block: Variables, signed: Affine, limit: Floats, conditions: tuple[Affine, ...], optional: Flags
    ) -> None:
        for condition in conditions:
            capped = ~condition.is_constant & (limit > 0)
            self.draft.define(block.origin.take(capped), signed.take(capped) - condition.take(capped) * limit[capped])
        # A bound that keeps the variable away from zero holds only while every condition is on.
        away = optional & (limit < 0)
        if away.any():
            room = allowance([-limit[away]] * len(conditions), [condition.take(away) for condition in conditions])
            self.draft.define(block.origin.take(away), signed.take(away) - limit[away] - room)


def _mirrored(rows: Rows) -> Rows:
    return replace(rows, body=-rows.body, rise=None if rows.rise is None else -rows.rise)
