"""A result as a planner reads it in a terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from gridlang.data.saved import Columns, SavedResult, SavedTable, plain
from gridlang.report.records import row_records, without_blanks
from gridlang.report.snapshot import additions
from gridlang.report.text import aligned, counted, figure, percent, printable, quantity, sections, titled
from gridlang.resources import short_place

MOST_ROWS = 24
MOST_BUILT = 60
_MOST_COLUMNS = 8
TREE, TREE_BUILDS, SAMPLES = "tree", "tree_builds", "samples"  # Tables of a method that are drawn rather than listed.
_NOISE = 1e-9  # Of a table's largest figure.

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
        ("Decision tree", _tree(result)) if branches(result) else ("Built", _built(result)),
        ("Reports", _reports(result)),
        *((heading(name), table_lines(columns)) for name, columns in other_tables(result).items()),
        ("Notes", _sentences(summary["notes"])),
    )


def headline(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    status, unit = summary["status"], summary["unit"]
    yield "Status", ": ".join(filter(None, [status, VERDICTS[status]]))
    if summary["objective"] is not None:
        yield "Objective", quantity(summary["objective"], unit, 8) + " (maximized)" * (summary["sense"] == "maximize")
    if summary["bound"] is not None:
        gap = "" if summary["gap"] is None else f" (gap {percent(summary['gap'])})"
        yield "Bound", quantity(summary["bound"], unit, 8) + gap
    if (violation := summary["max_violation"]) is not None:
        place = summary["worst_violation_at"]
        yield "Worst violation", f"{violation:.1e} (relative)" + f" at {place}" * bool(place) if violation else "none"
    means = [summary["solver"], f"method {summary['method']}", f"in {summary['seconds']:.2f} s"]
    yield "Solved by", ", ".join(filter(None, means))


def warning_lines(summary: Mapping[str, Any]) -> list[str]:
    return [f"{each['message']} ({short_place(each['file'], each['line'])})" for each in summary["warnings"]]


def table_lines(columns: Columns, indent: int = 2, most: int = MOST_ROWS) -> list[str]:
    """A table that is too long to read is only counted."""
    length = max(map(len, columns.values()), default=0)
    if length > most:
        return [f"{' ' * indent}{counted(length, 'row')}: `--out` saves them"]
    columns = without_blanks(columns)
    cells = [plain(column) for column in columns.values()]
    right = [at for at, column in enumerate(cells) if all(isinstance(cell, Real | None) for cell in column)]
    rows = [list(map(figure, row)) for row in zip(*cells, strict=True)]
    return aligned([list(columns), *rows], right, indent) if rows else []


def built_rows(result: SavedResult) -> list[tuple[str, str, str, str, str]]:
    """The set, the member, where, how much, and when. Of a whole member there is no amount."""
    rows = []
    for table in map(additions, result.with_role("build")):
        owner, _, what = table.name.removesuffix(".added").partition(".")
        member, *times, amounts = table.columns().items()
        members, refs = table.positions()[0], {ref.own_name: ref.shown for ref in result.refs_of(table.axes[0])}
        for entry in np.lexsort(table.positions()[:1] + table.positions()[:0:-1]):
            amount = "" if what == "present" else f"{what} +{quantity(float(amounts[1][entry]), table.unit)}"
            when = ", ".join(f"{axis} {labels[entry]}" for axis, labels in times)
            where = ", ".join(f"{name} {labels[members[entry]]}" for name, labels in refs.items())
            rows.append((owner, str(member[1][entry]), where, amount, when))
    return rows


def other_tables(result: SavedResult) -> dict[str, Columns]:
    """Those of the solve that are not drawn. One whose name ends in `_entries` only spells out another."""
    apart = (TREE, TREE_BUILDS, *result.summary.get("evaluation", {}).get("tables", ()))
    return {name: each for name, each in result.extras.items() if name not in apart and not name.endswith("_entries")}


def heading(name: str) -> str:
    return printable(name[:1].upper() + name[1:].replace("_", " "))


@dataclass(frozen=True)
class Branch:
    """A node of the decision tree."""

    title: str
    probability: float
    builds: list[str]
    children: list[Branch]


def branches(result: SavedResult) -> bool:
    """Whether the plan is best shown as a tree. It is not if candidates are the same in every scenario."""
    builds = result.with_role("build")
    return TREE in result.extras and (any(each.axes[-1].outcomes for each in builds) or not builds)


def decision_tree(result: SavedResult) -> Branch:
    nodes: dict[int, Branch] = {}
    for row in row_records(result.extras[TREE]):
        paths = (
            "all scenarios" if row["parent"] < 0 else f"scenario{'s' * ('|' in row['scenarios'])} {row['scenarios']}"
        )
        title = f"stage {row['stage']}, {paths}" if row["stage"] else paths
        nodes[row["node"]] = Branch(title, row["probability"], [], [])
        if row["parent"] >= 0:
            nodes[row["parent"]].children.append(nodes[row["node"]])
    for row in row_records(result.extras.get(TREE_BUILDS, {})):
        owner, _, what = row["name"].partition(".")
        amount = "" if what == "present" else f"{what} +{quantity(row['amount'], row['unit'], 4)}"
        nodes[row["node"]].builds.append(" ".join(f"{owner} {row['member']} {amount}".split()))
    return nodes[0]


def without_noise(table: SavedTable) -> np.ndarray:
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
    rows = built_rows(result)
    if not rows:
        return ["  nothing"] if result.with_role("build") else []
    used = [at for at in range(len(rows[0])) if any(row[at] for row in rows)]
    return _cut_short(aligned([[row[at] for at in used] for row in rows]))


def _tree(result: SavedResult) -> list[str]:
    def lines(branch: Branch, depth: int) -> Iterator[str]:
        built = ", ".join(branch.builds) or "nothing new"
        yield printable(f"{'  ' * depth}{branch.title} ({percent(branch.probability)}): {built}")
        for child in branch.children:
            yield from lines(child, depth + 1)

    return _cut_short(list(lines(decision_tree(result), 1)))


def _cut_short(lines: list[str]) -> list[str]:
    return lines[:MOST_BUILT] + [f"  and {len(lines) - MOST_BUILT:,} more: `--out` saves them"] * (
        len(lines) > MOST_BUILT
    )


def _reports(result: SavedResult) -> list[str]:
    reports = result.with_role("report")
    lines = aligned([(each.name, figure(each.shown[0]), each.unit) for each in reports if not each.axes], [1])
    for table in (each for each in reports if each.axes):
        table = replace(table, values=without_noise(table))
        lines.append(f"  {titled(table.name, table.unit)}")
        columns = _crosswise(table) or table.columns()
        known = table.shown[~np.isnan(table.values)]
        if len(next(iter(columns.values()))) > MOST_ROWS and len(known):
            ends = f"from {figure(known.min())} to {figure(known.max())}"
            lines.append(f"    {counted(len(table.values), 'figure')} {ends}: `--out` saves them")
        else:
            lines += table_lines(columns, indent=4)
    return lines


def _crosswise(table: SavedTable) -> Columns | None:
    """With a column for each label of its last short axis, where that saves rows."""
    short = [at for at, axis in enumerate(table.axes) if 1 < len(axis) <= _MOST_COLUMNS and not axis.outcomes]
    if not short or math.prod(table.shape) == table.shape[short[-1]]:
        return None
    across, others = table.axes[short[-1]], (*table.axes[: short[-1]], *table.axes[short[-1] + 1 :])
    figures = np.moveaxis(table.dense(), short[-1], -1).reshape(-1, len(across))
    rows = np.flatnonzero(~np.isnan(figures).all(axis=1))
    labels = replace(table, axes=others, points=rows, values=figures[rows, 0]).columns()
    del labels["value"]
    headers = [f"{across.name} {across.labels[0]}", *map(str, across.labels[1:])]
    return labels | dict(zip(headers, figures[rows].T, strict=True)) if not labels.keys() & set(headers) else None
