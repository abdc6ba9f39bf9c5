"""How large an expression can be, and why."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridlang.errors import Diagnostic, note
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints, group_max
from gridlang.model.axes import Origin
from gridlang.model.columns import Node, Uncertain, Variables
from gridlang.model.model import Model
from gridlang.model.monotonicity import monotonicity_of
from gridlang.reformulate.bounds.differences import Chains, pairs_in
from gridlang.reformulate.bounds.inequalities import Inequalities, certain_inequalities
from gridlang.reformulate.bounds.potentials import Potentials, potentials_of
from gridlang.reformulate.bounds.presence import Presence
from gridlang.reformulate.bounds.propagation import Box

SOURCES = np.array(["a constant", "declared bounds", "implied bounds", "shortest path", "longest path"], dtype=object)
CONSTANT, DECLARED, IMPLIED, SHORTEST_PATH, LONGEST_PATH = range(len(SOURCES))

_SPARE = 1e-3


def implied_bounds(model: Model) -> tuple[Floats, Floats]:
    """Lower and upper bounds on the columns that every feasible point meets. What a `chance` lets fail is not used."""
    box = Ranges(model).box
    return box.lower, box.upper


def with_room(derived: Floats, declared: Floats | float = np.inf, offset: Floats | float = 0.0) -> Floats:
    """An upper bound drawn from rows, eased so that it never binds: if it did, it could take those rows' duals."""
    size = np.maximum(np.abs(derived), np.abs(derived - offset))
    return np.minimum(declared, derived + _SPARE * np.where(size > 0, size, 1))


@dataclass(frozen=True, eq=False)
class Peak:
    value: Floats
    source: Ints  # Positions in SOURCES.

    def improved(self, value: Floats, source: int) -> Peak:
        with np.errstate(invalid="ignore"):
            better = value + 1e-9 * np.abs(value) < self.value
        return Peak(np.where(better, value, self.value), np.where(better, source, self.source))


