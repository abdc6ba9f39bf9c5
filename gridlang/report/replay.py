"""A replay as a planner reads it: what matters comes first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridlang.data.saved import Columns, as_array
from gridlang.errors import listing
from gridlang.report.text import figure, percent, quantity

_MOST_PERIODS = 10
_HURTS = 1e-3  # A period that costs less than this share of the worst one's extra cost is not worth a line.
_WHY_NO_COST = {
    "infeasible": "none: no dispatch meets the requirements, even with demand unserved and caps exceeded",
    "unbounded": "none: the dispatch can be improved without end",
    "stopped": "unknown: the replay was stopped before it had a dispatch",
}


def is_replayed(summary: Mapping[str, Any]) -> bool:
    return "objective" in summary.get("evaluation", {})


def replay_findings(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    """`found` is the evaluation as a saved summary holds it."""
    lines = [(_noun(found), _true_cost(found))]
    if found["objective"] is not None:
        shed = f"{quantity(found['energy_shed'], found['shed_unit'])} in {quantity(found['hours_shed'], 'h')}"
        shed += f", at {found['shed_at']}, which sheds the most" if found["shed_at"] else ""
        lines.append(("Load shed", shed if found["energy_shed"] else "none"))
        lines.append(("Exceeded", listing(found["exceeded"]) or "nothing: every cap and limit holds"))
    if found["changed"]:
        lines.append(("Other inputs", f"the replay differs from the plan in {listing(found['changed'], most=4)}"))
    return lines


def _noun(found: Mapping[str, Any]) -> str:
    return "True cost" if found["sense"] == "minimize" else "True objective"


def _true_cost(found: Mapping[str, Any]) -> str:
    if found["objective"] is None:
        return _WHY_NO_COST[found["status"]]
    text = quantity(found["objective"], found["unit"], 8)
    if found["planned"] is not None:
        change = found["difference"]
        by = (
            ""
            if change is None
            else f" ({'+' if change >= 1e-6 else '-' if change <= -1e-6 else ''}{percent(abs(change))})"
        )
        text += f", where {figure(found['planned'], 8)} was planned{by}"
    if not found["is_fully_priced"]:
        lacking = "meet the requirements that fail" if found["exceeded"] else "serve the load that is shed"
        text += f"; it leaves out what it would cost to {lacking}"
    return text + ("; a better dispatch may exist" if found["status"] == "feasible" else "")


def replay_tables(tables: Mapping[str, Columns]) -> Iterator[tuple[str, Columns]]:
    """Of the periods, only the few that hurt most. They are in that order, and end with what is shed and the cost."""
    for name, columns in tables.items():
        if name != "periods":
            yield name, columns
            continue
        shed, cost = (
            np.nan_to_num(as_array(each)[:_MOST_PERIODS].astype(float)) for each in list(columns.values())[-2:]
        )
        if count := int(np.sum((shed > 0) | (cost > _HURTS * np.abs(cost).max()))):
            yield "the periods that hurt most", {header: column[:count] for header, column in columns.items()}
