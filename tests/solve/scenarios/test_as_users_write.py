"""Scenarios from files, and their statistics under both senses."""

import pytest

import gridlang
from tests.studies import near, solve

FROM_FILE = """
axis stage = [2030, 2040]
axis future = table("futures.csv")
param probability[future] = table("futures.csv")
param paths[future, stage]: MW = table("futures.csv")
uncertain load[stage]: MW ~ scenarios(future, probability = probability, value = paths) revealed by stage
var built[stage]: MW in 0 .. 99
adapt built to load
require meet: cumsum(built) >= load
minimize expected(sum(built))
"""


def from_file(folder, text, study=FROM_FILE):
    (folder / "futures.csv").write_text(text)
    return gridlang.compile_text(study, folder=folder)


@pytest.mark.parametrize(
    "text",
    [
        "future,probability,2030,2040\nlow,0.25,10,20\nhigh,0.75,10,40\n",
        "future;probability (%);2030;2040\nlow;25;10;20\nhigh;75;10;40\n",
        "future,probability,2030,2040\nlow,25%,10,20\nhigh,75%,10,40\n",
    ],
)
def test_a_tree_from_a_table(tmp_path, text):
    result = from_file(tmp_path, text).solve()
    assert result.objective == near(35) and result.tables["tree"]["scenarios"].tolist() == ["all", "low", "high"]


@pytest.mark.parametrize(
    ("odds", "message"), [((0.3, 0.6), "add up to 0.9"), ((25, 75), "add up to 100"), ((-1, 2), "negative")]
)
def test_probabilities_that_are_none_are_refused(tmp_path, odds, message):
    with pytest.raises(gridlang.GridError, match=message):
        from_file(tmp_path, "future,probability,2030,2040\nlow,{},10,20\nhigh,{},10,40\n".format(*odds))


def test_a_blank_probability_is_refused(tmp_path):
    with pytest.raises(gridlang.GridError, match="csv:2"):
        from_file(tmp_path, "future,probability,2030,2040\nlow,,10,20\nhigh,1,10,40\n")


SELLER = """
    axis market = 1..3
    uncertain price ~ scenarios(market, probability = [0.1, 0.6, 0.3], value = [-20, 40, 90])
    var sold in 1 .. 2
    let profit = price * sold
"""


@pytest.mark.parametrize(("statistic", "best"), [("expected({})", 98), ("worst({})", -20), ("cvar({}, 80%)", 20)])
def test_maximizing_a_profit_is_minimizing_its_negative(statistic, best):
    assert solve(f"{SELLER}    maximize {statistic.format('profit')}").objective == near(best)
    assert solve(f"{SELLER}    minimize {statistic.format('-profit')}").objective == near(-best)


def test_a_path_with_no_probability_must_still_be_served():
    study = """
        axis future = 1..2
        uncertain need ~ scenarios(future, probability = [1, 0], value = [3, 8])
        var size in 0 .. 9
        require meet: size >= need
        minimize size
    """
    assert solve(study).objective == near(8)
