"""Tests a saved plan out of sample."""

from __future__ import annotations

from dataclasses import replace

from gridlang.algorithms.contingencies import is_separable
from gridlang.analysis.evaluate.audit import audit
from gridlang.analysis.evaluate.dispatch import Dispatch, default_shed
from gridlang.analysis.evaluate.draws import draws_of
from gridlang.analysis.evaluate.envelopes import WithinEnvelopes, at_nominal, has_envelopes
from gridlang.analysis.evaluate.plan import Plan, named_to_shed
from gridlang.analysis.evaluate.tally import Examiner
from gridlang.analysis.evaluate.trial import EvaluationRecord, Trial
from gridlang.analysis.evaluate.world import World
from gridlang.data.saved import SavedResult
from gridlang.errors import Span, fault, listing
from gridlang.model.model import Model
from gridlang.solvers.options import Options
from gridlang.solvers.verify import TOLERANCE
from gridlang.uncertainty.kinds import checked

# A rule's own error grows with the draw, so a row fails only if it misses by this many times the plan's accuracy.
_MARGIN = 10


def evaluate(model: Model, saved: SavedResult, trial: Trial, options: Options, at: Span) -> EvaluationRecord:
    """`model` may differ from the study that the plan was made for. `at` is where the plan comes from."""
    if is_separable(model) and trial.table is None:
        return audit(model, saved, trial, options, at)
    model, saved = checked(model), at_nominal(saved)
    outcomes, drawn = draws_of(model, trial)
    world = World.of(model)
    plan = Plan.of(world, saved, trial, at)
    if trial.redispatch and not len(plan.free):
        hint = "name the investments with `--hold`, and all else is dispatched again"
        raise fault(Span("--redispatch"), "no decision adapts, so there is nothing to dispatch again", hint)
    shed = named_to_shed(model, trial) or default_shed(world, plan)
    inner, stepwise = replace(options.inner(), time_limit=None), has_envelopes(model) and not trial.hold
    policy = WithinEnvelopes(world, plan, shed, inner, saved, at) if stepwise else Dispatch(world, plan, shed, inner)
    examiner = Examiner(world, plan, policy, shed, _MARGIN * max(saved.summary["max_violation"] or 0, TOLERANCE))
    tally = examiner.run(outcomes, options)
    tables, unserved = examiner.tables(tally), len(outcomes) - tally.served
    notes = list(policy.notes)
    if unserved:
        notes.append(
            f"Every figure leaves out the {unserved:,} draws with no dispatch. `--shed` says what may give way."
        )
    if any(tally.failures[each.place].any() for each in examiner.shed_rows):
        notes.append("The objective holds no price for what a requirement falls short by.")
    if world.untested:
        notes.append(f"No one draw can test or heed a requirement on a statistic: {listing(world.untested)}.")
    how = f"{drawn}; {policy.how}"
    return EvaluationRecord(len(outcomes), unserved, how, tables, tuple(notes), examiner.draws_with_shedding(tally))
