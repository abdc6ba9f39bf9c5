"""Each period's share of each budget, as a column of the master and a link of the period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridlang.algorithms.temporal.split import TimeSplit
from gridlang.conic.builder import with_rows
from gridlang.conic.partition import Part
from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Shares:
    """The lists run along the periods."""

    split: TimeSplit
    parts: list[Part]
    budgets: list[Ints]  # Those that it has terms in.
    terms: list[Affine]  # Of each of those, in its own columns.

    @staticmethod
    def of(split: TimeSplit, parts: list[Part]) -> Shares:
        rows = split.budgets.widened(split.program.width).tocsc()
        terms = [Affine(rows[:, part.own].tocsr(), np.zeros(rows.shape[0])) for part in parts]
        budgets = [np.flatnonzero(~each.is_constant) for each in terms]
        return Shares(split, parts, budgets, list(map(Affine.take, terms, budgets)))

    @property
    def places(self) -> list[Ints]:
        """The numbers of its shares among all."""
        ends = np.cumsum(list(map(len, self.budgets)))
        return np.split(np.arange(ends[-1]), ends[:-1])

    def sizes(self, sizes: Floats) -> list[Floats]:
        """From the likely sizes of the whole program's columns."""
        return [abs(terms.matrix.copy()) @ sizes[part.own] for terms, part in zip(self.terms, self.parts, strict=True)]

    def rows(self, shared: Ints) -> Affine:
        """The budgets in the master's columns: these shared ones, then the shares."""
        budgets, owners = self.split.budgets, np.concatenate(self.budgets)
        shares = Affine.of_columns(len(shared) + np.arange(len(owners))).sum_into(owners, len(budgets))
        return Affine(budgets.widened(self.split.program.width)[:, shared], budgets.constant) + shares

    def master(self, shared: Part) -> Program:
        programs = (part.program for part in self.parts)
        ranges = [terms.interval(each.lower, each.upper) for terms, each in zip(self.terms, programs, strict=True)]
        master, rows = shared.program.with_columns(*np.concatenate(ranges, axis=1)), self.rows(shared.own)
        is_equality = np.arange(len(rows)) < self.split.is_budget[0].sum()
        return with_rows(with_rows(master, rows.take(is_equality), equal=True), rows.take(~is_equality))

    def programs(self) -> Iterator[Program]:
        """Each period's, with its shares as its last links and their sums as its last equalities."""
        for terms, part in zip(self.terms, self.parts, strict=True):
            endless, links = np.full(len(terms), np.inf), Affine.of_columns(part.program.width + np.arange(len(terms)))
            yield with_rows(part.program.with_columns(-endless, endless), terms - links, equal=True)
