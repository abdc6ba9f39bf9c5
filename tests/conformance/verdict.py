"""What gridlang may refuse, and whether what it answers agrees with the oracle."""

import re
from dataclasses import dataclass
from functools import lru_cache

from tests.conformance.oracle import optimum, probe
from tests.conformance.study import LAWS, SCENARIOS, SETS

GAP = 1e-4  # The default.
NOISE = 2e-5  # What a plan may gain by missing its rows within the verifier's tolerance, as a share of its cost.
RIVAL_COSTS = "an envelope under costs that pull different ways"

best = lru_cache(maxsize=256)(optimum)


@dataclass
class Answer:
    status: str
    objective: float | None
    bound: float | None
    parts: dict
    reports: dict
    method: str | None = None
    tables: set | None = None
    may_overstate: bool = False  # It warns that its costs were taken across whole envelopes.
    is_upper_limit: bool = False  # It notes that its objective may be above the true worst case.

    @classmethod
    def of_json(cls, record):
        figures = [record[key] for key in ("status", "objective", "bound", "parts", "reports")]
        tables, warnings = set(record["tables"]) if "tables" in record else None, record.get("diagnostics", ())
        may_overstate = any("may overstate" in each["message"] for each in warnings)
        is_upper_limit = any("is proved to cost" in note for note in record.get("notes", ()))
        return cls(*figures, record.get("method"), tables, may_overstate, is_upper_limit)

    @classmethod
    def of_result(cls, result):
        figures = result.status, result.objective, result.bound, dict(result.parts), dict(result.reports)
        return cls(*figures, result.method, set(result.tables))


def true_reasons(study, method, entry="command"):
    """The reasons for which a study may be refused, each with a pattern for what the message must name."""
    reasons = {}
    if (
        entry == "evaluate"
        and study.having("outage")
        and (study.having(*LAWS, *SETS) or len(study.having("outage")) > 1)
    ):
        reasons["draws of an outage, which has no probabilities"] = r"cannot be drawn"
    ways = {each.way for each in study.uncertainties}
    if entry == "evaluate" and "envelope" in ways and ("affine" in ways or study.having(*SCENARIOS)):
        reasons["draws within envelopes that are not one fixed interval"] = r"one fixed interval"
    if entry == "problem":
        reasons |= true_reasons(study, "direct")
    if entry == "constraints":
        if method not in ("default", "direct"):
            reasons["a caller's constraints, in a method that decomposes"] = r"in one piece"
        reasons |= true_reasons(study, "direct")
    sets = study.having(*SETS)
    searched = [each for each in sets if each.way in ("free", "envelope")]
    for each in study.uncertainties:
        if each.kind in LAWS and each.way == "free":
            reasons["free recourse to a law"] = r"cannot react freely.*`by affine`"
        if each.kind in LAWS and each.way == "envelope":
            reasons["an envelope under a law"] = r"envelope needs a set"
        if each.kind in (*SCENARIOS, "outage") and each.way in ("affine", "envelope"):
            reasons[f"`by {each.way}` over listed outcomes"] = rf"finitely many outcomes.*`by {each.way}`"
    if study.having(*LAWS) and not study.spill and any(each.way == "none" or each.held for each in study.having(*LAWS)):
        reasons["an equality that nothing follows under a law"] = r"cannot hold always"
    has_rival_costs = len(study.risk) > 1 or (len(study.uncertainties) > 1 and "cvar" in study.risk[0][1])
    has_rival_costs |= any(each.way == "none" or each.held for each in study.having("outage"))
    if has_rival_costs and any(each.way == "envelope" for each in sets):
        reasons[RIVAL_COSTS] = r"several `worst` costs"
    if study.having("ball") and (searched or method in ("ccg", "eccg")):
        reasons["a search of a ball"] = r"\bball\b"
    if searched and any(each.way == "affine" for each in sets):
        reasons["a rule in one set that reacts freely to another"] = r"vary with the outcome|`by affine`"
    is_partly_blind = len(sets) > 1 and len({tuple(study.reacting(each)) for each in sets}) > 1
    is_a_game = any(each.revealed and each.way == "free" for each in searched) and study.commitment
    if searched and (is_partly_blind or is_a_game):
        reasons["recourse that sees only part of what it must serve"] = r"tied to more of"
    if method in ("ccg", "eccg") and not study.having(*SETS, "outage"):
        reasons["nothing for case generation to search"] = r"sets and outages"
    if method in ("contingencies", "stagewise") and (not study.having("outage") or study.having(*LAWS, *SETS)):
        reasons["a method for outages, alone or with scenarios"] = r"`outage`"
    if method == "admm" and len(study.loads) == 1:
        reasons["ADMM with no areas"] = r"\bareas\b"
    if method == "benders" and study.commitment:
        reasons["Benders with integers in a block"] = r"\bon`"
    if method == "benders" and study.level is not None and not study.having(*LAWS):
        reasons["Benders with a `chance` over scenarios"] = r"`meet`.*integers"
    if method in ("direct", "blocks", "admm", "temporal") and any(
        each.kind != "binary" and "Plant.on" in study.reacting(each) for each in searched
    ):
        reasons["integer recourse to a range, in one problem"] = r"between corners"
    return reasons


