"""A saved result as tables, for another study to read."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from gridlang.data.prepare.prepared import computed_table, header_of
from gridlang.data.saved import Role, SavedTable, load_result
from gridlang.data.table import Table
from gridlang.errors import Span, fault

_LEAST_LIKELY_FIRST: tuple[Role, ...] = ("dual", "ref", "param", "expression", "variable", "report")


def saved_parts(folder: Path, at: Span) -> dict[str, Callable[[], Table]]:
    result = load_result(folder, at)
    summary = result.summary
    if summary["objective"] is None:
        raise fault(at, f"the result in `{folder}` is {summary['status']}, so it holds no plan")
    parts: dict[str, Callable[[], Table]] = {
        "objective": partial(computed_table, at, {header_of("value", summary["unit"]): [summary["objective"]]})
    }
    for role in _LEAST_LIKELY_FIRST:
        parts |= {saved.name: partial(_table, saved, at) for saved in result.with_role(role)}
    return parts


def _table(saved: SavedTable, at: Span) -> Table:
    columns = saved.columns()
    values = columns.pop("value")
    return computed_table(at, {**columns, header_of("value", None if saved.unit == "1" else saved.unit): values})
