"""The stage-by-stage heuristic. Whatever it builds is dispatched and checked as a whole at the end."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.algorithms.contingencies.generation import Generation, generating
from gridlang.algorithms.contingencies.master import generate
from gridlang.algorithms.contingencies.ranking import Ranking, ranking
from gridlang.algorithms.contingencies.result import binding, solution_of
from gridlang.model.arrays import Floats, Ints
from gridlang.model.model import Model
from gridlang.reformulate.fixing import with_bounds, with_fixed
from gridlang.reformulate.stages import NO_STAGE, at_stage, column_stages, stagewise_record
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.outages.master import ContingencyMaster
from gridlang.uncertainty.outages.separation.overloads import Overload, overload_table
from gridlang.uncertainty.outages.two_stage import OutageStages, separate

# The paper takes 2 of 37 contingencies as critical, and 6 of 100.
_CRITICAL_SHARE, _FEWEST_CRITICAL, _MOST_CRITICAL = 0.06, 2, 6

_HEURISTIC = (
    "This is a heuristic's plan. It survives every contingency, but nothing bounds how far it is from the best."
)


def plan_stagewise(whole: OutageStages, options: Options, deadline: Deadline, checkpoint: Checkpoint) -> Solution:
    model, stages, planned = whole.stated, column_stages(whole.stated), whole.planned
    ranked: dict[str, list] = {}
    mended: list[tuple[str, Overload]] = []
    records = (stagewise_record(whole.source),)
    done, plan = int(checkpoint.restored.get("stages", 0)), checkpoint.restored.get("plan", np.zeros(len(planned)))
    for stage in range(done, stages.max(initial=0) + 1):
        deadline.report("stage", stage + 1)
        so_far = _with_built(model, planned, plan, stages[planned], stage) if stage else model
        with generating(separate(at_stage(so_far, stages, stage)), options, deadline.quiet()) as generation:
            values, order = _plan_stage(generation)
        for name, column in _ranking_table(generation, order, stage).items() if order else ():
            ranked.setdefault(name, []).extend(column)
        if values is None:
            return _given_up(model, f"in stage {stage + 1}", deadline, records)
        mended += binding(generation)
        plan = np.where(np.isin(stages[planned], (stage, NO_STAGE)), values[planned], plan)
        checkpoint.save(stages=stage + 1, plan=plan)
    with generating(separate(with_fixed(model, planned, plan)), options, deadline.quiet()) as generation:
        solution = solution_of(generation, generate(generation))
    if solution.values is None:
        return _given_up(model, "when it joined the stages", deadline, records)
    deadline.report("secure", 0, solution.objective)
    tables = {"binding_contingencies": overload_table(mended)} if mended else {}
    return replace(
        solution,
        status="feasible",
        bound=None,
        records=(*solution.records[:-1], *records),
        notes=(
            _HEURISTIC,
            *solution.notes,
            *[f"Its tables leave out the {done} stages before `--resume`."] * bool(done),
        ),
        tables=tables | ({"critical_contingencies": ranked} if ranked else {}),
        history=tuple(deadline.history),
    )


def _with_built(model: Model, planned: Ints, plan: Floats, stages: Ints, stage: int) -> Model:
    """Earlier stages are fixed, and what has no stage may only grow."""
    ever = stages == NO_STAGE
    earlier = ~ever & (stages < stage)
    return with_bounds(with_fixed(model, planned[earlier], plan[earlier]), planned[ever], plan[ever], np.nan)


def _given_up(model: Model, when: str, deadline: Deadline, records: tuple) -> Solution:
    if deadline.is_over:
        note = f"{'Ctrl-C' if deadline.interrupted else 'The time limit'} ended the heuristic {when}."
    else:
        note = f"The heuristic found no secure plan {when}. There may be one: leave out `--method`."
    return Solution("stopped", model, records=records, notes=(note,), history=tuple(deadline.history))


def _critical(ranked: Ranking) -> int:
    return int(np.clip(round(_CRITICAL_SHARE * len(ranked.outcomes)), _FEWEST_CRITICAL, _MOST_CRITICAL))


def _plan_stage(generation: Generation) -> tuple[Floats | None, Ranking | None]:
    pool, gap = generation.pool, generation.options.gap
    master = pool.master()
    if (values := generation.solved(master.model, gap).values) is None:
        return None, None
    ranked = ranking(generation, master, values)
    parts = range(pool.two_stage.parts)
    critical = [(int(outcome), part) for outcome in ranked.outcomes[: _critical(ranked)] for part in parts]
    plan = master.plan(values)
    pool.ruled_out = dict.fromkeys(generation.violations(plan, critical), plan)
    pool.held.update(critical)
    master = pool.master()
    values = generation.solved(master.model, gap).values
    # A plan that survives, but at a higher `worst`, is left to the last dispatch.
    while values is not None and not generation.deadline.is_over:
        failures = {pair: each for pair, each in generation.examine(master, values).items() if not each.survives}
        if not failures:
            return (None if generation.deadline.is_over else values), ranked
        worst = max(failures, key=lambda pair: failures[pair].shortfall)
        plan, tried = master.plan(values), worst in pool.ruled_out
        pool.ruled_out.setdefault(worst, plan)
        pool.held = set(pool.ruled_out) if tried else {worst}
        mended = None if tried else _mended(generation, master := pool.master(), values, plan)
        if mended is None:
            # Building alone does not help, or not for long: the dispatch must change, and heed all that has failed.
            pool.held = {*critical, *pool.ruled_out}
            mended = _mended(generation, master := pool.master(), values, None)
        values = mended
    return None, ranked


def _mended(generation: Generation, master: ContingencyMaster, values: Floats, plan: Floats | None) -> Floats | None:
    """Adds to what these values build. With a `plan`, its dispatch stays."""
    two_stage = master.two_stage
    model = with_bounds(master.model, two_stage.planned, values[two_stage.planned], np.nan)
    if plan is not None:
        is_dispatch = ~np.isin(two_stage.links, np.concatenate([two_stage.planned, two_stage.epigraphs]))
        model = with_fixed(model, master.links[is_dispatch], plan[two_stage.links[is_dispatch]])
    return generation.solved(model, generation.options.gap).values


def _ranking_table(generation: Generation, ranked: Ranking, stage: int) -> dict[str, list]:
    unit, count = generation.pool.two_stage.model.objective.origin.unit, len(ranked.outcomes)
    return {
        "stage": [stage + 1] * count,
        "contingency": [str(generation.pool.outcomes.axis.labels[each]) for each in ranked.outcomes],
        f"extra cost ({unit})" if str(unit) else "extra cost": list(ranked.extra_cost / unit.scale),
        "loading (%)": list(100 * ranked.loading),
        "critical": ["yes" if place < _critical(ranked) else "no" for place in range(count)],
    }
