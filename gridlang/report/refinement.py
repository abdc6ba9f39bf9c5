"""The rounds of a refinement, and what they prove."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from gridlang.analysis.refinement.rounds import Refinement, Round
from gridlang.data.saved import Columns
from gridlang.errors import listing
from gridlang.model.columns import Variables
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.report.snapshot import users_figure
from gridlang.report.text import counted, figure, percent, quantity, titled
from gridlang.solvers.solution import Solution


def concluded(refinement: Refinement) -> Solution:
    """The plan that is kept. A bound on typical periods is none on the series, so only all periods make it optimal."""
    best, last = refinement.best, refinement.rounds[-1]
    solution = replace(best.solution, seconds=last.seconds).with_more(
        _verdict(refinement), {"rounds": _table(refinement)}
    )
    if solution.objective is None or best.is_unreduced:
        return solution
    if best is not refinement.priced and solution.values is not None:
        duals = refinement.priced.solution.duals
        solution = replace(solution, duals=duals, values=with_nodes(solution.model.blocks, solution.values, duals))
    return replace(solution, status="feasible", bound=None, history=())


def refinement_record(refinement: Refinement) -> dict[str, Any]:
    best = refinement.best
    return {
        "tolerance": refinement.tolerance,
        "agreed": refinement.has_agreed,
        "rounds": len(refinement.rounds),
        "kept": best.number,
        "periods": best.periods,
    }


def round_line(each: Round) -> str:
    objective, found = each.subject.model.objective, each.figures
    head = f"Round {each.number}, {each.seconds:,.0f} s: {counted(each.periods, 'period')}"
    head += f", {change}" if (change := _change(each)) else ""
    if found is None:
        return f"{head}, no plan ({each.solution.status})"
    head += f", planned {figure(users_figure(objective, each.solution.objective))}"
    if found.objective is None:
        return f"{head}, no dispatch on the whole series ({found.status})"
    shed = f", {quantity(found.energy_shed, found.shed_unit, 4)} shed" if found.energy_shed else ""
    exceeded = f", {counted(len(found.exceeded), 'requirement')} exceeded" if found.exceeded else ""
    return f"{head}, replayed {quantity(found.objective, found.unit)}{shed}{exceeded}"


def _change(each: Round) -> str:
    """From the plan of the round before, on the same periods."""
    return f"more {each.challenge.place}" if each.challenge else "" if each.estimate is None else "reinforced"


def _table(refinement: Refinement) -> Columns:
    objective = refinement.best.subject.model.objective
    unit = str(objective.origin.unit)

    def row(each: Round) -> dict[str, Any]:
        found = each.figures
        difference = found and found.difference
        return {
            "round": each.number,
            "periods": each.periods,
            "cuts": each.cuts,
            "change": _change(each),
            titled("planned", unit): users_figure(objective, each.solution.objective),
            titled("replayed", unit): found and found.objective,
            "difference (%)": difference and round(100 * difference, 3),
            "shed (MWh)": found and found.energy_shed,
            "exceeded": ", ".join(found.exceeded) if found else "",
            "seconds": round(each.seconds, 1),
            "kept": "yes" if each is refinement.best else "",
        }

    rows = list(map(row, refinement.rounds))
    return {header: [each[header] for each in rows] for header in rows[0]}


def _verdict(refinement: Refinement) -> list[str]:
    best, last, within = refinement.best, refinement.last_planned, percent(refinement.tolerance)
    if (found := best.figures) is None:
        return []
    if refinement.has_agreed:
        notes = [f"The planned and the replayed cost agreed within {within} in round {last.number}."]
        notes += (
            [] if best is last else [f"The plan of round {best.number} did better on the whole series, and is kept."]
        )
    elif last.agrees(refinement.tolerance):
        notes = [f"The search was stopped, though the plan of round {best.number} shows that typical periods mislead."]
    else:
        notes = [f"The planned and the replayed cost did not come to agree within {within}: {_why_it_ended(last)}."]
    if found.objective is None:
        return [*notes, "Nothing is proved of the whole series: no replay found a dispatch."]
    if found.is_fully_priced:
        true = quantity(found.objective, found.unit, 8)
        shed = " That includes the price of the load that it sheds." if found.energy_shed else ""
        notes.append(f"Proved: on the whole series this plan has a valid dispatch, at {true}.{shed}")
    else:
        notes.append("In the replay this plan does not meet every requirement.")
    if not refinement.rounds[0].is_unreduced and (stores := _sized_within_periods(best.subject.model)):
        notes.append(
            f"On typical periods, {listing(stores)} can carry no energy from one period into the next, so far more "
            "storage may pay than they show. A `SeasonalStore` can."
        )
    if best.is_unreduced:
        return [*notes, "It was planned on every period, so its bound holds for the whole series."]
    notes.append(
        "Not proved: that no other plan does better there. Typical periods give an estimate of the best cost, "
        "and no bound."
    )
    if best.challenge is not None:
        notes.append(
            f"The plan has more `{best.challenge.place}` than typical periods call for, as that pays in truth."
        )
    if best is not refinement.priced:
        notes.append(
            f"The prices are those of round {refinement.priced.number}, before more was built. With that to spare, "
            "typical periods would show too little scarcity."
        )
    if best.cuts:
        notes.append(
            f"The plan also heeds {counted(best.cuts, 'cut')} from earlier replays. What is built for their sake "
            "can show a loss at the prices of the typical periods."
        )
    return notes


def _sized_within_periods(model: Model) -> list[str]:
    """The candidates of the standard library's plain storage."""
    axes = (axis for block in model.of_kind(Variables) if block.role == "plan" for axis in block.origin.axes)
    plain = (axis for axis in axes if "Storage" in axis.components and "SeasonalStore" not in axis.components)
    return list(dict.fromkeys(axis.name for axis in plain))


def _why_it_ended(last: Round) -> str:
    if last.solution.status in ("infeasible", "unbounded"):
        return f"on the {counted(last.periods, 'period')} of round {last.number} the study is {last.solution.status}"
    if last.is_unreduced and last.figures is not None and last.figures.objective is not None:
        return "every period stands for itself already, so what is left comes from the gaps or the limited foresight"
    return "the search was stopped"
