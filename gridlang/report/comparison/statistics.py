"""The plans' statistics, row against row."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gridlang.data.saved import SavedResult
from gridlang.report.comparison.rows import Figure, Rows, lined_up
from gridlang.report.comparison.units import is_amount
from gridlang.report.records import row_records

STATISTICS = "statistics"

_STAGE = "stage"
_TITLED = re.compile(r"(.*?) \((.*)\)")


def statistics(results: Sequence[SavedResult]) -> Rows:
    return lined_up([list(_figures(result)) for result in results])


def by_technology(results: Sequence[SavedResult]) -> Rows:
    """Amounts summed over the zones. A sum is blank if one of its figures is."""

    def sums(result: SavedResult) -> Iterator[Figure]:
        groups: dict[tuple, list] = {}
        for labels, unit, value in (figure for figure in _figures(result) if is_amount(figure[1])):
            groups.setdefault((unit, *{**labels, "zone": ""}.items()), []).append(value)
        for (unit, *pairs), values in groups.items():
            yield dict(pairs), unit, None if None in values else sum(values)

    return lined_up([list(sums(result)) for result in results])


def without_sole_stage(rows: Rows) -> Rows:
    """If all rows are of one stage, its label tells a reader nothing."""
    if len({row.labels[_STAGE] for row in rows} - {""}) > 1:
        return rows
    return [replace(row, labels={**row.labels, _STAGE: ""}) for row in rows]


def _figures(result: SavedResult) -> Iterator[Figure]:
    """The table has its labels, then the stage, and then its figures. A study's own labels are joined to the zone."""
    headers = list(result.extras.get(STATISTICS, ()))
    if _STAGE not in headers[1:]:
        return
    records, stage = row_records(result.extras[STATISTICS]), headers.index(_STAGE)
    for header in headers[stage + 1 :]:
        name, unit = found.groups() if (found := _TITLED.fullmatch(header)) else (header, "")
        for record in records:
            technology, *others = (str(record[key]) for key in headers[:stage])
            zone = ", ".join(others) if any(others) else ""
            yield {"name": name, "technology": technology, "zone": zone, _STAGE: record[_STAGE]}, unit, record[header]
