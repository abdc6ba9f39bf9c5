"""The same study for a planner who knows more of the scenarios than the study says, or less."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.arrays import Flags, Floats, group_max
from gridlang.model.columns import BLIND, Block, InformationSet, Node, Op, Variables
from gridlang.model.draft import Draft
from gridlang.model.information import column_steps, row_steps
from gridlang.model.model import Model
from gridlang.model.uncertainty import Scenarios
from gridlang.reformulate.fixing import at_outcome, with_fixed
from gridlang.reformulate.outcomes.finite import joint, outcomes_of
from gridlang.reformulate.outcomes.tree import Tree


def scenario_tree(model: Model) -> Tree:
    return Tree(model, joint([outcomes_of(source) for source in model.sources(Scenarios)]))


def investments(model: Model) -> list[Variables]:
    """What candidates add, and the decisions that a row of a later stage still depends on."""
    lasting = np.zeros(model.width, bool)
    for source in model.sources(Scenarios):
        steps = column_steps(model.blocks, source)
        needed = np.full(model.width, BLIND)  # The last step at which a row uses each column.
        for rows in model.rows:
            row, column, _ = rows.body.terms()
            np.maximum.at(needed, column, row_steps([rows.body, *rows.conditions], steps)[row])
        for node in reversed([node for node in model.of_kind(Node) if not node.sources]):
            for row, column, _ in (operand.terms() for operand in node.operands):
                np.maximum.at(needed, column, needed[node.place][node.owners[row]])
        lasting |= needed > steps
    return [
        block
        for block in model.of_kind(Variables)
        if block.role == "plan" or (block.role == "decision" and lasting[block.place].any())
    ]


def with_two_stages(model: Model) -> Model:
    """All investments are decided here and now, and only the other decisions adapt."""
    names, draft = [source.name for source in model.sources(Scenarios)], Draft(model)
    for block in investments(model):
        draft.swap(
            block, replace(block, information=tuple(each for each in block.information if each.source not in names))
        )
    return draft.finish(outputs=())


def with_perfect_information(model: Model) -> Model:
    """Every decision knows the whole scenario. What was spent here and now is then an expectation."""
    sources, draft = model.sources(Scenarios), Draft(model)
    names = tuple(source.name for source in sources)
    for block in model.of_kind(Variables):
        others = tuple(info for info in block.information if info.source not in names)
        everything = (
            InformationSet(s.name, np.full(len(block), s.steps.max()), "free", s.origin.span) for s in sources
        )
        draft.swap(block, replace(block, information=(*others, *everything)))
    objective = model.objective
    draft.objective = replace(objective, cost=draft.node(objective.origin, Op.EXPECTED, objective.cost, sources=names))
    return draft.finish(outputs=())


def at_mean(model: Model) -> Model:
    """As if the mean of the scenarios were certain."""
    for source in model.sources(Scenarios):
        model = at_outcome(model, source, source.nominal)
    return replace(model, outputs=())


def with_first_decisions(model: Model, plan: Floats) -> Model:
    """The decisions that are the same in all scenarios are those of `plan`, a verified plan of `at_mean(model)`.

    Rows that rest on those alone were verified with it. They are dropped, so that its rounding cannot contradict them.
    """
    tree, names = scenario_tree(model), [source.name for source in model.sources(Scenarios)]
    early, settled = tree.counts[tree.column_level] == 1, np.zeros(model.width, bool)
    for block in model.blocks:
        settled[block.place] = early[block.place] & _is_settled(block, settled, names)
    columns = np.flatnonzero(settled & model.is_kind(Variables))
    values = np.where(model.is_integer()[columns], np.round(plan[columns]), plan[columns])
    open_rows = [
        rows.take(np.any([each.mentions(~settled) for each in (rows.body, *rows.conditions)], axis=0))
        for rows in model.rows
    ]
    return replace(with_fixed(model, columns, values), rows=tuple(filter(len, open_rows)), outputs=())


def _is_settled(block: Block, earlier: Flags, scenario_names: list[str]) -> Flags | bool:
    if isinstance(block, Variables):
        return block.role != "helper" and all(info.source in scenario_names for info in block.information)
    if isinstance(block, Node):
        if block.sources or not block.operands:
            return False
        is_open = np.any([operand.mentions(~earlier) for operand in block.operands], axis=0)
        return ~group_max(is_open, block.owners, len(block), False)
    return block.origin.name in scenario_names
