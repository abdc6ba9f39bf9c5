"""The study in one piece."""

from gridlang.model.model import Model
from gridlang.reformulate.one_piece import one_piece
from gridlang.solve.options import Options
from gridlang.solve.solution import Solution


def preview(model: Model, options: Options) -> Model:
    return one_piece(model)


def solve(model: Model, options: Options) -> Solution:
    from gridlang.solve.certain import solve_certain

    return solve_certain(one_piece(model), options)
