"""From a study to its solution, with the analyses that were asked for."""

from dataclasses import replace
from time import monotonic

from gridlang.algorithms import solve_model
from gridlang.analysis.rule_loss.dual_rule import require_rules, with_rule_loss
from gridlang.analysis.scenario_values import require_scenarios, with_scenario_values
from gridlang.model.model import Model
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution


def solve_study(model: Model, options: Options) -> Solution:
    began, options = monotonic(), options.with_default_gap(model.objective.gap)
    if options.scenario_values:
        require_scenarios(model)
    if options.rule_loss:
        require_rules(model)
    solution = solve_model(model, options)
    if options.scenario_values:
        solution = with_scenario_values(model, solution, lambda rival: solve_model(rival, options.inner()))
    if options.rule_loss:
        solution = with_rule_loss(model, solution, lambda rival: solve_model(rival, options.inner()))
    return replace(solution, seconds=monotonic() - began)
