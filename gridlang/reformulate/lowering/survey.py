"""What the lowering passes need to know about a model's nodes, worked out once and only on demand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max, group_members
from gridlang.model.axes import Origin
from gridlang.model.columns import STATISTICS, Node, Op, Uncertain, Variables
from gridlang.model.evaluation import intervals
from gridlang.model.model import Model
from gridlang.model.monotonicity import Monotonicity, monotonicity_of
from gridlang.reformulate.bounds.ranges import Ranges


@dataclass(frozen=True, eq=False)
class Entries:
    """Some of a node's entries."""

    node: Node
    columns: Ints
    origin: Origin
    operands: tuple[Affine, ...]
    owners: Ints

    @staticmethod
    def of(node: Node) -> Entries:
        return Entries(node, node.columns, node.origin, node.operands, node.owners)

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, kept: Flags) -> Entries:
        if kept.all():
            return self
        rows = kept[self.owners]
        operands = tuple(operand.take(rows) for operand in self.operands)
        owners = (np.cumsum(kept) - 1)[self.owners[rows]]
        return Entries(self.node, self.columns[kept], self.origin.take(kept), operands, owners)

    def any(self, per_row: Flags) -> Flags:
        """For each entry, whether any of its operand rows is marked."""
        return group_max(per_row, self.owners, len(self), False)

    def mentions(self, columns: Flags) -> Flags:
        found = np.zeros(len(self), bool)
        for operand in self.operands:
            found |= self.any(operand.mentions(columns))
        return found


def expressions_of(model: Model) -> Iterator[Affine]:
    """All that the solver must be told, leaving out the nodes' operands."""
    yield from (model.objective.cost, model.objective.squares)
    for rows in model.rows:
        yield from (rows.body, *rows.conditions)
    for cones in model.cones:
        yield from (part for part in (cones.head, cones.tail, cones.partner) if part is not None)
    for variables in model.of_kind(Variables):
        yield from variables.conditions


def holds_any(expression: Affine, columns: Flags) -> bool:
    return bool(columns[: expression.width].any() and columns[expression.matrix.indices].any())


class Survey:
    """Every array of flags has an entry for each column, and says nothing of dead nodes."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.ranges = Ranges(model)

    @cached_property
    def monotonicity(self) -> Monotonicity:
        return monotonicity_of(self.model)

    @cached_property
    def declared(self) -> tuple[Floats, Floats]:
        return intervals(self.model.blocks)

    @cached_property
    def live(self) -> list[Entries]:
        is_node = self.model.is_kind(Node)
        if not any(holds_any(expression, is_node) for expression in expressions_of(self.model)):
            return []
        live = self.monotonicity.live
        return [Entries.of(node).take(live[node.place]) for node in self.model.of_kind(Node) if live[node.place].any()]

    def of_op(self, *ops: Op) -> list[Entries]:
        return [entries for entries in self.live if entries.node.op in ops]

    def is_op(self, *ops: Op) -> Flags:
        """The nodes of these kinds that are to be lowered."""
        marked = self._blank()
        for entries in self.of_op(*ops):
            marked[entries.columns] = ~self.deferred[entries.columns]
        return marked

    def outermost(self, *ops: Op) -> Iterator[Entries]:
        """The entries to lower now. Working from the outside in leaves every other node's operands as they are."""
        for entries in self.of_op(*ops):
            ready = self._exposed[entries.columns]
            if ready.any():
                yield entries.take(ready)

    def operands(self, columns: Ints, position: int = 0) -> tuple[Ints, Affine]:
        """The operand rows of these node columns, in order, and the position in `columns` that each belongs to."""
        owners, parts = [np.empty(0, np.int64)], []
        for entries in self.live:
            node = entries.node
            inside = np.flatnonzero((columns >= node.start) & (columns < node.place.stop))
            if len(inside):
                asked, rows = group_members(node.owners, columns[inside] - node.start)
                owners.append(inside[asked])
                parts.append(node.operands[position].take(rows))
        owner = np.concatenate(owners)
        order = np.argsort(owner, kind="stable")
        return owner[order], Affine.stack(parts).take(order)

    @cached_property
    def uncertain(self) -> Flags:
        """What no decision affects."""
        marked = self.model.is_kind(Uncertain)
        for entries in self.live if marked.any() else ():
            marked[entries.columns] = ~entries.mentions(~marked) & (entries.node.op is not Op.DUAL)
        return marked

    @cached_property
    def deferred(self) -> Flags:
        """The nodes that are left for the passes over uncertainty."""
        marked = self._blank()
        for entries in self.of_op(*STATISTICS):
            marked[entries.columns] = True
        for entries in self.of_op(Op.PRODUCT) if self.uncertain.any() else ():
            left, right = (operand.mentions(~self.uncertain) for operand in entries.operands)
            marked[entries.columns] = ~left | ~right
        return marked

    @cached_property
    def discrete(self) -> Flags:
        """Integer columns, and the nodes of them that have an exact linear form with integer values."""
        marked = self.model.is_integer()
        for entries in self.of_op(Op.SUM, Op.PRODUCT, Op.SQUARE, Op.LARGEST):
            integer = ~entries.any(~np.all([_is_integral(operand, marked) for operand in entries.operands], axis=0))
            if entries.node.op is Op.LARGEST:
                least, most = entries.operands[0].interval(*self.declared)
                top = group_max(most, entries.owners, len(entries), -np.inf)
                integer &= ~entries.any(least < top[entries.owners] - 1) & np.isfinite(top)
            marked[entries.columns] = integer
        return marked

    @cached_property
    def curved(self) -> Flags:
        """The nodes that can be bounded from one side only."""
        marked = self._blank()
        for entries in self.live:
            straight = entries.node.op in (Op.SUM, Op.PRODUCT, Op.EXPECTED, Op.NOMINAL)
            marked[entries.columns] = entries.mentions(marked) if straight else ~self.discrete[entries.columns]
        return marked

    @cached_property
    def bilinear(self) -> Flags:
        """The products of which neither factor is made of integers."""
        marked = self._blank()
        for entries in self.of_op(Op.PRODUCT):
            left, right = (operand.mentions(~self.discrete) for operand in entries.operands)
            marked[entries.columns] = left & right & ~self.deferred[entries.columns]
        return marked

    @cached_property
    def uses(self) -> Ints:
        """How many terms mention each column."""
        operands = (operand for entries in self.live for operand in entries.operands)
        mentions = [expression.matrix.indices for expression in (*expressions_of(self.model), *operands)]
        return np.bincount(np.concatenate(mentions), minlength=self.model.width)

    def is_binary(self, expression: Affine) -> Flags:
        least, most = expression.interval(*self.declared)
        return _is_integral(expression, self.discrete) & (least >= 0) & (most <= 1)

    @cached_property
    def _exposed(self) -> Flags:
        exposed = ~self.deferred
        for entries in self.live:
            for operand in entries.take(~self.deferred[entries.columns]).operands:
                exposed[operand.matrix.indices] = False
        return exposed

    def _blank(self) -> Flags:
        return np.zeros(self.model.width, bool)


def _is_integral(expression: Affine, integer_columns: Flags) -> Flags:
    rows, columns, coefficients = expression.terms()
    broken = ~integer_columns[columns] | (coefficients != np.rint(coefficients))
    return ~group_max(broken, rows, len(expression), False) & (expression.constant == np.rint(expression.constant))
