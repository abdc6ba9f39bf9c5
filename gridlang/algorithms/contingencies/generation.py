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
from gridlang.solvers.deadline import Watch
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution, Violation, relative_gap
from gridlang.solvers.task import LEAST_GAP
from gridlang.solvers.verify import TOLERANCE, worst_violation
from gridlang.uncertainty.outages.master import Master
from gridlang.uncertainty.outages.separation.check import Effort, Verdict
from gridlang.uncertainty.outages.separation.pool import Lessons
from gridlang.uncertainty.outages.separation.separator import examined
from gridlang.uncertainty.outages.separation.sweep import Pair, Sweep, sweeping
from gridlang.uncertainty.outages.two_stage import Separation


@dataclass(frozen=True, eq=False)
class Secure:
    """A plan that was verified against every contingency."""

    master: Master
    values: Floats
    objective: float
    responses: Mapping[Pair, Floats]
    violation: Violation

    def response(self, outcome: int, part: int) -> Floats:
        return self.responses[outcome, part] if outcome else self.master.response(self.values, 0, part)


@dataclass(eq=False)
class Generation:
    lessons: Lessons
    sweep: Sweep
    options: Options
    watch: Watch
    checkpoint: Checkpoint | None = None
    best: Secure | None = None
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
        return self.is_closed or self.watch.is_over

    def raise_bound(self, bound: float | None, phase: str) -> None:
        self.bound = max(self.bound, -math.inf if bound is None else bound)
        self.watch.report(phase, self.rounds, self.objective, self.bound)

    def solved(self, model: Model, gap: float, watch: Watch | None = None) -> Solution:
        """A master, or a restriction of one."""
        self.rounds += 1
        options = replace(self.options.inner(), gap=gap)
        self.last = solve_certain(model, options, start=self.start, duals=False, watch=(watch or self.watch).quiet())
        return self.last

    def examine(self, master: Master, values: Floats, effort: Effort = "exact") -> dict[Pair, Verdict]:
        """The objections to a plan. One that survives them all becomes the best, if it is."""
        held = master.held_pairs
        findings = examined(self.lessons, self.sweep, master.plan(values), held, self.watch, effort)
        if findings.is_secure:
            values, ceilings = values.copy(), master.separation.ceilings
            values[ceilings] = findings.plan[ceilings]
            values = with_nodes(master.model.blocks, values)
            objective, violation = master.model.objective.at(values), worst_violation(master.model, values)
            if violation.relative <= TOLERANCE and objective < self.objective:
                responses = findings.responses | {pair: master.response(values, *pair) for pair in held}
                violation = max(violation, findings.violation, key=lambda each: each.relative)
                self.best = Secure(master, values, objective, responses, violation)
                self.start = values[: master.separation.model.width]
                self.raise_bound(None, "secure")
        return {pair: each for pair, each in findings.objections.items() if pair not in self.lessons.held}

    def objections(self, plan: Floats, pairs: Sequence[Pair], effort: Effort = "exact") -> dict[Pair, Verdict]:
        verdicts = self.sweep.verdicts(plan, self.lessons.outcomes.values, pairs, self.watch, effort)
        return {pair: verdict for pair, verdict in verdicts if verdict.objects}

    def save(self) -> None:
        if self.checkpoint is not None:
            start = np.zeros(0) if self.start is None else self.start
            self.checkpoint.save(**self.lessons.as_arrays(), bound=self.bound, rounds=self.rounds, start=start)


@contextmanager
def generating(
    separation: Separation, options: Options, watch: Watch, checkpoint: Checkpoint | None = None
) -> Iterator[Generation]:
    with sweeping(separation, options) as sweep:
        generation = Generation(Lessons.of(separation, sweep), sweep, options, watch, checkpoint)
        if checkpoint is not None and (saved := checkpoint.restored):
            generation.lessons.restore(saved)
            generation.bound, generation.rounds = float(saved["bound"]), int(saved["rounds"])
            generation.start = saved["start"] if len(saved["start"]) else None
        yield generation
