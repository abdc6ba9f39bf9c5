"""Tables from pandas, and from Parquet files by way of it."""

from __future__ import annotations

import io
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridlang.data.layout import clean, split_header
from gridlang.data.numerals import Notation, Numeral, spell_number
from gridlang.data.options import ReadOptions
from gridlang.data.table import Column, Table
from gridlang.data.text import read_bytes
from gridlang.errors import Span, fault

MAX_CELLS = 100_000_000


def from_frame(frame: Any, name: str) -> Table:
    """A DataFrame or a Series. An index that says more than the row's position becomes columns."""
    import pandas as pd

    span = Span(f"<table {name}>")
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if not isinstance(frame, pd.DataFrame):
        raise fault(span, f"the table `{name}` is a {type(frame).__name__}", "pass a pandas DataFrame or Series")
    return _tabulate(frame, span, Notation())


def read_parquet(path: Path, options: ReadOptions, at: Span) -> Table:
    import pyarrow.parquet

    data, span = read_bytes(path, at), Span(str(path))
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        cells = file.metadata.num_rows * file.metadata.num_columns
        frame = _checked_frame(file) if cells <= MAX_CELLS else None
    except Exception as error:  # A damaged file can fail anywhere in the library, in any way.
        raise fault(span, f"this is not a readable Parquet file: {error}") from None
    if frame is None:
        raise fault(span, f"this table has {cells:,} cells, and the limit is {MAX_CELLS:,}")
    if not options.header:
        frame.columns = range(1, frame.shape[1] + 1)
    return _tabulate(frame, span, Notation(options.decimal, options.dates))


def _checked_frame(file: Any) -> Any:
    table = file.read(use_threads=False)
    table.validate(full=True)  # Otherwise damaged text would fail only when its cell is read.
    return table.to_pandas(use_threads=False)


def _tabulate(frame: Any, span: Span, notation: Notation) -> Table:
    if frame.columns.nlevels > 1:
        raise fault(span, "this table has several levels of column names", "stack all but one into the index")
    named = [*_index_columns(frame, span), *frame.items()]
    columns = []
    for position, (header, values) in enumerate(named):
        name, unit = split_header(_text(header))
        locate = partial(_locate, span.file, position)
        columns.append(Column(name, unit, locate(0), _cells(values), np.arange(len(frame)), locate, notation))
    return Table(span, tuple(columns))


def _index_columns(frame: Any, span: Span) -> list[tuple[object, Any]]:
    index, headers = frame.index, {split_header(_text(header))[0].lower() for header in frame.columns}
    if index.nlevels > 1 and None in index.names:
        raise fault(span, "a level of this table's index has no name", "name the levels with `rename_axis`")
    if index.nlevels == 1 and index.name is None:
        # Beside a column of names, whole numbers are the positions that filtering or sorting left behind.
        if index.dtype.kind in "iu" and ("name" in headers or np.array_equal(index, np.arange(len(index)))):
            return []
        return [("name", index)] if len(index) else []
    levels = [(name, index.get_level_values(position)) for position, name in enumerate(index.names)]
    return [(name, level) for name, level in levels if name not in frame or list(frame[name]) != list(level)]


def _cells(values: Any) -> np.ndarray:
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:  # A short 0.4 means 0.4, not 0.4000000059.
        return values.to_numpy(dtype="float32", na_value=np.nan).astype(str).astype(float)
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if values.dtype.kind == "f" or not (abs(numbers) >= 2**53).any():
            return numbers
    texts = ["" if missing else _text(value) for value, missing in zip(values, values.isna(), strict=True)]
    return np.array(texts, dtype=object)


def _text(value: object) -> str:
    return Numeral(spell_number(float(value))) if isinstance(value, float | np.floating) else clean(str(value))


def _locate(file: str, column: int, row: int) -> Span:
    return Span(file, row + 1, column + 1)
