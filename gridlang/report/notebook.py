"""A program or a result as a few short tables, for a notebook."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, tostring

from gridlang.data.saved import Columns, SavedResult
from gridlang.errors import Diagnostic
from gridlang.report.inspection import Outline
from gridlang.report.page.markup import Content, prose, table, tag
from gridlang.report.plan import are_means, built_tables
from gridlang.report.summary import few_decisions, heading, headline, other_tables
from gridlang.report.text import counted, quantity, titled

MOST_ROWS = 12


def program_html(file: str, outline: Outline, warnings: Sequence[Diagnostic]) -> str:
    decisions = {key: [each[key] for each in outline.decisions] for key in ("name", "variables", "integers")}
    requirements = {key: [each[key] for each in outline.requirements] for key in ("name", "rows", "cones")}
    return _html(
        tag("p", tag("strong", file), tag("br"), outline.headline),
        _sentences([each.message for each in warnings]),
        *_short("Variables", decisions),
        *_short("Requirements", requirements),
    )


def result_html(result: SavedResult, notes: Sequence[str]) -> str:
    """The notes come before the figures that they qualify, and none is left out."""
    summary, parts = result.summary, result.summary["parts"]
    facts = (tag("tr", tag("th", name), tag("td", text)) for name, text in headline(summary))
    shown = [*result.with_role("report"), *few_decisions(result)]
    figures = [
        quantity(each.shown[0], each.unit) if len(each.values) == 1 else counted(len(each.values), "figure")
        for each in shown
    ]
    tables: list[tuple[str, Columns]] = []
    if len(parts) > 1:
        tables.append(("Objective by part", {"part": list(parts), titled("value", summary["unit"]): [*parts.values()]}))
    tables += [("Built, on average" if are_means(result) else "Built", each) for each in built_tables(result)]
    tables.append(("Figures", {"name": [each.name for each in shown], "value": figures}))
    if summary["objective"] is None:
        tables += [(heading(name), columns) for name, columns in other_tables(result).items()]
    return _html(tag("table", *facts), _sentences(notes), *(part for each in tables for part in _short(*each)))


def _short(title: str, columns: Columns) -> Iterator[Element]:
    if length := max(map(len, columns.values()), default=0):
        yield tag("p", tag("strong", title), f" (the first {MOST_ROWS} of {length:,})" if length > MOST_ROWS else None)
        yield table({header: column[:MOST_ROWS] for header, column in columns.items()})


def _sentences(sentences: Sequence[str]) -> Element | None:
    return tag("ul", *(prose("li", each) for each in sentences)) if sentences else None


def _html(*contents: Content) -> str:
    # The classes keep MathJax from reading a label between two dollar signs as a formula.
    return tostring(tag("div.tex2jax_ignore.mathjax_ignore", *contents), "unicode", method="html")
