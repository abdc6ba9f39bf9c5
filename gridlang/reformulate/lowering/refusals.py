"""Why the nodes that no pass could lower are not convex."""

from __future__ import annotations

import numpy as np

from gridlang.errors import Diagnostic, Span
from gridlang.model.columns import Op
from gridlang.reformulate.lowering.survey import Entries, Survey

_WRONG_WAY = "it may only be minimised or bounded from above"
_ADVICE = {
    Op.SQUARE: (
        f"a square is convex, so {_WRONG_WAY}",
        "relax `==` to `<=`; in `p^2 + q^2 <= s^2`, give `s` a lower bound of 0",
    ),
    Op.NORM: (f"a norm is convex, so {_WRONG_WAY}", "relax `==` to `<=`, or approximate the norm by linear rows"),
    Op.LARGEST: (
        "`max` and `abs` may only be minimised or bounded from above, and `min` the other way",
        "state the cases with `or`, as in `x >= 5 or x <= -5`",
    ),
    Op.TAIL: (
        "`cvar` may only be made better, never worse or equal to something",
        "use `expected`, or turn the row round",
    ),
    Op.PRODUCT: (
        "it multiplies two continuous decisions",
        "make one factor binary or integer, or a bounded variable that appears nowhere else; "
        "in `p^2 + q^2 <= u * v`, give `u` and `v` a lower bound of 0",
    ),
    Op.FORMULA: (
        "this function of a decision is fit for reports only",
        "multiply out a division, or square both sides; `p^2 / v <= l` needs a lower bound of 0 on `v`",
    ),
}


def refusals(survey: Survey) -> list[Diagnostic]:
    """One for each expression that is to blame, looking inside an offender for a smaller one."""
    hopeless = survey.bilinear | survey.is_op(Op.FORMULA, Op.DUAL) if survey.live else np.empty(0, bool)
    faults: dict[Span, Diagnostic] = {}
    for entries in survey.outermost(*Op):
        culprit = _smallest(survey, entries, hopeless)
        faults.setdefault(culprit.origin.span, _explained(culprit))
    return sorted(faults.values(), key=lambda fault: (fault.span.file, fault.span.line, fault.span.column))


def _smallest(survey: Survey, entries: Entries, hopeless: np.ndarray) -> Entries:
    inside = np.zeros(len(hopeless), bool)
    for operand in entries.operands:
        inside[operand.matrix.indices] = True
    for inner in survey.live:
        if (blamed := (inside & hopeless)[inner.columns]).any():
            return _smallest(survey, inner.take(blamed), hopeless)
    return entries


def _explained(entries: Entries) -> Diagnostic:
    span, where = entries.origin.span, entries.origin.where(0)
    if entries.node.op is Op.DUAL:
        message = "a dual is known only after the solve, so no requirement or objective can use it"
        return Diagnostic(span, message, "use `dual` in a `report`")
    cause, hint = _ADVICE[entries.node.op]
    subject = f"`{span.text}`" if span.text.strip() else "this"
    return Diagnostic(span, f"{subject} is not convex here{where}: {cause}", hint)
