"""The kinds of column: decisions, uncertain figures, and nodes computed from earlier columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal

import numpy as np

from gridlang.errors import Span
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import Origin

BLIND = -1
ALL_STEPS = 2**30

Mode = Literal["free", "affine", "envelope"]


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive columns of one kind. A plain `Block` keeps the place of columns that a pass has replaced."""

    origin: Origin
    start: int

    def __len__(self) -> int:
        return len(self.origin)

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + len(self))

    @property
    def columns(self) -> Ints:
        return np.arange(self.start, self.start + len(self))


@dataclass(frozen=True, eq=False)
class Basis:
    """What an affine rule may use: entry k serves the decisions whose `InformationSet.keys` equal `keys[k]`."""

    origin: Origin
    expression: Affine  # In uncertain columns.
    keys: Ints


@dataclass(frozen=True, eq=False)
class InformationSet:
    """What a block of decisions knows of one uncertainty when it is decided, and how it may react to that."""

    source: str
    steps: Ints  # For each column, the last step of the source that it sees, or BLIND.
    mode: Mode
    span: Span
    basis: Basis | None = None  # None: every entry of the source.
    keys: Ints | None = None

    def take(self, entries: Ints | Flags) -> InformationSet:
        return replace(self, steps=self.steps[entries], keys=None if self.keys is None else self.keys[entries])


@dataclass(frozen=True, eq=False)
class Variables(Block):
    """Decisions: within their bounds where every condition is 1, and zero elsewhere."""

    lower: Floats
    upper: Floats
    integer: bool = False
    conditions: tuple[Affine, ...] = ()
    information: tuple[InformationSet, ...] = ()
    # `plan` is what a candidate adds; `helper` is the compiler's own.
    role: Literal["decision", "plan", "helper"] = "helper"
    rule_of: str = ""  # For the coefficients of a rule: the name of the decisions that follow it.


@dataclass(frozen=True, eq=False)
class Uncertain(Block):
    """The entries of the model's `Uncertainty` of the same name."""

    lower: Floats
    upper: Floats
    integer: bool = False


class Op(Enum):
    SUM = "sum"  # Its operand: a long sum that many rows share.
    PRODUCT = "product"
    SQUARE = "square"
    LARGEST = "max"  # Of each group.
    NORM = "norm"  # Of each group.
    TAIL = "tail"  # The mean of each group's largest `1 - level` share; the second operand holds the probabilities.
    FORMULA = "formula"  # The numpy function `detail`, or each group's `misclosure`: fit for reports only.
    # Of the requirement `detail`, at the node's own points. It is summed over outcomes, but for the scenarios that
    # its operands name: in each of those it is per unit of probability.
    DUAL = "dual"
    EXPECTED = "expected"
    SD = "sd"
    CVAR = "cvar"
    WORST = "worst"
    NOMINAL = "nominal"


STATISTICS = frozenset({Op.EXPECTED, Op.SD, Op.CVAR, Op.WORST, Op.NOMINAL})


@dataclass(frozen=True, eq=False)
class Node(Block):
    """Columns that equal `op(operands)`. The origin's span is the expression that the user wrote."""

    op: Op
    operands: tuple[Affine, ...]
    group: Ints | None = None  # For a reduction: the entry that each operand row belongs to, in rising order.
    detail: str = ""
    level: float = 0.0
    sources: tuple[str, ...] = ()  # The uncertainties that a statistic ranges over.
    sense: Floats | None = None  # For `worst` and `cvar`: +1 where large is bad, -1 where small is.

    @property
    def owners(self) -> Ints:
        """The entry that each operand row belongs to."""
        return np.arange(len(self)) if self.group is None else self.group
