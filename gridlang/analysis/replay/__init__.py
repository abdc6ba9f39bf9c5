"""Replays a plan's investments on the whole series that its typical periods were cut from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridlang.analysis.evaluate.plan import named_to_shed
from gridlang.analysis.evaluate.trial import EvaluationRecord, Trial
from gridlang.analysis.replay.findings import record_of
from gridlang.analysis.replay.horizon import Horizon
from gridlang.analysis.replay.investments import investment_names
from gridlang.analysis.replay.one_piece import in_one_piece
from gridlang.analysis.replay.planned import Planned
from gridlang.analysis.replay.rolling import Foresight, by_windows
from gridlang.analysis.replay.setting import Outcome, Setting, Subject
from gridlang.data.saved import SavedResult
from gridlang.errors import Span, fault
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.solvers.deadline import interruptible
from gridlang.solvers.options import Options

_MOST_INTEGERS = 20_000  # In one piece. A longer commitment rolls through windows unasked.
_MOST_PAIRS = 1_000_000  # Of periods, where an array runs along two axes of them, as transitions between states do.
_USUAL_WINDOW = 48  # Steps.


@dataclass(frozen=True, eq=False)
class Replay:
    setting: Setting
    outcome: Outcome
    record: EvaluationRecord


def replay(
    subject: Subject, saved: SavedResult, trial: Trial, options: Options, at: Span, with_marginals: bool = False
) -> Replay:
    """`at` is where the plan comes from. The marginals are each period's prices, and the plan's sensitivity."""
    stated = subject.model
    if saved.summary["objective"] is None:
        raise fault(at, f"the saved result holds no plan: its status is `{saved.summary['status']}`")
    if trial.table is not None:
        cause = "a replay takes no draws" if stated.uncertainties else "nothing in the study is uncertain"
        raise fault(
            Span("--table"), f"this gives draws, but {cause}", "for another series, `--set` the study's path to it"
        )
    horizon = Horizon.of(stated, consecutive=not _was_planned_apart(saved))
    names = investment_names(stated, horizon, trial.hold)
    if not names and horizon.choice is None:
        message = "nothing in the study is uncertain or cut down by `typical`, and it has no investment to replay"
        hint = (
            "declare what is `uncertain`; if a param switches that on, add `--set`; or name investments with `--hold`"
        )
        raise fault(stated.objective.origin.span, message, hint)
    planned, foresight = Planned(saved, horizon, stated), _foresight(stated, horizon, trial)
    with interruptible(options.with_default_gap(stated.objective.gap)) as deadline:
        setting = Setting(subject, horizon, planned, names, named_to_shed(stated, trial), at, deadline, with_marginals)
        outcome = in_one_piece(setting) if foresight is None else by_windows(setting, foresight)
    return Replay(setting, outcome, record_of(setting, outcome))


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
    if trial.lookahead is not None and window in (None, "all"):
        raise fault(Span("--lookahead"), "a replay in one piece sees the whole series", "add `--window N`")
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
    origins = [each.origin for each in stated.data] + [each.origin for each in stated.blocks]
    has_pairs = any(len(horizon.axes_of(origin)) > 1 for origin in origins)
    return bool(integers * len(horizon) > _MOST_INTEGERS) or (has_pairs and len(horizon) ** 2 > _MOST_PAIRS)
