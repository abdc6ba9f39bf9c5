"""The value of the stochastic solution (VSS), of planning in stages, and of perfect information (EVPI)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from gridlang.errors import Diagnostic, attempted, fault, listing
from gridlang.model.model import Model
from gridlang.model.uncertainty import Scenarios
from gridlang.solvers.solution import Solution
from gridlang.solvers.state import LEAST_GAP
from gridlang.uncertainty.scenarios import foresight

Solve = Callable[[Model], Solution]


@dataclass(frozen=True)
class _Rival:
    """Another way to plan. Its least cost, in minimised form, is between `bound` and `objective`."""

    measure: str
    status: str
    objective: float
    bound: float
    note: str | None = None
    is_cheaper: bool = False


def require_scenarios(model: Model) -> None:
    if not model.sources(Scenarios):
        hint = "declare `uncertain u ~ scenarios(...)`, or leave out `--scenario-values`"
        raise fault(model.objective.origin.span, "the study has no scenarios to put a value on", hint)


def with_scenario_values(model: Model, solution: Solution, solve: Solve) -> Solution:
    if solution.objective is None:
        return solution
    rivals = [
        _mean_plan(model, solve),
        _two_stages(model, solution, solve),
        replace(_rival("perfect information", foresight.with_perfect_information(model), solve), is_cheaper=True),
    ]
    rows = [_row(model, solution, rival) for rival in rivals]
    table = {key: [row[key] for row in rows] for key in rows[0]}
    notes = tuple(rival.note for rival in rivals if rival.note)
    return solution.with_more(notes, {"scenario_values": table})


def _mean_plan(model: Model, solve: Solve) -> _Rival:
    measure = "stochastic solution"
    mean = attempted(lambda: solve(foresight.at_mean(model)), f"the value of {measure} is left out")
    if isinstance(mean, Diagnostic):
        return _of(measure, mean)
    if mean.values is None:
        note = f"The stochastic solution has no value: at the mean of the scenarios the study is {mean.status}."
        return _Rival(measure, "stopped", math.nan, -math.inf, note)
    rival = _rival(measure, foresight.with_first_decisions(model, mean.values), solve)
    if rival.status == "infeasible":
        return replace(rival, note="The first decisions of a plan for the mean cannot serve every scenario.")
    return rival


def _two_stages(model: Model, solution: Solution, solve: Solve) -> _Rival:
    measure, sources = "multi-stage planning", {source.name for source in model.sources(Scenarios)}
    waiting = [
        block.origin.name
        for block in foresight.investments(model)
        if any(info.source in sources for info in block.information)
    ]
    if not waiting:
        return replace(_of(measure, solution), note="No investment adapts, so the study has two stages already.")
    note = f"The two-stage plan decides {listing(waiting, most=20)} here and now."
    rival = _rival(measure, foresight.with_two_stages(model), solve)
    return replace(rival, note=rival.note or note)


def _rival(measure: str, model: Model, solve: Solve) -> _Rival:
    return _of(measure, attempted(lambda: solve(model), f"the value of {measure} is left out"))


def _of(measure: str, solution: Solution | Diagnostic) -> _Rival:
    if isinstance(solution, Diagnostic):
        note = f"The value of {measure} could not be found: {solution.message}."
        return _Rival(measure, "stopped", math.nan, -math.inf, note)
    if solution.status in ("infeasible", "unbounded"):
        endless = math.inf if solution.status == "infeasible" else -math.inf
        return _Rival(measure, solution.status, endless, endless)
    objective = math.nan if solution.objective is None else solution.objective
    return _Rival(measure, solution.status, objective, -math.inf if solution.bound is None else solution.bound)


def _row(model: Model, solution: Solution, rival: _Rival) -> dict[str, float | str]:
    """Both solves stop at a gap, so the true value is only known to lie between `least` and `most`."""
    own = _of("", solution)
    cheap, dear = (rival, own) if rival.is_cheaper else (own, rival)
    unit, sense = model.objective.origin.unit, model.objective.sense
    least, most = dear.bound - cheap.objective, dear.objective - cheap.bound
    value, noise = dear.objective - cheap.objective, LEAST_GAP * abs(own.objective)
    return {
        "measure": rival.measure,
        "value": (0.0 if value <= noise else value) / unit.scale,
        "least": (least if least > noise else 0.0) / unit.scale,
        "most": (math.inf if math.isnan(most) else max(most, 0.0)) / unit.scale,
        "unit": str(unit),
        "objective": sense * rival.objective / unit.scale,
        "status": rival.status,
    }
