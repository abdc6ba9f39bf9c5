"""Solve a model that has no uncertainty left, and check the answer against the model as it was stated."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridlang.conic.program import Program, assemble
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin, size_of
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.evaluation import with_nodes
from gridlang.model.model import Model, Record
from gridlang.model.rows import Cones, Rows
from gridlang.reformulate.lowering.passes import lower
from gridlang.solvers.answer import Answer
from gridlang.solvers.choice import chosen_solver, uses_polyhedron
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.deadline import Deadline, interruptible
from gridlang.solvers.integers import SETTLING_GAP, settling_deadline, settling_solver, solve_integers
from gridlang.solvers.options import Options
from gridlang.solvers.polyhedral import planned_records, solve_polyhedral
from gridlang.solvers.solution import Solution, Violation
from gridlang.solvers.task import Task, Verifier
from gridlang.solvers.verify import worst_violation


@dataclass(frozen=True, eq=False)
class Compiled:
    """A certain model as stated, as lowered, and as a program."""

    stated: Model
    lowered: Model
    program: Program

    @staticmethod
    def of(model: Model) -> Compiled:
        lowered = lower(model)
        return Compiled(model, lowered, assemble(lowered))

    def values_at(self, x: Floats, duals: dict[str, Floats] | None = None) -> Floats:
        """The stated model's columns at a point of the program."""
        values = self.program.model_values(x)
        earlier = len(self.stated.recoveries)
        for recoveries in (self.lowered.recoveries[earlier:], self.lowered.recoveries[:earlier]):
            for recovery in reversed(recoveries):
                recovery.apply(values)
            values[: self.stated.width] = with_nodes(self.stated.blocks, values, duals)
        return values[: self.stated.width]

    def point_of(self, values: Floats) -> Floats:
        """The program's columns at values for the model's first columns; NaN for any others."""
        return np.concatenate([values, np.full(self.lowered.width, np.nan)])[self.program.columns]

    def verifier(self, x: Floats) -> tuple[float, Violation]:
        values = self.values_at(x)
        return self.stated.objective.at(values), worst_violation(self.stated, values)

    def solving_records(self, options: Options) -> tuple[Record, ...]:
        """The rewrites that a solve with these options would begin with."""
        if not uses_polyhedron(self.program, options):
            return ()
        return planned_records(self.program, self.stated.objective.origin, options.gap)


# A way to a checked answer for the program, perhaps from a start.
Search = Callable[[Compiled, Options, Deadline, Floats | None], Answer]


def in_one_piece(compiled: Compiled, options: Options, deadline: Deadline, start: Floats | None) -> Answer:
    origin = compiled.stated.objective.origin
    return solve_program(compiled.program, origin, options, deadline, start=start, verifier=compiled.verifier)


def solve_certain(
    model: Model | Compiled,
    options: Options,
    *,
    start: Floats | None = None,
    duals: bool = True,
    deadline: Deadline | None = None,
    search: Search = in_one_piece,
) -> Solution:
    """`start` holds values for the model's first columns, NaN where there is none.

    A method that solves many models passes its own `deadline`, which then sets the time limit and hears Ctrl-C.
    """
    if deadline is None:
        with interruptible(options) as deadline:
            return solve_certain(model, options, start=start, duals=duals, deadline=deadline, search=search)
    began, reported = deadline.seconds, len(deadline.history)
    compiled = model if isinstance(model, Compiled) else Compiled.of(model)
    stated = compiled.stated
    answer = search(compiled, options, deadline, None if start is None else compiled.point_of(start))
    assert answer.status != "infeasible or unbounded"
    solution = Solution(
        answer.status,
        stated,
        bound=answer.bound if math.isfinite(answer.bound) else None,
        solver=answer.solver,
        records=compiled.lowered.records[len(stated.records) :] + answer.records,
        notes=answer.notes + _why_short(answer, deadline),
    )
    if answer.x is not None:
        prices = _duals(stated, _priced(compiled, answer, deadline, search)) if duals else {}
        values = compiled.values_at(answer.x, prices)
        solution = replace(
            solution, values=values, objective=answer.objective, violation=answer.violation, duals=prices
        )
        deadline.report("verified", 0, answer.objective, answer.bound)
    return replace(solution, seconds=deadline.seconds - began, history=tuple(deadline.history[reported:]))


def solve_program(
    program: Program,
    objective: Origin,
    options: Options,
    deadline: Deadline,
    *,
    start: Floats | None = None,
    verifier: Verifier | None = None,
) -> Answer:
    """A checked answer. `objective` is the place that messages and records point to."""
    solver = chosen_solver(program, options, objective.span)
    task = Task(program, deadline, options.gap, solver, verifier, start, options.lean)
    if program.contradiction is not None:
        note = f"{program.contradiction.span}: {program.contradiction.message}."
        return Answer("infeasible", program, "none", notes=(note,))
    if not program.width:
        nothing = Answer("optimal", program, "none", np.zeros(0), (np.zeros(0), np.zeros(0)))
        return task.graded(task.checked(nothing), program.offset)
    if uses_polyhedron(program, options):
        return solve_polyhedral(task, objective)
    # SCIP's dual values cannot be relied on, so its answers are solved again like those with integers.
    return solve_integers(task) if program.integer.any() or solver == "SCIP" else solve_continuous(task)


def _priced(compiled: Compiled, answer: Answer, deadline: Deadline, search: Search) -> Answer:
    """The answer to take duals from.

    A row made from a condition may repeat a limit that a requirement implies, and take its dual. Lowering the
    model again with its integers fixed makes no such rows.
    """
    stated = compiled.stated
    if answer.x is None or not compiled.program.integer.any() or (compiled.lowered is stated and answer.duals):
        return answer
    values = compiled.values_at(answer.x)
    fixed = Compiled.of(with_integers_at(stated, values))
    if fixed.program.integer.any() and not any(node.op is Op.DUAL for node in stated.of_kind(Node)):
        return answer
    options = Options(settling_solver(fixed.program), gap=SETTLING_GAP)
    again = search(fixed, options, settling_deadline(deadline), fixed.point_of(values))
    return answer if again.duals is None else again


def with_integers_at(model: Model, values: Floats) -> Model:
    """The model with each of its whole-number decisions fixed."""
    blocks = []
    for block in model.blocks:
        if isinstance(block, Variables) and block.integer:
            whole = np.round(values[block.place])
            block = replace(block, lower=whole, upper=whole, conditions=())
        blocks.append(block)
    return replace(model, blocks=tuple(blocks))


def _duals(model: Model, answer: Answer) -> dict[str, Floats]:
    """A requirement that the program dropped, because it always holds, has a dual of zero."""
    if answer.duals is None:
        return {}
    requirements: list[Rows | Cones] = [*model.rows, *model.cones]
    origins = [(each.origin.name, each.origin) for each in requirements if each.rise is not None]
    origins += [(node.detail, node.origin) for node in model.of_kind(Node) if node.op is Op.DUAL]
    return {name: np.zeros(size_of(origin.axes)) for name, origin in origins} | answer.requirement_duals(
        model.objective.sense
    )


def _why_short(answer: Answer, deadline: Deadline) -> tuple[str, ...]:
    if answer.status not in ("feasible", "stopped"):
        return ()
    goal = "a plan was found" if answer.x is None else "the gap closed"
    if deadline.is_over:
        return (f"{'Ctrl-C' if deadline.interrupted else 'The time limit'} ended the solve before {goal}.",)
    if answer.why_short:
        return (answer.why_short,)
    return (f"The solvers ran into numerical trouble before {goal}. Look for very large or very small figures.",)
