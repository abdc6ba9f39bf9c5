"""The way in: a file, inline text or a pandas table becomes a `Table`."""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import Path

from gridlang.data.delimited import parse_delimited, parse_inline
from gridlang.data.frames import from_frame, read_parquet
from gridlang.data.matpower.case import MatpowerCase
from gridlang.data.options import ReadOptions
from gridlang.data.pglib_uc import CommitmentCase
from gridlang.data.raster import Raster, parse_ascii_grid
from gridlang.data.saved import ARRAYS_FILE
from gridlang.data.saved_tables import saved_parts
from gridlang.data.table import Table
from gridlang.data.text import read_text, unix_lines
from gridlang.data.workbook import Workbook
from gridlang.errors import Span, did_you_mean, fault, listing

__all__ = ["ReadOptions", "Reader", "choose_part", "from_frame", "parse_text"]

_DELIMITED = (".csv", ".tsv", ".txt")
_WORKBOOKS = (".xlsx", ".xlsm")
_PARQUET = ".parquet"
_CASES: dict[str, type[MatpowerCase | CommitmentCase]] = {".m": MatpowerCase, ".json": CommitmentCase}


class Reader:
    """Reads the files of one compilation, each once."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        self._tables: dict[tuple[Path, str | None, ReadOptions], Table] = {}
        self._cases: dict[tuple[Path, str | None], MatpowerCase | CommitmentCase] = {}
        self._workbooks: dict[Path, Workbook] = {}
        self._results: dict[Path, dict[str, Callable[[], Table]]] = {}

    def read(self, path: Path, part: str | None, options: ReadOptions, at: Span) -> Table:
        """`part` is a sheet of a workbook or a table of a case. `at` is the place in the study that asks."""
        options.check(at)
        key = (path, part, options)
        if key not in self._tables:
            self._tables[key] = self._read(path, part, options, at)
            self._has_read(path / ARRAYS_FILE if path in self._results else path)
        return self._tables[key]

    def read_map(self, path: Path, at: Span) -> Raster:
        self._has_read(path)
        return parse_ascii_grid(read_text(path, at, None), str(path))

    def _has_read(self, file: Path) -> None:
        if file not in self.files:
            self.files.append(file)

    def _read(self, path: Path, part: str | None, options: ReadOptions, at: Span) -> Table:
        extension = path.suffix.lower()
        if part is not None and (path.is_dir() or not extension):
            return self._saved_table(path, part, at)
        if extension in _CASES:
            return self._case_table(path, part, options, at)
        if extension in _WORKBOOKS:
            return self._sheet(path, part, options, at)
        if extension not in (*_DELIMITED, _PARQUET):
            known = listing([*_DELIMITED, *_WORKBOOKS, _PARQUET, *_CASES])
            raise fault(at, f"cannot read a table from `{path}`", f"tables come from files that end in {known}")
        if part is not None:
            raise fault(at, f"`{path.name}` is a single table, so it has no part `{part}`")
        if extension == _PARQUET:
            return read_parquet(path, options, at)
        return parse_delimited(read_text(path, at, options.encoding), options, Span(str(path)))

    def _case_table(self, path: Path, part: str | None, options: ReadOptions, at: Span) -> Table:
        key, extension = (path, options.encoding), path.suffix.lower()
        if key not in self._cases:
            # No table of a MATPOWER case holds text, so a comment in an unknown code page does no harm.
            text = read_text(path, at, options.encoding, lenient=extension == ".m")
            self._cases[key] = _CASES[extension](text, str(path))
        parts = self._cases[key].parts
        return parts[choose_part(part, parts, "table", path.name, at)]()

    def _saved_table(self, folder: Path, part: str, at: Span) -> Table:
        if folder not in self._results:
            self._results[folder] = saved_parts(folder, at)
        parts = self._results[folder]
        return parts[choose_part(part, parts, "table", folder.name, at)]()

    def _sheet(self, path: Path, part: str | None, options: ReadOptions, at: Span) -> Table:
        if path not in self._workbooks:
            self._workbooks[path] = Workbook(path, at)
        workbook = self._workbooks[path]
        sheets = workbook.sheets if part else workbook.likely_sheets()
        return workbook.table(choose_part(part, sheets, "sheet", path.name, at), options)


def parse_text(text: str, options: ReadOptions, start: Span) -> Table:
    """An inline table. `start` is the place of the text's first character in the study."""
    options.check(start)
    return parse_inline(unix_lines(text), options, start)


def choose_part(part: str | None, parts: Collection[str], kind: str, source: str, at: Span) -> str:
    choices = f"it has {listing(parts, most=12)}"
    if part is None:
        if len(parts) != 1:
            raise fault(at, f"say which {kind} of `{source}` to read, after the file's name", choices)
        return next(iter(parts))
    if part in parts:
        return part
    for name in parts:
        if name.strip().casefold() == part.strip().casefold():
            return name
    raise fault(at, f"`{source}` has no {kind} `{part}`", did_you_mean(part, parts, 0.8) or choices)
