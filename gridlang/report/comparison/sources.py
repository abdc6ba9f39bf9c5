"""What differs in the files that plans were read from, and in their sets and axes."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterator, Sequence
from pathlib import PurePath, PureWindowsPath

from gridlang.data.saved import SavedResult
from gridlang.report.comparison.rows import Row, Rows, distinct
from gridlang.report.text import counted

_CHECKSUM_LENGTH = 8
_MOST_NAMED = 4


def files(results: Sequence[SavedResult]) -> Rows:
    return [*_studies(results), *data_files(results), *_libraries(results)]


def data_files(results: Sequence[SavedResult]) -> Rows:
    """They go by their names alone: plans come from different folders, and those are their authors' business."""
    plans = list(map(_own_files, results))
    rows = []
    for name in dict.fromkeys(name for plan in plans for name in plan):
        checksums = [plan.get(name) for plan in plans]
        known = set(filter(None, checksums))
        is_renamed = len(known) == 1 and all(known <= set(plan.values()) for plan in plans)
        if len(set(checksums)) > 1 and not is_renamed:
            rows.append(Row({"name": name}, "", tuple(each and each[:_CHECKSUM_LENGTH] for each in checksums)))
    return rows


def library_modules(result: SavedResult) -> dict[str, str]:
    """The checksum of each that the study used, by its path within the standard library."""
    study, found = result.summary["study"], {}
    for file, checksum in study["files"].items():
        if (module := _module(file)) and file != study["path"]:
            found[module] = checksum or ""
    return found


def saved_path(path: str) -> PurePath:
    """It may have been saved on any system, and Windows knows both separators."""
    return PureWindowsPath(path)


def short_names(paths: Sequence[PurePath]) -> list[str]:
    """The last name of each, with as many of its folders as tell it from the others."""

    def short(path: PurePath) -> str:
        others = [each.parts for each in paths if each != path]
        depths = range(1, len(path.parts) + 1)
        depth = next((n for n in depths if all(each[-n:] != path.parts[-n:] for each in others)), len(path.parts))
        return type(path)(*path.parts[-depth:]).as_posix()

    return list(map(short, paths))


def _module(file: str) -> str | None:
    _, inside, module = saved_path(file).as_posix().rpartition("/stdlib/")
    return module if inside and module.endswith(".grid") else None


def _own_files(result: SavedResult) -> dict[str, str | None]:
    study = result.summary["study"]
    # The study is listed a second time if its path led through `..` or a link.
    its_own = study["files"].get(study["path"], "")
    own = {file: checksum for file, checksum in study["files"].items() if checksum != its_own and not _module(file)}
    return dict(zip(distinct(short_names(list(map(saved_path, own)))), own.values(), strict=True))


def _studies(results: Sequence[SavedResult]) -> Iterator[Row]:
    studies = [result.summary["study"] for result in results]
    checksums = [each["files"].get(each["path"]) or _checksum(each["text"] or "") for each in studies]
    if len(set(checksums)) > 1:
        names = [saved_path(each["path"]).name if each["path"] else "a text" for each in studies]
        cells = (f"{name} {checksum[:_CHECKSUM_LENGTH]}" for name, checksum in zip(names, checksums, strict=True))
        yield Row({"name": "the study"}, "", tuple(cells))


def _libraries(results: Sequence[SavedResult]) -> Iterator[Row]:
    """One row, if a module is not the same in all the plans that use it."""
    plans = list(map(library_modules, results))
    modules = sorted({module for plan in plans for module in plan})
    if changed := [name for name in modules if len({plan[name] for plan in plans if name in plan}) > 1]:
        joined = ["".join(plan.get(name, "") for name in changed) for plan in plans]
        cells = tuple(_checksum(each)[:_CHECKSUM_LENGTH] if each else None for each in joined)
        yield Row({"name": "the standard library"}, "", cells, note=f"in {some_of(changed)}")


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def axes(results: Sequence[SavedResult], but: Collection[str]) -> Rows:
    plans = list(map(_labels_by_axis, results))
    rows = []
    for name in dict.fromkeys(name for plan in plans for name in plan if name not in but):
        labels = [plan.get(name, ()) for plan in plans]
        # A result with no plan keeps only the axes of its params.
        known = [
            set(own) for own, each in zip(labels, results, strict=True) if own or each.summary["objective"] is not None
        ]
        if any(each != known[0] for each in known):
            common = set.intersection(*known)
            rows.append(Row({"name": name}, "", tuple(_described(own, common) for own in labels)))
    return rows


def _labels_by_axis(result: SavedResult) -> dict[str, tuple[str, ...]]:
    """A component's axis only repeats its sets, and an axis of outcomes may hold cases that the solve found."""
    every = {axis.name: axis for table in result.tables for axis in table.axes if not axis.outcomes}
    return {
        name: tuple(map(str, axis.labels))
        for name, axis in every.items()
        if not axis.sets and axis.components[:1] != (name,)
    }


def _described(labels: tuple[str, ...], common: set[str]) -> str | None:
    if len(labels) <= _MOST_NAMED:
        return ", ".join(labels) or None
    own = [label for label in labels if label not in common]
    return counted(len(labels), "label") + (f", with {some_of(own, most=2)}" if own else "")


def some_of(names: Sequence[str], most: int = _MOST_NAMED) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
