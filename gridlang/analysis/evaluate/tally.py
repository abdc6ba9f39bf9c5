"""Puts a policy through many outcomes, and measures each answer against the study as it was stated."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gridlang.analysis.evaluate.plan import Plan, decisions, shedding
from gridlang.analysis.evaluate.promises import Events
from gridlang.analysis.evaluate.trial import Policy
from gridlang.analysis.evaluate.world import World
from gridlang.data.saved import Columns
from gridlang.model.arrays import Floats, Ints, group_sum
from gridlang.model.units import Unit
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.verify import column_sizes, misses
from gridlang.solvers.workers import executor_for

# A batch shares warm starts. Its size is fixed, so that the result does not depend on the number of workers.
_BATCH = 25
_BATCHES_BETWEEN_REPORTS = 4
_QUANTILES = {"least": 0, "5%": 0.05, "median": 0.5, "95%": 0.95, "most": 1}
_NOISE = 1e-6  # In the model's units, or as a share of a figure's largest value if that is more.


@dataclass(frozen=True, eq=False)
class Tally:
    figures: Floats  # A row for each outcome, which is NaN if it has no dispatch.
    failures: Ints  # For each event.
    largest: Floats

    def __add__(self, other: Tally) -> Tally:
        figures = np.vstack([self.figures, other.figures])
        return Tally(figures, self.failures + other.failures, np.maximum(self.largest, other.largest))

    @property
    def figures_without_noise(self) -> Floats:
        floors = _NOISE * np.fmax.reduce(np.abs(self.figures), axis=0, initial=1.0)
        return np.where(np.abs(self.figures) < floors, 0, self.figures)

    @property
    def served(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.figures[:, 0])))


class Examiner:
    """Its figures are the objective, what is shed under each of the `shed` names and by the study's own shedding,
    and the reports."""

    def __init__(self, world: World, plan: Plan, policy: Policy, shed: Collection[str], tolerance: float) -> None:
        self.world, self.policy, self.tolerance = world, policy, tolerance
        model = world.model
        # A rule was verified at its planned size. A draw that brings it near zero must not turn noise into a failure.
        planned = group_sum(np.abs(plan.by_path).max(axis=0), plan.held, model.width)
        self._least_sizes = group_sum(column_sizes(model, planned)[plan.held], plan.held, model.width)
        self.events = Events(misses(model, np.zeros(model.width)), world.stated.chances)
        shed = {*shed, *(each.origin.name for each in shedding(world.stated))}
        self.shed_decisions = [each for each in decisions(model) if each.origin.name in shed]
        shed -= {each.origin.name for each in self.shed_decisions}  # A decision's bounds go by its name too.
        self.shed_rows = [each for each in self.events.families if each.origin.name in shed]
        unserved = [each.origin for each in self.shed_rows] + [each.origin for each in self.shed_decisions]
        self.units: list[tuple[str, Unit]] = [
            ("objective", model.objective.origin.unit),
            *((f"shed: {origin.name}", origin.unit) for origin in unserved),
            *((each.origin.name, each.origin.unit) for each in world.reports),
        ]

    def run(self, outcomes: Floats, options: Options) -> Tally:
        batches = [outcomes[start : start + _BATCH] for start in range(0, len(outcomes), _BATCH)]
        deadline, tallies = Deadline.start(options), list[Tally]()
        with executor_for(options, len(batches), self.policy.work * len(outcomes)) as executor:
            placed, stride = executor.place([self] * executor.workers), executor.workers * _BATCHES_BETWEEN_REPORTS
            for start in range(0, len(batches), stride):
                jobs = [(at % executor.workers, batch) for at, batch in enumerate(batches[start : start + stride])]
                tallies = [reduce(Tally.__add__, [*tallies, *placed.call_each(Examiner.examine, jobs)])]
                deadline.report("draw", len(tallies[0].figures))
        return tallies[0]

    def examine(self, outcomes: Floats) -> Tally:
        model = self.world.model
        figures = np.full((len(outcomes), len(self.units)), np.nan)
        failures, largest = np.zeros(len(self.events), np.int64), np.zeros(len(self.events))
        for row, values in zip(figures, self.policy.answers(outcomes), strict=True):
            if values is not None:
                missed = self.events.missed_by(misses(model, values, self._least_sizes), self.tolerance)
                failures, largest = failures + (missed > 0), np.maximum(largest, missed)
                row[:] = [
                    model.objective.sense * model.objective.at(values),
                    *(missed[each.place].sum() for each in self.shed_rows),
                    *(values[each.place].sum() for each in self.shed_decisions),
                    *(each.expression.at(values)[0] for each in self.world.reports),
                ]
        return Tally(figures, failures, largest)

    def draws_with_shedding(self, tally: Tally) -> int:
        shed = tally.figures_without_noise[:, 1 : 1 + len(self.shed_rows) + len(self.shed_decisions)]
        return int(np.count_nonzero((shed > 0).any(axis=1)))

    def tables(self, tally: Tally) -> dict[str, Columns]:
        figures = tally.figures_without_noise / [unit.scale for _, unit in self.units]
        headers = [f"{name} ({unit})" if str(unit) else name for name, unit in self.units]
        samples = {"sample": np.arange(1, len(figures) + 1), **dict(zip(headers, figures.T, strict=True))}
        if not tally.served:
            return {"samples": samples}
        served = figures[~np.isnan(figures[:, 0])]
        nonzero = np.count_nonzero(served, axis=0)
        with np.errstate(invalid="ignore"):
            distribution = {
                "figure": [name for name, _ in self.units],
                "unit": [str(unit) for _, unit in self.units],
                "mean": served.mean(axis=0),
                "sd": (served - served[0]).std(axis=0, ddof=int(len(served) > 1)),
                **{name: np.quantile(served, share, axis=0) for name, share in _QUANTILES.items()},
                "nonzero (%)": 100 * nonzero / len(served),
                "mean if so": served.sum(axis=0) / np.maximum(nonzero, 1),
            }
        promises = self.events.tables(tally.failures, tally.largest, tally.served)
        return {"distribution": distribution, **promises, "samples": samples}
