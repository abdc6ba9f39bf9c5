"""Which decisions the master takes, and the blocks that the rest fall into once those are fixed."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from gridlang.conic.partition import SHARED, Partition, components, constraints_of
from gridlang.conic.polyhedron import lifted
from gridlang.conic.program import Program
from gridlang.errors import Diagnostic, GridError, plural
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, flagged, group_max
from gridlang.model.axes import Axis
from gridlang.model.columns import Variables
from gridlang.model.model import Model, Record

# Many small blocks are packed, since each costs a call to a solver and a cut in every round.
_BLOCKS_LEFT_UNPACKED = 32
_COLUMNS_OF_A_PACK = 1000


def split(lowered: Model, program: Program) -> Partition:
    """The master takes what candidates add, and what lacks the axis that splits the rest best. Refuses integers."""
    program = lifted(program)
    columns = _Columns(lowered, program)
    constraints = Affine.stack(constraints_of(program))
    found = [Partition(program, _blocks(columns, constraints, shared)) for shared in columns.choices()]

    def integers_inside(partition: Partition) -> Flags:
        return program.integer & (partition.block != SHARED)

    def effort(partition: Partition) -> tuple[bool, int]:
        # Under uncertainty any split will do. Without, one that avoids integers would put the operation in the master.
        avoidable = bool(columns.trees and integers_inside(partition).any())
        return avoidable, partition.largest_piece + int(np.sum(partition.block == SHARED))

    best = min(found, key=effort)
    if (inside := integers_inside(best)).any():
        raise GridError(*_refusals(lowered, program.columns[np.flatnonzero(inside)]))
    return best


def record_of(partition: Partition) -> Record:
    shared = int(np.sum(partition.block == SHARED))
    subproblems = f"{partition.count:,} {plural('subproblem', partition.count)}"
    detail = f"a master with {shared:,} of the {partition.program.width:,} variables, and {subproblems}"
    return Record("benders", partition.program.origin, "exact", detail)


class _Columns:
    """What the model says of each column of a program."""

    def __init__(self, lowered: Model, program: Program) -> None:
        self._lowered, self.program = lowered, program
        self.is_plan = self._where(lambda block: block.role == "plan")
        self.is_helper = ~self._where(lambda block: block.role != "helper")
        decisions = [block for block in lowered.of_kind(Variables) if block.role != "helper"]
        axes = dict.fromkeys(axis for block in decisions for axis in block.origin.axes)
        self.trees = [axis for axis in axes if axis.outcomes]
        self._others = [axis for axis in axes if len(axis) > 1 and not axis.components]

    def choices(self) -> Iterator[Flags]:
        """Of shared columns."""
        if not self.trees:
            yield self.is_plan | self._where(lambda block: block.integer and self._is_timeless(block))
        for axis in self.trees or self._others:
            yield self.is_plan | self._lacking(axis)
        for axis in self.trees:
            yield self.is_plan | self._lacking(axis) | self._before_the_leaves(axis)

    def _is_timeless(self, block: Variables) -> bool:
        return not any(axis in self._others for axis in block.origin.axes)

    def _lacking(self, axis: Axis) -> Flags:
        return self._where(lambda block: axis not in block.origin.axes)

    def _before_the_leaves(self, tree: Axis) -> Flags:
        is_inner = np.array([len(outcomes) > 1 for outcomes in tree.outcomes])
        return self._where(lambda block: tree in block.origin.axes and is_inner[block.origin.positions(tree)])

    def _where(self, test: Callable[[Variables], Flags | bool]) -> Flags:
        """False for the program's own columns."""
        marked = np.zeros(self._lowered.width, bool)
        for block in self._lowered.of_kind(Variables):
            marked[block.place] = test(block)
        return np.pad(marked[self.program.columns], (0, self.program.width - len(self.program.columns)))


def _blocks(columns: _Columns, constraints: Affine, shared: Flags) -> Ints:
    """The compiler's own columns go with the decisions that they serve."""
    program, movable = columns.program, columns.is_helper & ~columns.program.integer
    sums = program.equalities.take(program.equalities.mentions(~shared & ~columns.is_helper))
    shared = shared & ~(movable & flagged(sums.matrix.indices, program.width))
    block = components(constraints, shared)
    block[~np.isin(block, block[~columns.is_helper])] = SHARED

    row, column, _ = constraints.terms()
    owner = constraints.largest_of(block, SHARED)[row]
    last, first = (sign * group_max(sign * owner, column, program.width, -program.width) for sign in (1, -1))
    return _packed(np.where(movable & (first == last), last, block))


def _packed(block: Ints) -> Ints:
    inside = block != SHARED
    _, component, sizes = np.unique(block[inside], return_inverse=True, return_counts=True)
    size = max(min(sizes.sum() // _BLOCKS_LEFT_UNPACKED, _COLUMNS_OF_A_PACK), 1)
    small = sizes < size
    packs = np.where(small, len(sizes) + (np.cumsum(sizes * small) - sizes) // size, np.arange(len(sizes)))
    block[inside] = np.unique(packs, return_inverse=True)[1][component]
    return block


def _refusals(lowered: Model, columns: Ints) -> list[Diagnostic]:
    blocks = [block for block in lowered.of_kind(Variables) if np.isin(block.columns, columns).any()]
    hint = (
        "cuts need subproblems without integers. Use `--method blocks`; "
        "or, if this is an investment, declare it as a `candidate`"
    )
    return [
        Diagnostic(
            block.origin.span,
            f"`--method benders` cannot solve this study: {block.origin.subject} puts integers in its subproblems",
            hint,
        )
        for block in [block for block in blocks if block.role != "helper"] or blocks
    ]
