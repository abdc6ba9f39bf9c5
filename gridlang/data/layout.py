"""From rows of cells to a table: finds the header under a title, the row of units, and the data."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise, product

import numpy as np

from gridlang.data.numerals import Notation, is_number, parse_number, spell_number
from gridlang.data.options import ReadOptions
from gridlang.data.table import Column, Table
from gridlang.errors import Diagnostic, GridError, Span, fault, plural

_ROWS_INSPECTED = 50
_HEADER_WITH_UNIT = re.compile(r"([^(\[]+)(?:\((.*)\)|\[(.*)\])")
_FORMATTED_WHOLE_NUMBER = re.compile(r"[1-9][0-9]*[.,]00?|[1-9]([.,][0-9]+)?E\+0[0-9]")
_NO_UNIT = re.compile(r"[-–—]*")
_STARTS_LIKE_A_UNIT = re.compile(
    r"(?:[kMG]?(?:Wh?|VA[rR]?|USD|EUR|[$€£])|[kM]t|t|kg|kV|kA|h|hours?|years?|yr|%|p\.?u\.?|rad|deg|MMBtu|km|[oO]hm)"
    r"(?:$|[/*^]| of | per )"
)
_LOOKALIKES: dict[int, str | int | None] = {
    **str.maketrans("（）［］．－０１２３４５６７８９", "()[].-0123456789"),
    **dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\n"), " "),
    **dict.fromkeys(map(ord, "\u200b\ufeff")),
}
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|totale|totaal):?", re.IGNORECASE)
_GUARDED_LABEL = ("'=", "'+", "'-", "'@")


@dataclass(frozen=True)
class Sheet:
    """Cleaned cells as they lie in a file, empty rows and all."""

    span: Span
    rows: list[list[str]]
    locate: Callable[[int, int], Span]  # From a column and a row, both counted from 0.
    usual_mark: str = "."


def clean(cell: str) -> str:
    """Without stray spaces or wide digits, and without the apostrophe that keeps a spreadsheet from running a label."""
    if not cell.isascii() or "\n" in cell:
        cell = unicodedata.normalize("NFC", cell.translate(_LOOKALIKES))
    cell = cell.strip()
    return cell[1:] if cell.startswith(_GUARDED_LABEL) else cell


def split_header(header: str) -> tuple[str, str | None]:
    """`capex (MUSD)` is the name `capex` and the unit `MUSD`."""
    if _FORMATTED_WHOLE_NUMBER.fullmatch(header):  # The header of a wide table, formatted along with its numbers.
        return spell_number(float(header.replace(",", "."))), None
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
    _refuse_totals(sheet, top, body, width)
    if width == 1:
        _refuse_gaps(sheet, body)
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
    """How many filled rows stand above the table."""
    head = [sheet.rows[row] for row in filled[:_ROWS_INSPECTED]]
    margin = min(next(position for position, cell in enumerate(cells) if cell) for cells in head)
    head = [cells[margin : _extent(cells)] for cells in head]
    width = max(map(len, head[min(1, len(head) - 1) :]))
    for count in range(len(head) - 1):
        if not _is_title(head[count:], width, header, set_apart=filled[count + 1] > filled[count] + 1):
            return count
    return len(head) - 1


def _is_title(rows: list[list[str]], width: int, header: bool, set_apart: bool) -> bool:
    """Whether the first of `rows` is. In doubt it is not: the table is then refused, and no row of it is lost."""
    cells, below = rows[:2]
    if not cells[0] or is_number(cells[0]):
        return False
    remark = cells[0].startswith("# ") or cells[0].endswith(":")
    spaces = split_header(cells[0])[0].count(" ")
    if not header:
        return remark or (spaces > 0 and len(cells) == 1 and is_number(below[0]) and (set_apart or width > 1))
    names_below = not any(is_number(cell) or _STARTS_LIKE_A_UNIT.match(cell) for cell in below)
    if len(cells) == 1 < width:
        return remark or spaces > 0 or set_apart or names_below
    if len(cells) < width:
        return remark or (spaces > 0 and (set_apart or names_below))
    # As wide as the table, it is a title only if what follows makes a table without it.
    numbers_follow = len(rows) > 2 and any(map(is_number, rows[2]))
    reads_as_title = remark or (spaces > 1 and width == 1) or (spaces > 0 and set_apart)
    return reads_as_title and names_below and numbers_follow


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
    message = f"row {row + 1} has {count} {plural('cell', count)}, but {model} has {width}"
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
    stated = [position for position, cell in enumerate(cells) if _unit(cell)]
    others = [position for position in stated if not _is_unit(sheet, body, position)]
    if others and (others != stated or "---" in cells):
        message = f"row {body[0] + 1} looks like a row of units, but `{cells[others[0]]}` is not evidently a unit"
        hint = 'add `units = "row"` to use the row, or `units = "skip"` to ignore it'
        raise fault(sheet.locate(others[0], body[0]), message, hint)
    return not others


def _is_unit(sheet: Sheet, body: list[int], position: int) -> bool:
    """Whether a column starts with a well-known or bracketed unit, and goes on with numbers."""
    first, *below = (sheet.rows[row][position] for row in body[:_ROWS_INSPECTED])
    unit = _unit(first) or ""
    bracketed = unit != first and any(below)
    return bool(bracketed or _STARTS_LIKE_A_UNIT.match(unit)) and all(map(is_number, filter(None, below)))


def _refuse_gaps(sheet: Sheet, body: list[int]) -> None:
    """In a lone column of numbers an empty row may be a blank cell, and skipping it would shift all that follow."""
    gaps = [row + 1 for row, following in pairwise(body) if following > row + 1]
    double_spaced = len(gaps) == len(body) - 1 > 1
    if body and body[0] and sheet.rows[body[0] - 1] == [""]:  # An empty cell, where an empty line would have none.
        gaps.insert(0, body[0] - 1)
    if gaps and not double_spaced and is_number(sheet.rows[body[0]][0]):
        message = f"row {gaps[0] + 1} is empty, and in a single column that may be a missing value"
        raise fault(sheet.locate(0, gaps[0]), message, "delete the row, or give it a value")


def _refuse_totals(sheet: Sheet, top: int, body: list[int], width: int) -> None:
    """A row of totals would become one more member, as large as all the others together."""
    if len(body) < 3:
        return
    last = sheet.rows[body[-1]][:width]
    label = next((position for position, cell in enumerate(last) if _TOTAL.fullmatch(cell)), None)
    if label is None:
        return
    for position, mark in product(range(width), ".,"):
        header, *parts, total = (parse_number(sheet.rows[row][position], mark) or 0.0 for row in [top, *body])
        # A spreadsheet's sum takes in the header too, if that is a number.
        if total and any(math.isclose(sum(parts) + extra, total, rel_tol=1e-2) for extra in (0.0, header)):
            message = f"row {body[-1] + 1} holds the totals of the rows above it"
            raise fault(sheet.locate(label, body[-1]), message, "delete it, or rename it if it is data")
