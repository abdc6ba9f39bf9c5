"""A study as it is once everything is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridlang.model.arrays import Flags, Floats, Ints, flagged
from gridlang.model.columns import Op
from gridlang.model.information import with_dependents
from gridlang.model.model import Model, Output
from gridlang.model.uncertainty import columns_of
from gridlang.reformulate.fixing import OVERALL, computed_from, once_known


@dataclass(frozen=True, eq=False)
class World:
    stated: Model
    model: Model  # Certain, with the same columns. An uncertain entry is a variable with no bounds.
    entries: Ints  # The columns that an outcome gives values to.
    reports: tuple[Output, ...]  # Those that are one number at one outcome.
    untested: tuple[str, ...]  # Requirements on statistics, which no single outcome can meet or fail.

    @staticmethod
    def of(stated: Model) -> World:
        entries = columns_of(stated.uncertainties)
        overall = computed_from(stated, *OVERALL)
        meaningless = computed_from(stated, Op.SD, Op.CVAR, Op.NOMINAL, Op.DUAL)
        reports = [each for each in stated.outputs if each.role == "report" and len(each.origin) == 1]
        return World(
            stated,
            once_known(stated),
            entries,
            tuple(each for each in reports if not each.expression.mentions(meaningless).any()),
            tuple(dict.fromkeys(each.origin.name for each in stated.rows if each.mentions(overall).any())),
        )

    def marking(self, columns: Ints) -> Flags:
        """These columns, and the nodes that are computed from them."""
        return with_dependents(self.model.blocks, flagged(columns, self.model.width))

    def values_of(self, outcome: Floats) -> Floats:
        """Zero for every other column."""
        values = np.zeros(self.model.width)
        values[self.entries] = outcome
        return values
