import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import gridlang
from gridlang.algorithms import solve_model
from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError
from gridlang.solvers.options import Options
from gridlang.uncertainty.kinds import eliminate

TOWNS = """
axis town = 1..2
axis future = 1..5
param odds[future] = [0.1, 0.1, 0.2, 0.3, 0.3]
param loads[future, town] = [[9, 1], [1, 9], [5, 5], [4, 2], [2, 4]]
param level = 80%
uncertain load[town] ~ scenarios(future, probability = odds, value = loads)
"""


def solved(text, **params):
    solution = solve_model(elaborate_text(text, **params), Options(gap=1e-9))
    assert solution.status == "optimal"
    return solution


def likely_subsets(odds, level):
    for kept in itertools.product([False, True], repeat=len(odds)):
        if np.dot(kept, odds) >= level - 1e-12:
            yield np.array(kept)


def test_a_lone_row_with_an_uncertain_side_needs_no_binary_and_no_bound():
    text = TOWNS + "var size[town]\nrequire meet: size >= load\nchance level: meet\nminimize sum(size)"
    assert not eliminate(elaborate_text(text)).is_integer().any()
    assert solved(text).objective == pytest.approx(10)
    assert solved(text, level=0.7).objective == pytest.approx(8)
    assert solved(text, level=0.91).objective == pytest.approx(18)


def test_the_quantile_keeps_the_dual_of_its_requirement():
    solution = solved(TOWNS + "var size[town]\nrequire meet: size >= load\nchance level: meet\nminimize 3 * sum(size)")
    assert solution.duals["meet"].reshape(2, -1).sum(axis=1) == pytest.approx([3, 3])


def test_a_joint_event_is_not_split():
    text = (
        TOWNS + "var size[town]\nrequire meet: size >= load\nchance level jointly over town: meet\nminimize sum(size)"
    )
    assert solved(text, level=0.6).objective == pytest.approx(8)
    assert solved(text, level=0.7).objective == pytest.approx(10)
    assert solved(text, level=0.9).objective == pytest.approx(14)
    assert {record.effect for record in eliminate(elaborate_text(text)).records} == {"exact"}


def test_both_sides_of_a_range_are_one_event():
    text = (
        TOWNS
        + """
    var low in -20 .. 20
    var high in -20 .. 20
    require band: low <= load[town = 1] <= high
    chance 90%: band
    minimize high - low
    """
    )
    assert solved(text).objective == pytest.approx(4)  # From 1 to 5. Each side alone would allow 2 to 5.


def test_an_equality_and_a_range_may_fail():
    exact = TOWNS + "var x\nrequire hit: x == load[town = 1]\nchance 25%: hit\nminimize x"
    assert solved(exact).objective == pytest.approx(2)
    overrun = (
        TOWNS
        + """
    var size in 0 .. 20
    var bought in 0 .. 3
    adapt bought to load
    require meet: size + bought == load[town = 1]
    chance 80%: bought
    minimize size + 2 * expected(bought)
    """
    )
    # At 2, the scenarios with loads of 9 and 1 overrun the range. A larger size would lose the load of 2 as well.
    assert solved(overrun).objective == pytest.approx(2 + 2 * (3.8 - 2))


def test_an_event_at_a_stage_is_decided_by_node():
    text = """
    axis stage = 1..2
    axis future = 1..4
    param paths[future, stage] = [[1, 2], [1, 3], [4, 5], [4, 9]]
    uncertain load[stage] ~ scenarios(future, value = paths) revealed by stage
    var built[stage] in 0 .. 10
    adapt built to load
    require meet: cumsum(built) >= load
    chance 50%: meet
    minimize expected(sum(built))
    """
    assert eliminate(elaborate_text(text)).is_integer().sum() == 2 + 4
    assert solved(text).objective == pytest.approx((2 + 3) / 4)


def test_an_unbounded_row_is_refused_by_its_variable():
    text = TOWNS + "var x in 0 .. inf\nrequire cap: load * x <= 10\nchance 80%: cap\nmaximize x"
    with pytest.raises(GridError, match="x"):
        solve_model(elaborate_text(text.replace("chance 80%", "chance 30% jointly")), Options())


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 0.6, 0.8, 0.9]))
def test_a_joint_chance_with_uncertain_coefficients_agrees_with_enumeration(seed, level):
    random = np.random.default_rng(seed)
    loads, odds = random.integers(1, 9, (5, 2)), random.multinomial(10, np.ones(5) / 5) / 10
    text = (
        TOWNS
        + """
    var x in 0 .. 10
    var y in 0 .. 20
    require first: load[town = 1] * x + y >= 12
    require second: x + y >= load[town = 2]
    chance level jointly: first, second
    minimize 3 * x + y
    """
    )

    def cost(kept):
        rows = np.vstack([np.column_stack([loads[kept, 0], np.ones(kept.sum())]), np.ones((kept.sum(), 2))])
        sides = np.concatenate([np.full(kept.sum(), 12), loads[kept, 1]])
        return linprog([3, 1], -rows, -sides, bounds=[(0, 10), (0, 20)]).fun

    found = solved(text, loads=loads.tolist(), odds=odds.tolist(), level=level)
    assert found.objective == pytest.approx(min(map(cost, likely_subsets(odds, level))))


@pytest.mark.parametrize(("kind", "objective"), [("binary", None), ("integer in 0 .. 1", 1.5)])
def test_a_chance_lets_a_range_fail_but_keeps_a_binary_binary(kind, objective):
    result = gridlang.compile_text(
        f"axis k = 1..2\nuncertain v ~ scenarios(k, value = [1, 2])\nvar b: {kind}\nadapt b to v\n"
        "require r: b == v\nchance 50%: b\nminimize expected(b)"
    ).solve()
    assert (result.status, result.objective) == ("optimal" if objective else "infeasible", objective)


def test_scenarios_that_give_a_binary_another_value_are_warned_of_and_count_as_they_are():
    text = "axis k = 1..2\nuncertain v: binary ~ scenarios(k, value = [1, 2])\nminimize expected(v)"
    program = gridlang.compile_text(text)
    assert ["other than 0 and 1" in each.message for each in program.warnings] == [True]
    assert program.solve().objective == 1.5
