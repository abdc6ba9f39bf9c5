"""Sheets of an Excel workbook. A cell's place is its row and column number."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridlang.data.layout import Sheet, clean, tabulate
from gridlang.data.numerals import Numeral, spell_number
from gridlang.data.options import ReadOptions
from gridlang.data.table import Table
from gridlang.data.text import read_bytes
from gridlang.errors import GridError, Span, fault

MAX_UNPACKED_BYTES = 1_000_000_000
MAX_CELLS = 20_000_000

_QUOTED_IN_A_FORMAT = re.compile(r'"[^"]*"|\\.')


class Workbook:
    def __init__(self, path: Path, at: Span) -> None:
        self._file = Span(str(path))
        self._data = read_bytes(path, at)
        with self._reading():
            if (
                sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(self._data)).infolist())
                > MAX_UNPACKED_BYTES
            ):
                raise fault(self._file, f"this workbook unpacks to over the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
            self._results, self._formulas = self._open(data_only=True), self._open(data_only=False)
            self.sheets: list[str] = [sheet.title for sheet in self._results.worksheets]

    def likely_sheets(self) -> list[str]:
        """Those that a study may mean when it names none: not hidden or empty, nor notes beside a table."""
        with self._reading():
            visible = [name for name in self.sheets if self._results[name].sheet_state == "visible"]
            filled = [name for name in visible if any(map(_filled, self._rows(name)))]
            return [name for name in filled if not self._is_notes(name)] or filled or self.sheets[:1]

    def _is_notes(self, name: str) -> bool:
        rows = map(_filled, self._rows(name))
        return all(len(values) <= 1 and all(isinstance(value, str) for value in values) for values in rows)

    def table(self, name: str, options: ReadOptions) -> Table:
        file = self._file.file if len(self.sheets) == 1 else f"{self._file.file}[{name}]"
        with self._reading():
            rows = self._texts(name, file)
        width = max(map(len, rows), default=0)
        if width * sum(map(bool, rows)) > MAX_CELLS:
            raise _too_large(file)
        rows = [row and row + [""] * (width - len(row)) for row in rows]
        return tabulate(Sheet(Span(file), rows, lambda column, row: Span(file, row + 1, column + 1)), options)

    def _texts(self, name: str, file: str) -> list[list[str]]:
        rows: list[list[str]] = []
        unsaved: set[tuple[int, int]] = set()
        count = 0
        for cells in self._rows(name):
            count += len(cells) or 1
            if count > MAX_CELLS:
                raise _too_large(file)
            # A formula whose result is the empty text is saved with the type "str".
            empty = (at for at, cell in enumerate(cells) if cell.value is None and cell.data_type != "str")
            unsaved.update((len(rows), at) for at in empty if hasattr(cells[at], "row"))
            texts = list(map(_text, cells))
            while texts and not texts[-1]:
                texts.pop()
            rows.append(texts)
        if unsaved:
            self._refuse_formulas(name, file, unsaved)
        return rows

    def _refuse_formulas(self, name: str, file: str, places: set[tuple[int, int]]) -> None:
        """A formula that was never calculated reads as blank, and would silently take a default."""
        sheet = self._formulas[name]
        sheet.reset_dimensions()
        for row, cells in enumerate(sheet.iter_rows()):
            for column, cell in enumerate(cells):
                if cell.data_type == "f" and (row, column) in places:
                    message = f"the formula in cell {cell.coordinate} has no saved result"
                    raise fault(Span(file, row + 1, column + 1), message, "open the workbook and save it again")

    def _rows(self, name: str) -> Iterator[tuple[Any, ...]]:
        sheet = self._results[name]
        sheet.reset_dimensions()  # Some programs state a size smaller than what they wrote.
        return sheet.iter_rows()

    def _open(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions, not values.
                yield
        except (GridError, ImportError):
            raise
        except Exception as error:  # A damaged file can fail anywhere in the library, in any way.
            hint = "save it as .xlsx, with no password"
            raise fault(self._file, f"this is not a readable workbook: {error}", hint) from None


def _filled(cells: tuple[Any, ...]) -> list[object]:
    return [cell.value for cell in cells if cell.value is not None]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return clean(str(value))
    if "%" in _QUOTED_IN_A_FORMAT.sub("", cell.number_format):  # As it is shown, and as a CSV file would hold it.
        return Numeral(f"{value * 100:.15g}%")
    return Numeral(spell_number(value))


def _too_large(file: str) -> GridError:
    return fault(Span(file), f"this sheet has more than the limit of {MAX_CELLS:,} cells")
