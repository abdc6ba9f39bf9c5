"""Cones on a linear solver. The polyhedron gives a bound and the integers; the true cones give the plan."""

from __future__ import annotations

import itertools
from dataclasses import replace

from gridlang.conic.polyhedron import lifted, lifted_point, polyhedron, polyhedron_records, tangents, with_priced_heads
from gridlang.conic.program import Program
from gridlang.model.model import Record
from gridlang.model.rows import Rows
from gridlang.solvers.answer import Answer
from gridlang.solvers.continuous import solve_continuous
from gridlang.solvers.integers import searched, settled
from gridlang.solvers.options import Options
from gridlang.solvers.proofs import CLAIMS
from gridlang.solvers.task import ProgramState, Task

_SEARCH_SHARE = 0.5  # Of the gap. The rest is left for the polyhedron's error.
_FINEST = 1e-7
_FINER = 16  # Two more levels.
_MOST_ROUNDS = 40
_MOST_IDLE_ROUNDS = 3


def first_accuracy(gap: float) -> float:
    return min(max(gap / 4, 1e-5), 1e-2)


def planned_records(program: Program, gap: float) -> tuple[Record, ...]:
    return polyhedron_records(lifted(program), first_accuracy(gap))


def first_polyhedron(program: Program, gap: float) -> Program:
    return polyhedron(lifted(program), first_accuracy(gap))


def solve_polyhedral(task: Task) -> Answer:
    conic, state, near = lifted(task.program), ProgramState(task), None
    if conic.integer.any():
        share = task.deadline.quiet().share(1 / 4)
        relaxation = solve_continuous(Task(conic.relaxed(), Options(gap=task.gap), share))
        if relaxation.status == "infeasible":
            return replace(relaxation, program=task.program)
        state.offer_bound(relaxation.bound)
        near = relaxation.x
    else:
        conic = with_priced_heads(conic)

    accuracy, idle = first_accuracy(task.gap), 0
    cuts: list[Rows] = []
    unsettled: set[bytes] = set()
    while state.rounds < _MOST_ROUNDS and idle < _MOST_IDLE_ROUNDS and not task.deadline.is_over:
        state.rounds += 1
        outer = polyhedron(conic, accuracy, near)
        for rows in cuts:
            outer = outer.with_rows(rows)
        found = _search(replace(task, program=outer, start=state.start), state.objective, idle)
        if found.status in CLAIMS and state.incumbent is None:
            return _verdict(task, found)
        before = (state.objective, state.bound)
        state.solver, state.records = found.solver, polyhedron_records(conic, accuracy)
        plan = state.offer_incumbent(_settled_once(task, found, unsettled) if conic.integer.any() else found)
        state.offer_bound(found.bound)
        state.report("polyhedron")
        if state.is_over:
            break
        is_idle = found.x is None or (state.incumbent is not None and (state.objective, state.bound) == before)
        idle = idle + 1 if is_idle else 0
        if found.x is not None:
            near = found.x
            cuts += tangents(conic, near, slack=0.0)
        if plan is not None and plan.x is not None and conic.integer.any():
            near = lifted_point(task.program, plan.x)
            cuts += tangents(conic, near, slack=1e-3)
        accuracy = max(accuracy / _FINER, _FINEST)
    return state.answer()


def _settled_once(task: Task, found: Answer, unsettled: set[bytes]) -> Answer:
    """Integers for which no solver found a plan are not solved for again. The polyhedron's own point may still pass."""
    if found.x is None:
        return found
    point = found.rounded(task.program)
    assert point.x is not None
    if (integers := point.x[task.program.integer].tobytes()) in unsettled:
        return point
    if (plan := settled(task, found)).violation is None:
        unsettled.add(integers)
    return plan


def _search(task: Task, best: float, idle: int) -> Answer:
    """Solve the polyhedron. After a round that gained nothing, solve it more carefully."""
    options = replace(task.options, gap=task.gap * _SEARCH_SHARE)
    task = replace(task, compiled=None, options=options, deadline=task.deadline.bounding(best))
    if not task.program.integer.any():
        return solve_continuous(task)
    return searched(task, next(itertools.islice(task.attempts(task.gap / 4**idle), idle, None)))


def _verdict(task: Task, found: Answer) -> Answer:
    """An infeasible polyhedron proves the cones infeasible. An unbounded one proves nothing."""
    if found.status == "infeasible":
        return replace(found, program=task.program)
    relaxation = solve_continuous(Task(task.program.relaxed(), Options(gap=task.gap), task.deadline.quiet()))
    if relaxation.status == "unbounded":
        some_plan = replace(
            task, program=task.program.without_objective(), compiled=None, deadline=task.deadline.quiet()
        )
        if not task.program.integer.any():
            return relaxation
        if not some_plan.program.cones or solve_polyhedral(some_plan).x is not None:
            return Answer("unbounded", task.program, found.solver)
    note = "The polyhedron around the cones is unbounded. Give the variables in cones and squares a range."
    return Answer("stopped", task.program, found.solver, notes=(note,))
