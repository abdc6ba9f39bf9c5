"""Says why a study has no plan."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from gridlang.algorithms import solve_model
from gridlang.analysis.diagnosis.demands import Demands
from gridlang.analysis.diagnosis.feasibility_relaxation import FeasibilityRelaxation, least_relaxation
from gridlang.analysis.diagnosis.infeasible_subsystem import SubsystemSearch
from gridlang.analysis.diagnosis.places import each_place, extent
from gridlang.analysis.diagnosis.unbounded_ray import unbounded_ray
from gridlang.model.axes import Origin
from gridlang.model.columns import BLIND, Variables
from gridlang.model.information import column_steps
from gridlang.model.model import Model
from gridlang.reformulate.symmetry import without_order
from gridlang.resources import short_place
from gridlang.solvers.deadline import Deadline, interruptible
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution

LEAST_SECONDS = 30.0
TIMES_THE_SOLVE = 5
_MOST_TRIED_ALONE = 8
_GAP = 1e-4


def explained(model: Model, solution: Solution, options: Options) -> Solution:
    """With tables that say why the study is infeasible or unbounded, as far as the time allows."""
    seconds = max(LEAST_SECONDS, TIMES_THE_SOLVE * solution.seconds)
    if options.time_limit is not None:
        seconds = min(seconds, max(options.time_limit - solution.seconds, 0))
    with interruptible(replace(options, time_limit=seconds)) as deadline:
        deadline.report("explaining")
        options = replace(options.inner(), gap=_GAP)
        if solution.status == "unbounded":
            tables, notes = _why_unbounded(solution, options, deadline.quiet())
        else:
            tables, notes = _why_infeasible(model, solution, options, deadline.quiet())
    return solution.with_more(notes, tables)


def _why_unbounded(solution: Solution, options: Options, deadline: Deadline) -> tuple[dict[str, Any], list[str]]:
    rows = [
        {
            "place": short_place(origin.span.file, origin.span.line),
            "decision": origin.name,
            "without end": way,
            "where": extent(origin),
        }
        for origin, way in unbounded_ray(solution.model, options, deadline)
    ]
    if not rows:
        return {}, ["The decisions that run away could not be found."]
    return {"runaway": _columns(rows)}, [
        "These move together. Bound one of them, or look for a cost of the wrong sign."
    ]


def _why_infeasible(
    model: Model, solution: Solution, options: Options, deadline: Deadline
) -> tuple[dict[str, Any], list[str]]:
    ranges = {block.origin.name for block in model.of_kind(Variables) if block.role != "helper"}
    names = ranges | {rows.origin.name for rows in model.rows}
    demands = Demands(without_order(solution.model), names)
    search = SubsystemSearch(demands, replace(options, method=None), deadline.within(deadline.remaining / 2))
    subsystem = [] if (found := search.run()) is None else demands.origins(found)

    def relaxed_at(moving: Iterable[str], share: float) -> FeasibilityRelaxation | None:
        def solved(eased: Model) -> Solution:
            return solve_model(eased, replace(options, time_limit=deadline.remaining * share))

        return None if deadline.is_over else least_relaxation(model, set(moving), solved)

    equalities = {rows.origin.name for rows in model.rows if rows.equal}
    suspects = sorted(dict.fromkeys(origin.name for origin in subsystem), key=equalities.__contains__)
    relaxations = [relaxation for name in suspects[:_MOST_TRIED_ALONE] if (relaxation := relaxed_at([name], 0.5))]
    relaxations = relaxations or list(filter(None, [relaxed_at(names, 1)]))

    def named(origin: Origin) -> dict[str, str]:
        return {
            "place": short_place(origin.span.file, origin.span.line),
            "requirement": ("range of " if origin.name in ranges else "") + origin.name,
        }

    changes = [(way, change) for way, relaxation in enumerate(relaxations, 1) for change in relaxation.changes]
    tables: dict[str, list[dict[str, Any]]] = {
        "conflict": [named(each) | {"where": extent(each)} for each in subsystem],
        "mends": [
            {"way": way, **named(each.origin), "change": each.what, "where": extent(each.origin)}
            | {"by up to": each.amounts.max() / each.origin.unit.scale}
            | {"in all": each.amounts.sum() / each.origin.unit.scale, "unit": str(each.origin.unit)}
            for way, each in changes
        ],
        "conflict_entries": [named(each) | {"where": place} for each in subsystem for place in each_place(each)],
        "mend_entries": [
            {"way": way, **named(each.origin), "change": each.what, "where": place}
            | {"by": amount / each.origin.unit.scale, "unit": str(each.origin.unit)}
            for way, each in changes
            for place, amount in zip(each_place(each.origin), each.amounts, strict=True)
        ],
    }
    notes = [*_nothing_adapts(model), *_notes(subsystem, search.is_least, relaxations, deadline)]
    return {name: _columns(rows) for name, rows in tables.items() if rows}, notes


def _nothing_adapts(model: Model) -> Iterator[str]:
    decisions = model.is_kind(Variables) & ~model.has_role("helper")
    for source in model.uncertainties:
        if not (column_steps(model.blocks, source)[decisions] > BLIND).any():
            yield f"No decision reacts to `{source.name}`. If some may, say so with `adapt … to {source.name}`."


def _notes(
    subsystem: Sequence[Origin], is_least: bool, relaxations: Sequence[FeasibilityRelaxation], deadline: Deadline
) -> list[str]:
    if not subsystem:
        about_subsystem = "No small conflict was found in the time allowed."
    elif is_least:
        about_subsystem = "The conflict's entries cannot all hold, though without any one of them the rest can."
    else:
        about_subsystem = "The conflict's entries cannot all hold. Some of them may be beside the point."
    if not relaxations:
        return [
            about_subsystem,
            f"No change of limits that gives a plan was found{' in time' if deadline.is_over else ''}.",
        ]
    least = (
        "is the least of its kind"
        if all(relaxation.is_least for relaxation in relaxations)
        else "may be more than is needed"
    )
    return [about_subsystem, f"Each way to mend gives the whole study a plan, and {least}."]


def _columns(rows: Sequence[dict[str, Any]]) -> dict[str, list]:
    return {header: [row[header] for row in rows] for header in rows[0]}
