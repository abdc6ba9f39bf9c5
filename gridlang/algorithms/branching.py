"""Few integers over a large continuous program: a best-first search, with an interior-point solve in each node.

A solver of integer programs takes the simplex method to every node, and at this size it may not get past the first.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms.tree import Node, Tree, fractions_of
from gridlang.conic.builder import bare
from gridlang.conic.program import Program
from gridlang.conic.scaling import Scaling
from gridlang.model.arrays import Floats
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import solve_task
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import SETTLING_GAP
from gridlang.solvers.options import Options
from gridlang.solvers.rounding import extremes, repaired
from gridlang.solvers.solution import relative_gap
from gridlang.solvers.task import ProgramState, Task
from gridlang.solvers.workers import Workers

_AT_ONCE = 2  # Whatever the number of workers, so that it does not change the plan.
_USUAL_SOLVES = 20
# After so many solves, and each time that they have doubled, the gap must have halved. Else the relaxation is weak,
# and a solver's own cuts will do better, if it can solve a program of this size at all.
_FIRST_REVIEW, _BEYOND_SIMPLEX = 32, 500_000


class Branching:
    def __init__(self, state: ProgramState, workers: Workers) -> None:
        self._state, self._task, self._program = state, state.task, state.task.program
        self._tree = Tree.of(self._program)
        self._guesses: list[Node] = []
        self._tried: set[bytes] = set()
        sent = replace(self._program, row_blocks=(), resting=np.zeros(0))
        relaxations = _Relaxations(sent, self._task.scaling, min(self._task.gap, SETTLING_GAP))
        self._placed = workers.place_on_each(relaxations, _AT_ONCE, _USUAL_SOLVES * self._program.counts["nonzeros"])

    def steps(self) -> Iterator[str]:
        """They may end with the gap still open."""
        state, tree, (least, most) = self._state, self._tree, extremes(self._program)
        review, earlier_gap = _FIRST_REVIEW // 2, math.inf
        self._guess(least)
        while (tree.waiting or self._guesses) and not state.is_over:
            self._solve_some()
            if state.incumbent is None and not self._guesses:
                self._guess(most)
            if tree.bound == math.inf and state.incumbent is None:
                state.offer_verdict("infeasible")
            elif tree.bound < math.inf:
                state.offer_bound(tree.bound)
            yield "branching"
            if state.rounds >= review:
                gap = relative_gap(state.objective, state.bound)
                is_weak = review >= _FIRST_REVIEW and gap >= earlier_gap / 2
                if is_weak and self._program.counts["nonzeros"] < _BEYOND_SIMPLEX:
                    return
                review, earlier_gap = 2 * review, gap

    def _solve_some(self) -> None:
        state, tree = self._state, self._tree
        guesses, self._guesses = self._guesses[:1], self._guesses[1:]
        nodes: list[Node] = []
        while tree.waiting and len(guesses) + len(nodes) < _AT_ONCE:
            if state.would_close((node := tree.take()).bound):
                tree.close(node)
            else:
                nodes.append(node)
        jobs = [(number % len(self._placed), node) for number, node in enumerate(guesses + nodes)]
        answers = self._placed.call_each(_Relaxations.solve, jobs, self._task.deadline.quiet())
        state.rounds += len(answers)
        for node, answer in zip(guesses + nodes, answers, strict=True):
            if node.is_leaf and answer.x is not None:
                state.solver = answer.solver
                state.offer_incumbent(replace(answer, program=self._program, violation=None))
        for node, answer in zip(nodes, answers[len(guesses) :], strict=True):
            self._take_in(node, answer)

    def _take_in(self, node: Node, answer: Answer) -> None:
        state, tree = self._state, self._tree
        node = replace(node, bound=math.inf if answer.status == "infeasible" else max(node.bound, answer.bound))
        if answer.x is None or state.would_close(node.bound):
            tree.close(node)
            return
        tree.branch(node, values := answer.x[self._program.integer])
        # Roundings grow rare as the tree grows, but an answer that is whole already is always worth its solve.
        if not node.is_leaf and (len(self._tried) ** 2 <= 2 * state.rounds or not fractions_of(values).any()):
            self._guess(values)

    def _guess(self, wanted: Floats) -> None:
        whole = repaired(self._program, wanted, self._task.deadline)
        if whole is not None and whole.tobytes() not in self._tried:
            self._tried.add(whole.tobytes())
            self._guesses.append(Node.at(whole))


@dataclass(frozen=True, eq=False)
class _Relaxations:
    """The program on a worker."""

    program: Program
    scaling: Scaling
    gap: float

    def solve(self, node: Node, deadline: Deadline) -> Answer:
        """Without its program, which the caller has."""
        task = Task(node.applied_to(self.program), Options(gap=self.gap), deadline, known_scaling=self.scaling)
        return replace(solve_task(task), program=bare(np.zeros(0), np.zeros(0)))
