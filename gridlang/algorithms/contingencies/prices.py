"""The duals of a secure plan, from a program that has only the contingencies that may bind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.algorithms.contingencies.search import SecurePlan, SecuritySearch
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.columns import Variables
from gridlang.reformulate.fixing import with_fixed
from gridlang.reformulate.outcomes.expansion import Expansion
from gridlang.solvers.certain import solve_certain
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import SETTLING_GAP
from gridlang.solvers.signs import with_signs_at
from gridlang.solvers.solution import relative_gap
from gridlang.uncertainty.outages.master import ContingencyMaster, master_of

_TIGHT = 1e-3  # A cut with no more room than this may bind.
_SAME_COST = 1e-4


def duals_of(
    search: SecuritySearch, best: SecurePlan, shown: Expansion, outcomes: Ints, deadline: Deadline
) -> dict[str, Floats]:
    """Of a master with the plan's integers, and with the parts whose cuts are tight in place of the cuts.

    A contingency outside it does not bind, so its rows have duals of zero.
    """
    pool, plan = search.pool, best.master.plan(best.values)
    tight = pool.nearly_cut_off(plan, _TIGHT)
    held = pool.marked({pair for pair in pool.held | tight if pair[0] in outcomes})
    master = master_of(pool.two_stage, pool.outcomes, held, Affine.of_constants([]))
    values = _decisions(master, held, best)
    integer = np.flatnonzero(master.model.is_integer() & np.isfinite(values))
    compiled = with_signs_at(Compiled.of(with_fixed(master.model, integer, values[integer].round())), values)
    priced = solve_certain(compiled, replace(search.options, gap=SETTLING_GAP), deadline=deadline)
    if priced.objective is None or relative_gap(best.objective, priced.objective) > _SAME_COST:
        return {}
    axis, size = master.expansion.tree.axis, len(shown.tree.axis)
    # After the outcomes comes the label that they all share.
    places = np.append(np.searchsorted(outcomes, master.outcomes), size - 1)[: len(axis)]
    varying = {rows.origin.name for rows in master.expansion.model.rows if rows.origin.axes[-1:] == (axis,)}
    stated_names, duals = {rows.origin.name for rows in shown.model.rows}, {}
    for name, found in priced.duals.items():
        if name in varying:
            spread = np.zeros((len(found) // len(axis), size))
            spread[:, places] = found.reshape(-1, len(axis))
            found = spread.ravel()
        if name in stated_names:
            duals[name] = found
    return duals


def _decisions(master: ContingencyMaster, held: Flags, best: SecurePlan) -> Floats:
    """The plan at another master's columns, and NaN where that has no decision of the study's."""
    two_stage, values = master.two_stage, np.full(master.model.width, np.nan)
    before = np.flatnonzero(two_stage.stated.is_kind(Variables) & (two_stage.column_part < 0))
    values[before] = best.values[before]
    for outcome, part in np.argwhere(held).tolist():
        values[master.columns_of(outcome, part)] = best.response(outcome, part)
    return values
