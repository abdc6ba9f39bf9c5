"""Splits a model's sums over time, such as its cost and its caps, into the terms of each period."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.algorithms.temporal.timeline import TIMELESS
from gridlang.analysis.replay.horizon import Horizon
from gridlang.analysis.replay.investments import Held
from gridlang.errors import GridError, Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, group_max, group_sum
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.information import with_dependents
from gridlang.model.rows import Rows


class Separable:
    def __init__(self, held: Held, horizon: Horizon) -> None:
        self.held, self.model, self.horizon = held, held.model, horizon
        self.places = horizon.column_places(self.model)
        self.is_timed = with_dependents(self.model.blocks, self.places != TIMELESS)
        self._reach = self.places.copy()
        for node in (node for node in self.model.of_kind(Node) if node.operands):
            latest = np.max([operand.largest_of(self._reach, TIMELESS) for operand in node.operands], axis=0)
            self._reach[node.place] = group_max(latest, node.owners, len(node), TIMELESS)

    def latest(self, rows: Rows) -> Ints:
        """The place of the last period that each row rests on."""
        return np.max([each.largest_of(self._reach, TIMELESS) for each in (rows.body, *rows.conditions)], axis=0)

    def linear(self, expression: Affine) -> Affine:
        """With each node that spans periods written out. Only a sum can be, or its product with an investment."""
        model, spans = self.model, self.is_timed & (self.places == TIMELESS)
        for node in reversed(list(model.of_kind(Node))):
            if node.start < expression.width and spans[node.place].any():
                weights = expression.widened(model.width)[:, node.place].multiply(spans[node.place]).tocsr()
                weights.eliminate_zeros()
                if weights.nnz:
                    expression += (self._written_out(node) - Affine.of_columns(node.columns)).combined(weights)
        return expression

    def by_period(self, total: Affine, values: Floats, count: int) -> Floats:
        _, columns, coefficients = total.terms()
        timed = self.places[columns] != TIMELESS
        return group_sum((coefficients * values[columns])[timed], self.places[columns[timed]], count)

    def timeless(self, expression: Affine, values: Floats) -> Floats:
        """What belongs to no period, in an expression that is `linear`."""
        return expression.split(self.places != TIMELESS)[1].at(values)

    def caps(self) -> Iterator[Rows]:
        """The rows that belong to no period, but sum over some."""
        for rows in (rows for rows in self.model.rows if not self.horizon.axes_of(rows.origin)):
            if len(caps := self.switched_on(rows.take(rows.mentions(self.is_timed)))):
                yield caps

    def switched_on(self, rows: Rows) -> Rows:
        """Those whose conditions the investments meet. One with a condition on the dispatch is left out."""
        held = self.held
        is_on = [~each.mentions(held.is_open) & (each.at(held.values) > 0.5) for each in rows.conditions]
        return rows.take(np.all(is_on, axis=0)) if is_on else rows

    def require_separable(self) -> None:
        """Refuses what would have to be decided for the whole series at once."""
        model, held = self.model, self.held
        is_shared = model.is_kind(Variables) & held.is_open & (self.places == TIMELESS)
        for block in model.of_kind(Variables):
            is_shared[block.place] &= block.lower < block.upper
            if len(self.horizon.axes_of(block.origin)) > 1:
                raise _spans_the_series(block.origin.span, f"`{block.origin.name}` runs along two axes of periods")
        shared = with_dependents(model.blocks, is_shared)
        for rows in model.rows:
            if (rows.mentions(shared) & rows.mentions(self.is_timed)).any():
                cause = f"`{rows.origin.name}` ties the dispatch to a decision that is taken once and is not held"
                raise _spans_the_series(rows.origin.span, cause)
            is_chosen = any(each.mentions(held.is_open).any() for each in rows.conditions)
            if is_chosen and not self.horizon.axes_of(rows.origin) and rows.mentions(self.is_timed).any():
                raise _spans_the_series(rows.origin.span, f"`{rows.origin.name}` is one choice for all periods")

    def _written_out(self, node: Node) -> Affine:
        if node.op is Op.SUM:
            return node.operands[0]
        for factor, other in (node.operands, node.operands[::-1]) if node.op is Op.PRODUCT else ():
            if not factor.mentions(self.held.is_open).any():
                return other * factor.at(self.held.values)
        raise _spans_the_series(node.origin.span, f"`{node.origin.name}` is no sum over the periods")


def _spans_the_series(span: Span, cause: str) -> GridError:
    return fault(
        span, f"{cause}, so a window cannot dispatch it", "replay the series in one piece, with `--window all`"
    )
