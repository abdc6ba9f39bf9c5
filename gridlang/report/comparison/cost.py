"""The objective and its parts, and what a replay on the whole series found."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gridlang.data.saved import SavedResult
from gridlang.report.comparison.rows import Figure, Rows, differences, lined_up, with_decimals
from gridlang.report.comparison.units import factor

MAXIMIZED = ", maximized"
_DIGITS = 7


def has_plan(result: SavedResult) -> bool:
    return result.summary["objective"] is not None


def replay_of(result: SavedResult) -> Mapping[str, Any]:
    """Empty unless the plan was replayed on its whole series."""
    evaluation = result.summary.get("evaluation") or {}
    return evaluation if any(evaluation.get(key) is not None for key in ("objective", "planned")) else {}


def is_on_typical_periods(result: SavedResult) -> bool:
    return any(max(each["sequence"]) < len(each["sequence"]) for each in result.summary["study"].get("periods", ()))


def is_dispatch_of_a_replay(result: SavedResult) -> bool:
    """`evaluate --dispatch` saves such a result. Its objective is the true one, and not what was planned."""
    replay = replay_of(result)
    return bool(replay) and replay.get("objective") == result.summary["objective"] != replay.get("planned")


def are_estimates(results: Iterable[SavedResult]) -> bool:
    """Whether their objectives must be called planned, to tell them from true ones."""
    return any(replay_of(result) or is_on_typical_periods(result) for result in results)


def true_objective(result: SavedResult) -> tuple[float | None, str]:
    replay = replay_of(result)
    return replay.get("objective"), replay.get("unit") or result.summary["unit"]


def noun_for(result: SavedResult) -> str:
    return "cost" if result.summary["sense"] == "minimize" else "objective"


def objectives(results: Sequence[SavedResult]) -> Rows:
    is_planned = are_estimates(results)

    def figures(result: SavedResult) -> Iterator[Figure]:
        summary, replay, noun = result.summary, replay_of(result), noun_for(result)
        planned = replay.get("planned") if is_dispatch_of_a_replay(result) else summary["objective"]
        (true, unit), sense = true_objective(result), _sense(result)
        yield {"name": f"true {noun}{sense}"}, unit, true
        yield {"name": (f"planned {noun}" if is_planned else "objective") + sense}, summary["unit"], planned
        if true is not None and planned is not None and (scale := factor(summary["unit"], unit)):
            yield {"name": f"true less planned{sense}"}, unit, true - planned * scale
        yield {"name": "energy shed"}, replay.get("shed_unit") or "", replay.get("energy_shed")
        yield {"name": "hours shed"}, "h", replay.get("hours_shed")

    rows = with_decimals(lined_up(list(map(figures, results))), _DIGITS, for_each_name=False)
    return sorted(rows, key=lambda row: ("shed" in row.labels["name"], "less" in row.labels["name"]))


def parts(results: Sequence[SavedResult]) -> Rows:
    """A part that a like objective lacks counts as 0 in the differences, so that these add up to the whole one."""
    if all(len(result.summary["parts"]) < 2 for result in results):
        return []

    def figures(result: SavedResult) -> Iterator[Figure]:
        summary = result.summary
        whole = {"not itemised": summary["objective"]} if has_plan(result) else {}
        for name, part in (summary["parts"] or whole).items():
            yield {"name": name + _sense(result)}, summary["unit"], part

    # Each part is shown in the unit of the first objective that it is like.
    units = [next(each for each in results if are_alike(each, result)).summary["unit"] for result in results]
    converted = [
        [(labels, unit, (part or 0.0) * (factor(own, unit) or 1.0)) for labels, own, part in figures(result)]
        for result, unit in zip(results, units, strict=True)
    ]
    rows = []
    for row in with_decimals(lined_up(converted), _DIGITS, for_each_name=False):
        owner = next(result for result, value in zip(results, row.values, strict=True) if value is not None)
        counted = [
            (value or 0.0) if has_plan(result) and are_alike(result, owner) else None
            for result, value in zip(results, row.values, strict=True)
        ]
        rows.append(replace(row, differences=differences(counted)))
    return rows


def are_alike(one: SavedResult, other: SavedResult) -> bool:
    """Whether one objective can be taken from the other."""
    first, second = one.summary, other.summary
    return first["sense"] == second["sense"] and factor(first["unit"], second["unit"]) is not None


def _sense(result: SavedResult) -> str:
    """It keeps what is maximized out of the rows of what is minimized."""
    return MAXIMIZED if result.summary["sense"] == "maximize" else ""
