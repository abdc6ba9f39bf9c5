"""One SVG chart: its scales, its ticks, and marks in the data's own coordinates."""

from __future__ import annotations

import math
from collections.abc import Iterable
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from gridlang.model.arrays import Floats
from gridlang.report.page.markup import tag
from gridlang.report.text import figure

WIDE, NARROW = (960, 320), (470, 230)
COLOURS = 12  # Those that are easy to tell apart: the style sheet's classes c0 to c11.
LETTER_WIDTH = 7
_TOP, _RIGHT, _BOTTOM, _ROW = 26, 16, 46, 18
_LONGEST_TICK = 24

Range = tuple[float, float]
Size = tuple[int, int]


def shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_TICK else label[: _LONGEST_TICK - 1] + "…"


def colour(number: int) -> str:
    return f"c{number % COLOURS}"


def round_ticks(low: float, high: float, count: int = 5) -> Floats:
    """Round figures that span the range."""
    if (size := max(abs(low), abs(high))) < 1e-15:
        low, high = 0.0, 1.0
    elif high - low <= 1e-6 * size:
        low, high = low - size / 10, high + size / 10
    power = 10.0 ** math.floor(math.log10((high - low) / count))
    step = next(power * each for each in (1, 2, 2.5, 5, 10, 20) if power * each * count >= high - low)
    return np.arange(math.floor(low / step + 1e-4), math.ceil(high / step - 1e-4) + 1, dtype=float) * step


