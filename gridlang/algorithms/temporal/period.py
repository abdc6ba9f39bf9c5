"""One period, which lives on a worker, answers each trial of the master with a cut, and remembers its answers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from gridlang.algorithms.cut_master import Cut
from gridlang.algorithms.temporal.linked_bounds import LinkedBounds
from gridlang.algorithms.temporal.reachable import Weights, reach_cuts
from gridlang.conic.program import Program
from gridlang.conic.reduction import Reduction, eliminable
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, flagged
from gridlang.solvers.answer import Answer
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.session import Session

_LEAST_ELIMINATED = 0.25  # Of the columns. A network that is a smaller share is as quick to solve as it stands.
_UNMOVED, _FARTHEST_MOVE = 1e-9, 1e4  # Of a link's likely size. With no limit, a high price could pay for any move.


@dataclass(frozen=True, eq=False)
class Terms:
    """What the master offers a period in one round."""

    links: Floats
    rising: Floats  # What it pays for each unit that it raises a link.
    falling: Floats


@dataclass(frozen=True, eq=False)
class Reply:
    cut: Cut
    cost: float  # Of its own columns.
    moves: Floats  # How far it has moved each link.


@dataclass(frozen=True, eq=False)
class Roles:
    """What is known of a period's own columns."""

    is_momentary: Flags  # All its rows lie within one step.
    is_carried: Flags  # Its series is cut at the borders, as a store's level is.


@dataclass(frozen=True)
class Care:
    """How a period is solved."""

    gap: float
    is_frugal: bool  # Whether its solver keeps only a basis between rounds.


class Period:
    """The program's last columns are its links.

    It may move a link at a penalty, so that it can serve any trial and its cut always says what a change is worth.
    """

    def __init__(self, program: Program, sizes: Floats, roles: Roles, care: Care) -> None:
        self._roles, self._care = roles, care
        self._links = links = np.arange(len(roles.is_carried), program.width)
        self._program = program.relaxed()  # From the first round on, with a column that raises and lowers each link.
        self._sizes = np.concatenate([sizes, sizes[links], sizes[links]])
        self._points: dict[int, sparse.csr_array] = {}  # Of the reduced program, by the number of a round.
        self._of_first_cuts: list[Weights] = []  # Of the program.
        self._of_later_cuts: list[Weights] = []  # Of the reduced program.

    def first_cuts(self) -> list[Cut]:
        is_carried = np.pad(self._roles.is_carried, (0, len(self._links)))
        cuts = []
        for cut, weights in reach_cuts(self._program, self._links, is_carried, self._sizes[: self._program.width]):
            cuts.append(cut)
            self._of_first_cuts.append(weights)
        return cuts

    def reply(self, terms: Terms, number: int, deadline: Deadline) -> Reply | str:
        """Its answer in the round of this number, or else the status that left it with none."""
        if deadline.is_over:
            return "stopped"
        kept, program = self._reduction.kept, self._program
        cost = program.with_costs(self._moves, np.concatenate([terms.rising, terms.falling])).cost
        answer = self._solved(cost[kept], terms.links, deadline)
        if answer.x is None or answer.duals is None or not math.isfinite(answer.bound):
            return answer.status
        self._points[number] = sparse.csr_array(answer.x[None])
        del self._of_later_cuts[number:]  # Of a round that another period did not finish.
        self._of_later_cuts.append(_stored(answer.duals))
        # The cut rests on the bound that the duals prove, so it holds however rough those are.
        slopes = answer.reduced_costs[self._recourse.links]
        cut = Cut(answer.bound - float(slopes @ terms.links), slopes)
        x = np.zeros(program.width)
        x[kept] = answer.x
        moves = np.subtract(*x[self._moves].reshape(2, -1))
        moves[np.abs(moves) <= _UNMOVED * self._sizes[self._links]] = 0
        return Reply(cut, float(program.cost @ x), moves)

    def values(self, weights: Mapping[int, float]) -> Floats:
        """Its own columns, in this blend of the rounds with these numbers."""
        x = _blend([self._points[number] for number in weights], list(weights.values()), len(self._reduction.kept))
        return self._reduction.completed(x)[: len(self._roles.is_carried)]

    def duals(self, weights: Floats) -> tuple[Floats, ...]:
        """Those of its rows, in this blend of all the cuts that it has given."""
        first, later = np.split(weights, [len(self._of_first_cuts)])
        reduced = _blended(self._of_later_cuts[: len(later)], later, self._recourse.program)
        pairs = zip(_blended(self._of_first_cuts, first, self._program), self._reduction.duals(*reduced), strict=True)
        return tuple(one + other for one, other in pairs)

    def forget_points(self, but: set[int]) -> None:
        self._points = {number: x for number, x in self._points.items() if number in but}

    def _solved(self, cost: Floats, links: Floats, deadline: Deadline) -> Answer:
        recourse, reduction = self._recourse, self._reduction
        while True:
            answer = recourse.solve(cost, links, deadline)
            if answer.status == "unbounded":  # The limits that would bound it may be among those that wait.
                broken = reduction.waiting
            else:
                broken = np.zeros(0, np.int64) if answer.x is None else reduction.broken(answer.x)
            if not len(broken):
                return answer
            recourse.add_rows(reduction.admit(broken))

    @property
    def _moves(self) -> Ints:
        return len(self._roles.is_carried) + len(self._links) + np.arange(2 * len(self._links))

    @cached_property
    def _reduction(self) -> Reduction:
        program, links, moves = self._program, self._links, self._moves
        shifts = Affine.of_terms(np.tile(links, 2), moves, np.repeat([1.0, -1.0], len(links)), np.zeros(program.width))
        images = Affine.of_columns(np.arange(program.width)) + shifts
        elastic = program.with_parts([part.substituted(images).compact for part in program.parts])
        self._program = elastic = elastic.with_columns(np.zeros(len(moves)), _FARTHEST_MOVE * self._sizes[moves])
        may_go = np.pad(self._roles.is_momentary, (0, 3 * len(links)))
        # A flow that a link limits, as on a line that may not be built, would break that limit at every step.
        may_go[LinkedBounds(program, flagged(links, program.width)).columns] = False
        turns = tuple(columns & may_go for columns in eliminable(elastic))
        return Reduction(elastic, turns if turns[-1].mean() >= _LEAST_ELIMINATED else (), self._sizes)

    @cached_property
    def _recourse(self) -> _Recourse:
        kept = self._reduction.kept
        return _Recourse(self._reduction.core, np.searchsorted(kept, self._links), self._sizes[kept], self._care)


