"""The rows, cones and bounds that one name became, as algebra in the user's labels."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridlang.conic.program import RowBlock
from gridlang.errors import Span, did_you_mean, fault, listing
from gridlang.model.affine import Affine
from gridlang.model.axes import Origin
from gridlang.model.model import Model
from gridlang.model.rows import Cones
from gridlang.report.inspection import Preview, records_lines
from gridlang.report.text import aligned, printable
from gridlang.resources import short_place


def shown_lines(stated: Model, preview: Preview, name: str) -> Iterator[str]:
    """`name` may leave out its set, or give the component instead. What was made from it is shown with it."""
    wanted, algebra, program = _meant(stated, preview, name), _Algebra(preview), preview.program

    def is_shown(origin: Origin) -> bool:
        return any(_belongs(origin, each) for each in wanted)

    blocks = [
        *([algebra.objective()] if is_shown(preview.lowered.objective.origin) else []),
        *(algebra.rows(block) for block in program.row_blocks if is_shown(block.origin)),
        *(algebra.cones(cones) for cones in program.cones if is_shown(cones.origin)),
        *(algebra.bounds(place) for _, origin, place in preview.variables() if is_shown(origin)),
    ]
    if not blocks:
        yield f"Nothing is left of `{name}`: it is settled before the solve."
    for block in blocks:
        yield from map(printable, block)
    if legend := algebra.legend():
        yield from ("", "The compiler's own variables", *legend)
    if records := [record for record in preview.records if is_shown(record.origin)]:
        yield from ("", "Reformulations")
        yield from records_lines(records)


def _meant(stated: Model, preview: Preview, name: str) -> list[Origin]:
    origins = [stated.objective.origin, *(each.origin for each in preview.records)]
    for model in (stated, preview.lowered):
        origins += [each.origin for each in model.rows] + [each.origin for each in model.cones]
    origins += [output.origin for output in stated.outputs if output.role == "variable"]
    origins += [origin for _, origin, _ in preview.variables()]
    found = [origin for origin in origins if origin.name == name]
    found = found or [origin for origin in origins if name in _other_names(origin)]
    if not found:
        names = dict.fromkeys(origin.name for origin in origins)
        others = [other for origin in origins for other in _other_names(origin)]
        hint = did_you_mean(name, [*names, *others]) or f"there are {listing(names, most=12)}"
        span = Span("--show", length=len(name), source_line=name)
        raise fault(span, f"the model has no requirement or variable `{name}`", hint)
    return found


def _other_names(origin: Origin) -> list[str]:
    owner, _, own = origin.name.partition(".")
    members = next((axis for axis in origin.axes if axis.name == owner), None)
    return [own, *(f"{component}.{own}" for component in members.components)] if members is not None else []


def _belongs(origin: Origin, wanted: Origin) -> bool:
    """What a pass makes is named after its source, or after an expression on its line."""
    if origin.name == wanted.name or origin.name.startswith(f"{wanted.name}."):
        return True
    same_line = (origin.span.file, origin.span.line) == (wanted.span.file, wanted.span.line)
    owners = [axis for axis in wanted.axes if wanted.name.startswith(f"{axis.name}.")]
    return same_line and all(axis in origin.axes for axis in owners)


class _Algebra:
    def __init__(self, preview: Preview) -> None:
        self.preview, self.program = preview, preview.program
        self._is_shown = np.zeros(self.program.width, bool)

    def objective(self) -> Iterator[str]:
        program, sense = self.program, self.preview.lowered.objective.sense
        columns = np.flatnonzero(program.cost)
        cost = Affine.of_terms(0 * columns, columns, program.cost[columns], np.array([program.offset]))
        squares = "".join(f" {'+' if sense > 0 else '-'} ({each})^2" for each in self._sums(program.squares))
        yield f"{'minimize' if sense > 0 else 'maximize'} {next(self._sums(cost * sense))}{squares}"

    def rows(self, block: RowBlock) -> Iterator[str]:
        whole = self.program.equalities if block.equal else self.program.inequalities
        body = whole.take(np.arange(block.place.start, block.place.stop))
        rows, _, coefficients = body.terms()
        flipped = np.bincount(rows, coefficients > 0, len(body)) == 0 if block.rise is None else block.rise < 0
        body = body * np.where(flipped, -1, 1)
        signs = np.full(len(body), "==") if block.equal else np.where(flipped, ">=", "<=")
        lines = zip(_described(block.origin), self._sums(body.linear), signs, -body.constant, strict=True)
        return (f"{label}:  {left} {sign} {_number(right)}" for label, left, sign, right in lines)

    def cones(self, cones: Cones) -> Iterator[str]:
        legs, partners = self._sums(cones.tail), cones.partner and self._sums(cones.partner)
        for label, head in zip(_described(cones.origin), self._sums(cones.head), strict=True):
            norm = f"norm({', '.join(next(legs) for _ in range(cones.arity))})"
            yield f"{label}:  {norm}^2 <= ({head}) * ({next(partners)})" if partners else f"{label}:  {norm} <= {head}"

    def bounds(self, place: slice) -> Iterator[str]:
        program = self.program
        self._is_shown[place] = True
        columns = zip(
            self._names[place], program.lower[place], program.upper[place], program.integer[place], strict=True
        )
        return (
            f"{name} in {_number(low)} .. {_number(high)}{', integer' if whole else ''}"
            for name, low, high, whole in columns
        )

    def legend(self) -> list[str]:
        """Of the numbered helpers that have been shown."""
        return aligned(
            (name, f"serves `{origin.name}`", short_place(origin.span.file, origin.span.line))
            for name, origin, place in self._blocks
            if name != origin.name and self._is_shown[place].any()
        )

    @cached_property
    def _blocks(self) -> list[tuple[str, Origin, slice]]:
        """A helper is numbered if it is named after an expression, or would share a name."""
        blocks, taken, numbers = [], set(), itertools.count(1)
        for block, origin, place in self.preview.variables():
            is_unfit = block.role == "helper" and (origin.name in taken or not _is_name(origin.name))
            blocks.append((f"aux{next(numbers)}" if is_unfit else origin.name, origin, place))
            taken.add(origin.name)
        return blocks

    @cached_property
    def _names(self) -> NDArray:
        """Of the program's columns."""
        own = self.program.width - len(self.program.columns)
        names = [_described(origin.named(name)) for name, origin, _ in self._blocks]
        return np.concatenate([*names, np.array([f"polyhedron[{number}]" for number in range(own)], object)])

    def _sums(self, expression: Affine) -> Iterator[str]:
        matrix = expression.matrix.sorted_indices()
        self._is_shown[matrix.indices] = True
        for start, stop, constant in zip(matrix.indptr, matrix.indptr[1:], expression.constant, strict=False):
            terms = [*zip(matrix.data[start:stop], self._names[matrix.indices[start:stop]], strict=True)]
            terms += [(constant, "")] if constant or not terms else []
            text = " ".join(f"{'-' if factor < 0 else '+'} {_term(abs(factor), name)}" for factor, name in terms)
            yield text[2:] if text[0] == "+" else f"-{text[2:]}"


def _described(origin: Origin) -> NDArray:
    """`Origin.describe`, for every entry."""
    names = np.full(len(origin), origin.name if _is_name(origin.name) else f"`{origin.name}`", dtype=object)
    labels = origin.labels()
    for number, column in enumerate(labels.values()):
        names = names + (", " if number else "[") + column.astype(str).astype(object)
    return names + "]" if labels else names


def _is_name(text: str) -> bool:
    return text.replace(".", "_").isidentifier()


def _term(size: float, name: str) -> str:
    return name if size == 1 and name else f"{_number(size)} {name}".rstrip()


def _number(value: float) -> str:
    return f"{value + 0.0:.8g}"