def tick_labels(ticks: Floats) -> list[str]:
    power = int(np.clip(math.log10(np.abs(ticks).max()) // 3, 0, 4))
    suffix = ("", "", " M", " bn", " tn")[power]
    return [figure(tick / 1000**power, 8) + suffix if suffix and tick else figure(tick, 8) for tick in ticks.tolist()]


def extent(*arrays: ArrayLike) -> tuple[float, float]:
    values = np.concatenate([np.ravel(each) for each in arrays])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)


class Plot:
    def __init__(self, title: str, across: Range, up: Range, ticks: Iterable[tuple[float, str]], size: Size) -> None:
        (places, labels), (width, height) = zip(*ticks, strict=True), size
        self.left, self.right = max(52, 14 + LETTER_WIDTH * max(map(len, labels))), width - _RIGHT
        self.bottom = height - _BOTTOM
        self._across, self._up = across, up
        self.svg = tag("svg.chart", viewBox=f"0 0 {width} {height}", role="img", aria_label=title)
        self.svg.append(tag("text.caption", title, x=0, y=12))
        for label, y in zip(labels, self._y(places).tolist(), strict=True):
            self.svg.append(tag("path.grid", d=f"M{self.left} {y:.1f}H{self.right}"))
            self.svg.append(tag("text.end", label, x=self.left - 8, y=y + 4))

    @staticmethod
    def of_figures(title: str, across: Range, up: Range, size: Size = WIDE) -> Plot:
        ticks = round_ticks(*up)
        return Plot(title, across, (ticks[0], ticks[-1]), zip(ticks, tick_labels(ticks), strict=True), size)

    @staticmethod
    def of_rows(title: str, length: int, names: list[str]) -> Plot:
        """The first name is at the top, and the last lies between the heights 0 and 1."""
        ticks = ((level + 0.5, shortened(name)) for level, name in enumerate(reversed(names)))
        return Plot(title, (0, length), (0, len(names)), ticks, (WIDE[0], _TOP + _BOTTOM + _ROW * len(names)))

    def _x(self, values: ArrayLike) -> Floats:
        return np.interp(np.asarray(values, float), self._across, (self.left, self.right))

    def _y(self, values: ArrayLike) -> Floats:
        return np.interp(np.asarray(values, float), self._up, (self.bottom, _TOP))

    def label_across(self, places: ArrayLike, labels: Iterable[str], row: int = 0) -> None:
        for x, label in zip(self._x(places).tolist(), labels, strict=True):
            self.svg.append(tag("text.middle", label, x=x, y=self.bottom + 17 + 18 * row))

    def number_across(self, ticks: Floats, title: str) -> None:
        self.label_across(ticks, tick_labels(ticks))
        self.label_across([sum(self._across) / 2], [title], row=1)

    def rules(self, look: str, places: ArrayLike) -> None:
        self._path(look, "".join(f"M{x:.1f} {_TOP}V{self.bottom}" for x in self._x(places)))

    def steps(self, look: str, edges: Floats, values: Floats, title: str = "") -> None:
        """Value i holds from edge i to edge i + 1."""
        self._path(look, "".join(f"M{self._stairs(*run)}" for run in _runs(edges, values)), title)

    def between(self, look: str, edges: Floats, low: Floats, high: Floats, title: str = "") -> None:
        shapes = (
            f"M{self._stairs(at, top)}L{self._stairs(at[::-1], base[::-1])}z"
            for at, top, base in _runs(edges, high, low)
        )
        self._path(look, "".join(shapes), title)

    def boxes(self, look: str, left: Floats, right: Floats, low: ArrayLike, high: ArrayLike) -> None:
        corners = np.broadcast_arrays(self._x(left), self._x(right), self._y(low), self._y(high))
        shapes = (
            f"M{a:.1f} {c:.1f}H{b:.1f}V{d:.1f}H{a:.1f}z" for a, b, c, d in np.transpose(corners) if abs(c - d) > 0
        )
        self._path(look, "".join(shapes))

    def curve(self, colour: str, across: Floats, up: Floats, titles: list[str]) -> None:
        """Dots, joined where neighbours both have a figure."""
        dots = list(zip(self._x(across).tolist(), self._y(up).tolist(), strict=True))
        moves = np.where(np.isnan(np.append(np.nan, up[:-1])), "M", "L")
        known = np.flatnonzero(~np.isnan(up))
        self._path(f"line.{colour}", "".join(f"{moves[at]}{dots[at][0]:.1f} {dots[at][1]:.1f}" for at in known))
        for at in known:
            self.svg.append(tag(f"circle.area.{colour}", tag("title", titles[at]), cx=dots[at][0], cy=dots[at][1], r=4))

    def hints(self, edges: Floats, texts: Iterable[str]) -> None:
        """What the pointer shows over each stretch."""
        xs = self._x(edges).tolist()
        for left, right, text in zip(xs[:-1], xs[1:], texts, strict=True):
            place = {"x": left, "y": _TOP, "width": right - left, "height": self.bottom - _TOP}
            self.svg.append(tag("rect.hint", tag("title", text), **place))

    def _stairs(self, edges: Floats, values: Floats) -> str:
        xs, ys = self._x(edges), self._y(values).round(1)
        turns = np.flatnonzero(np.diff(ys)) + 1
        moves = "".join(f"H{x:.1f}V{y:g}" for x, y in zip(xs[turns], ys[turns], strict=True))
        return f"{xs[0]:.1f} {ys[0]:g}{moves}H{xs[-1]:.1f}"

    def _path(self, look: str, shape: str, title: str = "") -> None:
        if shape:
            self.svg.append(tag(f"path.{look}", tag("title", title) if title else None, d=shape))


def _runs(edges: Floats, *series: Floats) -> Iterable[tuple[Floats, ...]]:
    """The stretches in which every series has values."""
    known = np.pad(np.isfinite(series).all(axis=0), 1)
    for start, stop in np.flatnonzero(known[1:] != known[:-1]).reshape(-1, 2):
        yield edges[start : stop + 1], *(each[start:stop] for each in series)


def size_for(count: int) -> Size:
    """Of so many charts side by side."""
    return NARROW if count > 1 else WIDE


def side_by_side(charts: Iterable[Element]) -> Element:
    return tag("div.pairs", *charts)
