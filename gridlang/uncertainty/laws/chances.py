"""A row that may fail keeps its mean so many deviations from its limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.errors import fault, note
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, flagged
from gridlang.model.axes import Axis, Origin
from gridlang.model.model import Effect, Record
from gridlang.model.rows import Rows
from gridlang.model.uncertainty import Chance
from gridlang.reformulate.bounds.inequalities import Inequalities
from gridlang.reformulate.bounds.presence import fingerprints
from gridlang.reformulate.rules.forms import Forms
from gridlang.reformulate.rules.outputs import deviation
from gridlang.reformulate.rules.substitution import Exposed, Rules
from gridlang.uncertainty.laws.statistics import gaussian_factors, is_gaussian


def hold_by_chance(rules: Rules, named: Sequence[Exposed], chance: Chance) -> None:
    for requirement, sharing in _requirements(named, chance):
        origin, risk = requirement.origin, (1 - chance.level) / sharing
        detail = "the rows of one event share its risk equally"
        _record(rules, "Bonferroni split", origin, sharing > 1, "conservative", detail, rows=sharing, risk=risk)
        first, second = requirement.bands()
        _bands(rules, requirement.sides.take(first), requirement.sides.take(second), risk[requirement.point[first]])
        alone = np.setdiff1d(np.arange(len(requirement.point)), np.append(first, second))
        point, sides = requirement.point[alone], requirement.counts
        several = flagged(point, len(origin)) & (sides > 1)
        detail = "its sides do not move together, so they share its risk equally"
        _record(rules, "Bonferroni split", origin, several, "conservative", detail, rows=sides, risk=risk / sides)
        _one_sided(rules, requirement.sides.take(alone), (risk / sides)[point], chance)


def hold_by_dual_chance(rules: Rules, named: Sequence[Exposed], chance: Chance) -> None:
    """A multiplier that keeps k deviations above zero can price its row only out to 1/k deviations."""
    for requirement, sharing in _requirements(named, chance):
        rows, forms = requirement.sides.rows, requirement.sides.forms
        risk = ((1 - chance.level) / sharing / requirement.counts)[requirement.point]
        factor = _safety_factors(risk, is_gaussian(forms, rules.factors))
        margin = deviation(rules.draft, rows.origin, forms) * np.minimum(factor, 1 / np.maximum(factor, 1))
        rules.draft.rows.append(replace(rows, body=rows.body + margin))


@dataclass(frozen=True, eq=False)
class _Requirement:
    """The uncertain rows of one name. Those at one point fail as one."""

    origin: Origin  # Of the points.
    sides: Exposed
    point: Ints  # For each of the sides.

    @staticmethod
    def of(blocks: Sequence[Exposed]) -> _Requirement:
        rows = [block.rows for block in blocks]
        stacked = Inequalities.stack([Inequalities(each.body, each.conditions) for each in rows])
        origin = replace(rows[0].origin, points=np.concatenate([each.origin.points for each in rows]))
        rise = np.concatenate([np.zeros(len(each)) if each.rise is None else each.rise for each in rows])
        sides = Rows(origin, stacked.body, False, stacked.conditions, rise if rise.any() else None)
        points, point = np.unique(origin.points, return_inverse=True)
        forms = Forms.stack([block.forms for block in blocks])
        return _Requirement(replace(origin, points=points), Exposed(sides, forms), point)

    @property
    def counts(self) -> Ints:
        return np.bincount(self.point)

    def bands(self) -> tuple[Ints, Ints]:
        """The pairs of sides that hold one uncertain figure between two certain limits."""
        order = np.argsort(self.point, kind="stable")
        first, second = order[self.counts[self.point[order]] == 2].reshape(-1, 2).T
        paired = ~(self.sides.forms.take(first) + self.sides.forms.take(second)).varies
        for keys in map(fingerprints, self.sides.rows.conditions):
            paired &= keys[first] == keys[second]
        return first[paired], second[paired]


def _requirements(named: Sequence[Exposed], chance: Chance) -> list[tuple[_Requirement, Ints]]:
    """Each with how many points share the event of each of its points."""
    by_name: dict[str, list[Exposed]] = {}
    for each in named:
        by_name.setdefault(each.rows.origin.name, []).append(each)
    requirements = [_Requirement.of(blocks) for blocks in by_name.values()]
    axes: dict[frozenset[Axis], tuple[Axis, ...]] = {}
    events = []
    for requirement in requirements:
        own = chance.event_axes(requirement.origin)
        events.append((frozenset(own), requirement.origin.points_on(axes.setdefault(frozenset(own), own))))
    counts = {kind: np.bincount(np.concatenate([each for of, each in events if of == kind])) for kind in axes}
    return [(each, counts[kind][event]) for each, (kind, event) in zip(requirements, events, strict=True)]


def _safety_factors(risk: Floats, gaussian: Flags) -> Floats:
    """Of one side."""
    from scipy.special import ndtri

    return np.where(gaussian, -ndtri(risk), np.sqrt((1 - risk) / risk))


def _one_sided(rules: Rules, sides: Exposed, risk: Floats, chance: Chance) -> None:
    rows, forms = sides.rows, sides.forms
    gaussian = is_gaussian(forms, rules.factors)
    factor = _safety_factors(risk, gaussian)
    if ((factor < 0) & forms.any(~forms.slopes.is_constant)).any():
        message = f"below 50%, a chance constraint rewards the spread of `{rows.origin.name}`, which is not convex"
        raise fault(chance.span, message, "choose a level of 50% or more", note(rows.origin.span, "the row is here"))
    rules.draft.rows.append(replace(rows, body=rows.body + deviation(rules.draft, rows.origin, forms) * factor))
    figures = {"risk": risk, "safety_factor": factor}
    detail = "the mean keeps `safety_factor` deviations from the limit"
    _record(rules, "Gaussian chance", rows.origin, gaussian, "exact", detail, **figures)
    for effect, kept in _by_effect(rules, forms, ~gaussian):
        _record(rules, "Chebyshev chance", rows.origin, kept, effect, f"{detail}, for any such law", **figures)


def _bands(rules: Rules, one: Exposed, other: Exposed, risk: Floats) -> None:
    gaussian, origin = is_gaussian(one.forms, rules.factors), one.rows.origin
    factor = np.where(gaussian, _safety_factors(risk / 2, gaussian), 1 / np.sqrt(risk))
    for kept, add in ((gaussian, _gaussian_band), (~gaussian, _any_law_band)):
        if kept.any():
            add(rules, one.take(kept), other.rows.take(kept), factor[kept])
    figures = {"risk": risk, "safety_factor": factor}
    detail = "each side takes half the risk: the mean keeps `safety_factor` deviations from both limits"
    _record(rules, "two-sided Gaussian chance", origin, gaussian, "conservative", detail, **figures)
    detail = "both sides as one event (Xie and Ahmed): a mean at the middle keeps `safety_factor` deviations from each"
    for effect, kept in _by_effect(rules, one.forms, ~gaussian):
        _record(rules, "two-sided Chebyshev chance", origin, kept, effect, detail, **figures)


def _gaussian_band(rules: Rules, one: Exposed, other: Rows, factor: Floats) -> None:
    margin = _shared(rules, one.rows, deviation(rules.draft, one.rows.origin, one.forms) * factor)
    rules.draft.rows += [replace(side, body=side.body + margin) for side in (one.rows, other)]


def _any_law_band(rules: Rules, one: Exposed, other: Rows, factor: Floats) -> None:
    """Some band that lies within the limits must pass Chebyshev's test about its own middle, `offset` off the mean."""
    draft, rows, count = rules.draft, one.rows, len(other)
    half_width = (rows.body + other.body) * -0.5
    offset = _helper(rules, rows, "offset")
    last = np.full(count, len(rules.factors))
    forms = one.forms + Forms(Affine.of_constants(np.zeros(count)), np.arange(count), last, offset)
    reach = _shared(rules, rows, deviation(draft, rows.origin, forms) * factor)
    draft.rows += [replace(side, body=side.body + reach - offset) for side in (rows, other)]
    rise = None if rows.rise is None or other.rise is None else (rows.rise + other.rise) / 2
    draft.rows.append(replace(rows, body=reach - half_width, rise=rise))


