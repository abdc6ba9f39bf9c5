"""Column-and-constraint generation whose search of integer recourse stops after the extended method's three steps."""

from gridlang.model.model import Model
from gridlang.solve.methods import ccg
from gridlang.solve.options import Options
from gridlang.solve.sets.examination import Tactics
from gridlang.solve.solution import Solution

preview = ccg.preview


def solve(model: Model, options: Options) -> Solution:
    return ccg.solve(model, options, tactics=Tactics(nested=False))
