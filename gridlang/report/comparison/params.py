"""The settings, params and refs that differ between plans. Arrays are matched by label, and summarised."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridlang.data.saved import SavedResult, SavedTable
from gridlang.report.comparison.library import Provenance, provenances
from gridlang.report.comparison.periods import DifferentPeriods
from gridlang.report.comparison.rows import Row, Rows
from gridlang.report.comparison.sources import saved_path, some_of
from gridlang.report.comparison.units import factor
from gridlang.report.text import figure, quantity

_MOST_SPELLED = 4  # Entries of an array.
_LONGEST_SETTING = 200
_SAME = 1e-12  # Relative. Converting a unit costs a few of the last digits.


def settings(results: Sequence[SavedResult], periods: DifferentPeriods | None) -> Rows:
    """What was given with `--set` or from Python. A plan that was given nothing shows the study's own value."""
    plans = []
    for study in (result.summary["study"] for result in results):
        given = {name: str(value) for name, value in (study["settings"] | study["params"]).items()}
        plans.append(given | dict.fromkeys(study["tables"], "a table from Python"))

    def cell(name: str, given: dict[str, str], result: SavedResult) -> str | None:
        if name in given:
            return given[name][:_LONGEST_SETTING]
        table = result.find(name, "param")
        if table is None or not len(table.values):
            return None
        if (
            periods
            and any(axis.name in periods.axes("typical") for axis in table.axes)
            and not _is_uniform(table.values)
        ):
            return "(not set)"
        return f"{quantity(_described(_portable(table)), table.unit, 10)} (not set)"

    rows = []
    for name in dict.fromkeys(name for given in plans for name in given):
        if len({given.get(name) for given in plans}) > 1:
            cells = tuple(cell(name, given, result) for given, result in zip(plans, results, strict=True))
            rows.append(Row({"name": name}, "", cells))
    return rows


def differing(
    results: Sequence[SavedResult], periods: DifferentPeriods | None, but: Collection[str]
) -> tuple[Rows, Rows]:
    """Those that studies state, their own before the library's; and those that the library derives from them."""
    plans = [
        {table.name: _portable(table) for table in result.with_role("param", "ref") if len(table.values)}
        for result in results
    ]
    declared: dict[str, Provenance] = {}
    for result in results:
        for name, provenance in provenances(result).items():
            declared[name] = min(provenance, declared.get(name, provenance))
    found: dict[Provenance, Rows] = {each: [] for each in Provenance}
    for name in dict.fromkeys(name for plan in plans for name in plan if name not in but):
        tables = [plan.get(name) for plan in plans]
        is_own = declared[name] is Provenance.STUDY
        # A module or a set that only some plans have brings all the library's defaults with it.
        rank = declared[name] if is_own or all(tables) else Provenance.DERIVED
        tables, kind = periods.comparable(tables) if periods else (tables, "")
        rows = _rows(name, tables, is_own) if tables else []
        found[rank] += [replace(row, note="; ".join(filter(None, [kind, row.note]))) for row in rows]
    stated = _gathered(found[Provenance.STUDY]) + _gathered(found[Provenance.LIBRARY])
    return stated, _gathered(found[Provenance.DERIVED])


def _portable(table: SavedTable) -> SavedTable:
    """As the user knows it. A path is only its last name, as its files are compared by their checksums."""
    values = table.shown
    if table.target is None and values.dtype.kind not in "biuf":
        paths = [str(value).startswith("/") or saved_path(str(value)).is_absolute() for value in values]
        values = np.array(
            [saved_path(value).name if is_path else value for value, is_path in zip(values, paths, strict=True)], object
        )
    return replace(table, values=values, scale=1.0, target=None)


def _rows(name: str, tables: list[SavedTable | None], is_own: bool) -> Rows:
    """No row if they agree. Labels that only some plans have count only for a param of the study's own."""
    known = [table for table in tables if table is not None]
    unit = known[0].unit
    if any(factor(table.unit, unit) is None for table in known):
        return [Row({"name": name}, "", tuple(each and quantity(_described(each), each.unit) for each in tables))]
    tables = [table and _in_unit(table, unit) for table in tables]
    known = [table for table in tables if table is not None]
    whole = Row({"name": name}, unit, tuple(table and _described(table) for table in tables))
    if len(known) == len(tables) and all(_are_same(table.values, known[0].values[:1]).all() for table in known):
        return []
    if (shared := _shared_entries(known)) is None:
        return [whole]
    values = [table.values[entries] for table, entries in zip(known, shared, strict=True)]
    changed = np.flatnonzero(np.any([~_are_same(values[0], each) for each in values], axis=0))
    has_others = len(known) < len(tables) or any(len(table.values) > len(shared[0]) for table in known)
    if not len(changed):
        return [whole] if len(known) < len(tables) or (has_others and is_own) else []
    if all(map(_speaks_for_itself, known)):
        return [whole]
    places = [_place(known[0], entry) for entry in shared[0][changed[:_MOST_SPELLED]].tolist()]
    if len(changed) > _MOST_SPELLED or has_others:
        count = f"{len(changed):,} of {len(shared[0]):,}{' shared' * has_others}"
        return [replace(whole, note=f"{count} differ, such as [{places[0]}]")]
    return [
        Row({"name": f"{name}[{place}]"}, unit, tuple(_cell(each, at) for each in values))
        for place, at in zip(places, changed.tolist(), strict=True)
    ]


