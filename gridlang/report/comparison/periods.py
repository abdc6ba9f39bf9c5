"""Plans on different typical periods. Period 1 of one is not period 1 of another, so only the whole series compares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.report.comparison.sources import data_files, files, some_of

_MEAN = "mean over the whole series"
_SUM = "sum over the periods"
_SAME = 1e-9  # Relative. Sums in another order differ in their last digits.

Tables = list[SavedTable | None]  # One param in each plan, if the plan has it.


@dataclass(frozen=True)
class DifferentPeriods:
    results: Sequence[SavedResult]

    @staticmethod
    def of(results: Sequence[SavedResult]) -> DifferentPeriods | None:
        """None if they are the same. A result of the first release does not say which it has."""
        known = [result for result in results if "periods" in result.summary["study"]]
        sequences = {tuple(tuple(call["sequence"]) for call in _calls(result)) for result in known}
        return DifferentPeriods(results) if len(sequences) > 1 else None

    def axes(self, *roles: str) -> set[str]:
        calls = (call for result in self.results for call in _calls(result))
        return {name for call in calls for name, role in call["axes"].items() if role in roles}

    @property
    def has_python_tables(self) -> bool:
        return any(result.summary["study"]["tables"] for result in self.results)

    def finding(self, titles: Sequence[str]) -> str:
        def counts(result: SavedResult) -> str:
            sequences = (call["sequence"] for call in _calls(result))
            return " and ".join(f"{max(each):,} standing for {len(each):,}" for each in sequences) or "none on record"

        each = ", ".join(f"`{title}` has {counts(result)}" for title, result in zip(titles, self.results, strict=True))
        if changed := [row.labels["name"] for row in data_files(self.results)]:
            return f"The typical periods differ ({each}), and so do these data files: {some_of(changed)}."
        if self.has_python_tables:
            return f"The typical periods differ ({each}). Tables from Python may differ too."
        return f"The typical periods differ ({each}), but the data files are the same."

    def comparable(self, tables: Tables) -> tuple[Tables, str]:
        """A param without its periods, and what its figures then are. There are no tables if nothing can be said."""
        typical = self.axes("typical")
        pairs = [(result, table) for result, table in zip(self.results, tables, strict=True) if table]
        if any(_is_sequence(result, table) for result, table in pairs):
            return [], ""
        if not any(axis.name in typical for _, table in pairs for axis in table.axes):
            return tables, ""
        are_steady = all(_is_steady(table, typical) for _, table in pairs)
        firsts = [table and _in_first_period(table, typical) for table in tables]
        if any(table.values.dtype.kind not in "iuf" for _, table in pairs):
            return firsts if are_steady else [], ""
        counts = [_occurrences(result, table, typical) for result, table in pairs]
        known = [(table, count) for (_, table), count in zip(pairs, counts, strict=True) if count is not None]
        if len(known) < len(pairs):
            return firsts if are_steady else [], ""

        def placed(found: list[SavedTable]) -> Tables:
            remaining = iter(found)
            return [table and next(remaining) for table in tables]

        # A weight grows with the number of periods that its own stands for, so it is the sum that counts.
        are_weights = all(_is_steady(replace(table, values=table.values / count), typical) for table, count in known)
        sums = [_summed(table, typical, np.ones(len(count))) for table, count in known]
        if are_weights and len(known) == len(tables) and _agree(sums):
            return [], ""
        if are_steady:
            return firsts, ""
        if len(known) == len(tables) and not (files(self.results) or self.has_python_tables):
            return [], ""
        if are_weights:
            return placed(sums), _SUM
        means = [_mean(table, self.axes("typical", "step"), count) for table, count in known]
        return [] if len(known) == len(tables) and _agree(means) else placed(means), _MEAN


def _calls(result: SavedResult) -> Sequence[Mapping[str, Any]]:
    """One for each call of `typical`."""
    calls: Sequence[Mapping[str, Any]] = result.summary["study"].get("periods", ())
    return calls


def _is_sequence(result: SavedResult, table: SavedTable) -> bool:
    """Whether it only says which typical period stands for each period of the series."""
    return any(
        [call["axes"].get(axis.name) for axis in table.axes] == ["original"]
        and table.values.tolist() == list(call["sequence"])
        for call in _calls(result)
    )


def _occurrences(result: SavedResult, table: SavedTable, typical: set[str]) -> NDArray | None:
    """For each entry, how many periods of the series its own stands for. None if the study weighs its own steps."""
    counts = np.ones(len(table.values))
    for axis, positions in zip(table.axes, table.positions(), strict=True):
        if call := next((each for each in _calls(result) if each["axes"].get(axis.name) == "typical"), None):
            counts *= np.bincount(call["sequence"])[1:][positions]
        elif axis.name in typical:
            weights = (result.find(name, "param") for name in ("weight", "duration"))
            if any(each and len(np.unique(each.values)) > 1 for each in weights):
                return None
    return counts


def _without(table: SavedTable, names: set[str]) -> tuple[tuple[SavedAxis, ...], NDArray, NDArray, NDArray]:
    """The other axes and the points on them; the first entry at each point; and the point's number for each entry."""
    points = np.zeros(len(table.values), np.int64)
    for axis, positions in zip(table.axes, table.positions(), strict=True):
        if axis.name not in names:
            points = points * len(axis) + positions
    kept = tuple(axis for axis in table.axes if axis.name not in names)
    return kept, *np.unique(points, return_index=True, return_inverse=True)


def _in_first_period(table: SavedTable, typical: set[str]) -> SavedTable:
    axes, points, firsts, _ = _without(table, typical)
    return replace(table, axes=axes, points=points, values=table.values[firsts])


def _is_steady(table: SavedTable, typical: set[str]) -> bool:
    """Whether it is the same in every period."""
    _, _, firsts, groups = _without(table, typical)
    values, first = table.values, table.values[firsts][groups]
    return _are_close(values, first) if values.dtype.kind == "f" else bool((values == first).all())


def _summed(table: SavedTable, names: set[str], weights: NDArray) -> SavedTable:
    axes, points, _, groups = _without(table, names)
    return replace(table, axes=axes, points=points, values=np.bincount(groups, table.values * weights))


def _mean(table: SavedTable, names: set[str], weights: NDArray) -> SavedTable:
    """Rounded, so that an entry whose data are the same does not differ by how it was added up."""
    *_, groups = _without(table, names)
    mean = _summed(table, names, weights / np.bincount(groups, weights)[groups])
    return replace(mean, values=np.array([float(f"{value:.9g}") for value in mean.values]))


def _agree(tables: list[SavedTable]) -> bool:
    first = tables[0]
    return all(
        (each.axes, each.unit) == (first.axes, first.unit)
        and np.array_equal(each.points, first.points)
        and _are_close(each.values, first.values)
        for each in tables
    )


def _are_close(one: NDArray, other: NDArray) -> bool:
    return bool(np.allclose(one, other, rtol=_SAME, atol=0, equal_nan=True))
