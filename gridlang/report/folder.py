"""Writes results: all of the files or none, and never over a file that is somebody else's."""

from __future__ import annotations

import codecs
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from gridlang.data.saved import (
    ARRAYS_FILE,
    FORMAT,
    REPORT_FILE,
    SUMMARY_FILE,
    Columns,
    SavedResult,
    SavedTable,
    as_json,
    digest,
    load_summary,
    write_arrays,
)
from gridlang.errors import GridError, Span, fault
from gridlang.report.spreadsheet import csv_bytes
from gridlang.report.text import titled

TABLE_PREFIXES = {"variable": "", "expression": "", "build": "", "report": "report.", "dual": "dual."}
_UNSAFE = re.compile(r"[^\w.+-]+")
_LONGEST_STEM = 100


def save_result(result: SavedResult, folder: Path) -> None:
    """Takes the place of an earlier result in the folder."""
    sheets = dict(_with_file_names(_sheets(result)))
    names = [*sheets, ARRAYS_FILE, SUMMARY_FILE]
    earlier = _replaceable(folder, names)
    with _staging(folder, create=True) as draft:
        for name, columns in sheets.items():
            (draft / name).write_bytes(_for_spreadsheets(columns))
        write_arrays(result, draft / ARRAYS_FILE)
        summary = {**result.summary, "arrays": digest(draft / ARRAYS_FILE), "written": names}
        (draft / SUMMARY_FILE).write_text(as_json(summary) + "\n", encoding="utf-8")
        (aside := draft / "earlier").mkdir()
        # The summary is the first to go and the last to come: without it the folder is not taken for a result.
        _move_all([*((folder / name, aside / name) for name in earlier), *((draft / n, folder / n) for n in names)])


def check_folder(folder: Path, tables: Iterable[tuple[str, str]]) -> None:
    """Refuses before a long solve what `save_result` would refuse after it. `tables` are names with their roles."""
    stems: list[tuple[str, Columns]] = [
        (TABLE_PREFIXES[role] + name, {}) for name, role in tables if role in TABLE_PREFIXES
    ]
    names = [name for name, _ in _with_file_names([("objective", {}), *stems])]
    _replaceable(folder, [*names, ARRAYS_FILE, SUMMARY_FILE])
    with _staging(next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each)), at=folder):
        pass


def write_file(path: Path, content: bytes) -> None:
    with _staging(path.parent, at=path) as draft:
        (draft / "draft").write_bytes(content)
        (draft / "draft").replace(path)


def check_file(path: Path, inputs: Iterable[Path]) -> None:
    """Refuses before long work what `write_file` would refuse after it, and a file that the study reads."""
    if path.is_dir() or path.resolve() in {each.resolve() for each in inputs}:
        raise fault(
            Span(str(path)),
            f"`{path}` is {'a folder' if path.is_dir() else 'read by the study'}",
            "choose another name",
        )
    with _staging(path.parent, at=path):
        pass


def check_workbook(path: Path, results: Iterable[SavedResult]) -> None:
    """A study's own data may be a workbook too."""
    if path.suffix.lower() != ".xlsx":
        raise fault(Span(str(path)), f"the name of a workbook ends in .xlsx, and `{path.name}` does not")
    check_file(path, [Path(file) for result in results for file in result.summary["study"]["files"]])


def write_new_files(folder: Path, files: Mapping[Path, bytes]) -> None:
    """All of them or none. No file or folder of their names may be there yet."""
    tops = list(dict.fromkeys(path.parts[0] for path in files))
    for top in (top for top in tops if os.path.lexists(folder / top)):
        raise fault(Span(str(folder)), f"`{folder / top}` is there already", "choose another folder")
    with _staging(folder, create=True) as draft:
        for path, content in files.items():
            (draft / path).parent.mkdir(parents=True, exist_ok=True)
            (draft / path).write_bytes(content)
        _move_all([(draft / top, folder / top) for top in tops])


def write_table(path: Path, columns: Columns) -> None:
    write_file(path, _for_spreadsheets(columns))


def long_columns(table: SavedTable) -> Columns:
    """A column for each axis, and then the values, with their unit in the header."""
    columns = table.columns()
    columns[titled("value", table.unit)] = columns.pop("value")
    return columns


def _for_spreadsheets(columns: Columns) -> bytes:
    """Excel needs a byte-order mark to read accents."""
    content = csv_bytes(columns)
    return content if content.isascii() else codecs.BOM_UTF8 + content


def _sheets(result: SavedResult) -> Iterator[tuple[str, Columns]]:
    if parts := result.summary["parts"]:
        yield "objective", {"part": list(parts), titled("value", result.summary["unit"]): list(parts.values())}
    for table in result.tables:
        if table.role in TABLE_PREFIXES:
            yield TABLE_PREFIXES[table.role] + table.name, long_columns(table)
    yield from result.extras.items()


def _with_file_names(sheets: Iterable[tuple[str, Columns]]) -> Iterator[tuple[str, Columns]]:
    """Names differ even where a file system ignores letter case."""
    seen: dict[str, int] = {}
    for name, columns in sheets:
        stem = _UNSAFE.sub("_", name).strip("._")[:_LONGEST_STEM] or "table"
        count = seen[stem.casefold()] = seen.get(stem.casefold(), 0) + 1
        yield f"{stem}.csv" if count == 1 else f"{stem}~{count}.csv", columns


def _replaceable(folder: Path, names: list[str]) -> list[str]:
    """The files of an earlier result, its summary first."""
    at = Span(str(folder))
    if not os.path.lexists(folder):
        return []
    if not folder.is_dir():
        raise fault(at, f"`{folder}` is a file, and results need a folder")
    try:
        written = load_summary(folder).get("written")
        files = {path.name for path in folder.iterdir() if path.is_file()}
    except (GridError, OSError):
        written, files = None, set()
    ours = sorted(files & set(map(str, written)) if isinstance(written, list) else (), key=SUMMARY_FILE.__ne__)
    for name in names:
        if name not in ours and os.path.lexists(folder / name):
            message = f"`{folder / name}` is not part of an earlier result, and would be overwritten"
            raise fault(at, message, "choose another folder, or move that file")
    # A report of the earlier result would pass for one of this.
    return ours + ([REPORT_FILE] if bool(ours) and REPORT_FILE in files and _is_report(folder / REPORT_FILE) else [])


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return f'content="{FORMAT}"'.encode() in file.read(500)


@contextmanager
def _staging(folder: Path, at: Path | None = None, create: bool = False) -> Iterator[Path]:
    try:
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".gridlang-") as draft:
            yield Path(draft)
    except OSError as error:
        raise fault(Span(str(at or folder)), f"cannot write here: {error.strerror or error}") from error


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise
