"""Columns, such as capacities, that a subproblem may raise at their own cost without changing the optimum."""

from __future__ import annotations

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.arrays import Floats


def top_up_prices(program: Program) -> Floats:
    """The cost of each continuous column that can only loosen rows by rising, and infinity for all others."""
    loosens = ~program.integer & (program.cost > 0)
    rows = program.inequalities.matrix
    loosens[rows.indices[rows.data > 0]] = False
    for part in (program.equalities, *program.parts[2:]):
        loosens[part.matrix.indices] = False
    return np.where(loosens, program.cost, np.inf)
