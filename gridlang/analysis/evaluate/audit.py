"""A saved plan against every contingency. Nothing is drawn, and scenarios are all gone through."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.algorithms.contingencies.generation import generating
from gridlang.algorithms.contingencies.master import generate
from gridlang.analysis.evaluate.nominal import nominal_plan
from gridlang.analysis.evaluate.trial import Evaluation, Trial
from gridlang.data.saved import Columns, SavedResult
from gridlang.errors import Span, fault, listing
from gridlang.model.arrays import Floats
from gridlang.model.evaluation import with_nodes
from gridlang.model.knowledge import with_dependents
from gridlang.model.model import Model
from gridlang.reformulate.bounds.ranges import implied_bounds
from gridlang.reformulate.fixing import with_bounds, with_fixed
from gridlang.solvers.deadline import Watch
from gridlang.solvers.options import Options
from gridlang.solvers.verify import TOLERANCE, worst_violation
from gridlang.uncertainty.outages.separation.check import Verdict
from gridlang.uncertainty.outages.separation.overloads import Overload, Overloads, overload_table
from gridlang.uncertainty.outages.separation.pool import Lessons
from gridlang.uncertainty.outages.separation.separator import examined
from gridlang.uncertainty.outages.separation.sweep import Pair, sweeping
from gridlang.uncertainty.outages.splits import named_islands
from gridlang.uncertainty.outages.two_stage import BEFORE, Separation, separate

_WORDS = {False: "no", None: "unknown", True: "yes"}


def audit(model: Model, saved: SavedResult, trial: Trial, options: Options, at: Span) -> Evaluation:
    for flag, given in (("--hold", trial.hold), ("--shed", trial.shed)):
        if given:
            hint = "`adapt` says what may react to a loss, and `--redispatch` frees all but the investments"
            raise fault(Span(flag), "an audit of contingencies takes no such names", hint)
    separation, watch, options = separate(model), Watch.start(options), options.inner()
    values, notes = nominal_plan(separation, saved, at, investments_only=trial.redispatch), []
    how = f"the outcomes of `{separation.source.name}`, with all that does not adapt held"
    if trial.redispatch:
        if (again := _dispatched(separation, values, options, watch)) is None:
            notes.append("With these investments no dispatch survives every contingency. The saved one was audited.")
        else:
            how = f"the outcomes of `{separation.source.name}`, with the investments held and a new dispatch"
        values = nominal_plan(separation, saved, at) if again is None else again
    separation, plan = _with_open_ceilings(separation, values)
    with sweeping(separation, options) as sweep:
        lessons = Lessons.of(separation, sweep)
        if lessons.is_partial:
            is_secure = examined(lessons, sweep, plan, (), watch).is_secure
            found = "proved that none is worse than those listed" if is_secure else "stopped at the first failure"
            notes.append(f"The contingencies are too many to list. A search among them {found}.")
        pairs = [(0, part) for part in range(separation.parts)] + lessons.open_pairs
        verdicts = {}
        for pair, verdict in sweep.verdicts(plan, lessons.outcomes.values, pairs, watch):
            verdicts[pair] = replace(verdict, response=None, cut=None)
            if watch.is_due:
                watch.report("contingency", pair[0])
    survives = np.full(len(lessons.outcomes), True, object)
    needed = np.full((len(survives), len(separation.ceilings)), np.nan)
    for (outcome, part), verdict in verdicts.items():
        if verdict.survives:
            needed[outcome, np.isin(separation.ceilings, sweep.checks[part].question.ceilings)] = verdict.needed
        elif survives[outcome] is not False:
            survives[outcome] = verdict.survives
    tables = {"audit": _audit_table(lessons, survives, needed)}
    failing = [pair for pair, verdict in verdicts.items() if verdict.survives is False]
    if failing:
        tables["overloads"] = _overload_table(lessons, plan, {pair: verdicts[pair] for pair in failing}, options, watch)
        notes.append(f"The plan does not survive {listing(lessons.names(failing))}.")
    if unknown := [pair for pair, verdict in verdicts.items() if verdict.survives is None]:
        notes.append(f"The solvers could not settle {listing(lessons.names(unknown))}.")
    notes += _broken_before(separation, plan, needed, saved)
    islands, remarks = named_islands(model, values)
    return Evaluation(len(survives), len(lessons.names(failing)), how, tables | islands, (*notes, *remarks))


def _dispatched(separation: Separation, values: Floats, options: Options, watch: Watch) -> Floats | None:
    held = separation.planned
    pinned = replace(separation, model=with_fixed(separation.model, held, values[held]))
    with generating(pinned, options, watch.quiet()) as generation:
        generate(generation)
    if (best := generation.best) is None:
        return None
    found = best.values[: len(values)].copy()
    found[separation.links] = best.values[best.master.links]
    return found


def _before(separation: Separation) -> Model:
    """With the rows that no contingency changes."""
    rows = zip(separation.model.rows, separation.row_parts, strict=True)
    return replace(separation.recourse, rows=tuple(each.take(parts == BEFORE) for each, parts in rows))


def _with_open_ceilings(separation: Separation, values: Floats) -> tuple[Separation, Floats]:
    """Each contingency is to tell its own figure, which may go as far as the study's requirements let `worst` go."""
    ceilings, plan = separation.ceilings, values.copy()
    if not len(ceilings):
        return separation, plan
    others = np.setdiff1d(np.arange(len(values)), ceilings)
    before = with_fixed(_before(separation), others, values[others])
    is_ceiling = with_dependents(before.blocks, np.isin(np.arange(len(values)), ceilings))
    rows = tuple(each.take(each.mentions(is_ceiling)) for each in before.rows)
    lower, upper = implied_bounds(replace(before, rows=rows))
    plan[ceilings] = -np.inf * separation.senses
    recourse = with_bounds(separation.recourse, ceilings, lower[ceilings], upper[ceilings])
    return replace(separation, recourse=recourse), plan


