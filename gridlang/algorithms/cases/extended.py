"""Column-and-constraint generation whose search of integer recourse stops after the extended method's three steps."""

from gridlang.algorithms.cases import algorithm as ccg
from gridlang.model.model import Model
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.sets.separation.separator import Tactics

preview = ccg.preview


def solve(model: Model, options: Options) -> Solution:
    return ccg.solve(model, options, tactics=Tactics(nested=False))
