"""The way in: a file, inline text or a pandas table becomes a `Table`."""

from __future__ import annotations

from pathlib import Path

from gridlang.data.delimited import parse_delimited, parse_inline
from gridlang.data.frames import from_frame, read_parquet
from gridlang.data.options import ReadOptions
from gridlang.data.table import Table
from gridlang.data.text import read_text, unix_lines
from gridlang.errors import Span, fault

__all__ = ["ReadOptions", "Reader", "from_frame", "parse_text"]


class Reader:
    """Reads the files of one compilation, each once."""

    def __init__(self) -> None:
        self.files: list[Path] = []
        self._tables: dict[tuple[Path, str | None, ReadOptions], Table] = {}

    def read(self, path: Path, part: str | None, options: ReadOptions, at: Span) -> Table:
        options.check(at)
        key = (path, part, options)
        if key not in self._tables:
            if path.suffix.lower() == ".parquet":
                self._tables[key] = read_parquet(path, options, at)
            elif path.suffix.lower() in (".csv", ".tsv", ".txt"):
                self._tables[key] = parse_delimited(read_text(path, at, options.encoding), options, Span(str(path)))
            else:
                raise fault(at, f"cannot read a table from `{path}`")
            if path not in self.files:
                self.files.append(path)
        return self._tables[key]


def parse_text(text: str, options: ReadOptions, start: Span) -> Table:
    """An inline table. `start` is the place of the text's first character in the study."""
    options.check(start)
    return parse_inline(unix_lines(text), options, start)
