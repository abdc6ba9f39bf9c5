"""What a comparison finds, in sentences, and what its reader must bear in mind."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from gridlang.data.saved import SavedResult
from gridlang.errors import listing
from gridlang.report.comparison.cost import (
    are_alike,
    are_estimates,
    has_plan,
    is_dispatch_of_a_replay,
    is_on_typical_periods,
    noun_for,
    replay_of,
    true_objective,
)
from gridlang.report.comparison.decisions import time_axes
from gridlang.report.comparison.statistics import STATISTICS
from gridlang.report.comparison.units import factor
from gridlang.report.plan import are_means
from gridlang.report.summary import VERDICTS, all_warnings
from gridlang.report.text import percent, quantity

Plans = Mapping[str, SavedResult]

_SAME = 1e-9  # Relative.


def findings(plans: Plans) -> list[str]:
    """Each later plan against the first: by its true cost, if both have one, and then by its planned one."""
    (base, first), *others = plans.items()
    true, planned = [], []
    noun = f"planned {noun_for(first)}" if are_estimates(plans.values()) else "objective"
    for title, other in ((title, other) for title, other in others if has_plan(first) and has_plan(other)):
        if not are_alike(first, other):
            planned.append(f"`{title}` {_aim(other)} and `{base}` {_aim(first)}, so no difference is taken.")
            continue
        pair, remark = {base: first, title: other}, ""
        (one, unit), (two, other_unit) = true_objective(first), true_objective(other)
        if one is not None and two is not None and (scale := factor(other_unit, unit)):
            apart = _apart(one, two * scale, unit)
            sentence = f"On the whole series, the true {noun_for(first)} of `{title}` is {apart} that of `{base}`."
            true.append(" ".join([sentence, *_doubts_about_replays(pair)]))
        elif any(map(is_on_typical_periods, pair.values())):
            remark = f" That rests on typical periods, and the true {noun_for(first)}s may rank the other way."
        if any(map(is_dispatch_of_a_replay, pair.values())):
            continue
        one, two, unit = first.summary["objective"], _figure(other, "objective", first), first.summary["unit"]
        if is_within_gaps(first, other) and not math.isclose(one, two, rel_tol=_SAME):
            remark += " The difference is within their gaps, so it does not show which study has the better optimum."
        planned.append(f"The {noun} of `{title}` is {_apart(one, two, unit)} that of `{base}`.{remark}")
    return true + planned


def _doubts_about_replays(plans: Plans) -> Iterator[str]:
    for title, result in plans.items():
        if changed := replay_of(result).get("changed"):
            yield f"The replay of `{title}` differs from its plan in {listing(changed, most=4)}."
        if not replay_of(result).get("is_fully_priced", True):
            yield f"`{title}` fails requirements there, at no price."


def is_within_gaps(first: SavedResult, other: SavedResult) -> bool | None:
    """Each optimum lies between its plan's objective and its bound. Whether those two ranges meet."""
    if not (has_plan(first) and has_plan(other) and are_alike(first, other)):
        return None
    sign = 1 if first.summary["sense"] == "minimize" else -1
    best = min(sign * _figure(each, "objective", first) for each in (first, other))
    bounds = [sign * _figure(each, "bound", first) for each in (first, other) if each.summary["bound"] is not None]
    return max(bounds, default=-math.inf) <= best + _SAME * abs(best)


def _figure(result: SavedResult, key: str, in_unit_of: SavedResult) -> float:
    return result.summary[key] * factor(result.summary["unit"], in_unit_of.summary["unit"])


def _aim(result: SavedResult) -> str:
    return f"{result.summary['sense']}s {result.summary['unit'] or 'a plain number'}"


def _apart(base: float, other: float, unit: str) -> str:
    if math.isclose(base, other, rel_tol=_SAME):
        return "the same as"
    share = f" ({percent(abs(other / base - 1))})" if base else ""
    return f"{quantity(abs(other - base), unit, 5)}{share} {'above' if other > base else 'below'}"


def cautions(plans: Plans) -> list[str]:
    """Each once, with the plans that it concerns."""
    concerned: dict[str, list[str]] = {}
    for title, result in plans.items():
        for sentence in dict.fromkeys(own_cautions(result)):
            concerned.setdefault(sentence, []).append(f"`{title}`")
    own = [
        f"{'Every plan' if len(titles) == len(plans) else ', '.join(titles)}: {sentence}"
        for sentence, titles in concerned.items()
    ]
    return [*_of_the_comparison(plans), *own]


def own_cautions(result: SavedResult) -> Iterator[str]:
    summary, replay = result.summary, replay_of(result)
    if verdict := VERDICTS[summary["status"]]:
        yield f"{summary['status']}: {verdict}."
    yield from summary["caveats"]
    yield from (each["message"] for each in all_warnings(summary))
    if are_means(result):
        yield "What is built follows a rule. The figures are its means."
    if STATISTICS in result.extras:
        yield from (note for note in summary["notes"] if "statistic" in note)
    if replay and replay.get("objective") is None:
        yield f"Its replay on the whole series gave no true {noun_for(result)}."
    elif not replay.get("is_fully_priced", True):
        yield f"Its true {noun_for(result)} holds no price for the requirements that fail on the whole series."
    if exceeded := replay.get("exceeded"):
        yield f"On the whole series it exceeds {listing(exceeded)}."
    if changed := replay.get("changed"):
        yield f"Its replay had other inputs than the plan: {listing(changed, most=4)}."
    if is_dispatch_of_a_replay(result):
        yield "It is the dispatch of a replay, so its parts, reports and statistics are those of the whole series."
    if replay.get("status") == "feasible":
        yield "The dispatch of its replay is not proved to be the best."
    yield from replay.get("notes") or ()


def _of_the_comparison(plans: Plans) -> Iterator[str]:
    base, first = next(iter(plans.items()))
    solved = {title: result for title, result in plans.items() if has_plan(result)}
    if not has_plan(first) and len(solved) > 1:
        yield f"Differences are taken from the first, and `{base}` has no plan. Name another first to see them."
    if len(set(map(_time_steps, solved.values()))) > 1:
        sentence = "The plans were made on different time steps, so their planned costs are not like for like."
        if any(is_on_typical_periods(each) and not replay_of(each) for each in solved.values()):
            sentence += " For a plan on typical periods, `gridlang evaluate PLAN --out PLAN` adds its true cost."
        yield sentence
    # What follows the semicolon is only the names that were held fixed.
    ways = {title: replay.get("how", "").partition(";")[0] for title in plans if (replay := replay_of(plans[title]))}
    if len(set(ways.values())) > 1:
        yield "The replays are not alike: " + "; ".join(f"`{title}` on {way}" for title, way in ways.items()) + "."


def _time_steps(result: SavedResult) -> tuple:
    """Their numbers, and the weights that the standard library gives to periods."""
    weights = result.find("weight", "param")
    is_weighted = weights is not None and weights.values.dtype.kind == "f"
    distinct = tuple(np.unique(weights.values.round(9)).tolist()) if weights and is_weighted else ()
    return tuple(sorted(len(axis) for axis in time_axes(result))), distinct