def _is_uniform(values: NDArray) -> bool:
    return bool(_are_same(values, values[:1]).all())


def _speaks_for_itself(table: SavedTable) -> bool:
    """Whether its description leaves nothing out. A short list by member would not say whose each figure is."""
    is_short = len(table.values) <= _MOST_SPELLED and not any(axis.components for axis in table.axes)
    return is_short or _is_uniform(table.values)


def _is_numeric(values: NDArray) -> bool:
    return values.dtype.kind in "iuf"


def _in_unit(table: SavedTable, unit: str) -> SavedTable:
    return (
        replace(table, values=table.values * factor(table.unit, unit))
        if table.unit != unit and _is_numeric(table.values)
        else table
    )


def _are_same(one: NDArray, other: NDArray) -> NDArray:
    if _is_numeric(one) and _is_numeric(other):
        return np.isclose(one, other, rtol=_SAME, atol=0, equal_nan=True)
    return one.astype(str) == other.astype(str)


def _shared_entries(tables: list[SavedTable]) -> list[NDArray] | None:
    """For each table, its entries at the labels that all have, in one order. None if there are no such labels."""
    names = [axis.name for axis in tables[0].axes]
    if any(sorted(axis.name for axis in table.axes) != sorted(names) for table in tables):
        return None
    keys = [np.zeros(len(table.values), np.int64) for table in tables]
    for place, name in enumerate(names):
        numbers: dict[str, int] = {}
        codes = []
        for table in tables:
            own = [axis.name for axis in table.axes]
            at = place if own == names else own.index(name)
            labels = [numbers.setdefault(str(label), len(numbers)) for label in table.axes[at].labels]
            codes.append(np.array(labels)[table.positions()[at]])
        keys = [key * len(numbers) + code for key, code in zip(keys, codes, strict=True)]
    common = keys[0]
    for key in keys[1:]:
        common = np.intersect1d(common, key)
    return [np.intersect1d(common, key, return_indices=True)[2] for key in keys] if len(common) else None


def _place(table: SavedTable, entry: int) -> str:
    return ", ".join(str(axis.labels[at[entry]]) for axis, at in zip(table.axes, table.positions(), strict=True))


def _cell(values: NDArray, at: int) -> Any:
    return values[at : at + 1].tolist()[0]


def _described(table: SavedTable) -> Any:
    """One entry is itself."""
    values = table.values
    if len(values) == 1:
        return _cell(values, 0)
    if _is_uniform(values):
        return f"all {figure(_cell(values, 0), 9)}"
    if len(values) <= _MOST_SPELLED:
        texts = list(map(figure, values.tolist()))
        return ("; " if any("," in text for text in texts) else ", ").join(texts)
    if values.dtype.kind == "b":
        return f"{values.sum():,} of {len(values):,} true"
    if not _is_numeric(values):
        return some_of(list(dict.fromkeys(map(figure, values.tolist()))))
    mean = f", mean {figure(values.mean(), 4)}" if np.isfinite(values).all() else ""
    return f"{figure(np.nanmin(values), 4)} to {figure(np.nanmax(values), 4)}{mean}"


def _gathered(rows: Rows) -> Rows:
    """Sets whose param of one name has changed alike share a row."""
    alike: dict[tuple, Rows] = {}
    for row in rows:
        owner, _, name = row.labels["name"].partition(".")
        cells = (figure(cell, 15).removeprefix("all ") for cell in row.values)
        is_shared = name and "[" not in name and not row.note
        alike.setdefault((name, row.unit, *cells) if is_shared else (owner, name), []).append(row)

    def gathered(first: Row, *others: Row) -> Row:
        owners = [row.labels["name"].partition(".")[0] for row in others]
        return replace(first, note=f"also in {some_of(owners, most=2)}") if others else first

    return [gathered(*each) for each in alike.values()]
