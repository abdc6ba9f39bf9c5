"""Scenario trees and their statistics, against closed forms."""

import itertools
from operator import itemgetter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies import faults, near, solve

DRAW = """
    axis case = 1..4
    param odds[case] = [0.1, 0.2, 0.3, 0.4]
    param values[case] = [40, 30, 20, 10]
    uncertain u ~ scenarios(case, probability = odds, value = values)
    var x
    adapt x to u
    require follows: x == u
"""


@pytest.mark.parametrize(
    ("goal", "objective"),
    [
        ("minimize expected(x)", 20),
        ("minimize worst(x)", 40),
        ("maximize worst(x)", 10),
        ("maximize -worst(x)", -40),
        ("minimize cvar(x, 80%)", 35),
        ("maximize cvar(x, 50%)", 12),
        ("minimize sd(x)", 10),
        ("minimize expected(u * x)", 500),
        ("minimize expected(max(x - expected(x), 0))", 4),
        ("var y\nrequire r: worst(x) >= y\nmaximize y", 10),
    ],
)
def test_statistics(goal, objective):
    assert solve(DRAW + goal).objective == near(objective)


def test_a_dual_adds_up_over_outcomes():
    assert solve(DRAW + "minimize 3 * expected(x)\nreport price = dual(follows)")["price"] == near([3])


def test_separate_uncertainties_are_independent():
    other = "axis coin = 1..2\nuncertain v ~ scenarios(coin, value = [0, 2])\nminimize expected(max(x * v, 30))"
    assert solve(DRAW + other).objective == near(0.5 * 30 + 0.5 * (8 + 12 + 12 + 12))


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.tuples(*[st.integers(0, 1)] * 3), min_size=1, max_size=5))
def test_a_decision_has_one_copy_for_each_history_and_sees_no_further(paths):
    """The best guess of the last value is the median of the paths that agree so far."""
    solved = solve(
        f"""
        axis stage = 1..3
        axis path = 1..{len(paths)}
        param values[path, stage]
        uncertain u[stage] ~ scenarios(path, value = values) revealed by stage
        var guess[stage]
        adapt guess to u
        minimize expected(sum(abs(guess - u[stage = 3])))
        """,
        values=paths,
    )
    nodes = [
        list(group) for seen in (1, 2, 3) for _, group in itertools.groupby(sorted(paths), itemgetter(slice(seen)))
    ]
    lasts = [np.array([path[-1] for path in node]) for node in nodes]
    assert len(solved["guess"]) == len(nodes)
    assert solved.objective == near(sum(np.abs(last - np.median(last)).sum() for last in lasts) / len(paths))


def test_probabilities_add_up_to_one():
    assert "add up to 1.1" in faults(DRAW, odds=[0.2, 0.2, 0.3, 0.4])[0].message


def test_worst_needs_one_direction():
    assert "no direction" in faults(DRAW + "require r: worst(x) == 3")[0].message