class Ranges:
    """Each kind of bound is worked out when it is first asked for."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def presence(self) -> Presence:
        return Presence(self.model.blocks)

    @cached_property
    def box(self) -> Box:
        box = Box(self.model, self._nodes, self.presence)
        box.tighten(self._system)
        for derive in (self._around_rotated_cones, self._across_differences):
            if len(derived := derive(box)):
                box.tighten(derived)
                box.tighten(self._system)
        return box

    def interval(self, expression: Affine) -> tuple[Floats, Floats]:
        """Holds at every feasible point."""
        return expression.interval(self.box.lower, self.box.upper)

    def peak(self, expression: Affine) -> Peak:
        """The most that each row need be. All peaks of one `Ranges` hold together at some optimal point."""
        if expression.is_constant.all():
            return Peak(expression.constant, np.full(len(expression), CONSTANT))
        declared = expression.interval(self._declared.lower, self._declared.upper)[1]
        stated = Peak(declared, np.where(expression.is_constant, CONSTANT, DECLARED))
        derived = self._derived(expression, stated)
        value = with_room(derived.value, declared, expression.constant)
        return Peak(value, np.where(value < declared, derived.source, stated.source))

    def extent(self, expression: Affine) -> tuple[Floats, Floats]:
        """The least and the most that each row need be."""
        peak = self.peak(Affine.stack([-expression, expression])).value
        return -peak[: len(expression)], peak[len(expression) :]

    def _derived(self, expression: Affine, peak: Peak) -> Peak:
        peak = peak.improved(self.interval(expression)[1], IMPLIED)
        pairs = pairs_in(expression, self._continuous)
        if not len(pairs) and np.isfinite(peak.value).all():
            return peak

        def across(apart: Floats, lower: Floats, upper: Floats) -> Floats:
            most = pairs.scale * apart + pairs.rest.interval(lower, upper)[1]
            return -group_max(-most, pairs.row, len(expression), -np.inf)

        path = self._chains.shortest(pairs.plus, pairs.minus)
        peak = peak.improved(across(path, self.box.lower, self.box.upper), SHORTEST_PATH)
        if np.isfinite(path).all() and np.isfinite(peak.value).all():
            return peak
        shifted = self._potentials
        peak = peak.improved(expression.interval(shifted.lower, shifted.upper)[1], LONGEST_PATH)
        return peak.improved(across(shifted.apart(pairs.plus, pairs.minus), shifted.lower, shifted.upper), LONGEST_PATH)

    def unbounded(self, expression: Affine, origin: Origin, entry: int, need: str) -> Diagnostic:
        """The fault for a one-row expression that has no peak. It names the variable to bound."""
        column, side = self._culprit(expression)
        block = self.model.block_of(column)
        declared = note(block.origin.span, "it is declared here")
        if isinstance(block, Variables) and block.rule_of:
            message = f"{need}, but nothing limits how strongly the affine rule of `{block.rule_of}` reacts"
            hint = f"give `{block.rule_of}` a finite range, decide it here and now, or let it react freely"
            return Diagnostic(origin.span, message, hint, related=(declared,))
        name = replace(block.origin, name=block.origin.stated_name).describe(column - block.start)
        hint = f"give `{block.origin.stated_name}` a finite {side} bound"
        if len(pairs_in(expression, self._continuous)):
            hint += ", or bound the variables that its differences depend on"
        if isinstance(block, Uncertain):
            hint = f"use an uncertainty with a finite range, or scenarios, for `{block.origin.name}`"
        message = f"{need}{origin.where(entry)}, but `{name}` has no {side} bound and none follows from the rows"
        return Diagnostic(origin.span, message, hint, related=(declared,))

    def _culprit(self, expression: Affine) -> tuple[int, str]:
        _, columns, coefficients = expression.terms()
        endless = np.isinf(np.where(coefficients > 0, self.box.upper[columns], self.box.lower[columns]))
        term = int(np.lexsort((columns, ~endless))[0])
        column = int(columns[term])
        block = self.model.block_of(column)
        for operand in block.operands if isinstance(block, Node) else ():
            assert isinstance(block, Node)
            rows = operand.take(block.owners == column - block.start)
            both = Affine.stack([rows * np.sign(coefficients[term]), rows * -np.sign(coefficients[term])])
            if len(worst := np.flatnonzero(np.isinf(self.interval(both)[1]))):
                return self._culprit(both.take(worst[:1]))
        return column, "upper" if coefficients[term] > 0 else "lower"

    @cached_property
    def _nodes(self) -> list[Node]:
        nodes = list(self.model.of_kind(Node))
        live = monotonicity_of(self.model).live if nodes else np.empty(0, bool)
        return [node for node in nodes if live[node.place].any()]

    @cached_property
    def _declared(self) -> Box:
        return Box(self.model, self._nodes, self.presence)

    @cached_property
    def _system(self) -> Inequalities:
        return certain_inequalities(self.model)

    @cached_property
    def _continuous(self) -> np.ndarray:
        return self.model.is_kind(Variables) & ~self.model.is_integer()

    @cached_property
    def _chains(self) -> Chains:
        return Chains(self._system, self._continuous, self.box.lower, self.box.upper)

    @cached_property
    def _potentials(self) -> Potentials:
        return potentials_of(self.model, self._nodes, self._system, self._chains, self.box.lower, self.box.upper)

    def _around_rotated_cones(self, box: Box) -> Inequalities:
        """A tail is within the geometric mean of its two factors, which no linear row can say."""
        parts = []
        for cones in self.model.cones:
            if cones.partner is not None and not self.model.chances:
                head, partner = (each.interval(box.lower, box.upper)[1] for each in (cones.head, cones.partner))
                known = np.isfinite(head) & np.isfinite(partner)
                radius = np.repeat(np.sqrt(np.abs(head[known] * partner[known])), cones.arity)
                tail = cones.take(known).tail
                parts += [Inequalities(tail - radius), Inequalities(-tail - radius)]
        return Inequalities.stack(parts)

    def _across_differences(self, box: Box) -> Inequalities:
        """Conditional rows with their difference replaced by its bound: what limits the flow on an unrated line."""
        endless = np.isinf(box.own_lower) | np.isinf(box.own_upper)
        if not any(endless[block.place].any() for block in self.model.of_kind(Variables) if block.conditions):
            return Inequalities.stack([])
        chains = Chains(self._system, self._continuous, box.lower, box.upper)
        pairs = chains.pairs
        edges = np.flatnonzero((chains.circumstances != 0) & pairs.rest.mentions(endless))
        back = np.minimum(chains.beside(edges), chains.shortest(pairs.minus[edges], pairs.plus[edges]))
        edges, back = edges[np.isfinite(back)], back[np.isfinite(back)]
        conditions = self._system.take(pairs.row[edges]).conditions
        return Inequalities(pairs.rest.take(edges) - pairs.scale[edges] * back, conditions)
