"""Implicit decision rules (Li, Zhai and Guan): rows that link steps hold across here-and-now intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.errors import fault, note
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, flagged
from gridlang.model.columns import ALL_STEPS, BLIND, Block, Node, Variables
from gridlang.model.draft import Draft
from gridlang.model.information import row_steps
from gridlang.model.model import Model, Output, Record
from gridlang.model.rows import Rows
from gridlang.model.uncertainty import Uncertainty
from gridlang.reformulate.bounds.presence import waived
from gridlang.reformulate.lowering.epigraphs import expand_largest, lower_sums
from gridlang.reformulate.lowering.survey import Survey
from gridlang.uncertainty.dependence import earliness, information_on, last_steps, moving

SIDES = {-1: "lower", 1: "upper"}


@dataclass(frozen=True, eq=False)
class Edges:
    """`signs * inner <= signs * columns` at every outcome."""

    columns: Ints
    inner: Ints
    signs: Ints


def with_envelopes(model: Model, sources: Sequence[Uncertainty], costs: Ints) -> tuple[Model, Edges]:
    """The rows under the epigraph variables `costs` get no envelope: each step makes its own share of them least."""
    stepped = {info.source for _, info in information_on(model, sources) if info.mode == "envelope"}
    if not stepped:
        return model, Edges(*(np.zeros(0, np.int64),) * 3)
    first, *others = (source for source in sources if source.name in stepped)
    for other in (each for each in others if each.revealed_by != first.revealed_by):
        message = f"envelopes follow one axis, but `{first.name}` and `{other.name}` are revealed by different ones"
        raise fault(other.origin.span, message, "reveal both by the same axis")
    clocked = [source for source in sources if source.revealed_by == first.revealed_by]
    while (enveloper := _Enveloper(model, sources, clocked, costs)).spanning_node() is not None:
        survey = Survey(model)
        simpler = (lowering(survey) for lowering in (expand_largest, lower_sums))
        model = next((each for each in simpler if each is not survey.model), model)
        if model is survey.model:
            break
    return enveloper.run()


class _Enveloper:
    def __init__(
        self, model: Model, sources: Sequence[Uncertainty], clocked: Sequence[Uncertainty], costs: Ints
    ) -> None:
        self.model, self.draft, self.moving = model, Draft(model), moving(model, sources)
        self.last = last_steps(model, clocked)
        chosen = np.zeros(model.width, bool)
        for block, info in information_on(model, clocked):
            chosen[block.place] |= (info.mode == "envelope") & (info.steps > BLIND)
        self.early = earliness(model, self.last, chosen)
        self.decided = self.early > BLIND
        is_epigraph = flagged(costs, model.width)
        self.linking = [
            self._spans(rows) & ~rows.body.keep_terms(rows.body.matrix.data < 0).mentions(is_epigraph)
            for rows in model.rows
        ]
        self.edge = {sign: np.arange(model.width) for sign in SIDES}

    def _spans(self, rows: Rows) -> Flags:
        parts = (rows.body, *rows.conditions)
        return ALL_STEPS - row_steps(parts, self.early) < row_steps(parts, self.last)

    def spanning_node(self) -> Block | None:
        spanning = ALL_STEPS - self.early < self.last
        for rows, linking in zip(self.model.rows, self.linking, strict=True):
            columns = rows.body.take(linking).matrix.indices
            if spanning[columns].any():
                return self.model.block_of(int(columns[spanning[columns]][0]))
        return None

    def run(self) -> tuple[Model, Edges]:
        model, draft = self.model, self.draft
        if (node := self.spanning_node()) is not None:
            message = f"`{node.origin.span.text}` joins several steps in a way that envelopes cannot bound"
            raise fault(node.origin.span, message, "bound it by a variable and linear rows, or adapt `by affine`")
        links = [rows.take(linking) for rows, linking in zip(model.rows, self.linking, strict=True) if linking.any()]
        needed = {sign: np.zeros(model.width, bool) for sign in SIDES}
        for rows in links:
            if rows.equal:
                self._refuse_state(rows)
            _, column, coefficient = rows.body.terms()
            for sign in SIDES:
                needed[sign][column[self.decided[column] & (coefficient * sign > 0)]] = True
        draft.rows = []
        for block in model.blocks:
            wanted = {sign: needed[sign][block.place] for sign in SIDES}
            if isinstance(block, Variables) and (wanted[1] | wanted[-1]).any():
                self._enclose(block, dict.fromkeys(SIDES, self.decided[block.place]))
            elif isinstance(block, Node):
                self._enclose(block, wanted)
        for rows, linking in zip(model.rows, self.linking, strict=True):
            limit = self._is_limit(rows) & ~linking
            draft.rows += [rows.take(~linking & ~limit), self._across(rows.take(linking | limit))]
        detail = "it links steps, and so holds for all values within their envelopes; each step is then served alone"
        draft.records += [Record("envelope", rows.origin, "conservative", detail) for rows in links]
        inner = {sign: np.flatnonzero(self.edge[sign] != np.arange(model.width)) for sign in SIDES}
        columns = np.concatenate([self.edge[sign][inner[sign]] for sign in SIDES])
        signs = np.repeat(list(SIDES), [len(each) for each in inner.values()])
        return draft.finish(), Edges(columns, np.concatenate(list(inner.values())), signs)

    def _refuse_state(self, rows: Rows) -> None:
        columns = rows.body.take(np.zeros(1, np.int64)).matrix.indices
        state = self.model.block_of(int(columns[np.argmax(self.early[columns])])).origin
        message = (
            f"`{rows.origin.name}` carries `{state.name}` from one step to another as storage does, "
            "and an equality cannot hold across whole envelopes"
        )
        hint = f"adapt `{state.name}` and what fills it `by affine`, or decide them here and now with `except`"
        raise fault(rows.origin.span, message, hint, note(state.span, "it is declared here"))

    def _enclose(self, block: Variables | Node, wanted: dict[int, Flags]) -> None:
        draft, own = self.draft, Affine.of_columns(block.columns)
        for sign, side in SIDES.items():
            entries, origin = wanted[sign], block.origin.derived(side)
            if not entries.any():
                continue
            if isinstance(block, Node):
                made = draft.variables(origin.take(entries))
            else:
                unsure = np.any(
                    [np.zeros(len(block), bool), *(each.mentions(self.moving) for each in block.conditions)], 0
                )
                lower = np.where(unsure, np.minimum(block.lower, 0), block.lower)[entries]
                upper = np.where(unsure, np.maximum(block.upper, 0), block.upper)[entries]
                conditions = tuple(each.take(entries) for each in self._firm(block.conditions))
                made = draft.variables(origin.take(entries), lower, upper, conditions=conditions)
            self.edge[sign][block.columns[entries]] = made.columns
            draft.rows.append(Rows(made.origin, (own.take(entries) - Affine.of_columns(made.columns)) * sign))
            shown = entries | ~self.moving[block.place]
            edges = Affine.of_columns(self.edge[sign][block.columns[shown]])
            draft.outputs.append(Output(origin.take(shown), edges, "variable"))

    def _firm(self, conditions: tuple[Affine, ...]) -> tuple[Affine, ...]:
        return tuple(waived(each, each.mentions(self.moving)) for each in conditions)

    def _is_limit(self, rows: Rows) -> Flags:
        """A row that only limits one decision may as well limit its envelope, once for all outcomes."""
        row, column, _ = rows.body.terms()
        enclosed = (self.edge[1] != np.arange(self.model.width)) & self.model.is_kind(Variables)
        alone = np.bincount(row[self.moving[column]], minlength=len(rows)) == 1
        for condition in rows.conditions:
            alone &= ~condition.mentions(self.moving)
        return alone & rows.body.mentions(enclosed) & (not rows.equal)

    def _across(self, rows: Rows) -> Rows:
        row, column, coefficient = rows.body.terms()
        edges = np.where(coefficient > 0, self.edge[1][column], self.edge[-1][column])
        body = Affine.of_terms(row, edges, coefficient, rows.body.constant)
        return replace(rows, body=body, conditions=self._firm(rows.conditions))
