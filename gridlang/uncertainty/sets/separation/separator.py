"""Examines a plan against every outcome of the sets: its pieces are searched side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.workers.executor import Executor, Placed, executor_for
from gridlang.uncertainty.sets.binaries import in_unit_columns
from gridlang.uncertainty.sets.separation.pieces import Group, Piece, glance, pieces_of, prove
from gridlang.uncertainty.sets.separation.search import Finding
from gridlang.uncertainty.sets.stages import Stages

_FAILURES_OF_A_PIECE = 2
_SOLVES_OF_A_PIECE = 100
_STARTS = 3


@dataclass(frozen=True)
class Tactics:
    """Each can be turned off, to measure what it is worth."""

    apart: bool = True  # Pieces of the recourse are searched one by one.
    seeds: bool = True  # Envelopes start from the highest and the lowest outcome.
    widening: bool = True
    nested: bool = True  # Nested generation closes the gap that the extended method leaves.


@dataclass(frozen=True, eq=False)
class Verdict:
    """Outcomes are NaN in the entries that do not matter to them."""

    failures: list[Floats]  # Outcomes that the plan cannot serve.
    costliest: list[tuple[Floats, float]]  # The worst outcome found for each roof, and by how much it exceeds it.
    reached: Floats  # The roofs must be at least this high.
    proved: Floats | None  # With the roofs so high, every outcome is served.


class SetSeparator:
    """Use it in a `with` statement, which stops its workers."""

    def __init__(self, stages: Stages, options: Options, tactics: Tactics) -> None:
        self._stages, self._options, self._tactics = stages, options, tactics
        self._unit = in_unit_columns(stages.shape)
        self._executor: Executor | None = None
        self._placed: Placed[Piece]

    def __enter__(self) -> SetSeparator:
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor is not None:
            self._executor.close()

    def glance(self, plan: Floats, cases: Floats, deadline: Deadline) -> Verdict:
        """Quickly. It proves the plan only where the corners are few."""
        starts = np.vstack([self._stages.nominal, cases[-_STARTS:]])
        gap = self._options.gap / 10
        pieces, self._groups = pieces_of(self._stages, plan, self._unit, starts, gap, self._tactics.apart)
        if self._executor is None:
            work = _SOLVES_OF_A_PIECE * sum(piece.program.counts["nonzeros"] for piece in pieces)
            self._executor = executor_for(self._options, max(len(pieces), 1), work)
        else:
            self._placed.discard()
        self._placed, self._heights = self._executor.place(pieces), plan[self._stages.roofs.columns]
        self._priced = sum(len(group.pieces) for group in self._groups if len(group.roofs))
        return self._verdict(self._placed.call(glance, deadline))

    def prove(self, slack: float, deadline: Deadline) -> Verdict:
        """The plan of the last glance. Its proved objective is at most `slack` above what an outcome reaches."""
        share = slack / (self._stages.roofs.weights.sum() or 1) / max(self._priced, 1)
        return self._verdict(self._placed.call(prove, share, self._tactics.nested, deadline))

    def _verdict(self, findings: Sequence[Finding]) -> Verdict:
        failures = [point for each in findings for point in each.failures[:_FAILURES_OF_A_PIECE]]
        reached, proved, costliest = np.full(len(self._heights), -math.inf), np.full(len(self._heights), -math.inf), []
        for group in (each for each in self._groups if len(each.roofs)):
            own = [findings[number] for number in group.pieces]
            np.maximum.at(proved, group.roofs, group.offsets + sum(each.bound for each in own))
            if (found := self._costliest(group, own)) is not None:
                np.maximum.at(reached, group.roofs, group.offsets + found[1])
                excess = (found[1] - self._heights[group.roofs[0]]) * self._stages.roofs.weights[group.roofs].sum()
                costliest.append((found[0], excess))
        is_proved = all(each.bound < math.inf for each in findings)
        reached, proved = (np.maximum(each, self._heights) for each in (reached, proved))
        return Verdict(failures, costliest, reached, proved if is_proved else None)

    def _costliest(self, group: Group, findings: list[Finding]) -> tuple[Floats, float] | None:
        if any(each.failures or (each.worst is None and each.bound == math.inf) for each in findings):
            return None
        point = np.full(len(self._unit.entries), np.nan)
        for each in findings:
            if each.worst is not None:
                point = np.where(np.isnan(point), each.worst.point, point)
        return point, sum(each.bound if each.worst is None else each.worst.value for each in findings)
