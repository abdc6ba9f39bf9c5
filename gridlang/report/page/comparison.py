"""A comparison as a page: the answer first, and then each table below its charts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from xml.etree.ElementTree import Element

from gridlang.report.comparison import HEADINGS, INPUTS, STATISTICS_TABLES, SideBySide
from gridlang.report.comparison.output import SAME_INPUTS, most_different, written
from gridlang.report.comparison.rows import Rows, by_name
from gridlang.report.comparison.statistics import without_sole_stage
from gridlang.report.page.comparison_charts import MOST_CHARTS, comparison_charts
from gridlang.report.page.markup import MOST_ROWS, Content, document, note, prose, tabs, tag
from gridlang.report.text import percent, quantity, titled

_ROWS_IN_VIEW = 24
_NO_TOTAL = "A bar of capacity or energy is no total: lines, stores and converters pass on what the plants give."


def comparison_html(comparison: SideBySide) -> str:
    titles, tables = comparison.titles, comparison.tables
    charts = comparison_charts(comparison)

    def section(name: str) -> Iterator[Content]:
        rows, panes = tables[name], charts.get(name, [])
        if rows and name in STATISTICS_TABLES:
            yield _by_figure(without_sole_stage(rows), titles, dict(panes))
            yield note(_NO_TOTAL * bool(panes))
        elif rows:
            yield from [chart for _, chart in panes] if name == "parts" or len(panes) < 2 else [tabs(panes)]
            yield note(f"At most {MOST_CHARTS} charts are drawn." * (len(panes) == MOST_CHARTS))
            yield _table(rows, titles)

    def inputs() -> Iterator[Content]:
        yield note(SAME_INPUTS * comparison.has_same_inputs)
        for name in (name for name in INPUTS if tables[name]):
            shown = _table(tables[name], titles)
            if name == "derived":
                yield tag("details", tag("summary.note", f"{HEADINGS[name]} ({len(tables[name]):,})"), shown)
            else:
                yield from (tag("h3", HEADINGS[name]), shown)

    sections: dict[str, Iterable[Content]] = {HEADINGS[name]: section(name) for name in ("cost", "parts")}
    sections["Inputs"] = inputs()
    sections |= {HEADINGS[name]: section(name) for name in tables if name not in ("cost", "parts", *INPUTS)}
    return document(f"{len(titles)} plans compared", _answer(comparison), sections)


def _answer(comparison: SideBySide) -> Iterator[Content]:
    """A card for each plan. It leads with the true cost, if the plan has one."""
    cards = []
    for number, (title, result) in enumerate(comparison.plans.items()):
        status, gap = result.summary["status"], result.summary["gap"]
        figures = [
            (row.labels["name"], quantity(value, row.unit, 7))
            for row in comparison.tables["cost"]
            if (value := row.rounded().values[number]) is not None and "less" not in row.labels["name"]
        ]
        (name, lead), *others = figures or [("", "no plan")]
        lines = [
            name,
            *(f"{name} {text}" for name, text in others),
            status + f", gap {percent(gap)}" * (gap is not None),
        ]
        body = tag("dd", lead, *(tag("small", line) for line in lines))
        head = tag("dt", title, style="overflow-wrap:anywhere")
        cards.append(tag("div.card" if status == "optimal" else "div.card.doubtful", head, body))
    yield tag("dl.cards", *cards)
    if comparison.findings:
        yield tag("ul.notes", *(prose("li", each) for each in comparison.findings))
    if comparison.cautions:
        listed = tag("ul", *(prose("li", each) for each in comparison.cautions))
        yield tag("div.caution", tag("h3", "Read with care"), listed)


def _table(rows: Rows, titles: Sequence[str]) -> Element:
    has_figures = bool(rows[0].differences)
    shown = most_different(rows, MOST_ROWS) if has_figures else rows[:MOST_ROWS]
    (headers, *lines), figures = written(shown, titles)

    def line(kind: str, cells: Iterable[str]) -> Element:
        return tag("tr", *(tag(kind + ".number" * (at in figures), cell) for at, cell in enumerate(cells)))

    body = tag("tbody", *(line("td", cells) for cells in lines))
    whole = tag(
        "div.scroll" + ".long" * (len(shown) > _ROWS_IN_VIEW), tag("table", tag("thead", line("th", headers)), body)
    )
    which = "that differ most" if has_figures else "that come first"
    cut = f"Of {len(rows):,} rows, these are the {len(shown):,} {which}. A workbook holds them all."
    return tag("div", whole, note(cut * (len(shown) < len(rows))))


def _by_figure(rows: Rows, titles: Sequence[str], charts: dict[str, Element]) -> Element:
    """A tab for each statistic, with its chart if it has one."""
    groups = {titled(*key): group for key, group in by_name(rows).items()}
    return tabs([(title, tag("div", charts.get(title), _table(group, titles))) for title, group in groups.items()])
