"""An evaluation as a planner reads it, as JSON, and as part of a saved result."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

from gridlang.analysis.evaluate.trial import EvaluationRecord
from gridlang.data.saved import SavedResult, as_json, plain
from gridlang.report.records import row_records
from gridlang.report.replay import replay_findings, replay_tables
from gridlang.report.summary import heading, table_lines
from gridlang.report.text import aligned, percent, printable, sections

_ONLY_SAVED = ("samples", "failures")


def evaluation_text(evaluation: EvaluationRecord) -> str:
    shown = {name: columns for name, columns in evaluation.tables.items() if name not in _ONLY_SAVED}
    if evaluation.replay is None:
        lines = _draws_headline(evaluation)
    else:
        lines = [*replay_findings(_headline(evaluation)), ("Replayed", evaluation.how)]
        shown = dict(replay_tables(shown))
    return sections(
        ("", aligned(lines, indent=0)),
        *((heading(name), table_lines(columns, most=100)) for name, columns in shown.items()),
        ("Notes", [f"  {printable(note)}" for note in evaluation.notes]),
    )


def _draws_headline(evaluation: EvaluationRecord) -> list[tuple[str, str]]:
    lines = [("Draws", f"{evaluation.draws:,}: {evaluation.how}")]
    if shed := evaluation.with_shedding:
        lines.insert(
            0, ("Load is shed", f"in {shed:,} of {evaluation.draws:,} draws ({percent(shed / evaluation.draws)})")
        )
    if evaluation.unserved:
        lines.append(("No dispatch", f"in {evaluation.unserved:,} of them"))
    if "promises" in evaluation.tables:
        broken = list(evaluation.tables["promises"]["kept"]).count("no")
        lines.append(("Promises", f"{broken} broken" if broken else "none is seen to be broken"))
    return lines


def evaluation_json(evaluation: EvaluationRecord) -> str:
    tables = {name: row_records(columns) for name, columns in evaluation.tables.items() if name not in _ONLY_SAVED}
    return as_json(_headline(evaluation) | {"tables": tables})


def with_evaluation(result: SavedResult, evaluation: EvaluationRecord) -> SavedResult:
    """It takes the place of an earlier one."""
    earlier = result.summary.get("evaluation", {}).get("tables", ())
    extras = {name: columns for name, columns in result.extras.items() if name not in earlier}
    summary = {**result.summary, "evaluation": _headline(evaluation) | {"tables": list(evaluation.tables)}}
    return replace(result, summary=summary, extras={**extras, **evaluation.tables})


def _headline(evaluation: EvaluationRecord) -> dict[str, Any]:
    if (replay := evaluation.replay) is not None:
        return plain(
            {**asdict(replay), "difference": replay.difference, "how": evaluation.how, "notes": evaluation.notes}
        )
    return {name: getattr(evaluation, name) for name in ("draws", "unserved", "with_shedding", "how", "notes")}
