"""The demands that take part in a proof that a model is infeasible even without integers.

All demands are eased by one amount, which is made least. Those with a dual then conflict, and at a vertex none of
them is spare (Gleeson and Ryan, 1990).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridlang.analysis.diagnosis.demands import OURS, Demands
from gridlang.conic.program import assemble
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, group_max
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.lowering.passes import lower
from gridlang.solvers.certain import solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options

_NEGLIGIBLE = 1e-6  # Of the largest weight in the proof.


def in_a_proof(demands: Demands, options: Options, deadline: Deadline) -> Ints:
    """The weightiest first. An M may rest on demands that are not among them."""
    lowered, nothing = lower(demands.model), np.zeros(0, np.int64)
    draft, goal = Draft(demands.only(nothing, lowered)), lowered.objective.origin
    easing = Affine.of_columns(draft.variables(goal, 0).columns)
    eased: dict[str, tuple[Ints, Floats]] = {}

    def room_for(numbers: Ints, body: Affine) -> tuple[Origin, Affine]:
        rows, _, coefficients = body.terms()
        size = group_max(np.abs(coefficients), rows, len(body), 0.0)
        size[size == 0] = 1
        origin = Origin(f"eased {len(eased)}", goal.span, (), np.arange(len(body)))
        eased[origin.name] = numbers, size
        return origin, easing.repeated(len(body)) * size

    for numbers, body in _inequalities(demands, lowered):
        origin, room = room_for(numbers[numbers != OURS], body := body.take(numbers != OURS))
        draft.rows.append(Rows(origin, body - room))
    for cones in lowered.cones:
        numbers = demands.numbers(cones.origin)
        cones = cones.take(numbers != OURS)
        origin, room = room_for(numbers[numbers != OURS], cones.head)
        partner = None if cones.partner is None else cones.partner + room
        draft.cones.append(replace(cones, origin=origin, head=cones.head + room, partner=partner))
    draft.objective = replace(draft.objective, cost=easing)
    program = assemble(draft.finish()).relaxed()
    answer = solve_program(program, options, deadline)
    if answer.duals is None or answer.objective <= 0:
        return nothing
    duals = [(block.origin, answer.duals[1][block.place]) for block in program.row_blocks if not block.equal]
    duals += [(cones.origin, each[0]) for cones, each in program.by_cones(answer.duals)]
    weights = np.zeros(len(demands))
    for origin, dual in (each for each in duals if each[0].name in eased):
        numbers, size = eased[origin.name]
        np.maximum.at(weights, numbers[origin.points], np.abs(dual) * size[origin.points])
    return np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > _NEGLIGIBLE * weights.max(initial=0))]


def _inequalities(demands: Demands, lowered: Model) -> Iterator[tuple[Ints, Affine]]:
    """Every row and bound as `body <= 0`, with its demand."""
    for rows in lowered.rows:
        for sign in (1, -1)[: 1 + rows.equal]:
            yield demands.numbers(rows.origin), rows.body * sign
    for block in lowered.of_kind(Variables):
        for sign, bound in ((-1, block.lower), (1, block.upper)):
            at = np.isfinite(bound)
            yield demands.numbers(block.origin)[at], (Affine.of_columns(block.columns[at]) - bound[at]) * sign
