"""The study in one piece."""

from gridlang.model.model import Model
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.kinds import one_piece


def preview(model: Model, options: Options) -> Model:
    return one_piece(model)


def solve(model: Model, options: Options) -> Solution:
    from gridlang.solvers.certain import solve_certain

    return solve_certain(one_piece(model), options)
