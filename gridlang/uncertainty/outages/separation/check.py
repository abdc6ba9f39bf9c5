"""Whether a plan survives a contingency, in one part. One program serves all plans and all contingencies."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from gridlang.conic.program import assemble
from gridlang.errors import GridError
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model
from gridlang.reformulate.fixing import with_fixed
from gridlang.reformulate.lowering.passes import lower
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import Compiled, solve_program
from gridlang.solvers.deadline import Watch
from gridlang.solvers.options import Options
from gridlang.solvers.session import Session
from gridlang.solvers.signs import Signs
from gridlang.solvers.solution import Violation
from gridlang.solvers.verify import TOLERANCE, is_whole, worst_violation
from gridlang.uncertainty.outages.separation.lean import MANY_LIMITS, LeanSession
from gridlang.uncertainty.outages.separation.recourse import elastic, recourse_of
from gridlang.uncertainty.outages.two_stage import Separation

# `relaxed` ignores whole numbers and verifies nothing. `rounded` can pass a plan or advise on it, but not fail it.
Effort = Literal["relaxed", "rounded", "exact"]

NO_SHORTFALL = 1e-7  # In the units of `elastic`.
_CLEAR_SHORTFALL = 1e-3
_OFFSET = 1.0  # A shortfall of zero has no relative gap by which to judge its solve.
_MOST_TURNS = 3
_ROUGH_GAP = 0.5  # Only whether a shortfall is zero matters.


@dataclass(frozen=True, eq=False)
class Question:
    """A model whose `given` columns will be fixed, and whose `ceilings` may rise at a cost."""

    model: Model
    given: Ints
    own: Ints
    ceilings: Ints
    senses: Floats  # The cost of raising each ceiling by one. Below zero, it is a floor that may sink.

    @staticmethod
    def of(separation: Separation, part: int) -> Question:
        model, links = recourse_of(separation, part)
        mine = np.isin(separation.ceilings, links)
        given = np.concatenate([links, separation.source.columns])
        return Question(model, given, separation.columns_of(part), separation.ceilings[mine], separation.senses[mine])


@dataclass(frozen=True, eq=False)
class Verdict:
    """`survives` is None where the solver could not tell."""

    survives: bool | None
    shortfall: float = 0.0  # By how much it fails: only fit for ranking.
    excess: float = 0.0  # By how much it passes the ceilings, as a share of them.
    needed: Floats = field(default_factory=lambda: np.zeros(0))  # The ceilings that it stays under.
    cut: Affine | None = None  # A row `<= 0` that this plan breaks, and no plan that survives.
    response: Floats | None = None
    violation: Violation = field(default_factory=Violation)
    choice: Floats | None = None  # The whole numbers of the program's own.
    advice: Affine | None = None  # Like the cut, but only for plans that answer with the same whole numbers.

    @property
    def objects(self) -> bool:
        return not self.survives or self.excess > NO_SHORTFALL

    @property
    def rows(self) -> list[Affine]:
        return [row for row in (self.cut, self.advice) if row is not None]


class Check:
    def __init__(self, question: Question, options: Options) -> None:
        self.question, self.options = question, replace(options, gap=min(options.gap, TOLERANCE))
        self.warm: Elastic | None
        try:
            self.warm = Elastic(question, self.options)
        except GridError:
            # Such as a line with no rating: no M covers its loss, but none is needed once the loss is known.
            self.warm = None

    @property
    def nonzeros(self) -> int:
        return sum(rows.body.matrix.nnz for rows in self.question.model.rows)

    def verdict(self, given: Floats, watch: Watch, effort: Effort = "exact") -> Verdict:
        """`given` has a value for each column."""
        if self.warm is not None:
            return self.warm.verdict(given, watch, effort)
        question = self.question
        pinned = np.setdiff1d(question.given, question.ceilings)
        known = replace(question, model=with_fixed(question.model, pinned, given[pinned]))
        return replace(Elastic(known, self.options).verdict(given, watch, effort), cut=None, advice=None)


class Elastic:
    """A question as a program with slack on every row, which stays in the solver."""

    def __init__(self, question: Question, options: Options) -> None:
        self.question, self.options = question, options
        lowered = lower(question.model)
        program = assemble(lowered, keep=np.union1d(question.given, question.ceilings))
        self.compiled = Compiled(question.model, lowered, program)
        self.given, self.ceilings = program.positions(question.given), program.positions(question.ceilings)
        is_given = np.isin(np.arange(program.width), self.given)
        self.choices = np.flatnonzero(program.integer & ~is_given)
        self._signs = Signs.of(self.compiled)
        eased, self.slacks = elastic(program, is_given)
        self.program = replace(eased.relaxed(), contradiction=None)
        warm_options = options if len(self.ceilings) else replace(options, gap=_CLEAR_SHORTFALL / 10)
        origin = question.model.objective.origin
        warm = replace(self.program, offset=_OFFSET)
        if warm.is_linear and len(warm.inequalities) >= MANY_LIMITS:
            # The last entry of an outage only says that something is out.
            switches = warm.inequalities.mentions(np.isin(np.arange(warm.width), self.given[:-1]))
            self._session: Session = LeanSession(warm, origin, warm_options, self.slacks, switches)
        else:
            self._session = Session(warm, origin, warm_options, "primal")
        self._last_choice: Floats | None = None
        self._last_x = np.zeros(self.program.width)

    def verdict(self, given: Floats, watch: Watch, effort: Effort) -> Verdict:
        """Whole numbers are searched for last: those that served before, or a rounding, mostly settle it."""
        session, choices = self._session, self.choices
        session.fix(self.given, given[self.question.given])
        if not len(choices):
            return self._judged(given, watch, verify=effort != "relaxed")
        if self._last_choice is not None and effort != "relaxed":
            session.fix(choices, self._last_choice)
            if not (again := self._judged(given, watch)).objects:
                return again
        self._free_choices()
        loose = self._judged(given, watch, verify=False)
        if effort == "relaxed" or loose.survives is None or (effort == "exact" and loose.shortfall > _CLEAR_SHORTFALL):
            return loose
        found = self._with_rounding(given, watch)
        if found.objects and effort == "exact":
            self._free_choices()
            found = self._judged(given, watch, whole=True)
        if found.survives:
            self._last_choice = found.choice
        survives = found.survives or (None if effort == "rounded" else found.survives)
        return replace(found, survives=survives, cut=loose.cut if found.objects else None, advice=found.cut)

    def _free_choices(self) -> None:
        self._session.set_bounds(self.choices, self.program.lower[self.choices], self.program.upper[self.choices])

    def _with_rounding(self, given: Floats, watch: Watch) -> Verdict:
        """Signs are taken from the last answer, and again from the next while that helps."""
        session, signs = self._session, self._signs
        session.fix(self.choices, self._rounded(watch))
        found = self._judged(given, watch)
        for _ in range(_MOST_TURNS):
            if not found.objects or np.array_equal(turned := signs.suiting(self._last_x), self._last_x[signs.columns]):
                break
            session.fix(signs.columns, turned)
            again = self._judged(given, watch)
            if again.objects and (again.shortfall, again.excess) >= (0.99 * found.shortfall, found.excess):
                break
            found = again
        return found

    def _rounded(self, watch: Watch) -> Floats:
        """The whole numbers that suit the last answer's other decisions best."""
        x, program = self._last_x.copy(), self.program
        x[self._signs.columns] = self._signs.suiting(x)
        if is_whole(x[self.choices]):
            return x[self.choices].round()
        is_choice = np.isin(np.arange(program.width), self.choices)
        is_open = is_choice.copy()
        is_open[: self.compiled.program.width] |= self.compiled.program.columns >= self.question.model.width
        rows = [part.take(part.mentions(is_open)) for part in program.parts[:2]]
        is_open[self.slacks] = True
        lower, upper = (np.where(is_open, bound, x) for bound in (program.lower, program.upper))
        near = replace(program, equalities=rows[0], inequalities=rows[1], cones=(), row_blocks=())
        near = replace(near, lower=lower, upper=upper, integer=is_choice)
        found = solve_program(near, self.question.model.objective.origin, Options(gap=0.01), watch.quiet()).x
        return (x if found is None else found)[self.choices].round()

    def _judged(self, given: Floats, watch: Watch, verify: bool = True, whole: bool = False) -> Verdict:
        question, ceilings = self.question, self.ceilings
        answer = self._least_excess(given, 0.0, watch, whole) if len(ceilings) else None
        if answer is None or answer.x is None:
            answer = self._least_shortfall(watch, whole)
            if answer.x is None:
                return Verdict(None)
            shortfall = answer.objective
            fails = shortfall > NO_SHORTFALL and (
                not verify or shortfall > _CLEAR_SHORTFALL or self._verified(answer, given)[1].relative > TOLERANCE
            )
            if fails:
                cut, violation = self._cut(answer, given), self._verified(answer, given)[1]
                return Verdict(False if answer.bound > 0 else None, shortfall, cut=cut, violation=violation)
            if len(ceilings):
                answer = self._least_excess(given, 2 * answer.x[self.slacks], watch, whole)
        if answer.x is None:
            return Verdict(None)
        allowed, needed = given[question.ceilings], answer.x[ceilings]
        size = np.maximum(np.abs(allowed), np.abs(needed))
        rise = np.sign(question.senses) * (needed - allowed)
        excess = float(np.divide(rise, size, out=np.sign(rise), where=(size > 0) & (size < np.inf)).max(initial=0))
        cut = self._cut(answer, given, raised=True) if excess > NO_SHORTFALL else None
        if not verify:
            return Verdict(True, 0.0, excess, needed, cut)
        values, violation = self._verified(answer, given)
        if violation.relative > TOLERANCE:
            return Verdict(None, violation=violation)
        return Verdict(True, 0.0, excess, needed, cut, values[question.own], violation, answer.x[self.choices].round())

    def _least_shortfall(self, watch: Watch, whole: bool) -> Answer:
        session = self._session
        if len(self.ceilings):
            session.set_bounds(self.ceilings, self.program.lower[self.ceilings], self.program.upper[self.ceilings])
            session.set_bounds(self.slacks, 0, np.inf)
            session.set_costs(np.arange(self.program.width), self.program.cost)
        return self._solved(watch, whole, _ROUGH_GAP)

    def _least_excess(self, given: Floats, room: Floats | float, watch: Watch, whole: bool) -> Answer:
        session, senses, allowed = self._session, self.question.senses, given[self.question.ceilings]
        least, most = self.program.lower[self.ceilings], self.program.upper[self.ceilings]
        allowed = np.clip(allowed, least, most)
        session.set_bounds(self.ceilings, np.where(senses > 0, allowed, least), np.where(senses > 0, most, allowed))
        session.set_bounds(self.slacks, 0, room)
        session.set_costs(self.slacks, 0)
        session.set_costs(self.ceilings, senses)
        return self._solved(watch, whole, self.options.gap)

    def _solved(self, watch: Watch, whole: bool, gap: float) -> Answer:
        if not whole:
            answer = self._session.solve(watch)
            self._last_x = self._last_x if answer.x is None else answer.x
            return replace(answer, objective=answer.objective - _OFFSET, bound=answer.bound - _OFFSET)
        integer = np.isin(np.arange(self.program.width), self.choices)
        program = replace(self._session.program, integer=integer, offset=0.0)
        origin = self.question.model.objective.origin
        return replace(solve_program(program, origin, replace(self.options, gap=gap), watch.quiet()), slopes=None)

    def _verified(self, answer: Answer, given: Floats) -> tuple[Floats, Violation]:
        assert answer.x is not None
        model, pinned = self.question.model, np.setdiff1d(self.question.given, self.question.ceilings)
        values = self.compiled.values_at(answer.x)
        values[pinned] = given[pinned]
        values = with_nodes(model.blocks, values)
        return values, worst_violation(model, values)

    def _cut(self, answer: Answer, given: Floats, raised: bool = False) -> Affine | None:
        """The shortfall, or the excess, is convex in the plan, so it is nowhere below its tangent."""
        question = self.question
        if answer.slopes is None or not self.program.is_linear or not np.isfinite(given[question.ceilings]).all():
            return None
        slope = np.zeros(len(given))
        slope[question.given] = answer.reduced_costs[self.given]
        height = answer.bound
        if raised:
            # Only a ceiling that rests on the plan's value passes a change of that on.
            resting = np.maximum(slope[question.ceilings] * np.sign(question.senses), 0) * np.sign(question.senses)
            slope[question.ceilings] = resting - question.senses
            height -= float(question.senses @ given[question.ceilings])
        else:
            slope[question.ceilings] = 0
        columns = np.flatnonzero(slope)
        constant = np.array([height - slope[columns] @ given[columns]])
        return Affine.of_terms(np.zeros(len(columns), np.int64), columns, slope[columns], constant)