def _broken_before(separation: Separation, plan: Floats, needed: Floats, saved: SavedResult) -> list[str]:
    values, senses = plan.copy(), separation.senses
    values[separation.ceilings] = np.nan_to_num(senses * np.fmax.reduce(senses * needed, axis=0))
    model = _before(separation)
    unheld = np.flatnonzero(separation.column_part != BEFORE)
    is_chosen = separation.stated.has_role("helper")
    is_chosen[separation.links] = False
    unknown = with_dependents(model.blocks, is_chosen)
    model = replace(model, rows=tuple(each.take(~each.mentions(unknown)) for each in model.rows))
    model = with_bounds(model, np.union1d(unheld, np.flatnonzero(is_chosen)), -np.inf, np.inf)
    values[unheld] = 0
    violation = worst_violation(model, with_nodes(model.blocks, values))
    if violation.relative <= 10 * max(saved.summary["max_violation"] or 0, TOLERANCE):
        return []
    return [f"Apart from any one contingency, the plan breaks `{violation.place}`."]


def _audit_table(lessons: Lessons, survives: np.ndarray, needed: Floats) -> Columns:
    """Failures first, and then by the first figure under a `worst`."""
    separation = lessons.separation
    severity = np.nan_to_num(needed[:, :1] * separation.senses[:1]).sum(axis=1)
    order = np.lexsort((-severity, [list(_WORDS).index(each) for each in survives]))
    table: dict[str, list] = {
        "contingency": [str(lessons.outcomes.axis.labels[each]) for each in order],
        "survives": [_WORDS[each] for each in survives[order]],
    }
    for column, figures in zip(separation.ceilings, needed.T, strict=True):
        origin = separation.model.block_of(column).origin
        if len(origin) == 1:
            name = origin.name.removeprefix("worst(").removesuffix(")")
            table[f"{name} ({origin.unit})" if str(origin.unit) else name] = list(figures[order] / origin.unit.scale)
    return table


def _overload_table(
    lessons: Lessons, plan: Floats, failing: dict[Pair, Verdict], options: Options, watch: Watch
) -> Columns:
    overloads, found = Overloads(lessons.separation, options), []
    plan = np.where(np.isfinite(plan), plan, 0)
    for (outcome, part), verdict in failing.items():
        passed = overloads.of(plan, lessons.outcomes.values[outcome], part, watch)
        passed = passed or overloads.ceilings_of(part) or [Overload(verdict.violation.place)]
        found += [(str(lessons.outcomes.axis.labels[outcome]), each) for each in passed]
    return overload_table(found)
