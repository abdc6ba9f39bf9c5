"""The network as a picture, with its loading and what is new."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult
from gridlang.model.arrays import Flags, Floats
from gridlang.report.page.layout import positions
from gridlang.report.page.links import Link, building_sites, links_by_nodes
from gridlang.report.page.markup import Content, legend, note, table_of_rows, tabs, tag
from gridlang.report.text import percent, quantity

_WIDTH, _TALLEST, _MARGIN = 960, 680, 44
_MOST_NAMED = 130
_MOST_LISTED = 10
_COORDINATES = ("longitude", "latitude")
_LOADINGS = (0.5, 0.8, 0.99)
_LOOKS = {
    "edge.load0": "below 50%",
    "edge.load1": "50 to 80%",
    "edge.load2": "80 to 99%",
    "edge.load3": "at its limit",
    "edge.unrated": "no limit known",
    "edge.off": "switched off",
    "edge.unbuilt": "not built",
    "edge.new": "new",
    "node.site": "something is built here",
}


def networks(result: SavedResult) -> Iterator[Content]:
    if result.with_role("variable") and (found := links_by_nodes(result)):
        yield tabs([(nodes.name * (len(found) > 1), _network(result, nodes, links)) for nodes, links in found.items()])


def _network(result: SavedResult, nodes: SavedAxis, links: list[Link]) -> Element:
    mapped = _coordinates(result, nodes)
    points, height = _fitted(_laid_out(nodes, links) if mapped is None else mapped)
    marks = [*_lines(points, nodes, links), *_dots(points, nodes, building_sites(result, nodes))]
    picture = tag("svg.network" + (".dense" if len(nodes) > _MOST_NAMED else ""), *marks, role="img")
    picture.attrib |= {"viewBox": f"0 0 {_WIDTH} {height:.0f}", "aria-label": f"A network of {len(nodes):,} nodes"}
    used = {mark.get("class", "").replace(" ", ".") for mark in marks}
    key = legend((words, look) for look, words in _LOOKS.items() if look in used)
    remarks = {
        "Colour is the highest loading, at any time and in any outcome that the result holds.": any(
            link.loading >= 0 for link in links
        ),
        "A grey link is as wide as its flow.": any(mark.get("style") for mark in marks),
        "The drawing shows what is joined, and is not a map.": mapped is None,
    }
    about = note(" ".join(remark for remark, is_due in remarks.items() if is_due))
    return tag("div", picture, key, about, *_most_loaded(nodes, links))


def _laid_out(nodes: SavedAxis, links: list[Link]) -> Floats:
    """Links that are not there would pull the drawing into a knot, where they are many."""
    there = [link for link in links if not link.is_absent]
    shaping = there if len(links) - len(there) > len(nodes) else links
    return positions(len(nodes), *np.array([link.ends for link in shaping], np.int64).reshape(-1, 2).T)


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


def _lines(points: Floats, nodes: SavedAxis, links: list[Link]) -> Iterator[Element]:
    """The most loaded lie on top."""
    widest = max((link.flow for link in links if link.flow > 0), default=1)
    curves = sorted(_curves(points, links), key=lambda each: (not each[0].is_absent, np.nan_to_num(each[0].loading)))
    for link, curve in curves:
        if link.state == "new":
            yield tag("path.edge.new", d=curve)
        figures = ([quantity(link.flow, link.unit, 4)] if link.flow >= 0 else []) + (
            [percent(link.loading)] if link.loading >= 0 else []
        )
        hint = tag("title", ", ".join([f"{link.name}: {_route(nodes, link)}", *figures]))
        line = tag(f"path.{_look(link)}", hint, d=curve)
        if _look(link) == "edge.unrated" and link.flow >= 0:
            line.set("style", f"stroke-width:{1 + 5 * link.flow / widest:.1f}")
        yield line


def _curves(points: Floats, links: list[Link]) -> Iterator[tuple[Link, str]]:
    """Parallel links bow apart. Candidates that are not built show only where nothing else does, and then as one."""
    corridors = defaultdict(list)
    for link in links:
        corridors[min(link.ends), max(link.ends)].append(link)
    for ends, parallel in corridors.items():
        shown = [link for link in parallel if link.state != "not built"] or parallel[:1]
        start, end = (complex(*points[node]) for node in ends)
        aside = 1j * (end - start) / max(abs(end - start) / 34, 3)
        for number, link in enumerate(shown):
            middle = (start + end) / 2 + (number - (len(shown) - 1) / 2) * aside
            yield link, "M{}Q{} {}".format(*(f"{each.real:.1f} {each.imag:.1f}" for each in (start, middle, end)))


def _look(link: Link) -> str:
    if link.is_absent:
        return "edge.unbuilt" if link.state == "not built" else "edge.off"
    return f"edge.load{sum(link.loading >= each for each in _LOADINGS)}" if link.loading >= 0 else "edge.unrated"


def _dots(points: Floats, nodes: SavedAxis, sites: Flags) -> Iterator[Element]:
    radius = float(np.clip(36 / len(nodes) ** 0.5, 0.9, 6))
    for label, (x, y), is_site in zip(map(str, nodes.labels), points.tolist(), sites.tolist(), strict=True):
        size = radius + 3.0 * is_site
        yield tag("circle.node" + (".site" if is_site else ""), tag("title", label), cx=x, cy=y, r=size)
        if len(nodes) <= _MOST_NAMED:
            yield tag("text.middle.name" + (".tiny" if len(nodes) > 50 else ""), label, x=x, y=y - size - 4)


def _route(nodes: SavedAxis, link: Link) -> str:
    return " – ".join(str(nodes.labels[end]) for end in link.ends)


def _most_loaded(nodes: SavedAxis, links: list[Link]) -> Iterator[Element]:
    rated = [link for link in links if link.loading >= 0 and not link.is_absent]
    rated.sort(key=lambda link: -round(link.loading, 4))
    if rows := [
        (link.name, _route(nodes, link), round(100 * link.loading, 1), quantity(link.flow, link.unit, 4))
        for link in rated[:_MOST_LISTED]
    ]:
        yield tag("h3", "The most loaded")
        yield table_of_rows(("link", "between", "loading (%)", "highest flow"), rows)
