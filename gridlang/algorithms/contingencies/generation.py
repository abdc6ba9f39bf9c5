"""The state of a search for a secure plan: what the master knows, the best plan so far, and the bound."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.model.arrays import Floats
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.solvers.certain import solve_certain
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution, Violation, relative_gap
from gridlang.solvers.task import LEAST_GAP
from gridlang.solvers.verify import TOLERANCE, worst_violation
from gridlang.uncertainty.outages.master import ContingencyMaster
from gridlang.uncertainty.outages.separation.check import Effort, Survival
from gridlang.uncertainty.outages.separation.pool import ContingencyPool
from gridlang.uncertainty.outages.separation.screening import Pair, Screening, screening_of
from gridlang.uncertainty.outages.separation.separator import examined
from gridlang.uncertainty.outages.two_stage import OutageStages


@dataclass(frozen=True, eq=False)
class SecurePlan:
    """A plan that was verified against every contingency."""

    master: ContingencyMaster
    values: Floats
    objective: float
    responses: Mapping[Pair, Floats]
    violation: Violation

    def response(self, outcome: int, part: int) -> Floats:
        return self.responses[outcome, part] if outcome else self.master.response(self.values, 0, part)


@dataclass(eq=False)
class Generation:
    pool: ContingencyPool
    screening: Screening
    options: Options
    deadline: Deadline
    checkpoint: Checkpoint | None = None
    best: SecurePlan | None = None
    bound: float = -math.inf
    rounds: int = 0
    last: Solution | None = None  # Of the master.
    start: Floats | None = None  # The best plan's decisions, perhaps from an earlier run.

    @property
    def objective(self) -> float:
        return math.inf if self.best is None else self.best.objective

    @property
    def is_closed(self) -> bool:
        return relative_gap(self.objective, self.bound) <= max(self.options.gap, LEAST_GAP)

    @property
    def is_over(self) -> bool:
        return self.is_closed or self.deadline.is_over

    def raise_bound(self, bound: float | None, phase: str) -> None:
        self.bound = max(self.bound, -math.inf if bound is None else bound)
        self.deadline.report(phase, self.rounds, self.objective, self.bound)

    def solved(self, model: Model, gap: float, deadline: Deadline | None = None) -> Solution:
        """A master, or a restriction of one."""
        self.rounds += 1
        options = replace(self.options.inner(), gap=gap)
        self.last = solve_certain(
            model, options, start=self.start, duals=False, deadline=(deadline or self.deadline).quiet()
        )
        return self.last

    def examine(self, master: ContingencyMaster, values: Floats, effort: Effort = "exact") -> dict[Pair, Survival]:
        """The violations to a plan. One that survives them all becomes the best, if it is."""
        held = master.held_pairs
        findings = examined(self.pool, self.screening, master.plan(values), held, self.deadline, effort)
        if findings.is_secure:
            values, epigraphs = values.copy(), master.two_stage.epigraphs
            values[epigraphs] = findings.plan[epigraphs]
            values = with_nodes(master.model.blocks, values)
            objective, violation = master.model.objective.at(values), worst_violation(master.model, values)
            if violation.relative <= TOLERANCE and objective < self.objective:
                responses = findings.responses | {pair: master.response(values, *pair) for pair in held}
                violation = max(violation, findings.violation, key=lambda each: each.relative)
                self.best = SecurePlan(master, values, objective, responses, violation)
                self.start = values[: master.two_stage.model.width]
                self.raise_bound(None, "secure")
        return {pair: each for pair, each in findings.violations.items() if pair not in self.pool.held}

    def violations(self, plan: Floats, pairs: Sequence[Pair], effort: Effort = "exact") -> dict[Pair, Survival]:
        verdicts = self.screening.verdicts(plan, self.pool.outcomes.values, pairs, self.deadline, effort)
        return {pair: verdict for pair, verdict in verdicts if verdict.is_violated}

    def save(self) -> None:
        if self.checkpoint is not None:
            start = np.zeros(0) if self.start is None else self.start
            self.checkpoint.save(**self.pool.as_arrays(), bound=self.bound, rounds=self.rounds, start=start)


@contextmanager
def generating(
    two_stage: OutageStages, options: Options, deadline: Deadline, checkpoint: Checkpoint | None = None
) -> Iterator[Generation]:
    with screening_of(two_stage, options) as screening:
        generation = Generation(ContingencyPool.of(two_stage, screening), screening, options, deadline, checkpoint)
        if checkpoint is not None and (saved := checkpoint.restored):
            generation.pool.restore(saved)
            generation.bound, generation.rounds = float(saved["bound"]), int(saved["rounds"])
            generation.start = saved["start"] if len(saved["start"]) else None
        yield generation
