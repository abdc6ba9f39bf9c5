"""CSV and its relatives, in a file or inline in a study."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice

from gridlang.data.layout import Sheet, clean, tabulate
from gridlang.data.numerals import is_number
from gridlang.data.options import ReadOptions
from gridlang.data.table import Table
from gridlang.errors import Span, fault

_DELIMITERS = ";\t,|"  # In a tie the comma loses, since it may be a decimal mark.
_STATED_DELIMITER = re.compile(r'"?sep=([;\t,|])"?\s*', re.IGNORECASE)
_SAMPLE_LINES = 60


@dataclass(frozen=True)
class _Source:
    """Finds a cell in the text. That is slow, so it is done only for the cells that somebody asks about."""

    start: Span
    lines: list[str]
    delimiter: str
    first_lines: list[int]  # Of each row, and then of the end: a quoted cell may run over several lines.

    def locate(self, column: int, row: int) -> Span:
        text = "\n".join(self.lines[self.first_lines[row] : self.first_lines[row + 1]])
        delimiter = re.escape(self.delimiter)
        cells = re.finditer(rf'(?:^|(?<={delimiter}))(?: *"(?:[^"]|"")*")?[^{delimiter}]*', text)
        cell = next(islice(cells, column, None), None)
        offset = cell.end() - len(cell[0].lstrip()) if cell else len(text)
        line = self.first_lines[row] + text.count("\n", 0, offset)
        return self.place(line, offset - text.rfind("\n", 0, offset) - 1, len(cell[0].strip()) if cell else 1)

    def place(self, line: int, offset: int = 0, length: int = 1) -> Span:
        start, text = self.start, self.lines[line]
        if line == 0 and start.column > 1:
            offset, text = offset + start.column - 1, start.source_line
        return Span(start.file, start.line + line, offset + 1, max(length, 1), text)


def parse_delimited(text: str, options: ReadOptions, start: Span) -> Table:
    """`start` is the place of the first character of `text`."""
    lines = text.split("\n")
    if stated := _STATED_DELIMITER.fullmatch(lines[0]):
        lines[0] = ""
    delimiter = stated[1] if stated else _find_delimiter(lines, options)
    source = _Source(start, lines, delimiter, [0])
    rows = _split(source)
    return tabulate(Sheet(start, rows, source.locate, "," if delimiter == ";" else "."), options)


def parse_inline(text: str, options: ReadOptions, start: Span) -> Table:
    """The rows are counted from the first line after the opening quotes."""
    opening, _, rest = text.partition("\n")
    if opening.strip():
        return parse_delimited(text, options, start)
    return replace(parse_delimited(rest, options, Span(start.file, start.line + 1)), span=start)


def _split(source: _Source) -> list[list[str]]:
    # The extra line makes an unclosed quote in the last row run over a line's end like any other.
    lines = [line + "\n" for line in [*source.lines, ""]]
    reader = csv.reader(lines, delimiter=source.delimiter, skipinitialspace=True)
    rows = []
    try:
        for cells in reader:
            if reader.line_num > source.first_lines[-1] + 1:
                own_lines = lines[source.first_lines[-1] : reader.line_num]
                next(csv.reader(own_lines, delimiter=source.delimiter, skipinitialspace=True, strict=True))
            rows.append(list(map(clean, cells)))
            source.first_lines.append(reader.line_num)
    except csv.Error:
        line = source.first_lines[-1]
        place = source.place(line, max(source.lines[line].rfind('"'), 0))
        message = f"row {len(rows) + 1} has a quote that is never closed, or a cell that is far too long"
        raise fault(place, message, 'within a quoted cell, a quote is written twice: `""`') from None
    return rows


def _find_delimiter(lines: list[str], options: ReadOptions) -> str:
    """The one that splits the most lines into equally many cells."""
    sample = [re.sub(r'"[^"]*"', "q", line) for line in islice(filter(str.strip, lines), _SAMPLE_LINES)]
    if any(",\t" in line or ";\t" in line for line in sample) or all(line[0] == "\t" for line in sample):
        sample = [line.replace(",\t", ",").replace(";\t", ";").lstrip() for line in sample]  # Tabs that only align.
    votes = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in sample if delimiter in line)
        votes[delimiter] = max(counts.values(), default=0)
    best = max(votes, key=votes.__getitem__)
    if best == "," and _is_one_column_with_decimal_commas(sample, options):
        return ";"
    return best if votes[best] else ","


def _is_one_column_with_decimal_commas(sample: list[str], options: ReadOptions) -> bool:
    if not all(is_number(line.strip()) for line in sample[1:]):
        return False
    return "," not in sample[0] if options.header else options.decimal == ","
