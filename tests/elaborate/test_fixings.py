import itertools
from textwrap import dedent

import pytest

import gridlang
from tests.studies import near

PLANTS = """
    param plan: path = ""
    param load = 70
    param limit = 50
    param toll = 0
    total supply
    total cost
    component Plant {
      param size
      var output in 0 .. size
      supply += output
    }
    candidate blocks: Plant = ["a", "b", "c"] {
      size = 40
      cost += (7 + toll * (3 - position(self))) * present
    }
    candidate wind: Plant sizing size = ["ridge"] {
      size = limit
      cost += 0.2 * size
    }
    require meet: supply == load
    minimize cost
"""

TREE = """
    param plan: path = ""
    param flexible: flag = true
    param price = 1
    axis stage = 1..3
    axis future = ["low", "mid", "high"]
    param paths[future, stage] = [[1, 2, 2], [1, 2, 4], [1, 5, 6]]
    uncertain need[stage] ~ scenarios(future, probability = [0.5, 0.3, 0.2], value = paths) revealed by stage
    var built[stage] in 0 .. 9
    var bought[stage] in 0 .. 9
    adapt bought to need
    if flexible { adapt built to need }
    require meet: built + bought >= need
    minimize expected(sum(price * built + 3 * bought))
"""


def solved(text, **params):
    return gridlang.compile_text(dedent(text), params).solve(gap=1e-7)


def fixing(text, names):
    return dedent(text) + f"fix {names} to plan\n"


@pytest.fixture
def saved(tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())

    def save(text, **params):
        solved(text, **params).save(folder := next(folders))
        return str(folder)

    return save


def test_the_rest_is_planned_around_what_is_fixed(saved):
    plan = saved(PLANTS, load=95)
    result = solved(fixing(PLANTS, "wind.size"), plan=plan, load=40)
    assert result["wind.size"].tolist() == near([15]) and result.objective == near(3 + 7)


def test_a_plan_that_builds_the_last_of_identical_candidates_stands(saved):
    plan = saved(PLANTS, load=40, toll=1)
    result = solved(fixing(PLANTS, "blocks.present"), plan=plan, load=40)
    assert result["blocks.present"].tolist() == [0, 0, 1]


def test_a_fixed_output_keeps_its_member_present(saved):
    plan = saved(PLANTS, load=40, toll=1)
    result = solved(fixing(PLANTS, "blocks.output"), plan=plan, load=40, toll=-3)
    assert result["blocks.output"].tolist() == near([0, 0, 40]) and result["blocks.present"].tolist() == [0, 0, 1]


def test_a_plan_beyond_a_new_limit_is_infeasible(saved):
    plan = saved(PLANTS, load=95)
    assert solved(fixing(PLANTS, "wind.size"), plan=plan, limit=10).status == "infeasible"


def test_the_cvxpy_problem_holds_the_fix(saved):
    program = gridlang.compile_text(fixing(PLANTS, "wind.size"), {"plan": saved(PLANTS, load=95), "load": 40})
    assert program.problem.solve(solver="HIGHS") == near(10)


def test_a_plan_from_an_interior_point_fits_its_own_study(saved):
    study = """
        param plan: path = ""
        axis hour = 1..3
        var size[hour] in 0 .. 100
        require rise: size >= prev(size)
        require cover: norm(3 + (hour == 3), 4) <= size
        var slack[hour]
        require round: norm(slack, 5) <= size
        minimize sum(size)
    """
    assert solved(fixing(study, "size"), plan=saved(study)).objective == near(10 + 32**0.5)


def test_a_tree_is_fixed_node_by_node(saved):
    result = solved(fixing(TREE, "built"), plan=saved(TREE), price=10)
    assert result.objective == near(10 * (0.5 * 5 + 0.3 * 7 + 0.2 * 12))


def test_scenarios_are_matched_by_label(saved):
    turned = TREE.replace('"low", "mid", "high"', '"high", "mid", "low"').replace("0.5, 0.3, 0.2", "0.2, 0.3, 0.5")
    turned = turned.replace("[[1, 2, 2], [1, 2, 4], [1, 5, 6]]", "[[1, 5, 6], [1, 2, 4], [1, 2, 2]]")
    assert solved(fixing(turned, "built"), plan=saved(TREE), price=10).objective == near(70)


def test_one_plan_for_all_paths_holds_at_every_node(saved):
    rigid = solved(TREE, flexible=False).objective
    assert solved(fixing(TREE, "built"), plan=saved(TREE, flexible=False)).objective == near(rigid)
    assert rigid > solved(TREE).objective + 1


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (TREE.replace("flag = true", "flag = false"), "varies along `future`"),
        (TREE.replace("[1, 2, 4]", "[1, 2, 2]"), "differs between `low` and `mid`"),
        (TREE.replace('"high"', '"huge"'), "no outcome `huge`"),
        (TREE.replace("future", "path_of"), "varies along `future`"),
        (TREE.replace("built[stage] in", "built[stage]: MW in").replace("built +", "built / 1 MW +"), "MW here"),
    ],
)
def test_a_tree_that_does_not_fit_is_refused_at_the_fix(saved, study, message):
    with pytest.raises(gridlang.GridError, match=message) as caught:
        solved(fixing(study, "built"), plan=saved(TREE))
    assert caught.value.diagnostics[0].span.text.startswith("fix")


def test_two_independent_uncertainties_are_fixed_by_their_joint_nodes(saved):
    second = "axis luck = 1..2\n    uncertain extra ~ scenarios(luck, value = [0, 2])\n    var built"
    study = TREE.replace("var built", second).replace(">= need", ">= need + extra").replace("to need", "to need, extra")
    assert solved(fixing(study, "built"), plan=saved(study), price=10).objective == near(70 + 10 * 3)


def test_reactions_to_outages_cannot_be_fixed(saved):
    study = dedent(PLANTS) + "outage fault: 1 of blocks\nadapt blocks.output, wind.output to fault\n"
    folder = saved(study)
    with pytest.raises(gridlang.GridError, match="varies along `fault`"):
        solved(fixing(study, "blocks.output"), plan=folder)


def test_a_solve_that_lists_no_scenarios_does_not_pass_over_a_fixed_tree(saved):
    program = gridlang.compile_text(fixing(TREE, "built"), {"plan": saved(TREE)})
    values = program.solve(scenario_values=True).tables["scenario_values"].set_index("measure")
    assert values["status"]["stochastic solution"] == "stopped"
    assert values["value"]["perfect information"] == near(0)


@pytest.mark.parametrize("method", ["benders", "blocks"])
def test_other_methods_hold_a_fixed_tree(saved, method):
    program = gridlang.compile_text(fixing(TREE, "built"), {"plan": saved(TREE), "price": 10})
    assert program.solve(method=method).objective == pytest.approx(70, rel=1e-4)


def test_a_missing_folder_is_found_without_a_solve(tmp_path):
    with pytest.raises(gridlang.GridError, match="no saved result"):
        gridlang.compile_text(fixing(TREE, "built"), {"plan": str(tmp_path / "none")})
