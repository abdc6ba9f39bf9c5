"""A program as an MPS or LP file, in the user's names, with the objective in the study's unit."""

from __future__ import annotations

import re
import tempfile
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gridlang.conic.program import Program
from gridlang.errors import Span, fault
from gridlang.model.axes import Origin
from gridlang.model.model import Model
from gridlang.solvers.options import Options
from gridlang.solvers.polyhedral import first_polyhedron

_SUFFIXES = (".mps", ".lp")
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


def export(lowered: Model, program: Program, path: Path | str, options: Options | None = None) -> None:
    """Write the whole file or nothing. With `cones="polyhedral"`, cones are written as their polyhedron."""
    path, options = Path(path), options or Options()
    if path.suffix.lower() not in _SUFFIXES:
        raise fault(Span(str(path)), "cannot tell which format to export", "end the file's name with `.mps` or `.lp`")
    if not program.is_linear and options.cones == "polyhedral":
        program = first_polyhedron(program, options.gap)
    if program.cones:
        origin = program.cones[0].origin
        hint = "add `--cones polyhedral` to export a linear relaxation of the cones"
        raise fault(origin.span, f"`{origin.name}` is a cone, which MPS and LP files cannot hold", hint)
    if program.contradiction is not None and (program.lower > program.upper).any():
        raise fault(program.contradiction.span, program.contradiction.message)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".gridlang-") as folder:
            draft = Path(folder) / f"model{path.suffix.lower()}"
            _write(lowered, program, draft)
            draft.replace(path)
    except OSError as error:
        raise fault(Span(str(path)), f"cannot write this file: {error.strerror or error}") from error


def _write(lowered: Model, program: Program, path: Path) -> None:
    import highspy

    from gridlang.solvers.backends.highs import load

    scale = lowered.objective.origin.unit.scale
    cost, offset, squares = program.cost / scale, program.offset / scale, program.squares * scale**-0.5
    highs = load(replace(program, cost=cost, offset=offset, squares=squares), lowered.objective.sense)
    model = highs.getModel()
    model.lp_.col_names_ = _unique(_column_names(lowered, program))
    model.lp_.row_names_ = _unique(_row_names(program))
    highs.passModel(model)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError("HiGHS could not write it")


def _column_names(lowered: Model, program: Program) -> Iterable[str]:
    for block in lowered.blocks:
        first, last = np.searchsorted(program.columns, [block.place.start, block.place.stop])
        yield from _names(block.origin.take(program.columns[first:last] - block.start))
    yield from ["polyhedron"] * (program.width - len(program.columns))


def _row_names(program: Program) -> Iterable[str]:
    for block in sorted(program.row_blocks, key=lambda block: (not block.equal, block.start)):
        yield from _names(block.origin)


def _names(origin: Origin) -> NDArray:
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


def _unique(names: Iterable[str]) -> list[str]:
    """The second of a name ends in `~2`, a sign that no label is spelled with."""
    seen: dict[str, int] = {}
    unique = []
    for name in names:
        name = name[:_LONGEST_NAME]
        count = seen[name] = seen.get(name, 0) + 1
        unique.append(name if count == 1 else f"{name}~{count}")
    return unique
