"""A solution in the user's names, units and sense, apart from the model that it came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridlang.data.saved import FORMAT, VERSION, Role, SavedAxis, SavedResult, SavedTable, plain
from gridlang.errors import Diagnostic, listing
from gridlang.model.arrays import Floats
from gridlang.model.axes import Axis, Origin, size_of
from gridlang.model.columns import Node, Op
from gridlang.model.model import Model, Record
from gridlang.model.rows import Cones, Objective, Rows
from gridlang.model.units import PURE, Unit
from gridlang.report.loading import loadings
from gridlang.report.records import diagnostic_record, rewrite_record, row_records
from gridlang.report.text import counted
from gridlang.solvers.optional import optional
from gridlang.solvers.options import Progress
from gridlang.solvers.solution import Solution

_ADDS_UP = 1e-6
_NOTHING = 1e-6  # An addition below this share of the largest is the solver's noise.
_CLEARLY = 1e-5  # An excess below this share of the plan's largest figure is too.
_UNDONE_BY_THE_SOLVE = {"polyhedron"}  # Its plan is held to the true cones.


def snapshot(solution: Solution, study: Mapping[str, Any]) -> SavedResult:
    """`study` says where the model came from."""
    model, objective = solution.model, solution.model.objective
    notes, loading, others = list(solution.notes), np.full(model.width, np.nan), []
    with optional("The loadings", notes):
        loading = loading if solution.values is None else loadings(model, solution.values)
    with optional("The tables of duals and data", notes):
        others = [*_dual_tables(solution), *_data_tables(model)]
    tables = (*_plan_tables(solution, loading), *others)
    records = (*model.records, *solution.records)
    summary = {
        "format": FORMAT,
        "version": VERSION,
        "status": solution.status,
        "objective": users_figure(objective, solution.objective),
        "bound": users_figure(objective, solution.bound),
        "gap": solution.gap,
        "max_violation": solution.max_violation,
        "worst_violation_at": (solution.violation and solution.violation.place) or None,
        "unit": str(objective.origin.unit),
        "sense": "minimize" if objective.sense > 0 else "maximize",
        "solver": solution.solver,
        "method": solution.method,
        "seconds": solution.seconds,
        "parts": _parts(solution),
        "reports": {table.name: _reported(table) for table in tables if table.role == "report"},
        "built": {table.name: row_records(additions(table).columns()) for table in tables if table.role == "build"},
        "warnings": [diagnostic_record(each) for each in _due_warnings(solution)],
        "caveats": [*_caveats(records, solution), *_reductions(solution)],
        "notes": notes,
        "diagnostics": [diagnostic_record(each) for each in model.remarks],
        "reformulations": [rewrite_record(each) for each in records],
        "history": [asdict(users_progress(objective, each)) for each in solution.history],
        "study": study,
    }
    return SavedResult(plain(summary), tables, solution.tables)


def users_figure(objective: Objective, minimised: float | None) -> float | None:
    return None if minimised is None else objective.sense * minimised / objective.origin.unit.scale + 0.0


def users_progress(objective: Objective, progress: Progress) -> Progress:
    return replace(
        progress, objective=users_figure(objective, progress.objective), bound=users_figure(objective, progress.bound)
    )


def additions(build: SavedTable) -> SavedTable:
    """Without the entries at which nothing is built."""
    sizes = np.nan_to_num(np.abs(build.values))
    kept = sizes > _NOTHING * max(sizes.max(initial=0), _NOTHING**0.5)
    return replace(build, points=build.points[kept], values=build.values[kept])


def saved_axis(axis: Axis) -> SavedAxis:
    return SavedAxis(axis.name, axis.labels, axis.components, tuple(each.name for each in axis.sets), axis.outcomes)


def saved_table(origin: Origin, role: Role, values: NDArray, target: Axis | None = None) -> SavedTable:
    axes = tuple(saved_axis(axis) for axis in origin.axes if not axis.silent)
    unit = origin.unit
    pointing = None if target is None else saved_axis(target)
    return SavedTable(
        origin.name, role, axes, origin.points, values, str(unit), unit.scale, str(unit.coherent), pointing
    )


def _plan_tables(solution: Solution, loading: Floats) -> Iterator[SavedTable]:
    if solution.values is None:
        return
    model, values = solution.model, solution.values
    duals, dual_of = [node for node in model.of_kind(Node) if node.op is Op.DUAL], np.full(model.width, -1)
    for number, node in enumerate(duals):
        dual_of[node.place] = number
    for output in model.outputs:
        origin, expression = output.origin, output.expression
        if output.role != "part" and output.role != "warning":
            table = saved_table(origin, output.role, expression.at(values))
            numbers = dual_of[expression.matrix.indices]
            names = tuple(dict.fromkeys(duals[at].detail for at in np.unique(numbers[numbers >= 0])))
            yield replace(table, is_price=bool(names), duals=names)
        if output.role == "variable" and origin.unit.dimension:
            shares = np.where(expression.term_counts == 1, expression.largest_of(loading, -np.inf), np.nan)
            if np.isfinite(shares).any():
                yield saved_table(replace(origin, unit=PURE), "loading", shares)


def _dual_tables(solution: Solution) -> Iterator[SavedTable]:
    model = solution.model
    requirements: list[Rows | Cones] = [*model.rows, *model.cones]
    by_name: dict[str, list[Origin]] = {}
    for each in requirements:
        if each.rise is not None and each.origin.name in solution.duals:
            by_name.setdefault(each.origin.name, []).append(each.origin)
    for name, origins in by_name.items():
        duals = solution.duals[name]
        stated = np.zeros(len(duals), bool)
        stated[np.concatenate([origin.points for origin in origins])] = True
        unit = (model.objective.origin.unit / origins[0].unit).coherent
        yield saved_table(replace(origins[0], points=np.flatnonzero(stated), unit=unit), "dual", duals[stated])


def _data_tables(model: Model) -> Iterator[SavedTable]:
    for datum in model.data:
        yield saved_table(datum.origin, "param" if datum.target is None else "ref", datum.values, datum.target)


def _reported(table: SavedTable) -> Any:
    return row_records(table.columns()) if table.axes else table.shown[0]


def _parts(solution: Solution) -> dict[str, float]:
    """They add up to the objective: what they leave of it is a part too."""
    objective, values = solution.model.objective, solution.values
    whole = users_figure(objective, solution.objective)
    if values is None or whole is None:
        return {}
    figures = {
        output.origin.name: float(output.expression.at(values)[0]) / objective.origin.unit.scale
        for output in solution.model.outputs
        if output.role == "part" and len(output.origin) == 1
    }
    parts = {name: figure for name, figure in figures.items() if np.isfinite(figure)}
    rest = whole - sum(parts.values())
    return parts | {"not itemised": rest} if abs(rest) > _ADDS_UP * sum(map(abs, parts.values())) else parts


def _due_warnings(solution: Solution) -> Iterator[Diagnostic]:
    model, values = solution.model, solution.values
    for output in (each for each in model.outputs if each.role == "warning"):
        if values is None:
            return
        origin, figures = output.origin, output.expression.at(values)
        if output.holds_excesses:
            origin, figures = _exceeded(origin, figures, _CLEARLY * _largest(model, values, origin.unit))
        if len(due := np.flatnonzero(figures > 0.5)):
            where = origin.where(due[0]).strip() + (f", and at {len(due) - 1} more" if len(due) > 1 else "")
            yield Diagnostic(origin.span, origin.name + (f" ({where})" if where else ""), severity="warning")


def _largest(model: Model, values: Floats, unit: Unit) -> float:
    """Of the plan's decisions in this unit, which is what the solver's noise grows with."""
    alike = (each for each in model.outputs if each.role == "variable" and each.origin.unit.dimension == unit.dimension)
    return max([_NOTHING**0.5, *(np.nanmax(np.abs(each.expression.at(values)), initial=0) for each in alike)])


def _exceeded(origin: Origin, excesses: Floats, noise: float) -> tuple[Origin, Floats]:
    """The points, without the axis of the alternatives, at which none of those holds."""
    table = saved_table(replace(origin, unit=PURE), "expression", (excesses > noise) * 1.0).by_outcome()
    lengths = {axis.name: len(axis) for axis in table.axes}
    axes = tuple(replace(axis, labels=axis.labels[: lengths.get(axis.name)]) for axis in origin.axes[1:])
    points, counts = np.unique(table.points[table.values > 0] % size_of(axes), return_counts=True)
    return replace(origin, axes=axes, points=points), (counts == len(origin.axes[0])) * 1.0


def _caveats(records: tuple[Record, ...], solution: Solution) -> Iterator[str]:
    """How each kind of inexact rewrite qualifies the answer."""
    side = "lower" if solution.model.objective.sense > 0 else "higher"
    meanings = {
        "relaxation": f"the objective can be {side} than any real plan attains, and the plan may not be one",
        "conservative": f"the plan is safe, but one with a {side} objective may exist",
        "heuristic": "the plan is not proved to be the best",
    }
    if solution.status == "infeasible":
        meanings = dict.fromkeys(("conservative", "heuristic"), "the study as stated may still have a plan")
    elif solution.status == "unbounded":
        meanings = {"relaxation": "the study as stated may still be bounded"}
    elif solution.values is None:
        return
    for effect, meaning in meanings.items():
        found = [each for each in records if each.effect == effect and each.rule not in _UNDONE_BY_THE_SOLVE]
        if found:
            names = listing(dict.fromkeys(each.origin.name for each in found), most=4)
            rules = ", ".join(dict.fromkeys(each.rule for each in found))
            yield f"{effect.capitalize()} ({rules}) at {names}: {meaning}."


def _reductions(solution: Solution) -> Iterator[str]:
    for each in (each.aggregation for each in solution.model.periods if each.named("typical")):
        if each.is_reduced and solution.values is not None:
            yield (
                f"The objective, the dispatch and the prices are those of {counted(each.count, 'typical period')}, "
                f"which stand for {len(each.sequence):,}. The true cost is that of a replay on all of them, as by "
                "`gridlang evaluate --replay`."
            )
