"""The ways to solve a study. Each is a module with `preview` and `solve`, and works on the model's structure alone."""

from __future__ import annotations

import importlib
import time
from dataclasses import replace
from typing import Protocol, cast

from gridlang.algorithms.blocks.size import has_many_integer_reactions
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.errors import Span, did_you_mean, fault, listing
from gridlang.model.model import Model
from gridlang.reformulate.twins import order_twins
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.outages.splits import with_islands
from gridlang.uncertainty.outages.two_stage import is_separable
from gridlang.uncertainty.scenarios.decision_tree import with_decision_tree
from gridlang.uncertainty.sets.checks import with_checked_sets
from gridlang.uncertainty.sets.extremes import with_extremes
from gridlang.uncertainty.sets.one_piece import needs_search

# By the name that `--method` takes. They are imported late, so that `check` loads only the one it needs.
METHODS = {
    "direct": "direct",
    "benders": "benders",
    "admm": "admm",
    "blocks": "blocks",
    "contingencies": "contingencies.algorithm",
    "stagewise": "contingencies.stagewise_algorithm",
    "ccg": "cases.algorithm",
    "eccg": "cases.extended",
}


class Method(Protocol):
    def preview(self, model: Model, options: Options) -> Model:
        """The certain model that `compile` shows: the whole, or the first master problem. Refuses what does not fit."""

    def solve(self, model: Model, options: Options) -> Solution: ...


def default_method(model: Model) -> str:
    if needs_search(model):
        return "ccg"
    if is_separable(model):
        return "contingencies"
    return "blocks" if has_many_integer_reactions(model) else "direct"


def method_name(model: Model, options: Options) -> str:
    name = options.method or default_method(model)
    if name not in METHODS:
        hint = did_you_mean(name, METHODS) or f"choose among {listing(METHODS)}"
        raise fault(Span("--method", length=len(name), source_line=name), f"unknown method `{name}`", hint)
    return name


def _method(name: str) -> Method:
    return cast(Method, importlib.import_module(f"{__name__}.{METHODS[name]}"))


def preview_model(model: Model, options: Options) -> Model:
    return _method(method_name(model, options)).preview(order_twins(with_checked_sets(model)), options)


def solve_model(model: Model, options: Options) -> Solution:
    began, name = time.monotonic(), method_name(model, options)
    options = options.with_default_gap(model.objective.gap)
    ordered = order_twins(with_checked_sets(model))
    if options.resume:
        Checkpoint(ordered, options, name)  # Refuses here too for a method that saves none.
    solution = with_extremes(_method(name).solve(ordered, options))
    solution = with_islands(model, with_decision_tree(model, solution))
    return replace(solution, method=name, seconds=time.monotonic() - began)
