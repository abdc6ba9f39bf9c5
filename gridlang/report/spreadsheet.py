"""CSV in which a label stays text: it is quoted, and a spreadsheet cannot take it for a formula."""

from __future__ import annotations

import csv
import io
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridlang.data.saved import Columns, as_array, plain

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")


def csv_bytes(columns: Columns) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(map(_harmless, columns))
    writer.writerows(zip(*(_cells(as_array(column)) for column in columns.values()), strict=True))
    return text.getvalue().encode(errors="replace")


def _cells(column: NDArray) -> list:
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), np.array(None), column).tolist()
    cells = column.tolist()
    spelled = {cell: _harmless(plain(cell)) for cell in set(cells)}
    return list(map(spelled.__getitem__, cells))


def _harmless(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
