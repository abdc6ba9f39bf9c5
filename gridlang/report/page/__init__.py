"""A result as one HTML page that needs no script and no other file. A section with nothing to show is left out."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from importlib import resources
from pathlib import PurePath
from xml.etree.ElementTree import Element

from gridlang.data.saved import FORMAT, SavedResult
from gridlang.report.page import builds, network, operation, overview, uncertainty, workings
from gridlang.report.page.markup import Content, document, table, tag
from gridlang.report.summary import heading, other_tables

_Sections = dict[str, Callable[[SavedResult], Iterable[Content]]]

_FINDINGS: _Sections = {
    "Objective by part": overview.parts,
    "What is built": builds.built,
    "Decision tree": builds.tree,
    "Out of sample": uncertainty.evaluation,
    "Dispatch": operation.dispatch,
    "Prices": operation.prices,
    "Network": network.networks,
    "Response to uncertainty": uncertainty.bands,
    "Reports": operation.reports,
}
_DETAILS: _Sections = {
    "Decisions": operation.decisions,
    "Convergence": workings.convergence,
    "Reformulations": workings.reformulations,
    "Inputs": workings.inputs,
}


def page_html(result: SavedResult) -> str:
    study = PurePath(result.summary["study"]["path"] or "study")
    title = study.stem if study.stem != "study" else study.parent.name or "Study"
    sections, links = [], []
    for number, (name, contents) in enumerate(_sections(result)):
        sections.append(tag("section", tag("h2", name), *contents, id=f"section{number}"))
        links.append(tag("a", name, href=f"#section{number}"))
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="generator", content=FORMAT),
        tag("meta", http_equiv="Content-Security-Policy", content="default-src 'none'; style-src 'unsafe-inline'"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", (resources.files(__name__) / "style.css").read_text(encoding="utf-8")),
    )
    top = tag("header", tag("h1", title), *overview.answer(result))
    return document(tag("html", head, tag("body", tag("nav", *links), tag("main", top, *sections)), lang="en"))


def _sections(result: SavedResult) -> Iterator[tuple[str, list[Element | str]]]:
    def drawn(sections: _Sections) -> Iterator[tuple[str, list[Element | str]]]:
        for name, draw in sections.items():
            if contents := [each for each in draw(result) if each is not None]:
                yield name, contents

    yield from drawn(_FINDINGS)
    for name, columns in other_tables(result).items():
        if any(map(len, columns.values())):
            yield heading(name), [table(columns)]
    yield from drawn(_DETAILS)
