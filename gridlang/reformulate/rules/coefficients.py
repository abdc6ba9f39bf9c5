"""Gives a block of decisions the coefficients of its rules: one for each thing that a decision sees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Ints, group_max, group_members, ragged_range
from gridlang.model.axes import Axis
from gridlang.model.columns import BLIND, Basis, InformationSet, Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Record
from gridlang.reformulate.rules.factors import Factors, unit_for
from gridlang.reformulate.rules.forms import MAX_SLOPES, Forms


def rules_for(
    draft: Draft, block: Variables, free: Flags, factors: Factors, forms_of: Callable[[Affine], Forms]
) -> Forms:
    """The block's own columns stand for the rules' values at the nominal point. Only `free` entries react."""
    names = [source.name for source in factors.sources]
    information = [info for info in block.information if info.source in names]
    for info in (info for info in information if info.mode != "affine"):
        message = f"`{block.origin.name}` cannot react freely to `{info.source}` here, which has endless outcomes"
        raise fault(info.span, message, f"add `by affine`, or give `{info.source}` as `scenarios`")
    rules = Forms.certain(Affine.of_columns(block.columns))
    nothing = Affine.of_constants(np.zeros(len(block)))
    for basis in dict.fromkeys(info.basis for info in information):
        using = [info for info in information if info.basis is basis]
        if basis is None:
            entry, factor = _seen_factors(draft, block, using, free, factors)
            slopes = _coefficients(draft, block, entry, factors.axis, factor, names)
        else:
            aggregates = forms_of(basis.expression)
            entry, term = _seen_aggregates(draft, block, basis, using, free, factors)
            entry, term = entry[aggregates.varies[term]], term[aggregates.varies[term]]
            _check_size(draft, block, using[0], factors, np.bincount(aggregates.rows)[term].sum())
            axis = Axis("aggregate entry", tuple(map(basis.origin.describe, range(len(basis.origin)))))
            weights, seen = _coefficients(draft, block, entry, axis, term, names), aggregates.take(term)
            units = unit_for(group_max(np.abs(seen.slopes.constant), seen.rows, len(seen), 0.0))
            entry, factor, slopes = (
                entry[seen.rows],
                seen.factors,
                weights.take(seen.rows) * (seen.slopes.constant / units[seen.rows]),
            )
        rules = rules + Forms.of_terms(nothing, entry, factor, slopes)
    if block.role != "helper" and rules.varies.any():
        origin = replace(block.origin.take(rules.varies), span=information[0].span)
        detail = "the decision is an affine function of what it sees; a rule of another shape may do better"
        draft.records.append(Record("affine rule", origin, "conservative", detail))
    return rules


def _check_size(draft: Draft, block: Variables, info: InformationSet, factors: Factors, count: int) -> None:
    """Refuses rules that would bring the study's terms past the limit, before their memory is taken."""
    count += sum(len(each) for each in draft.blocks if isinstance(each, Variables) and each.rule_of)
    if count > MAX_SLOPES:
        source = next(each for each in factors.sources if each.name == info.source)
        common = [axis for axis in block.origin.axes if axis in source.origin.axes]
        hint = f"follow fewer entries of `{source.name}`, or adapt fewer decisions"
        if common and info.basis is None:
            axis = max(common, key=len).name
            hint = f"let each rule follow only the entries of its own `{axis}`: `by affine per {axis}`"
        message = f"with those of `{block.origin.name}`, the affine rules have {count:,} terms"
        raise fault(info.span, f"{message}; the limit is {MAX_SLOPES:,}", hint)


def _seen_factors(
    draft: Draft, block: Variables, information: Sequence[InformationSet], free: Flags, factors: Factors
) -> tuple[Ints, Ints]:
    """Each pair of a decision and a factor that is revealed by then."""
    entries: list[Ints] = []
    seen = []
    for position, source in enumerate(factors.sources):
        own = np.flatnonzero(factors.owners == position)
        steps = np.max(
            [np.full(len(free), BLIND), *(each.steps for each in information if each.source == source.name)], 0
        )
        counts = np.searchsorted(factors.steps[own], steps, side="right") * free
        for info in (each for each in information if each.source == source.name):
            _check_size(draft, block, info, factors, counts.sum() + sum(map(len, entries)))
        entry, offset = ragged_range(counts)
        entries.append(entry)
        seen.append(own[offset])
    order = np.argsort(np.concatenate(entries), kind="stable")
    return np.concatenate(entries)[order], np.concatenate(seen)[order]


def _seen_aggregates(
    draft: Draft, block: Variables, basis: Basis, information: Sequence[InformationSet], free: Flags, factors: Factors
) -> tuple[Ints, Ints]:
    """Each pair of a decision and an entry of the basis that serves it, and all of which is revealed by then."""
    for other in (each for each in block.information if each.basis is basis and each not in information):
        message = (
            f"`{basis.origin.name}` adds up `{information[0].source}` and `{other.source}`, which are of two kinds"
        )
        raise fault(other.span, message, "name them apart after `to`")
    assert information[0].keys is not None
    order = np.argsort(basis.keys, kind="stable")
    served = np.bincount(basis.keys, minlength=information[0].keys.max(initial=0) + 1)[information[0].keys]
    _check_size(draft, block, information[0], factors, served.sum())
    entry, term = group_members(basis.keys[order], information[0].keys)
    term = order[term]
    seen = free[entry] & np.any([info.steps > BLIND for info in information], axis=0)[entry]
    for source in factors.sources:
        steps = np.full(max(basis.expression.width, source.columns[-1] + 1), BLIND)
        steps[source.columns] = source.steps
        reached = next((each.steps for each in information if each.source == source.name), np.full(len(free), BLIND))
        seen &= basis.expression.largest_of(steps, BLIND)[term] <= reached[entry]
    return entry[seen], term[seen]


def _coefficients(draft: Draft, block: Variables, entry: Ints, axis: Axis, term: Ints, names: Sequence[str]) -> Affine:
    """They are zero while their member is absent, and react freely to whatever else the decision does."""
    made = draft.variables(
        block.origin.derived("rule").take(entry).along(axis, term),
        rule_of=block.origin.name,
        conditions=tuple(condition.take(entry) for condition in block.conditions),
        information=tuple(
            each.take(entry) for each in block.information if each.source not in names and each.mode == "free"
        ),
    )
    return Affine.of_columns(made.columns)
