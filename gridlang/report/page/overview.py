"""The answer, what qualifies it, and the objective by part."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from gridlang.data.saved import SavedResult
from gridlang.report.page.markup import Content, bars, prose, tag
from gridlang.report.summary import headline, warning_lines
from gridlang.report.text import percent, quantity


def answer(result: SavedResult) -> Iterator[Content]:
    summary = result.summary
    cards = [_card(name, text) for name, text in headline(summary)]
    cards[0].set("class", "card good" if summary["status"] == "optimal" else "card doubtful")
    yield tag("dl.cards", *cards)
    if cautions := [*summary["caveats"], *warning_lines(summary)]:
        yield tag("div.caution", tag("h3", "Read with care"), tag("ul", *(prose("li", each) for each in cautions)))
    if scalars := [table for table in result.with_role("report") if not table.axes and len(table.values)]:
        yield tag("dl.cards.small", *(_card(table.name, quantity(table.shown[0], table.unit)) for table in scalars))
    if summary["notes"]:
        yield tag("ul.notes", *(prose("li", each) for each in summary["notes"]))


def _card(name: str, text: str) -> Element:
    """What follows the figure or the first word is set small."""
    ends = [at for at in (text.find(" ("), text.find(": "), text.find(", ")) if at > 0]
    end = min(ends, default=len(text))
    return tag("div.card", tag("dt", name), tag("dd", text[:end], tag("small", text[end:].lstrip(":, "))))


def parts(result: SavedResult) -> Iterator[Content]:
    summary = result.summary
    figures, unit = summary["parts"], summary["unit"]
    if len(figures) < 2:
        return
    whole = sum(figures.values())
    has_shares = whole > 0 and min(figures.values()) >= -1e-9 * whole

    def caption(part: float) -> str:
        part = part if abs(part) > 1e-9 * abs(whole) else 0
        return quantity(part, unit) + (f" · {percent(part / whole)}" if has_shares else "")

    chart = bars((name, part, caption(part)) for name, part in sorted(figures.items(), key=lambda each: -each[1]))
    total = tag("td.number", quantity(summary["objective"], unit))
    chart.append(tag("tr.total", tag("td", "total"), tag("td"), total))
    yield chart
