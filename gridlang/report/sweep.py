"""The runs of a sweep as one table."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from gridlang.data.saved import Columns, SavedResult, as_json
from gridlang.errors import Diagnostic
from gridlang.report.records import diagnostic_record
from gridlang.report.summary import VERDICTS, table_lines
from gridlang.report.text import printable, sections, titled

_MOST_ENTRIES = 12  # A report with axes gets a column for each entry, if they are so few.
_KEPT = ("objective", "bound", "gap", "max_violation", "unit", "seconds", "parts", "reports", "caveats", "warnings")


@dataclass(frozen=True)
class SweepRun:
    """One run. Beside a solve's statuses there are `fault` and `not run`."""

    settings: dict[str, str]
    status: str = "not run"
    summary: Mapping[str, Any] = field(default_factory=dict)
    reports: Mapping[str, Any] = field(default_factory=dict)  # By their headers.
    faults: tuple[Diagnostic, ...] = ()

    @staticmethod
    def of(settings: dict[str, str], result: SavedResult) -> SweepRun:
        reports = {}
        for table in (each for each in result.with_role("report") if len(each.values) <= _MOST_ENTRIES):
            *labels, values = table.columns().values()
            for entry, value in enumerate(values.tolist()):
                at = f"[{', '.join(str(each[entry]) for each in labels)}]" if labels else ""
                reports[titled(table.name + at, table.unit)] = value
        return SweepRun(settings, result.summary["status"], {key: result.summary[key] for key in _KEPT}, reports)


def sweep_columns(trials: Sequence[SweepRun], brief: bool = False) -> Columns:
    unit = next((trial.summary["unit"] for trial in trials if trial.summary), "")

    def row(trial: SweepRun) -> dict[str, Any]:
        summary = trial.summary
        cells = {"status": trial.status, titled("objective", unit): summary.get("objective")}
        cells |= {} if brief else {titled("bound", unit): summary.get("bound")}
        cells |= {"gap (%)": None if summary.get("gap") is None else round(100 * summary["gap"], 6)}
        cells |= {} if brief else {"seconds": round(summary["seconds"], 2) if summary else None}
        parts = {} if brief or len(summary.get("parts", ())) < 2 else summary["parts"]
        for group, prefix in (
            (trial.reports, "report"),
            ({titled(n, unit): part for n, part in parts.items()}, "part"),
        ):
            cells |= {f"{prefix} {name}" if name in cells else name: value for name, value in group.items()}
        given = {f"set {name}" if name in cells else name: _typed(text) for name, text in trial.settings.items()}
        return given | cells

    rows = list(map(row, trials))
    return {
        header: [each.get(header) for each in rows] for header in {header: None for each in rows for header in each}
    }


def _typed(text: str) -> int | float | str:
    """A plain number is a number in the table, if it is spelled as it would be written back."""
    for kind in (int, float):
        with suppress(ValueError):
            if str(number := kind(text)) == text and math.isfinite(number):
                return number
    return text


def cautions(trials: Sequence[SweepRun]) -> list[str]:
    """Each once, with the number of runs that it concerns."""
    said = Counter(
        each
        for trial in trials
        for each in {
            *trial.summary.get("caveats", ()),
            *(each["message"] for each in trial.summary.get("warnings", ())),
        }
    )
    said.update(VERDICTS["feasible"] for trial in trials if trial.status == "feasible")
    return [f"In {count} of {len(trials)} runs: {text}" for text, count in sorted(said.items())]


def sweep_text(trials: Sequence[SweepRun]) -> str:
    lines = table_lines(sweep_columns(trials, brief=True), indent=0, most=len(trials))
    return sections(("", lines), ("Read with care", [f"  {printable(each)}" for each in cautions(trials)]))


def sweep_json(trials: Sequence[SweepRun]) -> str:
    def record(trial: SweepRun) -> dict[str, Any]:
        summary = {key: trial.summary.get(key) for key in _KEPT}
        return {
            "set": trial.settings,
            "status": trial.status,
            **summary,
            "diagnostics": [*map(diagnostic_record, trial.faults)],
        }

    return as_json({"runs": list(map(record, trials))})
