"""Rows with no `chance`. A law has no limits, so they hold always only if nothing uncertain is left in them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridlang.errors import Diagnostic, GridError
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.model.evaluation import intervals
from gridlang.model.model import Record
from gridlang.model.rows import Rows
from gridlang.reformulate.rules.substitution import Exposed, Rules

_LEAST_SQUARES_FOUND = 2  # LSMR's verdict on equations that have no solution.


def hold_always(rules: Rules, firm: Sequence[Exposed]) -> list[Diagnostic]:
    """Returns a warning for each inequality that thereby keeps a rule from reacting."""
    flat = [rules.hold_everywhere(each) for each in firm]
    bounds = _bounds_once_flat(rules, flat)
    faults = [_hopeless(rules, each, lost) for each in firm if (lost := _is_beyond_decisions(each, bounds)).any()]
    if not faults and not all(each.rows.equal for each in firm):
        conflicts = zip(firm, _conflicts(flat), strict=True)
        faults = [_hopeless(rules, each, lost) for each, lost in conflicts if lost.any() and not each.rows.equal]
    if faults:
        raise GridError(*{(each.span, each.hint): each for each in faults}.values())
    for each in firm:
        detail = "it holds at the mean, and the rules cancel all that is uncertain in it"
        rules.draft.records.append(Record("every outcome", each.rows.origin, "exact", detail))
    return list(dict.fromkeys(_frozen(each.rows) for each in firm if not each.rows.equal))


def _bounds_once_flat(rules: Rules, flat: Sequence[Rows]) -> tuple[Floats, Floats]:
    """A decision that an uncertain figure multiplies, with nothing to cancel it, is zero."""
    lower, upper = intervals(rules.draft.blocks)
    for rows in (rows for rows in flat if not rows.conditions):
        zero = rows.body.take((rows.body.term_counts == 1) & (rows.body.constant == 0)).matrix.indices
        lower[zero] = upper[zero] = 0
    return lower, upper


def _is_beyond_decisions(exposed: Exposed, bounds: tuple[Floats, Floats]) -> Flags:
    """For each slope. A row that can be switched off has that way out."""
    fixed = exposed.forms.slopes.is_constant
    if not exposed.rows.equal:
        fixed |= (exposed.rows.body.interval(*bounds)[0] > 0)[exposed.forms.rows]
    for condition in exposed.rows.conditions:
        fixed &= (condition.is_constant & (condition.constant == 1))[exposed.forms.rows]
    return fixed


def _conflicts(flat: Sequence[Rows]) -> list[Flags]:
    """For each slope, whether it is among some that cannot all be zero together."""
    from scipy.sparse.linalg import lsmr

    slopes = Affine.stack([rows.body * (not rows.conditions) for rows in flat])
    sizes = np.maximum(abs(slopes.matrix).sum(axis=1), 1e-300)
    slopes = slopes * np.where(slopes.is_constant, 0, 1 / sizes)
    matrix = slopes.matrix[:, np.unique(slopes.matrix.indices)]
    missed = np.zeros(len(slopes))
    if slopes.constant.any():
        point, verdict, *_ = lsmr(matrix, -slopes.constant, atol=1e-10, btol=1e-10, maxiter=1000)
        missed = np.abs(matrix @ point + slopes.constant) * (verdict == _LEAST_SQUARES_FOUND)
    lost = missed > max(1e-3 * missed.max(initial=0), 1e-7 * np.abs(slopes.constant).max(initial=0))
    return np.split(lost, np.cumsum([len(rows) for rows in flat])[:-1])


def _hopeless(rules: Rules, exposed: Exposed, lost: Flags) -> Diagnostic:
    origin, slope = exposed.rows.origin, int(np.argmax(lost))
    source = rules.names[rules.factors.owners[exposed.forms.factors[slope]]]
    message = f"{origin.subject} cannot hold always{origin.where(exposed.forms.rows[slope])}"
    if exposed.rows.equal:
        hint = f"let a decision in it react: `adapt ... to {source} by affine`"
        return Diagnostic(origin.span, f"{message}: none of its decisions follows `{source}` there", hint)
    return Diagnostic(origin.span, f"{message}: the law of `{source}` has no limits", _advice(exposed.rows))


def _frozen(rows: Rows) -> Diagnostic:
    message = f"{rows.origin.subject} has no `chance`, so it must hold at every outcome, and has no room to vary"
    return Diagnostic(rows.origin.span, message, _advice(rows), "warning")


def _advice(rows: Rows) -> str:
    name = rows.origin.stated_name
    return f"say how often it must hold: `chance 95%: {name}`, or `chance 95%: others` for all such rows"
