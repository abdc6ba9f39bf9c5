"""What can only be settled once the whole model is there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.names.scopes import MemberScope
from gridlang.elaborate.statements.inequalities import NOT_A_NUMBER
from gridlang.errors import fault
from gridlang.model.columns import Node, Op
from gridlang.model.draft import Draft
from gridlang.model.model import Fleet, Model
from gridlang.model.pressure import Pressure, pressure_on
from gridlang.syntax.statements import Timing


def settle_nodes(model: Model) -> Model:
    """Gives `worst` and `cvar` their direction, and refuses what is not a number where it matters."""
    draft, pressure = Draft(model), pressure_on(model)
    for node in model.of_kind(Node):
        live = pressure.live[node.place][node.owners]
        for operand in node.operands if live.any() else ():
            for row in np.flatnonzero(live & ~np.isfinite(operand.at(np.ones(operand.width))))[:1]:
                where = node.origin.where(node.owners[row])
                raise fault(node.origin.span, f"part of this is infinite or not a number{where}", NOT_A_NUMBER)
        if node.op in (Op.WORST, Op.CVAR):
            draft.swap(node, replace(node, sense=_adverse(model, node, pressure)))
    return draft.finish()


def _adverse(model: Model, node: Node, pressure: Pressure) -> np.ndarray:
    """The worst is what the study least wants. In a report that is the largest, but of a maximised kind the least."""
    down, up = pressure.down[node.place], pressure.up[node.place]
    if (down & up).any():
        message = f"the study wants this both large and small, so `{node.op.value}` has no direction"
        raise fault(node.origin.span, message, "use it in an inequality, and write it out anew for each direction")
    like_objective = node.origin.unit.dimension == model.objective.origin.unit.dimension
    return np.where(down, 1.0, np.where(up, -1.0, model.objective.sense if like_objective else 1.0))


def fleet_of(scope: MemberScope) -> Fleet:
    members = len(scope.axis)
    owned = [decision.block.columns.reshape(members, -1) for decision in scope.decisions.values()]
    # A member that cannot fail has no entry; the outage's last column, which all share, keeps its row in step.
    owned += [
        np.where(out >= 0, out, source.columns[-1])[:, None]
        for source, out in scope.study.failures.get(scope.axis, {}).items()
    ]
    only_grows = scope.declaration.keyword == "candidate" and "present" in scope.decisions and not scope.stated(Timing)
    return Fleet(
        scope.axis,
        scope.declaration.name.span,
        scope.declaration.keyword,  # type: ignore[arg-type]
        np.hstack([np.zeros((members, 0), np.int64), *owned]),
        scope.decisions["present"].block.columns.reshape(members, -1) if only_grows else None,
    )
