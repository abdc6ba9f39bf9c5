"""`--rule-loss`, against the dual problem written out by hand, a known best rule, and a scan of outcomes."""

from statistics import NormalDist

import cvxpy as cp
import numpy as np
import pytest

import gridlang
from gridlang.analysis.rule_loss.worst_outcome import DRAWS, REACH
from tests.commands import gridlang as command
from tests.commands import written

TWO_STAGES = """
uncertain load ~ {law}(mean = 100, sd = 10)
var size in 0 .. inf
var own in 0 .. inf
var bought in 0 .. inf
adapt own, bought to load by affine
require within: own <= size
require meet: own + bought == load
chance 95%: others
minimize 3 * size + expected(own + {price} * bought)
"""


def solved(tmp_path, text):
    ran = command("solve", written(tmp_path, text), "--rule-loss", "--json", "--gap", "1e-7")
    assert ran.code == 0, ran.err
    return ran.json


@pytest.mark.parametrize(("law", "factor"), [("normal", NormalDist().inv_cdf(0.95)), ("moments", 19**0.5)])
def test_the_figure_is_that_of_the_dual_problem_in_affine_rules(tmp_path, law, factor):
    price, rent = cp.Variable(2), cp.Variable(2)  # Each a mean, and a slope per deviation of the load.
    never_negative = [rent, np.array([1, 0]) + rent - price, np.array([8, 0]) - price]
    rows = [rent[0] <= 3, *(each[0] >= factor * cp.abs(each[1]) for each in never_negative)]
    by_hand = cp.Problem(cp.Maximize(price @ [100, 10]), rows).solve(cp.CLARABEL)
    answer = solved(tmp_path, TWO_STAGES.format(law=law, price=8))
    (row,) = answer["tables"]["rule_loss"]
    assert (row["kind"], row["dual objective"]) == ("estimate", pytest.approx(by_hand))
    assert row["loss"] == pytest.approx(answer["objective"] - by_hand)


def test_where_rows_hold_always_it_is_a_bound_on_the_best_rule_of_any_shape(tmp_path):
    answer = solved(
        tmp_path,
        """
        uncertain price ~ normal(mean = 0, sd = 1)
        var made in 0 .. 1
        adapt made to price by affine
        maximize expected(price * made - made^2)
        """,
    )
    price = np.random.default_rng(3).standard_normal(400_000)
    made = np.clip(price / 2, 0, 1)
    (row,) = answer["tables"]["rule_loss"]
    assert row["kind"] == "bound" and row["loss"] == pytest.approx(0.25, rel=1e-4)
    assert answer["objective"] + 0.1 < (price * made - made**2).mean() < row["dual objective"]


def test_the_outcome_of_the_largest_loss_is_the_one_that_a_scan_finds(tmp_path):
    answer = solved(tmp_path, TWO_STAGES.format(law="normal", price=8))
    plan = gridlang.compile_text(TWO_STAGES.format(law="normal", price=8)).solve(gap=1e-7)
    draws = 100 + 10 * np.clip(np.random.default_rng(0).standard_normal(DRAWS), -REACH, REACH)

    def freely(size, load):
        return 3 * size + np.minimum(load, size) + 8 * np.maximum(load - size, 0)

    size = min(draws, key=lambda size: freely(size, draws).mean())
    loads = np.linspace(70, 130, 60_001)
    own, bought = (plan[name] + plan[f"{name}.rule.load"] * (loads - 100) for name in ("own", "bought"))
    loss = 3 * plan["size"] + own + 8 * bought - freely(size, loads)
    found = answer["tables"]["largest_loss"][0]["value"]
    assert np.interp(found, loads, loss) == pytest.approx(loss.max(), abs=0.01) and loss.min() < loss.max() - 10
    assert f"the rules are {loss.max():.3f}"[:-1] in " ".join(answer["notes"])


def test_an_uncertain_price_gets_the_figure_but_no_search(tmp_path):
    answer = solved(tmp_path, TWO_STAGES.format(law="normal", price="load / 20"))
    assert "largest_loss" not in answer["tables"] and "cost is curved" in answer["notes"][-1]
    assert answer["tables"]["rule_loss"][0]["loss"] >= 0


def test_a_study_with_no_rules_is_refused():
    with pytest.raises(gridlang.GridError, match="needs a decision that adapts `by affine`"):
        gridlang.compile_text("var x in 0 .. 1\nminimize x").solve(rule_loss=True)
