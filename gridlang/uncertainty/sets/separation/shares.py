"""A recourse that falls into pieces, which only budgets couple: each is searched alone, at each share of the budgets.

A knapsack picks the shares. A share is searched only once it is picked; till then a larger one bounds it.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from gridlang.conic.builder import ProgramBuilder
from gridlang.conic.partition import Partition, components, constraints_of
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, group_max
from gridlang.solvers.certain import solve_program
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.uncertainty.sets.separation.oracle import Inconclusive, Probe, RecourseOracle
from gridlang.uncertainty.sets.separation.recourse import Recourse
from gridlang.uncertainty.sets.separation.search import Finding, WorstCaseSearch
from gridlang.uncertainty.sets.shape import Shape

_MOST_SHARES = 2_000


class _BudgetedPiece:
    def __init__(self, oracle: RecourseOracle, shape: Shape, owned: Flags, budgets: Affine, shares: Floats) -> None:
        self.oracle, self.shape, self.owned, self.budgets = oracle, shape, owned, budgets
        self.shares = shares  # The last is the largest.
        self.bounds = np.full(len(shares), math.inf)
        self.findings: dict[int, Finding] = {}

    def search(self, number: int, slack: float, deadline: Deadline) -> Finding:
        program = self.shape.program
        rows = Affine.stack([program.inequalities, self.budgets.linear - self.shares[number]])
        search = WorstCaseSearch(
            self.oracle, Shape(replace(program, inequalities=rows), self.shape.entries).with_only(self.owned).tidied()
        )
        search.search_locally(deadline)
        search.prove(slack, deadline)
        self.findings[number] = search.finding
        smaller = (self.shares <= self.shares[number]).all(axis=1)
        self.bounds[smaller] = np.minimum(self.bounds[smaller], search.finding.bound)
        return search.finding


class Shares:
    def __init__(self, recourse: Recourse, shape: Shape, budgets: Affine, pieces: list[_BudgetedPiece]) -> None:
        self.recourse, self.shape, self.budgets, self.pieces = recourse, shape, budgets, pieces
        self.finding = Finding(None)

    @staticmethod
    def of(recourse: Recourse, shape: Shape, gap: float) -> Shares | None:
        """For a shape of binaries, whose rows only ever forbid more of them."""
        program, rows = recourse.program, shape.program.inequalities
        if (
            not shape.program.integer.all()
            or len(rows) != sum(map(len, shape.program.parts))
            or (rows.matrix.data < 0).any()
        ):
            return None
        label = components(Affine.stack(constraints_of(program)), np.zeros(program.width, bool))
        label = np.unique(np.where(np.isin(label, label[recourse.own :]), label, -1), return_inverse=True)[1]
        entry, column, _ = shape.entries.take(recourse.entries).terms()
        owner = group_max(label[recourse.own + entry], column, shape.width, -1)
        if len(np.unique(owner)) < 2 or (owner[column] != label[recourse.own + entry]).any() or (owner < 0).any():
            return None
        coupling = rows.largest_of(owner, 0) != -rows.largest_of(-owner, -shape.width - program.width)
        row, column, coefficient = rows.take(coupling).terms()
        budgets = rows.take(coupling) * (1 / -group_max(-coefficient, row, int(coupling.sum()), -np.inf))
        if not np.allclose(budgets.matrix.data, np.rint(budgets.matrix.data), rtol=1e-9, atol=0):
            return None
        budgets = Affine.of_terms(row, column, np.rint(budgets.matrix.data), np.ceil(budgets.constant - 1e-9))
        pieces = []
        for number, part in enumerate(Partition(program, label).parts()[1:]):
            most = np.minimum(budgets.linear.at((owner == number) * 1.0), -budgets.constant).astype(int)
            if math.prod((most + 1).tolist()) > _MOST_SHARES:
                return None
            own = Recourse(part.program, recourse.entries[part.own[part.own >= recourse.own] - recourse.own])
            shares = np.array(list(itertools.product(*(range(each + 1) for each in most))), float)
            pieces.append(_BudgetedPiece(RecourseOracle(own, gap), shape, owner == number, budgets, shares))
        return Shares(recourse, shape, budgets, pieces)

    def prove(self, slack: float, deadline: Deadline) -> None:
        """`finding` holds a proved bound from the moment that each piece has been searched once."""
        picked = [len(piece.shares) - 1 for piece in self.pieces]
        while True:
            for piece, number in zip(self.pieces, picked, strict=True):
                found = piece.findings.get(number) or piece.search(number, slack / len(self.pieces), deadline)
                if found.failures:
                    self.finding = found
                    return
            picked, bound = self._picked(deadline)
            self.finding = Finding(None, bound + self.recourse.program.offset)
            if all(number in piece.findings for piece, number in zip(self.pieces, picked, strict=True)):
                break
        point, cost = self.shape.entries.constant.copy(), self.recourse.program.offset
        for piece, number in zip(self.pieces, picked, strict=True):
            if (worst := piece.findings[number].worst) is not None:
                point[piece.oracle.recourse.entries] = worst.point[piece.oracle.recourse.entries]
                cost += worst.value
        self.finding = Finding(Probe(point, cost, None, None, True), max(self.finding.bound, cost))

    def _picked(self, deadline: Deadline) -> tuple[list[int], float]:
        builder, counts = ProgramBuilder(), [len(piece.shares) for piece in self.pieces]
        owner: Ints = np.repeat(np.arange(len(counts)), counts)
        chosen = builder.columns(len(owner), 0, 1, integer=True)
        builder.require(chosen.sum_into(owner, len(counts)) - 1, equal=True)
        for use, constant in zip(
            np.vstack([piece.shares for piece in self.pieces]).T, self.budgets.constant, strict=True
        ):
            builder.require((chosen * use).total() + constant)
        # Measured from each piece's least, so that the solver's gap is a share of what the choice can change.
        least = np.array([piece.bounds.min() for piece in self.pieces])
        gains = np.concatenate([piece.bounds for piece in self.pieces]) - least[owner]
        answer = solve_program(
            builder.program((chosen * -gains).total()), Options(gap=1e-8, confirms_bound=-math.inf), deadline.quiet()
        )
        if answer.x is None or not math.isfinite(answer.bound):
            raise Inconclusive
        picked = np.flatnonzero(answer.x > 0.5) - (np.cumsum(counts) - counts)
        return picked.tolist(), float(least.sum() - answer.bound)
