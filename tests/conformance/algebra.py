"""The oracle's own small modelling layer, on scipy's MILP solver and on Clarabel."""

import itertools
import math

import clarabel
import numpy as np
from scipy import optimize, sparse


class Undecided(Exception):
    """The oracle's solver gave neither an optimum nor a proof that there is none."""


class Affine:
    """A figure that is affine in the variables, and in the factors of laws and balls.

    Its terms are keyed by a factor and a column, either of which may be None.
    """

    def __init__(self, terms):
        self.terms = terms

    @staticmethod
    def of(value):
        return value if isinstance(value, Affine) else Affine({(None, None): value})

    @staticmethod
    def factor(name):
        return Affine({(name, None): 1})

    def __add__(self, other):
        terms = dict(self.terms)
        for key, weight in Affine.of(other).terms.items():
            terms[key] = terms.get(key, 0) + weight
        return Affine(terms)

    def __mul__(self, number):
        return Affine({key: weight * number for key, weight in self.terms.items()}) if number else Affine({})

    def __sub__(self, other):
        return self + -1 * other

    def __rsub__(self, other):
        return -1 * self + other

    __radd__, __rmul__ = __add__, __mul__

    def times(self, data):
        """The product of a figure that has no factors with one that has no variables."""
        pairs = itertools.product(self.terms.items(), data.terms.items())
        return Affine({(factor, column): a * b for ((_, column), a), ((factor, _), b) in pairs})

    def factors(self):
        return list(dict.fromkeys(factor for factor, _ in self.terms if factor is not None))

    def coefficient(self, factor):
        return Affine({(None, column): weight for (of, column), weight in self.terms.items() if of == factor})

    def centre(self):
        return self.coefficient(None)

    def without(self, names):
        """With the factors of these uncertainties at zero."""
        return Affine({key: weight for key, weight in self.terms.items() if key[0] is None or key[0][0] not in names})


class Problem:
    def __init__(self):
        self.columns, self.ranges, self.whole = {}, [], []
        self.equalities, self.inequalities, self.cones = [], [], []

    def variable(self, key, low=-math.inf, high=math.inf, whole=False):
        """The variable of this key, which is made when it is first asked for."""
        if key not in self.columns:
            self.columns[key] = len(self.columns)
            self.ranges.append((low, high))
            self.whole.append(whole)
        return Affine({(None, self.columns[key]): 1})

    def zero(self, value):
        self.equalities += [value.coefficient(factor) for factor in (None, *value.factors())]

    def nonpositive(self, value):
        assert not value.factors()
        self.inequalities.append(value)

    def norm(self, entries):
        """A variable that is at least the Euclidean norm of the entries."""
        if not entries:
            return 0
        length = self.variable(object())
        if len(entries) == 1:
            self.inequalities += [entries[0] - length, -1 * entries[0] - length]
        else:
            self.cones.append([length, *entries])
        return length

    def minimize(self, objective):
        """The least value, or None if the rows cannot be met."""
        assert not objective.factors()
        costs, constant = self._matrix([objective])
        least = (self._enumerate if self.cones else self._branch)(costs.toarray()[0])
        return None if least is None else least + constant[0]

    def _matrix(self, rows):
        constants, weights, places = np.zeros(len(rows)), [], ([], [])
        for index, row in enumerate(rows):
            for (_, column), weight in row.terms.items():
                if column is None:
                    constants[index] = weight
                elif weight:
                    weights.append(float(weight))
                    places[0].append(index)
                    places[1].append(column)
        return sparse.csc_matrix((weights, places), shape=(len(rows), len(self.columns))), constants

    def _branch(self, costs):
        matrix, constants = self._matrix(self.equalities + self.inequalities)
        lowest = np.where(np.arange(len(constants)) < len(self.equalities), -constants, -np.inf)
        answer = optimize.milp(
            costs,
            constraints=optimize.LinearConstraint(matrix, lowest, -constants),
            bounds=optimize.Bounds(*zip(*self.ranges, strict=True)),
            integrality=self.whole,
            options={"mip_rel_gap": 1e-8, "time_limit": 30},
        )
        if answer.status not in (0, 2):
            raise Undecided(answer.message)
        return answer.fun

    def _enumerate(self, costs):
        whole = np.array(self.whole)
        limits = []
        for key, column in self.columns.items():
            low, high = self.ranges[column]
            limits += [side for side in (low - self.variable(key), self.variable(key) - high) if _is_finite(side)]
        # Clarabel keeps `b - A x` in its cones.
        rows = self.equalities + self.inequalities + limits + [-1 * entry for cone in self.cones for entry in cone]
        matrix, constants = self._matrix(rows)
        cones = [clarabel.ZeroConeT(len(self.equalities)), clarabel.NonnegativeConeT(len(self.inequalities + limits))]
        cones += [clarabel.SecondOrderConeT(len(cone)) for cone in self.cones]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        free = int((~whole).sum())
        values = []
        for choice in itertools.product(*(range(int(self.ranges[column][1]) + 1) for column in np.flatnonzero(whole))):
            sides = -constants - matrix[:, whole] @ np.array(choice, dtype=float)
            no_squares = sparse.csc_matrix((free, free))
            answer = clarabel.DefaultSolver(
                no_squares, costs[~whole], matrix[:, ~whole], sides, cones, settings
            ).solve()
            if str(answer.status) in ("Solved", "AlmostSolved"):
                values.append(answer.obj_val + costs[whole] @ np.array(choice, dtype=float))
            elif "PrimalInfeasible" not in str(answer.status):
                raise Undecided(str(answer.status))
        return min(values, default=None)


def _is_finite(value):
    return all(map(math.isfinite, value.terms.values()))
