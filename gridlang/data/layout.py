"""From rows of cells to a table: finds the header under a title, the row of units, and the data."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from gridlang.data.numerals import Notation, is_number
from gridlang.data.options import ReadOptions
from gridlang.data.table import Column, Table
from gridlang.errors import Diagnostic, GridError, Span, fault

_HEADER_WITH_UNIT = re.compile(r"([^(\[]+)(?:\((.*)\)|\[(.*)\])")
_NO_UNIT = re.compile(r"[-–—]*")
_STARTS_LIKE_A_UNIT = re.compile(
    r"(?:[kMG]?(?:Wh?|VA[rR]?|USD|EUR|[$€£])|[kM]t|t|kg|kV|kA|h|hours?|years?|yr|%|p\.?u\.?|rad|deg|MMBtu|km|[oO]hm)"
    r"(?:$|[/*^]| of | per )"
)
_ODD_SPACES = dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\n"), " ") | dict.fromkeys(map(ord, "\u200b\ufeff"))
_GUARDED_LABEL = ("'=", "'+", "'-", "'@")


@dataclass(frozen=True)
class Sheet:
    """Cleaned cells as they lie in a file, empty rows and all."""

    span: Span
    rows: list[list[str]]
    locate: Callable[[int, int], Span]  # From a column and a row, both counted from 0.
    usual_mark: str = "."


def clean(cell: str) -> str:
    """Without stray spaces, and without the apostrophe that keeps a spreadsheet from running a label."""
    if not cell.isascii() or "\n" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_ODD_SPACES))
    cell = cell.strip()
    return cell[1:] if cell.startswith(_GUARDED_LABEL) else cell


def split_header(header: str) -> tuple[str, str | None]:
    """`capex (MUSD)` is the name `capex` and the unit `MUSD`."""
    match = _HEADER_WITH_UNIT.fullmatch(header)
    return (match[1].strip(), _unit(match[2] or match[3] or "")) if match else (header, None)


def tabulate(sheet: Sheet, options: ReadOptions) -> Table:
    filled = [row for row, cells in enumerate(sheet.rows) if any(cells)]
    if not filled:
        raise fault(sheet.span, "this table is empty", "it needs at least a header that names its columns")
    filled = filled[_title_length(sheet, filled, options.header) :]
    top = filled[0]
    body = filled[1:] if options.header else filled
    width = _checked_width(sheet, top, body, options.header)
    units, body = _take_units(sheet, body, width, options)
    notation = Notation(options.decimal, options.dates, sheet.usual_mark, partial(chain.from_iterable, sheet.rows))
    cells = np.array([sheet.rows[row][:width] for row in body], dtype=object).reshape(len(body), width)
    source_rows = np.array(body, dtype=int)
    columns: list[Column] = []
    for position in range(width):
        span = sheet.locate(position, top)
        name, unit = split_header(sheet.rows[top][position]) if options.header else (str(position + 1), None)
        if not name and not any(cells[:, position]):
            continue
        if not name and columns:
            raise fault(span, f"column {position + 1} has data but no name", "name it in the header")
        if unit and units[position] not in (None, unit):
            raise fault(span, f"the header gives `{name}` in `{unit}`, and the row of units in `{units[position]}`")
        name, unit, locate = name or "unnamed", unit or units[position], partial(sheet.locate, position)
        columns.append(Column(name, unit, span, cells[:, position], source_rows, locate, notation))
    return Table(sheet.span, tuple(columns))


def _unit(cell: str) -> str | None:
    if cell[:1] + cell[-1:] in ("()", "[]"):
        cell = cell[1:-1]
    return None if _NO_UNIT.fullmatch(cell.strip()) else cell.strip()


def _extent(cells: Sequence[str]) -> int:
    """The number of cells up to the last that is filled."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _title_length(sheet: Sheet, filled: list[int], header: bool) -> int:
    """How many filled rows stand above the table. In doubt a row is no title, and is refused as ragged."""
    head = [sheet.rows[row] for row in filled[:30]]
    margin = min(next(position for position, cell in enumerate(cells) if cell) for cells in head)
    width = max(map(_extent, head[len(head) // 2 :])) - margin
    for count, cells in enumerate(head[:-1]):
        extent, below = _extent(cells) - margin, head[count + 1]
        prose = " " in split_header(cells[margin])[0] or cells[margin].startswith("#")
        set_apart = filled[count + 1] > filled[count] + 1
        names_below = header and not any(map(is_number, below))
        if not cells[margin] or is_number(cells[margin]):
            is_title = False
        elif width == 1:
            numbers_follow = all(is_number(later[margin]) for later in head[count + 1 + header :] if later[margin:])
            is_title = prose and (names_below or not header) and (set_apart or numbers_follow) and len(head) > count + 2
        elif extent == 1:
            is_title = prose or set_apart or names_below
        else:
            is_title = extent < width and prose and (set_apart or names_below or cells[margin].startswith("#"))
        if not is_title:
            return count
    return len(head) - 1


def _checked_width(sheet: Sheet, top: int, body: list[int], header: bool) -> int:
    """The number of columns, which every row must have."""
    stated = len(sheet.rows[top])
    lengths = {len(sheet.rows[row]) for row in body}
    width = max((_extent(sheet.rows[row]) for row in body), default=0)
    width = max(_extent(sheet.rows[top]), min(width, stated))
    if len(lengths) == 1:  # A delimiter may end every row of data and not the header.
        stated = max(stated, *lengths)
    ragged = [row for row in body if not width <= len(sheet.rows[row]) <= stated or any(sheet.rows[row][width:])]
    if ragged:
        raise GridError(*(_ragged(sheet, row, width, "the header" if header else "the first") for row in ragged[:5]))
    return width


def _ragged(sheet: Sheet, row: int, width: int, model: str) -> Diagnostic:
    count = len(sheet.rows[row])
    hint = "put quotes round a cell that holds a comma" if count > width else "an empty cell still needs its delimiter"
    message = f"row {row + 1} has {count} cell{'s' * (count != 1)}, but {model} has {width}"
    return Diagnostic(sheet.locate(min(width, count - 1), row), message, hint)


def _take_units(sheet: Sheet, body: list[int], width: int, options: ReadOptions) -> tuple[list[str | None], list[int]]:
    """Each column's unit from the row of units, if there is one, and the rows of data."""
    none: list[str | None] = [None] * width
    if not body or (options.units == "header" and not _is_units_row(sheet, body, width)):
        return none, body
    cells = sheet.rows[body[0]][:width]
    for position, cell in enumerate(cells):
        if is_number(cell) and cell != "1":
            message = f"row {body[0] + 1} should hold units, but `{cell}` is a number"
            raise fault(sheet.locate(position, body[0]), message, f'remove `units = "{options.units}"`')
    if options.units == "skip":
        return none, body[1:]
    return [None if cell == "1" else _unit(cell) for cell in cells], body[1:]


def _is_units_row(sheet: Sheet, body: list[int], width: int) -> bool:
    """True when the first row can only be units; refuses one that holds units beside what may be data."""
    cells = sheet.rows[body[0]][:width]
    if any(map(is_number, cells)):
        return False
    units, others = [], []
    for position, cell in enumerate(cells):
        if unit := _unit(cell):
            below = [text for row in body[1:50] if (text := sheet.rows[row][position])]
            evident = _STARTS_LIKE_A_UNIT.match(unit) and all(map(is_number, below))
            (units if evident else others).append(position)
    if units and others:
        message = f"row {body[0] + 1} looks like a row of units, but `{cells[others[0]]}` is not evidently a unit"
        hint = 'add `units = "row"` to use the row, or `units = "skip"` to ignore it'
        raise fault(sheet.locate(others[0], body[0]), message, hint)
    return not others
