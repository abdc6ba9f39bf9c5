"""What a plan builds, where and when: as tables, or as a decision tree."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np

from gridlang.data.saved import Columns, SavedAxis, SavedResult, SavedTable
from gridlang.report.records import row_records
from gridlang.report.snapshot import additions
from gridlang.report.text import counted, figure, quantity, titled

TREE, TREE_BUILDS = "tree", "tree_builds"
MOST_COLUMNS = 8


def built_tables(result: SavedResult) -> list[Columns]:
    """Members that come whole or at once have a row for each addition. Sizes have a column for each stage."""
    tables: dict[SavedAxis | None, list[dict[str, Any]]] = {}
    for build in (each for each in map(_rounded, result.with_role("build")) if len(each.values)):
        size, times = build.own_name.removesuffix(".added"), build.axes[1:]
        if size != "present" and len(times) == 1 and 1 < len(times[0]) <= MOST_COLUMNS and not times[0].outcomes:
            tables.setdefault(times[0], []).extend(_by_stage(result, build, size))
        else:
            tables.setdefault(None, []).extend(_by_addition(result, build, size))
    return [{header: [row[header] for row in rows] for header in rows[0]} for rows in tables.values()]


def _rounded(build: SavedTable) -> SavedTable:
    """To five digits of its largest addition. An interior-point solver builds a trace of everything."""
    build = additions(build)
    digits = 4 - math.floor(math.log10(np.abs(build.shown).max())) if len(build.values) else 0
    return additions(replace(build, values=build.shown.round(digits) * build.scale))


def traces(result: SavedResult) -> str:
    """What `built_tables` leaves out, if anything."""
    count = sum(len(additions(build).values) - len(_rounded(build).values) for build in result.with_role("build"))
    return (
        f"Too small to show: {counted(count, 'addition')}, each below 0.005% of the largest of its kind."
        if count
        else ""
    )


def are_means(result: SavedResult) -> bool:
    """Whether what is built follows a rule, so that the figures are its means."""
    spreads = (
        result.find(build.name.removesuffix("added") + "sd", "expression") for build in result.with_role("build")
    )
    return any(each is not None and np.nan_to_num(each.values).any() for each in spreads)


def crosswise_headers(axis: SavedAxis) -> list[str]:
    return [f"{axis.name} {axis.labels[0]}", *map(str, axis.labels[1:])]


def _members(result: SavedResult, members: SavedAxis) -> list[dict[str, Any]]:
    """A reference to a member of their own kind does not say where they are."""
    refs = {
        ref.own_name: ref.shown
        for ref in result.refs_of(members)
        if ref.target and ref.target.name not in (members.name, *members.components)
    }
    places = (", ".join(f"{name} {labels[at]}" for name, labels in refs.items()) for at in range(len(members)))
    return [
        {"set": members.name, "member": str(label), "where": place}
        for label, place in zip(members.labels, places, strict=True)
    ]


def _by_stage(result: SavedResult, build: SavedTable, size: str) -> list[dict[str, Any]]:
    members, amounts, headers = (
        _members(result, build.axes[0]),
        np.nan_to_num(build.dense()),
        crosswise_headers(build.axes[1]),
    )
    return [
        members[at] | {"adds": titled(size, build.unit)} | dict(zip(headers, amounts[at].tolist(), strict=True))
        for at in np.unique(build.positions()[0])
    ]


def _by_addition(result: SavedResult, build: SavedTable, size: str) -> list[dict[str, Any]]:
    members, (member, *times), amounts = _members(result, build.axes[0]), build.positions(), build.shown
    return [
        members[member[entry]]
        | {
            "adds": "" if size == "present" else f"{size} {quantity(float(amounts[entry]), build.unit)}",
            "when": ", ".join(
                f"{axis.name} {axis.labels[at[entry]]}" for axis, at in zip(build.axes[1:], times, strict=True)
            ),
        }
        for entry in np.lexsort((member, *reversed(times)))
    ]


@dataclass(frozen=True)
class TreeNode:
    """A node of the decision tree."""

    title: str
    probability: float
    builds: list[str]
    children: list[TreeNode]


def branches(result: SavedResult) -> bool:
    """Whether the plan is best shown as a tree. It is not if candidates are the same in every scenario."""
    builds = result.with_role("build")
    has_builds = bool(row_records(result.extras.get(TREE_BUILDS, {})))
    return TREE in result.extras and (any(each.axes[-1].outcomes for each in builds) if builds else has_builds)


def decision_tree(result: SavedResult) -> TreeNode:
    nodes: dict[int, TreeNode] = {}
    for row in row_records(result.extras[TREE]):
        paths = (
            "all scenarios"
            if row["parent"] < 0
            else f"scenario{'s' if '|' in row['scenarios'] else ''} {row['scenarios']}"
        )
        title = f"stage {row['stage']}, {paths}" if row["stage"] else paths
        nodes[row["node"]] = TreeNode(title, row["probability"], [], [])
        if row["parent"] >= 0:
            nodes[row["parent"]].children.append(nodes[row["node"]])
    alike = itertools.groupby(row_records(result.extras.get(TREE_BUILDS, {})), itemgetter("node", "name", "unit"))
    for (node, name, unit), rows in alike:
        nodes[node].builds.append(_built_together(name, unit, list(rows)))
    return nodes[0]


def _built_together(name: str, unit: str, rows: list[dict[str, Any]]) -> str:
    """Such as `lines a, b`, `wind a p_max +3 MW` or `wind p_max (MW): a +3, b +1`."""
    if name.endswith(".ordered"):
        return f"order {_built_together(name.removesuffix('.ordered'), unit, rows)}"
    owner, _, size = name.partition(".")
    if size == "present":
        return f"{owner} {', '.join(row['member'] for row in rows)}"
    if len(rows) == 1:
        return " ".join(filter(None, [owner, rows[0]["member"], size, f"+{quantity(rows[0]['amount'], unit, 4)}"]))
    amounts = ", ".join(f"{row['member']} +{figure(row['amount'], 4)}" for row in rows)
    return f"{titled(f'{owner} {size}'.strip(), unit)}: {amounts}"
