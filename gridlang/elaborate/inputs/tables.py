"""Opens the table that `table(...)` names."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gridlang.data.frames import from_frame
from gridlang.data.options import ReadOptions
from gridlang.data.reading import choose_part, parse_text
from gridlang.data.table import Table
from gridlang.elaborate.expressions.declared_types import Type, evaluate_as
from gridlang.elaborate.expressions.functions.signature import Signature
from gridlang.elaborate.expressions.indexing import Axes
from gridlang.elaborate.expressions.values import Value
from gridlang.elaborate.inputs.preparations import prepared
from gridlang.elaborate.names.scopes import Scope, Study
from gridlang.errors import fault
from gridlang.syntax.expressions import Call, Expression, String

_READING = ("header", "units", "encoding", "decimal", "dates")


@dataclass(frozen=True)
class Opened:
    """One table for each point of `axes`: a path may vary, as in `"load_{stage}.csv"`."""

    tables: list[Table]
    axes: Axes
    options: dict[str, Expression]


def is_table(expression: Expression | None) -> bool:
    return isinstance(expression, Call) and expression.function.text == "table"


def is_aggregated(scope: Scope, call: Call) -> bool:
    """Whether this `table(...)` opens one that `typical` made."""
    found = prepared(scope, call.arguments[0], _argument) if call.arguments else None
    return found is not None and found.aggregation is not None


def given_table(study: Study, name: str) -> Table | None:
    """The caller's pandas table for this set, param or file name."""
    if name not in study.inputs.tables:
        return None
    study.tables_taken.add(name)
    return study.usage.opened(from_frame(study.inputs.tables[name], name))


def text_option(scope: Scope, expression: Expression) -> str:
    return str(evaluate_as(scope, expression, Type("text")).scalar(expression.span, "this option").array[0])


def open_tables(scope: Scope, call: Expression, keywords: tuple[str, ...]) -> Opened:
    assert isinstance(call, Call)
    options = Signature('table("file.csv")', 1, 2, keywords=(*keywords, *_READING)).check(call)
    part = text_option(scope, call.arguments[1]) if len(call.arguments) > 1 else None
    return replace(_open(scope, call.arguments[0], part, _reading_options(scope, options)), options=options)


def _open(scope: Scope, source: Expression, part: str | None, reading: ReadOptions) -> Opened:
    study = scope.study
    if (found := prepared(scope, source, _argument)) is not None:
        name = choose_part(part or next(iter(found.tables)), found.tables, "table", source.span.text, source.span)
        return Opened([found.tables[name]], (), {})
    if isinstance(source, String) and source.inline:
        start = replace(source.span, column=source.span.column + len('"""'))
        return Opened([study.usage.opened(parse_text(source.text, reading, start))], (), {})
    if isinstance(source, String) and (given := given_table(study, source.text)) is not None:
        return Opened([given], (), {})
    if scope.evaluate(source).kind != "text":
        raise fault(source.span, "`table` takes the path of a file, or CSV text in triple quotes")
    paths: Value = evaluate_as(scope, source, Type("text", is_path=True))
    tables = [study.reader.read(Path(path), part, reading, source.span) for path in paths.array]
    return Opened([study.usage.opened(table) for table in tables], paths.axes, {})


def open_table(scope: Scope, call: Expression, keywords: tuple[str, ...]) -> tuple[Table, dict[str, Expression]]:
    opened = open_tables(scope, call, keywords)
    return _only(opened, call), opened.options


def _argument(scope: Scope, source: Expression, reading: ReadOptions) -> Table:
    """A table that a preparation reads: `table(...)`, or whatever that takes first."""
    return _only(open_tables(scope, source, ()) if is_table(source) else _open(scope, source, None, reading), source)


def _only(opened: Opened, source: Expression) -> Table:
    if len(opened.tables) != 1:
        raise fault(source.span, "this must be one table, but its path varies")
    return opened.tables[0]


def _reading_options(scope: Scope, options: dict[str, Expression]) -> ReadOptions:
    chosen: dict[str, Any] = {name: text_option(scope, options[name]) for name in _READING[1:] if name in options}
    if header := options.get("header"):
        chosen["header"] = bool(scope.evaluate(header).scalar(header.span, "`header`").mask(header.span)[0])
    return ReadOptions(**chosen)
