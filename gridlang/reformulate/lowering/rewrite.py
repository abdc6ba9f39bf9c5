"""The draft that a lowering pass works on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Effect, Model, Record
from gridlang.model.rows import Rows
from gridlang.reformulate.lowering.survey import Survey, holds_any

_NEARLY_ZERO = 1e-12


@dataclass(frozen=True, eq=False)
class Quotient:
    """Recovers the factor that a product no longer mentions."""

    columns: Ints
    product: Affine
    other_factor: Affine
    lower: Floats
    upper: Floats
    conditions: tuple[Affine, ...]
    signs: Ints  # A binary for each other factor that may run either way: 1 for forward.
    signed: Affine  # Those factors, whether or not their gates are open.

    def apply(self, values: Floats) -> None:
        product, divisor = self.product.at(values), self.other_factor.at(values)
        factor = np.divide(product, divisor, out=np.zeros(len(divisor)), where=np.abs(divisor) > _NEARLY_ZERO)
        factor = np.clip(factor, self.lower, self.upper)
        for condition in self.conditions:
            factor[condition.at(values) < 0.5] = 0
        values[self.columns] = factor


class Rewrite(Draft):
    """A node entry is lowered by replacing it in all that the model had. The node stays behind, for outputs only."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey.model)
        self.survey = survey
        self._images: list[tuple[Ints, Affine]] = []
        self._definitions: list[Rows] = []

    def replace(self, columns: Ints, images: Affine) -> None:
        if len(columns):
            self._images.append((columns, images))

    def define(self, origin: Origin, body: Affine, equal: bool = False, conditions: tuple[Affine, ...] = ()) -> None:
        """Add rows that `replace` does not touch."""
        self._definitions.append(Rows(origin, body, equal, conditions))

    def helper(
        self, origin: Origin, follows: Affine, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, **details: Any
    ) -> Affine:
        """New variables that know as much of the uncertainty as `follows` does."""
        information = self.information_of(follows)
        if details.get("integer"):
            information = tuple(info for info in information if info.mode == "free")
        return Affine.of_columns(self.variables(origin, lower, upper, information=information, **details).columns)

    def effect_of_following(self, expression: Affine) -> Effect:
        """A helper that is held to a decision rule may be unable to follow a function that is not affine."""
        return "conservative" if any(info.mode != "free" for info in self.information_of(expression)) else "exact"

    def record(self, rule: str, origin: Origin, detail: str, effect: Effect = "exact", **figures: NDArray) -> None:
        if len(origin):
            self.records.append(Record(rule, origin, effect, detail, figures))

    def finish(self, **changes: Any) -> Model:
        """The very model that was surveyed, if nothing was done."""
        if self._images:
            self._substitute()
        self.rows += self._definitions
        model = super().finish(**changes)
        parts = ("blocks", "rows", "cones", "objective", "records")
        return self.base if all(getattr(model, part) == getattr(self.base, part) for part in parts) else model

    def _substitute(self) -> None:
        substitution = _Substitution(self.width)
        for columns, images in self._images:
            substitution.add(columns, images)
        for entries in self.survey.live:
            # Operands may mention only earlier columns, so a node with new operands is made anew.
            stale = entries.take(entries.mentions(substitution.replaced) & ~substitution.replaced[entries.columns])
            if len(stale):
                node = stale.node
                renewed = replace(
                    node,
                    origin=stale.origin,
                    start=self.width,
                    operands=tuple(map(substitution, stale.operands)),
                    group=None if node.group is None else stale.owners,
                    sense=None if node.sense is None else node.sense[stale.columns - node.start],
                )
                substitution.add(stale.columns, Affine.of_columns(self.add(renewed).columns))
        self._apply(substitution)

    def _apply(self, new: Callable[[Affine], Affine]) -> None:
        def each(conditions: tuple[Affine, ...]) -> tuple[Affine, ...]:
            return tuple(map(new, conditions))

        self.objective = replace(self.objective, cost=new(self.objective.cost), squares=new(self.objective.squares))
        self.rows = [replace(rows, body=new(rows.body), conditions=each(rows.conditions)) for rows in self.rows]
        self.cones = [
            replace(cones, head=new(cones.head), tail=new(cones.tail), partner=cones.partner and new(cones.partner))
            for cones in self.cones
        ]
        self.blocks = [
            replace(block, conditions=each(block.conditions)) if isinstance(block, Variables) else block
            for block in self.blocks
        ]
        self.recoveries = [
            replace(way, other_factor=new(way.other_factor), conditions=each(way.conditions), signed=new(way.signed))
            if isinstance(way, Quotient)
            else way
            for way in self.recoveries
        ]


class _Substitution:
    def __init__(self, width: int) -> None:
        self.replaced: Flags = np.zeros(width, bool)
        self._changes = Affine.of_constants(np.zeros(width))

    def add(self, columns: Ints, images: Affine) -> None:
        self.replaced[columns] = True
        self._changes = self._changes + images.sum_into(columns, len(self.replaced))

    def __call__(self, expression: Affine) -> Affine:
        if not holds_any(expression, self.replaced):
            return expression
        replaced, rest = expression.split(self.replaced)
        return rest + replaced.substituted(self._changes)
