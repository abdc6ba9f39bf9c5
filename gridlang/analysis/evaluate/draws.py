"""Seeded draws of a study's uncertainties."""

from __future__ import annotations

import zlib

import numpy as np

from gridlang.analysis.evaluate.own_draws import own_draws
from gridlang.analysis.evaluate.trial import Trial
from gridlang.errors import Span, fault, listing
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.model.uncertainty import Uncertainty
from gridlang.reformulate.outcomes.finite import MAX_FIGURES
from gridlang.uncertainty.kinds import kind_of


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
    seed = f" (seed {trial.seed})" if len(given) < len(parts) else ""
    return np.hstack(parts), "; ".join(f"{listing(names)} {how}" for how, names in names_by_origin.items()) + seed


def _drawn(model: Model, source: Uncertainty, count: int, trial: Trial) -> tuple[Floats, str]:
    # A stream for each name, so that two studies with an uncertainty in common meet the same draws of it.
    random = np.random.default_rng([trial.seed, zlib.crc32(source.name.encode())])
    return kind_of(source).sample(model, source, count, random, trial.law)