def reason_given(reasons, message):
    """The one of these reasons that a refusal's message names, or None."""
    return next((reason for reason, pattern in reasons.items() if re.search(pattern, message, re.DOTALL)), None)


def is_heuristic(study, method):
    return method == "stagewise" or (method == "admm" and study.has_integers) or (method == "eccg" and study.commitment)


def falsehoods(study, answer):
    """Each claim of an answer that the oracle disproves. To fall short of the optimum, and say so, is no falsehood."""
    least = best(study)
    if answer.status == "stopped":
        return _false_bound(study, answer, least)
    if least is None:
        return [] if answer.status == "infeasible" else [f"{answer.status} {answer.objective}, but there is no plan"]
    if answer.status not in ("optimal", "feasible"):
        return [f"{answer.status}, but a plan costs {least:.8g}"]

    cost = _cost(study, answer.objective)
    noise = NOISE * max(1, abs(cost))
    found = [f"the objective {cost:.8g} beats the optimum {least:.8g}"] if cost < least - noise else []
    if answer.may_overstate and RIVAL_COSTS in true_reasons(study, "default"):
        return found + _false_plan(study, answer, cost + noise)
    found += _false_bound(study, answer, least)
    if answer.status == "optimal":
        if cost > least + GAP * abs(cost) + noise:
            found.append(f"optimal at {cost:.8g}, but a plan costs {least:.8g}")
        if answer.bound is None or cost - _cost(study, answer.bound) > GAP * abs(cost) + noise:
            found.append(f"optimal at {answer.objective}, with the bound {answer.bound}")
    return found + _false_figures(study, answer, cost, noise)


def _cost(study, figure):
    """A figure of the objective, in the oracle's numbers."""
    return figure / study.dollars * (-1 if study.maximize else 1)


def _false_bound(study, answer, least):
    if answer.bound is None or least is None or _cost(study, answer.bound) <= least + NOISE * max(1, abs(least)):
        return []
    return [f"the bound {_cost(study, answer.bound):.8g} exceeds the optimum {least:.8g}"]


def _plan(answer):
    return {name.removeprefix("chosen_"): value for name, value in answer.reports.items() if name.startswith("chosen_")}


def _false_plan(study, answer, most):
    operated = optimum(study, _plan(answer))
    return (
        [f"the plan {_plan(answer)} costs {operated}, and not {most:.8g}"]
        if operated is None or operated > most
        else []
    )


def _false_figures(study, answer, cost, noise):
    """Checks the plan itself, and the parts and reports that follow from it."""
    candidates = [member for member in (*study.plants, *study.lines) if member.capex is not None]
    wanted = ["invested", "running", "chosen_firm", *(f"chosen_{each.name}" for each in candidates), *study.probes()]
    if lacking := [name for name in wanted if not isinstance(answer.reports.get(name), int | float)]:
        return [f"the reports {lacking} have no figure"]
    plan, found = _plan(answer), _false_plan(study, answer, cost + noise)
    whole = [each.name for each in candidates if not getattr(each, "sized", False)] + ["firm"] * study.firm_whole
    found += [f"`{name}` is {plan[name]}, not whole" for name in whole if abs(plan[name] - round(plan[name])) > 1e-9]

    invested = study.firm_price * plan["firm"] + sum(each.capex * plan[each.name] for each in candidates)
    parts = {name: _cost(study, part) for name, part in answer.parts.items()}
    figures = {
        "the sum of the parts": (sum(parts.values()), cost),
        "the parts of the running cost": (
            sum(part for name, part in parts.items() if _is_running(name)),
            cost - invested,
        ),
        "the report `invested`": (answer.reports["invested"] / study.dollars, invested),
        "the report `running`": (_cost(study, answer.reports["running"]), cost - invested),
    }
    if answer.is_upper_limit and answer.status == "feasible":
        running, _ = figures["the report `running`"]
        figures["the report `running`"] = (running, min(running, cost - invested))
    for name, figure in study.probes().items():
        figures[f"the report `{name}`"] = (answer.reports[name], 2 * probe(study, figure) + plan["firm"])
    for name, (seen, right) in figures.items():
        if not abs(seen - right) <= GAP * max(1, abs(cost if "probe" not in name else right)) + noise:
            found.append(f"{name} is {seen:.8g}, and not {right:.8g}")
    return found


def _is_running(part):
    return "cost" in part
