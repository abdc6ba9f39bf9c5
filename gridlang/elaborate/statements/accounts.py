"""Divides totals, and the worth of requirements at their duals, among the members that cause them.

A term that rests on one member's decisions is that member's, whoever wrote it. So each member's cost, less what it
earns in the rows that it shares with others, is its own part of the Lagrangian. By linear programming duality, that
is the rent of its own limits: zero for whatever is built short of them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridlang.elaborate.expressions.indexing import points_in
from gridlang.elaborate.names.scopes import Study, Symbol
from gridlang.elaborate.statements.totals import addends, all_scopes, contributions
from gridlang.model.affine import MANY_TERMS, Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max, group_sum
from gridlang.model.axes import Axis, Origin, size_of
from gridlang.model.columns import BLIND, STATISTICS, Node, Op, Variables
from gridlang.model.information import column_steps, with_dependents
from gridlang.model.model import Areas
from gridlang.model.rows import Rows
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st

# In place of a member's number: a column rests on no decision, on those of no listed member, or on several members'.
_NO_DECISION, _OUTSIDERS, _SEVERAL = -1, -2, -3
_LINEAR = (Op.SUM, Op.EXPECTED, Op.NOMINAL)
_CANCELS = 1e-9


@dataclass(frozen=True)
class _Entries:
    """Parts of some rows, each of which belongs to one member."""

    amounts: Affine
    rows: Ints
    members: Ints
    stages: Ints


class Accounts:
    """Each answer has a row for each member of `sets` at each stage."""

    def __init__(self, study: Study, sets: Sequence[Axis], stage: Axis) -> None:
        self._study, self._stage, self._model = study, stage, study.draft.finish()
        starts = np.cumsum([0, *map(len, sets)])
        self.numbers = {axis: start + np.arange(len(axis)) for axis, start in zip(sets, starts, strict=False)}
        self.size = int(starts[-1]) * len(stage)
        self._member_of = Areas(self._model.objective.origin.span, (), self.numbers).of
        self._owner = self._owners()
        self._column_stage = np.concatenate([[0][:0], *(self._stages(each.origin) for each in self._model.blocks)])
        self.undivided_duals: dict[str, Affine] = {}

    def contribution(self, total: Symbol) -> Affine:
        found = Affine.of_constants(np.zeros(self.size))
        for origin, amounts, _ in self._addends(total):
            adders = self._member_of(origin)
            owned, rest = amounts.split(self._owner >= 0)
            for entries in (self._by_owner(owned, origin), self._by_holder(rest, origin, adders)):
                found += self._booked(entries.amounts, entries)
        return found

    def rest_of_objective(self, counted: Affine) -> tuple[Affine, bool]:
        """The members' terms in the objective beyond those `counted`, and whether any term joins several members."""
        whole = self._written_out(self._model.objective.cost)
        counted = gathered(counted, np.zeros(len(counted), np.int64), 1)
        rest = whole - counted
        _, columns, coefficients = rest.terms()
        sizes = Affine.pattern(whole, counted).matrix.toarray()[0]
        rest = rest.keep_terms(np.abs(coefficients) > _CANCELS * sizes[columns])
        owned, others = rest.split(np.pad(self._owner >= 0, (0, max(rest.width - len(self._owner), 0))))
        entries = self._by_owner(owned, self._model.objective.origin)
        several = np.flatnonzero(self._owner == _SEVERAL)
        return self._booked(entries.amounts, entries), bool(np.isin(others.matrix.indices, several).any())

    @cached_property
    def weighs_risk(self) -> bool:
        risks = with_dependents(self._model.blocks, self._of_op(STATISTICS.difference(_LINEAR)))
        return bool(self._model.objective.cost.mentions(risks).any())

    @cached_property
    def earnings(self) -> dict[str, Affine]:
        """By requirement: what the members' terms in it are worth at its marginal cost."""
        named: dict[str, list[Rows]] = {}
        for rows in (each for each in self._model.rows if each.rise is not None):
            named.setdefault(rows.origin.name, []).append(rows)
        scopes = all_scopes(self._study)
        symbols = {symbol.qualified: symbol for scope in scopes for symbol in scope.requirements.values()}
        nothing = Affine.of_constants(np.zeros(self.size))
        return {
            name: sum((self._earned(rows, siblings, symbols.get(name)) for rows in siblings), nothing)
            for name, siblings in named.items()
        }

    def _earned(self, rows: Rows, siblings: list[Rows], requirement: Symbol | None) -> Affine:
        origin, body, holders = rows.origin, self._written_out(rows.body), self._member_of(rows.origin)
        added = list(self._added_outright(requirement, origin)) if requirement and len(siblings) == 1 else []
        for entries in (each for each in added if len(each.rows)):
            body -= gathered(entries.amounts, entries.rows, len(rows))
        # A row that concerns only the member that holds it is one of its own limits.
        row, column, _ = body.terms()
        is_foreign = (self._owner[column] != holders[row]) & (self._owner[column] != _NO_DECISION)
        is_shared = group_max(
            is_foreign & ((self._owner[column] != _OUTSIDERS) | (holders[row] >= 0)), row, len(rows), False
        )
        for entries in added:
            is_shared[entries.rows] = True
        if not is_shared.any():
            return Affine.of_constants(np.zeros(self.size))

        body, price = body * is_shared, self._price(rows, is_shared, has_siblings=len(siblings) > 1)
        if (
            is_unclear := is_shared & (body.mentions(self._owner == _SEVERAL) | self._is_unclear(rows, siblings))
        ).any():
            earlier = self.undivided_duals.get(origin.stated_name, Affine.of_constants([]))
            self.undivided_duals[origin.stated_name] = Affine.stack([earlier, price.take(is_unclear)])
        owned, rest = body.split(self._owner >= 0)
        given = rest.split(self._owner != _NO_DECISION)[1]
        earned = Affine.of_constants(np.zeros(self.size))
        for entries in (self._by_owner(owned, origin), self._by_holder(given, origin, holders), *added):
            worth = self._study.draft.node(
                origin.take(entries.rows), Op.PRODUCT, price.take(entries.rows), entries.amounts
            )
            earned += self._booked(worth, entries)
        return earned

    def _price(self, rows: Rows, wanted: Flags, has_siblings: bool) -> Affine:
        """What the study gains if the body of a row rises by one."""
        assert rows.rise is not None
        draft, origin = self._study.draft, rows.origin
        price = draft.node_where(wanted, origin, Op.DUAL, detail=origin.name) * (
            self._model.objective.sense * rows.rise
        )
        if not has_siblings or rows.equal:
            return price
        # The two sides of a range share a dual, whose sign tells which of them binds.
        nothing = Affine.of_constants(np.zeros(len(rows)))
        return draft.node_where(wanted, origin, Op.FORMULA, price, nothing, detail="minimum")

    def _is_unclear(self, rows: Rows, siblings: list[Rows]) -> Flags:
        """Where a dual is the sum of several rows', or prices a mean and a single outcome at once."""
        unclear = np.zeros(len(rows), bool)
        for other in (each for each in siblings if each is not rows):
            if rows.equal or other.equal or np.intersect1d(rows.rise, other.rise).size:  # type: ignore[arg-type]
                unclear |= np.isin(rows.origin.points, other.origin.points)
        if (has_mean := rows.body.mentions(self._means)).any():
            for source in self._model.uncertainties:
                unclear |= has_mean & rows.body.mentions(column_steps(self._model.blocks, source) > BLIND)
        return unclear

    def _added_outright(self, requirement: Symbol, origin: Origin) -> Iterator[_Entries]:
        """What members add, beyond their decisions, to a total that is one side of a requirement: a load's demand."""
        assert isinstance(requirement.declaration, st.Require)
        holds = requirement.declaration.relation.holds
        if not isinstance(holds, ex.Comparison) or len(holds.operands) != 2:
            return
        row_at = np.full(size_of(origin.axes), -1)
        row_at[origin.points] = np.arange(len(origin))
        for side, sign in zip(holds.operands, (-1, 1) if holds.operators == [">="] else (1, -1), strict=True):
            total = requirement.scope.find(side) if isinstance(side, ex.Name) else None
            if total and isinstance(total.declaration, st.Total) and set(total.resolve().axes) == set(origin.axes):
                for source, amounts, chosen in self._addends(total):
                    rows = row_at[points_in(origin.axes, source.axes, chosen)[source.points]]
                    outright = amounts.split((self._owner >= 0) | (self._owner == _OUTSIDERS))[1]
                    found = self._by_holder(outright * (sign * (rows >= 0)), source, self._member_of(source))
                    yield _Entries(found.amounts, rows[found.rows], found.members, found.stages)

    def _addends(self, total: Symbol) -> Iterator[tuple[Origin, Affine, dict[Axis, Ints]]]:
        for scope, statement in contributions(total):
            value, kept, chosen = addends(scope, statement, total)
            kept = kept & value.is_defined
            amounts = self._written_out(value.affine.take(kept)) * (-1 if statement.operator == "-=" else 1)
            yield value.origin(total.name, statement.span).take(kept), amounts, chosen

    def _by_owner(self, owned: Affine, origin: Origin) -> _Entries:
        """A row that has no stage leaves each term at the stage of its decision."""
        row, column, coefficient = owned.terms()
        stages = self._stages(origin)[row] if self._stage in origin.axes else self._column_stage[column]
        cells = self._owner[column] * len(self._stage) + stages.astype(np.int64)
        keys, entry = np.unique(row * self.size + cells, return_inverse=True)
        rows, cells = np.divmod(keys, self.size)
        amounts = Affine.of_terms(entry, column, coefficient, np.zeros(len(keys)))
        return _Entries(amounts, rows, *np.divmod(cells, len(self._stage)))

    def _by_holder(self, amounts: Affine, origin: Origin, holders: Ints) -> _Entries:
        rows = np.flatnonzero((holders >= 0) & (~amounts.is_constant | (amounts.constant != 0)))
        return _Entries(amounts.take(rows), rows, holders[rows], self._stages(origin)[rows])

    def _booked(self, amounts: Affine, entries: _Entries) -> Affine:
        return gathered(amounts, entries.members * len(self._stage) + entries.stages, self.size)

    def _stages(self, origin: Origin) -> Ints:
        return origin.positions(self._stage) if self._stage in origin.axes else np.zeros(len(origin), np.int64)

    def _owners(self) -> Ints:
        """For each column, the member whose decisions it rests on."""
        model = self._model
        highest, lowest = np.full(model.width, -np.inf), np.full(model.width, np.inf)
        for block in model.blocks:
            if isinstance(block, Variables):
                members = self._member_of(block.origin)
                highest[block.place] = np.where(members >= 0, members, -np.inf)
                lowest[block.place] = np.where(members >= 0, members, np.inf)
            elif isinstance(block, Node) and block.operands:
                highest[block.place], lowest[block.place] = _highest(block, highest), -_highest(block, -lowest)
                if block.op in STATISTICS:  # A figure over all outcomes cannot be taken apart into them.
                    lowest[block.place] -= 1
        is_decided = with_dependents(model.blocks, model.is_kind(Variables))
        kinds = [lowest == highest, lowest < highest, is_decided]
        return np.select(kinds, [highest, _SEVERAL, _OUTSIDERS], _NO_DECISION).astype(np.int64)

    @cached_property
    def _means(self) -> Flags:
        return with_dependents(self._model.blocks, self._of_op({Op.EXPECTED}))

    def _of_op(self, ops: frozenset[Op] | set[Op]) -> Flags:
        marked = np.zeros(self._model.width, bool)
        for node in self._model.of_kind(Node):
            marked[node.place] = node.op in ops
        return marked

    def _written_out(self, expression: Affine) -> Affine:
        """With the terms of each sum and mean in its place, unless that takes too many."""
        for node in reversed([each for each in self._model.of_kind(Node) if each.op in _LINEAR]):
            columns = expression.matrix.indices
            entries = columns[(columns >= node.start) & (columns < node.place.stop)] - node.start
            if len(entries) and node.operands[0].term_counts[entries].sum() <= 4 * MANY_TERMS:
                weights = expression.widened(self._model.width)[:, node.place]
                expression += (node.operands[0] - Affine.of_columns(node.columns)).combined(weights)
        return expression


def gathered(amounts: Affine, targets: Ints, size: int) -> Affine:
    """As `sum_into`, but with sorted terms. Neither this nor a later addition then takes memory for every column."""
    rows, columns, coefficients = amounts.terms()
    return Affine.of_terms(targets[rows], columns, coefficients, group_sum(amounts.constant, targets, size))


def _highest(node: Node, per_column: Floats) -> Floats:
    """For each entry of a node, among the columns that it is computed from."""
    rows = np.maximum.reduce([operand.largest_of(per_column, -np.inf) for operand in node.operands])
    return group_max(rows, node.owners, len(node), -np.inf)
