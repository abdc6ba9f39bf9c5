"""The links of a network, found by structure: the members of any set with two references to one kind of member."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.model.arrays import Flags, Floats, group_max
from gridlang.report.snapshot import additions

_VAST = 0.1


@dataclass(frozen=True)
class Link:
    """Its figures are the largest over all times and outcomes, and NaN where there is none."""

    name: str
    ends: tuple[int, int]
    state: Literal["there", "new", "not built", "switched off"]
    flow: float
    unit: str
    loading: float

    @property
    def is_absent(self) -> bool:
        return self.state in ("not built", "switched off")


def ends_of(result: SavedResult, members: SavedAxis) -> tuple[SavedTable, SavedTable] | None:
    pairs = itertools.combinations(result.refs_of(members), 2)
    return next((pair for pair in pairs if pair[0].target == pair[1].target), None)


def links_by_nodes(result: SavedResult) -> dict[SavedAxis, list[Link]]:
    found: dict[SavedAxis, list[Link]] = {}
    for members in dict.fromkeys(ref.axes[0] for ref in result.with_role("ref") if ref.axes and len(ref.axes[0])):
        if (ends := ends_of(result, members)) and ends[0].target:
            found.setdefault(ends[0].target, []).extend(_links(result, members, *ends))
    return {nodes: links for nodes, links in found.items() if links}


def building_sites(result: SavedResult, nodes: SavedAxis) -> Flags:
    """The nodes at which something other than a link is built."""
    sites = np.zeros(len(nodes), bool)
    for members in {build.axes[0] for build in result.with_role("build") if not ends_of(result, build.axes[0])}:
        for ref in (ref for ref in result.refs_of(members) if ref.target == nodes):
            sites[ref.values[_are_built(result, members) & (ref.values >= 0)]] = True
    return sites


def _links(result: SavedResult, members: SavedAxis, first: SavedTable, second: SavedTable) -> Iterator[Link]:
    flows = _flows(result, members)
    flow = np.fmax.reduce([np.full(len(members), np.nan), *(_largest(each, np.abs(each.shown)) for each in flows)])
    loading, states, unit = _loading(result, members, flows), _states(result, members), flows[0].unit if flows else ""
    for at in np.flatnonzero((first.values >= 0) & (second.values >= 0)):
        ends = (int(first.values[at]), int(second.values[at]))
        yield Link(f"{members.name} {members.labels[at]}", ends, states[at], float(flow[at]), unit, float(loading[at]))


def _flows(result: SavedResult, members: SavedAxis) -> list[SavedTable]:
    """The decisions in the unit of the first that has one. A size is no flow."""
    sizes = {build.name.removesuffix(".added") for build in result.of_set(members, "build")}
    sizes |= {each.name.removesuffix(".retired") for each in result.of_set(members, "report")}
    found = [each for each in result.of_set(members, "variable") if each.unit and each.name not in sizes]
    return [each for each in found if each.unit == found[0].unit]


def _loading(result: SavedResult, members: SavedAxis, flows: list[SavedTable]) -> Floats:
    if stated := [each for each in result.of_set(members, "report", "expression") if each.unit == "%"]:
        return _largest(stated[0], np.abs(stated[0].values))
    shares = [found for flow in flows if (found := result.find(flow.name, "loading"))]
    loading = np.fmax.reduce([np.full(len(members), np.nan), *(_largest(each, each.values) for each in shares)])
    for param in (each for each in result.of_set(members, "param") if flows and each.base_unit == flows[0].base_unit):
        # A member with an infinite rating may still have a vast bound, which is there for the solver's sake.
        loading[(_largest(param, np.isinf(param.values) * 1.0) > 0) & (loading < _VAST)] = np.nan
    return loading


def _states(result: SavedResult, members: SavedAxis) -> list:
    if result.of_set(members, "build"):
        return np.where(_are_built(result, members), "new", "not built").tolist()
    present = result.find(f"{members.name}.present", "variable")
    is_there = np.ones(len(members), bool) if present is None else _largest(present, np.abs(present.values)) > 0.5
    return np.where(is_there, "there", "switched off").tolist()


def _are_built(result: SavedResult, members: SavedAxis) -> Flags:
    built = np.zeros(len(members), bool)
    for build in result.of_set(members, "build"):
        built[additions(build).positions()[0]] = True
    return built


def _largest(table: SavedTable, sizes: Floats) -> Floats:
    """For each member, or NaN."""
    known = np.isfinite(sizes)
    found = group_max(sizes[known], table.positions()[0][known], len(table.axes[0]), -1.0)
    return np.where(found < 0, np.nan, found)
