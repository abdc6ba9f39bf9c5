"""A result as a planner reads it in a terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gridlang.data.saved import Columns, SavedResult, SavedTable, plain
from gridlang.report.plan import (
    MOST_COLUMNS,
    TREE,
    TREE_BUILDS,
    TreeNode,
    are_means,
    branches,
    built_tables,
    crosswise_headers,
    decision_tree,
    traces,
)
from gridlang.report.records import without_blanks
from gridlang.report.replay import is_replayed, replay_findings
from gridlang.report.statistics import STATISTICS, name_in, rolled_up, stages_of
from gridlang.report.text import aligned, counted, figure, percent, printable, quantity, sections, titled
from gridlang.resources import short_place

MOST_ROWS = 24
MOST_BUILT = 80
_WIDTH = 120
_NOISE = 1e-9  # Of a table's largest figure.
_CHIEF_STATISTICS = ("capacity", "energy", "capacity factor", "emissions", "cost", "revenue", "profit")

VERDICTS = {
    "optimal": "",
    "feasible": "a valid plan, not proved to be within the gap of the best",
    "infeasible": "no plan meets every requirement",
    "unbounded": "the objective can be improved without end",
    "stopped": "no valid plan was found",
}


def summary_text(result: SavedResult) -> str:
    summary = result.summary
    return sections(
        ("", aligned(headline(summary), indent=0)),
        ("Read with care", _sentences(summary["caveats"])),
        ("Warnings", _sentences(warning_lines(summary))),
        ("Objective by part", _parts(summary)),
        ("Decision tree", _tree(result))
        if branches(result)
        else ("Built, on average" if are_means(result) else "Built", _built(result)),
        _statistics(result),
        ("Reports", _figures(result.with_role("report"))),
        ("Decisions", _figures(few_decisions(result))),
        *((heading(name), table_lines(columns)) for name, columns in other_tables(result).items()),
        ("Notes", _sentences([*summary["notes"], *(summary["evaluation"]["notes"] if is_replayed(summary) else ())])),
    )


def headline(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    status, unit = summary["status"], summary["unit"]
    yield "Status", ": ".join(filter(None, [status, VERDICTS[status]]))
    if summary["objective"] is not None:
        yield (
            "Objective",
            quantity(summary["objective"], unit, 8) + (" (maximized)" if summary["sense"] == "maximize" else ""),
        )
    if is_replayed(summary):
        yield from replay_findings(summary["evaluation"])
    if summary["bound"] is not None:
        gap = "" if summary["gap"] is None else f" (gap {percent(summary['gap'])})"
        yield "Bound", quantity(summary["bound"], unit, 8) + gap
    if (violation := summary["max_violation"]) is not None:
        place = summary["worst_violation_at"]
        yield (
            "Worst violation",
            f"{violation:.1e} (relative)" + (f" at {place}" if place else "") if violation else "none",
        )
    means = [summary["solver"], f"method {summary['method']}", f"in {summary['seconds']:.2f} s"]
    yield "Solved by", ", ".join(filter(None, means))


def warning_lines(summary: Mapping[str, Any]) -> list[str]:
    return [f"{each['message']} ({short_place(each['file'], each['line'])})" for each in all_warnings(summary)]


def all_warnings(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The compiler's, and then those that the plan set off."""
    return [each for each in summary["diagnostics"] if each["severity"] == "warning"] + summary["warnings"]


def table_lines(columns: Columns, indent: int = 2, most: int = MOST_ROWS) -> list[str]:
    """Of a table that is too long to read, only the head."""
    columns = without_blanks(columns)
    length = max(map(len, columns.values()), default=0)
    shown = length if length <= most else most // 2
    cells = [plain(column[:shown]) for column in columns.values()]
    right = [at for at, column in enumerate(cells) if all(isinstance(cell, Real | None) for cell in column)]
    rows = [list(map(figure, row)) for row in zip(*cells, strict=True)]
    return aligned([list(columns), *rows], right, indent) + _more(length - shown, indent) if rows else []


def _more(count: int, indent: int = 2) -> list[str]:
    return [f"{' ' * indent}and {count:,} more: `--out` saves them"] if count > 0 else []


def other_tables(result: SavedResult) -> dict[str, Columns]:
    """Those of the solve that are not drawn. One whose name ends in `_entries` only spells out another."""
    apart = (TREE, TREE_BUILDS, STATISTICS, *result.summary.get("evaluation", {}).get("tables", ()))
    return {name: each for name, each in result.extras.items() if name not in apart and not name.endswith("_entries")}


def heading(name: str) -> str:
    return printable(name[:1].upper() + name[1:].replace("_", " "))


def _without_noise(table: SavedTable) -> np.ndarray:
    values = table.values
    return np.where(np.abs(values) < _NOISE * np.abs(values[np.isfinite(values)]).max(initial=0), 0.0, values)


