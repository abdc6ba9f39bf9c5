"""What `gridlang compile` tells of a program: its class, sizes, ranges and rewrites."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridlang.algorithms import preview_model
from gridlang.conic.program import Program, assemble, parts_of
from gridlang.errors import Diagnostic, Span
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.model.columns import Variables
from gridlang.model.model import Model, Record
from gridlang.reformulate.lowering.passes import lower
from gridlang.report.records import diagnostic_record, rewrite_record
from gridlang.report.text import aligned, counted, figure, sections
from gridlang.resources import short_place
from gridlang.solvers.options import Options

_MOST_FIGURES = 12
_WIDE_RANGE = 1e9
_ONLY_FIRST = "This is what the method starts from. It goes on to solve other programs."


@dataclass(frozen=True, eq=False)
class Preview:
    """What a solver would be given first."""

    method: str
    lowered: Model
    program: Program
    records: tuple[Record, ...]

    @staticmethod
    def of(model: Model, options: Options) -> Preview:
        method, certain = preview_model(model, options)
        lowered = lower(certain)
        program, records = assemble(lowered), lowered.records
        if not program.is_linear:
            from gridlang.solvers.choice import uses_polyhedron
            from gridlang.solvers.polyhedral import first_polyhedron, planned_records

            if uses_polyhedron(program, options):
                records += planned_records(program, options.gap)
            if options.cones == "polyhedral":
                program = first_polyhedron(program, options.gap)
        return Preview(method, lowered, program, records)

    @property
    def remarks(self) -> tuple[Diagnostic, ...]:
        """A row that can never hold is only a warning: it takes a solve to call a study infeasible."""
        impossible = self.program.contradiction
        return self.lowered.remarks + (() if impossible is None else (replace(impossible, severity="warning"),))

    def variables(self) -> Iterator[tuple[Variables, Origin, slice]]:
        """Each block, with the entries that the program kept and their place in it."""
        for block in self.lowered.of_kind(Variables):
            first, last = np.searchsorted(self.program.columns, [block.place.start, block.place.stop])
            if first < last:
                yield block, block.origin.take(self.program.columns[first:last] - block.start), slice(first, last)


@dataclass
class _Size:
    name: str
    file: str
    line: int
    rows: int = 0
    cones: int = 0
    nonzeros: int = 0
    coefficients: tuple[float, float] | None = None

    def add(self, coefficients: Floats) -> None:
        self.nonzeros += len(coefficients)
        self.coefficients = _extent(coefficients, np.array(self.coefficients or ()))


@dataclass(frozen=True)
class Outline:
    """The sizes of a preview, which are cheap to keep."""

    headline: str
    decisions: list[dict[str, Any]]
    requirements: list[dict[str, Any]]

    @staticmethod
    def of(preview: Preview) -> Outline:
        return Outline(_headline(preview), _decisions(preview), list(map(asdict, _requirements(preview.program))))


def _headline(preview: Preview) -> str:
    counts = ", ".join(counted(count, name.removesuffix("s")) for name, count in preview.program.counts.items())
    return f"{preview.program.problem_class}: {counts} (method {preview.method})"


def inspection_record(preview: Preview) -> dict[str, Any]:
    program = preview.program
    return {
        "class": program.problem_class,
        **program.counts,
        "method": preview.method,
        "decisions": _decisions(preview),
        "requirements": [asdict(size) for size in _requirements(program)],
        "ranges": _ranges(program),
        "reformulations": [rewrite_record(each) | {"figures": _figures(each)} for each in preview.records],
        "diagnostics": [diagnostic_record(each) for each in preview.remarks],
    }


def inspection_text(preview: Preview) -> str:
    program = preview.program
    decisions = [
        (
            each["name"],
            f"{each['variables']:,}",
            "integer" if each["integers"] else "",
            short_place(each["file"], each["line"]),
        )
        for each in _decisions(preview)
    ]
    is_in_parts = preview.method != "direct"
    return sections(
        ("", [_headline(preview), *([_ONLY_FIRST] if is_in_parts else [])]),
        ("Variables", aligned(decisions, [1])),
        ("Requirements", _requirement_lines(program)),
        ("Ranges of magnitude, in MW, h, t and USD, before scaling", _range_lines(program)),
        ("Reformulations", records_lines(preview.records, _MOST_FIGURES)),
    )


def records_lines(records: Sequence[Record], most: int | None = None) -> list[str]:
    """A rule that is used several times running is explained once."""
    details = ["", *(record.detail for record in records)]
    unexplained = (
        replace(each, detail="") if each.detail == last else each for each, last in zip(records, details, strict=False)
    )
    return [line for record in unexplained for line in _record_lines(record, most)]


def _record_lines(record: Record, most: int | None) -> list[str]:
    """With its figures entry by entry, unless there are more than `most`."""
    origin = record.origin
    count = f" × {len(origin):,}" if len(origin) > 1 else ""
    lines = [f"  {_place_of(origin.span)}: {record.rule} ({record.effect}): {origin.name}{count}"]
    lines += [f"      {record.detail}"] if record.detail else []
    figures = {name: np.asarray(values) for name, values in record.figures.items()}
    is_uniform = all((values == values.ravel()[:1]).all() for values in figures.values())
    is_by_entry = all(values.shape == (len(origin),) for values in figures.values())
    if is_uniform or not is_by_entry or (most and len(origin) > most):
        gist = "; ".join(f"{name}: {_gist(values.ravel())}" for name, values in figures.items() if values.size)
        return lines + (
            [f"      {gist}" + (" (`--show` lists each)" if is_by_entry and not is_uniform else "")] if gist else []
        )
    order = np.argsort(origin.points, kind="stable")
    labels = [list(map(str, column[order])) for column in origin.labels().values()]
    cells = [list(map(figure, values[order].tolist())) for values in figures.values()]
    right = [len(labels) + at for at, values in enumerate(figures.values()) if values.dtype.kind in "iuf"]
    table = [[*origin.labels(), *figures], *zip(*labels, *cells, strict=True)]
    return lines + (aligned(table, right, indent=6) if figures else [])


def _place_of(span: Span) -> str:
    return short_place(span.file, span.line)


def _gist(values: NDArray) -> str:
    if values.dtype.kind in "iuf":
        return " to ".join(dict.fromkeys(figure(each.item()) for each in (values.min(), values.max())))
    counts = Counter(values.tolist()).most_common(6)
    return ", ".join(figure(value) + (f" × {count:,}" if len(counts) > 1 else "") for value, count in counts)


def _figures(record: Record) -> dict[str, Any]:
    return {"at": record.origin.labels(), **record.figures} if record.figures else {}


def _decisions(preview: Preview) -> list[dict[str, Any]]:
    sizes: dict[tuple[str, bool], dict[str, Any]] = {}
    for block, origin, _ in preview.variables():
        start = {"name": origin.name, "file": origin.span.file, "line": origin.span.line, "variables": 0, "integers": 0}
        size = sizes.setdefault((origin.name, block.integer), start)
        size["variables"] += len(origin)
        size["integers"] += len(origin) * block.integer
    if own := preview.program.width - len(preview.program.columns):
        span = preview.lowered.objective.origin.span
        sizes["", False] = {"name": "polyhedron", "file": span.file, "line": span.line, "variables": own, "integers": 0}
    return list(sizes.values())


def _requirements(program: Program) -> list[_Size]:
    sizes: dict[str, _Size] = {}

    def size_of(origin: Origin) -> _Size:
        return sizes.setdefault(origin.name, _Size(origin.name, origin.span.file, origin.span.line))

    for block in program.row_blocks:
        matrix, size = (program.equalities if block.equal else program.inequalities).matrix, size_of(block.origin)
        size.rows += len(block.origin)
        size.add(matrix.data[matrix.indptr[block.place.start] : matrix.indptr[block.place.stop]])
    for cones in program.cones:
        size = size_of(cones.origin)
        size.cones += len(cones)
        size.add(np.concatenate([part.matrix.data for part in parts_of(cones)]))
    return list(sizes.values())


def _requirement_lines(program: Program) -> list[str]:
    rows = [
        (
            size.name,
            *(f"{count:,}" if count else "" for count in (size.rows, size.cones, size.nonzeros)),
            _spelled(size.coefficients),
            short_place(size.file, size.line),
        )
        for size in _requirements(program)
    ]
    return aligned([("", "rows", "cones", "nonzeros", "coefficients", ""), *rows], [1, 2, 3]) if rows else []


def _ranges(program: Program) -> dict[str, tuple[float, float] | None]:
    return {
        "coefficients": _extent(*(part.matrix.data for part in program.parts)),
        "objective": _extent(program.cost, program.squares.matrix.data**2),
        "bounds": _extent(program.lower, program.upper),
        "constants": _extent(*(part.constant for part in program.parts)),
    }


def _range_lines(program: Program) -> list[str]:
    warning = "wide enough to trouble a solver"
    return aligned(
        (name, _spelled(extent), warning * (extent[1] > _WIDE_RANGE * extent[0]))
        for name, extent in _ranges(program).items()
        if extent
    )


def _extent(*arrays: Floats) -> tuple[float, float] | None:
    """The least and the largest magnitude that is neither zero nor infinite."""
    sizes = [kept for each in arrays if len(kept := np.abs(each[np.isfinite(each) & (each != 0)]))]
    return (min(float(each.min()) for each in sizes), max(float(each.max()) for each in sizes)) if sizes else None


def _spelled(extent: Sequence[float] | None) -> str:
    return " .. ".join(dict.fromkeys(f"{end:.3g}" for end in extent or ()))
