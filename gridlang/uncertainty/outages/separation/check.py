"""Whether a plan survives a contingency, in one part. One program serves all plans and all contingencies."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from gridlang.errors import attempted
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, flagged, group_sum
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.reformulate.fixing import with_fixed
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import solve_program
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.session import Subproblem
from gridlang.solvers.signs import Signs
from gridlang.solvers.solution import Violation
from gridlang.solvers.verify import TOLERANCE, is_integral, worst_violation
from gridlang.uncertainty.outages.separation.lean import MANY_LIMITS, LeanSubproblem
from gridlang.uncertainty.outages.separation.recourse import elastic, recourse_of
from gridlang.uncertainty.outages.two_stage import OutageStages

# `relaxed` ignores integers and verifies nothing. `rounded` can pass a plan or advise on it, but not fail it.
Effort = Literal["relaxed", "rounded", "exact"]

NO_SHORTFALL = 1e-7  # In the units of `elastic`.
_CLEAR_SHORTFALL = 1e-3
_OFFSET = 1.0  # A shortfall of zero has no relative gap by which to judge its solve.
_MOST_TURNS = 3
_ROUGH_GAP = 0.5  # Only whether a shortfall is zero matters.


@dataclass(frozen=True, eq=False)
class RecourseModel:
    """A model whose `given` columns will be fixed, and whose `epigraphs` may rise at a cost."""

    model: Model
    given: Ints
    own: Ints
    epigraphs: Ints
    senses: Floats  # The cost of raising each epigraph by one. Below zero, it is a hypograph that may sink.

    @staticmethod
    def of(two_stage: OutageStages, part: int) -> RecourseModel:
        model, links = recourse_of(two_stage, part)
        mine = np.isin(two_stage.epigraphs, links)
        given = np.concatenate([links, two_stage.source.columns])
        return RecourseModel(
            model, given, two_stage.columns_of(part), two_stage.epigraphs[mine], two_stage.senses[mine]
        )


@dataclass(frozen=True, eq=False)
class Survival:
    """`survives` is None where the solver could not tell."""

    survives: bool | None
    shortfall: float = 0.0  # By how much it fails: only fit for ranking.
    excess: float = 0.0  # By how much it passes the epigraphs, as a share of them.
    needed: Floats = field(default_factory=lambda: np.zeros(0))  # The epigraphs that it stays under.
    cut: Affine | None = None  # A row `<= 0` that this plan breaks, and no plan that survives.
    response: Floats | None = None
    violation: Violation = field(default_factory=Violation)
    choice: Floats | None = None  # The integers of the program's own.
    local_cut: Affine | None = None  # Like the cut, but only for plans that answer with the same integers.

    @property
    def is_violated(self) -> bool:
        return not self.survives or self.excess > NO_SHORTFALL

    @property
    def rows(self) -> list[Affine]:
        return [row for row in (self.cut, self.local_cut) if row is not None]


class SurvivalCheck:
    def __init__(self, recourse: RecourseModel, options: Options) -> None:
        self.recourse, self.options = recourse, replace(options, gap=min(options.gap, TOLERANCE))
        # No M covers the loss of a line with no rating, but none is needed once the loss is known.
        warm = attempted(lambda: ElasticCheck(recourse, self.options), "each contingency is compiled by itself")
        self.warm = warm if isinstance(warm, ElasticCheck) else None

    @property
    def nonzeros(self) -> int:
        return sum(rows.body.matrix.nnz for rows in self.recourse.model.rows)

    def verdict(self, given: Floats, deadline: Deadline, effort: Effort = "exact") -> Survival:
        """`given` has a value for each column."""
        if self.warm is not None:
            return self.warm.verdict(given, deadline, effort)
        recourse = self.recourse
        pinned = np.setdiff1d(recourse.given, recourse.epigraphs)
        known = replace(recourse, model=with_fixed(recourse.model, pinned, given[pinned]))
        return replace(ElasticCheck(known, self.options).verdict(given, deadline, effort), cut=None, local_cut=None)


class ElasticCheck:
    """A recourse as a program with slack on every row, which stays in the solver."""

    def __init__(self, recourse: RecourseModel, options: Options) -> None:
        self.recourse, self.options = recourse, options
        self.compiled = Compiled.of(recourse.model, keep=np.union1d(recourse.given, recourse.epigraphs))
        program = self.compiled.program
        self.given, self.epigraphs = program.positions(recourse.given), program.positions(recourse.epigraphs)
        is_given = flagged(self.given, program.width)
        self.choices = np.flatnonzero(program.integer & ~is_given)
        self._signs = Signs.of(self.compiled)
        eased, self.slacks = elastic(program, is_given)
        self.program = replace(eased.relaxed(), contradiction=None)
        warm_options = options if len(self.epigraphs) else replace(options, gap=_CLEAR_SHORTFALL / 10)
        warm = replace(self.program, offset=_OFFSET)
        if warm.is_linear and len(warm.inequalities) >= MANY_LIMITS:
            # The last entry of an outage only says that something is out.
            switches = warm.inequalities.mentions(flagged(self.given[:-1], warm.width))
            self._session: Subproblem = LeanSubproblem(warm, self.given, warm_options, self.slacks, switches)
        else:
            self._session = Subproblem(warm, self.given, warm_options, "primal")
        self._last_choice: Floats | None = None
        self._last_x = np.zeros(self.program.width)

    def verdict(self, given: Floats, deadline: Deadline, effort: Effort) -> Survival:
        """Integers are searched for last: those that served before, or a rounding, mostly settle it."""
        session, choices = self._session, self.choices
        session.fix(self.given, given[self.recourse.given])
        if not len(choices):
            return self._checked(given, deadline, verify=effort != "relaxed")
        if self._last_choice is not None and effort != "relaxed":
            session.fix(choices, self._last_choice)
            if not (again := self._checked(given, deadline)).is_violated:
                return again
        self._free_choices()
        loose = self._checked(given, deadline, verify=False)
        if effort == "relaxed" or loose.survives is None or (effort == "exact" and loose.shortfall > _CLEAR_SHORTFALL):
            return loose
        found = self._with_rounding(given, deadline)
        if found.is_violated and effort == "exact":
            self._free_choices()
            found = self._checked(given, deadline, integer=True)
        if found.survives:
            self._last_choice = found.choice
        survives = found.survives or (None if effort == "rounded" else found.survives)
        return replace(found, survives=survives, cut=loose.cut if found.is_violated else None, local_cut=found.cut)

    def _free_choices(self) -> None:
        self._session.set_bounds(self.choices, self.program.lower[self.choices], self.program.upper[self.choices])

    def _with_rounding(self, given: Floats, deadline: Deadline) -> Survival:
        """Signs are taken from the last answer, and again from the next while that helps."""
        session, signs = self._session, self._signs
        session.fix(self.choices, self._rounded(deadline))
        found = self._checked(given, deadline)
        for _ in range(_MOST_TURNS):
            if not found.is_violated or np.array_equal(
                turned := signs.suiting(self._last_x), self._last_x[signs.columns]
            ):
                break
            session.fix(signs.columns, turned)
            again = self._checked(given, deadline)
            if again.is_violated and (again.shortfall, again.excess) >= (0.99 * found.shortfall, found.excess):
                break
            found = again
        return found

    def _rounded(self, deadline: Deadline) -> Floats:
        """The integers that suit the last answer's other decisions best."""
        x, program = self._last_x.copy(), self.program
        x[self._signs.columns] = self._signs.suiting(x)
        if is_integral(x[self.choices]):
            return x[self.choices].round()
        is_choice = flagged(self.choices, program.width)
        is_open = is_choice.copy()
        is_open[: self.compiled.program.width] |= self.compiled.program.columns >= self.recourse.model.width
        rows = [part.take(part.mentions(is_open)) for part in program.parts[:2]]
        is_open[self.slacks] = True
        near = replace(program, equalities=rows[0], inequalities=rows[1], cones=(), row_blocks=(), integer=is_choice)
        near = near.with_bounds(~is_open, x[~is_open], x[~is_open])
        found = solve_program(near, Options(gap=0.01), deadline.quiet()).x
        return (x if found is None else found)[self.choices].round()

    def _checked(self, given: Floats, deadline: Deadline, verify: bool = True, integer: bool = False) -> Survival:
        recourse, epigraphs = self.recourse, self.epigraphs
        answer = self._least_excess(given, 0.0, deadline, integer) if len(epigraphs) else None
        if answer is None or answer.x is None:
            answer = self._least_shortfall(deadline, integer)
            if answer.x is None:
                return Survival(None)
            shortfall = answer.objective
            fails = shortfall > NO_SHORTFALL and (
                not verify or shortfall > _CLEAR_SHORTFALL or self._verified(answer, given)[1].relative > TOLERANCE
            )
            if fails:
                cut, violation = self._cut(answer, given), self._verified(answer, given)[1]
                return Survival(False if answer.bound > 0 else None, shortfall, cut=cut, violation=violation)
            if len(epigraphs):
                answer = self._least_excess(given, 2 * answer.x[self.slacks], deadline, integer)
        if answer.x is None:
            return Survival(None)
        allowed, needed = given[recourse.epigraphs], answer.x[epigraphs]
        size = np.maximum(np.abs(allowed), np.abs(needed))
        rise = np.sign(recourse.senses) * (needed - allowed)
        excess = float(np.divide(rise, size, out=np.sign(rise), where=(size > 0) & (size < np.inf)).max(initial=0))
        cut = self._cut(answer, given, raised=True) if excess > NO_SHORTFALL else None
        if not verify:
            return Survival(True, 0.0, excess, needed, cut)
        values, violation = self._verified(answer, given)
        if violation.relative > TOLERANCE:
            return Survival(None, violation=violation)
        return Survival(True, 0.0, excess, needed, cut, values[recourse.own], violation, answer.x[self.choices].round())

    def _least_shortfall(self, deadline: Deadline, integer: bool) -> Answer:
        session = self._session
        if len(self.epigraphs):
            session.set_bounds(self.epigraphs, self.program.lower[self.epigraphs], self.program.upper[self.epigraphs])
            session.set_bounds(self.slacks, 0, np.inf)
            session.set_costs(np.arange(self.program.width), self.program.cost)
        return self._solved(deadline, integer, _ROUGH_GAP)

    def _least_excess(self, given: Floats, room: Floats | float, deadline: Deadline, integer: bool) -> Answer:
        session, senses, allowed = self._session, self.recourse.senses, given[self.recourse.epigraphs]
        least, most = self.program.lower[self.epigraphs], self.program.upper[self.epigraphs]
        allowed = np.clip(allowed, least, most)
        session.set_bounds(self.epigraphs, np.where(senses > 0, allowed, least), np.where(senses > 0, most, allowed))
        session.set_bounds(self.slacks, 0, room)
        session.set_costs(self.slacks, 0)
        session.set_costs(self.epigraphs, senses)
        return self._solved(deadline, integer, self.options.gap)

    def _solved(self, deadline: Deadline, integer: bool, gap: float) -> Answer:
        if not integer:
            answer = self._session.solve(deadline)
            self._last_x = self._last_x if answer.x is None else answer.x
            return replace(answer, objective=answer.objective - _OFFSET, bound=answer.bound - _OFFSET)
        program = replace(self._session.program, integer=flagged(self.choices, self.program.width), offset=0.0)
        return replace(solve_program(program, replace(self.options, gap=gap), deadline.quiet()), duals=None)

    def _verified(self, answer: Answer, given: Floats) -> tuple[Floats, Violation]:
        assert answer.x is not None
        model, pinned = self.recourse.model, np.setdiff1d(self.recourse.given, self.recourse.epigraphs)
        values = self.compiled.values_at(answer.x)
        values[pinned] = given[pinned]
        values = with_nodes(model.blocks, values)
        return values, worst_violation(model, values)

    def _cut(self, answer: Answer, given: Floats, raised: bool = False) -> Affine | None:
        """The shortfall, or the excess, is convex in the plan, so it is nowhere below its tangent."""
        recourse = self.recourse
        cut = self._session.cut(answer)
        if cut is None or not self.program.is_linear or not np.isfinite(given[recourse.epigraphs]).all():
            return None
        slope, height = group_sum(cut[1], recourse.given, len(given)), answer.bound
        if raised:
            # Only an epigraph that rests on the plan's value passes a change of that on.
            resting = np.maximum(slope[recourse.epigraphs] * np.sign(recourse.senses), 0) * np.sign(recourse.senses)
            slope[recourse.epigraphs] = resting - recourse.senses
            height -= float(recourse.senses @ given[recourse.epigraphs])
        else:
            slope[recourse.epigraphs] = 0
        columns = np.flatnonzero(slope)
        constant = np.array([height - slope[columns] @ given[columns]])
        return Affine.of_terms(np.zeros(len(columns), np.int64), columns, slope[columns], constant)
