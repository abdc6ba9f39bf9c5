"""Names that a study's tables give back as they were written."""

from __future__ import annotations

import re
from collections.abc import Iterable

from gridlang.data.numerals import is_number
from gridlang.data.reading import ReadOptions, parse_text
from gridlang.data.table import Table
from gridlang.elaborate.expressions.indexing import spelled
from gridlang.errors import GridError, Span
from gridlang.report.spreadsheet import csv_bytes

_UNFIT_FOR_TEXT = re.compile(r'["{}]')


def labels_for(names: Iterable[object], taken: Iterable[str] = ()) -> list[str]:
    """Each name as it is, unless a table would read it as another, or a study could not quote it."""
    texts = [str(name) for name in names]
    used = set(taken)
    kept = {text for text in texts if text not in used and _survives(text)}
    used |= kept
    labels = []
    for text in texts:
        labels.append(text if text in kept else distinct(_plain(text), used))
        kept.discard(text)
    return labels


def distinct(name: str, used: set[str]) -> str:
    found = next(each for each in (name, *(f"{name}_{n}" for n in range(2, len(used) + 3))) if each not in used)
    used.add(found)
    return found


def identifier(text: str) -> str:
    word = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:60]
    return word if word[:1].isalpha() else f"n_{word}"


def fit_headers(labels: list[str], reserved: Iterable[str], others: Iterable[str]) -> bool:
    """Whether a wide table would be read rightly: no header may pass for a name among `reserved` or `others`."""
    table = _read_back({"hour": [1], **{label: [1] for label in labels}})
    try:
        return (
            table is not None
            and [(each.name, each.unit) for each in table.columns[1:]] == [(label, None) for label in labels]
            and not any(table.find(name) for name in (*others, *(name for name in reserved if name != "hour")))
            and not any(label.casefold() == "hour" for label in labels)
        )
    except GridError:
        return False


def _plain(text: str) -> str:
    word = re.sub(r"\W+", "_", text).strip("_")
    return word if _survives(word) else identifier(f"n {text}")


def _survives(text: str) -> bool:
    # A name such as `1,5` would also make the table's other numbers seem to have a decimal comma.
    if not text or not text.isprintable() or _UNFIT_FOR_TEXT.search(text) or (is_number(text) and not text.isdigit()):
        return False
    table = _read_back({"name": [text], "bus": ["b"]})
    try:
        return table is not None and [spelled(label) for label in table.columns[0].labels()] == [text]
    except GridError:
        return False


def _read_back(columns: dict[str, list]) -> Table | None:
    try:
        return parse_text(csv_bytes(columns).decode(), ReadOptions(), Span("name"))
    except GridError:
        return None
