"""The exact search, as a program with integers: is there an outcome that none of some recourses serves at a cost?

The cost is one more row, so that no outcome is taken to be servable. The multipliers of the rows that move add up to
one, and every M follows from that.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridlang.conic.builder import Multipliers, ProgramBuilder, bounds_as_rows
from gridlang.conic.program import mapped
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.solvers.backends import default_solver
from gridlang.solvers.backends.base import Attempt
from gridlang.solvers.certain import solve_program
from gridlang.solvers.choice import solvers_for
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.proofs import CLAIMS, confirmed
from gridlang.solvers.task import Task
from gridlang.uncertainty.sets.separation.oracle import Inconclusive, SupportFunction
from gridlang.uncertainty.sets.separation.recourse import PROOF_TOLERANCE, Recourse
from gridlang.uncertainty.sets.shape import Shape

_GAP = 0.5  # Any outcome that fails will do. It is a proof that there is none that must be exact.
_FLAT = 1e-9


def failing_vertex(recourses: Sequence[Recourse], unit: Shape, level: float, deadline: Deadline) -> Floats | None:
    """By the dual of each recourse. With several recourses, the entries must be of binary columns alone."""
    builder = ProgramBuilder()
    point, miss = builder.embed(unit.program), builder.columns(1, PROOF_TOLERANCE)
    for recourse in recourses:
        builder.require(miss - _least_miss(builder, recourse, unit, point, level, deadline))
    return _searched(builder, miss, unit.entries.substituted(point), deadline)


def failing_point(
    recourses: Sequence[Recourse], reaches: Sequence[Floats], unit: Shape, level: float, deadline: Deadline
) -> Floats | None:
    """By the optimality conditions of each recourse, since here the outcome may lie between vertices.

    A decision with no bound keeps within its reach. That can only make outcomes fail, so a proof still stands.
    """
    builder = ProgramBuilder()
    outcome, miss = unit.entries.substituted(builder.embed(unit.program)), builder.columns(1, PROOF_TOLERANCE)
    for recourse, reach in zip(recourses, reaches, strict=True):
        program, own = recourse.program, recourse.own
        if program.cones:
            raise Inconclusive
        lower, upper = (
            np.where(np.isinf(program.lower), -reach, program.lower),
            np.where(np.isinf(program.upper), reach, program.upper),
        )
        rows = Affine.stack([recourse.costing_at_most(level)[0], program.equalities, -program.equalities])
        rows = Affine.stack([rows * (1 / recourse.sizes(rows)), Affine.of_constants([-1.0])])
        least, most = rows.interval(lower, upper)
        decisions, worst = builder.columns(own, lower[:own], upper[:own]), builder.columns(1, -1, most.max())
        slack = worst.repeated(len(rows)) - rows.substituted(Affine.stack([decisions, outcome.take(recourse.entries)]))
        weights = _complementary(builder, slack, most.max() - least, np.ones(len(rows)))
        matrix = sparse.csr_array(rows.widened(program.width)[:, :own].T)
        steepest, room = abs(matrix).max(axis=1).toarray().ravel() if own else np.zeros(0), (upper - lower)[:own]
        at_lower = _complementary(builder, decisions - lower[:own], room, steepest)
        at_upper = _complementary(builder, -decisions + upper[:own], room, steepest)
        builder.require(Affine.stack([weights.combined(matrix) - at_lower + at_upper, weights.total() - 1]), equal=True)
        builder.require(miss - worst)
    return _searched(builder, miss, outcome, deadline)


def _searched(builder: ProgramBuilder, miss: Affine, outcome: Affine, deadline: Deadline) -> Floats | None:
    program, deadline = builder.program(-miss), deadline.quiet()
    if program.contradiction is not None:
        return None
    if program.cones:
        answer = solve_program(program, Options(gap=_GAP), deadline)
    else:
        # An outcome is only a lead, which a probe will try. But "there is none" is the proof that the plan is robust.
        task = Task(program, Options(gap=_GAP), deadline)
        attempt = Attempt(solvers_for(program, deadline, default_solver("MILP"))[0], _GAP, careful=True)
        answer = task.run(attempt)
        answer = confirmed(task, answer, attempt, lambda lead: lead) if answer.status in CLAIMS else answer
    if answer.x is not None:
        return outcome.at(np.where(program.integer, np.round(answer.x), answer.x))
    if answer.status != "infeasible":
        raise Inconclusive
    return None


def _least_miss(
    builder: ProgramBuilder, recourse: Recourse, unit: Shape, point: Affine, level: float, deadline: Deadline
) -> Affine:
    """At most the share by which the recourse must miss a row, and equal to it for the best multipliers."""
    program = recourse.program
    rows, give = recourse.costing_at_most(level)
    rows = Affine.stack([rows * (1 / np.where(give > 0, give, 1)), bounds_as_rows(program, ~recourse.is_given)])
    dual = Multipliers.of(replace(program, inequalities=rows))
    moves = len(program.equalities) + np.flatnonzero(give)
    if not len(moves):
        return Affine.of_constants([0.0])
    weights = builder.columns(len(dual.lower), dual.lower)
    builder.cones += [mapped(cones, lambda part: part.substituted(weights)) for cones in dual.cones]
    on_own = sparse.csr_array(dual.rows.widened(program.width)[:, : recourse.own].T)
    builder.require(Affine.stack([weights.combined(on_own), weights.take(moves).total() - 1]), equal=True)

    images = Affine.stack([Affine.of_constants(np.zeros(recourse.own)), unit.entries.take(recourse.entries)])
    moved = dual.rows.substituted(images)
    slopes = sparse.csr_array(moved.take(moves).widened(unit.width).T)
    binary = unit.program.integer & unit.moves(recourse.entries)
    loose = np.isin(unit.part, unit.part[~unit.program.integer & unit.moves(recourse.entries)])
    gain = _at_binaries(builder, slopes[binary], weights.take(moves), point.take(binary))
    if loose.any():
        prices = weights.take(moves).combined(slopes[loose])
        gain = gain + _at_best_vertex(builder, prices, unit.with_only(loose), point.take(loose), deadline)
    return (weights * moved.constant).total() + gain


def _at_binaries(builder: ProgramBuilder, slopes: sparse.csr_array, weights: Affine, binaries: Affine) -> Affine:
    """`binaries @ slopes @ weights`. The weights average each row of `slopes`, which bounds the products."""
    if not len(binaries):
        return Affine.of_constants([0.0])
    least, most = slopes.min(axis=1).toarray().ravel(), slopes.max(axis=1).toarray().ravel()
    products = builder.columns(len(binaries), np.minimum(least, 0), np.maximum(most, 0))
    builder.require(products - binaries * most)
    builder.require(products - weights.combined(slopes) - (binaries - 1) * least)
    builder.require(products - weights.combined(slopes.maximum(0)))
    return products.total()


def _at_best_vertex(builder: ProgramBuilder, prices: Affine, shape: Shape, point: Affine, deadline: Deadline) -> Affine:
    """`prices @ point`, at a point that makes it largest: the dual objective of that linear program.

    The prices span at most one over the set, so a face's multiplier is at most one over the set's depth behind it.
    """
    program, support_function = shape.program, SupportFunction(shape)
    faces = Affine.stack([program.inequalities, bounds_as_rows(program, np.ones(shape.width, bool))])
    normals = faces.widened(shape.width).toarray()
    depth = -np.array([normal @ support_function.furthest(-normal, deadline) for normal in normals]) - faces.constant
    flat = depth <= _FLAT * np.abs(normals).max(axis=1)
    tight, faces = Affine.stack([program.equalities, faces.take(flat)]), faces.take(~flat) * (1 / depth[~flat])
    ones = np.ones(len(faces))
    weights = Affine.stack(
        [builder.columns(len(tight)), _complementary(builder, -faces.substituted(point), ones, ones)]
    )
    rows = Affine.stack([tight, faces])
    builder.require(weights.combined(sparse.csr_array(rows.widened(shape.width).T)) - prices, equal=True)
    return -(weights * rows.constant).total()


def _complementary(builder: ProgramBuilder, slack: Affine, most_slack: Floats, most_weight: Floats) -> Affine:
    """Multipliers, each of which is zero unless its slack is."""
    weights, binds = builder.columns(len(slack), 0, most_weight), builder.columns(len(slack), 0, 1, integer=True)
    builder.require(Affine.stack([-slack, weights - binds * most_weight, slack + (binds - 1) * most_slack]))
    return weights
