import runpy

import cvxpy as cp
import numpy as np
import pytest

import gridlang
from gridlang.resources import shipped
from tests.commands import ISLAND

TWINS = """
component Unit {
  var output in 0 .. 5
}
candidate units: Unit = ["a", "b"]
require meet: sum(units.output) >= 3
minimize sum(units.present)
"""


@pytest.fixture(scope="module")
def island():
    return gridlang.compile(ISLAND)


def test_the_problem_is_plain_cvxpy(island):
    assert type(island.problem) is cp.Problem
    assert island.problem.solve(cp.HIGHS) == pytest.approx(4000)
    assert island.variable("plants.output", plants="hydro", stage=2040).value == pytest.approx([60, 100])
    assert island.variable("made").value == pytest.approx(0.25)


def test_a_callers_constraint_counts_both_in_cvxpy_and_in_a_verified_solve(island):
    """Ten MW of diesel in each hour of 2030 cost 90 USD/MWh more than hydro."""
    mine = [island.variable("plants.output", plants="diesel", stage=2030) >= 10]
    problem = cp.Problem(island.problem.objective, island.problem.constraints + mine)
    result = island.solve(constraints=mine)
    assert [problem.solve(cp.HIGHS), result.objective] == pytest.approx([5800, 5800])
    assert result["plants.output"]["diesel", 2030].tolist() == pytest.approx([10, 10])
    assert island.solve().objective == pytest.approx(4000)


def test_a_matrix_constraint_keeps_its_shape(island):
    diesel = island.variable("plants.output", plants="diesel")
    result = island.solve(constraints=[diesel == cp.bmat([[1, 2], [3, 4]])])
    assert result["plants.output"]["diesel"].tolist() == pytest.approx([1, 2, 3, 4])


def test_a_constraint_may_tell_identical_candidates_apart():
    program = gridlang.compile_text(TWINS)
    result = program.solve(constraints=[program.variable("units.present", units="a") == 0])
    assert result["units.present"].to_dict() == {"a": 0, "b": 1}


def test_units_and_the_sense_are_the_studys():
    program = gridlang.compile_text("var x: GW in 0 .. 9\nvar idle in 0 .. 4\nmaximize x + 1 GW in kW")
    mine = [program.variable("x") + program.variable("idle") <= 5, program.variable("idle") >= 3]
    assert cp.Problem(program.problem.objective, program.problem.constraints + mine).solve(cp.HIGHS) == pytest.approx(
        3e6
    )
    assert program.solve(constraints=mine).objective == pytest.approx(3e6)


def test_an_impossible_constraint_makes_the_study_infeasible(island):
    result = island.solve(constraints=[island.variable("made") >= 1])
    assert result.status == "infeasible" and "constraints[0]" in str(result)


def test_a_constraint_may_hold_in_one_scenario():
    program = gridlang.compile_text("""
        axis future = ["low", "high"]
        uncertain load ~ scenarios(future, value = [1, 3])
        var bought in 0 .. 9
        adapt bought to load
        require meet: bought >= load
        minimize expected(bought)
    """)
    result = program.solve(constraints=[program.variable("bought", future="low") >= 2])
    assert result.objective == pytest.approx(2.5) and "tree" in result.tables


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda program: program.variable("plants.outptu"), "did you mean `plants.output`"),
        (lambda program: program.variable("plants.output", year=1), "no axis `year`"),
        (lambda program: program.variable("plants.output", plants="hydra"), "did you mean `hydro`"),
        (lambda program: program.variable("price"), "not linear"),
        (lambda program: program.solve(constraints=[cp.square(program.variable("made")) >= 1]), "nor a convex"),
        (lambda program: program.solve(constraints=[cp.exp(program.variable("made")) <= 2]), "an exponential"),
        (lambda program: program.solve(constraints=[program.variable("made") <= cp.Parameter()]), "no value"),
        (lambda program: program.solve(constraints=[program.variable("made") <= np.nan]), "constraint"),
        (lambda program: program.solve(constraints=[cp.Variable(name="made") <= 1]), "`made` is taken"),
        (lambda program: program.solve(constraints=[cp.Variable((2, 2), PSD=True) <= 1]), "is `PSD`"),
        (lambda program: program.with_params().solve(constraints=[program.variable("made") <= 1]), "another program"),
        (lambda program: program.constraint("places.balanse"), "did you mean `places.balance`"),
        (lambda program: program.constraint("balance"), "it has `places.balance`"),
        (lambda program: program.with_params().verify(), "has no value"),
        (lambda program: program.solve(constraints=[True]), "not linear"),
    ],
)
def test_what_cannot_be_done_is_refused(island, ask, message):
    with pytest.raises(gridlang.GridError, match=message):
        ask(island)


def test_the_example_of_an_embedding_tool():
    tool = runpy.run_path(str(shipped("samples") / "embedding.py"))
    table = tool["screen"](tool["PLANTS"], tool["DAY"], [0, 160])
    sizes = table[["coal", "gas", "wind"]]
    assert sizes.div(sizes.sum(axis=1), axis=0).max(axis=1).tolist() == pytest.approx([0.6, 0.6])
    assert table["cost (MUSD)"].is_monotonic_increasing and table["emitted (kt)"].is_monotonic_decreasing


def test_a_decision_that_reacts_has_an_entry_for_each_scenario():
    program = gridlang.compile_text("""
    axis k = 1..2
    uncertain load ~ scenarios(k, value = [100, 160])
    var firm in 0 .. inf
    var bought in 0 .. inf
    adapt bought to load
    require meet: firm + bought >= load
    minimize 60 * firm + expected(100 * bought)
    """)
    assert program.variable("bought").shape == (2,)
    assert program.solve(constraints=[program.variable("bought") <= 10])["firm"] == pytest.approx(150)
