"""Decomposition along time: a long axis is cut into periods, which a master joins again."""

import math

from gridlang.algorithms.temporal.timeline import time_axis
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.model import Model
from gridlang.model.uncertainty import Scenarios
from gridlang.solvers.options import Options

# From four weeks of hours on, cuts are as quick as an interior point. One piece is preferred up to a larger size for a
# gap that cuts close slowly, and for want of any rounds to save.
LEAST_STEPS, LEAST_DECISIONS = 672, 200_000
_FINEST_GAP, _MOST_IN_ONE_PIECE = 1e-5, 1_500_000


def suits_periods(model: Model, options: Options) -> bool:
    """Whether the study is linear, long and large, with no integers at its steps, and the user asks for no solver."""
    if options.solver or options.solver_options or (axis := time_axis(model)) is None or len(axis) < LEAST_STEPS:
        return False
    paths = [len(source.form.axis) for source in model.uncertainties if isinstance(source.form, Scenarios)]
    if len(paths) < len(model.uncertainties) or model.chances or model.cones or len(model.objective.squares):
        return False
    if any(node.op in (Op.NORM, Op.SQUARE) and axis in node.origin.axes for node in model.of_kind(Node)):
        return False
    timed = [block for block in model.of_kind(Variables) if axis in block.origin.axes]
    if any(block.integer and (block.lower < block.upper).any() for block in timed):
        return False
    decisions = math.prod(paths) * sum(map(len, timed))
    return decisions >= (LEAST_DECISIONS if options.gap >= _FINEST_GAP else _MOST_IN_ONE_PIECE)
