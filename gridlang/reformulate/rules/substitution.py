"""Puts affine rules in place of the decisions that follow them, and writes all that is uncertain as `Forms`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridlang.errors import Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_max
from gridlang.model.columns import Block, Node, Op, Uncertain, Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Model
from gridlang.model.rows import Cones, Rows
from gridlang.model.uncertainty import Region
from gridlang.reformulate.lowering.survey import expressions_of, holds_any
from gridlang.reformulate.rules.coefficients import rules_for
from gridlang.reformulate.rules.factors import Factors
from gridlang.reformulate.rules.forms import MAX_SLOPES, Forms
from gridlang.reformulate.rules.nodes import AFFINE, CURVED, node_forms
from gridlang.reformulate.rules.outputs import outputs_of
from gridlang.reformulate.rules.pinned import pinned_values


@dataclass(frozen=True, eq=False)
class Exposed:
    """Rows that depend on the factors. `rows.body` is `forms.centre`; the conditions are certain."""

    rows: Rows
    forms: Forms

    def take(self, kept: Ints | Flags) -> Exposed:
        return Exposed(self.rows.take(kept), self.forms.take(kept))


class Rules:
    """A model with its rules substituted. Columns keep their numbers: a ruled decision's is its nominal value.

    `draft` holds all that is certain. The caller puts something certain in place of each of `exposed`, and finishes.
    `statistic` gives the value of a node that ranges over the factors; it is called in the order of the blocks.
    """

    def __init__(self, model: Model, factors: Factors, statistic: Callable[[Rules, Node], Affine]) -> None:
        self.model, self.factors, self.draft = model, factors, Draft(model)
        self.names = [source.name for source in factors.sources]
        self.exposed: list[Exposed] = []
        self.remarks = list(model.remarks)
        self._statistic, self._pinned, self._read = statistic, pinned_values(model), _read_columns(model)
        self._images: list[Forms] = []
        self._changed = np.zeros(model.width, bool)
        self._degrees = np.zeros(model.width, np.int64)
        self._ranges: list[Rows] = []
        self.draft.uncertainties = [source for source in model.uncertainties if source.name not in self.names]
        self.draft.rows = []
        for block in model.blocks:
            self._substitute(block)
        self.draft.cones = [self._cones(cones) for cones in model.cones]
        for rows in (*model.rows, *self._ranges):
            self._sort(rows)
        goal = model.objective
        cost, squares = (self._certain(each, goal.origin.span, "the objective") for each in (goal.cost, goal.squares))
        self.draft.objective = replace(goal, cost=cost, squares=squares)

    def degree(self, expression: Affine) -> Ints:
        """Of each row as a polynomial in the factors, or `CURVED`."""
        return expression.largest_of(self._degrees, 0)

    def centre(self, expression: Affine) -> Affine:
        """An expression of the old model at the nominal point. Under laws, up to degree two, this is its mean."""
        return expression.substituted(self._table().centre) if holds_any(expression, self._changed) else expression

    def forms(self, expression: Affine) -> Forms:
        """An expression of the old model. It is refused, at its place, if it is not affine in the factors."""
        self.require_degree(expression, AFFINE)
        return self.linear_part(expression)

    def linear_part(self, expression: Affine) -> Forms:
        """Like `forms`, but the slopes of a row that is not affine mean nothing."""
        if not holds_any(expression, self._changed):
            return Forms.certain(expression)
        table, columns = self._table(), expression.matrix.indices
        counts = np.bincount(table.rows, minlength=len(table))[columns]
        if counts.sum() > MAX_SLOPES:
            span = self.model.block_of(int(columns[np.argmax(counts)])).origin.span
            message = f"the rows that use this depend on {counts.sum():,} uncertain terms; the limit is {MAX_SLOPES:,}"
            raise fault(span, message, "let each row depend on fewer uncertain entries, or use `scenarios`")
        return table.put_into(expression)

    def require_degree(self, expression: Affine, most: int) -> None:
        beyond = expression.matrix.indices[self._degrees[expression.matrix.indices] > most]
        if not len(beyond):
            return
        node = self.model.block_of(int(beyond[0]))
        assert isinstance(node, Node)
        entry = int(beyond[0]) - node.start
        for operand in node.operands:
            self.require_degree(operand.take(node.owners == entry), most)
        span, subject = node.origin.span, f"`{node.origin.span.text}`" if node.origin.span.text.strip() else "this"
        if node.op is Op.PRODUCT:
            cause, hint = "both its factors are uncertain", "decide one of them here and now, or use `scenarios`"
        elif node.op is Op.FORMULA and node.detail == "divide":
            message = f"{subject} is a quotient, which can be worked out only at a single outcome"
            raise fault(span, message, "divide outside the statistic, or use `scenarios`")
        else:
            cause = "it is curved in what is uncertain"
            hint = "bound it by a variable and linear rows, or use `scenarios`"
        raise fault(span, f"{subject} is not affine in the uncertainty{node.origin.where(entry)}: {cause}", hint)

    def hold_everywhere(self, exposed: Exposed) -> Rows:
        """Adds the rows at the nominal point, and returns those that it adds to make every slope zero."""
        rows, forms = exposed.rows, exposed.forms
        origin = rows.origin.derived("rule").take(forms.rows).along(self.factors.axis, forms.factors)
        flat = Rows(origin, forms.slopes, True, tuple(condition.take(forms.rows) for condition in rows.conditions))
        self.draft.rows += [rows, flat]
        return flat

    def finish(self, **changes: Any) -> Model:
        self.draft.outputs = [made for output in self.model.outputs for made in outputs_of(self, output)]
        return self.draft.finish(remarks=tuple(self.remarks), **changes)

    def _table(self) -> Forms:
        """What each column of the old model is, as far as they have been substituted."""
        if len(self._images) > 1:
            self._images = [Forms.stack(self._images)]
        return self._images[0]

    def _substitute(self, block: Block) -> None:
        if isinstance(block, Variables):
            found = self._variables(block)
        elif isinstance(block, Uncertain) and block.origin.name in self.names:
            found = self._entries(block)
        elif isinstance(block, Node) and not self._read[block.place].any():
            found = Forms.certain(Affine.of_constants(np.zeros(len(block))))
        elif isinstance(block, Node) and any(name in self.names for name in block.sources):
            found = self._over_factors(block)
        elif isinstance(block, Node) and any(holds_any(operand, self._changed) for operand in block.operands):
            degrees = [group_max(self.degree(operand), block.owners, len(block), 0) for operand in block.operands]
            found, self._degrees[block.place] = node_forms(self, block, degrees)
        else:
            found = None
        self._images.append(Forms.certain(Affine.of_columns(block.columns)) if found is None else found)
        if found is not None:
            self._changed[block.place] = True
            self._degrees[block.place] = np.clip(self._degrees[block.place], found.varies, CURVED)
            if not isinstance(block, Variables):
                self.draft.swap(block, Block(block.origin, block.start))

    def _entries(self, block: Uncertain) -> Forms:
        position = self.names.index(block.origin.name)
        first, stop = self.factors.starts[position : position + 2]
        entry, factor, size = Affine(self.factors.loading[first:stop], np.zeros(len(block))).terms()
        nominal = Affine.of_constants(self.factors.sources[position].nominal)
        return Forms.of_terms(nominal, entry, factor, Affine.of_constants(size))

    def _over_factors(self, node: Node) -> Forms:
        figure = self._statistic(self, node)
        if others := tuple(name for name in node.sources if name not in self.names):
            figure = self.draft.node(node.origin, node.op, figure, sources=others, sense=node.sense)
        return Forms.certain(figure)

    def _variables(self, block: Variables) -> Forms | None:
        subject = f"whether `{block.origin.name}` is present"
        conditions = tuple(self._certain(each, block.origin.span, subject) for each in block.conditions)
        certain = replace(block, conditions=conditions)
        others = tuple(info for info in block.information if info.source not in self.names)
        if len(others) == len(block.information):
            self.draft.swap(block, certain)
            return None
        pinned = self._pinned[block.place]
        free = np.isnan(pinned)
        rules = rules_for(self.draft, certain, free, self.factors, self.forms)
        # A rule's range must hold at every outcome, of which the nominal point need not be one.
        ruled, own = rules.varies, Affine.of_columns(block.columns)
        for sign, limit in ((-1.0, block.lower), (1.0, block.upper)):
            side = Rows(block.origin.derived("range"), (own - limit) * sign, False, block.conditions)
            self._ranges.append(side.take(ruled & np.isfinite(limit)))
        lower = np.where(ruled, -np.inf, np.where(free, block.lower, pinned))
        upper = np.where(ruled, np.inf, np.where(free, block.upper, pinned))
        if block.conditions:
            lower, upper = np.where(free, lower, block.lower), np.where(free, upper, block.upper)
        self.draft.swap(block, replace(certain, lower=lower, upper=upper, information=others))
        return rules

    def _sort(self, rows: Rows) -> None:
        subject = f"whether {rows.origin.subject} applies"
        conditions = tuple(self._certain(each, rows.origin.span, subject) for each in rows.conditions)
        forms = self.forms(rows.body)
        every, varies = Exposed(replace(rows, body=forms.centre, conditions=conditions), forms), forms.varies
        self.draft.rows.append(every.rows.take(~varies) if varies.any() else every.rows)
        if varies.any():
            self.exposed.append(every.take(varies))

    def _cones(self, cones: Cones) -> Cones:
        def certain(part: Affine) -> Affine:
            return self._certain(part, cones.origin.span, f"the cone of `{cones.origin.name}`")

        partner = None if cones.partner is None else certain(cones.partner)
        return replace(cones, head=certain(cones.head), tail=certain(cones.tail), partner=partner)

    def _certain(self, expression: Affine, span: Span, subject: str) -> Affine:
        forms = self.forms(expression)
        if len(forms.rows):
            source = self.names[self.factors.owners[forms.factors[0]]]
            message = f"{subject} depends on `{source}`, which affine rules cannot express"
            raise fault(span, message, f"give `{source}` as `scenarios`, or state this by linear rows")
        return forms.centre


def _read_columns(model: Model) -> Flags:
    """The columns that the solver, the result or a set's rows need: not, say, a square whose price is zero."""
    read = np.zeros(model.width, bool)
    in_sets = [rows.body for each in model.uncertainties if isinstance(each.form, Region) for rows in each.form.rows]
    for expression in (*expressions_of(model), *in_sets, *(output.expression for output in model.outputs)):
        read[expression.matrix.indices] = True
    for node in reversed(list(model.of_kind(Node))):
        for operand in node.operands if read[node.place].any() else ():
            read[operand.matrix.indices] = True
    return read
