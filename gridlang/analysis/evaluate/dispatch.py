"""The plain policy: hold what the plan settles, and choose the rest afresh for each outcome."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from gridlang.algorithms.by_stages import ByStages
from gridlang.analysis.evaluate.plan import Plan
from gridlang.analysis.evaluate.world import World
from gridlang.conic.program import Program
from gridlang.errors import listing
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.fixing import with_fixed
from gridlang.reformulate.slack import cone_epigraphs, takes_slack, with_slack
from gridlang.solvers.certain import monolithic
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.session import Session

_WORK_OF_A_SOLVE = 10_000  # However small the program.
_ROOM = 1e-7  # Left above the least slack, as a share of it, so that the next solve is feasible.


class Dispatch:
    """Where no dispatch meets every row, the `shed` rows give way, and if that is not enough, those with a chance."""

    def __init__(self, world: World, plan: Plan, shed: Collection[str], options: Options) -> None:
        self.world, self.plan, self.options = world, plan, options
        self.free = world.marking(plan.free)
        rows = [each.take(each.mentions(self.free)) for each in world.model.rows]
        self.model = replace(world.model, rows=tuple(each for each in rows if len(each)), outputs=(), recoveries=())
        decisions = (each for each in world.stated.of_kind(Variables) if each.role != "helper")
        self._chosen = [each.origin.name for each in decisions if self.free[each.place].any()]
        stated = {each.origin.name for each in self.model.rows}
        by_chance = {name for chance in world.stated.chances for name in chance.names}
        self.yielding = [names for names in (stated & set(shed), stated & by_chance - set(shed)) if names]

    @property
    def how(self) -> str:
        again = f"{listing(self._chosen, most=5)} chosen afresh for each draw"
        return f"the plan held, and {again}" if self._chosen else "every decision as the plan and its rules say"

    @property
    def notes(self) -> tuple[str, ...]:
        stepwise = [source.revealed_by for source in self.world.stated.uncertainties if source.revealed_by]
        if not stepwise or not self._chosen:
            return ()
        return (f"What is chosen afresh sees the whole draw, where an operator learns it by `{stepwise[0].name}`.",)

    @property
    def work(self) -> float:
        nonzeros = sum(rows.body.matrix.nnz for rows in self.world.model.rows)
        return nonzeros + _WORK_OF_A_SOLVE if len(self.plan.free) else nonzeros / 50

    def answers(self, outcomes: Floats) -> Iterator[Floats | None]:
        depths = range(len(self.yielding) + 1) if len(self.plan.free) else ()
        attempts = [_Attempt(self.model, self.plan.free, self.yielding[:depth], self.options) for depth in depths]
        known = np.concatenate([self.world.entries, self.plan.held])
        for outcome in outcomes:
            values = self.world.values_of(outcome)
            values[self.plan.held] = self.plan.at(values)
            solved = (attempt.solve(known, values[known]) for attempt in attempts)
            found = next((each for each in solved if each is not None), None) if attempts else values
            yield None if found is None else with_nodes(self.world.model.blocks, found)


def default_shed(world: World, plan: Plan) -> set[str]:
    """The balances that an uncertain figure enters, or with none of those, the inequalities."""
    uncertain, free = world.marking(world.entries), world.marking(plan.free)
    exposed = [rows for rows in world.model.rows if (rows.body.mentions(uncertain) & rows.mentions(free)).any()]
    return {rows.origin.name for rows in [rows for rows in exposed if rows.equal] or exposed}


class _Attempt:
    """The cheapest dispatch with the least slack. The slack of the last group of rows is made least first."""

    def __init__(self, model: Model, free: Ints, groups: Sequence[Collection[str]], options: Options) -> None:
        draft, epigraphs = Draft(model), cone_epigraphs(model, free)
        self.sums = np.array([_summed_slack(draft, names, epigraphs) for names in groups][::-1], np.int64)
        self.model, self.options = draft.finish(), options
        self.session: Session | None = None

    def solve(self, known: Ints, values: Floats) -> Floats | None:
        model = with_fixed(self.model, known, values)
        compiled = Compiled.of(model, keep=self.sums)
        program = compiled.program
        if program.integer.any() and not len(self.sums):
            x = ByStages(monolithic)(compiled, self.options, Deadline.start(self.options), None).x
            return None if x is None else compiled.values_at(x)
        for column in program.positions(self.sums):
            aim = replace(program.without_objective(), cost=(np.arange(program.width) == column).astype(float))
            if (x := self._solved(aim)) is None:
                return None
            program = replace(program, upper=np.where(aim.cost > 0, max(x[column], 0) * (1 + _ROOM), program.upper))
        x = self._solved(program)
        return None if x is None else compiled.values_at(x)

    def _solved(self, program: Program) -> Floats | None:
        if self.session is None:
            self.session = Session(program, self.options)
        self.session.take_up(program)
        return self.session.solve().x


def _summed_slack(draft: Draft, names: Collection[str], epigraphs: Flags) -> int:
    """Gives slack to the named rows. Returns a column that is at least their sum."""
    kept, columns = [], [np.zeros(0, np.int64)]
    for rows in draft.rows:
        if rows.origin.name in names and takes_slack(rows, epigraphs):
            loosened, slacks = with_slack(draft, rows)
            kept += loosened
            columns += [each.columns for each in slacks]
        else:
            kept.append(rows)
    origin, every = Origin.whole("slack", draft.objective.origin.span), np.concatenate(columns)
    total = draft.variables(origin, 0)
    summed = Affine.of_columns(every).total()
    draft.rows = [*kept, Rows(origin, summed - Affine.of_columns(total.columns))]
    return total.start
