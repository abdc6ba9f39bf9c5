"""A comparison for a terminal, and as JSON."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from gridlang.data.saved import SavedResult, as_json
from gridlang.report.comparison import HEADINGS, INPUTS, STATISTICS_TABLES, SideBySide
from gridlang.report.comparison.cost import replay_of
from gridlang.report.comparison.rows import Row, Rows, as_columns, by_name, difference_headers
from gridlang.report.comparison.sources import some_of
from gridlang.report.comparison.statistics import without_sole_stage
from gridlang.report.comparison.units import is_amount
from gridlang.report.comparison.verdicts import is_within_gaps
from gridlang.report.text import aligned, counted, figure, percent, printable, sections

SAME_INPUTS = "No input differs."

_ALWAYS_WHOLE = ("cost", "parts", "built_in_all")
_MOST_ROWS = 24
_MOST_OF_A_STATISTIC = 8  # But for capacity, which is the plan itself.
# The terminal leaves these statistics out where it has the one that sums them up.
_SUMMED_UP_BY = {
    "investment": "cost",
    "operating cost": "cost",
    "energy revenue": "profit",
    "revenue": "profit",
    "congestion rent": "profit",
}
_LONGEST_CELL = 44
_MOST_DECIMALS = 9
_WIDTH = 120
_OF_A_PLAN = ("status", "objective", "bound", "gap", "unit", "sense", "solver", "method", "caveats", "warnings")


def comparison_text(comparison: SideBySide) -> str:
    titles = comparison.titles
    tables = dict(comparison.tables)
    ratios = [row for row in tables["statistics"] if not is_amount(row.unit)]
    # The amounts are shown by technology. By zone they may be too many, or only the same figures again.
    if len(tables["statistics"]) > _MOST_ROWS or len(tables["statistics"]) == len(ratios) + len(tables["technologies"]):
        tables["statistics"] = ratios
    shown = {HEADINGS[name]: _section(name, rows, titles) for name, rows in tables.items()}
    if derived := [row.labels["name"] for row in tables["derived"]]:
        shown[HEADINGS["derived"]] = _sentences([f"These differ too: {some_of(derived)}. `--out` shows them."])
    objective = shown.pop(HEADINGS["cost"], [])
    return sections(
        ("", aligned(_solves(comparison), indent=0)),
        (HEADINGS["cost"], objective),
        ("Findings", _sentences([*comparison.findings, *[SAME_INPUTS] * comparison.has_same_inputs])),
        ("Read with care", _sentences(comparison.cautions)),
        *shown.items(),
    )


def _solves(comparison: SideBySide) -> Iterator[list[str]]:
    summaries = [result.summary for result in comparison.plans.values()]
    yield ["", *comparison.titles]
    yield ["Status", *(each["status"] for each in summaries)]
    yield ["Gap", *(percent(each["gap"]) for each in summaries)]
    yield ["Solved by", *(", ".join(filter(None, [each["solver"], each["method"]])) for each in summaries)]


def written(rows: Rows, titles: Sequence[str]) -> tuple[list[Sequence[str]], list[int]]:
    """The headers and the rows as text, and which columns hold figures. Each difference follows its plan."""
    rows = [row.rounded() for row in rows]
    needed: dict[tuple, int] = {}
    for row in rows:
        needed[row.unit, row.decimals] = max(needed.get((row.unit, row.decimals), 0), _needed_decimals(row))
    texts = dict(as_columns([_as_text(row, needed[row.unit, row.decimals]) for row in rows], titles))
    has_figures = bool(rows[0].differences)
    changes = dict(zip(titles[1:], map(texts.pop, difference_headers(titles)), strict=True)) if has_figures else {}
    columns: list[list[str]] = []
    figures: list[int] = []
    for header, cells in texts.items():
        own = [[header, *cells], *([[f"vs {titles[0]}", *changes[header]]] if header in changes else [])]
        figures += range(len(columns), len(columns) + len(own)) if has_figures and header in titles else ()
        columns += [[printable(str(cell)) for cell in column] for column in own]
    return list(zip(*columns, strict=True)), figures


def _needed_decimals(row: Row) -> int:
    figures = [each for each in (*row.values, *row.differences) if each is not None and row.decimals]
    return next(n for n in itertools.count() if all(round(each, n) == each for each in figures))


def _as_text(row: Row, decimals: int) -> Row:
    """Inputs get as many digits as tell them apart. A difference has its sign."""
    if row.decimals is None:
        spellings = (tuple(figure(each, digits) for each in row.values) for digits in (6, 9, 12))
        apart = (each for each in spellings if len(set(each)) == len(set(row.values)))
        return replace(row, values=next(apart, tuple(figure(each, 15) for each in row.values)))

    def text(value: float | None, sign: str = "") -> str:
        if not value:
            return figure(value)
        return f"{value:{sign}.3g}" if decimals > _MOST_DECIMALS else f"{value:{sign},.{decimals}f}"

    changes: Any = tuple(text(each, "+") for each in row.differences)
    return replace(row, values=tuple(map(text, row.values)), differences=changes)


def _section(name: str, rows: Rows, titles: Sequence[str]) -> list[str]:
    """A long table keeps the rows that differ most."""
    if name in INPUTS:
        return _lines(rows[:_MOST_ROWS], titles) + _left_out(len(rows) - _MOST_ROWS, 0)
    if name in STATISTICS_TABLES:
        return _statistics(without_sole_stage(rows), titles)
    if name in _ALWAYS_WHOLE or len(rows) <= _MOST_ROWS:
        return _lines(rows, titles)
    changed = [row for row in rows if row.spread]
    kept = most_different(changed, _MOST_ROWS)
    return _lines(kept, titles) + _left_out(len(changed) - len(kept), len(rows) - len(changed))


def _statistics(rows: Rows, titles: Sequence[str]) -> list[str]:
    """What a planner looks at first, without the rows that are zero in every plan."""
    names = dict.fromkeys(row.labels["name"] for row in rows)
    details = [name for name in names if _SUMMED_UP_BY.get(name) in names]
    wanted = [row for row in rows if row.labels["name"] not in details and any(row.rounded().values)]
    kept = [
        row
        for (name, _), group in by_name(wanted).items()
        for row in most_different(group, _MOST_ROWS if name == "capacity" else _MOST_OF_A_STATISTIC)
    ]
    left = [f"{counted(len(wanted) - len(kept), 'row')} with smaller differences"] * (len(kept) < len(wanted)) + details
    return _lines(kept, titles) + _sentences([f"Not shown: {', '.join(left)}. `--out` saves them."] * bool(left))


def most_different(rows: Rows, count: int) -> Rows:
    """In their own order. Each is measured against the largest figure in its unit, and scalars come first."""
    largest: dict[str, float] = {}
    for row in rows:
        largest[row.unit] = max(largest.get(row.unit, 0.0), *(abs(value or 0.0) for value in row.values))

    def weight(at: int) -> tuple[bool, float]:
        row = rows[at]
        return "member" in row.labels and row.labels["member"] == row.labels["stage"] == "", row.spread / (
            largest[row.unit] or 1
        )

    return [rows[at] for at in sorted(sorted(range(len(rows)), key=weight, reverse=True)[:count])]


def _left_out(different: int, same: int) -> list[str]:
    counts = [f"{counted(different, 'more row')} with differences"] * (different > 0)
    counts += [f"{counted(same, 'row')} with none"] * (same > 0)
    return [f"  Not shown: {', and '.join(counts)}. `--out` saves them."] if counts else []


def _lines(rows: Rows, titles: Sequence[str]) -> list[str]:
    if not rows:
        return []
    (headers, *lines), figures = written(rows, titles)
    is_cut = [header in titles or header in ("member", "scenario") for header in headers]
    cells = ([_cut(cell) if cut else cell for cell, cut in zip(line, is_cut, strict=True)] for line in lines)
    return aligned([["", *headers[1:]], *cells], figures)


def _cut(cell: str) -> str:
    """In the middle, as paths and lists differ at either end."""
    half = _LONGEST_CELL // 2
    return cell if len(cell) <= _LONGEST_CELL else f"{cell[: half - 1]}...{cell[2 - half :]}"


def _sentences(sentences: list[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(_WIDTH, "  ", "    ", break_long_words=False, break_on_hyphens=False)
    return [line for sentence in sentences for line in wrapper.wrap(printable(sentence))]


def comparison_json(comparison: SideBySide) -> str:
    first = next(iter(comparison.plans.values()))

    def plan(title: str, result: SavedResult) -> dict[str, Any]:
        replay = {key: value for key, value in replay_of(result).items() if key != "tables"}
        return {
            "title": title,
            **{key: result.summary[key] for key in _OF_A_PLAN},
            "evaluation": replay or None,
            "within_gaps": None if title == comparison.titles[0] else is_within_gaps(first, result),
        }

    def record(row: Row) -> dict[str, Any]:
        # Strict JSON has no infinity, and null means that a plan has no such value.
        values = [str(value) if value in (float("inf"), -float("inf")) else value for value in row.values]
        last = {"differences": row.differences} if row.differences else {"note": row.note}
        return {**row.labels, "unit": row.unit, "values": values, **last}

    return as_json(
        {
            "plans": [plan(title, result) for title, result in comparison.plans.items()],
            "findings": comparison.findings,
            "cautions": comparison.cautions,
            "tables": {name: list(map(record, rows)) for name, rows in comparison.tables.items()},
        }
    )
