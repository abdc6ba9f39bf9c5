"""Ordered axes laid end to end along the foot of a chart, and cut into panes where they are too long for one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.data.saved import SavedAxis
from gridlang.model.arrays import Floats
from gridlang.report.page.markup import cut_short, tabs, tag
from gridlang.report.page.plot import LETTER_WIDTH, WIDE, Plot, Range, Size, shortened
from gridlang.report.text import figure

MOST_PANES = 24
_MOST_POINTS = 750
_MOST_HINTS = 100


def point_name(axes: Sequence[SavedAxis], point: int) -> str:
    """Such as `north, hour 3`: a label that is a text speaks for itself."""
    positions = np.unravel_index(point, [len(axis) for axis in axes]) if axes else ()
    return ", ".join(_label(axis, str(axis.labels[at])) for axis, at in zip(axes, positions, strict=True))


def _label(axis: SavedAxis, label: str) -> str:
    if label.replace(".", "").replace("-", "").isdigit():
        return f"{axis.name} {label}"
    return f"{axis.name}: {label}" if axis.outcomes else label


@dataclass(frozen=True)
class Timeline:
    """The points `place` of some flattened axes. `axes` are those that vary within it."""

    axes: tuple[SavedAxis, ...]
    place: slice
    title: str = ""

    def __len__(self) -> int:
        return self.place.stop - self.place.start

    @property
    def edges(self) -> Floats:
        return np.arange(len(self) + 1.0)

    def plot(self, title: str, up: Range, size: Size = WIDE) -> Plot:
        return self.labelled(Plot.of_figures(title, (0, len(self)), up, size))

    def labelled(self, plot: Plot) -> Plot:
        if not self.axes:
            return plot
        inner, outer = self.axes[-1], self.axes[:-1]
        groups, room = len(self) // len(inner), plot.right - plot.left
        labels, every = _fitting([str(label) for label in inner.labels], room / groups)
        # A label too near the end of its group would run into the first of the next.
        inside = np.arange(0, len(inner) - (every - 1) * (groups > 1), every)
        if len(inside) > 1 or groups == 1 or len(inner) == 1:
            shown = np.add.outer(np.arange(groups) * len(inner), inside).ravel()
            plot.label_across(shown + 0.5, [labels[at] for at in inside] * groups)
        if outer:
            while len(outer) > 1 and _fitting([point_name(outer, at) for at in range(groups)], room)[1] > 1:
                outer, groups = outer[:-1], groups // len(outer[-1])
            labels, every = _fitting([point_name(outer, group) for group in range(groups)], room)
            plot.label_across((np.arange(0, groups, every) + 0.5) * len(self) / groups, labels[::every], row=1)
            plot.rules("grid", np.arange(len(inner), len(self) if len(self) <= 60 * len(inner) else 0, len(inner)))
        else:
            plot.label_across([len(self) / 2], [inner.name], row=1)
        return plot

    def hint(self, plot: Plot, names: Sequence[str], values: Floats) -> None:
        """Each point's figures, for the pointer, unless the points are too narrow to aim at."""

        def text(point: int) -> str:
            figures = (f"{name}: {figure(value, 4)}" for name, value in zip(names, values[:, point], strict=True))
            return "\n".join([point_name(self.axes, point), *figures])

        if len(self) <= _MOST_HINTS:
            plot.hints(self.edges, map(text, range(len(self))))


def _fitting(labels: list[str], room: float) -> tuple[list[str], int]:
    """The labels cut short, and every how many of them there is room for."""
    labels = list(map(shortened, labels))
    return labels, math.ceil(len(labels) * (LETTER_WIDTH * max(map(len, labels)) + 12) / room)


def timelines(axes: tuple[SavedAxis, ...], longest: int = _MOST_POINTS) -> tuple[int, Callable[[int], Timeline]]:
    """How many panes there are, and each by its number. Outcomes, which come first, never share a pane."""
    cut = sum(bool(axis.outcomes) for axis in axes)
    while cut < len(axes) - 1 and math.prod(map(len, axes[cut:])) > longest:
        cut += 1
    # Many short periods share a pane, or a year of days would end in January.
    if cut and not axes[cut - 1].outcomes and len(axes[cut - 1]) > MOST_PANES:
        cut -= 2 * math.prod(map(len, axes[cut:])) <= longest
    outer, inner = axes[:cut], axes[cut:]
    size, stride = math.prod(map(len, inner)), math.prod(map(len, inner[1:]))
    pieces = math.ceil(size / (longest - longest % stride))
    length = math.ceil(size / stride / pieces)

    def timeline(number: int) -> Timeline:
        group, piece = divmod(number, pieces)
        title, start = point_name(outer, group), group * size + piece * length * stride
        if pieces == 1:
            return Timeline(inner, slice(start, start + size), title)
        axis = replace(inner[0], labels=inner[0].labels[piece * length :][:length])
        title = ", ".join(filter(None, [title, f"{axis.name} {axis.labels[0]} to {axis.labels[-1]}"]))
        return Timeline((axis, *inner[1:]), slice(start, start + len(axis) * stride), title)

    return math.prod(map(len, outer)) * pieces, timeline


def panes(axes: tuple[SavedAxis, ...], draw: Callable[[Timeline], Element], most: int = MOST_PANES) -> Element:
    count, timeline = timelines(axes)
    shown = [timeline(number) for number in range(min(count, most))]
    return tag("div", tabs([(each.title, draw(each)) for each in shown]), cut_short(most, count))
