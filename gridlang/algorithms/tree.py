"""The tree of a best-first branch and bound. How a node is solved is its user's business."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.arrays import Flags, Floats

WHOLE = 1e-5  # An interior point leaves a whole number about this far from one.


@dataclass(frozen=True, eq=False)
class Node:
    """Ranges for the integers. No plan within them costs less than `bound`."""

    lower: Floats
    upper: Floats
    bound: float = -math.inf
    start: Floats | None = None  # Its parent's answer, in whatever columns the tree's user likes.

    @staticmethod
    def at(values: Floats) -> Node:
        return Node(values, values)

    def __lt__(self, other: Node) -> bool:
        return self.bound < other.bound

    @property
    def is_leaf(self) -> bool:
        return bool(np.array_equal(self.lower, self.upper))

    def applied_to(self, program: Program) -> Program:
        """The relaxation of the program within these ranges."""
        return program.relaxed().with_bounds(program.integer, self.lower, self.upper)


@dataclass(eq=False)
class Tree:
    """Every node that is taken must be given back, to `close` or to `branch`."""

    costs: Floats  # Of the integers.
    waiting: list[Node] = field(default_factory=list)
    closed: float = math.inf  # The least bound among the closed nodes.

    @staticmethod
    def of(program: Program) -> Tree:
        integer: Flags = program.integer
        return Tree(program.cost[integer], [Node(program.lower[integer], program.upper[integer])])

    @property
    def bound(self) -> float:
        """Of all nodes but those that are taken. It is infinite if none of them holds a plan."""
        return min(self.closed, self.waiting[0].bound if self.waiting else math.inf)

    def take(self) -> Node:
        return heapq.heappop(self.waiting)

    def close(self, node: Node) -> None:
        self.closed = min(self.closed, node.bound)

    def branch(self, node: Node, values: Floats) -> None:
        """On the integer whose fraction in `values` is worth the most. A node with no fraction is closed."""
        values = np.clip(values, node.lower, node.upper)
        if not (fractions := fractions_of(values)).any():
            self.close(node)
            return
        worth = np.abs(self.costs)
        chosen = int(np.argmax(fractions * np.maximum(worth, worth.mean() / 10 or 1)))
        below, above = node.upper.copy(), node.lower.copy()
        below[chosen], above[chosen] = np.floor(values[chosen]), np.ceil(values[chosen])
        for child in (replace(node, upper=below), replace(node, lower=above)):
            heapq.heappush(self.waiting, child)


def fractions_of(values: Floats) -> Floats:
    """How far each is from a whole number, or zero if that is rounding."""
    distance = np.abs(values - np.round(values))
    return np.where(distance > WHOLE, distance, 0.0)
