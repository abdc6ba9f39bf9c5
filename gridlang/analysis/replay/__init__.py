"""Replays a plan's investments on the whole series that its typical periods were cut from."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridlang.analysis.evaluate.plan import decisions, named_to_shed
from gridlang.analysis.evaluate.trial import EvaluationRecord, ReplayFigures, Trial
from gridlang.analysis.replay.dispatch import Dispatch, dispatched
from gridlang.analysis.replay.horizon import Horizon
from gridlang.analysis.replay.investments import Held, investment_names, with_investments
from gridlang.analysis.replay.ledger import Ledger
from gridlang.analysis.replay.planned import Planned
from gridlang.analysis.replay.rolling import Foresight, Rolled, Rolling
from gridlang.analysis.replay.separable import Separable
from gridlang.data.saved import Columns, SavedResult
from gridlang.elaborate import Inputs, ParsedStudy
from gridlang.errors import Diagnostic, GridError, Span, attempted, fault, listing, note, plural
from gridlang.model.arrays import Ints
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.resources import short_place
from gridlang.solvers.deadline import Deadline, interruptible
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution

_MOST_INTEGERS = 20_000  # In one piece. A longer commitment rolls through windows unasked.
_MOST_PAIRS = 1_000_000  # Of periods, where an array runs along two axes of them, as transitions between states do.
_USUAL_WINDOW = 48  # Steps.
_BINDS = 1e-5


@dataclass(frozen=True, eq=False)
class Subject:
    """A study with its inputs, and the model that they state."""

    study: ParsedStudy
    inputs: Inputs
    model: Model


@dataclass(frozen=True, eq=False)
class Replay:
    record: EvaluationRecord
    ledger: Ledger
    whole: tuple[Subject, Solution] | None = None  # The whole series with its dispatch, if that was in one piece.


def replay(subject: Subject, saved: SavedResult, trial: Trial, options: Options, at: Span) -> Replay:
    """`at` is where the plan comes from."""
    stated = subject.model
    if saved.summary["objective"] is None:
        raise fault(at, f"the saved result holds no plan: its status is `{saved.summary['status']}`")
    horizon = Horizon.of(stated, consecutive=not _was_planned_apart(saved))
    names = investment_names(stated, horizon, trial.hold)
    if not names and horizon.choice is None:
        message = "nothing in the study is uncertain or cut down by `typical`, and it has no investment to replay"
        hint = (
            "declare what is `uncertain`; if a param switches that on, add `--set`; or name investments with `--hold`"
        )
        raise fault(stated.objective.origin.span, message, hint)
    replayer = _Replayer(subject, saved, horizon, names, named_to_shed(stated, trial), at)
    with interruptible(options.with_default_gap(stated.objective.gap)) as deadline:
        foresight = _foresight(stated, horizon, trial)
        return replayer.in_one_piece(deadline) if foresight is None else replayer.by_windows(foresight, deadline)


def _was_planned_apart(saved: SavedResult) -> bool:
    """A study that has all its periods, and keeps them apart, is replayed as it stands."""
    return any(
        max(each["sequence"]) == len(each["sequence"]) and not each["consecutive"]
        for each in saved.summary["study"].get("periods", ())
    )


def _foresight(stated: Model, horizon: Horizon, trial: Trial) -> Foresight | None:
    window: int | Literal["all"] | None = trial.window
    if window is None and not stated.uncertainties and _is_too_long_for_one_piece(stated, horizon):
        window = max(_USUAL_WINDOW // max(each.aggregation.length for each in stated.periods), 1)
    if window is None or window == "all" or window >= len(horizon):
        return None
    for source in stated.uncertainties:
        message = f"a window is dispatched for one outcome, but `{source.name}` is uncertain"
        raise fault(source.origin.span, message, "leave out `--window`, or replay in a study with no uncertainty")
    return Foresight(window, -(-window // 2) if trial.lookahead is None else trial.lookahead)


def _is_too_long_for_one_piece(stated: Model, horizon: Horizon) -> bool:
    if horizon.choice is None:
        return False
    blocks = [each for each in stated.of_kind(Variables) if each.integer and horizon.axes_of(each.origin)]
    integers = sum(np.sum(each.lower < each.upper) / len(horizon.axes_of(each.origin)[0]) for each in blocks)
    has_pairs = any(len(horizon.axes_of(each.origin)) > 1 for each in (*stated.data, *stated.blocks))
    return integers * len(horizon) > _MOST_INTEGERS or (has_pairs and len(horizon) ** 2 > _MOST_PAIRS)


class _Replayer:
    def __init__(
        self, subject: Subject, saved: SavedResult, horizon: Horizon, names: list[str], shed: set[str], at: Span
    ) -> None:
        self.subject, self.saved, self.horizon, self.names, self.shed, self.at = (
            subject,
            saved,
            horizon,
            names,
            shed,
            at,
        )
        self.inputs = replace(subject.inputs, periods=horizon.choice)
        self.planned = Planned(saved, horizon, subject.model)
        self.last: Held | None = None

    def in_one_piece(self, deadline: Deadline) -> Replay:
        horizon, ledger, everything = self.horizon, Ledger(self.horizon), np.arange(len(self.horizon))
        deadline.report("replaying")
        held = self._held(lambda: self.subject.study.elaborate(self.inputs) if horizon.choice else self.subject.model)
        found = dispatched(held.model, horizon, self.shed, deadline)
        solution, notes = found.solution, []
        for excess in (*held.excesses, *found.excesses):
            ledger.add_excess(excess)
        if solution.values is not None:
            ledger.add_shed(solution.model, found.shed(self.shed), everything, np.ones(len(horizon), bool))
            ledger.extra_cost[:] = self._extra_costs(held, found)
            notes = [*self._binding_caps(held, found, ledger), *solution.notes]
        has_shortfalls = any(amounts.any() for _, amounts in found.shortfalls)
        outcome = Rolled(solution.status, ledger, solution.objective, has_shortfalls=has_shortfalls)
        whole = None if solution.values is None else (Subject(self.subject.study, self.inputs, held.model), solution)
        return Replay(self._record(outcome, "with perfect foresight", notes), ledger, whole)

    def by_windows(self, foresight: Foresight, deadline: Deadline) -> Replay:
        elaborate = self.subject.study.windows(self.inputs, self.horizon.axes)

        def model_at(positions: Ints) -> Held:
            held = self._held(lambda: elaborate(positions))
            Separable(held, self.horizon).require_separable()
            return held

        rolled = Rolling(model_at, self.horizon, self.planned, foresight, self.shed, deadline).run()
        notes = [
            "A window sees no further than its look-ahead. The plan's own levels and prices steer what it leaves in "
            "store and what it uses of a cap, so a cap can be exceeded."
        ]
        if rolled.unpriced:
            worth = rolled.unpriced / (unit := self.subject.model.objective.origin.unit).scale
            notes.append(f"At the plan's own prices, what is exceeded is worth {worth:,.6g} {unit}.")
        if rolled.stuck_at is not None:
            notes.append(f"The replay ended at {self.horizon.noun} {self.horizon.labels[rolled.stuck_at]}.")
        how = f"{foresight.window:,} at a time with {foresight.lookahead:,} more in view"
        return Replay(self._record(rolled, how, notes), rolled.ledger)

    def _held(self, elaborate: Callable[[], Model]) -> Held:
        try:
            model = elaborate()
        except GridError as error:
            text = "this came up when every period of the series was made a typical one, for the replay"
            hint = "figures that differ by typical period must come from the tables of `typical`"
            first, *others = error.diagnostics
            about = note(self.subject.model.periods[0].aggregation.span if self.horizon.choice else self.at, text)
            raise GridError(replace(first, hint=first.hint or hint, related=(*first.related, about)), *others) from None
        self.last = with_investments(model, self.names, self.saved, self.at)
        return self.last

    def _extra_costs(self, held: Held, found: Dispatch) -> np.ndarray | float:
        """Beyond what the plan expected of each period."""
        model, values, parts = held.model, found.solution.values, Separable(held, self.horizon)
        if model.uncertainties or values is None or not len(self.horizon):
            return np.nan
        cost = attempted(lambda: parts.linear(model.objective.cost), "its cost is not traced to periods")
        cost = model.objective.cost if isinstance(cost, Diagnostic) else cost
        expected = self.planned.values(model, np.arange(len(self.horizon)), held.values)
        return parts.by_period(cost, values[: model.width] - expected, len(self.horizon))

    def _binding_caps(self, held: Held, found: Dispatch, ledger: Ledger) -> Iterator[str]:
        model, values = found.solution.model, found.solution.values
        if values is None or not ledger.sheds or found.shortfalls:
            return
        caps = (rows for rows in model.rows if not (self.horizon.is_timed(rows.origin) or rows.equal))
        binding = [
            rows.origin.stated_name
            for rows in caps
            if ((rows.body.term_counts > 1) & (rows.body.at(values) > -_BINDS * np.abs(rows.body.constant))).any()
            if np.any(found.solution.duals.get(rows.origin.name, 0))
        ]
        if binding:
            yield f"The replay keeps to {listing(dict.fromkeys(binding))}, and may shed load only for the sake of that."

    def _record(self, outcome: Rolled, foresight: str, notes: list[str]) -> EvaluationRecord:
        horizon, ledger, objective = self.horizon, outcome.ledger, self.subject.model.objective
        unit, summary = objective.origin.unit, self.saved.summary
        run, energy, hours = ledger.worst_shed
        has_dispatch = outcome.cost is not None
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
            is_fully_priced=has_dispatch and not (outcome.has_shortfalls or ledger.exceeded),
        )
        tables = {
            "shedding": ledger.shedding_table(),
            "exceeded": ledger.excess_table(),
            "periods": self._periods(ledger),
        }
        series = f"all {len(horizon):,} {plural(horizon.noun, len(horizon))}, " if len(horizon) else ""
        how = f"{series}{foresight}; {listing(self.names, most=6) or 'nothing'} held as planned"
        tables = {name: each for name, each in tables.items() if has_dispatch and any(map(len, each.values()))}
        return EvaluationRecord(0, 0, how, tables, (*self._notes(), *notes), replay=figures)

    def _periods(self, ledger: Ledger) -> Columns:
        """From the one that hurts most."""
        horizon, objective, sequence = self.horizon, self.subject.model.objective, self.planned.sequence
        order = np.lexsort((-np.nan_to_num(ledger.extra_cost), -ledger.shed_by_period))
        columns: dict = {horizon.noun: np.array(horizon.labels, dtype=object)[order]}
        if horizon.starts is not None:
            columns["starts"] = np.array(horizon.starts, dtype=object)[order]
        if sequence is not None and horizon.choice is not None:
            columns["planned as"] = sequence[order % len(sequence)] + 1
        unit = f" ({objective.origin.unit})" if str(objective.origin.unit) else ""
        columns["shed (MWh)"] = ledger.shed_by_period[order]
        columns[f"cost beyond the plan{unit}"] = ledger.extra_cost[order] / objective.origin.unit.scale
        return columns

    def _notes(self) -> Iterator[str]:
        horizon, sequence, stated = self.horizon, self.planned.sequence, self.subject.model
        if horizon.choice is not None and not horizon.choice.consecutive and self._is_off("periods_in_order"):
            yield (
                "The plan was made on all the periods, each apart from the next, and is replayed so. "
                "`--set periods_in_order=true` lets storage, ramps and commitment run on."
            )
        if horizon.choice is not None and sequence is not None and abs(len(horizon) / len(sequence) - 1) > 0.01:
            yield (
                f"The plan was made on a series of {len(sequence):,} periods, and this one has {len(horizon):,}. "
                "The two costs compare only if the study scales its weights to a year."
            )
        for each in {each for periods in (self.last.model.periods if self.last else ()) for each in periods.cut_off}:
            yield f"{each.message} ({short_place(each.span.file, each.span.line)}): {each.hint}."
        timeless = (each.origin for each in decisions(stated) if not horizon.is_timed(each.origin))
        if again := [origin.name for origin in timeless if origin.name not in self.names]:
            yield f"These do not run along time, and were chosen again all the same: {listing(again)}."

    def _is_off(self, flag: str) -> bool:
        data = self.last.model.data if self.last else ()
        return any(each.origin.name == flag and not each.values.any() for each in data)
