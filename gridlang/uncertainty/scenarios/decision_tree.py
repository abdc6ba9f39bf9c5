"""A plan as a tree: the nodes that follow from the scenarios, and what is built at each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import ALL_STEPS, BLIND
from gridlang.model.model import Model, Output
from gridlang.reformulate.outcomes.tree import Tree
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.scenarios.foresight import investments, scenario_sources, scenario_tree

_NOISE = 1e-6  # An amount below this share of the largest of its kind is a solver's zero.


@dataclass(frozen=True)
class _Nodes:
    """Layer by layer, so that parents come first."""

    stage: Axis | None
    step: Ints  # On the stage's axis. BLIND: before anything is known. ALL_STEPS: once everything is.
    parent: Ints
    holds: np.ndarray  # Nodes by outcomes.


def with_decision_tree(model: Model, solution: Solution) -> Solution:
    if solution.values is None or not scenario_sources(model):
        return solution
    tree = scenario_tree(model)
    nodes = _nodes(tree)
    stages = {} if nodes.stage is None else dict(enumerate(nodes.stage.labels))
    described = {
        "node": np.arange(len(nodes.step)),
        "parent": nodes.parent,
        "stage": [str(stages.get(step, "")) for step in nodes.step.tolist()],
        "scenarios": [tree.label(tuple(np.flatnonzero(held))) for held in nodes.holds],
        "probability": nodes.holds @ tree.outcomes.probability,
    }
    builds = _builds(_built_outputs(model, solution), solution.values, tree, nodes)
    return replace(solution, tables={**solution.tables, "tree": described, "tree_builds": builds})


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
        held = node == np.arange(node.max() + 1)[:, None]
        parents.append(above[held.argmax(axis=1)])
        above = node + len(steps)
        steps += [step] * len(held)
        holds.append(held)
    return _Nodes(stage, np.array(steps), np.concatenate(parents), np.vstack(holds))


def _built_outputs(model: Model, solution: Solution) -> list[Output]:
    """What candidates add, and order if that is sooner; for an investment that is a plain variable, its value."""
    named = {block.origin.name for block in investments(model) if block.role != "plan"}
    stated = {output.origin.name: output.expression for output in model.outputs}
    for added in (name for name in stated if name.endswith(".added")):
        ordered = added.removesuffix("added") + "ordered"
        if ordered in stated and not stated[ordered].has_terms_of(stated[added]):
            named.add(ordered)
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
        name = origin.name.removesuffix(".added") if output.role == "build" else origin.name
        found += [
            (int(node), name, ", ".join(str(each[entry]) for each in labels), float(amounts[entry]), str(origin.unit))
            for entry, node in zip(*np.nonzero(_placement(origin, tree, nodes)), strict=True)
        ]
    found.sort(key=lambda build: build[0])
    keys = ("node", "name", "member", "amount", "unit")
    return {key: [build[place] for build in found] for place, key in enumerate(keys)}


def _placement(origin: Origin, tree: Tree, nodes: _Nodes) -> np.ndarray:
    """Entries by nodes. What is the same in several nodes of its stage stands in each of them."""
    on_path = np.ones((len(origin), len(nodes.step)), bool)
    adapts = np.zeros(len(origin), bool)
    if tree.axis in origin.axes:
        on_path = tree.holds()[:, nodes.holds.argmax(axis=1)][origin.positions(tree.axis)]
        adapts[:] = ~on_path.all(axis=1)
    if nodes.stage is not None and nodes.stage in origin.axes:
        step = origin.positions(nodes.stage)
    else:
        step = np.where(adapts, nodes.step[-1], nodes.step[0])
    return on_path & (step[:, None] == nodes.step)
