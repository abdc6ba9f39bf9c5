"""What can only be settled once the whole model is there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.names.scopes import MemberScope
from gridlang.elaborate.statements.candidates import only_grows
from gridlang.elaborate.statements.inequalities import NOT_A_NUMBER
from gridlang.errors import Diagnostic, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.columns import STATISTICS, Node, Op
from gridlang.model.draft import Draft, ratios
from gridlang.model.model import Fleet, Model
from gridlang.model.monotonicity import Monotonicity, monotonicity_of


def settle_nodes(model: Model) -> Model:
    """Gives `worst` and `cvar` their direction, and refuses what is not a number where it matters."""
    draft, monotonicity, remarks = Draft(model), monotonicity_of(model), list(model.remarks)
    for node in model.of_kind(Node):
        live = monotonicity.live[node.place][node.owners]
        for operand in node.operands if live.any() else ():
            for row in np.flatnonzero(live & ~np.isfinite(operand.at(np.ones(operand.width))))[:1]:
                where = node.origin.where(node.owners[row])
                raise fault(node.origin.span, f"part of this is infinite or not a number{where}", NOT_A_NUMBER)
        if node.op in (Op.WORST, Op.CVAR):
            sense, (guess, doubts) = _adverse(model, node, monotonicity), _guess(model, node)
            draft.swap(node, replace(node, sense=np.where(sense == 0, guess, sense)))
            remarks += [] if sense.all() else doubts
    return draft.finish(remarks=tuple(remarks))


def _adverse(model: Model, node: Node, monotonicity: Monotonicity) -> Floats:
    """The worst is what the study least wants. Zero where only reports hold it, and the study does not say."""
    down, up = monotonicity.down[node.place], monotonicity.up[node.place]
    if (down & up).any():
        message = f"the study wants this both large and small, so `{node.op.value}` has no direction"
        raise fault(node.origin.span, message, "use it in an inequality, and write it out anew for each direction")
    return down * 1.0 - up + _by_likeness(model, node.operands[0] * ~(down | up), monotonicity)


def _by_likeness(model: Model, figures: Affine, monotonicity: Monotonicity) -> Floats:
    """+1 for a multiple of one figure whose statistic the study wants small, and -1 if it wants that large."""
    sense = np.zeros(len(figures))
    for other in model.of_kind(Node):
        if other.op in STATISTICS - {Op.SD} and len(other) == 1:
            as_long = np.flatnonzero(figures.term_counts == other.operands[0].term_counts[0])
            like = np.sign(ratios(figures.take(as_long), other.operands[0].take(0 * as_long)))
            sense[as_long] += like * (1.0 * monotonicity.down[other.start] - monotonicity.up[other.start])
    return np.sign(sense)


def _guess(model: Model, node: Node) -> tuple[float, list[Diagnostic]]:
    """The largest, but of a kind that is maximised the least, which may be a cost after all."""
    if model.objective.sense > 0 or node.origin.unit.dimension != model.objective.origin.unit.dimension:
        return 1.0, []
    message = f"`{node.op.value}` takes the low end here, since the study maximises a figure in this unit"
    hint = f"for the high end, as of a cost, negate it inside and outside: `-{node.op.value}(-…)`"
    return -1.0, [Diagnostic(node.origin.span, message, hint, "warning")]


def fleet_of(scope: MemberScope) -> Fleet:
    members = len(scope.axis)
    owned = [decision.block.columns.reshape(members, -1) for decision in scope.decisions.values()]
    # A member that cannot fail has no entry; the outage's last column, which all share, keeps its row in step.
    owned += [
        np.where(out >= 0, out, source.columns[-1])[:, None]
        for source, out in scope.study.failures.get(scope.axis, {}).items()
    ]
    is_cumulative = only_grows(scope) and "present" in scope.decisions
    return Fleet(
        scope.axis,
        scope.declaration.name.span,
        "candidate" if scope.declaration.is_planned else scope.declaration.keyword,  # type: ignore[arg-type]
        np.hstack([np.zeros((members, 0), np.int64), *owned]),
        scope.decisions["present"].block.columns.reshape(members, -1) if is_cumulative else None,
    )
