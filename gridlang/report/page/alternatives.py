"""Alternatives as a page: a bar for each range, with a mark for each plan, and the plans side by side."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from xml.etree.ElementTree import Element

import numpy as np

from gridlang.analysis.alternatives.ranges import Range
from gridlang.model.arrays import Floats
from gridlang.report.alternatives import (
    ALONE,
    DIGITS,
    Findings,
    cautions,
    closing_words,
    doubt_text,
    end_text,
    headline,
    label_of,
    plan_figures,
    plan_rows,
)
from gridlang.report.page import page_html
from gridlang.report.page.comparison_charts import palette_of_reports, technologies_by_member
from gridlang.report.page.markup import Content, document, legend, note, prose, tag
from gridlang.report.page.plot import round_ticks, tick_labels
from gridlang.report.text import figure

_NEEDED, _CHOICE, _UNPROVED = "area", "band", "line.ink.dashed"
_BLUE, _GREY = "c0", "c11"
_WIDTH, _HEIGHT = 420, 20
_THINNEST = 1  # The outline of a thinner stretch would look like the mark of the best plan.


def alternatives_html(findings: Findings) -> str:
    if not findings.ranges:
        return page_html(findings.best)
    study = PurePath(findings.best.summary["study"]["path"] or "study").stem
    sections = {"Ranges": _ranges(findings), "Plans": _plans(findings)}
    return document(f"Alternatives for {study}", _answer(findings), sections)


def _answer(findings: Findings) -> Iterator[Content]:
    def card(name: str, text: str) -> Element:
        first, _, rest = text.replace(": ", " (", 1).partition(" (")
        return tag("div.card", tag("dt", name), tag("dd", first, tag("small", rest.removesuffix(")"))))

    yield tag("dl.cards", *(card(*each) for each in headline(findings)))
    if said := cautions(findings):
        yield tag("div.caution", tag("h3", "Read with care"), tag("ul", *(prose("li", each) for each in said)))


def _ranges(findings: Findings) -> Iterator[Content]:
    """Figures of one unit share a scale."""
    figures = np.transpose([plan_figures(findings, plan) for plan in findings.plans])
    names, by_unit = [plan.name for plan in findings.plans], dict[str, list[int]]()
    for at, each in enumerate(findings.ranges):
        by_unit.setdefault(str(each.measure.unit), []).append(at)
    colours = _colours(findings)
    plain = _GREY if any(colours) else _BLUE  # Beside technologies, blue would be taken for wind.
    keys = [
        ("in every plan", f"{_NEEDED}.{plain}"),
        ("in some plans", f"{_CHOICE}.{plain}"),
        ("not ruled out", _UNPROVED),
    ]
    yield legend([*keys, ("the best plan", "line.ink"), ("the other plans", "node")])
    body = tag("tbody")
    for rows in by_unit.values():
        ends = [end for at in rows for end in _ends(findings.ranges[at])[1:3]]
        known = [0.0, *figures[rows].ravel(), *(end for end in ends if math.isfinite(end))]
        beyond = 1.15 if any(math.isinf(end) for end in ends) else 1.0
        ticks = round_ticks(beyond * min(known), beyond * max(known), 4)
        body.extend(_row(findings.ranges[at], figures[at], names, ticks, colours[at] or plain) for at in rows)
        body.append(tag("tr", tag("td", colspan=2), tag("td", _axis(ticks)), tag("td", colspan=4)))
    head = [*(tag("th") for _ in range(3)), *(tag("th.number", each) for each in ("least", "best", "most")), tag("th")]
    yield tag("div.scroll", tag("table", tag("thead", tag("tr", *head)), body))
    yield note(ALONE)


def _colours(findings: Findings) -> list[str | None]:
    """For each range of a technology, or of a member that has one: its colour in the best plan's report."""
    palette = palette_of_reports([findings.best])
    members = {f"{owner}[{label}]": each for (owner, label), each in technologies_by_member(findings.best).items()}
    names = (members.get(each.measure.name, each.measure.name) for each in findings.ranges)
    return [palette.of([name])[0] if name in palette else None for name in names]


def _ends(each: Range) -> list[float]:
    """In rising order."""
    ends = (each.least.proved, each.least.found, each.most.found, each.most.proved)
    return [end / each.measure.unit.scale for end in ends]


def _row(each: Range, figures: Floats, names: Sequence[str], ticks: Floats, colour: str) -> Element:
    ends = end_text(each, each.least), figure(float(figures[0]), DIGITS), end_text(each, each.most)
    return tag(
        "tr",
        *(tag("td", text) for text in label_of(each)),
        tag("td", _bar(each, figures, names, ticks, colour), style="width:35%;min-width:240px;vertical-align:middle"),
        *(tag("td.number", text) for text in ends),
        tag("td", tag("span", each.verdict, style="white-space:nowrap"), note(doubt_text(each))),
    )


def _across(values: Sequence[float] | Floats, ticks: Floats) -> list[float]:
    places: list[float] = np.interp(values, (ticks[0], ticks[-1]), (4, _WIDTH - 20)).tolist()
    return places


def _bar(each: Range, figures: Floats, names: Sequence[str], ticks: Floats, colour: str) -> Element:
    zero, floor, least, most, ceiling = _across([0.0, *_ends(each)], ticks)
    svg = tag("svg.chart", viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=" ".join(label_of(each)))
    svg.extend(tag("path.grid", d=f"M{x:.1f} 0V{_HEIGHT}") for x in _across(ticks, ticks))
    stretches = [(_NEEDED, zero, floor), (_UNPROVED, floor, least), (_CHOICE, least, most), (_UNPROVED, most, ceiling)]
    for look, left, right in stretches:
        if right - left > (_THINNEST if look == _UNPROVED else 0):
            svg.append(tag(f"rect.{look}.{colour}", x=left, y=3, width=right - left, height=_HEIGHT - 6))
    best, *others = _across(figures, ticks)
    for name, x, value in zip(names[1:], others, figures[1:].tolist(), strict=True):
        svg.append(tag("circle.node", tag("title", f"{name}: {figure(value, DIGITS)}"), cx=x, cy=_HEIGHT / 2, r=3))
    svg.append(tag("path.line.ink", d=f"M{best:.1f} 0V{_HEIGHT}"))
    return svg


def _axis(ticks: Floats) -> Element:
    labels = zip(tick_labels(ticks), _across(ticks, ticks), strict=True)
    return tag(
        "svg.chart", *(tag("text.middle", text, x=x, y=11) for text, x in labels), viewBox=f"0 0 {_WIDTH} {_HEIGHT}"
    )


def _plans(findings: Findings) -> Iterator[Content]:
    def line(cell: str, texts: Sequence[str]) -> Element:
        return tag("tr", *(tag(cell + ".number" * (at > 1), text) for at, text in enumerate(texts)))

    if len(findings.plans) > 1:
        head, *rows = plan_rows(findings)
        whole = tag("table", tag("thead", line("th", head)), tag("tbody", *(line("td", row) for row in rows)))
        yield tag("div.scroll", whole)
    yield note(closing_words(findings))
