"""Everything that a model says for certain, as one block of linear inequalities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints
from gridlang.model.hashing import Keys
from gridlang.model.model import Model
from gridlang.model.rows import Cones
from gridlang.reformulate.bounds.presence import always, fingerprints


@dataclass(frozen=True, eq=False)
class Inequalities:
    """`body <= 0` wherever every condition is 1."""

    body: Affine
    conditions: tuple[Affine, ...] = ()

    @staticmethod
    def stack(parts: Sequence[Inequalities]) -> Inequalities:
        conditions = tuple(
            Affine.stack([part.conditions[k] if k < len(part.conditions) else always(len(part)) for part in parts])
            for k in range(max((len(part.conditions) for part in parts), default=0))
        )
        return Inequalities(Affine.stack([part.body for part in parts]), conditions)

    def __len__(self) -> int:
        return len(self.body)

    def take(self, rows: Ints | Flags) -> Inequalities:
        return Inequalities(self.body.take(rows), tuple(condition.take(rows) for condition in self.conditions))

    @cached_property
    def circumstances(self) -> Keys:
        """Equal for rows with the same conditions, and zero for those that always hold."""
        keys = np.zeros(len(self), np.uint64)
        for condition in self.conditions:
            binding = np.flatnonzero(~condition.is_constant | (condition.constant != 1))
            keys[binding] += fingerprints(condition.take(binding))
        return keys


def may_fail(model: Model) -> set[str]:
    """The requirements and ranges that hold only with some probability."""
    return {name for chance in model.chances for name in chance.names}


def certain_inequalities(model: Model) -> Inequalities:
    doubtful = may_fail(model)
    parts = [
        Inequalities(body, rows.conditions)
        for rows in model.rows
        if rows.origin.name not in doubtful
        for body in ((rows.body, -rows.body) if rows.equal else (rows.body,))
    ]
    for cones in model.cones:
        if cones.origin.name not in doubtful:
            parts.extend(map(Inequalities, _box_around(cones)))
    return Inequalities.stack(parts)


def _box_around(cones: Cones) -> list[Affine]:
    factors = [cones.head] if cones.partner is None else [cones.head, cones.partner]
    radius = ((factors[0] + factors[-1]) * 0.5).take(np.repeat(np.arange(len(cones)), cones.arity))
    return [cones.tail - radius, -cones.tail - radius, *(-factor for factor in factors)]
