"""What is built: by stage, or along the branches of a decision tree."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from gridlang.data.saved import SavedResult, SavedTable
from gridlang.report.page.charts import stacks
from gridlang.report.page.markup import Content, note, table, tabs, tag
from gridlang.report.page.series import stacked
from gridlang.report.page.technologies import palette_of
from gridlang.report.plan import TreeNode, are_means, branches, built_tables, decision_tree, traces
from gridlang.report.snapshot import additions
from gridlang.report.text import percent, titled

_MOST_BRANCHES = 16  # From one node.
_MOST_BUILDS = 12  # At one node.


def built(result: SavedResult) -> Iterator[Content]:
    if not result.with_role("build"):
        return
    listed = built_tables(result)
    if not listed:
        yield note("Nothing is built.")
        return
    alike: dict[tuple, list[SavedTable]] = {}
    for build in result.with_role("build"):
        along = _along(build)
        if len(additions(build).values) and (build.unit or any(len(axis) > 1 and not axis.outcomes for axis in along)):
            alike.setdefault((build.unit, along), []).append(build)
    if alike:
        yield tabs([_chart(result, tables) for tables in sorted(alike.values(), key=lambda each: not each[0].unit)])
    if not branches(result):
        yield from (*map(table, listed), note(traces(result)))
    yield note("What is built follows a rule. These are its means." if are_means(result) else "")


def _along(table: SavedTable) -> tuple:
    return tuple(sorted(table.by_outcome().axes[1:], key=lambda axis: not axis.outcomes))


def _chart(result: SavedResult, tables: list[SavedTable]) -> tuple[str, Element]:
    along, unit = _along(tables[0]), tables[0].unit
    sizes = dict.fromkeys(each.own_name.removesuffix(".added").replace("present", "whole members") for each in tables)
    return titled(", ".join(sizes), unit), stacks(
        stacked(result, tables, along), titled("added", unit), palette_of(result)
    )


def tree(result: SavedResult) -> Iterator[Content]:
    if branches(result):
        yield note("Each box is what is decided once that much is known. The percentage is the chance of reaching it.")
        yield tag("div.scroll", tag("ul.tree", _branch(decision_tree(result))))


def _branch(branch: TreeNode) -> Element:
    builds = [tag("span.build", each) for each in branch.builds[:_MOST_BUILDS]] or [tag("span.idle", "nothing new")]
    if (more := len(branch.builds) - _MOST_BUILDS) > 0:
        builds.append(tag("span.idle", f"and {more:,} more"))
    head = tag("span.head", branch.title, tag("b", percent(branch.probability)))
    children = [_branch(child) for child in branch.children[:_MOST_BRANCHES]]
    if (more := len(branch.children) - _MOST_BRANCHES) > 0:
        children.append(tag("li", tag("div.box", tag("span.idle", f"and {more:,} more branches"))))
    box = tag("div.box" + (".active" if branch.builds else ""), head, *builds)
    return tag("li", box, tag("ul", *children) if children else None)
