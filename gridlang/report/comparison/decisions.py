"""What plans build, decide and report, matched by name, member, stage and scenario."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.reformulate.outcomes.tree import EVERY_OUTCOME
from gridlang.report.comparison.cost import has_plan
from gridlang.report.comparison.library import Provenance, provenances
from gridlang.report.comparison.rows import Figure, Row, Rows, differences, lined_up
from gridlang.report.plan import TREE

_STAGES = ("stage", "stages", "year", "years")
_STEPS = ("hour", "period", "step", "time", "snapshot", "day", "week", "month", "season", "block", "original", "t")
_LONGEST_OTHER_AXIS = 23
_BUILD_DIGITS = 5  # An interior-point solver builds a trace of everything.
_NOISE = 1e-7  # In the model's own units, such as MW.


def builds(results: Sequence[SavedResult]) -> Rows:
    """What candidates add and what is retired, wherever some plan does either."""
    return _built(results, [_changes(result) for result in results])


def built_in_all(results: Sequence[SavedResult]) -> Rows:
    """Over all members and stages, so it can be compared even where the plans have different ones."""
    return _built(results, [list(map(_summed, _changes(result))) for result in results])


def timeless(results: Sequence[SavedResult]) -> Rows:
    """The other decisions that hold for all time steps, such as a plain `var size`."""
    rows = _matched(results, list(map(_timeless_variables, results)))
    return [row for row in rows if any(row.rounded().values)]


def reports(results: Sequence[SavedResult]) -> Rows:
    """Those that hold for all time steps."""
    tables = ([each for each in result.with_role("report") if not _is_retirement(each)] for result in results)
    return _matched(results, list(map(_without_time, results, tables)))


def time_axes(result: SavedResult) -> set[SavedAxis]:
    """A result names only those that come from `typical`. Others are known by their name, or else by their length."""
    stages = _stages(result)
    steps = {name for each in result.summary["study"].get("periods", ()) for name in each["axes"]}
    axes = {axis for table in result.with_role("variable", "report") for axis in table.axes}
    plain = (axis for axis in axes if not (axis.components or axis.outcomes or axis.name in stages))
    return {
        axis
        for axis in plain
        if axis.name in steps or axis.name.lower().removesuffix("s") in _STEPS or len(axis) > _LONGEST_OTHER_AXIS
    }


def _stages(result: SavedResult) -> set[str]:
    """The usual names, and those of the axes along which candidates are built."""
    along = (axis for table in result.with_role("build") for axis in table.axes[1:] if not axis.outcomes)
    return {*_STAGES, *(axis.name for axis in along)}


def _is_retirement(report: SavedTable) -> bool:
    return report.name.endswith(".retired") and report.name.count(".") > 1


def _changes(result: SavedResult) -> list[SavedTable]:
    tables = [*result.with_role("build"), *filter(_is_retirement, result.with_role("report"))]
    return list(map(_without_noise, tables))


def _without_noise(table: SavedTable) -> SavedTable:
    return replace(table, values=np.where(np.abs(table.values) < _NOISE, 0.0, table.values))


def _summed(table: SavedTable) -> SavedTable:
    """Over all axes but the scenarios."""
    table = table.by_outcome()
    kept = tuple(axis for axis in table.axes if axis.outcomes)
    others = tuple(at for at, axis in enumerate(table.axes) if not axis.outcomes)
    sums = np.ravel(np.nansum(table.dense(), axis=others)) * table.scale
    return replace(table, axes=kept, points=np.arange(len(sums)), values=sums)


def _without_time(result: SavedResult, tables: list[SavedTable]) -> list[SavedTable]:
    steps = time_axes(result)
    return [table for table in tables if steps.isdisjoint(table.axes)]


def _timeless_variables(result: SavedResult) -> list[SavedTable]:
    """Without those that the builds show. Of those that react to outcomes, only the ones taken by stage in a tree."""
    planned, stages = tuple(table.name.rpartition(".")[0] + "." for table in _changes(result)), _stages(result)

    declared = provenances(result)

    def is_shown(table: SavedTable) -> bool:
        if not table.unit and declared[table.name] is not Provenance.STUDY:
            return False  # The library's own workings, such as the flow that keeps a feeder radial.
        is_staged = TREE in result.extras and any(axis.name in stages for axis in table.axes)
        trees = sum(bool(axis.outcomes) for axis in table.axes)
        return trees <= (1 if is_staged else 0) and not f"{table.name}.".startswith(planned)

    return [_without_noise(table) for table in _without_time(result, result.with_role("variable")) if is_shown(table)]


def _built(results: Sequence[SavedResult], tables: list[list[SavedTable]]) -> Rows:
    rows = _matched(results, tables, _BUILD_DIGITS, absent=0.0)
    return [row for row in rows if any(row.rounded().values)]


def _matched(
    results: Sequence[SavedResult], tables: list[list[SavedTable]], digits: int = 6, absent: float | None = None
) -> Rows:
    """`absent` stands in the differences for an entry that a plan has in none of its scenarios."""
    plans = [
        [figure for table in own for figure in _figures(table, _stages(result))]
        for result, own in zip(results, tables, strict=True)
    ]
    entries: dict[tuple[str, ...], Rows] = {}
    for row in lined_up(plans, digits):
        entries.setdefault((row.unit, *(str(row.labels[key]) for key in ("name", "member", "stage"))), []).append(row)
    rows = []
    for entry in entries.values():
        is_absent = [has_plan(each) and all(row.values[at] is None for row in entry) for at, each in enumerate(results)]
        for row in _by_scenario(entry):
            counted = [absent if lacks else value for lacks, value in zip(is_absent, row.values, strict=True)]
            rows.append(replace(row, differences=differences(counted)))
    if all(row.labels["scenario"] == EVERY_OUTCOME for row in rows):
        return [replace(row, labels={**row.labels, "scenario": ""}) for row in rows]
    return rows


def _figures(table: SavedTable, stages: set[str]) -> Iterator[Figure]:
    """What a node of a tree decides is given for each of its scenarios. At the root its scenario is None."""
    tree = next((axis for axis in table.axes if axis.outcomes), None)
    stage = next((axis for axis in table.axes if axis.name in stages and not axis.components), None)
    count = 0 if tree is None else max(map(max, tree.outcomes)) + 1
    for value, *places in zip(table.shown.tolist(), *(each.tolist() for each in table.positions()), strict=True):
        members = []
        when: int | float | str = ""
        scenarios: list[Any] = [None]
        for axis, place in zip(table.axes, places, strict=True):
            if axis is stage:
                when = axis.labels[place]
            elif axis is not tree:
                members.append(axis.labels[place])
            elif len(axis.outcomes[place]) < count:
                scenarios = [axis.labels[outcome] for outcome in axis.outcomes[place]]
        member = members[0] if len(members) == 1 else ", ".join(map(str, members))
        for scenario in scenarios:
            yield {"name": table.name, "member": member, "stage": when, "scenario": scenario}, table.unit, value


def _by_scenario(entry: Rows) -> Iterator[Row]:
    """A figure that does not wait for the scenario holds in each. Scenarios that agree in every plan share a row."""
    shared = next((row for row in entry if row.labels["scenario"] is None), None)
    alike: dict[tuple, Rows] = {}
    for row in [row for row in entry if row is not shared] or entry:
        if shared:
            pairs = zip(row.values, shared.values, strict=True)
            row = replace(row, values=tuple(common if own is None else own for own, common in pairs))
        alike.setdefault(row.rounded().values, []).append(row)
    for rows in alike.values():
        scenarios = () if len(alike) == 1 else tuple(str(row.labels["scenario"]) for row in rows)
        labels = {**rows[0].labels, "scenario": "|".join(scenarios) or EVERY_OUTCOME}
        yield replace(rows[0], labels=labels, scenarios=scenarios)
