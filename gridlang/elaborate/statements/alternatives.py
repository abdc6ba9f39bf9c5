"""`at most one`: members of which only one may be present at a time."""

from __future__ import annotations

import numpy as np

from gridlang.elaborate.expressions import arithmetic
from gridlang.elaborate.expressions.declared_types import fit_axes
from gridlang.elaborate.expressions.indexing import find_labels, points_in, positions_on, spelled
from gridlang.elaborate.expressions.lookups import no_such_label
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.names.scopes import MemberScope, Scope
from gridlang.elaborate.statements.decisions import ZERO
from gridlang.elaborate.statements.inequalities import Inequality, add_rows
from gridlang.errors import fault
from gridlang.model.axes import Axis, Origin
from gridlang.syntax import expressions as ex
from gridlang.syntax import statements as st


def add_exclusion(scope: Scope, exclusion: st.Exclusion) -> None:
    """`at most one`: of some sets, or within a set of all or some members; in each group, if there is a key."""
    study, span = scope.study, exclusion.span
    if not isinstance(scope, MemberScope) and exclusion.sets is None:
        raise fault(span, "say of what: `at most one of small_lines, large_lines`")
    sets = (
        [scope]
        if isinstance(scope, MemberScope)
        else [each for name in exclusion.sets or [] for each in study.sets_named(name)]
    )
    keys = {members: _groups(members, exclusion, members is scope) for members in sets}
    groups = Axis(
        "group", tuple(dict.fromkeys(key for each in keys.values() for key in each if key)), silent=not exclusion.key
    )
    total = ZERO
    for members, labels in keys.items():
        if members.declaration.sizing:
            raise fault(
                span, f"`{members.axis.name}` comes in any size, so its members are no alternatives", "drop `sizing`"
            )
        present = members.evaluate(ex.Name(span, "present"))
        axes = (groups, *present.axes[1:])
        group = find_labels(groups, labels)[positions_on(members.axis, present.axes)]
        total = arithmetic.add(
            scope, span, total, present.sum_into(points_in(axes, present.axes, {groups: group}), axes, group >= 0)
        )
    name = f"{'+'.join(members.axis.name for members in keys)}.at_most_one"
    add_rows(scope, Origin.whole(name, span, total.axes), Inequality(span, total, Value.of(1)))


def _groups(members: MemberScope, exclusion: st.Exclusion, in_body: bool) -> list[str]:
    """Each member's group, or an empty text for none."""
    groups = ["all"] * len(members.axis)
    if exclusion.key is not None:
        key = fit_axes(members.evaluate(exclusion.key), members.own_axes, "a group", exclusion.key.span)
        groups = [spelled(label) for label in key.known(exclusion.key.span, "a group").labels.tolist()]
    if not in_body or exclusion.sets is None:
        return groups
    named = find_labels(members.axis, [name.text for name in exclusion.sets])
    for position in np.flatnonzero(named < 0)[:1]:
        raise no_such_label(members.axis, exclusion.sets[position].text, exclusion.sets[position].span)
    return [group if position in named else "" for position, group in enumerate(groups)]
