"""Gives rows room to fail."""

from __future__ import annotations

from dataclasses import replace

from gridlang.model.affine import Affine
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.rows import Rows


def with_slack(draft: Draft, rows: Rows) -> tuple[list[Rows], list[Variables]]:
    """Rows to take the place of these, and by how much each body is above zero; for equalities, then below it."""
    slacks = [draft.variables(rows.origin, 0) for _ in range(1 + rows.equal)]
    above, *below = (Affine.of_columns(each.columns) for each in slacks)
    if not below:
        return [replace(rows, body=rows.body - above)], slacks
    if not rows.conditions:
        return [replace(rows, body=rows.body - above + below[0])], slacks
    # Each side apart, or switching the row off would need a bound on the other side's slack.
    sides = (rows.body - above, -rows.body - below[0])
    return [Rows(rows.origin, side, False, rows.conditions) for side in sides], slacks
