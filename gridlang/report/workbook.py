"""What goes into the workbook of a result, of a comparison and of a sweep."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridlang.data.saved import Columns, SavedResult, SavedTable
from gridlang.report.comparison import HEADINGS, SideBySide, cost, decisions
from gridlang.report.comparison.output import SAME_INPUTS
from gridlang.report.comparison.rows import Rows, as_columns
from gridlang.report.comparison.sources import saved_path
from gridlang.report.comparison.statistics import STATISTICS
from gridlang.report.comparison.verdicts import own_cautions
from gridlang.report.folder import TABLE_PREFIXES, long_columns
from gridlang.report.sweep import SweepRun, cautions, sweep_columns
from gridlang.report.text import titled
from gridlang.report.xlsx import MOST_COLUMNS, Block, Sheet, workbook_bytes

_FEWEST_ROWS_FOR_MEMBERS_ACROSS = 24
_MOST_CELLS_FOR_AN_ENTRY = 20  # A table that is sparser stays a list.
_ABOUT = {
    "variable": "A decision",
    "expression": "Worked out from the decisions",
    "build": "What a candidate adds",
    "report": "A report",
    "dual": "The duals of a requirement",
}


def result_workbook(result: SavedResult) -> bytes:
    summary, study = result.summary, result.summary["study"]
    facts = [
        ["status", summary["status"]],
        *([row.labels["name"], *row.values, row.unit] for row in cost.objectives([result])),
        ["bound", summary["bound"], summary["unit"]],
        ["gap", _in_percent(summary["gap"]), "%"],
        ["worst violation", summary["max_violation"], "relative"],
        *([key, summary[key]] for key in ("solver", "method", "seconds")),
    ]
    scalars = [[each.name, *each.shown.tolist(), each.unit] for each in result.with_role("report") if not each.axes]
    given = [[name, str(value)] for name, value in (study["settings"] | study["params"]).items()]
    care = list(own_cautions(result))
    blocks: list[Block] = [
        ([saved_path(study["path"] or "Result").name], [row for row in facts if row[1] is not None]),
        _sentences("Read with care", care),
        _sentences("Notes", (note for note in summary["notes"] if note not in care)),
        (["Reports"], scalars),
        (["Settings"], given),
    ]
    return workbook_bytes(blocks, _sheets(result))


def comparison_workbook(comparison: SideBySide) -> bytes:
    titles, summaries = comparison.titles, [result.summary for result in comparison.plans.values()]
    facts = [
        ["status", *(each["status"] for each in summaries)],
        *([titled(row.labels["name"], row.unit), *row.values] for row in comparison.tables["cost"]),
        ["gap (%)", *(_in_percent(each["gap"]) for each in summaries)],
        *([key, *(each[key] for each in summaries)] for key in ("solver", "method")),
    ]
    blocks: list[Block] = [
        (["Comparison", *titles], facts),
        _sentences("Findings", [*comparison.findings, *[SAME_INPUTS] * comparison.has_same_inputs]),
        _sentences("Read with care", comparison.cautions),
    ]
    tables = comparison.filled_tables().items()
    return workbook_bytes(blocks, (Sheet(name, as_columns(rows, titles), HEADINGS[name]) for name, rows in tables))


def sweep_workbook(title: str, trials: Sequence[SweepRun]) -> bytes:
    statuses = Counter(trial.status for trial in trials)
    faults = (
        f"{', '.join(f'{name} = {value}' for name, value in trial.settings.items())}: {each.message}"
        for trial in trials
        for each in trial.faults
    )
    blocks: list[Block] = [
        ([f"Sweep of {title}"], [["varied", *trials[0].settings], ["runs", len(trials)], *map(list, statuses.items())]),
        _sentences("Read with care", cautions(trials)),
        _sentences("Faults", faults),
    ]
    return workbook_bytes(blocks, [Sheet("runs", sweep_columns(trials), "A row for each run")])


def _sentences(heading: str, sentences: Iterable[str]) -> Block:
    return [heading], [[sentence] for sentence in sentences]


def _in_percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def _sheets(result: SavedResult) -> Iterator[Sheet]:
    """What a planner looks for first, and then all that the folder has as CSV, with the duals last."""
    summary = result.summary
    yield Sheet("builds", _listed(decisions.builds([result])), "What is added and retired, without the zeros")
    yield Sheet("decisions", _listed(decisions.timeless([result])), "Other decisions that hold for all time steps")
    yield Sheet(STATISTICS, result.extras.get(STATISTICS, {}), "By technology, zone and stage")
    parts = {"part": list(summary["parts"]), titled("value", summary["unit"]): list(summary["parts"].values())}
    yield Sheet("parts", parts, "The objective by part")
    for name, columns in result.extras.items():
        if name != STATISTICS:
            yield Sheet(name, columns, "From the solve or an evaluation")
    for role, about in sorted(_ABOUT.items(), key=lambda each: each[0] != "report"):
        for table in (each for each in result.tables if each.role == role):
            across = _members_across(table)
            layout = ", with a column for each member" if across else ""
            yield Sheet(TABLE_PREFIXES[role] + table.name, across or long_columns(table), about + layout)


def _listed(rows: Rows) -> Columns:
    return as_columns(rows, ["value"]) if rows else {}


def _members_across(table: SavedTable) -> Columns | None:
    """For a table that has many entries for each member, as an hourly one has."""
    at = next((at for at, axis in enumerate(table.axes) if axis.components), None)
    if at is None or len(table.axes) == 1 or len(table.axes[at]) + len(table.axes) > MOST_COLUMNS:
        return None
    members, others, positions = table.axes[at], (*table.axes[:at], *table.axes[at + 1 :]), table.positions()
    flat = np.ravel_multi_index((*positions[:at], *positions[at + 1 :]), tuple(map(len, others)))
    points, row = np.unique(flat, return_inverse=True)
    if not _FEWEST_ROWS_FOR_MEMBERS_ACROSS <= len(points) <= _MOST_CELLS_FOR_AN_ENTRY * len(flat) / (len(members) or 1):
        return None
    figures = np.full((len(members), len(points)), np.nan)
    figures[positions[at], row] = table.shown
    labels = replace(table, axes=others, points=points, values=figures[0]).columns()
    del labels["value"]
    across = dict(zip((titled(str(label), table.unit) for label in members.labels), figures, strict=True))
    return labels | across if len(across) == len(members) and labels.keys().isdisjoint(across) else None
