"""Which tables of a result are prices."""

from __future__ import annotations

import numpy as np

from gridlang.data.saved import SavedResult, SavedTable
from gridlang.report.balances import balances_of
from gridlang.report.page.series import NOISE


def stated_prices(result: SavedResult) -> list[SavedTable]:
    """What the study works out from duals: its reports, and any other lets that are so much per something."""
    found = [each for each in result.with_role("report", "expression") if each.is_price and len(each.values) > 1]
    reported = [each for each in found if each.role == "report"]
    lets = [each for each in found if (np.abs(each.values) > 100 * NOISE).any() and each.unit[:1].isalpha()]
    lets = [each for each in lets if not any(np.array_equal(each.values, other.values) for other in reported)]
    return reported + sorted(lets, key=lambda each: -len(each.values))


def prices_of_balances(result: SavedResult) -> list[SavedTable]:
    """For each balance, the study's price at every place and step of it, or else its raw dual."""
    stated, found = stated_prices(result), []
    for name in dict.fromkeys(name.partition(" (")[0] for name in balances_of(result)):
        if (dual := result.find(name, "dual")) is not None:
            axes = {axis.name for axis in dual.axes}
            own = (each for each in stated if each.duals == (name,) and axes == {axis.name for axis in each.axes})
            found.append(next(own, dual))
    return found