def _shared(rules: Rules, rows: Rows, margin: Affine) -> Affine:
    """A variable that is at least the margin, so that the sides need only one cone between them."""
    needed = ~margin.is_constant
    if rows.conditions or not needed.any():
        return margin
    rows = rows.take(needed)
    epigraph = _helper(rules, rows, "margin")
    rules.draft.rows.append(Rows(rows.origin, margin.take(needed) - epigraph))
    return margin * ~needed + epigraph.sum_into(np.flatnonzero(needed), len(needed))


def _helper(rules: Rules, rows: Rows, name: str) -> Affine:
    origin = rows.origin.derived(name)
    information = tuple(info for info in rules.draft.information_of(rows.body) if info.mode == "free")
    return Affine.of_columns(rules.draft.variables(origin, information=information, conditions=rows.conditions).columns)


def _by_effect(rules: Rules, forms: Forms, wanted: Flags) -> list[tuple[Effect, Flags]]:
    """Chebyshev's bound is reached by some law, unless a part of the row is known to be Gaussian."""
    mixed = forms.any(gaussian_factors(rules.factors)[forms.factors])
    return [("exact", wanted & ~mixed), ("conservative", wanted & mixed)]


def _record(
    rules: Rules, rule: str, origin: Origin, kept: Flags, effect: Effect, detail: str, **figures: np.ndarray
) -> None:
    if kept.any():
        chosen = {name: figure[kept] for name, figure in figures.items()}
        rules.draft.records.append(Record(rule, origin.take(kept), effect, detail, chosen))
