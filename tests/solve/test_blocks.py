"""The search by blocks against enumeration and against the search in one piece."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.algorithms import extensive
from gridlang.algorithms.blocks.subproblem import BlockSubproblem
from tests.studies import near, solve

FERRY = """
axis day = 1..3
axis hour = 1..2
param need[day, hour] = [[3, 1], [7, 2], [12, 4]]
param bridge_cost = 9
param largest = 20
var quay in 0 .. largest
var bridge: binary
var trips[day]: integer in 0 .. 9
var carried[day, hour] in 0 .. quay
require load: sum(carried over hour) <= 2.5 * trips
require meet: carried + 4 * bridge >= need
minimize 2 * quay + bridge_cost * bridge + sum(3 * trips)
"""
NO_BRIDGE = FERRY.replace("var bridge: binary", "let bridge = 0")


def by_enumeration(need, bridge_cost, largest):
    def cost(bridge):
        left = [[max(each - 4 * bridge, 0) for each in day] for day in need]
        quay, trips = max(itertools.chain(*left)), [math.ceil(sum(day) / 2.5) for day in left]
        return 2 * quay + bridge_cost * bridge + 3 * sum(trips) if quay <= largest and max(trips) <= 9 else math.inf

    return min(cost(0), cost(1))


@pytest.fixture
def blocks_alone(monkeypatch):
    """Without the search in one piece, which would mend whatever the blocks got wrong."""
    solve = extensive.solve_task

    def only_continuous(task):
        assert not task.program.integer.any()
        return solve(task)

    monkeypatch.setattr(extensive, "solve_task", only_continuous)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(
    need=st.lists(st.lists(st.integers(0, 13), min_size=2, max_size=2), min_size=3, max_size=3),
    bridge_cost=st.integers(0, 60),
    largest=st.integers(8, 14),
)
def test_every_bound_and_the_optimum_agree_with_enumeration(need, bridge_cost, largest):
    params, bounds = {"need": need, "bridge_cost": bridge_cost, "largest": largest}, []
    result = gridlang.compile_text(FERRY, params).solve(method="blocks", progress=lambda at: bounds.append(at.bound))
    best = by_enumeration(**params)
    assert result.objective == (None if best == math.inf else near(best))
    assert all(bound <= best + 1e-6 for bound in bounds if bound is not None)


def test_the_blocks_prove_what_their_integers_cost(blocks_alone):
    """Relaxed, the trips would cost 34.8 rather than 39."""
    assert solve(NO_BRIDGE, "blocks").objective == near(2 * 12 + 3 * (2 + 4 + 7))


def test_a_shared_integer_that_is_barely_needed_is_still_built(blocks_alone):
    result = gridlang.compile_text(FERRY, {"bridge_cost": 500, "largest": 11.9}).solve(method="blocks", gap=0.95)
    assert result["bridge"] == 1 and result.status == "optimal"


def test_a_block_asks_for_no_more_than_a_row_on_the_shared_columns_allows(blocks_alone):
    """With a longer quay, one trip a day would do."""
    study = """
        axis day = 1..2
        axis hour = 1..2
        var quay in 0 .. 20
        require held: quay <= 3
        var sails[day, hour]: binary
        var carried[day, hour] in 0 .. quay
        require load: carried <= 10 * sails
        require meet: sum(carried over hour) >= 4
        minimize 0.01 * quay + sum(100 * sails)
    """
    result = gridlang.compile_text(study).solve(method="blocks", gap=1e-3)
    assert result.status == "optimal" and result.objective == near(400.02)


def test_squares_and_maximize():
    study = FERRY.replace("minimize 2 * quay +", "maximize 5 - (0.2 * quay^2 + 0.1 * sum(carried^2) +").rstrip() + ")"
    direct, by_blocks = (gridlang.compile_text(study).solve(method=each) for each in ("direct", "blocks"))
    assert by_blocks.status == "optimal" and by_blocks.objective == pytest.approx(direct.objective, rel=1e-4)


def test_a_study_with_no_blocks_is_solved_in_one_piece():
    plan = solve("var n: integer in 0 .. 9\nrequire enough: 2 * n >= 3\nminimize n", "blocks")
    assert plan.objective == 2 and "one piece" in plan.solution.notes[0]


def test_no_time_gives_no_plan_and_no_claim():
    assert gridlang.compile_text(FERRY).solve(method="blocks", time_limit=0).status == "stopped"


def test_a_resumed_run_starts_from_its_saved_plan(tmp_path, blocks_alone, monkeypatch):
    program, options = gridlang.compile_text(NO_BRIDGE), {"checkpoint": tmp_path / "run.npz"}
    first = program.solve(method="blocks", **options)
    monkeypatch.delattr(BlockSubproblem, "search")
    assert program.solve(method="blocks", resume=True, **options).objective == near(first.objective)
