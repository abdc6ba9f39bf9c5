"""The coordinates in which rules are written: `entries = nominal + loading @ factors`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gridlang.conic.scaling import power_of_two
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Axis
from gridlang.model.uncertainty import Law, Uncertainty

_ORDINARY = 1024
_EXPLAINED = 1e-10  # An entry of whose variance earlier ones leave less than this share is no news.


@dataclass(frozen=True, eq=False)
class Factors:
    """Entries are numbered through the sources in order. Factors come by source, and then by step."""

    sources: tuple[Uncertainty, ...]
    loading: sparse.csr_array  # Entries by factors.
    reading: sparse.csr_array  # Factors by entries: `factors = reading @ (entries - nominal)`.
    entries: Ints  # For each factor, the entry that brings it to light.
    are_noise: bool  # Whether they have mean 0, variance 1 and no correlation.

    @staticmethod
    def of_entries(sources: Sequence[Uncertainty], ranges: Sequence[Floats]) -> Factors:
        """One for each entry whose range is more than a point: its distance from the nominal point."""
        pairs = zip(sources, ranges, strict=True)
        parts = [_independent(source, np.flatnonzero(size > 0), unit_for(size)) for source, size in pairs]
        return _joined(sources, parts, are_noise=False)

    @staticmethod
    def of_laws(sources: Sequence[Uncertainty]) -> Factors:
        """As many as the covariance has rank. Those up to a step tell exactly what the entries up to it do."""
        return _joined(sources, [_whitened(source) for source in sources], are_noise=True)

    def __len__(self) -> int:
        return len(self.entries)

    @cached_property
    def starts(self) -> Ints:
        """The number of each source's first entry, and then the count of all entries."""
        return np.cumsum([0, *(len(source.columns) for source in self.sources)])

    @cached_property
    def owners(self) -> Ints:
        """For each factor, the position of its source."""
        return np.searchsorted(self.starts, self.entries, side="right") - 1

    @cached_property
    def steps(self) -> Ints:
        return np.concatenate([source.steps for source in self.sources])[self.entries]

    @cached_property
    def axis(self) -> Axis:
        names = [
            source.name + (f"[{label}]" if label else "") for source in self.sources for label in entry_labels(source)
        ]
        return Axis("uncertain entry", tuple(names[entry] for entry in self.entries))


def unit_for(sizes: Floats) -> Floats:
    """A very large or small figure is measured in a unit of its own size, so a rule's slopes are like its decision."""
    return np.where(np.isfinite(sizes) & ((sizes > _ORDINARY) | (sizes < 1 / _ORDINARY)), power_of_two(sizes), 1.0)


def entry_labels(source: Uncertainty) -> tuple[str, ...]:
    """Such as `north, 3`; empty for the one entry of a source with no axes."""
    labels = source.origin.labels().values()
    return tuple(", ".join(map(str, each)) for each in zip(*labels, strict=True)) or ("",)


_Part = tuple[sparse.csr_array, sparse.csr_array, Ints]  # One source's loading, reading and entries.


def _joined(sources: Sequence[Uncertainty], parts: Sequence[_Part], are_noise: bool) -> Factors:
    loadings, readings, entries = zip(*parts, strict=True)
    starts = np.cumsum([0, *(len(source.columns) for source in sources)])
    return Factors(
        tuple(sources),
        sparse.csr_array(sparse.block_diag(loadings)),
        sparse.csr_array(sparse.block_diag(readings)),
        np.concatenate([each + start for each, start in zip(entries, starts, strict=False)]),
        are_noise,
    )


def _independent(source: Uncertainty, entries: Ints, sizes: Floats) -> _Part:
    entries = entries[np.argsort(source.steps[entries], kind="stable")]
    factors, shape = np.arange(len(entries)), (len(sizes), len(entries))
    loading = sparse.csr_array((sizes[entries], (entries, factors)), shape=shape)
    return loading, sparse.csr_array((1 / sizes[entries], (factors, entries)), shape=shape[::-1]), entries


def _whitened(source: Uncertainty) -> _Part:
    from scipy import linalg

    law = source.form
    assert isinstance(law, Law)
    moving = np.flatnonzero(law.sd > 0)
    if law.covariance is None or not len(moving):
        return _independent(source, moving, law.sd)
    size = np.where(law.sd > 0, law.sd, 1.0)
    root, pivots = _root_by_steps(law.covariance / np.outer(size, size), source.steps)
    reading = np.zeros(root.shape[::-1])
    reading[:, pivots] = linalg.solve_triangular(root[pivots], np.eye(len(pivots)), lower=True) / size[pivots]
    return sparse.csr_array(root * size[:, None]), sparse.csr_array(reading), pivots


def _root_by_steps(correlation: Floats, steps: Ints) -> tuple[Floats, Ints]:
    """A Cholesky factor with no column to spare, pivoted within each step, and its pivots."""
    from scipy import linalg

    root, pivots = np.zeros((len(steps), 0)), np.zeros(0, np.int64)
    for step in np.unique(steps):
        now, ahead = np.flatnonzero(steps == step), np.flatnonzero(steps > step)
        news = correlation[np.ix_(now, now)] - root[now] @ root[now].T
        if np.diag(news).max() <= _EXPLAINED:
            continue
        triangle, order, rank, _ = linalg.lapack.dpstrf(news, tol=_EXPLAINED, lower=True)
        now, triangle = now[order - 1], np.tril(triangle)[:, :rank]
        shared = correlation[np.ix_(now[:rank], ahead)] - root[now[:rank]] @ root[ahead].T
        columns = np.zeros((len(steps), rank))
        columns[now], columns[ahead] = triangle, linalg.solve_triangular(triangle[:rank], shared, lower=True).T
        root, pivots = np.hstack([root, columns]), np.append(pivots, now[:rank])
    return np.where(np.abs(root) > 1e-13, root, 0.0), pivots
