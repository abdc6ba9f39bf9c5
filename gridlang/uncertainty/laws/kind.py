"""Laws: a Gaussian distribution, or every distribution with a given mean and covariance."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.model.uncertainty import Law, Uncertainty
from gridlang.uncertainty.base import Distribution, UncertaintyKind
from gridlang.uncertainty.laws.counterpart import without_laws

if TYPE_CHECKING:
    from numpy.random import Generator

# Each has mean 0 and variance 1.
_STANDARD: dict[Distribution, Callable[[Generator, tuple[int, int]], Floats]] = {
    "normal": lambda random, shape: random.standard_normal(shape),
    "uniform": lambda random, shape: random.uniform(-math.sqrt(3), math.sqrt(3), shape),
    "logistic": lambda random, shape: random.logistic(0, math.sqrt(3) / math.pi, shape),
    "laplace": lambda random, shape: random.laplace(0, math.sqrt(0.5), shape),
}


class LawKind(UncertaintyKind):
    form = Law

    def eliminate(self, model: Model) -> Model:
        return without_laws(model)

    def sample(
        self, model: Model, source: Uncertainty, count: int, random: Generator, distribution: Distribution
    ) -> tuple[Floats, str]:
        law = source.form
        assert isinstance(law, Law)
        noise = _STANDARD[distribution](random, (count, len(source.columns)))
        spread = noise * law.sd if law.covariance is None else noise @ _root(law.covariance, law.sd)
        return source.nominal + spread, f"by a {distribution} law"


def _root(covariance: Floats, sd: Floats) -> Floats:
    """R with `R.T @ R` the covariance. That of the correlations is symmetric, so no order or scale is favoured."""
    divisor = np.where(sd > 0, sd, 1.0)
    sizes, directions = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    sizes = np.where(sizes > 1e-12 * sizes.max(initial=0), sizes, 0)
    return (directions * np.sqrt(sizes)) @ directions.T * sd


LAWS = LawKind()
