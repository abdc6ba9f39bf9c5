"""A row holds one figure of every plan, in one unit."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gridlang.data.saved import Columns
from gridlang.report.comparison.units import unit_of

Labels = Mapping[str, Any]
Figure = tuple[Labels, str, float | None]  # With its unit.

_SMALLEST_KIND = 1e-3  # Of the largest figure in the same unit.


@dataclass(frozen=True)
class Row:
    labels: Labels  # `name` comes first.
    unit: str
    values: tuple[Any, ...]  # None where a plan has none.
    differences: tuple[float | None, ...] = ()  # Of each later plan from the first. Inputs go without.
    note: str = ""
    decimals: int | None = None  # Those beyond are the solver's noise.
    scenarios: tuple[str, ...] = ()  # Those that it holds for, unless it holds for all.

    def rounded(self) -> Row:
        def each(figures: tuple[Any, ...]) -> tuple[Any, ...]:
            return tuple(None if figure is None else round(figure, self.decimals) + 0.0 for figure in figures)

        if self.decimals is None:
            return self
        return replace(self, values=each(self.values), differences=each(self.differences))

    @property
    def spread(self) -> float:
        """The most that two plans are apart. A plan with no figure counts as 0."""
        known = [value or 0.0 for value in self.values]
        return 0.0 if max(known) == min(known) else round(max(known) - min(known), self.decimals or 0)


Rows = list[Row]


def lined_up(plans: Sequence[Iterable[Figure]], digits: int = 6) -> Rows:
    """Figures share a row if their labels read the same and their units convert. The first plan's unit is kept."""
    found: dict[Hashable, tuple[Labels, str, list[float | None]]] = {}
    units: dict[Hashable, str] = {}
    for number, figures in enumerate(plans):
        for labels, unit, value in figures:
            kind = (labels["name"], unit_of(unit).dimension)
            shown = units.setdefault(kind, unit)
            *_, values = found.setdefault((kind, *map(str, labels.values())), (labels, shown, [None] * len(plans)))
            if value is not None and not math.isnan(value):
                values[number] = value * (unit_of(unit).scale / unit_of(shown).scale)
    rows = [
        Row(labels, unit, tuple(values), differences(values))
        for labels, unit, values in found.values()
        if any(value is not None for value in values)
    ]
    return with_decimals(_in_order(rows), digits)


def _in_order(rows: Rows) -> Rows:
    """Rows that only a later plan has join their kin. Numbered stages rise, and other labels keep their order."""
    places: dict[tuple[str, ...], int] = {}

    def key(row: Row) -> list[tuple[bool, float]]:
        texts = tuple(map(str, row.labels.values()))
        return [
            (True, label)
            if header == "stage" and isinstance(label, int | float)
            else (False, places.setdefault(texts[: at + 1], len(places)))
            for at, (header, label) in enumerate(row.labels.items())
        ]

    return sorted(rows, key=key)


def differences(values: Sequence[float | None]) -> tuple[float | None, ...]:
    first, *others = values
    return tuple(None if first is None or each is None else 0.0 if each == first else each - first for each in others)


def with_decimals(rows: Rows, digits: int, for_each_name: bool = True) -> Rows:
    """So many digits of the largest figure of each name count, or else of each unit."""
    largest: dict[Hashable, float] = {}
    for row in rows:
        size = max((abs(value) for value in row.values if value is not None and math.isfinite(value)), default=0.0)
        for key in (row.unit, (row.labels["name"], row.unit)):
            largest[key] = max(largest.get(key, 0.0), size)

    def decimals(row: Row) -> int:
        floor = largest[row.unit] * (_SMALLEST_KIND * bool(row.unit) if for_each_name else 1)
        return max(digits - 1 - math.floor(math.log10(max(largest[row.labels["name"], row.unit], floor) or 1)), 0)

    return [replace(row, decimals=decimals(row)) for row in rows]


def by_name(rows: Rows) -> dict[tuple[str, str], Rows]:
    """With the unit."""
    groups: dict[tuple[str, str], Rows] = {}
    for row in rows:
        groups.setdefault((row.labels["name"], row.unit), []).append(row)
    return groups


def as_columns(rows: Rows, titles: Sequence[str]) -> Columns:
    """The labels, the unit, each plan's figure, and each later plan's difference. Unused labels are left out."""
    headers = dict.fromkeys(header for row in rows for header, label in row.labels.items() if label != "")
    columns: dict[str, list] = {key: [row.labels[key] for row in rows] for key in rows[0].labels if key in headers}
    if any(row.unit for row in rows):
        columns["unit"] = [row.unit for row in rows]
    columns |= {title: [row.values[number] for row in rows] for number, title in enumerate(titles)}
    if rows[0].differences:
        for number, header in enumerate(difference_headers(titles)):
            columns[header] = [row.differences[number] for row in rows]
    if any(row.note for row in rows):
        columns["note"] = [row.note for row in rows]
    return columns


def difference_headers(titles: Sequence[str]) -> list[str]:
    return distinct([f"{title} - {titles[0]}" for title in titles[1:]], taken=titles)


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """A name that has come before gets a number."""
    seen, found = set(taken), []
    for name in names:
        free, count = name, 1
        while free in seen:
            free = f"{name} ({(count := count + 1)})"
        seen.add(free)
        found.append(free)
    return found
