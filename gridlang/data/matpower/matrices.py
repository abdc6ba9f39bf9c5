"""The matrices of a MATPOWER case, read by column name, and its costs decoded."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridlang.data.derived import Values, cost_segments
from gridlang.data.matpower.columns import COST, COST_MODELS
from gridlang.data.matpower.expressions import Variable
from gridlang.data.matpower.tokens import Tokens
from gridlang.errors import Span, fault

_FIRST_COEFFICIENT = COST["COST"] - 1


@dataclass(frozen=True)
class Matrix:
    """Some rows of one matrix. Only the entries that are read are checked."""

    tokens: Tokens
    variable: Variable
    columns: dict[str, int]
    entries: np.ndarray
    rows: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def span(self) -> Span:
        return self.tokens.span(self.variable.name.start, len(self.variable.name.text))

    def take(self, chosen: np.ndarray) -> Matrix:
        return replace(self, entries=self.entries[chosen], rows=self.rows[chosen])

    def has(self, column: str) -> bool:
        return self.columns[column] <= self.entries.shape[1]

    def limit(self, column: str) -> Values:
        """A column that may hold `Inf`."""
        position = self.columns[column] - 1
        if len(self) and not self.has(column):
            count = self.entries.shape[1]
            raise fault(self.span, f"`{self.span.text}` has {count} columns, but {column} is column {position + 1}")
        values = Values(self.entries[:, position] if len(self) else np.zeros(0), self.rows, partial(self._at, position))
        values.refuse(np.isnan(values.cells), f"{column} is not a number")
        return values

    def __getitem__(self, column: str) -> Values:
        values = self.limit(column)
        values.refuse(np.isinf(values.cells), f"{column} must be finite")
        return values

    def row_numbers(self) -> Values:
        return Values(self.rows + 1.0, self.rows, partial(self._at, 0))

    def _at(self, position: int, row: int) -> Span:
        starts = self.variable.row_starts
        return self.tokens.entry_span(starts[row], position) if starts else self.span


def is_piecewise(costs: Matrix) -> np.ndarray:
    model = costs["MODEL"]
    model.refuse(~np.isin(model.cells, list(COST_MODELS.values())), "a cost's model is 1 (piecewise) or 2 (polynomial)")
    return model.cells == COST_MODELS["PW_LINEAR"]


def polynomial(costs: Matrix) -> tuple[Values, Values, Values]:
    """The constant, linear and quadratic coefficients; all zero where a cost is piecewise."""
    coefficients, count = _coefficients(costs)
    degree = np.where(is_piecewise(costs), 0, count)[:, None] - 1 - np.arange(coefficients.shape[1])
    place = costs["NCOST"]
    hint = "give it as a quadratic, or as a piecewise cost"
    place.refuse(((degree > 2) & (coefficients != 0)).any(axis=1), "this cost has a term above degree 2", hint)
    constant, linear, quadratic = (place.becomes((coefficients * (degree == n)).sum(axis=1)) for n in range(3))
    return constant, linear, quadratic


def pieces(costs: Matrix) -> dict[str, Values]:
    costs = costs.take(is_piecewise(costs))
    coefficients, count = _coefficients(costs)
    costs["NCOST"].refuse(count < 4, "a piecewise cost needs at least two points")
    points = coefficients[np.arange(coefficients.shape[1]) < count[:, None]].reshape(-1, 2)
    owners = costs.row_numbers()[np.repeat(np.arange(len(costs)), count // 2)]
    return cost_segments(owners, points[:, 0], points[:, 1])


def _coefficients(costs: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Each row's numbers with zeros for its padding, and how many of them count."""
    stated, coefficients = costs["NCOST"], costs.entries[:, _FIRST_COEFFICIENT:]
    stated.refuse((stated.cells < 0) | (stated.cells % 1 != 0), "NCOST must be a whole number, 0 or more")
    each = np.where(is_piecewise(costs), 2, 1)
    stated.refuse(stated.cells > coefficients.shape[1] / each, "NCOST asks for more numbers than this row has")
    count = stated.cells.astype(int) * each
    coefficients = np.where(np.arange(coefficients.shape[1]) < count[:, None], coefficients, 0.0)
    stated.refuse(~np.isfinite(coefficients).all(axis=1), "the numbers of a cost must be finite")
    return coefficients, count
