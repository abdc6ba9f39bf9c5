"""A result as one HTML page that needs no script and no other file. A section with nothing to show is left out."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import PurePath

from gridlang.data.saved import SavedResult
from gridlang.report.page import (
    builds,
    durations,
    network,
    operation,
    overview,
    replay,
    statistics,
    storage,
    uncertainty,
    workings,
)
from gridlang.report.page.markup import Content, document, table
from gridlang.report.summary import heading, other_tables

_Sections = dict[str, Callable[[SavedResult], Iterable[Content]]]

_FINDINGS: _Sections = {
    "On the whole series": replay.replayed,
    "Objective by part": overview.parts,
    "What is built": builds.built,
    "Decision tree": builds.tree,
    "Out of sample": uncertainty.evaluation,
    "Statistics": statistics.statistics,
    "Dispatch": operation.dispatch,
    "Prices": operation.prices,
    "Duration curves": durations.duration_curves,
    "Storage": storage.levels,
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
    sections = {name: list(draw(result)) for name, draw in _FINDINGS.items()}
    for name, columns in other_tables(result).items():
        if any(map(len, columns.values())):
            sections[heading(name)] = [*sections.get(heading(name), ()), table(columns)]
    details = {name: [*draw(result), *sections.pop(name, ())] for name, draw in _DETAILS.items()}
    return document(title, overview.answer(result), sections | details)
