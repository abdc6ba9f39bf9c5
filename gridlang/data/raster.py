"""Maps as grids of square cells: an ESRI ASCII file, or a table without a header."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gridlang.data.numerals import parse_number, plain_numbers
from gridlang.data.table import Table
from gridlang.errors import Span, fault, listing

MOST_CELLS = 10_000_000
_KEYS = ("ncols", "nrows", "xllcorner", "xllcenter", "yllcorner", "yllcenter", "cellsize", "nodata_value")
_HEADER_LINE = re.compile(r"\s*(?!nan\b|inf\b)([a-z_]+)\s+(\S+)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Frame:
    """In metres: the south-west corner of the map, and the side of a cell."""

    west: float
    south: float
    cell: float


@dataclass(frozen=True, eq=False)
class Raster:
    span: Span
    cells: np.ndarray  # The first row is the northernmost. NaN where there is no data.
    frame: Frame | None
    locate: Callable[[int, int], Span]

    def refuse(self, bad: np.ndarray, problem: str, hint: str | None = None) -> None:
        for row, column in np.argwhere(bad)[:1]:
            message = f"the cell in row {row + 1}, column {column + 1} of the map {problem}"
            raise fault(self.locate(row, column), message, hint)


def raster_of_table(table: Table) -> Raster:
    if not len(table):
        raise fault(table.span, "this map is empty")
    rows = table.columns[0].source_rows
    if len(gaps := np.flatnonzero(np.diff(rows) > 1)) and len(gaps) < len(rows) - 1:
        message = f"row {rows[gaps[0]] + 2} of this map is empty, and leaving it out would move all that follow"
        raise fault(table.columns[0].locate(rows[gaps[0]] + 1), message, "delete it, or write `inf` in a closed cell")
    _check_size(len(table), len(table.columns), table.span)
    cells = np.column_stack([column.numbers() for column in table.columns])
    return Raster(table.span, cells, None, lambda row, column: table.columns[column].cell_span(row))


def parse_ascii_grid(text: str, file: str) -> Raster:
    lines, span = text.split("\n"), Span(file)
    header, top = _header(lines, file)
    rows, columns = int(header["nrows"]), int(header["ncols"])
    _check_size(rows, columns, span)

    def locate(row: int, column: int) -> Span:
        found = ((number, each) for number in range(top, len(lines)) for each in re.finditer(r"\S+", lines[number]))
        number, word = next(islice(found, row * columns + column, None))
        return Span(file, number + 1, word.start() + 1, len(word[0]), lines[number])

    words = " ".join(lines[top:]).split()
    if len(words) != rows * columns:
        message = f"this map has {len(words):,} cells, but {rows} rows of {columns} make {rows * columns:,}"
        raise fault(span, message, "check `nrows` and `ncols`, and that the file is whole")
    numbers = plain_numbers(words)
    if numbers is None:
        parsed = [_number(word) for word in words]
        if None in parsed:
            place = parsed.index(None)
            raise fault(locate(*divmod(place, columns)), f"`{words[place][:40]}` is not a number")
        numbers = np.array(parsed, dtype=float)
    numbers[numbers == header.get("nodata_value", -9999)] = np.nan
    return Raster(span, numbers.reshape(rows, columns), _frame(header, span), locate)


def _number(word: str) -> float | None:
    """No thousands are grouped here, so a comma is a decimal mark."""
    return math.nan if word.lower() == "nan" else parse_number(word.replace(",", "."), ".")


def _header(lines: list[str], file: str) -> tuple[dict[str, float], int]:
    header: dict[str, float] = {}
    top = 0
    while top < len(lines) and ((stated := _HEADER_LINE.fullmatch(lines[top])) or not lines[top].strip()):
        top += 1
        if stated is None:
            continue
        key, value, place = stated[1].lower(), _number(stated[2]), Span(file, top, 1, len(stated[0]), stated[0])
        if key not in _KEYS or key in header:
            raise fault(place, f"`{stated[1]}` has no place in this header", f"it takes, once each, {listing(_KEYS)}")
        if value is None or not (math.isfinite(value) or key == "nodata_value"):
            raise fault(place, f"`{stated[1]}` must be a number")
        if (key in ("ncols", "nrows", "cellsize") and value <= 0) or (key in ("ncols", "nrows") and value % 1):
            raise fault(place, f"`{stated[1]}` cannot be {value:g}")
        header[key] = value
    for choices in (["ncols"], ["nrows"], ["xllcorner", "xllcenter"], ["yllcorner", "yllcenter"], ["cellsize"]):
        if sum(key in header for key in choices) != 1:
            raise fault(Span(file), f"the header of this map needs one line `{choices[0]} NUMBER`")
    return header, top


def _frame(header: dict[str, float], span: Span) -> Frame:
    cell = header["cellsize"]
    west, south = (header.get(f"{axis}llcorner", header.get(f"{axis}llcenter", 0) - cell / 2) for axis in "xy")
    if cell <= 1 and abs(west) <= 360 and abs(south) <= 90:
        raise fault(span, "this map seems to be in degrees", "project it to a system in metres, such as UTM")
    return Frame(west, south, cell)


def _check_size(rows: int, columns: int, span: Span) -> None:
    if rows * columns > MOST_CELLS:
        message = f"this map has {rows * columns:,} cells, and the limit is {MOST_CELLS:,}"
        raise fault(span, message, "crop it, or use larger cells")
