"""A plan as a result: dispatched at least cost in the nominal outcome and each case, and verified there."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.algorithms.cases.master import Candidate, Generation
from gridlang.algorithms.cases.pool import REASONS, Why
from gridlang.algorithms.cases.reported import reported_worsts
from gridlang.algorithms.lazy_rows import with_lazy_rows
from gridlang.conic.builder import total
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.evaluation import with_nodes
from gridlang.model.knowledge import with_dependents
from gridlang.model.model import Model, Record
from gridlang.reformulate.fixing import with_fixed
from gridlang.reformulate.lowering.survey import Survey
from gridlang.reformulate.outcomes.expansion import Expansion, expand
from gridlang.solvers.certain import solve_certain, with_integers_at
from gridlang.solvers.integers import settling_deadline
from gridlang.solvers.solution import Solution
from gridlang.solvers.verify import TOLERANCE, worst_violation
from gridlang.uncertainty.sets.listing import worst_cases
from gridlang.uncertainty.sets.stages import Stages

_MOST_COPIES = 200_000  # Beyond this, the tables hold only the latest cases.
_MOST_COPIES_PRICED = 20_000


def record_of(stages: Stages) -> Record:
    origin = Origin.whole(", ".join(each.name for each in stages.sources), stages.sources[0].origin.span)
    return Record("case generation", origin, "exact", "outcomes join the program until an exact search finds no worse")


def result_of(run: Generation) -> Solution:
    bound, candidate = run.bound if math.isfinite(run.bound) else None, run.best or run.latest
    ending, history = run.ending, tuple(each for each in run.deadline.history if each.phase == "round")
    if ending is not None and (ending.status == "infeasible" or candidate is None) and run.best is None:
        notes = (*ending.notes, *_infeasible(run)) if ending.status == "infeasible" else ending.notes
        status = ending.status if ending.status == "infeasible" else "stopped"
        bound = None if status == "infeasible" else bound
        return replace(ending, status=status, bound=bound, history=history, notes=notes, tables=_listed(run))
    if candidate is None:
        master = run.stages.master(run.cases.points).model
        return Solution("stopped", master, bound=bound, history=history, notes=(_why_short(run),))

    cases = run.cases
    cases.add(candidate.costliest, Why.WORST)
    for point in candidate.costliest:
        cases.reasons[np.flatnonzero(cases.matching(point))[-1:]] = Why.WORST
    remarks: tuple[str, ...] = ()
    solution = None
    if run.best is not None:
        points, remarks = reported_worsts(run.stages, candidate.plan, run.options, settling_deadline(run.deadline))
        cases.add(points, Why.REPORTED)
        solution = _dispatched(run, candidate)
    solution = solution or _from_master(run, candidate)
    if run.best is None or solution.values is None:
        notes = (f"{_why_short(run)} The plan serves the cases that it was made for, but is not known to be robust.",)
        solution = replace(solution, status="stopped", objective=None, notes=notes)
    else:
        notes = ("The plan is robust: an exact search found no outcome that it cannot serve.", *remarks)
        notes += () if run.is_closed else (_why_short(run),)
        solution = replace(solution, status="optimal" if run.is_closed else "feasible", notes=notes)
        bound = bound if bound is None or solution.objective is None else min(bound, solution.objective)
    return replace(solution, bound=bound, history=history, tables=_listed(run))


def _infeasible(run: Generation) -> tuple[str, ...]:
    return ("No plan serves the nominal outcome and all the worst cases listed.",) if len(run.cases) else ()


def _why_short(run: Generation) -> str:
    goal = "a plan was proved robust" if run.best is None else "the gap closed"
    if run.deadline.is_over or (
        run.ending is not None and run.ending.status == "stopped" and run.deadline.remaining < math.inf
    ):
        return f"{'Ctrl-C' if run.deadline.interrupted else 'The time limit'} ended the solve before {goal}."
    if run.ending is not None and run.ending.status == "unbounded":
        return "No case that was found bounds the objective, so the study may be unbounded."
    if not run.tactics.nested:
        return f"The three-step search found no new case before {goal}. `--method ccg` goes on from there."
    return f"The search ran into numerical trouble before {goal}. Look for very large or very small figures."


def _listed(run: Generation) -> dict:
    cases = run.cases
    order = np.lexsort((-np.arange(len(cases)), cases.reasons != Why.WORST))
    labels, reasons = [f"case {each + 1}" for each in order], [REASONS[each] for each in cases.reasons[order]]
    return worst_cases(run.stages.sources, cases.points[order], labels, reasons)


def _from_master(run: Generation, candidate: Candidate) -> Solution:
    master = candidate.master
    if master is None or master.values is None:
        return Solution("stopped", run.stages.master(run.cases.points).model)
    values, roofs = master.values.copy(), run.stages.roofs.columns
    values[roofs] = candidate.plan[roofs]
    values = with_nodes(master.model.blocks, values)
    return replace(
        master, values=values, objective=candidate.objective, violation=worst_violation(master.model, values)
    )


def _dispatched(run: Generation, candidate: Candidate) -> Solution | None:
    stages, plan, deadline = run.stages, candidate.plan, settling_deadline(run.deadline)
    expansion, roofs = _over_cases(run), stages.roofs.columns
    held = stages.model.is_kind(Variables) & ~stages.moving
    model = with_fixed(expansion.model, np.flatnonzero(held), plan[held])
    if Survey(stages.model).of_op(Op.NOMINAL):
        reacting = np.flatnonzero(stages.model.is_kind(Variables) & stages.moving)
        model = with_fixed(model, expansion.copy_of(reacting, 0), plan[reacting])
    if stages.roofs_stand_alone:
        # Each case then keeps under the roofs by being dispatched well, and the cases fall apart.
        is_roof = np.isin(np.arange(model.width), roofs)
        model = replace(model, rows=tuple(each.take(~each.mentions(is_roof)) for each in model.rows))
    cost, count = _running_cost(stages), len(expansion.tree.outcomes)
    summed = total(expansion.image(cost.take(np.zeros(count, np.int64)), np.arange(count)))
    model = replace(model, objective=replace(model.objective, cost=summed, squares=Affine.of_constants([])))
    options = replace(run.options.inner(), gap=min(run.options.gap / 100, 1e-4))
    search = run.search if stages.has_integer_recourse else with_lazy_rows
    found = solve_certain(model, options, duals=False, deadline=deadline, search=search)
    if found.values is None:
        return None
    values = found.values
    duals = _duals(run, expansion.model, values)
    values = with_nodes(expansion.model.blocks, values, duals)
    violation, objective = worst_violation(expansion.model, values), expansion.model.objective.at(values)
    if violation.relative > TOLERANCE:
        return None
    solver, records = (
        (found.solver, ()) if candidate.master is None else (candidate.master.solver, candidate.master.records)
    )
    return Solution("feasible", expansion.model, values, objective, None, violation, duals, solver, records=records)


def _over_cases(run: Generation) -> Expansion:
    """Steps are dispatched apart anyway, so each case may as well have tables of its own for all of them."""
    stages, names = run.stages, {source.name for source in run.stages.sources}
    sources = tuple(replace(source, steps=0 * source.steps) for source in stages.sources)
    blocks = tuple(
        replace(
            block,
            sights=tuple(
                replace(each, steps=np.minimum(each.steps, 0)) if each.source in names else each
                for each in block.sights
            ),
        )
        if isinstance(block, Variables)
        else block
        for block in stages.model.blocks
    )
    room = max(_MOST_COPIES // max(int(stages.moving.sum()), 1) - 1, 0)
    shown = np.flatnonzero((np.arange(len(run.cases)) >= len(run.cases) - room) | (run.cases.reasons >= Why.WORST))
    outcomes = stages.outcomes(run.cases.points[shown], numbers=shown + 1)
    return expand(replace(stages.model, blocks=blocks), replace(outcomes, sources=sources))


def _running_cost(stages: Stages) -> Affine:
    """What an operator would minimise once the outcome is known."""
    roofs, model = stages.roofs, stages.model
    cost = total(roofs.rows * roofs.weights)
    weights = model.objective.cost.widened(model.width).toarray()[0]
    for node in model.of_kind(Node) if not len(roofs.columns) else ():
        if node.op is Op.NOMINAL:
            cost = cost + total(node.operands[0] * weights[node.place])
    reacting = with_dependents(model.blocks, model.is_kind(Variables) & stages.moving) & stages.moving
    return cost.split(reacting)[0]


def _duals(run: Generation, model: Model, values: Floats) -> dict[str, Floats]:
    """Those of the master over these cases, with its integers fixed."""
    if model.width > _MOST_COPIES_PRICED and not any(node.op is Op.DUAL for node in model.of_kind(Node)):
        return {}
    options = replace(run.options.inner(), gap=1e-6)
    return dict(solve_certain(with_integers_at(model, values), options, deadline=settling_deadline(run.deadline)).duals)
