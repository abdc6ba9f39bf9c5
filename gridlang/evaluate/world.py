"""A study as it is once everything is known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.columns import Node, Op
from gridlang.model.knowledge import with_dependents
from gridlang.model.model import Model, Output
from gridlang.reformulate.fixing import at_outcome, with_bounds


@dataclass(frozen=True, eq=False)
class World:
    stated: Model
    model: Model  # Certain, with the same columns. An uncertain entry is a variable with no bounds.
    entries: Ints  # The columns that an outcome gives values to.
    reports: tuple[Output, ...]  # Those that are one number at one outcome.
    untested: tuple[str, ...]  # Requirements on statistics, which no single outcome can meet or fail.

    @staticmethod
    def of(stated: Model) -> World:
        model = stated
        for source in stated.uncertainties:
            model = at_outcome(model, source, source.nominal)
        entries = np.concatenate([source.columns for source in stated.uncertainties])
        overall = _computed_from(stated, Op.EXPECTED, Op.SD, Op.CVAR, Op.NOMINAL)
        rows = [each.take(~each.mentions(overall)) for each in model.rows]
        model = replace(with_bounds(model, entries, -np.inf, np.inf), rows=tuple(each for each in rows if len(each)))
        meaningless = _computed_from(stated, Op.SD, Op.CVAR, Op.NOMINAL, Op.DUAL)
        reports = [each for each in stated.outputs if each.role == "report" and len(each.origin) == 1]
        return World(
            stated,
            model,
            entries,
            tuple(each for each in reports if not each.expression.mentions(meaningless).any()),
            tuple(dict.fromkeys(each.origin.name for each in stated.rows if each.mentions(overall).any())),
        )

    def marking(self, columns: Ints) -> Flags:
        """These columns, and the nodes that are computed from them."""
        marked = np.zeros(self.model.width, bool)
        marked[columns] = True
        return with_dependents(self.model.blocks, marked)

    def values_of(self, outcome: Floats) -> Floats:
        """Zero for every other column."""
        values = np.zeros(self.model.width)
        values[self.entries] = outcome
        return values


def _computed_from(model: Model, *ops: Op) -> Flags:
    marked = np.zeros(model.width, bool)
    for node in model.of_kind(Node):
        marked[node.place] = node.op in ops
    return with_dependents(model.blocks, marked)
