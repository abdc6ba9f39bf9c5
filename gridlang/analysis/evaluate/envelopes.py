"""The policy of a plan with envelopes: each step is dispatched at least cost within them, knowing no later step."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from gridlang.analysis.evaluate.dispatch import Dispatch
from gridlang.analysis.evaluate.plan import Plan
from gridlang.analysis.evaluate.world import World
from gridlang.data.saved import SavedResult, SavedTable
from gridlang.elaborate.statements.saved_plan import saved_values
from gridlang.errors import GridError, Span, with_hint
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, flagged
from gridlang.model.columns import ALL_STEPS, Node, Op, Variables
from gridlang.model.model import Model
from gridlang.model.uncertainty import Region
from gridlang.reformulate.fixing import with_fixed
from gridlang.solvers.options import Options
from gridlang.uncertainty.dependence import earliness, information_on, last_steps, moving
from gridlang.uncertainty.sets.envelopes import with_envelopes
from gridlang.uncertainty.sets.epigraphs import with_epigraphs
from gridlang.uncertainty.sets.stages import NOMINAL

_NO_ENVELOPE = (
    "an envelope can be followed only if it is one fixed interval, which no scenario or affine rule moves; "
    "name the investments with `--hold`, and all else is dispatched with foresight"
)


def has_envelopes(model: Model) -> bool:
    return any(info.mode == "envelope" for _, info in information_on(model, model.sources(Region)))


def at_nominal(saved: SavedResult) -> SavedResult:
    """A plan for sets has tables for each of its cases. Its rules are about the nominal one."""

    def nominal(table: SavedTable) -> SavedTable:
        if not table.axes or not table.axes[-1].outcomes or table.axes[-1].labels[0] != NOMINAL:
            return table
        point, node = np.divmod(table.points, len(table.axes[-1]))
        kept = np.array([0 in held for held in table.axes[-1].outcomes])[node]
        return replace(table, axes=table.axes[:-1], points=point[kept], values=table.values[kept])

    return replace(saved, tables=tuple(map(nominal, saved.tables)))


class WithinEnvelopes(Dispatch):
    """No row and no cost is left that joins two steps, so one program holds the dispatch of each step by itself."""

    def __init__(
        self, world: World, plan: Plan, shed: Collection[str], options: Options, saved: SavedResult, at: Span
    ) -> None:
        stated, sources = world.stated, world.stated.sources(Region)
        epigraph_form, epigraphs = with_epigraphs(stated)
        model, edges = with_envelopes(epigraph_form, sources, epigraphs.in_objective)
        try:
            for block in (block for block in model.of_kind(Variables) if block.start in edges.columns):
                model = with_fixed(model, block.columns, saved_values(block.origin, saved, at))
        except GridError as error:
            raise with_hint(error, _NO_ENVELOPE) from None
        is_epigraph = flagged(epigraphs.in_objective, model.width)
        rows = tuple(each.take(~each.mentions(is_epigraph)) for each in model.rows)
        stepwise = World.of(replace(model, rows=rows, objective=stated.objective))
        helpers = model.is_kind(Variables) & moving(model, sources) & (np.arange(model.width) >= stated.width)
        plan = replace(plan, free=np.append(plan.free, np.flatnonzero(helpers)))
        last = last_steps(model, [source for source in sources if source.revealed_by])
        spanning = ALL_STEPS - earliness(model, last, flagged(plan.free, model.width)) < last
        cost, self._unheeded = _stepwise_cost(stepwise.model, spanning)
        blind = replace(stepwise.model, objective=replace(stated.objective, cost=cost))
        super().__init__(replace(stepwise, model=blind), plan, shed, options)
        self._stated = world
        self._axis = next(source.revealed_by.name for source in sources if source.revealed_by)

    @property
    def how(self) -> str:
        return f"the plan held, and each `{self._axis}` dispatched within its envelopes with no look-ahead"

    @property
    def notes(self) -> tuple[str, ...]:
        note = f"Costs that join one `{self._axis}` to another are paid, but do not steer the dispatch."
        return (note,) if self._unheeded else ()

    def answers(self, outcomes: Floats) -> Iterator[Floats | None]:
        return (None if each is None else each[: self._stated.model.width] for each in super().answers(outcomes))


def _stepwise_cost(model: Model, spanning: Flags) -> tuple[Affine, bool]:
    """The cost with its sums opened, and without the other nodes that join steps; and whether there were any."""
    cost, columns = model.objective.cost, np.arange(model.width)
    for node in reversed([each for each in model.of_kind(Node) if each.op is Op.SUM]):
        inside, rest = cost.split((columns >= node.start) & (columns < node.place.stop))
        cost = rest + node.operands[0].combined(inside.widened(model.width)[:, node.place])
    return cost.split(spanning)[1], bool(cost.mentions(spanning).any())
