"""A replay with perfect foresight: the whole series is dispatched at once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.analysis.replay.dispatch import Dispatch, dispatched
from gridlang.analysis.replay.investments import Held
from gridlang.analysis.replay.ledger import Ledger
from gridlang.analysis.replay.sensitivity import Sensitivity
from gridlang.analysis.replay.separable import Separable
from gridlang.analysis.replay.setting import Outcome, Setting
from gridlang.errors import Diagnostic, attempted, listing
from gridlang.model.arrays import Floats
from gridlang.model.columns import Variables

_BINDS = 1e-5


def in_one_piece(setting: Setting) -> Outcome:
    horizon, subject, is_sensitive = setting.horizon, setting.subject, setting.with_marginals and _is_convex(setting)
    setting.deadline.report("replaying")
    held = setting.held(
        lambda: subject.study.elaborate(setting.inputs) if horizon.choice else subject.model, is_sensitive
    )
    found = dispatched(held.model, horizon, setting.shed, setting.deadline)
    solution, ledger, foresight = found.solution, Ledger(horizon, setting.with_marginals), "with perfect foresight"
    if solution.values is None:
        return Outcome(solution.status, ledger, held.model, foresight, notes=solution.notes)
    positions, everything = np.arange(len(horizon)), np.ones(len(horizon), bool)
    for excess in (*held.excesses, *found.excesses):
        ledger.add_excess(excess, positions)
    ledger.add_shed(solution.model, found.shed(setting.shed), positions, everything)
    ledger.add_prices(found.prices(horizon), positions, everything)
    ledger.extra_cost[:] = _extra_costs(setting, held, solution.values)
    cost, sensitivity = solution.objective, None
    if is_sensitive:
        gravest = found.least_missed or solution
        sensitivity = Sensitivity.of(gravest, held, setting.investments, is_cost=gravest is solution)
        cost = sensitivity.value if sensitivity is not None and sensitivity.is_cost else cost
    has_shortfalls = any(amounts.any() for _, amounts in found.shortfalls)
    notes = (*(_binding_caps(setting, found) if ledger.sheds and not has_shortfalls else ()), *solution.notes)
    return Outcome(solution.status, ledger, held.model, foresight, cost, has_shortfalls, notes, solution, sensitivity)


def _is_convex(setting: Setting) -> bool:
    """Whether the dispatch is one convex problem, whose duals give cuts."""
    model = setting.subject.model
    integers = (each for each in model.of_kind(Variables) if each.integer and (each.lower < each.upper).any())
    return not model.uncertainties and not any(setting.horizon.is_timed(each.origin) for each in integers)


def _extra_costs(setting: Setting, held: Held, values: Floats) -> Floats | float:
    """Beyond what the plan expected of each period."""
    model, count = held.model, len(setting.horizon)
    if model.uncertainties or not count:
        return np.nan
    parts = Separable(held, setting.horizon)
    cost = attempted(lambda: parts.linear(model.objective.cost), "that cost is not traced to periods")
    cost = model.objective.cost if isinstance(cost, Diagnostic) else cost
    expected = setting.planned.values(model, np.arange(count), held.values)
    return parts.by_period(cost, values[: model.width] - expected, count)


def _binding_caps(setting: Setting, found: Dispatch) -> Iterator[str]:
    solution, binding = found.solution, []
    assert solution.values is not None
    for rows in (rows for rows in solution.model.rows if not (setting.horizon.is_timed(rows.origin) or rows.equal)):
        binds = (rows.body.term_counts > 1) & (rows.body.at(solution.values) > -_BINDS * np.abs(rows.body.constant))
        if binds.any() and np.any(solution.duals.get(rows.origin.name, 0)):
            binding.append(rows.origin.stated_name)
    if binding:
        yield (
            f"The replay keeps to {listing(dict.fromkeys(binding))}, and may shed load for the sake of that alone. "
            "Such shedding could as well fall in other hours."
        )
