"""Finds few demands that cannot all be met."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, group_max
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.rows import Rows
from gridlang.reformulate.program import assemble
from gridlang.solve.certain import solve_program
from gridlang.solve.diagnosis.demands import OURS, Demands
from gridlang.solve.options import Options
from gridlang.solve.watch import Watch

_NEGLIGIBLE = 1e-6  # Of the largest weight in a proof.
_NO_DEMANDS = np.zeros(0, np.int64)


class ConflictSearch:
    def __init__(self, demands: Demands, options: Options, watch: Watch) -> None:
        self.demands, self.options, self.watch = demands, options, watch
        self.is_least = True  # False once a question has gone unanswered.

    def run(self) -> Ints | None:
        """Demands that are proved to conflict. None if the model as a whole is not."""
        suspects = self._in_a_proof()
        if not (len(suspects) and self._conflict(suspects)):
            suspects, self.is_least = np.arange(len(self.demands)), True
            if not len(suspects) or not self._conflict(suspects):
                return None
        family_of = self.demands.family_of[suspects]
        families = [suspects[family_of == family] for family in dict.fromkeys(family_of.tolist())]
        suspects = np.concatenate(needed(families, self._conflict, lambda: self.watch.is_over))
        found = needed(suspects[:, None], self._conflict, lambda: self.watch.is_over)
        self.is_least &= not self.watch.is_over
        return np.concatenate(found)

    def _conflict(self, demands: Ints) -> bool:
        model = self.demands.only(demands)
        status = solve_program(assemble(model), model.objective.origin, self.options, self.watch).status
        self.is_least &= status != "stopped"
        return status == "infeasible"

    def _in_a_proof(self) -> Ints:
        """Ease all demands by one amount, with no integers, and make it least. Those with a dual prove that they
        conflict, and at a vertex none of them is spare (Gleeson and Ryan, 1990). The weightiest come first."""
        demands = self.demands
        draft = Draft(demands.only(_NO_DEMANDS))
        easing = Affine.of_columns(draft.variables(Origin.whole("easing", draft.objective.origin.span), 0).columns)
        weights = np.zeros(len(demands))
        sizes: list[tuple[Ints, Floats]] = []

        def eased(numbers: Ints, body: Affine) -> tuple[Origin, Affine]:
            rows, _, coefficients = body.terms()
            size = group_max(np.abs(coefficients), rows, len(body), 0.0)
            sizes.append((numbers, size := np.where(size > 0, size, 1)))
            origin = Origin(str(len(sizes) - 1), draft.objective.origin.span, (), np.arange(len(body)))
            return origin, easing.take(np.zeros(len(body), np.int64)) * size

        for numbers, body in _inequalities(demands):
            origin, room = eased(numbers, body)
            draft.rows.append(Rows(origin, body - room))
        for cones, numbers in zip(demands.model.cones, demands.of_cones, strict=True):
            cones = cones.take(numbers != OURS)
            origin, room = eased(numbers[numbers != OURS], cones.head)
            partner = None if cones.partner is None else cones.partner + room
            draft.cones.append(replace(cones, origin=origin, head=cones.head + room, partner=partner))
        draft.objective = replace(draft.objective, cost=easing)
        program = assemble(draft.finish()).relaxed()
        answer = solve_program(
            program, draft.objective.origin, self.options, self.watch.within(self.watch.remaining / 2)
        )
        if answer.slopes is None or answer.objective <= 0:
            return _NO_DEMANDS
        slopes = [(block.origin, answer.slopes[1][block.place]) for block in program.row_blocks if not block.equal]
        slopes += [(cones.origin, each[0]) for cones, each in program.by_cones(answer.slopes)]
        for origin, slope in (each for each in slopes if each[0].name.isdecimal()):
            numbers, size = sizes[int(origin.name)]
            np.maximum.at(weights, numbers[origin.points], np.abs(slope) * size[origin.points])
        return np.argsort(-weights, kind="stable")[: np.count_nonzero(weights > _NEGLIGIBLE * weights.max(initial=0))]


def _inequalities(demands: Demands) -> list[tuple[Ints, Affine]]:
    """Every linear demand as `body <= 0`, with its number."""
    found = [
        (numbers[numbers != OURS], rows.body.take(numbers != OURS) * sign)
        for rows, numbers in zip(demands.model.rows, demands.of_rows, strict=True)
        for sign in (1, -1)[: 1 + rows.equal]
    ]
    for sign, bound in zip((-1, 1), demands.bounds, strict=True):
        columns = np.flatnonzero((demands.of_columns != OURS) & np.isfinite(bound) & demands.model.is_kind(Variables))
        found.append((demands.of_columns[columns], (Affine.of_columns(columns) - bound[columns]) * sign))
    return found


def needed(groups: Sequence[Ints] | Ints, conflict: Callable[[Ints], bool], is_late: Callable[[], bool]) -> list[Ints]:
    """Of groups that conflict, some that still do and cannot spare one; earlier ones are preferred (Junker, 2004)."""

    def among(kept: list[Ints], open_groups: list[Ints], has_grown: bool) -> list[Ints]:
        if is_late():
            return open_groups
        if has_grown and conflict(np.concatenate(kept)):
            return []
        if len(open_groups) == 1:
            return open_groups
        early, late = open_groups[: len(open_groups) // 2], open_groups[len(open_groups) // 2 :]
        late = among(kept + early, late, True)
        return among(kept + late, early, bool(late)) + late

    return among([], list(groups), False)
