"""A secure plan as a solution of the study as it was stated, with its prices and its binding contingencies."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.algorithms.contingencies.generation import Generation, SecurePlan
from gridlang.algorithms.contingencies.prices import duals_of
from gridlang.errors import listing
from gridlang.model.axes import Origin
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.evaluation import with_nodes
from gridlang.model.knowledge import with_dependents
from gridlang.model.model import Model, Record
from gridlang.reformulate.outcomes.expansion import expand
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Solution, Status
from gridlang.solvers.verify import TOLERANCE, worst_violation
from gridlang.uncertainty.outages.separation.overloads import Overload, Overloads, overload_table

_LEAST_OVERTIME = 10.0


def solution_of(generation: Generation, verdict: Status | None) -> Solution:
    """`verdict` is what the masters proved, if they found no plan."""
    pool, best, deadline = generation.pool, generation.best, generation.deadline
    last = generation.last or Solution("stopped", pool.master().model)
    solution = Solution(
        verdict or "stopped",
        last.model,
        bound=generation.bound if math.isfinite(generation.bound) and verdict is None else None,
        solver=last.solver or "HIGHS",
        records=(*last.records, record_of(generation)),
        notes=last.notes if verdict or (best is None and not deadline.is_over) else (),
    )
    if best is not None:
        solution = _with_plan(solution, generation, best)
    notes = list(solution.notes)
    if verdict == "infeasible" and pool.ruled_out:
        notes.append(f"No plan survives all of {listing(pool.names(pool.ruled_out))}.")
    if solution.status in ("feasible", "stopped") and deadline.is_over:
        goal = "a plan was found that survives every contingency" if best is None else "the gap closed"
        notes.append(f"{'Ctrl-C' if deadline.interrupted else 'The time limit'} ended the solve before {goal}.")
    elif solution.status in ("feasible", "stopped") and not notes:
        notes.append("The solvers ran into numerical trouble. Look for very large or very small figures.")
    tables = {"binding_contingencies": overload_table(binding(generation))} if pool.ruled_out else {}
    return replace(solution, notes=tuple(notes), tables=tables, history=tuple(deadline.history))


def record_of(generation: Generation) -> Record:
    pool = generation.pool
    source, added = pool.two_stage.source, len(pool.names(pool.ruled_out))
    how = "an optimisation searches the others" if pool.is_partial else f"all {len(pool.outcomes) - 1} are checked"
    detail = f"the program needed {added} contingencies, and {how}"
    return Record("violated contingencies", Origin.whole(source.name, source.origin.span), "exact", detail)


def _overtime(deadline: Deadline) -> Deadline:
    """For work that adds to a result which is there already."""
    return deadline.quiet().overtime(_LEAST_OVERTIME).within(max(_LEAST_OVERTIME, deadline.seconds / 4))


def _with_plan(solution: Solution, generation: Generation, best: SecurePlan) -> Solution:
    pool, two_stage = generation.pool, generation.pool.two_stage
    stated, answered = two_stage.stated, np.bincount([outcome for outcome, _ in best.responses])
    shown = np.union1d([0], np.flatnonzero(answered == two_stage.parts)).astype(np.int64)
    expansion = expand(stated, pool.outcomes.take(shown))
    values = np.zeros(expansion.model.width)
    values[: stated.width] = np.where(stated.is_kind(Variables), best.values[: stated.width], 0)
    for part in range(two_stage.parts):
        columns = two_stage.columns_of(part)
        copies = expansion.copy_of(np.tile(columns, len(shown)), np.arange(len(shown)).repeat(len(columns)))
        values[copies] = np.concatenate([best.response(outcome, part) for outcome in shown.tolist()])
    duals = duals_of(generation, best, expansion, shown, _overtime(generation.deadline))
    values = with_nodes(expansion.model.blocks, values, duals)
    violation = max(worst_violation(expansion.model, values), best.violation, key=lambda each: each.relative)
    if violation.relative > TOLERANCE:
        note = f"A plan was rejected: it misses `{violation.place}` by {violation.relative:.1e} of its size."
        return replace(solution, notes=(note,))
    is_whole = len(shown) == len(pool.outcomes) and not pool.is_partial
    objective = expansion.model.objective.at(values) if is_whole else best.objective
    notes = [] if is_whole else _what_is_left_out(stated, len(shown) - 1)
    if not duals and any(node.op is Op.DUAL for node in stated.of_kind(Node)):
        notes.append("Prices are left out: no duals were found for this plan in the time left.")
    return replace(
        solution,
        status="optimal" if generation.is_closed else "feasible",
        model=expansion.model,
        values=values,
        objective=objective,
        bound=None if solution.bound is None else min(solution.bound, objective),
        violation=violation,
        duals=duals,
        notes=tuple(notes),
    )


def _what_is_left_out(stated: Model, shown: int) -> list[str]:
    notes = [f"The plan survives every contingency, but its tables show only the {shown} that shaped it."]
    is_worst = np.zeros(stated.width, bool)
    for node in stated.of_kind(Node):
        is_worst[node.place] = node.op is Op.WORST
    is_worst = with_dependents(stated.blocks, is_worst)
    shown_outputs = (each for each in stated.outputs if each.role in ("report", "expression"))
    if names := [each.origin.name for each in shown_outputs if each.expression.mentions(is_worst).any()]:
        notes.append(f"In {listing(names)}, `worst` ranges over those alone.")
    return notes


def binding(generation: Generation) -> list[tuple[str, Overload]]:
    """Each contingency that ruled out a cheaper plan, with what it overloaded there."""
    pool, two_stage, deadline = generation.pool, generation.pool.two_stage, _overtime(generation.deadline)
    overloads, is_whole = Overloads(two_stage, generation.options.inner()), two_stage.model.is_integer()
    found: list[tuple[str, Overload]] = []
    for (outcome, part), plan in sorted(pool.ruled_out.items(), key=lambda each: each[0][::-1]):
        # A relaxation's plan counts without what it builds only in part.
        plan, outage = np.where(is_whole, np.floor(plan + TOLERANCE), plan), pool.outcomes.values[outcome]
        passed = (
            [] if deadline.is_over else overloads.of(plan, outage, part, deadline, "relaxed" if pool.cuts else "exact")
        )
        passed = passed or ([] if deadline.is_over else overloads.epigraphs_of(part)) or [Overload("")]
        found += [(str(pool.outcomes.axis.labels[outcome]), each) for each in passed]
    named = {name for name, each in found if each.limit}
    return [(name, each) for name, each in found if each.limit or name not in named]
