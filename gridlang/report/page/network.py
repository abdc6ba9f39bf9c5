"""The network, found by its structure: any set with two references to one kind of member joins those members."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.report.page.layout import positions
from gridlang.report.page.markup import Content, legend, note, table_of_rows, tabs, tag
from gridlang.report.page.series import ends_of
from gridlang.report.snapshot import additions
from gridlang.report.text import percent, quantity

_WIDTH, _TALLEST, _MARGIN = 960, 680, 44
_MOST_NAMED = 130
_MOST_LISTED = 10
_VAST = 0.1
_LOADINGS = {"below 50%": 0.0, "50 to 80%": 0.5, "80 to 99%": 0.8, "at its limit": 0.99}
_COORDINATES = ("longitude", "latitude")


@dataclass(frozen=True)
class _Edges:
    """The members of one set. Figures are the largest over all times and outcomes, and NaN where there is none."""

    members: SavedAxis
    nodes: SavedAxis
    ends: tuple[Ints, Ints]
    flow: Floats
    unit: str
    loading: Floats
    is_new: Flags
    is_absent: Flags
    is_candidate: bool

    def look(self, at: int) -> tuple[str, str]:
        """Its words in the legend, and its classes."""
        if self.is_absent[at]:
            return ("not built", "edge.unbuilt") if self.is_candidate else ("switched off", "edge.off")
        if np.isnan(self.loading[at]):
            return "no limit known" + ": as wide as its flow" * bool(self.flow[at] >= 0), "edge.unrated"
        level = sum(self.loading[at] >= start for start in _LOADINGS.values()) - 1
        return list(_LOADINGS)[level], f"edge.load{level}"

    def name(self, at: int) -> str:
        return f"{self.members.name} {self.members.labels[at]}"

    def route(self, at: int) -> str:
        return " – ".join(str(self.nodes.labels[end[at]]) for end in self.ends)

    def hint(self, at: int) -> str:
        flow = "" if np.isnan(self.flow[at]) else quantity(self.flow[at], self.unit, 4)
        loading = "" if np.isnan(self.loading[at]) else percent(self.loading[at])
        return ", ".join(filter(None, [f"{self.name(at)}: {self.route(at)}", flow, loading]))


def networks(result: SavedResult) -> Iterator[Content]:
    if not result.with_role("variable"):
        return
    by_nodes: dict[SavedAxis, list[_Edges]] = {}
    for members in dict.fromkeys(ref.axes[0] for ref in result.with_role("ref") if ref.axes and len(ref.axes[0])):
        if (pair := ends_of(result, members)) and pair[0].target:
            by_nodes.setdefault(pair[0].target, []).append(_edges(result, members, *pair))
    if by_nodes:
        yield tabs([(nodes.name * (len(by_nodes) > 1), _network(result, sets)) for nodes, sets in by_nodes.items()])


def _edges(result: SavedResult, members: SavedAxis, first: SavedTable, second: SavedTable) -> _Edges:
    def largest(table: SavedTable, values: Floats) -> Floats:
        known = np.isfinite(values)
        found = group_max(values[known], table.positions()[0][known], len(members), -1.0)
        return np.where(found < 0, np.nan, found)

    builds = result.of_set(members, "build")
    planned = {build.name.removesuffix(".added") for build in builds}
    flows = [each for each in result.of_set(members, "variable") if each.unit and each.name not in planned]
    flows = [each for each in flows if each.unit == flows[0].unit]
    flow, loading = np.full((2, len(members)), np.nan)
    for table in flows:
        flow = np.fmax(flow, largest(table, np.abs(table.shown)))
        if (shares := result.find(table.name, "loading")) is not None:
            loading = np.fmax(loading, largest(shares, shares.values))
    for param in (each for each in result.of_set(members, "param") if flows and each.base_unit == flows[0].base_unit):
        # A member with an infinite rating may still have a vast bound, which is there for the solver's sake.
        loading[(largest(param, np.isinf(param.values) * 1.0) > 0) & (loading < _VAST)] = np.nan
    if stated := [each for each in result.of_set(members, "report", "expression") if each.unit == "%"]:
        loading = largest(stated[0], np.abs(stated[0].values))
    is_new = _are_built(builds, len(members))
    present = result.find(f"{members.name}.present", "variable")
    is_absent = ~is_new & bool(builds) if present is None else ~(largest(present, np.abs(present.values)) > 0.5)
    assert first.target is not None
    unit = flows[0].unit if flows else ""
    return _Edges(
        members, first.target, (first.values, second.values), flow, unit, loading, is_new, is_absent, bool(builds)
    )


def _are_built(builds: list[SavedTable], count: int) -> Flags:
    built = np.zeros(count, bool)
    for build in builds:
        built[additions(build).positions()[0]] = True
    return built


def _network(result: SavedResult, sets: list[_Edges]) -> Element:
    nodes = sets[0].nodes
    edges = [(each, at) for each in sets for at in np.flatnonzero((each.ends[0] >= 0) & (each.ends[1] >= 0)).tolist()]
    ends = np.array([sorted(end[at] for end in each.ends) for each, at in edges], np.int64).reshape(-1, 2)
    is_absent = np.array([each.is_absent[at] for each, at in edges], bool)
    mapped = _coordinates(result, nodes)
    if mapped is None:
        # Candidates that are not built would pull the drawing into a knot, where they are many.
        shaping = ends[~is_absent] if is_absent.sum() > len(nodes) else ends
        points, height = _fitted(positions(len(nodes), *shaping.T))
    else:
        points, height = _fitted(mapped)
    picture = tag(
        "svg.network" + ".dense" * (len(nodes) > _MOST_NAMED), viewBox=f"0 0 {_WIDTH} {height:.0f}", role="img"
    )
    picture.set("aria-label", f"The network of {len(nodes):,} nodes")
    looks = _draw_edges(picture, points, edges, ends)
    sites = _building_sites(result, nodes, {each.members for each in sets})
    _draw_nodes(picture, points, nodes, sites)
    looks |= {"something is built here": "node.site"} if sites.any() else {}
    about = "Each link is coloured by its highest loading, over all times and outcomes. " * any(
        "load" in each for each in looks.values()
    )
    about += "The drawing shows what is joined, and is not a map." * (mapped is None)
    return tag("div", picture, legend(looks.items()), note(about), *_most_loaded(edges))


def _coordinates(result: SavedResult, nodes: SavedAxis) -> Floats | None:
    found = [[result.find(f"{owner}.{name}", "param") for owner in nodes.sets or [nodes.name]] for name in _COORDINATES]
    if not all(table and len(table.axes) == 1 and table.values.dtype.kind == "f" for row in found for table in row):
        return None
    east, north = (np.concatenate([table.dense() for table in row if table]) for row in found)
    points = np.column_stack([east * np.cos(np.radians(north.mean())), -north])
    return points if np.isfinite(points).all() and np.ptp(points, axis=0).any() else None


def _fitted(points: Floats) -> tuple[Floats, float]:
    """On the page, with the page's height. Few nodes get less room."""
    room = np.array([_WIDTH, min(_TALLEST, 200 + 85 * len(points) ** 0.5)]) - 2 * _MARGIN
    span = np.ptp(points, axis=0)
    scale = 1 / max((span / room).max(), 1e-12)
    height = span[1] * scale + 2 * _MARGIN
    return (points - points.min(axis=0) - span / 2) * scale + (_WIDTH / 2, height / 2), height


