"""Diagnostics, rewrites and tables as the records of a JSON document."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from gridlang.data.saved import Columns, SavedResult, as_json, plain
from gridlang.errors import Diagnostic
from gridlang.model.model import Record

_ONLY_SAVED = ("format", "study", "history", "reformulations")


def diagnostic_record(diagnostic: Diagnostic) -> dict[str, Any]:
    span = diagnostic.span
    return {
        "severity": diagnostic.severity,
        "message": diagnostic.message,
        "hint": diagnostic.hint,
        "file": span.file,
        "line": span.line,
        "column": span.column,
        "length": span.length,
        "related": [diagnostic_record(each) for each in diagnostic.related],
    }


def rewrite_record(record: Record) -> dict[str, Any]:
    origin = record.origin
    return {
        "rule": record.rule,
        "name": origin.name,
        "file": origin.span.file,
        "line": origin.span.line,
        "effect": record.effect,
        "detail": record.detail,
        "count": len(origin),
    }


def row_records(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(plain, columns.values()), strict=True)]


def without_blanks(columns: Columns) -> Columns:
    """Only the columns that hold something."""
    return {name: column for name, column in columns.items() if any(plain(cell) not in ("", None) for cell in column)}


def diagnostics_json(diagnostics: Iterable[Diagnostic]) -> str:
    return as_json({"diagnostics": [diagnostic_record(each) for each in diagnostics]})


def result_json(result: SavedResult) -> str:
    """What only a saved result needs is left out."""
    summary = {key: value for key, value in result.summary.items() if key not in _ONLY_SAVED}
    return as_json(summary | {"tables": {name: row_records(columns) for name, columns in result.extras.items()}})
