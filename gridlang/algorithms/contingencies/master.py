"""The order of work: masters, checks and repairs, until the gap closes or time runs out."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from gridlang.algorithms.contingencies.cutting import Cutting
from gridlang.algorithms.contingencies.generation import Generation
from gridlang.algorithms.contingencies.repair import repair
from gridlang.model.arrays import Floats
from gridlang.reformulate.fixing import with_bounds
from gridlang.solvers.integers import settling_deadline
from gridlang.solvers.solution import Solution, Status, relative_gap
from gridlang.uncertainty.outages.master import ContingencyMaster
from gridlang.uncertainty.outages.separation.check import Survival
from gridlang.uncertainty.outages.separation.screening import Pair
from gridlang.uncertainty.outages.separation.search import can_search

LARGE_PART = 5_000  # From this many nonzeros on, a part enters the master as cuts rather than in full.

_MOST_STRIKES = 3  # A part whose cuts let so many plans through is written out after all.
_SLOW_ROUND = 20.0  # Seconds, after which a secure plan is worth a detour.
_REPAIR_GAP = 1e-2


def generate(generation: Generation) -> Status | None:
    """Returns the master's status if that is the study's too."""
    pool, checks, deadline = generation.pool, generation.screening.checks, generation.deadline
    cuts_first = can_search(checks) and max(check.nonzeros for check in checks) >= LARGE_PART
    if cuts_first and (values := (cutting := Cutting(generation)).relax()) is not None:
        repair(cutting, values)
    strikes: Counter[Pair] = Counter()
    latest = None
    while not generation.is_over:
        began, master = deadline.seconds, pool.master()
        trial = _searched(generation, master, cuts_first)
        if trial.status == "unbounded" and pool.open_pairs:
            pool.held.update(pool.open_pairs)
            continue
        if trial.status in ("infeasible", "unbounded") and generation.best is None:
            return trial.status if trial.status == "infeasible" or not pool.is_partial else None
        generation.raise_bound(trial.bound, "master")
        if trial.values is None or generation.is_closed:
            break
        latest, plan = (master, trial.values), master.plan(trial.values)
        if not (violations := _violations(generation, master, trial.values, cuts_first)):
            break
        strikes.update(list(violations))
        lenient = {pair for pair, each in violations.items() if each.cut and strikes[pair] <= _MOST_STRIKES}
        lenient = lenient if cuts_first else set()
        pool.cut(plan, {pair: violations[pair] for pair in lenient})
        pool.hold(plan, {pair: each for pair, each in violations.items() if pair not in lenient})
        generation.save()
        if cuts_first:
            repair(Cutting(generation), trial.values)
        elif generation.best is None and deadline.seconds - began > _SLOW_ROUND:
            build_on(generation, *latest)
    if deadline.is_over and latest is not None and not generation.is_closed:
        generation.deadline = replace(settling_deadline(deadline), speaks=deadline.speaks)
        if generation.examine(*latest) and generation.best is None:
            build_on(generation, *latest)
        generation.deadline = deadline
    return None


def _searched(generation: Generation, master: ContingencyMaster, cuts_first: bool) -> Solution:
    """Part of the gap is left for repairs, and for contingencies that pass a ceiling only slightly."""
    gap, best = generation.options.gap, generation.objective
    if not cuts_first or generation.best is None:
        return generation.solved(master.model, gap / (3 if cuts_first or len(master.two_stage.epigraphs) else 1))

    def enough(objective: float, bound: float) -> bool:
        """While the search may yet close the study's gap, it goes on: another would have to start over."""
        falls_short = relative_gap(best, objective) > gap and relative_gap(objective, bound) <= gap / 3
        return falls_short or relative_gap(best, bound) <= gap

    return generation.solved(master.model, gap / 20, generation.deadline.until(enough))


def _violations(
    generation: Generation, master: ContingencyMaster, values: Floats, cuts_first: bool
) -> dict[Pair, Survival]:
    """A large part is slow to search for whole numbers. It is spared that while some part has a cut to offer."""
    if cuts_first:
        doubts = generation.examine(master, values, "rounded")
        with_cuts = {pair: each for pair, each in doubts.items() if each.cut is not None}
        if with_cuts or not doubts:
            return with_cuts
    return generation.examine(master, values)


def build_on(generation: Generation, master: ContingencyMaster, values: Floats) -> None:
    """Keeps what these values build, and adds to it until the plan is secure. It may find nothing."""
    built = master.two_stage.built
    while not generation.deadline.is_over:
        master = generation.pool.master()
        model = with_bounds(master.model, built, values[built].round(), np.nan)
        found = generation.solved(model, max(generation.options.gap, _REPAIR_GAP)).values
        if found is None or not (violations := generation.examine(master, found)):
            return
        generation.pool.hold(master.plan(found), violations)
        values = found
