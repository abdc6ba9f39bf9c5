"""Sums, and convex nodes that are only pushed down, become variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, flagged
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.lowering.cones import convex_quotients
from gridlang.reformulate.lowering.rewrite import Rewrite
from gridlang.reformulate.lowering.survey import Entries, Survey, holds_any


def lower_sums(survey: Survey) -> Model:
    """A variable stands for the sum's variables. Its nodes stay in sight of the rows that push them."""
    draft = Rewrite(survey)
    for sums in survey.outermost(Op.SUM):
        plain, rest = sums.operands[0].split(survey.model.is_kind(Variables))
        long = plain.term_counts > 1
        origin, shared = sums.origin.take(long), plain.take(long)
        total = draft.helper(origin, shared)
        draft.define(origin, total - shared, equal=True)
        draft.replace(sums.columns, rest + plain * ~long + total.sum_into(np.flatnonzero(long), len(sums)))
        draft.record("shared sum", origin, "one variable stands for a sum that many rows use")
    return draft.finish()


def expand_largest(survey: Survey) -> Model:
    """`max(a, b) <= c` is `a <= c` and `b <= c`."""
    if not survey.of_op(Op.LARGEST):
        return survey.model
    draft = Rewrite(survey)
    largest = survey.is_op(Op.LARGEST)
    draft.rows = [made for rows in draft.rows for made in _expanded(draft, rows, largest)]
    return draft.finish()


def with_pieces_apart(model: Model) -> Model:
    """`abs(flow) <= rating` is a two-sided row."""
    while any(node.op is Op.LARGEST for node in model.of_kind(Node)):
        if (expanded := expand_largest(Survey(model))) is model:
            break
        model = expanded
    return model


def _expanded(draft: Rewrite, rows: Rows, largest: Flags) -> list[Rows]:
    if rows.equal or not holds_any(rows.body, largest):
        return [rows]
    row, columns, coefficients = rows.body.terms()
    alone = np.bincount(row[(largest | draft.survey.curved)[columns]], minlength=len(rows)) == 1
    chosen = largest[columns] & (coefficients > 0) & alone[row]
    if not chosen.any():
        return [rows]
    owner, pieces = draft.survey.operands(columns[chosen])
    copies = replace(rows, body=rows.body.keep_terms(~chosen)).take(row[chosen][owner])
    draft.record("piecewise rows", rows.origin.take(row[chosen]), "one row for each piece of the `max`, `min` or `abs`")
    others = rows.take(~flagged(row[chosen], len(rows)))
    return [others, replace(copies, body=copies.body + pieces * coefficients[chosen][owner])]


def lower_epigraphs(survey: Survey) -> Model:
    draft = Rewrite(survey)
    for entries in survey.outermost(Op.LARGEST, Op.NORM, Op.SQUARE, Op.TAIL, Op.FORMULA):
        convex = ~survey.monotonicity.up[entries.columns]
        if entries.node.op is Op.FORMULA:
            convex &= convex_quotients(survey)[entries.columns]
        if convex.any():
            _lower(draft, entries.take(convex))
    return draft.finish()


def _lower(draft: Rewrite, entries: Entries) -> None:
    survey, origin = draft.survey, entries.origin
    node = Affine.of_columns(entries.columns)
    lower, upper = node.interval(*survey.declared)[0], np.full(len(entries), np.inf)
    if entries.node.op is Op.FORMULA:
        lower = np.zeros(len(entries))
    if (switched := _in_conditional_rows(survey)[entries.columns]).any():
        # An M will be drawn from the variable, so it must not stray above what the node can be.
        upper = np.where(switched, survey.ranges.peak(node).value, np.inf)
    epigraph = draft.helper(origin, node, lower, upper)
    draft.replace(entries.columns, epigraph)
    effect = draft.effect_of_following(node)
    match entries.node.op:
        case Op.LARGEST:
            draft.define(origin.take(entries.owners), entries.operands[0] - epigraph.take(entries.owners))
        case Op.TAIL:
            draft.define(origin, _tail_bound(draft, entries) - epigraph)
            draft.record("tail mean", origin, "a threshold plus the mean excess over it (Rockafellar-Uryasev)", effect)
            return
        case _:
            draft.define(origin, node - epigraph)
    draft.record("epigraph", origin, "a variable that is at least the convex expression stands for it", effect)


def _tail_bound(draft: Rewrite, tails: Entries) -> Affine:
    outcomes, probability = tails.operands
    node = Affine.of_columns(tails.columns)
    threshold = draft.helper(tails.origin, node, node.interval(*draft.survey.declared)[0])
    each = tails.origin.take(tails.owners)
    excess = draft.helper(each, node.take(tails.owners), 0)
    draft.define(each, outcomes - threshold.take(tails.owners) - excess)
    # No outcome can weigh more than the whole tail, and a larger weight would only magnify a solver's tolerance.
    weights = np.minimum(probability.constant / (1 - tails.node.level), 1)
    return threshold + (excess * weights).sum_into(tails.owners, len(tails))


def _in_conditional_rows(survey: Survey) -> Flags:
    marked = np.zeros(survey.model.width, bool)
    for rows in survey.model.rows:
        for condition in rows.conditions:
            marked[rows.body.take(~condition.is_constant).matrix.indices] = True
    for entries in reversed(survey.live):
        for operand in entries.take(marked[entries.columns]).operands:
            marked[operand.matrix.indices] = True
    return marked
