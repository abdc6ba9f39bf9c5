"""What a comparison finds, in sentences, and what its reader must bear in mind."""

from __future__ import annotations

import math
import re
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
# What a caution says of all plans that have it, where each has its own count or place.
_GISTS = {
    r"^The objective, the dispatch and the prices are those of .* typical period.*": (
        "The planned cost, its parts, the reports and the statistics are those of typical periods. "
        "The true cost is that of a replay on the whole series, as by `gridlang evaluate --replay`."
    ),
    r" \(at .*\)$": "",
}


def findings(plans: Plans) -> list[str]:
    """Each later plan against the first: by its true cost, if both have one, or else by its planned one."""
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
            remarks = [*_doubts_about_replays(pair), *_beside_true_costs(pair, two * scale - one)]
            true.append(" ".join([sentence, *remarks]))
            continue
        if any(map(is_dispatch_of_a_replay, pair.values())):
            continue
        if any(map(is_on_typical_periods, pair.values())):
            remark = f" That rests on typical periods, and the true {noun_for(first)}s may rank the other way."
        one, two, unit = first.summary["objective"], _figure(other, "objective", first), first.summary["unit"]
        sentence = f"The {noun} of `{title}` is {_apart(one, two, unit)} that of `{base}`.{remark}"
        planned.append(" ".join([sentence, *_doubts_about_optima(pair, "The difference")]))
    return true + planned


def _beside_true_costs(pair: Plans, true_difference: float) -> Iterator[str]:
    """Planned costs get a word only where they point the other way, or where a gap may be all that is seen."""
    first, other = pair.values()
    if any(map(is_dispatch_of_a_replay, pair.values())):
        return
    one, two = first.summary["objective"], _figure(other, "objective", first)
    if (two - one) * true_difference < 0 and not math.isclose(one, two, rel_tol=_SAME):
        yield f"Their planned {noun_for(first)}s rank the other way."
    if _time_steps(first) == _time_steps(other):
        yield from _doubts_about_optima(pair, "The planned difference")


def _doubts_about_optima(pair: Plans, difference: str) -> Iterator[str]:
    first, other = pair.values()
    is_within = is_within_gaps(first, other)
    if is_within is False or math.isclose(
        first.summary["objective"], _figure(other, "objective", first), rel_tol=_SAME
    ):
        return
    worse = next(title for title, result in pair.items() if result is _worse_of(first, other))
    if is_within is None:
        yield f"`{worse}` has no bound, so it is not known which study has the better optimum."
    else:
        gaps = "their gaps" if None not in (first.summary["bound"], other.summary["bound"]) else f"the gap of `{worse}`"
        yield f"{difference} is within {gaps}, so it does not show which study has the better optimum."


def _doubts_about_replays(plans: Plans) -> Iterator[str]:
    for title, result in plans.items():
        if changed := replay_of(result).get("changed"):
            yield f"The replay of `{title}` differs from its plan in {listing(changed, most=4)}."
        if not replay_of(result).get("is_fully_priced", True):
            yield f"`{title}` fails requirements there, at no price."


def is_within_gaps(first: SavedResult, other: SavedResult) -> bool | None:
    """Whether the worse plan's bound leaves room to match the better plan. None if it has no bound to tell by."""
    if not (has_plan(first) and has_plan(other) and are_alike(first, other)):
        return None
    worse, sign = _worse_of(first, other), _sign(first)
    if worse.summary["bound"] is None:
        return None
    best = min(sign * _figure(each, "objective", first) for each in (first, other))
    return sign * _figure(worse, "bound", first) <= best + _SAME * abs(best)


def _worse_of(first: SavedResult, other: SavedResult) -> SavedResult:
    return max(first, other, key=lambda each: _sign(first) * _figure(each, "objective", first))


def _sign(result: SavedResult) -> int:
    return 1 if result.summary["sense"] == "minimize" else -1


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
    """Each once, with the plans that it concerns. Those of the most plans come first."""
    alike: dict[str, dict[str, list[str]]] = {}  # By gist, and then by sentence: the titles.
    for title, result in plans.items():
        for sentence in dict.fromkeys(own_cautions(result)):
            alike.setdefault(_gist(sentence), {}).setdefault(sentence, []).append(title)
    concerned: dict[str, list[str]] = {}
    for gist, sentences in alike.items():
        titles = [title for title in plans if any(title in each for each in sentences.values())]
        concerned |= sentences if all(each == titles for each in sentences.values()) else {gist: titles}
    own = [
        f"{'Every plan' if len(titles) == len(plans) else ', '.join(f'`{each}`' for each in titles)}: {sentence}"
        for sentence, titles in sorted(concerned.items(), key=lambda each: -len(each[1]))
    ]
    return [*_of_the_comparison(plans), *own]


def _gist(sentence: str) -> str:
    for pattern, gist in _GISTS.items():
        sentence = re.sub(pattern, gist, sentence)
    return sentence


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
            sentence += (
                " For a plan on typical periods, `gridlang evaluate PLAN --replay --out PLAN` adds its true cost."
            )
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
