"""The cheapest dispatch for fixed investments. Where none meets every requirement, the one that misses them least."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms import solve_model
from gridlang.analysis.evaluate.plan import is_called_shed
from gridlang.analysis.replay.horizon import Horizon
from gridlang.analysis.replay.ledger import Excess
from gridlang.errors import Diagnostic, attempted
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, flagged
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.rows import Objective, Rows
from gridlang.reformulate.slack import cone_epigraphs, takes_slack, with_slack
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.kinds import checked, eliminate

_NOISE = 1e-6  # Of the plan's largest figure in the same unit.
_ROOM = 1e-5  # Left above the least slack, as a share of it, so that the next solve has an interior.

_Choice = Callable[[Rows], bool]


@dataclass(frozen=True, eq=False)
class Dispatch:
    solution: Solution
    shortfalls: tuple[tuple[Origin, Floats], ...] = ()  # Of balances. The objective holds no price for them.
    excesses: tuple[Excess, ...] = ()  # Of other requirements, likewise.
    least_missed: Solution | None = None  # The solve that made the gravest of those as small as it could.

    def prices(self, horizon: Horizon) -> Iterator[tuple[Origin, Floats]]:
        """The duals of the rows that count as demand: what a unit more would cost, or would add to a shortfall."""
        solution = self.least_missed or self.solution
        demands = _demands(solution.model, horizon) & solution.duals.keys()
        for name, origin in {rows.origin.name: rows.origin for rows in solution.model.rows}.items():
            if name in demands and horizon.axes_of(origin):
                yield replace(origin, points=np.arange(len(solution.duals[name]))), solution.duals[name]

    def shed(self, also: Collection[str]) -> Iterator[tuple[Origin, Floats]]:
        """The shortfalls, and the decisions that are called `shed` or are named in `also`, without a solver's noise."""
        model, values = self.solution.model, self.solution.values
        assert values is not None
        for output in (each for each in model.outputs if each.role == "variable"):
            if is_called_shed(output.origin.name) or output.origin.name in also:
                amounts = np.nan_to_num(output.expression.at(values))
                yield output.origin, amounts * (amounts > _noise(model, values, output.origin))
        yield from self.shortfalls


def dispatched(model: Model, horizon: Horizon, shed: Collection[str], deadline: Deadline) -> Dispatch:
    """`shed` names the rows that count as demand. By default those are the balances."""

    def solve(variant: Model) -> Solution:
        options = replace(deadline.options.inner(), interruption=deadline.interruption)
        return solve_model(variant, options.after(deadline.seconds))

    if (solution := solve(model)).status != "infeasible":
        return Dispatch(solution)
    certain = attempted(lambda: eliminate(checked(model)), "no requirement gives way")
    if isinstance(certain, Diagnostic):
        return Dispatch(solution)
    demands = set(shed) & {rows.origin.name for rows in certain.rows} or _demands(certain, horizon)

    def is_demand(rows: Rows) -> bool:
        return rows.origin.name in demands

    def is_cap(rows: Rows) -> bool:
        return not (is_demand(rows) or horizon.is_timed(rows.origin) or rows.origin.aspect or rows.rise is None)

    def is_other(rows: Rows) -> bool:
        return not (is_demand(rows) or is_cap(rows) or rows.equal or rows.origin.aspect or rows.rise is None)

    for tiers in ((is_demand, is_cap), (is_other, is_demand, is_cap)):
        if (found := _least_missed(certain, tiers, is_demand, solve)).solution.status != "infeasible":
            return found
    return Dispatch(solution)


def _demands(model: Model, horizon: Horizon) -> set[str]:
    """The equalities along time that are called `balance`, or else the requirements along time whose data vary."""
    timed = [rows for rows in model.rows if horizon.is_timed(rows.origin) and not rows.origin.aspect]
    named = [rows for rows in timed if rows.origin.name.rpartition(".")[2] == "balance"]
    varying = [rows for rows in timed if np.ptp(np.nan_to_num(rows.body.constant, posinf=0, neginf=0))]
    return {rows.origin.name for rows in named or [rows for rows in varying if rows.equal] or varying}


def _least_missed(
    model: Model, tiers: Sequence[_Choice], is_demand: _Choice, solve: Callable[[Model], Solution]
) -> Dispatch:
    """Lexicographic: the slack of each tier is made least in turn, and then the cost."""
    draft, origin = Draft(model), Origin.whole("slack", model.objective.origin.span)
    epigraphs = cone_epigraphs(model, np.flatnonzero(model.is_kind(Variables)))
    kept, loosened, sums = [], [], [Affine.of_constants([0.0]) for _ in tiers]
    for rows in model.rows:
        tier = next((at for at, belongs in enumerate(tiers) if belongs(rows)), None)
        if tier is None or not takes_slack(rows, epigraphs):
            kept.append(rows)
            continue
        with_room, slacks = with_slack(draft, rows)
        slack = sum((Affine.of_columns(each.columns) for each in slacks[1:]), Affine.of_columns(slacks[0].columns))
        kept += with_room
        loosened.append((tier, rows, slack))
        # Caps are in units of their own, so each counts by the share by which it is exceeded.
        is_last = tier == len(tiers) - 1
        sums[tier] += (slack * (1 / np.maximum(np.abs(rows.body.constant), 1) if is_last else 1)).total()
    model = draft.finish(rows=tuple(kept))
    stages: dict[int, Solution] = {}
    for tier, total in ((at, each) for at, each in enumerate(sums) if each.matrix.nnz):
        stages[tier] = least = solve(replace(model, objective=Objective(origin, total), outputs=()))
        if least.objective is None:
            return Dispatch(least)
        model = replace(model, rows=(*model.rows, Rows(origin, total - max(least.objective, 0) * (1 + _ROOM))))
    if (values := (solution := solve(model)).values) is None:
        return Dispatch(solution)
    shortfalls, excesses, missed = [], [], []
    for tier, rows, slack in loosened:
        noise = np.maximum(_noise(model, values, rows.origin), _NOISE * np.abs(rows.body.constant))
        amounts = slack.at(values)
        if is_demand(rows):
            amounts = _without_smallest(amounts * (amounts > noise), _ROOM * (stages[tier].objective or 0))
            is_surplus = _is_surplus(rows, values)
            shortfalls.append((rows.origin, amounts * ~is_surplus))
            excesses.append(Excess.of_surplus(rows.origin, amounts * is_surplus))
        else:
            excesses.append(Excess.of(rows, amounts, noise))
        missed += [tier] if (amounts > noise).any() else []
    return Dispatch(solution, tuple(shortfalls), tuple(excesses), stages[min(missed)] if missed else None)


def _without_smallest(amounts: Floats, room: float) -> Floats:
    """The cheapest dispatch spends its room as free energy, in crumbs at steps that lack nothing."""
    order = np.argsort(amounts)
    return np.where(flagged(order[np.cumsum(amounts[order]) <= 2 * room], len(amounts)), 0, amounts)


def _is_surplus(rows: Rows, values: Floats) -> Flags:
    """Where a balance has too much supply. Demand is on the side of its constants, or else on the right."""
    supply = -np.sign(np.nansum(rows.body.constant)) or (1.0 if rows.rise is None else rows.rise[0])
    return (supply * rows.body.at(values) > 0) & rows.equal


def _noise(model: Model, values: Floats, origin: Origin) -> float:
    alike = (each for each in model.of_kind(Variables) if each.origin.unit.dimension == origin.unit.dimension)
    return _NOISE * max([1.0, *(np.abs(values[each.place]).max(initial=0) for each in alike if each.role != "helper")])
