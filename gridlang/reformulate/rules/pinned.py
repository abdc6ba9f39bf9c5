"""The decisions that have one possible value, such as solar output at night. They need no rule."""

from __future__ import annotations

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.model.columns import Variables
from gridlang.model.model import Model

_ROUNDS = 4


def pinned_values(model: Model) -> Floats:
    """For each column, the one value that its bounds and the inequalities in it alone leave it, or NaN."""
    lower, upper = np.full(model.width, -np.inf), np.full(model.width, np.inf)
    for block in model.of_kind(Variables):
        lower[block.place] = np.minimum(block.lower, 0) if block.conditions else block.lower
        upper[block.place] = np.maximum(block.upper, 0) if block.conditions else block.upper
    # An affine rule that is more often than not on either side of a value is at that value.
    unlikely = {name for chance in model.chances if chance.level <= 0.5 for name in chance.names}
    firm = [rows for rows in model.rows if not (rows.equal or rows.conditions or rows.origin.name in unlikely)]
    is_decision = model.is_kind(Variables)
    for _ in range(_ROUNDS):
        known = lower == upper
        values = np.where(known, lower, 0.0)
        for rows in firm:
            row, column, slope = rows.body.terms()
            alone = ~known[column] & (np.bincount(row[~known[column]], minlength=len(rows)) == 1)[row]
            alone &= is_decision[column]
            limit = -rows.body.at(values)[row] / slope
            caps, floors = alone & (slope > 0), alone & (slope < 0)
            np.minimum.at(upper, column[caps], limit[caps])
            np.maximum.at(lower, column[floors], limit[floors])
        if np.array_equal(known, lower == upper):
            break
    return np.where(lower == upper, lower + 0.0, np.nan)
