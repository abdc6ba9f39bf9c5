"""Feasibility relaxation: the least change to a study's limits that gives it a plan, found by solving it so changed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridlang.analysis.diagnosis.demands import widest_range
from gridlang.errors import Diagnostic, attempted
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Model, Output
from gridlang.model.rows import Objective, Rows
from gridlang.model.units import Dimension
from gridlang.reformulate.slack import cone_epigraphs, takes_slack, with_slack
from gridlang.solvers.solution import Solution

# A row that can be switched off needs bounded slack. The farthest is so many times the study's largest such figure.
_REACHES = (10.0, 1e4)
_NEGLIGIBLE = 1e-6  # Of the largest change beside it.
_EQUALITY_WEIGHT = 100  # Among several, rather ease a limit than a law.


@dataclass(frozen=True, eq=False)
class Change:
    origin: Origin
    what: str
    amounts: Floats  # In the model's units, all above zero.


@dataclass(frozen=True, eq=False)
class FeasibilityRelaxation:
    changes: list[Change]
    is_least: bool


def least_relaxation(
    model: Model, names: Collection[str], solve: Callable[[Model], Solution]
) -> FeasibilityRelaxation | None:
    """With the named requirements and ranges free to move, by amounts that are settled here and now."""
    sizes = _sizes(model)
    for reach in _REACHES:
        easing = _Easing(model, sizes, reach)
        solution = attempted(partial(solve, easing.of(names)), "these limits are not offered as a mend")
        if isinstance(solution, Diagnostic):
            return None
        if solution.values is not None:
            return FeasibilityRelaxation(list(easing.changes(solution)), solution.is_optimal)
        if solution.status != "infeasible":
            break
    return None


class _Easing:
    def __init__(self, model: Model, sizes: dict[Dimension, float], reach: float) -> None:
        self.draft, self.sizes, self.reach = Draft(model), sizes, reach
        # Each with how far one unit of it raises the right side, and whether that is of an equality.
        self.slacks: list[tuple[Variables, Floats | None, bool]] = []

    def of(self, names: Collection[str]) -> Model:
        draft, model = self.draft, self.draft.base
        epigraphs = cone_epigraphs(model, np.flatnonzero(model.is_kind(Variables)))
        stated = list(model.rows)
        for block in (block for block in model.of_kind(Variables) if block.origin.name in names):
            stated += self._range_as_rows(block)
        draft.rows = []
        for rows in stated:
            easy = rows.origin.name in names and takes_slack(rows, epigraphs)
            draft.rows += self._eased(rows) if easy else [rows]
        cost = Affine.of_constants([0])
        for slack, _, equal in self.slacks:
            weight = (_EQUALITY_WEIGHT if equal else 1) / self._size(slack.origin)
            cost = cost + Affine.of_columns(slack.columns).total() * weight
        draft.objective = Objective(model.objective.origin, cost)
        draft.outputs = [
            Output(slack.origin.named(f"slack {number}"), Affine.of_columns(slack.columns), "expression")
            for number, (slack, _, _) in enumerate(self.slacks)
        ]
        return draft.finish(fleets=())  # Identical candidates would be told apart by their slack.

    def changes(self, solution: Solution) -> Iterator[Change]:
        assert solution.values is not None
        outputs = {output.origin.name: output for output in solution.model.outputs}
        found = [outputs[f"slack {number}"].expression.at(solution.values) for number in range(len(self.slacks))]
        shares = [amounts / self._size(slack.origin) for amounts, (slack, _, _) in zip(found, self.slacks, strict=True)]
        floor = _NEGLIGIBLE * max((share.max(initial=0) for share in shares), default=0)
        for amounts, share, (slack, rise, equal) in zip(found, shares, self.slacks, strict=True):
            moved = amounts if rise is None else amounts * rise
            for verb, sign in (("raise", 1), ("lower", -1)):
                if (at := (share > floor) & (sign * moved > 0)).any():
                    what = "ease it" if rise is None else f"{verb} its {'right side' if equal else 'limit'}"
                    yield Change(slack.origin.take(at), what, np.abs(moved[at]))

    def _size(self, origin: Origin) -> float:
        return self.sizes.get(origin.unit.dimension, 0) or max(self.sizes.values(), default=0) or 1

    def _eased(self, rows: Rows) -> list[Rows]:
        eased, slacks = with_slack(self.draft, rows, self.reach * self._size(rows.origin))
        for slack, sign in zip(slacks, (1, -1), strict=False):
            self.slacks.append((slack, None if rows.rise is None else sign / rows.rise, rows.equal))
        return eased

    def _range_as_rows(self, block: Variables) -> Iterator[Rows]:
        room, (least, most) = self.reach * self._size(block.origin), widest_range(block)
        lower, upper = np.maximum(block.lower - room, least), np.minimum(block.upper + room, most)
        self.draft.swap(block, replace(block, lower=lower, upper=upper))
        for sign, bound, wider in ((-1, block.lower, lower), (1, block.upper, upper)):
            body = (Affine.of_columns(block.columns) - bound) * sign
            rows = Rows(block.origin, body, False, block.conditions, np.full(len(block), float(sign)))
            if (bound != wider).any():
                yield rows.take(bound != wider)


def _sizes(model: Model) -> dict[Dimension, float]:
    """The largest figure of each kind among the study's bounds and right sides."""
    figures = [(rows.origin, rows.body.constant) for rows in model.rows]
    figures += [(block.origin, bound) for block in model.of_kind(Variables) for bound in (block.lower, block.upper)]
    figures += [(source.origin, source.nominal) for source in model.uncertainties]
    sizes: dict[Dimension, float] = {}
    for origin, values in figures:
        largest = float(np.abs(values).max(initial=0, where=np.isfinite(values)))
        sizes[origin.unit.dimension] = max(sizes.get(origin.unit.dimension, 0), largest)
    return sizes
