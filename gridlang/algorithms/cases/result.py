"""A plan as a result: dispatched at least cost in the nominal outcome and each case, and verified there."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms.cases.pool import Cases, Why
from gridlang.algorithms.cases.reported import reported_worsts
from gridlang.algorithms.generation import RobustPlan
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, flagged
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.evaluation import intervals, with_nodes
from gridlang.model.information import with_dependents
from gridlang.model.model import Model
from gridlang.reformulate.fixing import computed_from, with_bounds
from gridlang.reformulate.lowering.survey import Survey
from gridlang.reformulate.outcomes.expansion import Expansion, expand
from gridlang.solvers.certain import Search, asks_for_prices, solve_certain, with_integers_at
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import SETTLING_GAP, settling_deadline
from gridlang.solvers.optional import optional
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.solvers.verify import column_sizes
from gridlang.uncertainty.sets.stages import Stages

_MOST_COPIES = 200_000  # Beyond this, the tables hold only the latest cases.
_MOST_COPIES_PRICED = 20_000


_ROOM = 3e-7
_ROBUST = "The plan is robust: an exact search found no outcome that it cannot serve."


@dataclass(frozen=True, eq=False, kw_only=True)
class CasePlan(RobustPlan):
    """Until it is shown, its values are a plan of the `Stages`."""

    master: Solution | None  # The one that it came from, if that had the nominal outcome.
    costliest: tuple[Floats, ...] = ()


def shown_forms(
    plan: CasePlan, stages: Stages, cases: Cases, options: Options, deadline: Deadline, search: Search
) -> Iterator[CasePlan]:
    """Dispatched anew in each case; or, failing that, as its master dispatched it."""
    cases.add(plan.costliest, Why.WORST)
    for point in plan.costliest:
        cases.reasons[np.flatnonzero(cases.matching(point))[-1:]] = Why.WORST
    notes = [_ROBUST]
    with optional("The `worst` figures of the reports", notes):
        points, remarks = reported_worsts(stages, plan.values, options.gap, settling_deadline(deadline))
        cases.add(points, Why.REPORTED)
        notes += remarks
    expansion = _over_cases(stages, cases)
    model, duals = expansion.model, {}
    settling = settling_deadline(deadline, is_last_resort=plan.master is None)
    for room in (0.0, _ROOM):
        if (values := _dispatched(stages, expansion, plan.values, room, options, settling, search)) is not None:
            with optional("The prices", notes):
                duals = _duals(model, values, options, settling_deadline(deadline))
            values = with_nodes(model.blocks, values, duals)
            yield replace(plan, model=model, values=values, duals=duals, notes=tuple(notes))
    if (master := plan.master) is not None and master.values is not None:
        values = master.values.copy()
        values[stages.epigraphs.columns] = plan.values[stages.epigraphs.columns]
        unknown = computed_from(stages.model, Op.WORST)
        pairs = zip(master.model.outputs, stages.model.outputs, strict=True)
        outputs = tuple(
            shown.blank() if stated.expression.mentions(unknown).any() else shown for shown, stated in pairs
        )
        notes = [_ROBUST, "It could not be dispatched anew in each case, so reports of a `worst` are left out."]
        model = replace(master.model, outputs=outputs)
        yield replace(plan, model=model, values=with_nodes(model.blocks, values), notes=tuple(notes))


def _dispatched(
    stages: Stages,
    expansion: Expansion,
    plan: Floats,
    room: float,
    options: Options,
    deadline: Deadline,
    search: Search,
) -> Floats | None:
    """The plan meets its rows only to a tolerance. So the dispatch may take it to be off by this share of its size."""
    # A cost at the nominal outcome is part of the plan's objective, so that dispatch is held too.
    has_nominal = bool(Survey(stages.model).of_op(Op.NOMINAL))
    stated = np.flatnonzero(stages.model.is_kind(Variables) & (~stages.moving | has_nominal))
    held, slack = expansion.copy_of(stated, 0), room * column_sizes(stages.model, plan) * ~stages.model.is_integer()
    model = with_bounds(expansion.model, held, (plan - slack)[stated], (plan + slack)[stated])
    is_open = with_dependents(model.blocks, model.is_kind(Variables) & np.less(*intervals(model.blocks)))
    # Where each case keeps under the epigraphs by being dispatched well, the cases fall apart without them.
    is_spared = flagged(stages.epigraphs.columns, model.width) & stages.epigraphs_stand_alone
    rows = tuple(each.take(each.mentions(is_open) & ~each.mentions(is_spared)) for each in model.rows)
    cost, count = _running_cost(stages), len(expansion.tree.outcomes)
    summed = expansion.image(cost.repeated(count), np.arange(count)).total()
    model = replace(model, rows=rows, objective=replace(model.objective, cost=summed, squares=Affine.of_constants([])))
    options = replace(options, gap=min(options.gap / 100, 1e-4))
    values = solve_certain(model, options, duals=False, deadline=deadline, search=search).values
    if values is not None:
        values[held] = plan[stated]
    return values


def _over_cases(stages: Stages, cases: Cases) -> Expansion:
    """Steps are dispatched apart anyway, so each case may as well have tables of its own for all of them."""
    names = {source.name for source in stages.sources}
    sources = tuple(replace(source, steps=0 * source.steps) for source in stages.sources)
    blocks = tuple(
        replace(
            block,
            information=tuple(
                replace(each, steps=np.minimum(each.steps, 0)) if each.source in names else each
                for each in block.information
            ),
        )
        if isinstance(block, Variables)
        else block
        for block in stages.model.blocks
    )
    room = max(_MOST_COPIES // max(int(stages.moving.sum()), 1) - 1, 0)
    shown = np.flatnonzero((np.arange(len(cases)) >= len(cases) - room) | (cases.reasons >= Why.WORST))
    outcomes = stages.outcomes(cases.points[shown], numbers=shown + 1)
    return expand(replace(stages.model, blocks=blocks), replace(outcomes, sources=sources))


def _running_cost(stages: Stages) -> Affine:
    """What an operator would minimise once the outcome is known."""
    epigraphs, model = stages.epigraphs, stages.model
    cost = (epigraphs.rows * epigraphs.weights).total()
    weights = model.objective.cost.widened(model.width).toarray()[0]
    for node in model.of_kind(Node) if not len(epigraphs.columns) else ():
        if node.op is Op.NOMINAL:
            cost = cost + (node.operands[0] * weights[node.place]).total()
    reacting = with_dependents(model.blocks, model.is_kind(Variables) & stages.moving) & stages.moving
    return cost.split(reacting)[0]


def _duals(model: Model, values: Floats, options: Options, deadline: Deadline) -> dict[str, Floats]:
    """Those of the master over these cases, with its integers fixed."""
    if model.width > _MOST_COPIES_PRICED and not asks_for_prices(model):
        return {}
    return dict(
        solve_certain(with_integers_at(model, values), replace(options, gap=SETTLING_GAP), deadline=deadline).duals
    )
