"""An Excel workbook in which a label is a text cell and a number is a number. Its first sheet lists the others."""

from __future__ import annotations

import io
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.cell.rich_text import CellRichText
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink

from gridlang.data.saved import Columns
from gridlang.errors import Span, fault
from gridlang.report.text import counted

# Excel's limits.
MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
_LONGEST_TEXT, _LONGEST_NAME = 32_767, 31
_LARGEST_EXACT = 10**15
_LONGEST_IN_TEXT_FORMAT = 255

_SUMMARY = "Summary"
_NOT_IN_A_NAME = re.compile(r"[\[\]:*?/\\\x00-\x1f\ud800-\udfff\ufffe-\U0010ffff]|^'|'$|_(?=x[0-9A-Fa-f]{4}_)")
_NOT_IN_A_CELL = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_WITHIN_AN_ESCAPE = re.compile(r"(?<=_)(?=x[0-9A-Fa-f]{4}_)")
_CONTROL_PICTURES = 0x2400
_ROWS_MEASURED = 100
_BOLD, _LINK = Font(bold=True), Font(underline="single", color="2F6FB3")


@dataclass(frozen=True)
class Sheet:
    name: str
    columns: Columns
    about: str = ""

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)


Block = tuple[Sequence[Any], Sequence[Sequence[Any]]]  # A row of headings, and the rows below it.


def workbook_bytes(summary: Iterable[Block], sheets: Iterable[Sheet]) -> bytes:
    """Blocks and sheets with no rows are left out. A table that is too long for one sheet goes on over several."""
    writer = _Writer()
    front = writer.add_sheet(_SUMMARY, [34, 30, 18, 18, 18, 18])
    contents = [writer.add_table(piece, front) for sheet in sheets for piece in _pieces(sheet)]
    writer.add_blocks(front, [*summary, (["Sheet", "Table", "Rows", "Holds"], contents)])
    changes = [[f"{counted(count, 'text')} {change}."] for change, count in writer.changes.items()]
    writer.add_blocks(front, [(["Changed to fit Excel"], changes)])
    content = io.BytesIO()
    writer.book.save(content)
    return content.getvalue()


def _pieces(sheet: Sheet) -> Iterator[Sheet]:
    if len(sheet.columns) > MOST_COLUMNS:
        message = f"the table `{sheet.name}` has {len(sheet.columns):,} columns, and Excel holds {MOST_COLUMNS:,}"
        raise fault(Span("workbook"), message, "write it in another format")
    starts = range(0, len(sheet), MOST_ROWS - 1)
    for number, start in enumerate(starts, 1):
        part = f"Part {number} of {len(starts)}, as a sheet holds only {MOST_ROWS:,} rows. " * (len(starts) > 1)
        columns = {header: column[start : start + starts.step] for header, column in sheet.columns.items()}
        yield replace(sheet, columns=columns, about=(part + sheet.about).strip())


class _Writer:
    def __init__(self) -> None:
        self.book = Workbook(write_only=True)
        self.book.properties.creator = "gridlang"
        self.changes: Counter[str] = Counter()
        self._names = {"history"}  # Excel keeps this one for itself.

    def add_sheet(self, name: str, widths: Iterable[float]) -> Any:
        sheet = self.book.create_sheet(self._free_name(name))
        for number, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(number)].width = width
        return sheet

    def add_table(self, table: Sheet, front: Any) -> list[Any]:
        """Gives its row in the contents."""
        columns = [each.tolist() if isinstance(each, np.ndarray) else each for each in table.columns.values()]
        sheet = self.add_sheet(table.name, map(_width, table.columns, columns))
        sheet.freeze_panes = "A2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(table) + 1}"
        sheet.append([self._text(sheet, header, _BOLD) for header in table.columns])
        for row in zip(*columns, strict=True):
            sheet.append([self._cell(sheet, value) for value in row])
        sheet.close()  # Each open sheet holds a file.
        link = self._text(front, sheet.title, _LINK)
        link.hyperlink = Hyperlink("", location="'{}'!A1".format(sheet.title.replace("'", "''")))
        return [link, table.name, len(table), table.about]

    def add_blocks(self, sheet: Any, blocks: Iterable[Block]) -> None:
        for headings, rows in (block for block in blocks if block[1]):
            sheet.append([self._text(sheet, heading, _BOLD) for heading in headings])
            for row in rows:
                sheet.append([self._cell(sheet, value) for value in row])
            sheet.append([])

    def _cell(self, sheet: Any, value: Any) -> Any:
        """Excel has no NaN and no infinity, and keeps fifteen digits of a whole number."""
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float):
            return value if math.isfinite(value) else None if math.isnan(value) else self._text(sheet, str(value))
        if isinstance(value, str) or (isinstance(value, int) and abs(value) >= _LARGEST_EXACT):
            return self._text(sheet, str(value)) if value != "" else None
        return value if value is None or isinstance(value, int | Cell) else self._text(sheet, str(value))

    def _text(self, sheet: Any, text: str, font: Font | None = None) -> Cell:
        text = self._storable(text)
        # Excel reads `_x0041_` as `A`, unless it is split between two runs of text.
        runs = _WITHIN_AN_ESCAPE.split(text)
        cell = WriteOnlyCell(sheet, text if len(runs) == 1 else CellRichText(runs))
        cell.data_type = "s"  # openpyxl has taken `=1+1` for a formula, and `#N/A` for an error.
        if len(text) <= _LONGEST_IN_TEXT_FORMAT:
            cell.number_format = "@"  # It stays text when someone edits the cell.
        if font:
            cell.font = font
        return cell

    def _storable(self, text: str) -> str:
        text, count = _NOT_IN_A_CELL.subn(_picture, text)
        if count:
            self.changes["had characters that a cell cannot hold, which are shown by symbols such as ␇"] += 1
        # Excel counts in UTF-16.
        if len(text) > _LONGEST_TEXT // 2 and len(units := text.encode("utf-16-le")) > 2 * _LONGEST_TEXT:
            self.changes[f"had over {_LONGEST_TEXT:,} characters, and … marks the cut"] += 1
            return units[: 2 * _LONGEST_TEXT - 2].decode("utf-16-le", "ignore") + "…"
        return text

    def _free_name(self, wanted: str) -> str:
        """Excel does not tell names apart by their letter case."""
        number = 1
        while True:
            suffix = f"~{number}" * (number > 1)
            name = _NOT_IN_A_NAME.sub("-", (wanted.strip() or "table")[: _LONGEST_NAME - len(suffix)]) + suffix
            if name.casefold() not in self._names:
                self._names.add(name.casefold())
                return name
            number += 1


def _picture(found: re.Match[str]) -> str:
    return chr(_CONTROL_PICTURES + ord(found[0])) if found[0] < " " else "\N{REPLACEMENT CHARACTER}"


def _width(header: str, column: Sequence[Any]) -> float:
    """A header leaves room for its filter's button."""
    texts = (len(cell) for cell in column[:_ROWS_MEASURED] if isinstance(cell, str))
    return min(max(len(header) + 4, 12, *(length + 2 for length in texts)), 60)
