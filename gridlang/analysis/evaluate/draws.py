"""Seeded draws of a study's uncertainties."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from gridlang.analysis.evaluate.own_draws import own_draws
from gridlang.analysis.evaluate.trial import Family, Trial
from gridlang.errors import Span, fault, listing
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.model.uncertainty import Law, Region, Scenarios, Uncertainty
from gridlang.reformulate.outcomes.finite import MAX_FIGURES
from gridlang.uncertainty.sets.sampling import draws_within

# Each has mean 0 and variance 1.
_STANDARD: dict[Family, Callable[[Generator, tuple[int, int]], Floats]] = {
    "normal": lambda random, shape: random.standard_normal(shape),
    "uniform": lambda random, shape: random.uniform(-math.sqrt(3), math.sqrt(3), shape),
    "logistic": lambda random, shape: random.logistic(0, math.sqrt(3) / math.pi, shape),
    "laplace": lambda random, shape: random.laplace(0, math.sqrt(0.5), shape),
}


def draws_of(model: Model, trial: Trial) -> tuple[Floats, str]:
    """A row for each draw, with the entries of one uncertainty after another; and where they came from."""
    given = {} if trial.table is None else own_draws(trial.table, model.uncertainties)
    count = len(next(iter(given.values()))) if given else trial.draws
    if count * sum(len(source.columns) for source in model.uncertainties) > MAX_FIGURES:
        raise fault(Span("--draws"), f"{count:,} draws of this study are too many to hold", "take fewer")
    parts, names_by_origin = [], dict[str, list[str]]()
    for source in model.uncertainties:
        values, how = (
            (given[source.name], "from the table") if source.name in given else _drawn(model, source, count, trial)
        )
        parts.append(values)
        names_by_origin.setdefault(how, []).append(source.name)
    seed = f" (seed {trial.seed})" * (len(given) < len(parts))
    return np.hstack(parts), "; ".join(f"{listing(names)} {how}" for how, names in names_by_origin.items()) + seed


def _drawn(model: Model, source: Uncertainty, count: int, trial: Trial) -> tuple[Floats, str]:
    # A stream for each name, so that two studies with an uncertainty in common meet the same draws of it.
    random = np.random.default_rng([trial.seed, zlib.crc32(source.name.encode())])
    if isinstance(source.form, Region):
        return draws_within(model, source, count, random)
    if type(source.form) not in _SAMPLERS:
        raise fault(source.origin.span, f"`{source.name}` cannot be drawn at random", "give draws with `--table`")
    return _SAMPLERS[type(source.form)](source, source.form, count, random, trial)


def _of_law(source: Uncertainty, law: Law, count: int, random: Generator, trial: Trial) -> tuple[Floats, str]:
    noise = _STANDARD[trial.law](random, (count, len(source.columns)))
    return source.nominal + (noise * law.sd if law.covariance is None else noise @ _root(law)), f"by a {trial.law} law"


def _root(law: Law) -> Floats:
    """R with `R.T @ R` the covariance. That of the correlations is symmetric, so no order or scale is favoured."""
    assert law.covariance is not None
    sd = np.where(law.sd > 0, law.sd, 1.0)
    sizes, directions = np.linalg.eigh(law.covariance / np.outer(sd, sd))
    sizes = np.where(sizes > 1e-12 * sizes.max(initial=0), sizes, 0)
    return (directions * np.sqrt(sizes)) @ directions.T * law.sd


def _of_scenarios(_: Uncertainty, form: Scenarios, count: int, random: Generator, __: Trial) -> tuple[Floats, str]:
    chosen = random.choice(len(form.values), count, p=form.probability / form.probability.sum())
    return form.values[chosen], "among its scenarios"


_SAMPLERS: dict[type, Callable[[Uncertainty, Any, int, Generator, Trial], tuple[Floats, str]]] = {
    Law: _of_law,
    Scenarios: _of_scenarios,
}
