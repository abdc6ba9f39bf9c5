"""Cones on a linear solver. The polyhedron gives a bound and the integers; the true cones give the plan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.conic.polyhedron import lifted, polyhedron, polyhedron_records, tangents, with_priced_heads
from gridlang.conic.program import Program
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.model.model import Record
from gridlang.model.rows import Rows
from gridlang.solvers.answer import Answer
from gridlang.solvers.choice import attempts_for
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.integers import settled
from gridlang.solvers.task import Task, better
from gridlang.solvers.verdicts import CLAIMS, second_opinion

_SEARCH_SHARE = 0.5  # Of the gap. The rest is left for the polyhedron's error.
_FINEST = 1e-7
_FINER = 16  # Two more levels.
_MOST_ROUNDS = 40
_MOST_IDLE_ROUNDS = 3


def first_accuracy(gap: float) -> float:
    return min(max(gap / 4, 1e-5), 1e-2)


def planned_records(program: Program, objective: Origin, gap: float) -> tuple[Record, ...]:
    return polyhedron_records(lifted(program, objective), first_accuracy(gap))


def first_polyhedron(program: Program, objective: Origin, gap: float) -> Program:
    return polyhedron(lifted(program, objective), first_accuracy(gap))


def solve_polyhedral(task: Task, objective: Origin) -> Answer:
    conic = lifted(task.program, objective)
    best, bound, near = Answer("stopped", task.program), -math.inf, None
    if conic.integer.any():
        relaxation = solve_continuous(
            Task(conic.relaxed(), task.deadline.quiet().within(task.deadline.remaining / 4), task.gap)
        )
        if relaxation.status == "infeasible":
            return replace(relaxation, program=task.program)
        bound, near = relaxation.bound, relaxation.x
    else:
        conic = with_priced_heads(conic)

    accuracy, idle = first_accuracy(task.gap), 0
    cuts: list[Rows] = []
    for round_number in range(1, _MOST_ROUNDS + 1):
        if task.deadline.is_over or idle == _MOST_IDLE_ROUNDS:
            break
        outer = polyhedron(conic, accuracy, near)
        for rows in cuts:
            outer = outer.with_rows(rows)
        found = _search(replace(task, program=outer, start=task.start if best.x is None else best.x), best, idle)
        if found.status in CLAIMS and best.x is None:
            return _verdict(task, found)
        plan = settled(task, found) if conic.integer.any() else task.checked(found)
        before = (best.objective, bound)
        best = better(best, plan)
        bound = task.best_bound(best, bound, found.bound)
        best = replace(task.graded(best, bound), records=polyhedron_records(conic, accuracy))
        task.deadline.report("polyhedron", round_number, best.objective, best.bound)
        if best.status == "optimal" or task.deadline.is_enough(best.objective, bound):
            break
        idle = idle + 1 if found.x is None or (best.x is not None and (best.objective, bound) == before) else 0
        if found.x is not None:
            near = found.x
            cuts += tangents(conic, near, slack=0.0)
        if plan.x is not None and conic.integer.any():
            near = _with_heights(task.program, plan.x)
            cuts += tangents(conic, near, slack=1e-3)
        accuracy = max(accuracy / _FINER, _FINEST)
    return best if best.x is not None else replace(best, bound=bound)


def _search(task: Task, best: Answer, idle: int) -> Answer:
    """Solve the polyhedron. After a round that gained nothing, solve it more carefully."""
    task = replace(task, verifier=None, gap=task.gap * _SEARCH_SHARE, deadline=task.deadline.bounding(best.objective))
    if not task.program.integer.any():
        return solve_continuous(task)
    attempt = attempts_for(task.program, task.solver, task.gap / 4**idle)[idle]
    began = task.deadline.seconds
    found = task.run(attempt)
    return second_opinion(task, found, attempt, task.deadline.seconds - began) if found.status in CLAIMS else found


def _verdict(task: Task, found: Answer) -> Answer:
    """An infeasible polyhedron proves the cones infeasible. An unbounded one proves nothing."""
    if found.status == "infeasible":
        return replace(found, program=task.program)
    relaxation = solve_continuous(Task(task.program.relaxed(), task.deadline.quiet(), task.gap))
    if relaxation.status == "unbounded":
        some_plan = replace(
            task, program=task.program.without_objective(), verifier=None, deadline=task.deadline.quiet()
        )
        if not task.program.integer.any():
            return relaxation
        if not some_plan.program.cones or solve_polyhedral(some_plan, some_plan.program.cones[0].origin).x is not None:
            return Answer("unbounded", task.program, found.solver)
    note = "The polyhedron around the cones is unbounded. Give the variables in cones and squares a range."
    return Answer("stopped", task.program, found.solver, notes=(note,))


def _with_heights(program: Program, x: Floats) -> Floats:
    """A point of the program as one of its lifted form."""
    return np.concatenate([x[: program.width], program.squares.at(x) ** 2])
