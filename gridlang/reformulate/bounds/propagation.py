"""Bounds on columns, tightened row by row."""

from __future__ import annotations

import numpy as np

from gridlang.model.arrays import Flags, Floats, Ints, group_sum, ragged_range
from gridlang.model.columns import Node, Uncertain, Variables
from gridlang.model.evaluation import node_interval
from gridlang.model.model import Model
from gridlang.reformulate.bounds.inequalities import Inequalities, may_fail
from gridlang.reformulate.bounds.presence import Presence, fingerprints

# After so many rounds a bound is passed on only when it has just become finite.
_ROUNDS_OF_TIGHTENING = 4
_NOTABLE = 1e-6
_WORTH_PASSING_ON = 1e-2
_ROUNDING = 4 * np.finfo(float).eps


class Box:
    """Bounds that every feasible point meets. `own_lower` and `own_upper` hold while a variable is present."""

    def __init__(self, model: Model, nodes: list[Node], presence: Presence) -> None:
        self._nodes, self._presence = nodes, presence
        self._decided, self._integer = model.is_kind(Variables), model.is_integer()
        self._optional = np.zeros(model.width, bool)
        self.own_lower, self.own_upper = np.full(model.width, -np.inf), np.full(model.width, np.inf)
        doubtful = may_fail(model)
        for block in model.blocks:
            if isinstance(block, Variables | Uncertain) and block.origin.name not in doubtful:
                self.own_lower[block.place], self.own_upper[block.place] = block.lower, block.upper
            for condition in block.conditions if isinstance(block, Variables) else ():
                self._optional[block.place] |= ~condition.is_constant | (condition.constant != 1)
        self.lower, self.upper = self.own_lower.copy(), self.own_upper.copy()
        self._allow_absence(np.flatnonzero(self._optional))
        self._follow_nodes()

    def tighten(self, system: Inequalities) -> None:
        body = system.body
        _, columns, coefficients = body.terms()
        bounding = self._bounding_terms(system)
        counts, rows_of = body.term_counts, body.widened(len(self.lower)).tocsc()
        active, rounds = np.arange(len(body)), 0
        while len(active):
            rows, offsets = ragged_range(counts[active])
            terms = body.matrix.indptr[active][rows] + offsets
            limits = self._limits(rows, columns[terms], coefficients[terms], body.constant[active])
            useful = np.isfinite(limits) & bounding[terms]
            rounds += 1
            eager = rounds < _ROUNDS_OF_TIGHTENING
            moved = self._impose(columns[terms[useful]], limits[useful], coefficients[terms[useful]] > 0, eager)
            if len(moved):
                moved = np.concatenate([moved, *self._follow_nodes()])
            again = np.zeros(len(body), bool)
            again[rows_of[:, moved].indices] = True
            active = np.flatnonzero(again)

    def _bounding_terms(self, system: Inequalities) -> Flags:
        """A conditional row bounds only those variables that are absent whenever it is off."""
        rows, columns, _ = system.body.terms()
        bounding = self._decided[columns]
        for condition in system.conditions:
            asked = np.flatnonzero((~condition.is_constant | (condition.constant != 1))[rows])
            bounding[asked] &= self._presence.declares(columns[asked], fingerprints(condition.take(rows[asked])))
        return bounding

    def _limits(self, rows: Ints, columns: Ints, coefficients: Floats, constant: Floats) -> Floats:
        """How far each term's column can go when the rest of its row is least. NaN where there is no telling."""
        least = coefficients * np.where(coefficients > 0, self.lower[columns], self.upper[columns])
        endless = ~np.isfinite(least)
        least[endless] = 0
        size = len(constant)
        room = least - (group_sum(least, rows, size) + constant)[rows]
        noise = _ROUNDING * (group_sum(np.abs(least), rows, size) + np.abs(constant))[rows]
        with np.errstate(invalid="ignore"):
            room = np.where(noise > 1e-9, room + noise, np.where(np.abs(room) <= noise, 0, room))
        room[np.bincount(rows[endless], minlength=size)[rows] > endless] = np.nan
        return room / coefficients

    def _impose(self, columns: Ints, limits: Floats, from_above: Flags, eager: bool) -> Ints:
        """Returns the columns whose bounds moved enough to matter to other rows."""
        moved = np.zeros(len(self.own_lower), bool)
        for sign, side, opposite in ((1, self.own_upper, self.own_lower), (-1, self.own_lower, self.own_upper)):
            better = (from_above == (sign > 0)) & (sign * limits < sign * side[columns])
            at, limit = columns[better], sign * limits[better]
            limit = np.where(self._integer[at], np.floor(limit + _NOTABLE), limit)
            # Crossed bounds mean that the variable cannot be present. Stopping short keeps them from running away.
            limit = np.maximum(limit, sign * opposite[at])
            gain = sign * side[at] - limit
            notable = gain > _NOTABLE * np.abs(limit)
            (np.minimum if sign > 0 else np.maximum).at(side, at[notable], sign * limit[notable])
            self._allow_absence(at)
            moved[at[gain > _WORTH_PASSING_ON * np.abs(limit) if eager else gain == np.inf]] = True
        return np.flatnonzero(moved)

    def _allow_absence(self, columns: Ints) -> None:
        own_lower, own_upper, optional = self.own_lower[columns], self.own_upper[columns], self._optional[columns]
        self.lower[columns] = np.where(optional, np.minimum(own_lower, 0), own_lower)
        self.upper[columns] = np.where(optional, np.maximum(own_upper, 0), own_upper)

    def _follow_nodes(self) -> list[Ints]:
        moved = []
        for node in self._nodes:
            lower, upper = node_interval(node, self.lower, self.upper)
            moved.append(node.columns[(lower > self.lower[node.place]) | (upper < self.upper[node.place])])
            self.lower[node.place], self.upper[node.place] = lower, upper
        return moved
