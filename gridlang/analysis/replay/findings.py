"""What a replay found, as the figures, tables and notes of an evaluation."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridlang.analysis.evaluate.plan import decisions, is_called_shed
from gridlang.analysis.evaluate.trial import EvaluationRecord, ReplayFigures
from gridlang.analysis.replay.ledger import Ledger
from gridlang.analysis.replay.setting import Outcome, Setting
from gridlang.data.saved import Columns
from gridlang.errors import listing, plural
from gridlang.resources import short_place

_AS_LONG = 0.01  # A leap year is as long as another.
_NOISE = 1e-9  # Of the planned cost.


def record_of(setting: Setting, outcome: Outcome) -> EvaluationRecord:
    horizon, ledger, objective = setting.horizon, outcome.ledger, setting.subject.model.objective
    unit, summary, has_dispatch = objective.origin.unit, setting.planned.saved.summary, outcome.cost is not None
    run, energy, hours = ledger.worst_shed
    figures = ReplayFigures(
        status=outcome.status,
        objective=None if outcome.cost is None else objective.sense * outcome.cost / unit.scale,
        planned=summary["objective"] if summary["unit"] == str(unit) else None,
        unit=str(unit),
        sense="minimize" if objective.sense > 0 else "maximize",
        energy_shed=energy if has_dispatch else None,
        hours_shed=hours if has_dispatch else None,
        shed_at=run or None,
        exceeded=tuple(ledger.exceeded),
        is_fully_priced=has_dispatch and not outcome.gave_way,
    )
    tables = {
        "shedding": ledger.shedding_table(),
        "exceeded": ledger.excess_table(),
        "periods": _periods(setting, ledger),
    }
    tables = {name: each for name, each in tables.items() if has_dispatch and any(map(len, each.values()))}
    series = f"all {len(horizon):,} {plural(horizon.noun, len(horizon))}, " if len(horizon) else ""
    how = f"{series}{outcome.foresight}; {listing(setting.investments, most=6) or 'nothing'} held as planned"
    return EvaluationRecord(0, 0, how, tables, (*_notes(setting, outcome), *outcome.notes), replay=figures)


def _periods(setting: Setting, ledger: Ledger) -> Columns:
    horizon, unit, sequence = setting.horizon, setting.subject.model.objective.origin.unit, setting.planned.sequence
    order = ledger.ranked_periods(ledger.shed_by_period)
    columns = {horizon.noun: np.array(horizon.labels, dtype=object)[order]}
    if horizon.starts is not None:
        columns["starts"] = np.array(horizon.starts, dtype=object)[order]
    if sequence is not None and horizon.choice is not None:
        columns["planned as"] = sequence[order % len(sequence)] + 1
    columns["shed (MWh)"] = ledger.shed_by_period[order]
    extra = ledger.extra_cost[order] / unit.scale
    is_noise = np.abs(extra) < _NOISE * abs(setting.planned.saved.summary["objective"])
    columns["cost beyond the plan" + (f" ({unit})" if str(unit) else "")] = np.where(is_noise, 0, extra)
    return columns


def _notes(setting: Setting, outcome: Outcome) -> Iterator[str]:
    horizon, sequence = setting.horizon, setting.planned.sequence
    is_apart = any(each.origin.name == "periods_in_order" and not each.values.any() for each in outcome.model.data)
    if horizon.choice is not None and not horizon.choice.consecutive and is_apart:
        yield (
            "The plan was made on all the periods, each apart from the next, and is replayed so. "
            "`--set periods_in_order=true` lets storage, ramps and commitment run on."
        )
    if horizon.choice is not None and sequence is not None and abs(len(horizon) / len(sequence) - 1) > _AS_LONG:
        yield (
            f"The plan was made on a series of {len(sequence):,} periods, and this one has {len(horizon):,}. "
            "The two costs compare only if the study scales its weights to a year."
        )
    if left_over := max((each.aggregation.left_over for each in setting.subject.model.periods), default=0):
        yield f"The series ends with part of a period, {left_over:,} {plural('row', left_over)}, which is not replayed."
    for each in dict.fromkeys(each for periods in outcome.model.periods for each in periods.cut_off):
        hint = f": {each.hint}" if each.hint else ""
        yield f"{each.message} ({short_place(each.span.file, each.span.line)}){hint}."
    known = {each["message"] for each in setting.planned.saved.summary["diagnostics"]}
    for each in (each for each in setting.subject.model.remarks if each.severity == "warning"):
        if each.message not in known:
            place = short_place(each.span.file, each.span.line)
            yield f"A warning that the plan did not have: {each.message} ({place})."
    names = (each.origin.name for each in decisions(setting.subject.model))
    if not (setting.shed or outcome.has_shortfalls or any(map(is_called_shed, names))):
        yield "No decision is called `shed`. If one of yours leaves demand unserved, name it with `--shed` to count it."
    timeless = (each.origin for each in decisions(setting.subject.model) if not horizon.is_timed(each.origin))
    if horizon.axes and (again := [origin.name for origin in timeless if origin.name not in setting.investments]):
        yield f"These do not run along time, and were chosen again all the same: {listing(again)}."
