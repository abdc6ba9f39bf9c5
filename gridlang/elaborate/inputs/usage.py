"""Which columns of the tables were read, to catch a misspelt header."""

from __future__ import annotations

from collections.abc import Iterator

from gridlang.data.table import Column, Table
from gridlang.errors import Diagnostic, Span, did_you_mean, listing, note, plural


class ColumnUsage:
    def __init__(self) -> None:
        self._tables: dict[Span, dict[str, Column]] = {}
        self._read: set[tuple[Span, str]] = set()
        self._defaults: dict[tuple[Span, str], None] = {}

    def opened(self, table: Table) -> Table:
        if not table.derived:
            self._tables.setdefault(table.span, {}).update((column.name, column) for column in table.columns)
        return table

    def find(self, table: Table, name: str) -> Column | None:
        column = table.find(name)
        if column is not None:
            self._read.add((table.span, column.name))
        return column

    def is_read(self, table: Table, column: Column) -> bool:
        return (table.span, column.name) in self._read

    def used_up(self, table: Table) -> Table:
        """A preparation takes the table whole."""
        self._read.update((table.span, column.name) for column in table.columns)
        return table

    def fell_back(self, table: Table, name: str) -> None:
        """The table has no column for this param, which took its default."""
        self._defaults[table.span, name] = None

    def remarks(self) -> Iterator[Diagnostic]:
        for span, columns in self._tables.items():
            unread = {name: column for name, column in columns.items() if (span, name) not in self._read}
            defaults = [name for table, name in self._defaults if table == span]
            for name, column in list(unread.items()):
                if meant := did_you_mean(name, defaults, 0.75):
                    del unread[name]
                    message = f"nothing reads the column `{name}`, and a param of nearly that name took its default"
                    yield Diagnostic(column.span, message, meant, "warning")
            if unread:
                first = next(iter(unread.values()))
                yield note(first.span, f"nothing reads the {plural('column', len(unread))} {listing(unread, most=20)}")