def _sentences(sentences: list[str]) -> list[str]:
    return [f"  {printable(line)}" for sentence in sentences for line in sentence.split("\n")]


def _parts(summary: Mapping[str, Any]) -> list[str]:
    parts = summary["parts"]
    if len(parts) < 2:
        return []
    size = max(map(abs, parts.values()))
    decimals = int(np.clip(5 - np.floor(np.log10(size or 1)), 0, 12))
    rows = [*parts.items(), ("total", summary["objective"])]
    return aligned(
        [(name, f"{round(part, decimals) + 0.0:,.{decimals}f}", summary["unit"]) for name, part in rows], [1]
    )


def _built(result: SavedResult) -> list[str]:
    lines = [line for columns in built_tables(result) for line in ("", *table_lines(columns, most=MOST_BUILT))]
    lines += _sentences([traces(result)]) if traces(result) else []
    return lines[1:] or (["  nothing"] if result.with_role("build") else [])


def _statistics(result: SavedResult) -> tuple[str, list[str]]:
    if STATISTICS not in result.extras:
        return "", []
    (label, groups), *figures = rolled_up(result).items()
    shown = {
        header: [float(f"{each:.4g}") for each in column]
        for header, column in figures
        if name_in(header) in _CHIEF_STATISTICS and np.nan_to_num(column).any()
    }
    stages = stages_of(result)
    scope = f": {printable(str(stages[-1]))}, with the money of all stages" if len(stages) > 1 else ""
    return f"Statistics by {label}{scope}", table_lines({label: groups, **shown}, most=MOST_BUILT) if shown else []


def _tree(result: SavedResult) -> list[str]:
    def lines(branch: TreeNode, depth: int) -> Iterator[str]:
        head, built = f"{'  ' * depth}{branch.title} ({percent(branch.probability)}):", "; ".join(branch.builds)
        if len(head) + len(built) < _WIDTH:
            yield printable(f"{head} {built or 'nothing new'}")
        else:
            yield from map(printable, [head, *(f"{'  ' * depth}    {each}" for each in branch.builds)])
        for child in branch.children:
            yield from lines(child, depth + 1)

    every = list(lines(decision_tree(result), 1))
    return every[:MOST_BUILT] + _more(len(every) - MOST_BUILT)


def few_decisions(result: SavedResult) -> list[SavedTable]:
    """Of a small study that would otherwise show nothing of its plan."""
    tables = result.with_role("variable")
    is_shown = result.with_role("report", "build") or TREE in result.extras
    return [] if is_shown or sum(len(each.values) for each in tables) > 3 * MOST_ROWS else tables


def _figures(tables: list[SavedTable]) -> list[str]:
    lines = aligned([(each.name, figure(each.shown[0]), each.unit) for each in tables if not each.axes], [1])
    for table in (each for each in tables if each.axes):
        lines += [f"  {titled(table.name, table.unit)}", *_array(replace(table, values=_without_noise(table)))]
    return lines


def _array(table: SavedTable) -> list[str]:
    """A long one that is mostly zeros goes without those. Any other long one is only described."""
    zeros = table.values == 0
    columns, rest = _crosswise(table) or table.columns(), []
    if zeros.all() and len(zeros) > 1:
        return [f"    all {len(zeros):,} are 0"]
    if len(next(iter(columns.values()))) > MOST_COLUMNS and zeros.mean() > 0.5:
        columns = replace(table, points=table.points[~zeros], values=table.values[~zeros]).columns()
        rest = [f"    the other {zeros.sum():,} are 0"]
    known = table.shown[~np.isnan(table.values)]
    if len(next(iter(columns.values()))) > MOST_ROWS and len(known):
        ends = f"from {figure(known.min())} to {figure(known.max())}"
        return [f"    {counted(len(zeros), 'figure')} {ends}: `--out` saves them"]
    return table_lines(columns, indent=4) + rest


def _crosswise(table: SavedTable) -> Columns | None:
    """With a column for each label of its last short axis, where that saves rows."""
    short = [at for at, axis in enumerate(table.axes) if 1 < len(axis) <= MOST_COLUMNS and not axis.outcomes]
    if not short or math.prod(table.shape) == table.shape[short[-1]]:
        return None
    across, others = table.axes[short[-1]], (*table.axes[: short[-1]], *table.axes[short[-1] + 1 :])
    figures = np.moveaxis(table.dense(), short[-1], -1).reshape(-1, len(across))
    rows = np.flatnonzero(~np.isnan(figures).all(axis=1))
    labels = replace(table, axes=others, points=rows, values=figures[rows, 0]).columns()
    del labels["value"]
    headers = crosswise_headers(across)
    return labels | dict(zip(headers, figures[rows].T, strict=True)) if not labels.keys() & set(headers) else None
