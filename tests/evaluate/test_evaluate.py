from functools import cache
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridlang
from gridlang.analysis.evaluate.promises import least_rate
from tests.commands import gridlang as command
from tests.commands import written

COVER = """
axis zone = ["a", "b"]
param together: flag = false
param spread = 10
uncertain wind[zone]: MW ~ normal(mean = 100, sd = spread * 1 MW)
var firm[zone]: MW in 0 .. inf
require cover: firm + wind >= 200 MW
if together {
  chance 90% jointly over zone: cover
} else {
  chance 90%: cover
}
minimize sum(firm)
report total_wind = expected(sum(wind))
"""

GROWTH = """
param is_random: flag = true
param shed_limit: MW = 0
if is_random {
  uncertain load: MW ~ normal(mean = 100, sd = 10)
  adapt all to load by affine
  chance 90%: plant.output
} else {
  param load: MW = 100
}
total supply: MW
component Plant {
  param capacity: MW
  var output: MW in 0 .. capacity
  supply += output
}
candidate plant: Plant sizing capacity = ["gas"]
var lost: MW in 0 .. shed_limit
require meet: supply + lost == load
minimize expected(50 USD/MW * sum(plant.capacity) + 10 USD/MW * supply + 1000 USD/MW * lost)
"""

TREE = """
axis stage = 1..2
axis future = ["low", "high"]
uncertain load[stage]: MW ~ scenarios(future, probability = [0.7, 0.3], value = [[10, 20], [10, 60]]) revealed by stage
var build[stage]: MW in 0 .. inf
var output[stage]: MW in 0 .. inf
adapt build, output to load
require meet: output == load
require within: output <= cumsum(build)
minimize expected(sum(5 USD/MW * build + 1 USD/MW * output))
"""


@cache
def planned(text, **params):
    program = gridlang.compile_text(dedent(text), params)
    return program, program.solve()


def figures(evaluation, name):
    return evaluation.tables["distribution"].set_index("figure").loc[name]


def promise(evaluation, name):
    return evaluation.tables["promises"].set_index("requirement").loc[name]


@pytest.mark.parametrize(
    ("law", "tail"),
    [
        ("normal", stats.norm.sf),
        ("uniform", stats.uniform(-np.sqrt(3), 2 * np.sqrt(3)).sf),
        ("logistic", stats.logistic(scale=np.sqrt(3) / np.pi).sf),
        ("laplace", stats.laplace(scale=np.sqrt(0.5)).sf),
    ],
)
def test_each_law_fails_as_often_as_its_own_tail_says(law, tail):
    program, plan = planned(COVER)
    found = program.evaluate(plan, draws=2000, law=law)
    rate = tail(stats.norm.isf(0.1))
    assert found.tables["failures"]["fails (%)"].mean() / 100 == pytest.approx(rate, abs=3 * np.sqrt(rate / 4000))
    assert figures(found, "total_wind")[["mean", "sd"]].tolist() == pytest.approx([200, 10 * np.sqrt(2)], rel=0.05)


def test_a_joint_promise_is_one_event():
    program, plan = planned(COVER, together=True)
    row = promise(program.evaluate(plan, draws=1500), "cover")
    assert (row["may fail (%)"], row["at"], row["kept"]) == (10, "", "yes")
    assert row["from (%)"] < 100 * (1 - 0.95**2) < row["to (%)"]


def test_a_wilder_world_breaks_the_promise():
    program, plan = planned(COVER)
    assert promise(program.with_params({"spread": 20}).evaluate(plan, draws=300), "cover")["kept"] == "no"


def test_the_interval_is_clopper_and_pearsons():
    exact = stats.binomtest(7, 50).proportion_ci(0.95, "exact")
    assert least_rate(np.array([7, 43, 0]), 50, 0.025) == pytest.approx([exact.low, 1 - exact.high, 0])


def test_a_singular_covariance_is_drawn_as_stated():
    program, plan = planned("""
        axis zone = 1..2
        uncertain u[zone] ~ normal(mean = 0, covariance = [[4, -6], [-6, 9]])
        var x in 0 .. 1
        minimize x
        report first = expected(u[zone = 1])
        report tied = expected(3 * u[zone = 1] + 2 * u[zone = 2])
    """)
    found = program.evaluate(plan, draws=800, law="uniform")
    assert figures(found, "first")["sd"] == pytest.approx(2, rel=0.06)
    assert figures(found, "tied")["nonzero (%)"] == 0


def test_rules_are_followed_draw_by_draw():
    program, plan = planned(GROWTH)
    loads = np.array([80.0, 100, 125])
    found = program.evaluate(plan, table=pd.DataFrame({"load": loads}))
    capacity = 100 + 10 * stats.norm.isf(0.05)
    assert found.tables["samples"]["objective (USD)"].tolist() == pytest.approx(50 * capacity + 10 * loads)
    assert promise(found, "plant.output.range")["largest miss"] == pytest.approx(125 - capacity)


