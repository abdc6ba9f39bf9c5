"""What the user's statements demand of a certain model, numbered so that any of it can be left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Origin
from gridlang.model.columns import Block, Variables
from gridlang.model.model import Model
from gridlang.model.rows import Objective
from gridlang.reformulate.bounds.presence import waived

OURS = -1  # In place of a demand's number: the compiler's own definitions, which always stay.


class Demands:
    """A demand is a requirement or a range at one point, with all the rows, cones and bounds that it became."""

    def __init__(self, model: Model, names: set[str]) -> None:
        nothing = Objective(model.objective.origin)
        self.model = replace(model, objective=nothing, outputs=(), recoveries=())
        origins = [each.origin for each in model.rows] + [each.origin for each in model.cones]
        origins += [block.origin.take(_is_limited(block)) for block in model.of_kind(Variables)]
        alike: dict[tuple, list[Origin]] = {}
        for origin in (origin for origin in origins if origin.name in names and len(origin)):
            alike.setdefault((origin.name, origin.axes), []).append(origin)
        self._homes = {key: number for number, key in enumerate(alike)}
        self.families = [
            replace(group[0], points=np.unique(np.concatenate([each.points for each in group])))
            for group in alike.values()
        ]
        self.family_of = np.repeat(np.arange(len(alike)), [len(each) for each in self.families])

    def __len__(self) -> int:
        return len(self.family_of)

    def numbers(self, origin: Origin) -> Ints:
        if (home := self._homes.get((origin.name, origin.axes))) is None:
            return np.full(len(origin), OURS)
        points = self.families[home].points
        at = np.searchsorted(points, origin.points) % len(points)
        return np.where(points[at] == origin.points, np.searchsorted(self.family_of, home) + at, OURS)

    def only(self, demands: Ints, model: Model | None = None) -> Model:
        """`model` is this one, or what it was lowered to."""
        model, kept = model or self.model, self._marking(demands)

        def freed(block: Block) -> Block:
            if not isinstance(block, Variables) or not (gone := ~kept[self.numbers(block.origin)]).any():
                return block
            lower, upper = np.where(gone, widest_range(block), [block.lower, block.upper])
            conditions = tuple(waived(each, gone) for each in block.conditions)
            return replace(block, lower=lower, upper=upper, conditions=conditions)

        rows = (each.take(kept[self.numbers(each.origin)]) for each in model.rows)
        cones = (each.take(kept[self.numbers(each.origin)]) for each in model.cones)
        blocks = tuple(map(freed, model.blocks))
        return replace(model, blocks=blocks, rows=tuple(filter(len, rows)), cones=tuple(filter(len, cones)))

    def origins(self, demands: Ints) -> list[Origin]:
        marked = self._marking(demands)[:-1]
        return list(filter(len, (each.take(marked[self.family_of == at]) for at, each in enumerate(self.families))))

    def _marking(self, demands: Ints) -> Flags:
        """By number, and so with `OURS` last."""
        marked = np.zeros(len(self) + 1, bool)
        marked[demands] = marked[OURS] = True
        return marked


def widest_range(block: Variables) -> Floats:
    """What is left of a range when the user's limits go: a binary stays one."""
    binary = block.integer & (block.lower >= 0) & (block.upper <= 1)
    return np.array([np.where(binary, 0, -np.inf), np.where(binary, 1, np.inf)])


def _is_limited(block: Variables) -> Flags:
    return (widest_range(block) != [block.lower, block.upper]).any(axis=0) | bool(block.conditions)
