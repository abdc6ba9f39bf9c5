"""Decomposition along time: a long axis is cut into periods, which a master joins again."""

import math

import numpy as np

from gridlang.algorithms.temporal.timeline import reach, steps_of, time_axis
from gridlang.model.axes import Axis
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.model import Model
from gridlang.model.uncertainty import Scenarios
from gridlang.reformulate.lowering.survey import Survey
from gridlang.solvers.options import Options

LEAST_STEPS = 672  # From four weeks of hours on, cuts are as quick as an interior point.
_LEAST_DECISIONS = 100_000  # For steps that nothing links. Cuts need twice as many to pay.
_FINEST_GAP, _LEAST_AT_A_FINER_GAP = 1e-5, 1_500_000  # Cuts are slow to find the last digits.


def suits_periods(model: Model, options: Options) -> bool:
    """Whether the study is linear, long and large, with no integers at its steps, and the user asks for no solver."""
    if options.solver or options.solver_options or (axis := time_axis(model)) is None:
        return False
    paths = [len(source.form.axis) for source in model.uncertainties if isinstance(source.form, Scenarios)]
    timed = [block for block in model.of_kind(Variables) if axis in block.origin.axes]
    if len(paths) < len(model.uncertainties) or any(block.integer and _is_open(block) for block in timed):
        return False
    if (decisions := math.prod(paths) * sum(map(len, timed))) < _LEAST_DECISIONS or not _is_linear(model):
        return False
    least = 2 * _LEAST_DECISIONS if options.gap >= _FINEST_GAP else _LEAST_AT_A_FINER_GAP
    return (len(axis) >= LEAST_STEPS and decisions >= least) or _has_unlinked_steps(model, axis)


def _is_linear(model: Model) -> bool:
    if model.chances or model.cones or len(model.objective.squares):
        return False
    curves = {node.op for node in model.of_kind(Node)} & {Op.NORM, Op.SQUARE}
    return not (curves and Survey(model).of_op(*curves))


def _is_open(block: Variables) -> bool:
    return bool((block.lower < block.upper).any())


def _has_unlinked_steps(model: Model, axis: Axis) -> bool:
    if any(axis not in block.origin.axes and _is_open(block) for block in model.of_kind(Variables)):
        return False
    step = steps_of(model, axis)
    return not any(np.less(*reach(rows.body, step)).any() for rows in model.rows)
