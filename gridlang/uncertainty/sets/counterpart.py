"""The robust counterpart: with static decisions and affine rules, each row's worst case has a dual of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, flagged, group_max, group_members
from gridlang.model.axes import Origin
from gridlang.model.columns import Block, Node, Op, Variables
from gridlang.model.evaluation import intervals, with_nodes
from gridlang.model.model import Model, Record
from gridlang.model.uncertainty import Region, Uncertainty, nominal_of
from gridlang.reformulate.lowering.conditions import lower_conditions
from gridlang.reformulate.lowering.epigraphs import with_pieces_apart
from gridlang.reformulate.lowering.folding import fold_conditions
from gridlang.reformulate.lowering.products import lower_products
from gridlang.reformulate.lowering.survey import Survey
from gridlang.reformulate.rules.factors import Factors
from gridlang.reformulate.rules.forms import Forms
from gridlang.reformulate.rules.nodes import AFFINE, CURVED
from gridlang.reformulate.rules.substitution import Exposed, Rules
from gridlang.uncertainty.dependence import conditions_of, information_on, moving
from gridlang.uncertainty.sets.binaries import in_unit_columns, integral_parts
from gridlang.uncertainty.sets.epigraphs import with_epigraphs
from gridlang.uncertainty.sets.shape import Shape
from gridlang.uncertainty.sets.spelled_rules import varying_factors
from gridlang.uncertainty.sets.support import kinds_of, support

_RULES = {
    "box": ("worst case in a box", "each entry is at whichever end is worse"),
    "ball": ("worst case in a ball", "the radius times the length of the row's slopes"),
    "dual": ("worst case by duality", "multipliers for the rows of the set bound the row's worst case"),
}
_MOST_PIECES = 100_000


@dataclass(frozen=True, eq=False)
class Extremes(Block):
    """Each is the most that any of its forms can be over the sets. They are worked out once there is a plan."""

    forms: Forms  # In the shape's columns.
    owners: Ints
    shape: Shape
    sources: tuple[Uncertainty, ...]
    peak: Affine | None = None  # For the rows of a requirement: what the program holds at or below zero.


def has_counterpart(model: Model, sources: Sequence[Uncertainty]) -> bool:
    """Whether every row is affine in the sets, and duality is exact for them."""
    if any(info.mode != "affine" for _, info in information_on(model, sources)):
        return False
    model = with_pieces_apart(with_epigraphs(model)[0])
    degree = degrees(model, sources)
    if any(each.mentions(degree > 0).any() for each in conditions_of(model)):
        return False
    if any(rows.body.mentions(degree > AFFINE).any() for rows in model.rows):
        return False
    if not any(model.is_integer()[source.columns].any() for source in sources):
        return True
    shape = Shape.of(model, sources)
    cut = in_unit_columns(shape.with_only(shape.is_constrained))
    return bool(integral_parts(cut, discrete=True)[cut.program.integer].all())


def degrees(model: Model, sources: Sequence[Uncertainty]) -> Ints:
    moves = moving(model, sources)
    degree = moves * AFFINE
    for node in (each for each in model.of_kind(Node) if moves[each.place].any()):
        inner = sum(group_max(each.largest_of(degree, 0), node.owners, len(node), 0) for each in node.operands)
        straight = node.op in (Op.SUM, Op.PRODUCT, Op.EXPECTED)
        degree[node.place] = np.minimum(inner, CURVED) if straight else moves[node.place] * CURVED
    return degree


def counterpart(model: Model, sources: Sequence[Uncertainty]) -> Model:
    return _Counterpart(model, sources).run()


def in_shape(forms: Forms, factors: Factors, shape: Shape) -> Forms:
    """In the shape's columns, instead of the entries' distances from the nominal point."""
    nominal = nominal_of(factors.sources)
    distance = (shape.entries - nominal).combined(factors.reading)
    shift = (forms.slopes * distance.constant[forms.factors]).sum_into(forms.rows, len(forms))
    return replace(forms, centre=forms.centre + shift).in_terms_of(distance.widened(shape.width))


class _Counterpart:
    def __init__(self, model: Model, sources: Sequence[Uncertainty]) -> None:
        self.stated, self.sources, self.shape = model, tuple(sources), Shape.of(model, sources)
        self.factors = varying_factors(model, sources)
        self.model = self._without_switches(with_pieces_apart(with_epigraphs(model)[0]))

    def _without_switches(self, model: Model) -> Model:
        """An M comes from the bounds of a decision. Its rule's coefficients and a row's multipliers have none."""
        for lowering in (fold_conditions, lower_products):
            while self._is_switched(model) and (lowered := lowering(Survey(model))) is not model:
                model = lowered
        return lower_conditions(Survey(fold_conditions(Survey(model)))) if self._is_switched(model) else model

    def _is_switched(self, model: Model) -> bool:
        moves, survey = moving(model, self.sources), Survey(model)
        ruled = moves & model.is_kind(Variables)
        return (
            any(rows.conditions and rows.mentions(moves).any() for rows in model.rows)
            or any(block.conditions and moves[block.place].any() for block in model.of_kind(Variables))
            or any(entries.mentions(ruled).any() for entries in survey.of_op(Op.PRODUCT))
        )

    def run(self) -> Model:
        rules, is_full = Rules(self.model, self.factors, self._statistic), self._is_full()
        for exposed in rules.exposed:
            if not exposed.rows.equal:
                self._guard(rules, exposed.rows.origin, exposed, 1)
                continue
            flat = ~exposed.forms.any(~is_full[exposed.forms.factors])
            rules.hold_everywhere(exposed.take(flat))
            detail = "it holds at the nominal point, and no entry moves it"
            if flat.any():
                rules.draft.records.append(Record("matched slopes", exposed.rows.origin.take(flat), "exact", detail))
            for side, sign in (("above", 1), ("below", -1)) if not flat.all() else ():
                self._guard(rules, exposed.rows.origin.take(~flat).derived(side), exposed.take(~flat), sign)
        return rules.finish()

    def _is_full(self) -> Flags:
        """The factors that can move alone, somewhere in their set. In a flat set, slopes may cancel instead."""
        lower, upper = intervals(self.stated.blocks)
        values, full = np.zeros(self.stated.width), []
        for source in self.sources:
            low, high = lower[source.columns], upper[source.columns]
            inward = np.where(np.isfinite(high - low), (low + high) / 2 - source.nominal, 0)
            values[source.columns] = source.nominal + 1e-6 * inward
        values = with_nodes(self.stated.blocks, values)
        for source in self.sources:
            assert isinstance(source.form, Region)
            full.append(all(not rows.equal and (rows.body.at(values) < -1e-12).all() for rows in source.form.rows))
        return np.array(full)[self.factors.owners]

    def _guard(self, rules: Rules, origin: Origin, exposed: Exposed, sign: int) -> None:
        draft, rows, forms = rules.draft, exposed.rows, exposed.forms
        forms = in_shape(
            replace(forms, centre=forms.centre * sign, slopes=forms.slopes * sign), self.factors, self.shape
        )
        peak = support(draft, origin, forms, self.shape)
        rise = None if rows.rise is None else rows.rise * sign
        draft.rows.append(replace(rows, body=peak, equal=False, rise=rise))
        draft.add(Extremes(rows.origin, draft.width, forms, np.arange(len(rows)), self.shape, self.sources, peak))
        kinds = kinds_of(self.shape)[forms.factors]
        for kind, (rule, detail) in _RULES.items():
            if (used := forms.any(kinds == kind)).any() and sign > 0:
                draft.records.append(Record(rule, rows.origin.take(used), "exact", detail))

    def _statistic(self, rules: Rules, node: Node) -> Affine:
        if node.op is Op.NOMINAL:
            return rules.centre(node.operands[0])
        assert node.sense is not None
        owners, pieces = _pieces(self.model, node.operands[0] * node.sense, degrees(self.model, self.sources) > AFFINE)
        known = ~np.isin(owners, owners[rules.degree(pieces) > AFFINE])
        forms = in_shape(rules.forms(pieces.take(known)), self.factors, self.shape)
        made = Extremes(node.origin, rules.draft.width, forms, owners[known], self.shape, self.sources)
        return Affine.of_columns(rules.draft.add(made).columns) * node.sense


def _pieces(model: Model, expression: Affine, curved: Flags) -> tuple[Ints, Affine]:
    """Rows whose largest, for each owner, is that row of the expression."""
    owners = np.arange(len(expression))
    for node in reversed([each for each in model.of_kind(Node) if each.op in (Op.LARGEST, Op.SUM)]):
        while len(expression) < _MOST_PIECES:
            row, column, weight = expression.terms()
            inside = (column >= node.start) & (column < node.place.stop) & curved[column]
            inside = np.flatnonzero(inside & ((weight > 0) | (node.op is Op.SUM)))
            first = inside[np.unique(row[inside], return_index=True)[1]]
            if not len(first):
                break
            which, operand = group_members(node.owners, column[first] - node.start)
            rest, others = (
                expression.keep_terms(~flagged(first, len(row))),
                ~flagged(row[first], len(owners)),
            )
            opened = rest.take(row[first][which]) + node.operands[0].take(operand) * weight[first][which]
            expression = Affine.stack([rest.take(others), opened])
            owners = np.append(owners[others], owners[row[first][which]])
    return owners, expression
