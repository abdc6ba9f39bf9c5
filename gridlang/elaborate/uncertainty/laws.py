"""What follows the `~` of an `uncertain`: moments, or scenarios."""

from __future__ import annotations

import numpy as np

from gridlang.elaborate.expressions.declared_types import Type, fit_axes
from gridlang.elaborate.expressions.functions.signature import Signature
from gridlang.elaborate.expressions.indexing import Axes, check_size, describe, missing_from
from gridlang.elaborate.expressions.values import Value, common_unit
from gridlang.elaborate.inputs.layouts import Wanted
from gridlang.elaborate.inputs.literals import stated_value
from gridlang.elaborate.names.scopes import Study
from gridlang.errors import Span, did_you_mean, fault
from gridlang.model.arrays import Floats
from gridlang.model.axes import Axis, Origin, size_of
from gridlang.model.uncertainty import Law, Scenarios
from gridlang.model.units import PURE, Unit
from gridlang.syntax import expressions as ex

_MOMENTS = ("mean", "sd", "covariance", "samples")
_LAWS = {
    "normal": Signature("normal(mean = m, sd = s)", 0, 0, keywords=_MOMENTS),
    "moments": Signature("moments(mean = m, sd = s)", 0, 0, keywords=_MOMENTS),
    "scenarios": Signature("scenarios(axis, probability = p, value = v)", keywords=("probability", "value")),
}
_ROUNDING = 1e-9


def known_figures(value: Value, axes: Axes, origin: Origin, span: Span) -> Floats:
    return fit_axes(value, axes, origin.name, span).numbers(span, f"what describes `{origin.name}`")


def stated_figures(study: Study, expression: ex.Expression, origin: Origin, axes: Axes, unit: Unit) -> Floats:
    value = stated_value(study, expression, Wanted(origin.name, expression.span, axes, Type(unit=unit)))
    figures = known_figures(value, axes, origin, expression.span)
    if not np.isfinite(figures).all():
        raise fault(expression.span, "this must be finite")
    return figures


def law_of(study: Study, call: ex.Expression, origin: Origin) -> tuple[Floats, Law | Scenarios]:
    if not isinstance(call, ex.Call) or call.function.text not in _LAWS:
        hint = did_you_mean(call.function.text, _LAWS) if isinstance(call, ex.Call) else None
        raise fault(call.span, "a law is `normal(...)`, `moments(...)` or `scenarios(...)`", hint)
    signature = _LAWS[call.function.text]
    given = signature.check(call)
    if call.function.text == "scenarios":
        return _scenarios(study, call, given, origin)
    if set(given) not in ({"mean", "sd"}, {"mean", "covariance"}, {"samples"}):
        raise fault(
            call.span, "a law takes `mean` with `sd` or `covariance`, or else `samples`", f"write `{signature.usage}`"
        )
    gaussian = call.function.text == "normal"
    if "samples" in given:
        mean, covariance = _estimate(study, given["samples"], origin)
        return mean, Law(gaussian, np.sqrt(np.diag(covariance)), covariance)
    mean = stated_figures(study, given["mean"], origin, origin.axes, origin.unit)
    if "covariance" in given:
        covariance = _covariance(study, given["covariance"], origin)
        return mean, Law(gaussian, np.sqrt(np.diag(covariance)), covariance)
    sd = stated_figures(study, given["sd"], origin, origin.axes, origin.unit)
    for entry in np.flatnonzero(sd < 0)[:1]:
        raise fault(given["sd"].span, f"the deviation of `{origin.describe(entry)}` is negative")
    return mean, Law(gaussian, sd)


def _estimate(study: Study, samples: ex.Expression, origin: Origin) -> tuple[Floats, Floats]:
    value = study.evaluate(samples).numeric(samples.span)
    common_unit(samples.span, origin.unit, value.unit)
    draws = missing_from(value.axes, origin.axes)
    if size_of(draws) < 2:
        hint = f"declare `param history{describe((Axis('draw', ()), *origin.axes))}`"
        raise fault(samples.span, f"samples need an axis that `{origin.name}` lacks, with two points or more", hint)
    check_size(len(origin) ** 2, samples.span, "in its covariance")
    figures = stated_figures(study, samples, origin, (*draws, *origin.axes), origin.unit).reshape(
        size_of(draws), len(origin)
    )
    return figures.mean(axis=0), np.atleast_2d(np.cov(figures, rowvar=False))


def _covariance(study: Study, stated: ex.Expression, origin: Origin) -> Floats:
    """A matrix in a list, or an array over the uncertainty's axes and their twins."""
    if isinstance(stated, ex.List):
        axes: Axes = tuple(Axis(name, tuple(range(len(origin)))) for name in (origin.name, f"other {origin.name}"))
    else:
        twins = missing_from(study.evaluate(stated).axes, origin.axes)
        shown = [axis for axis in origin.axes if not axis.silent]
        if [axis.labels for axis in twins if not axis.silent] != [axis.labels for axis in shown]:
            hint = f"declare a twin for each axis, as in `axis other = {shown[0].name}`" if shown else "give `sd`"
            raise fault(stated.span, f"a covariance runs over {describe(origin.axes)} twice", hint)
        axes = (*origin.axes, *twins)
    matrix = stated_figures(study, stated, origin, axes, origin.unit**2).reshape(len(origin), len(origin))
    scale = np.sqrt(np.abs(np.diag(matrix)))
    correlation = matrix / np.outer(*[np.where(scale > 0, scale, 1)] * 2)
    if not np.allclose(correlation, correlation.T, 0, _ROUNDING):
        raise fault(stated.span, "a covariance is symmetric, but this is not")
    if len(matrix) and (least := np.linalg.eigvalsh(correlation)[0]) < -_ROUNDING * len(matrix):
        raise fault(stated.span, f"no law has this covariance: its correlations have the eigenvalue {least:.3g}")
    return (matrix + matrix.T) / 2


def _scenarios(
    study: Study, call: ex.Call, given: dict[str, ex.Expression], origin: Origin
) -> tuple[Floats, Scenarios]:
    name = call.arguments[0]
    if not isinstance(name, ex.Name) or "value" not in given:
        raise fault(call.span, "scenarios need an axis and a `value`", f"write `{_LAWS['scenarios'].usage}`")
    axis = study.axis(name)
    if axis in origin.axes:
        raise fault(
            name.span, f"`scenarios` consumes `{name.text}`", f"drop it from `{origin.name}{describe(origin.axes)}`"
        )
    probability = np.full(len(axis), 1 / len(axis))
    if odds := given.get("probability"):
        probability = stated_figures(study, odds, origin.named("probability"), (axis,), PURE)
        if (probability < 0).any():
            raise fault(odds.span, "a probability is negative")
        if abs(probability.sum() - 1) > 1e-6:
            raise fault(
                odds.span, f"the probabilities add up to {probability.sum():.9g}, not to 1", "divide them by their sum"
            )
    if any(isinstance(other.form, Scenarios) and other.form.axis == axis for other in study.draft.uncertainties):
        hint = "for figures that move together, declare one `uncertain` with an axis for them"
        study.warn(name.span, f"another uncertainty runs over `{name.text}` too; the two are independent", hint)
    values = stated_figures(study, given["value"], origin, (axis, *origin.axes), origin.unit).reshape(
        len(axis), len(origin)
    )
    probability = probability / probability.sum()
    return probability @ values, Scenarios(axis, probability, values)
