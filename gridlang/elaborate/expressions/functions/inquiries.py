"""What a library asks of the study that uses it: what is data, what was given, and what is priced."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.functions.signature import Functions, Signature, number_argument
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import Scope, Study
from gridlang.errors import Span, fault
from gridlang.model.arrays import Flags, Floats
from gridlang.model.axes import Axis
from gridlang.model.columns import BLIND, Node, Op
from gridlang.model.evaluation import intervals
from gridlang.model.information import column_steps
from gridlang.model.monotonicity import monotonicity_of
from gridlang.model.uncertainty import Outage, Region
from gridlang.syntax.expressions import Call, Name
from gridlang.syntax.statements import Param

_STAMP = re.compile(r"\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d)?)?")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(:00)?")


def _known(call: Call, scope: Scope) -> Value:
    """True where the value is data, and false where it rests on a decision or an uncertainty."""
    value = scope.evaluate(call.arguments[0])
    is_data = np.ones(len(value.data), bool) if value.is_known else value.affine.is_constant
    return Value.of(is_data, value.axes, kind="flag")


def _upper_bound(call: Call, scope: Scope) -> Value:
    """The most that it can be by the declared ranges alone. Data is its own bound."""
    value = number_argument(call, scope)
    if value.is_known:
        return value
    most = value.affine.interval(*intervals(scope.study.draft.blocks))[1]
    return replace(value, kind="number").holding(np.where(np.isnan(most), np.inf, most))


def _given(call: Call, scope: Scope) -> Value:
    """Whether a module's param was given a value by a file that uses it, or by the caller."""
    study, name = scope.study, call.arguments[0]
    symbol = study.find(name) if isinstance(name, Name) else None
    if symbol is None or not isinstance(symbol.declaration, Param):
        raise fault(name.span, "`given` takes the name of a param that is declared at the top level")
    by_caller = any(symbol.name in each for each in (study.inputs.settings, study.inputs.params, study.inputs.tables))
    return Value.of(by_caller or any(each.value is not None for each in symbol.lineage()[:-1]), kind="flag")


def _spacing(call: Call, scope: Scope) -> Value:
    """From each label to the next, which for times is in hours. The last is as far as the one before it."""
    if not isinstance(name := call.arguments[0], Name):
        raise fault(name.span, "`spacing` takes the name of an axis")
    axis = scope.study.axis(name)
    steps = np.diff(_times(axis)) * scope.study.step_lengths.get(axis.name, 1)
    return Value.of(np.append(steps, steps[-1] if len(steps) else 1)[: len(axis)], (axis,))


def _consecutive(call: Call, scope: Scope) -> Value:
    """Whether the axis holds the periods of a series as they came, each running on into the next, as in a replay."""
    if not isinstance(name := call.arguments[0], Name):
        raise fault(name.span, "`consecutive` takes the name of an axis")
    axis, choice = scope.study.axis(name), scope.study.inputs.periods
    return Value.of(choice is not None and choice.consecutive and axis.name in choice.sizes, kind="flag")


def _times(axis: Axis) -> Floats:
    """Texts that tell no time count as their positions."""
    if axis.label_array.dtype != object:
        return axis.label_array.astype(float)
    if all(clocks := [_CLOCK.fullmatch(str(label)) for label in axis.labels]):
        return np.array([int(each[1]) + int(each[2]) / 60 for each in clocks if each])
    if all(stamps := [_STAMP.match(str(label).replace(" ", "T")) for label in axis.labels]):
        try:
            times = np.array([each[0] for each in stamps if each], dtype="datetime64[s]")
        except ValueError:  # Such as a thirteenth month.
            return np.arange(len(axis), dtype=float)
        return (times - times[0]) / np.timedelta64(1, "h")
    return np.arange(len(axis), dtype=float)


def _costless(call: Call, scope: Scope) -> Value:
    """True where a decision can rise, in some outcome, with no cost and against no inequality of another file."""
    study = scope.study
    if not study.is_complete:
        raise fault(call.span, "`costless` rests on the whole study, so it can only stand in the condition of a `warn`")
    mask = scope.evaluate(call.where) if call.where else Value.of(1, kind="flag")
    value, mask = arithmetic.aligned(scope, call.span, number_argument(call, scope), mask)
    asked = mask.mask(call.span) & ~value.affine.is_constant
    if asked.any():
        key = ("held down", call.span.file, study.draft.width)
        asked &= ~value.affine.mentions(study.once(key, call.span, "costless", lambda: _held_down(study, call.span)))
    return Value.of(asked, value.axes, kind="flag")


def _held_down(study: Study, asking: Span) -> Flags:
    """For each column. What `nominal` counts is free in every other outcome that it adapts to."""
    model = study.draft.finish()
    limits = (rows for rows in model.rows if not rows.equal and rows.origin.span.file != asking.file)
    model = replace(model, rows=tuple(limits))
    held = monotonicity_of(model).down
    if nominal := [node for node in model.of_kind(Node) if node.op is Op.NOMINAL]:
        blocks = (replace(each, operands=(each.operands[0] * 0,)) if each in nominal else each for each in model.blocks)
        sources = (*model.sources(Region), *model.sources(Outage))
        adapts = np.any([column_steps(model.blocks, source) > BLIND for source in sources], axis=0)
        held &= ~(adapts & model.has_role("decision")) | monotonicity_of(replace(model, blocks=tuple(blocks))).down
    return held


FUNCTIONS: Functions = {
    "known": (_known, Signature("known(x)")),
    "upper_bound": (_upper_bound, Signature("upper_bound(x)")),
    "given": (_given, Signature("given(param)")),
    "spacing": (_spacing, Signature("spacing(axis)")),
    "consecutive": (_consecutive, Signature("consecutive(axis)")),
    "costless": (_costless, Signature("costless(x where c)", clauses=("where",))),
}
