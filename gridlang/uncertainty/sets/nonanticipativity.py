"""Whether recourse that is chosen with the whole outcome in view could as well be chosen step by step.

A two-stage method gives the recourse foresight. That is harmless if the recourse falls into groups that no row ties
together, and each group sees all the uncertainty in its own rows. A `worst` cost that adds up several groups does not
tie them, since each group can make its own share least; unless two such costs pull one group different ways.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridlang.conic.partition import SHARED, components
from gridlang.errors import Diagnostic, note
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, flagged, group_max, group_members
from gridlang.model.columns import ALL_STEPS, BLIND, Node, Op, Variables
from gridlang.model.hashing import joint_keys
from gridlang.model.information import column_steps, with_dependents
from gridlang.model.model import Model
from gridlang.model.uncertainty import Uncertainty
from gridlang.reformulate.lowering.survey import Survey
from gridlang.uncertainty.dependence import moving, through_nodes, ties_of

_MONOTONE = (Op.SUM, Op.LARGEST, Op.TAIL)


class InformationStructure:
    """What each decision of `model` sees, against what it needs. `recourse` holds the rows that move, as certain."""

    def __init__(self, model: Model, recourse: Model, sources: Sequence[Uncertainty]) -> None:
        self.model, self.recourse, self.sources = model, recourse, sources
        self.moving, (lower, upper) = moving(model, sources), Survey(recourse).declared
        self.varies = lower < upper
        self.reacting = self.moving & model.is_kind(Variables)
        self.shared = through_nodes(model.blocks, np.where(self.reacting, 0, BLIND)) == BLIND
        # For each source and column: the last step that it depends on, and how early its first decision is taken.
        self.last = [column_steps(model.blocks, source) for source in sources]
        self.early = [through_nodes(model.blocks, np.where(self.reacting, ALL_STEPS - s, BLIND)) for s in self.last]

    def foresight(self, *epigraph_sets: Ints) -> Diagnostic | None:
        """Why some decision would know too much, if one would.

        The rows under the first of these sets of epigraph variables whose costs do not compete are not taken as ties.
        """
        for number, epigraphs in enumerate((*epigraph_sets, np.zeros(0, np.int64))):
            ties, costs = self._ties_and_costs(epigraphs)
            group = components(ties, self.shared)
            if not self._compete(costs, group):
                return self._anticipating(ties, group, costs_compete=number > 0)
        raise AssertionError("with no epigraph there is no cost to compete")

    def _spans_steps(self, rows: Affine) -> Flags:
        """The rows in which a decision is taken before all else in the row is known."""
        pairs = zip(self.early, self.last, strict=True)
        return np.any([ALL_STEPS - rows.largest_of(a, BLIND) < rows.largest_of(b, BLIND) for a, b in pairs], axis=0)

    def _ties_and_costs(self, epigraphs: Ints) -> tuple[Affine, Affine]:
        """The costs are the rows that span steps under these variables, and the operands of monotone nodes in them."""
        is_epigraph, kept, found = flagged(epigraphs, self.model.width), [], []
        for rows in self.recourse.rows:
            is_cost = rows.body.mentions(is_epigraph) & self._spans_steps(rows.body)
            is_cost &= not (rows.equal or rows.conditions)
            kept.append(rows.take(~is_cost))
            found.append(rows.body.take(is_cost))
        costs, spanning = Affine.stack(found), self._spans_steps(Affine.of_columns(np.arange(self.model.width)))
        for node in reversed([each for each in self.recourse.of_kind(Node) if each.op in _MONOTONE]):
            opened, rest = costs.split(spanning & flagged(node.columns, self.model.width))
            _, column, weight = opened.terms()
            term, operand = group_members(node.owners, column - node.start)
            costs = Affine.stack([rest, node.operands[0].take(operand) * np.sign(weight[term])])
        # The nodes that are left in the costs still tie their operands, as anything in the objective does.
        goal = replace(self.recourse.objective, squares=costs)
        return ties_of(replace(self.recourse, rows=tuple(kept), objective=goal), self.moving), costs

    def _compete(self, costs: Affine, group: Ints) -> bool:
        """Whether some group's shares of two costs are anything but positive multiples of each other."""
        if len(costs) < 2:
            return False
        row, column, weight = costs.split(self._open_to_choice())[0].terms()
        shares, share = np.unique(group[column] * len(costs) + row, return_inverse=True)
        mantissa, exponent = np.frexp(weight / group_max(np.abs(weight), share, len(shares), 0.0)[share])
        keys = np.zeros(len(shares), np.uint64)
        np.add.at(keys, share, joint_keys(column, np.ldexp(np.round(mantissa, 12), exponent)))
        return bool(((np.diff(shares // len(costs)) == 0) & (keys[1:] != keys[:-1])).any())

    def _open_to_choice(self) -> Flags:
        """The recourse that no equality determines by itself, and the nodes that are computed from it."""
        equalities = Affine.stack([rows.body for rows in self.recourse.rows if rows.equal and not rows.conditions])
        (row, column, _), free = equalities.terms(), self.reacting & self.varies
        while True:
            chosen = with_dependents(self.recourse.blocks, free)
            alone = free[column] & (np.bincount(row[chosen[column]], minlength=len(equalities))[row] == 1)
            if not alone.any():
                return chosen
            free[column[alone]] = False

    def _anticipating(self, ties: Affine, group: Ints, costs_compete: bool) -> Diagnostic | None:
        model, owner = self.model, ties.largest_of(group, SHARED)
        for source, seen in zip(self.sources, self.last, strict=True):
            steps = np.full(model.width, BLIND)
            steps[source.columns] = np.where(self.varies[source.columns], source.steps, BLIND)
            reach = ties.largest_of(through_nodes(model.blocks, steps), BLIND)
            needed = np.append(group_max(reach[owner != SHARED], owner[owner != SHARED], model.width, BLIND), BLIND)
            short = (seen < needed[group]) & self.reacting & self.varies
            if blocks := [block for block in model.of_kind(Variables) if short[block.place].any()]:
                # A decision in an envelope is seldom the cause, and the compiler's own never are.
                block = min(blocks, key=lambda each: (each.role == "helper", _has_envelope(each, source)))
                return _too_early(block, int(np.argmax(short[block.place])), source, costs_compete)
        return None


def _has_envelope(block: Variables, source: Uncertainty) -> bool:
    return any(info.source == source.name and info.mode == "envelope" for info in block.information)


def _too_early(block: Variables, entry: int, source: Uncertainty, costs_compete: bool) -> Diagnostic:
    name = block.origin.stated_name if block.role == "helper" else block.origin.describe(entry)
    message = f"`{name}` reacts freely, but is tied to more of `{source.name}` than it sees"
    hint = "adapt `by envelope` or `by affine`; or drop `revealed by`, which grants foresight"
    if not any(info.source == source.name for info in block.information):
        hint = f"adapt `{block.origin.stated_name}` to `{source.name}` too, or adapt `by affine`"
    elif _has_envelope(block, source):
        cause = (
            "it is under several `worst` costs, or pieces of one, that span steps and pull it different ways"
            if costs_compete
            else "its cost under `worst` is curved across steps"
        )
        message = f"the best `{name}` within its envelope depends on later steps of `{source.name}`: {cause}"
        hint = "put one sum over the steps under one `worst`, as in `worst(sum(a + 2 * b))`; or adapt `by affine`"
    return Diagnostic(
        block.information[0].span, message, hint, related=(note(source.origin.span, "it is declared here"),)
    )
