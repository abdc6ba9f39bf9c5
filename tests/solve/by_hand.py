"""Small models built without the language, so that these tests depend on nothing before the program."""

import numpy as np
from scipy import sparse

from gridlang.conic.program import assemble
from gridlang.errors import Span
from gridlang.model.affine import Affine
from gridlang.model.axes import Axis, Origin
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.rows import Cones, Objective, Rows
from gridlang.solvers.certain import solve_certain
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.options import Options

SPAN = Span("study.grid", 3, 5)


def origin(name, size=1):
    return Origin.whole(name, SPAN, (Axis("i", tuple(range(1, size + 1))),) if size > 1 else ())


def constant(*values):
    return Affine.of_constants(values)


def dot(weights, x):
    return x.combined(sparse.csr_array(np.atleast_2d(np.asarray(weights, dtype=float))))


def entry(x, number):
    return x.take(np.array([number]))


class Study:
    def __init__(self):
        self.draft = Draft(Model((), (), Objective(origin("objective"), constant(0))))

    def var(self, name, lower=-np.inf, upper=np.inf, size=1, **details):
        return Affine.of_columns(self.draft.variables(origin(name, size), lower, upper, **details).columns)

    def at_most(self, name, left, right=0.0, **details):
        self.draft.rows.append(Rows(origin(name, len(left)), left - right, rise=np.ones(len(left)), **details))

    def at_least(self, name, left, right=0.0):
        self.draft.rows.append(Rows(origin(name, len(left)), -(left - right), rise=-np.ones(len(left))))

    def equal(self, name, left, right=0.0):
        self.at_most(name, left, right, equal=True)

    def cone(self, name, tail, head, partner=None):
        rise = np.ones(len(head)) if partner is None else None
        self.draft.cones.append(Cones(origin(name, len(head)), head, Affine.stack(tail), partner, rise))

    def minimize(self, cost, squares=(), sense=1):
        self.draft.objective = Objective(origin("objective"), cost * sense, sense, Affine.stack(squares))
        return self

    def maximize(self, gain, squares=()):
        return self.minimize(gain, squares, sense=-1)

    @property
    def model(self):
        return self.draft.finish()

    @property
    def compiled(self):
        model = self.model
        return Compiled(model, model, assemble(model))

    @property
    def program(self):
        return self.compiled.program

    def solve(self, start=None, **options):
        return solve_certain(self.compiled, Options(**options), start=start)


def dispatch(money=1.0, power=1.0):
    """150 from plants at 10, 30 and 80 with 100 each, and 7 on top: 2507, at a price of 30."""
    study = Study()
    output = study.var("output", 0, np.inf, size=3)
    study.at_most("limit", output, 100 * power)
    study.equal("balance", dot([1, 1, 1], output), 150 * power)
    return study.minimize(dot(np.array([10, 30, 80]) * money / power, output) + 7 * money)


def disc(radius=2.0):
    """The most of 3x + 4y + 1 on a disc: 5 * radius + 1."""
    study = Study()
    point = study.var("point", size=2)
    study.cone("disc", [point], constant(radius))
    return study.maximize(dot([3, 4], point) + 1)


def cable(banks=(0, 5)):
    """A feeder section whose current is far below its voltage."""
    study = Study()
    p, q, current = study.var("p", -0.2, 0.2), study.var("q", -0.2, 0.2), study.var("current", 0, 0.04)
    sending, receiving = study.var("sending", 0.81, 1.1025), study.var("receiving", 0.81, 1.1025)
    bought = study.var("banks", *banks, integer=True)
    study.equal("active", p - current * 0.8, 0.05)
    study.equal("reactive", q - current * 0.6 + bought * 0.009, 0.04)
    study.equal("drop", receiving, sending - p * 1.6 - q * 1.2 + current)
    study.cone("branch_flow", [p, q], sending, current)
    study.cone("thermal", [p, q], constant(0.2))
    return study.minimize(current * 0.8 + bought * 1e-5)


def market_split(rows=5, columns=40):
    """Plans are easy to find, and the best is very hard to prove."""
    weights = np.random.default_rng(0).integers(0, 100, (rows, columns))
    study = Study()
    chosen = study.var("chosen", 0, 1, size=columns, integer=True)
    over, under = study.var("over", 0, size=rows), study.var("under", 0, size=rows)
    study.equal("split", dot(weights, chosen) - over + under, weights.sum(axis=1) // 2)
    return study.minimize(dot(np.ones(rows), over + under) + 100)
