"""Says why a study has no plan."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from gridlang.algorithms import solve_model
from gridlang.analysis.diagnosis.demands import Demands
from gridlang.analysis.diagnosis.feasibility_relaxation import Mend, least_mend
from gridlang.analysis.diagnosis.infeasible_subsystem import ConflictSearch
from gridlang.analysis.diagnosis.places import each_place, extent
from gridlang.analysis.diagnosis.unbounded_ray import runaways
from gridlang.model.axes import Origin
from gridlang.model.columns import BLIND, Variables
from gridlang.model.knowledge import column_steps
from gridlang.model.model import Model
from gridlang.reformulate.twins import without_order
from gridlang.resources import short_place
from gridlang.solvers.deadline import Watch, watching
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
    with watching(replace(options, time_limit=seconds)) as watch:
        watch.report("explaining")
        options = replace(options.inner(), gap=_GAP)
        if solution.status == "unbounded":
            tables, notes = _why_unbounded(solution, options, watch.quiet())
        else:
            tables, notes = _why_infeasible(model, solution, options, watch.quiet())
    return replace(solution, tables={**solution.tables, **tables}, notes=(*solution.notes, *notes))


def _why_unbounded(solution: Solution, options: Options, watch: Watch) -> tuple[dict[str, Any], list[str]]:
    rows = [
        {
            "place": short_place(origin.span.file, origin.span.line),
            "decision": origin.name,
            "without end": way,
            "where": extent(origin),
        }
        for origin, way in runaways(solution.model, options, watch)
    ]
    if not rows:
        return {}, ["The decisions that run away could not be found."]
    return {"runaway": _columns(rows)}, [
        "These move together. Bound one of them, or look for a cost of the wrong sign."
    ]


def _why_infeasible(
    model: Model, solution: Solution, options: Options, watch: Watch
) -> tuple[dict[str, Any], list[str]]:
    ranges = {block.origin.name for block in model.of_kind(Variables) if block.role != "helper"}
    names = ranges | {rows.origin.name for rows in model.rows}
    demands = Demands(without_order(solution.model), names)
    search = ConflictSearch(demands, replace(options, method=None), watch.within(watch.remaining / 2))
    conflict = [] if (found := search.run()) is None else demands.origins(found)

    def mended(moving: Iterable[str], share: float) -> Mend | None:
        def solved(eased: Model) -> Solution:
            return solve_model(eased, replace(options, time_limit=watch.remaining * share))

        return None if watch.is_over else least_mend(model, set(moving), solved)

    equalities = {rows.origin.name for rows in model.rows if rows.equal}
    suspects = sorted(dict.fromkeys(origin.name for origin in conflict), key=equalities.__contains__)
    mends = [mend for name in suspects[:_MOST_TRIED_ALONE] if (mend := mended([name], 0.5))]
    mends = mends or list(filter(None, [mended(names, 1)]))

    def named(origin: Origin) -> dict[str, str]:
        return {
            "place": short_place(origin.span.file, origin.span.line),
            "requirement": "range of " * (origin.name in ranges) + origin.name,
        }

    changes = [(way, change) for way, mend in enumerate(mends, 1) for change in mend.changes]
    tables: dict[str, list[dict[str, Any]]] = {
        "conflict": [named(each) | {"where": extent(each)} for each in conflict],
        "mends": [
            {"way": way, **named(each.origin), "change": each.what, "where": extent(each.origin)}
            | {"by up to": each.amounts.max() / each.origin.unit.scale}
            | {"in all": each.amounts.sum() / each.origin.unit.scale, "unit": str(each.origin.unit)}
            for way, each in changes
        ],
        "conflict_entries": [named(each) | {"where": place} for each in conflict for place in each_place(each)],
        "mend_entries": [
            {"way": way, **named(each.origin), "change": each.what, "where": place}
            | {"by": amount / each.origin.unit.scale, "unit": str(each.origin.unit)}
            for way, each in changes
            for place, amount in zip(each_place(each.origin), each.amounts, strict=True)
        ],
    }
    notes = [*_nothing_adapts(model), *_notes(conflict, search.is_least, mends, watch)]
    return {name: _columns(rows) for name, rows in tables.items() if rows}, notes


def _nothing_adapts(model: Model) -> Iterator[str]:
    decisions = model.is_kind(Variables) & ~model.has_role("helper")
    for source in model.uncertainties:
        if not (column_steps(model.blocks, source)[decisions] > BLIND).any():
            yield f"No decision reacts to `{source.name}`. If some may, say so with `adapt … to {source.name}`."


def _notes(conflict: Sequence[Origin], is_least: bool, mends: Sequence[Mend], watch: Watch) -> list[str]:
    if not conflict:
        about_conflict = "No small conflict was found in the time allowed."
    elif is_least:
        about_conflict = "The conflict's entries cannot all hold, though without any one of them the rest can."
    else:
        about_conflict = "The conflict's entries cannot all hold. Some of them may be beside the point."
    if not mends:
        return [about_conflict, f"No change of limits that gives a plan was found{' in time' * watch.is_over}."]
    least = "is the least of its kind" if all(mend.is_least for mend in mends) else "may be more than is needed"
    return [about_conflict, f"Each way to mend gives the whole study a plan, and {least}."]


def _columns(rows: Sequence[dict[str, Any]]) -> dict[str, list]:
    return {header: [row[header] for row in rows] for header in rows[0]}
