"""A plan as a tree: the nodes that follow from the scenarios, and what is built at each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import ALL_STEPS, BLIND
from gridlang.model.model import Model, Output
from gridlang.reformulate.outcomes.tree import Tree
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.scenarios.foresight import investments, scenario_tree

_NOISE = 1e-6  # An amount below this share of the largest of its kind is a solver's zero.


@dataclass(frozen=True)
class _Nodes:
    """Layer by layer, so that parents come first."""

    stage: Axis | None
    step: Ints  # On the stage's axis. BLIND: before anything is known. ALL_STEPS: once everything is.
    parent: Ints
    holds: sparse.csr_array  # Nodes by outcomes.

    @property
    def first_outcome(self) -> Ints:
        return self.holds.indices[self.holds.indptr[:-1]].astype(np.int64)


def with_decision_tree(model: Model, solution: Solution) -> Solution:
    if solution.values is None:
        return solution
    tree = scenario_tree(model)
    nodes = _nodes(tree)
    stages = {} if nodes.stage is None else dict(enumerate(nodes.stage.labels))
    described = {
        "node": np.arange(len(nodes.step)),
        "parent": nodes.parent,
        "stage": [str(stages.get(step, "")) for step in nodes.step.tolist()],
        "scenarios": [tree.label(tuple(held)) for held in np.split(nodes.holds.indices, nodes.holds.indptr[1:-1])],
        "probability": nodes.holds @ tree.outcomes.probability,
    }
    builds = _builds(_built_outputs(model, solution), solution.values, tree, nodes)
    return solution.with_more(tables={"tree": described, "tree_builds": builds})


def _nodes(tree: Tree) -> _Nodes:
    sources, count = tree.outcomes.sources, len(tree.outcomes)
    stage = next((source.revealed_by for source in sources if source.revealed_by is not None), None)
    layers: dict[int, Ints] = {}
    for step in range(0 if stage is None else len(stage)):
        # A decision by stage sees all of a source that is not revealed by that axis.
        layers[step] = tree.nodes([step if source.revealed_by == stage else ALL_STEPS for source in sources])
    if stage is None:
        layers[ALL_STEPS] = tree.nodes([ALL_STEPS] * len(sources))
    if stage is None or layers[0].any():
        layers = {BLIND: np.zeros(count, np.int64), **layers}
    steps: list[int] = []
    parents, holds, above = [], [], np.full(count, -1)
    for step, node in layers.items():
        held = sparse.csr_array((np.ones(count), (node, np.arange(count))))
        parents.append(above[held.indices[held.indptr[:-1]]])
        above = node + len(steps)
        steps += [step] * held.shape[0]
        holds.append(held)
    return _Nodes(stage, np.array(steps), np.concatenate(parents), sparse.vstack(holds, format="csr"))


def _built_outputs(model: Model, solution: Solution) -> list[Output]:
    """What candidates add, and order if that is sooner; for an investment that is a plain variable, its value."""
    named = {block.origin.name for block in investments(model) if block.role != "plan"}
    added = {output.origin.stated_name: output.expression for output in model.outputs if output.role == "build"}
    for ordered in (output for output in model.outputs if output.origin.aspect == "ordered"):
        if ordered.role == "variable" and not ordered.expression.has_terms_of(added[ordered.origin.stated_name]):
            named.add(ordered.origin.name)
    return [
        output
        for output in solution.model.outputs
        if output.role == "build" or (output.role == "variable" and output.origin.name in named)
    ]


def _builds(outputs: list[Output], values: Floats, tree: Tree, nodes: _Nodes) -> dict[str, list]:
    found = []
    for output in outputs:
        amounts = output.expression.at(values)
        made = np.abs(amounts) > _NOISE * max(np.abs(amounts).max(initial=0), output.origin.unit.scale / 1000)
        origin, amounts = output.origin.take(made), amounts[made] / output.origin.unit.scale
        placed = [tree.axis.name, *([] if nodes.stage is None else [nodes.stage.name])]
        labels = [each for axis, each in origin.labels().items() if axis not in placed]
        name = origin.stated_name if output.role == "build" else origin.name
        found += [
            (int(node), name, ", ".join(str(each[entry]) for each in labels), float(amounts[entry]), str(origin.unit))
            for entry, node in _placement(origin, tree, nodes)
        ]
    found.sort(key=lambda build: build[0])
    keys = ("node", "name", "member", "amount", "unit")
    return {key: [build[place] for build in found] for place, key in enumerate(keys)}


def _placement(origin: Origin, tree: Tree, nodes: _Nodes) -> Iterator[tuple[int, int]]:
    """Pairs of an entry and a node. What is the same in several nodes of its stage stands in each of them."""
    holds, count = tree.holds(), len(tree.outcomes)
    sizes = np.diff(holds.indptr)
    labels = origin.positions(tree.axis) if tree.axis in origin.axes else np.full(len(origin), np.argmax(sizes))
    if nodes.stage is not None and nodes.stage in origin.axes:
        steps = origin.positions(nodes.stage)
    else:
        steps = np.where(sizes[labels] < count, nodes.step[-1], nodes.step[0])
    for step in np.unique(steps):
        entries, layer = np.flatnonzero(steps == step), np.flatnonzero(nodes.step == step)
        entry, node = holds[:, nodes.first_outcome[layer]][labels[entries]].nonzero()
        yield from zip(entries[entry].tolist(), layer[node].tolist(), strict=True)
