"""A small limit on an expectation calls for a finer check of the whole study.

With `expected(shed) <= 1e-6 MW`, a balance that is missed by 1e-6 MW in a likely scenario hides as much as the limit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.model import Model
from gridlang.model.uncertainty import Scenarios
from gridlang.reformulate.fixing import computed_from
from gridlang.uncertainty.dependence import moving

_TIMES_THE_LIMIT = 1e3  # At the verifier's tolerance, a miss is then at most a thousandth of the limit.
_PASSED_ON = (Op.SUM, Op.LARGEST, Op.EXPECTED, Op.CVAR, Op.WORST, Op.NOMINAL)


def with_small_limits_heeded(model: Model) -> Model:
    is_statistic = computed_from(model, Op.EXPECTED, Op.CVAR)
    allowed = np.full(model.width, np.inf)  # How much of each column would use up a limit by itself.

    def pass_on(expression: Affine, limits: Floats) -> None:
        row, column, coefficient = expression.terms()
        np.minimum.at(allowed, column, limits[row] / np.abs(coefficient))

    for rows in model.rows:
        limits = rows.body.take((rows.body.constant != 0) & ~rows.body.mentions(~is_statistic))
        pass_on(limits, np.abs(limits.constant))
    for node in reversed([each for each in model.of_kind(Node) if each.op in _PASSED_ON]):
        pass_on(node.operands[0], allowed[node.place][node.owners])
    allowed[~moving(model, model.sources(Scenarios)) & ~is_statistic] = np.inf
    sizes = dict(model.largest_sizes)
    for block in (*model.of_kind(Variables), *model.of_kind(Node)):
        if (size := _TIMES_THE_LIMIT * allowed[block.place].min()) < sizes.get(block.origin.unit.dimension, np.inf):
            sizes[block.origin.unit.dimension] = size
    return replace(model, largest_sizes=sizes)
