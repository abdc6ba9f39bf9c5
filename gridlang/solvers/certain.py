"""Solve a model that has no uncertainty left, and check the answer against the model as it was stated."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridlang.conic.program import Program
from gridlang.model.arrays import Floats
from gridlang.model.axes import size_of
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.model import Model
from gridlang.model.rows import Cones, Rows
from gridlang.solvers.answer import Answer
from gridlang.solvers.backends import backend_named
from gridlang.solvers.backends.base import is_large
from gridlang.solvers.choice import uses_polyhedron
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.deadline import Deadline, interruptible
from gridlang.solvers.integers import SETTLING_GAP, settling_deadline, settling_solver, solve_integers
from gridlang.solvers.optional import optional
from gridlang.solvers.options import Options
from gridlang.solvers.polyhedral import solve_polyhedral
from gridlang.solvers.proofs import hides_an_unbounded_ray
from gridlang.solvers.retries import with_retries
from gridlang.solvers.solution import Solution
from gridlang.solvers.task import Task
from gridlang.solvers.verify import TOLERANCE

# A way to a verified answer for the program of a compiled model, perhaps from a start.
Search = Callable[[Compiled, Options, Deadline, Floats | None], Answer]


def monolithic(compiled: Compiled, options: Options, deadline: Deadline, start: Floats | None = None) -> Answer:
    """The `Search` that hands the whole program to a solver."""
    return solve_task(Task.of(compiled, options, deadline, start))


def solve_program(program: Program, options: Options, deadline: Deadline, start: Floats | None = None) -> Answer:
    """An answer that is verified against the program's own rows."""
    return solve_task(Task(program, options, deadline, start=start))


def solve_task(task: Task) -> Answer:
    answer = with_retries(task, _by_class)
    if answer.x is not None and task.compiled is not None and hides_an_unbounded_ray(task, answer):
        return Answer("unbounded", task.program, answer.solver)
    return answer


def _by_class(task: Task) -> Answer:
    program, solver = task.program, task.solver
    if program.contradiction is not None:
        note = f"{program.contradiction.span}: {program.contradiction.message}."
        return Answer("infeasible", program, "none", notes=(note,))
    if not program.width:
        nothing = Answer("feasible", program, "none", np.zeros(0), (np.zeros(0), np.zeros(0)))
        return task.checked(nothing, program.offset)
    if uses_polyhedron(program, task.options):
        return solve_polyhedral(task)
    # A solver whose dual values cannot be relied on has its answers solved again, like those with integers.
    is_search = program.integer.any() or (solver is not None and not backend_named(solver).capabilities.reliable_duals)
    return solve_integers(task) if is_search else solve_continuous(task)


def solve_certain(
    model: Model | Compiled,
    options: Options,
    *,
    start: Floats | None = None,
    duals: bool = True,
    deadline: Deadline | None = None,
    search: Search = monolithic,
) -> Solution:
    """`start` holds values for the model's first columns, NaN where there is none.

    An algorithm that solves many models passes its own `deadline`, which then sets the time limit and hears Ctrl-C.
    """
    if deadline is None:
        with interruptible(options) as deadline:
            solution = solve_certain(model, options, start=start, duals=duals, deadline=deadline, search=search)
        return replace(solution, history=tuple(deadline.history))
    compiled = model if isinstance(model, Compiled) else Compiled.of(model)
    answer = search(compiled, options, deadline, None if start is None else compiled.point_of(start))
    return solution_of(compiled, answer, deadline, search if duals else None)


def solution_of(compiled: Compiled, answer: Answer, deadline: Deadline, pricing: Search | None) -> Solution:
    """A verified answer in the columns of the model as it was stated. With `pricing`, it has duals too."""
    assert answer.status != "converged" and answer.status != "infeasible or unbounded"
    notes = list(filter(None, [*answer.notes, *_looseness(answer), answer.why_short]))
    prices: dict[str, Floats] = {}
    with optional("The prices", notes):
        prices = {} if pricing is None else _prices(compiled, answer, deadline, pricing)
    return Solution(
        answer.status,
        compiled.stated,
        values=None if answer.x is None else compiled.values_at(answer.x, prices),
        objective=None if answer.x is None else answer.objective,
        bound=answer.bound if math.isfinite(answer.bound) else None,
        violation=answer.violation,
        resolution=answer.resolution,
        duals=prices,
        solver=answer.solver,
        records=compiled.lowered.records[len(compiled.stated.records) :] + answer.records,
        notes=tuple(notes),
    )


def _prices(compiled: Compiled, answer: Answer, deadline: Deadline, search: Search) -> dict[str, Floats]:
    """The duals of the model's requirements. One that the program dropped, because it always holds, has zero.

    A row made from a condition may repeat a limit that a requirement implies, and take its dual. Lowering the
    model again with its integers fixed makes no such rows, but a large one has no time for that after its limit.
    """
    model, settling = compiled.stated, settling_deadline(deadline)
    is_priced = answer.duals and (compiled.lowered is model or (deadline.is_over and is_large(compiled.program)))
    if answer.x is not None and compiled.program.integer.any() and not is_priced:
        values = compiled.values_at(answer.x)
        fixed = Compiled.of(with_integers_at(model, values))
        if not fixed.program.integer.any() or asks_for_prices(model):
            options = Options(settling_solver(compiled.program, fixed.program), gap=SETTLING_GAP)
            again = search(fixed, options, settling, fixed.point_of(values))
            answer = answer if again.duals is None else again
    if answer.duals is None:
        return {}
    requirements: list[Rows | Cones] = [*model.rows, *model.cones]
    origins = [(each.origin.name, each.origin) for each in requirements if each.rise is not None]
    origins += [(node.detail, node.origin) for node in model.of_kind(Node) if node.op is Op.DUAL]
    zeros = {name: np.zeros(size_of(origin.axes)) for name, origin in origins}
    return zeros | answer.requirement_duals(model.objective.sense)


def asks_for_prices(model: Model) -> bool:
    return any(node.op is Op.DUAL for node in model.of_kind(Node))


def with_integers_at(model: Model, values: Floats) -> Model:
    """The model with each of its integer decisions fixed."""
    blocks = []
    for block in model.blocks:
        if isinstance(block, Variables) and block.integer:
            rounded = np.round(values[block.place])
            block = replace(block, lower=rounded, upper=rounded, conditions=())
        blocks.append(block)
    return replace(model, blocks=tuple(blocks))


def _looseness(answer: Answer) -> list[str]:
    if (miss := answer.violation) is None or miss.relative <= TOLERANCE:
        return []
    return [
        f"The plan from {answer.solver} was verified to {answer.tolerance:.0e} of each row's size, not the usual "
        f"{TOLERANCE:.0e}. Its worst miss is {miss.relative:.1e} of that, or {miss.absolute:.2g} "
        "in units made of MW, h, t and USD." + " A smaller gap tightens the check." * math.isfinite(answer.bound)
    ]
