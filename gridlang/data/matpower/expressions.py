"""The arithmetic that case files use. Every value is a matrix, as in MATLAB."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from gridlang.data.matpower.tokens import Token, Tokens

MAX_DEPTH = 40
MAX_ENTRIES = 20_000_000

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS = {name: getattr(np, name) for name in ("sqrt", "abs", "exp", "sin", "cos", "tan", "asin", "acos", "atan")}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


@dataclass(frozen=True)
class Variable:
    """`values` is `None` for a text or a cell array, which no table needs."""

    values: np.ndarray | None
    name: Token  # Where it was set.
    row_starts: list[int] | None = None  # For a matrix that is written out.


@dataclass
class Evaluator:
    tokens: Tokens
    variables: dict[str, Variable] = field(default_factory=dict)
    _depth: int = 0

    def value(self, name: Token) -> Variable:
        """The right side of an assignment to `name`."""
        if self.tokens.next.kind == "text":
            self.tokens.take()
            return Variable(None, name)
        if self.tokens.accept("{"):
            self._skip_cell_array()
            return Variable(None, name)
        if self.tokens.next.text != "[":
            return Variable(self.expression(), name)
        opening = self.tokens.next
        literal, row_starts = self._matrix(self.tokens.take())
        if self.tokens.next.text in (";", ",", "\n", ""):
            return Variable(literal, name, row_starts)
        self.tokens.next = opening
        return Variable(self.expression(), name)

    def expression(self, in_matrix: bool = False) -> np.ndarray:
        value = self._product(in_matrix)
        while self.tokens.next.text in ("+", "-"):
            if in_matrix and self.tokens.next.spaced and not self.tokens.after_next().spaced:
                break  # `[1 -2]` has two entries, and `[1 - 2]` one.
            value = self._apply(self.tokens.take(), value, self._product(in_matrix))
        return value

    def numbers(self, name: Token) -> np.ndarray:
        variable = self.variables.get(name.text)
        if variable is None or variable.values is None:
            raise self.tokens.unsupported(name, f"`{name.text}`, which is not a number or matrix set above")
        return variable.values

    def subscripts(self, name: Token) -> tuple[np.ndarray, ...]:
        """`(rows, columns)` after `name`, as a numpy index."""
        height, width = self.numbers(name).shape
        self.tokens.expect("(")
        rows = self._subscript(name, height)
        self.tokens.expect(",")
        columns = self._subscript(name, width)
        self.tokens.expect(")")
        if len(rows) * len(columns) > MAX_ENTRIES:
            raise self.tokens.fault(name, f"this selects more than the limit of {MAX_ENTRIES:,} entries")
        return np.ix_(rows, columns)

    @contextmanager
    def nested(self) -> Iterator[None]:
        if self._depth >= MAX_DEPTH:
            raise self.tokens.fault(self.tokens.next, f"this is nested deeper than the limit of {MAX_DEPTH}")
        self._depth += 1
        yield
        self._depth -= 1

    def _subscript(self, name: Token, size: int) -> np.ndarray:
        start = self.tokens.next
        if self.tokens.accept(":"):
            return np.arange(size)
        first = self._positions(name, size)
        if not self.tokens.accept(":"):
            return first
        last = self._positions(name, size)
        if first.size != 1 or last.size != 1:
            raise self.tokens.unsupported(start, "a range between matrices")
        return np.arange(first.item(), last.item() + 1)

    def _positions(self, name: Token, size: int) -> np.ndarray:
        start = self.tokens.next
        values = np.array([size]) if self.tokens.accept("end") else self.expression().ravel(order="F")
        if not np.all((values >= 1) & (values <= size) & (values == np.floor(values))):
            raise self.tokens.fault(start, f"this index of `{name.text}` is not a whole number from 1 to {size}")
        return values.astype(int) - 1

    def _product(self, in_matrix: bool) -> np.ndarray:
        value = self._signed(in_matrix)
        while operator := self.tokens.accept("*", "/", ".*", "./"):
            value = self._apply(operator, value, self._signed(in_matrix))
        return value

    def _signed(self, in_matrix: bool) -> np.ndarray:
        sign = self._signs()
        value = self._atom(in_matrix)
        while operator := self.tokens.accept("^", ".^"):
            value = self._apply(operator, value, self._signs() * self._atom(in_matrix))
        return sign * value

    def _signs(self) -> float:
        product = 1.0
        while sign := self.tokens.accept("+", "-"):
            product *= -1.0 if sign.text == "-" else 1.0
        return product

    def _atom(self, in_matrix: bool) -> np.ndarray:
        if self.tokens.next.kind == "number":
            return np.array([[float(self.tokens.take().text)]])
        with self.nested():
            if self.tokens.next.kind == "name":
                return self._named(self.tokens.take(), in_matrix)
            if opening := self.tokens.accept("["):
                return self._matrix(opening)[0]
            return self._parenthesised()

    def _parenthesised(self) -> np.ndarray:
        self.tokens.expect("(")
        value = self.expression()
        self.tokens.expect(")")
        return value

    def _named(self, name: Token, in_matrix: bool) -> np.ndarray:
        called = self.tokens.next.text == "(" and not (in_matrix and self.tokens.next.spaced)
        if name.text not in self.variables:
            if name.text in _CONSTANTS and not called:
                return np.array([[_CONSTANTS[name.text]]])
            if name.text in _FUNCTIONS and called:
                return self._real(name, _FUNCTIONS[name.text], self._parenthesised())
        return self.numbers(name)[self.subscripts(name)] if called else self.numbers(name)

    def _apply(self, operator: Token, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        entrywise = {
            "*": left.size == 1 or right.size == 1,
            "/": right.size == 1,
            "^": left.size == 1 and right.size == 1,
        }.get(operator.text, left.size == 1 or right.size == 1 or left.shape == right.shape)
        if not entrywise:
            raise self.tokens.unsupported(operator, f"`{operator.text}` between matrices of these sizes")
        return self._real(operator, _OPERATIONS[operator.text[-1]], left, right)

    def _real(self, token: Token, operation: np.ufunc, *operands: np.ndarray) -> np.ndarray:
        try:
            with np.errstate(all="raise", under="ignore"):
                return operation(*operands)
        except FloatingPointError:
            raise self.tokens.fault(token, f"`{token.text}` gives no finite real number here") from None

    def _matrix(self, opening: Token) -> tuple[np.ndarray, list[int]]:
        if plain := self.tokens.plain_matrix(opening):
            return plain
        rows: list[list[float]] = []
        starts: list[int] = []
        while not self.tokens.accept("]"):
            if self.tokens.accept(";", "\n"):
                continue
            first, row = self.tokens.next, self._row(opening)
            if rows and len(row) != len(rows[0]):
                raise self.tokens.fault(first, f"this row has {len(row)} entries, but the first has {len(rows[0])}")
            rows.append(row)
            starts.append(first.start)
        return np.array(rows) if rows else np.zeros((0, 0)), starts

    def _row(self, opening: Token) -> list[float]:
        row: list[float] = []
        while self.tokens.next.text not in (";", "\n", "]"):
            first = self.tokens.next
            if first.kind == "end" or self.tokens.after_next().text == "=":
                raise self.tokens.fault(opening, "this `[` is never closed")
            entry = self.expression(in_matrix=True)
            if entry.size != 1:
                raise self.tokens.unsupported(first, "a matrix inside a matrix")
            row.append(entry.item())
            separated = self.tokens.accept(",") or self.tokens.next.spaced
            if not separated and self.tokens.next.text not in (";", "\n", "]", ""):
                raise self.tokens.unexpected()
        return row

    def _skip_cell_array(self) -> None:
        while not self.tokens.accept("}"):
            if self.tokens.next.kind not in ("text", "number") and self.tokens.next.text not in (";", ",", "\n", "-"):
                raise self.tokens.unexpected()
            self.tokens.take()
