"""What the user's statements demand of a lowered model, numbered so that any of it can be left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.model.rows import Objective
from gridlang.reformulate.fixing import with_bounds

OURS = -1  # In place of a demand's number: the compiler's own definitions, which always stay.


class Demands:
    """A demand is a requirement or a range at one point, with all the rows, cones and bounds that it became."""

    def __init__(self, lowered: Model, names: set[str]) -> None:
        nothing = Objective(lowered.objective.origin, Affine.of_constants([0]))
        self.model = replace(lowered, objective=nothing, outputs=(), recoveries=())
        blocks = list(lowered.of_kind(Variables))
        origins = [each.origin for each in (*lowered.rows, *lowered.cones)] + [each.origin for each in blocks]
        alike: dict[tuple, list[Origin]] = {}
        for origin in (origin for origin in origins if origin.name in names):
            alike.setdefault((origin.name, origin.axes), []).append(origin)
        self.families = [
            replace(group[0], points=np.unique(np.concatenate([each.points for each in group])))
            for group in alike.values()
        ]
        self.family_of = np.repeat(np.arange(len(alike)), [len(each) for each in self.families])
        self._homes = {key: number for number, key in enumerate(alike)}
        self.of_rows = [self._numbers(each.origin) for each in lowered.rows]
        self.of_cones = [self._numbers(each.origin) for each in lowered.cones]
        self.of_columns = np.full(lowered.width, OURS)
        self.bounds = np.zeros((2, lowered.width))
        self.widest = np.zeros((2, lowered.width))
        for block in blocks:
            self.bounds[:, block.place], self.widest[:, block.place] = (block.lower, block.upper), widest_range(block)
            self.of_columns[block.place] = self._numbers(block.origin)
        self.of_columns[(self.bounds == self.widest).all(axis=0)] = OURS

    def __len__(self) -> int:
        return len(self.family_of)

    def only(self, demands: Ints) -> Model:
        kept = self.marking(demands)
        freed = np.flatnonzero(~kept[self.of_columns])
        rows = (each.take(kept[numbers]) for each, numbers in zip(self.model.rows, self.of_rows, strict=True))
        cones = (each.take(kept[numbers]) for each, numbers in zip(self.model.cones, self.of_cones, strict=True))
        model = with_bounds(self.model, freed, *self.widest[:, freed])
        return replace(model, rows=tuple(filter(len, rows)), cones=tuple(filter(len, cones)))

    def marking(self, demands: Ints) -> Flags:
        """By number, and so with `OURS` last."""
        return np.isin(np.append(np.arange(len(self)), OURS), np.append(demands, OURS))

    def origins(self, demands: Ints) -> list[Origin]:
        marked = self.marking(demands)[:-1]
        return list(filter(len, (each.take(marked[self.family_of == at]) for at, each in enumerate(self.families))))

    def _numbers(self, origin: Origin) -> Ints:
        if (home := self._homes.get((origin.name, origin.axes))) is None:
            return np.full(len(origin), OURS)
        return np.searchsorted(self.family_of, home) + np.searchsorted(self.families[home].points, origin.points)


def widest_range(block: Variables) -> Floats:
    """What is left of a range when the user's limits go: a binary stays one."""
    binary = block.integer & (block.lower >= 0) & (block.upper <= 1)
    return np.array([np.where(binary, 0, -np.inf), np.where(binary, 1, np.inf)])