def test_a_deterministic_plan_sheds_what_exceeds_its_capacity():
    program, _ = planned(GROWTH)
    _, plan = planned(GROWTH, is_random=False)
    table = pd.DataFrame({"load (GW)": [0.08, 0.1, 0.125, 0.11]})
    found = program.evaluate(plan, table=table, redispatch=True)
    assert found.tables["samples"]["shed: meet (MW)"].tolist() == pytest.approx([0, 0, 25, 10], abs=1e-4)
    assert figures(found, "shed: meet")[["nonzero (%)", "mean if so"]].tolist() == pytest.approx([50, 17.5])
    assert "holds no price" in " ".join(found.notes)

    priced = program.with_params({"shed_limit": 500}).evaluate(plan, table=table, redispatch=True, shed="lost")
    assert priced.tables["samples"]["shed: lost (MW)"].tolist() == pytest.approx([0, 0, 25, 10], abs=1e-4)
    assert priced.tables["samples"]["objective (USD)"].tolist() == pytest.approx([5800, 6000, 31000, 16000])


def test_a_draw_with_no_dispatch_is_counted_and_left_out():
    program, plan = planned("""
        axis future = 1..2
        uncertain load: MW ~ scenarios(future, value = [50, 90])
        var output: MW in 0 .. 100
        adapt output to load
        require meet: output >= load
        require cap: output <= 200 MW
        minimize expected(output)
    """)
    found = program.evaluate(plan, table=pd.DataFrame({"load": [40, 150]}), shed="cap")
    assert (found.unserved, figures(found, "objective")["mean"]) == (1, pytest.approx(40))
    assert "No dispatch" in str(found)


def test_a_tree_is_followed_on_its_own_paths_and_by_the_nearest_off_them():
    program, plan = planned(TREE)
    costs = program.evaluate(plan, draws=400).tables["samples"]["objective (USD)"]
    assert set(costs.round(6)) == {130, 370}
    assert (costs > 200).mean() == pytest.approx(0.3, abs=0.06)
    table = pd.DataFrame({1: [10, 10], 2: [25, 50]})
    found = program.evaluate(plan, table=table, hold="build").tables["samples"]
    assert found["shed: meet (MW)"].tolist() == pytest.approx([5, 0], abs=1e-5)
    assert found["objective (USD)"].tolist() == pytest.approx([130, 360])


def test_the_seed_settles_the_result_whatever_the_workers():
    program, plan = planned(GROWTH)
    runs = [program.evaluate(plan, draws=30, redispatch=True, **more) for more in ({}, {"workers": 2}, {"seed": 1})]
    assert runs[0].tables["samples"].equals(runs[1].tables["samples"])
    assert not runs[0].tables["samples"].equals(runs[2].tables["samples"])


def test_long_and_wide_tables_agree():
    program, plan = planned(COVER)
    wide = pd.DataFrame({"b": [80, 100], "a": [90, 50]})
    long = pd.DataFrame({"draw": ["x", "y", "y", "x"], "zone": ["a", "a", "b", "b"], "wind": [90, 50, 100, 80]})
    for table in (wide, long):
        found = program.evaluate(plan, table=table)
        assert found.tables["samples"]["total_wind (MW)"].tolist() == [170, 150]
        assert found.tables["failures"]["at"].tolist() == ["zone = a", "zone = b"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": [1]}, "draw 1 has no value of `wind.b.`"),
        ({"wnd": [1]}, "did you mean `wind`"),
        ({"wind": [1]}, "runs along `zone`"),
        ({"a (t)": [1], "b": [1]}, "is in `t`, but `wind` is in `MW`"),
        ({"draw": [1, 1, 1], "zone": ["a", "a", "b"], "wind": [1, 2, 3]}, "differs from another row"),
        ({"draw": [1], "zone": ["c"], "wind": [1]}, "`c`"),
        ({"a": [], "b": []}, "no draws"),
    ],
)
def test_a_faulty_table_is_refused(columns, message):
    program, plan = planned(COVER)
    with pytest.raises(gridlang.GridError, match=message):
        program.evaluate(plan, table=pd.DataFrame(columns))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"redispatch": True}, "nothing to dispatch again"), ({"hold": "frim"}, "did you mean `firm`")],
)
def test_a_request_that_makes_no_sense_is_refused(arguments, message):
    program, plan = planned(COVER)
    with pytest.raises(gridlang.GridError, match=message):
        program.evaluate(plan, **arguments)


def test_the_command_finds_the_study_again_from_another_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, "value\n100\n", "mean.csv")
    text = 'param file: path = ""\nparam mean: MW = table(file)\n' + GROWTH.replace("mean = 100", "mean = mean")
    written(tmp_path, text)
    assert command("solve", "study.grid", "--set", "file=mean.csv", "--set", "is_random=no", "--out", "plan").code == 0
    monkeypatch.chdir(tmp_path / "plan")
    assert command("evaluate", ".", "--json").json["objective"] == pytest.approx(gridlang.load(".").objective)
    words = ("evaluate", ".", "--set", "is_random=yes", "--redispatch", "--draws", 20)
    ran = command(*words, "--json", "--out", ".")
    assert (ran.code, ran.json["draws"]) == (0, 20)
    saved = gridlang.load(".")
    assert (saved.objective, len(saved.tables["samples"])) == (pytest.approx(6000), 20)
    written(tmp_path, "value\n101\n", "mean.csv")
    assert "Changed or gone since the plan was made" in command(*words).out