def _draw_edges(picture: Element, points: Floats, edges: list[tuple[_Edges, int]], ends: Ints) -> dict[str, str]:
    """Parallel links bow apart. Of the unbuilt candidates between two nodes one is drawn, and only if it is alone."""
    pairs = list(map(tuple, ends.tolist()))
    joined = {pair for pair, (each, at) in zip(pairs, edges, strict=True) if not each.is_absent[at]}
    drawn = []
    for pair, (each, at) in zip(pairs, edges, strict=True):
        if not (each.is_absent[at] and each.is_candidate and pair in joined):
            drawn.append((pair, each, at))
            joined.add(pair)
    counts, seen, looks = Counter(pair for pair, _, _ in drawn), Counter[tuple](), {}
    for pair, each, at in sorted(
        drawn, key=lambda edge: (not edge[1].is_absent[edge[2]], np.nan_to_num(edge[1].loading[edge[2]]))
    ):
        start, end = (complex(*points[node]) for node in pair)
        bow = (seen[pair] - (counts[pair] - 1) / 2) * min(34, abs(end - start) / 3)
        middle = (start + end) / 2 + bow * 1j * (end - start) / (abs(end - start) or 1)
        shape = f"M{start.real:.1f} {start.imag:.1f}Q{middle.real:.1f} {middle.imag:.1f} {end.real:.1f} {end.imag:.1f}"
        seen[pair] += 1
        words, look = each.look(at)
        looks[words] = look
        if each.is_new[at]:
            picture.append(tag("path.edge.new", d=shape))
        line = tag(f"path.{look}", tag("title", each.hint(at)), d=shape)
        if look == "edge.unrated" and each.flow[at] >= 0:
            line.set("style", f"stroke-width:{1 + 5 * each.flow[at] / (np.nanmax(each.flow) or 1):.1f}")
        picture.append(line)
    return looks | ({"new": "edge.new"} if any(each.is_new[at] for _, each, at in drawn) else {})


def _building_sites(result: SavedResult, nodes: SavedAxis, links: set[SavedAxis]) -> Flags:
    sites = np.zeros(len(nodes), bool)
    for build in (each for each in result.with_role("build") if each.axes[0] not in links):
        for ref in (ref for ref in result.refs_of(build.axes[0]) if ref.target == nodes):
            places = ref.values[_are_built([build], len(ref.values))]
            sites[places[places >= 0]] = True
    return sites


def _draw_nodes(picture: Element, points: Floats, nodes: SavedAxis, sites: Flags) -> None:
    radius = float(np.clip(36 / len(nodes) ** 0.5, 0.9, 6))
    for label, (x, y), is_site in zip(map(str, nodes.labels), points.tolist(), sites.tolist(), strict=True):
        size = radius + 3.0 * is_site
        picture.append(tag("circle.node" + ".site" * is_site, tag("title", label), cx=x, cy=y, r=size))
        if len(nodes) <= _MOST_NAMED:
            picture.append(tag("text.middle.name" + ".tiny" * (len(nodes) > 50), label, x=x, y=y - size - 4))


def _most_loaded(edges: list[tuple[_Edges, int]]) -> Iterator[Element]:
    rated = [(each, at) for each, at in edges if each.loading[at] >= 0 and not each.is_absent[at]]
    rated.sort(key=lambda edge: -round(edge[0].loading[edge[1]], 4))
    if rows := [
        (each.name(at), each.route(at), round(100 * each.loading[at], 1), quantity(each.flow[at], each.unit, 4))
        for each, at in rated[:_MOST_LISTED]
    ]:
        yield tag("h3", "The most loaded")
        yield table_of_rows(("link", "between", "loading (%)", "highest flow"), rows)
