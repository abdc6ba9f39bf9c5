"""An unbounded ray: the decisions along which an unbounded study improves for ever."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridlang.conic.scaling import scaling_of
from gridlang.model.affine import Affine
from gridlang.model.axes import Origin
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.solvers.certain import solve_program
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options

_NEGLIGIBLE = 1e-6  # Of the largest move.


def unbounded_ray(model: Model, options: Options, deadline: Deadline) -> Iterator[tuple[Origin, str]]:
    """Of all directions that gain one unit it takes the shortest by the 1-norm, which moves few decisions."""
    program, origin = Compiled.of(model).program, model.objective.origin
    rays, width = scaling_of(program).apply(program).recession_cone(), program.width
    every = np.arange(width)
    moves, lengths = Affine.of_columns(every), Affine.of_columns(every + width)
    gain = (moves * rays.cost).total() + 1
    body = Affine.stack([gain, moves - lengths, -moves - lengths])
    lower, upper = np.where(rays.lower < 0, -np.inf, 0), np.where(rays.upper > 0, np.inf, 0)
    search = replace(rays.without_objective(), lower=lower, upper=upper)
    search = search.with_columns(np.zeros(width), np.full(width, np.inf), 1.0)
    search = search.with_rows(Rows(replace(origin, points=np.zeros(len(body), np.int64)), body))
    if (x := solve_program(search, options, deadline).x) is None:
        return
    direction = np.zeros(len(program.resting))
    direction[program.columns] = np.where(np.abs(x[:width]) > _NEGLIGIBLE * np.abs(x).max(), x[:width], 0)
    for output in (output for output in model.outputs if output.role == "variable"):
        moved = output.expression.linear.at(direction)
        for way, at in (("rises", moved > 0), ("falls", moved < 0)):
            if at.any():
                yield output.origin.take(at), way
