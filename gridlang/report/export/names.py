"""The user's names, spelled so that any reader of MPS and LP files takes them for names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from gridlang.conic.program import Program
from gridlang.model.axes import Origin
from gridlang.model.model import Model

_LONGEST_LABEL = 40
_LONGEST_NAME = 240
_UNSAFE = re.compile(r"[^A-Za-z0-9_.]")
# What a reader of either format would take for a number or a keyword.
_MISREAD = re.compile(
    r"[0-9.]|e([0-9]|$)|inf|nan|(min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|subject|such|st|s\.t\.|st\.|bounds?|free"
    r"|gen|generals?|int|integers?|bin|binary|binaries|semis?|sos|end|obj|name|objsense|rows|columns|rhs|rhs_v|ranges"
    r"|endata|marker|quadobj|qmatrix|qsection|qcmatrix|csection|sets|indicators|delayedrows|modelcuts|usercuts)$",
    re.IGNORECASE,
)


def column_names(lowered: Model, program: Program) -> Iterable[str]:
    for block in lowered.blocks:
        first, last = np.searchsorted(program.columns, [block.place.start, block.place.stop])
        yield from names_of(block.origin.take(program.columns[first:last] - block.start))
    yield from ["polyhedron"] * (program.width - len(program.columns))


def row_names(program: Program) -> Iterable[str]:
    for block in sorted(program.row_blocks, key=lambda block: (not block.equal, block.start)):
        yield from names_of(block.origin)


def names_of(origin: Origin) -> NDArray:
    """Such as `plants.output(coal,3)`."""
    stem = _spelled(origin.name, _LONGEST_NAME)
    axes = [axis for axis in origin.axes if not axis.silent]
    misread = _MISREAD.match(f"{stem}(" if axes else stem)
    names = np.full(len(origin), f"_{stem}" if misread else stem, dtype=object)
    for number, axis in enumerate(axes):
        labels = np.array([_spelled(str(label), _LONGEST_LABEL) for label in axis.labels], dtype=object)
        names = names + ("," if number else "(") + labels[origin.positions(axis)]
    return names + ")" if axes else names


def _spelled(text: str, longest: int) -> str:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _UNSAFE.sub("_", unaccented)[:longest] or "_"


def unique(names: Iterable[str]) -> list[str]:
    """The second of a name ends in `~2`, a sign that no label is spelled with."""
    seen: dict[str, int] = {}
    distinct = []
    for name in names:
        name = name[:_LONGEST_NAME]
        count = seen[name] = seen.get(name, 0) + 1
        distinct.append(name if count == 1 else f"{name}~{count}")
    return distinct
