"""`chance` over scenarios: a binary for each event and node says whether it holds, and their mean meets the level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import BLIND, InformationSet, Op
from gridlang.model.draft import Draft
from gridlang.model.information import column_steps, row_steps
from gridlang.model.model import Model, Record
from gridlang.model.rows import Rows
from gridlang.model.uncertainty import Chance, Law, columns_of
from gridlang.reformulate.outcomes.finite import Outcomes
from gridlang.uncertainty.dependence import moving

_SLACK = 1e-8  # As a share of the risk, so that 0.7 + 0.1 reaches a level of 0.8.
_ROUNDING = 1e-15  # What adding up probabilities may lose.


def with_chances_counted(model: Model, outcomes: Outcomes) -> Model:
    """Without the chance constraints that depend on these scenarios alone. It comes before their expansion."""
    if not model.chances:
        return model
    counter = _Counter(model, outcomes)
    left = [chance for chance in model.chances if not counter.count(chance)]
    return counter.draft.finish(chances=tuple(left))


class _Counter:
    def __init__(self, model: Model, outcomes: Outcomes) -> None:
        self.draft, self.outcomes = Draft(model), outcomes
        self.steps = {source.name: column_steps(model.blocks, source) for source in outcomes.sources}
        self.varies = moving(model, outcomes.sources)
        self.follows_law = moving(model, model.sources(Law))
        self.entries = columns_of(outcomes.sources)

    def count(self, chance: Chance) -> bool:
        """Whether the chance constraint is dealt with."""
        named = [rows for rows in self.draft.rows if rows.origin.name in chance.names]
        exposed = [rows for rows in named if rows.mentions(self.varies).any()]
        if not exposed:
            return False
        if any(rows.mentions(self.follows_law).any() for rows in named):
            detail = "under a law as well, the level is met in every scenario and not only on average"
            self.draft.records.append(Record("chance in each scenario", exposed[0].origin, "conservative", detail))
            return False
        self.draft.rows = [rows for rows in self.draft.rows if rows.origin.name not in chance.names]
        alike: dict[frozenset[Axis], list[Rows]] = {}
        for rows in named:
            alike.setdefault(frozenset(chance.event_axes(rows.origin)), []).append(rows)
        for family in alike.values():
            self._count_family(family, chance)
        return True

    def _count_family(self, family: Sequence[Rows], chance: Chance) -> None:
        """For blocks of rows whose events run over the same axes."""
        axes = chance.event_axes(family[0].origin)
        events = Origin.whole(family[0].origin.name, chance.span, axes)
        event_of = [rows.origin.points_on(axes) for rows in family]
        varying_of = [rows.mentions(self.varies) for rows in family]
        sides = np.bincount(np.concatenate(event_of), np.concatenate(varying_of), len(events))
        counted = np.zeros(len(events), bool)
        for rows, event, varying in zip(family, event_of, varying_of, strict=True):
            separable = varying & self._is_separable(rows)
            self._add_quantiles(rows.take(separable), chance.level)
            said_all = separable & (sides[event] == 1) & (not rows.equal)
            counted[event[varying & ~said_all]] = True
        holds = self._binaries(events, counted, family, event_of, chance.level)
        for rows, event, varying in zip(family, event_of, varying_of, strict=True):
            # A row that is the same in all scenarios holds in all or in none.
            switched = replace(rows, conditions=(*rows.conditions, holds.take(event)))
            self.draft.rows += [rows.take(~varying), switched.take(varying & counted[event])]

    def _is_separable(self, rows: Rows) -> Flags:
        """Where only a figure differs between scenarios, and no decision, coefficient or condition."""
        reacts = self.varies.copy()
        reacts[self.entries] = False
        return ~np.any([rows.body.mentions(reacts), *(each.mentions(self.varies) for each in rows.conditions)], axis=0)

    def _add_quantiles(self, rows: Rows, level: float) -> None:
        """Whichever scenarios are given up, one at least as hard as the quantile remains."""
        if not len(rows):
            return
        assert self.outcomes.probability is not None
        uncertain, rest = rows.body.split(self.varies)
        figures = uncertain.widened(len(self.varies))[:, self.entries] @ self.outcomes.values.T
        for sign in (1.0, -1.0) if rows.equal else (1.0,):
            body = rest * sign + _quantiles(sign * figures, self.outcomes.probability, level)
            rise = None if rows.rise is None else sign * rows.rise
            self.draft.rows.append(Rows(rows.origin, body, False, rows.conditions, rise))
        detail = f"holds at the {level:.4g} quantile of its uncertain side"
        self.draft.records.append(Record("scenario quantile", rows.origin, "exact", detail))

    def _binaries(
        self, events: Origin, counted: Flags, family: Sequence[Rows], event_of: Sequence[Ints], level: float
    ) -> Affine:
        """For each event, a binary that sees as much as its rows do; zero for those that are not counted."""
        origin, event, information = events.take(counted), np.concatenate(event_of), []
        if not len(origin):
            return Affine.of_constants(np.zeros(len(events)))
        for name, steps in self.steps.items():
            seen = np.concatenate([row_steps([rows.body, *rows.conditions], steps) for rows in family])
            information.append(
                InformationSet(name, group_max(seen, event, len(events), BLIND)[counted], "free", events.span)
            )
        block = self.draft.variables(origin.derived("holds"), 0, 1, integer=True, information=tuple(information))
        holds = Affine.of_columns(block.columns)
        share = self.draft.node(origin, Op.EXPECTED, holds, sources=tuple(self.steps))
        self.draft.rows.append(Rows(origin.derived("chance"), -share + _least_share(level)))
        detail = f"binaries choose the scenarios in which it holds, with a probability of {level:.4g} or more"
        self.draft.records.append(Record("scenario chance", origin, "exact", detail))
        return holds.sum_into(origin.points, len(events))


def _least_share(level: float) -> float:
    """The least probability that counts as reaching the level."""
    return level - _SLACK * min(level, 1 - level) - _ROUNDING


def _quantiles(figures: Floats, probability: Floats, level: float) -> Floats:
    """For each row, the least of its figures that is not exceeded with probability `level`."""
    order = np.argsort(figures, axis=1)
    # Summed from the top, a small risk keeps its digits.
    beyond = np.cumsum(probability[order][:, ::-1], axis=1)[:, ::-1] - probability[order]
    reached = beyond <= 1 - _least_share(level)
    every = np.arange(len(figures))
    return figures[every, order[every, np.argmax(reached & (probability[order] > 0), axis=1)]]
