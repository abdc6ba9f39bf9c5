"""The tables of a result under rules: each figure at the nominal point, its deviation, and each rule's coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gridlang.errors import Diagnostic, attempted
from gridlang.model.affine import Affine
from gridlang.model.axes import Axis, Origin
from gridlang.model.draft import Draft
from gridlang.model.model import Output
from gridlang.model.uncertainty import Uncertainty
from gridlang.reformulate.rules.factors import entry_labels
from gridlang.reformulate.rules.forms import Forms
from gridlang.reformulate.rules.nodes import AFFINE

if TYPE_CHECKING:
    from gridlang.reformulate.rules.substitution import Rules


def outputs_of(rules: Rules, output: Output) -> Iterator[Output]:
    origin, degree = output.origin, rules.degree(output.expression)
    yield replace(output, expression=rules.centre(output.expression))
    if output.role in ("part", "warning") or degree.max(initial=0) != AFFINE:
        return
    factors = rules.factors
    forms = attempted(lambda: rules.forms(output.expression), f"`{origin.name}` has no table of deviations")
    if isinstance(forms, Diagnostic):
        message = f"`{origin.name}` rests on too many uncertain terms for its deviations to be worked out"
        rules.remarks.append(Diagnostic(origin.span, message, severity="warning"))
        return
    if factors.are_noise and len(forms.rows):
        yield Output(origin.derived("sd"), deviation(rules.draft, origin, forms), "expression")
    if output.role == "variable":
        by_entry = forms.in_terms_of(factors.reading)
        for source, first, stop in zip(factors.sources, factors.starts, factors.starts[1:], strict=False):
            if (own := (by_entry.factors >= first) & (by_entry.factors < stop)).any():
                table = coefficient_table(origin.take(by_entry.rows[own]), source, by_entry.factors[own] - first)
                yield Output(table, by_entry.slopes.take(own), "expression")


def coefficient_table(decisions: Origin, source: Uncertainty, entries: np.ndarray) -> Origin:
    """`x.rule.u`: how much each of these decisions rises per unit of its entry of `u`."""
    labels = entry_labels(source)
    axis = Axis(f"{source.name} entry", labels, silent=labels == ("",))
    unit = (decisions.unit / source.origin.unit).coherent
    return replace(decisions, name=f"{decisions.name}.rule.{source.name}", unit=unit).along(axis, entries)


def deviation(draft: Draft, origin: Origin, forms: Forms) -> Affine:
    """The length of each row's slopes, of which the known ones count as one."""
    known = forms.slopes.is_constant
    rest = np.sqrt(np.bincount(forms.rows[known], forms.slopes.constant[known] ** 2, len(forms)))
    group = np.append(forms.rows[~known], np.flatnonzero(rest))
    order = np.argsort(group, kind="stable")
    legs = Affine.stack([forms.slopes.take(~known), Affine.of_constants(rest[rest > 0])])
    return draft.norm(origin, legs.take(order), group[order])
