"""The binaries that tell which way a factor runs, such as the flow through a reactor.

Relaxed, they let a product do what no factor could. Their values are no guide then, but the factors themselves are.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, flagged
from gridlang.reformulate.lowering.rewrite import Quotient
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.verify import TOLERANCE


@dataclass(frozen=True, eq=False)
class Signs:
    """In the columns of a program."""

    columns: Ints
    factors: Affine

    @staticmethod
    def of(compiled: Compiled) -> Signs:
        program, ways = compiled.program, [way for way in compiled.lowered.recoveries if isinstance(way, Quotient)]
        columns = program.positions(np.concatenate([np.zeros(0, np.int64), *(way.signs for way in ways)]))
        factors = program.translated(Affine.stack([way.signed for way in ways]))
        return Signs(columns[columns >= 0], factors.take(columns >= 0))

    def suiting(self, x: Floats) -> Floats:
        """A factor at zero may be held there by its sign, so that one turns round."""
        factors = self.factors.at(x)
        return np.where(np.abs(factors) > TOLERANCE, factors > 0, x[self.columns] < 0.5).astype(float)


def with_signs_at(compiled: Compiled, values: Floats) -> Compiled:
    """Each sign is fixed whose factor these values of the model tell."""
    program, signs, x = compiled.program, Signs.of(compiled), compiled.point_of(values)
    known = np.isfinite(signs.factors.at(x))
    columns, lower, upper = signs.columns[known], program.lower.copy(), program.upper.copy()
    lower[columns] = upper[columns] = signs.suiting(x)[known]
    integer = program.integer & ~flagged(columns, program.width)
    return replace(compiled, program=replace(program, lower=lower, upper=upper, integer=integer))
