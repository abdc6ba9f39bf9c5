"""The entries of a block in a few words."""

from __future__ import annotations

import math

import numpy as np

from gridlang.model.arrays import Ints
from gridlang.model.axes import Axis, Origin

_MOST_LISTED = 6


def each_place(origin: Origin) -> list[str]:
    """Such as `plants = coal, hour = 3`."""
    named = [[f"{axis} = {label}" for label in labels] for axis, labels in origin.labels().items()]
    return list(map(", ".join, zip(*named, strict=True))) if named else [""] * len(origin)


def extent(origin: Origin) -> str:
    """Such as `plants = coal, gas; hour = 3..5`, with a count if the entries are only some of those."""
    used = {axis: np.unique(origin.positions(axis)) for axis in origin.axes if not axis.silent}
    spans = "; ".join(f"{axis.name} = {_runs(axis, positions)}" for axis, positions in used.items())
    return spans + (f" ({len(origin):,} of these)" if len(origin) < math.prod(map(len, used.values())) else "")


def _runs(axis: Axis, positions: Ints) -> str:
    words: list[str] = []
    for run in np.split(positions, np.flatnonzero(np.diff(positions) > 1) + 1):
        labels = [str(axis.labels[at]) for at in run]
        words += [f"{labels[0]}..{labels[-1]}"] if len(run) > 2 and not axis.components else labels
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED - 1 :] = [f"… ({len(positions):,} in all)"]
    return ", ".join(words)
