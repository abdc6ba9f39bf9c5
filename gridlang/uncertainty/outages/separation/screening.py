"""Many checks of one plan, shared among workers. Each worker keeps its own warm copy of every part."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, flagged
from gridlang.reformulate.outcomes.finite import MOST_LISTED, count_of
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.workers import Workers
from gridlang.uncertainty.outages.separation.check import Effort, RecourseModel, Survival, SurvivalCheck
from gridlang.uncertainty.outages.two_stage import OutageStages

Pair = tuple[int, int]  # An outcome and a part.

_ROUNDS = 4  # A guess at how often each pair is checked.
_BATCH = 40  # Checks for each worker between two looks at Ctrl-C.


@dataclass(frozen=True, eq=False)
class _Batch:
    parts: Ints
    outages: Floats


class Screening:
    def __init__(self, two_stage: OutageStages, options: Options, workers: Workers) -> None:
        self.two_stage = two_stage
        self.checks = [SurvivalCheck(RecourseModel.of(two_stage, part), options) for part in range(two_stage.parts)]
        contingencies = min(count_of(two_stage.source), MOST_LISTED)
        work = _ROUNDS * contingencies * sum(check.nonzeros for check in self.checks)
        self.placed = workers.place_on_each(self.checks, contingencies, work)

    def verdicts(
        self, plan: Floats, outages: Floats, pairs: Sequence[Pair], deadline: Deadline, effort: Effort = "exact"
    ) -> Iterator[tuple[Pair, Survival]]:
        """`outages` has a row for each outcome. Fewer verdicts come back if time runs out."""
        entries, workers, pairs = self.two_stage.source.columns, len(self.placed), sorted(pairs)
        for start in range(0, len(pairs), _BATCH * workers):
            if deadline.is_over:
                return
            shares = np.array_split(np.array(pairs[start : start + _BATCH * workers]), workers)
            jobs = [(worker, _Batch(share[:, 1], outages[share[:, 0]])) for worker, share in enumerate(shares)]
            replies = self.placed.call_each(_verdicts, jobs, plan, entries, effort, deadline)
            for share, verdicts in zip(shares, replies, strict=True):
                yield from zip(map(tuple, share.tolist()), verdicts, strict=False)


def _verdicts(
    checks: Sequence[SurvivalCheck], batch: _Batch, plan: Floats, entries: Ints, effort: Effort, deadline: Deadline
) -> list[Survival]:
    verdicts, given = [], plan.copy()
    for part, outage in zip(batch.parts, batch.outages, strict=True):
        if deadline.is_over:
            break
        given[entries] = outage
        verdict = checks[part].verdict(given, deadline, effort)
        cut, local_cut = (_at_outage(each, entries, given) for each in (verdict.cut, verdict.local_cut))
        verdicts.append(replace(verdict, cut=cut, local_cut=local_cut))
    return verdicts


def _at_outage(cut: Affine | None, entries: Ints, given: Floats) -> Affine | None:
    if cut is None:
        return None
    lost, rest = cut.split(flagged(entries, len(given)))
    return rest + lost.at(given)