class _Recourse:
    """A program whose last columns are its `links` and their moves.

    It is first solved with the rows that are mere bounds as such, in which no link can move. Only if that leaves no
    answer is it solved as it stands.
    """

    def __init__(self, program: Program, links: Ints, sizes: Floats, care: Care) -> None:
        self.program, self.links = program, links
        options = Options(gap=care.gap, removes_noise=False)
        self._session_of = partial(Session, options=options, simplex="devex", sizes=sizes, frugal=care.is_frugal)
        self._bounds = LinkedBounds(program, np.arange(program.width) >= program.width - 3 * len(links))
        rows = program.inequalities.take(~self._bounds.is_bound)
        self._tight = self._session_of(replace(program, inequalities=rows))
        self._loose: Session | None = None

    def add_rows(self, rows: Affine) -> None:
        self.program = replace(self.program, inequalities=Affine.stack([self.program.inequalities, rows]))
        for session in filter(None, [self._tight, self._loose]):
            session.add_rows(rows)

    def solve(self, cost: Floats, links: Floats, deadline: Deadline) -> Answer:
        """An answer of `program`, with the duals of all its rows."""
        self.program = replace(self.program, cost=cost).with_bounds(self.links, links, links)
        given = np.where(flagged(self.links, len(cost)), self.program.lower, 0.0)
        lower, upper = self._bounds.at(given)
        self._tight.take_up(replace(self._tight.program, cost=cost, lower=lower, upper=upper))
        self._tight.fix(self.links, links)
        answer = self._tight.solve(deadline)
        if answer.status == "infeasible":
            self._loose = self._loose or self._session_of(self.program)
            self._loose.take_up(self.program)
            return self._loose.solve(deadline)
        if answer.x is None or answer.duals is None:
            return answer
        is_bound = np.pad(self._bounds.is_bound, (0, len(self.program.inequalities) - len(self._bounds.is_bound)))
        duals = np.zeros(len(is_bound))
        duals[is_bound], duals[~is_bound] = self._bounds.duals(given, answer.reduced_costs), answer.duals[1]
        return replace(answer, program=self.program, duals=(answer.duals[0], duals))


def _stored(duals: Sequence[Floats]) -> Weights:
    return tuple(sparse.csr_array(each[None]) for each in duals)


def _blended(duals: Sequence[Weights], weights: Floats, program: Program) -> list[Floats]:
    return [_blend([each[kind] for each in duals], weights, len(part)) for kind, part in enumerate(program.parts)]


def _blend(rows: Sequence[sparse.csr_array], weights: Sequence[float] | Floats, size: int) -> Floats:
    blend = np.zeros(size)
    for row, weight in zip(rows, weights, strict=True):
        blend[row.indices] += weight * row.data
    return blend
