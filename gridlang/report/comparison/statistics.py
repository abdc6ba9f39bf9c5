"""The plans' statistics, row against row."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from gridlang.data.saved import SavedResult
from gridlang.report.comparison.rows import Figure, Rows, lined_up
from gridlang.report.records import row_records

STATISTICS = "statistics"

_LABELS = ("technology", "zone", "stage", "scenario")
_TITLED = re.compile(r"(.*?) \((.*)\)")


def statistics(results: Sequence[SavedResult]) -> Rows:
    return lined_up([list(_figures(result)) for result in results])


def _figures(result: SavedResult) -> Iterator[Figure]:
    columns = result.extras.get(STATISTICS, {})
    records = row_records(columns)
    for header in (header for header in columns if header not in _LABELS):
        name, unit = found.groups() if (found := _TITLED.fullmatch(header)) else (header, "")
        for record in (record for record in records if not isinstance(record[header], str)):
            labels = {key: "" if record.get(key) is None else record[key] for key in _LABELS}
            yield {"name": name, **labels}, unit, record[header]
