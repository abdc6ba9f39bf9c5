"""Which outcomes cannot yet be told apart: the nodes of the tree that follows from their values."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridlang.model.affine import Affine
from gridlang.model.arrays import Ints, ragged_range
from gridlang.model.axes import Axis
from gridlang.model.columns import BLIND
from gridlang.model.information import column_steps, row_steps
from gridlang.model.model import Model
from gridlang.reformulate.outcomes.finite import Outcomes

EVERY_OUTCOME = "all"
_LONGEST_LISTING = 6


class Tree:
    """A level is a last step seen of each source. Level 0 sees nothing, and has one node.

    The axis lists the outcomes, then the nodes that hold several.
    """

    def __init__(self, model: Model, outcomes: Outcomes) -> None:
        self.outcomes = outcomes
        self._steps = [column_steps(model.blocks, source) for source in outcomes.sources]
        self._distinct = [np.unique(np.append(steps, BLIND)) for steps in self._steps]
        self.column_level = self._level(self._steps)
        nodes = [self.nodes(seen) for seen in itertools.product(*self._distinct)]
        self.node = np.array(nodes)  # By level and outcome, numbered within the level.
        self.counts = self.node.max(axis=1) + 1
        self.first = np.zeros_like(self.node)  # By level and node: its first outcome.
        self.position = np.zeros_like(self.node)  # By level and node: its place on the axis.
        shared: dict[tuple[int, ...], int] = {}
        for level, node in enumerate(nodes):
            order = np.argsort(node, kind="stable")
            for number, held in enumerate(np.split(order, np.cumsum(np.bincount(node))[:-1])):
                self.first[level, number] = held[0]
                alone = len(held) == 1 and level > 0
                self.position[level, number] = (
                    held[0] if alone else len(outcomes) + shared.setdefault(tuple(held.tolist()), len(shared))
                )
        taken = {axis.name for output in model.outputs for axis in output.origin.axes}
        name = outcomes.axis.name + (" outcome" if outcomes.axis.name in taken else "")
        self.members = [(outcome,) for outcome in range(len(outcomes))] + list(shared)  # For each label.
        self.axis = Axis(name, (*outcomes.axis.labels, *map(self.label, shared)), outcomes=tuple(self.members))

    def row_level(self, *expressions: Affine) -> Ints:
        """What each row of these equally long expressions depends on."""
        return self._level([row_steps(expressions, steps) for steps in self._steps])

    def copies(self, levels: Ints) -> tuple[Ints, Ints, Ints]:
        """A copy of each entry for each node of its level: the entry, an outcome of the node, and its position."""
        entry, number = ragged_range(self.counts[levels])
        return entry, self.first[levels[entry], number], self.position[levels[entry], number]

    def probability(self, levels: Ints) -> np.ndarray:
        """Of each of `copies(levels)`."""
        size = len(self.outcomes)
        by_node = np.array([np.bincount(node, self.outcomes.probability, size) for node in self.node])
        entry, number = ragged_range(self.counts[levels])
        return by_node[levels[entry], number]

    def holds(self) -> sparse.csr_array:
        """Labels of the axis by outcomes."""
        starts, held = np.cumsum([0, *map(len, self.members)]), np.fromiter(itertools.chain(*self.members), np.int64)
        return sparse.csr_array((np.ones(len(held)), held, starts), (len(self.members), len(self.outcomes)))

    def _level(self, steps: Sequence[Ints]) -> Ints:
        level = np.zeros(len(steps[0]), np.int64)
        for seen, distinct in zip(steps, self._distinct, strict=True):
            level = level * len(distinct) + np.searchsorted(distinct, seen)
        return level

    def nodes(self, seen: Sequence[int]) -> Ints:
        """For each outcome, the number of its node once these steps of the sources are seen."""
        shows = np.equal if self.outcomes.by_step else np.less_equal
        sources = self.outcomes.sources
        visible = np.concatenate([shows(source.steps, last) for source, last in zip(sources, seen, strict=True)])
        numbers: dict[bytes, int] = {}
        histories = self.outcomes.values[:, visible] + 0.0  # -0.0 is 0.0.
        return np.array([numbers.setdefault(history.tobytes(), len(numbers)) for history in histories])

    def label(self, held: tuple[int, ...]) -> str:
        if len(held) == len(self.outcomes):
            return EVERY_OUTCOME
        names = [str(self.outcomes.axis.labels[outcome]) for outcome in held]
        if len(names) > _LONGEST_LISTING:
            names[_LONGEST_LISTING - 1 :] = [f"{len(names) - _LONGEST_LISTING + 1} more"]
        return "|".join(names)
