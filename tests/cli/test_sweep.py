import os
import signal

import pandas as pd
import pytest

from gridlang.api import sweep
from tests.commands import ISLAND, gridlang, written
from tests.report.pages import having, sections

ECHO = """
axis a = 1..2
param p: MW = 0
param q[a] = 0
param word = ""
var x: MW in p .. 5000
minimize x + sum(q) * 1 MW
"""


def runs(*words):
    return gridlang("sweep", *words, "--json").json["runs"]


def test_every_combination_is_one_row(tmp_path):
    words = ["--vary", "cable_cost=1,100", "--vary", "growth=0.5,1,3", "--out", tmp_path / "t.csv"]
    ran = gridlang("sweep", ISLAND, *words, "--out", tmp_path / "t.html")
    table = pd.read_csv(tmp_path / "t.csv")
    assert (ran.code, table["status"].tolist()) == (0, ["optimal", "optimal", "infeasible"] * 2)
    assert table["growth"].tolist() == [0.5, 1, 3] * 2
    assert table["objective (USD)"].dropna().tolist() == pytest.approx([1250, 3500, 1250, 6100])
    assert table.loc[1, ["made (GWh)", "investment: new_cables (USD)"]].tolist() == pytest.approx([0.25, 1000])
    assert ran.lines[2].startswith("1 1 optimal 3,500 0 0.25")
    chart = having(sections((tmp_path / "t.html").read_text())["Curves"], "chart")[0]
    assert [dot.findtext("title") for dot in having(chart, "area")] == [
        "0.5: 1,250",
        "1: 3,500",
        "0.5: 1,250",
        "1: 6,100",
    ]


def test_workers_give_the_same_table_in_the_same_order():
    found = runs(ISLAND, "--vary", "cable_cost=0..4", "--workers", 2)
    assert [each["objective"] for each in found] == pytest.approx([2500, 3500, 4500, 5500, 6100])


@pytest.mark.parametrize(
    ("varied", "objectives"),
    [
        ("p=[1, 2 GW]", [1, 2000]),
        ("p=0.1..0.3 by 0.1", [0.1, 0.2, 0.3]),
        ("p=3..1 GW by -1, 7", [3000, 2000, 1000, 7]),
        ("p=10..25 by 10", [10, 20]),
        ("q=50%..100% by 25%", [1, 1.5, 2]),
        ("q=[1, 2],[3, 4]", [3, 7]),
        ("q=[[1, 2]]", [3]),
        ('word="a, b",../c', [0, 0]),
    ],
)
def test_values_are_lists_or_ranges(tmp_path, varied, objectives):
    assert [each["objective"] for each in runs(written(tmp_path, ECHO), "--vary", varied)] == pytest.approx(objectives)


@pytest.mark.parametrize(
    "words",
    [
        "--vary growth=1,,2",
        "--vary growth=2..1",
        "--vary growth=1..1e9",
        "--vary growth=1MW..2GW",
        "--vary growth=1 --vary growth=2",
        "--vary growth=1 --set growth=2",
        "--vary growth=1 --out table.grid",
    ],
)
def test_misuse(words):
    assert gridlang("sweep", ISLAND, *words.split()).code == 2


def test_a_fault_in_one_run_spares_the_others():
    ran = gridlang("sweep", ISLAND, "--vary", "growth=1,2 MW,0.5", "--json")
    assert (ran.code, [each["status"] for each in ran.json["runs"]]) == (1, ["optimal", "fault", "optimal"])
    assert "units do not match" in ran.err


def test_the_exit_code_tells_of_runs_cut_short_and_of_no_plan_at_all():
    assert gridlang("sweep", ISLAND, "--vary", "growth=1,0.9", "--time-limit", 0).code == 4
    assert gridlang("sweep", ISLAND, "--vary", "growth=3,4").code == 3


def test_ctrl_c_keeps_the_runs_that_are_done(monkeypatch):
    solve = sweep.solve_study
    monkeypatch.setattr(sweep, "solve_study", lambda *given: (os.kill(os.getpid(), signal.SIGINT), solve(*given))[1])
    ran = gridlang("sweep", ISLAND, "--vary", "growth=1,0.9", "--workers", 1, "--json")
    assert (ran.code, [each["status"] for each in ran.json["runs"]]) == (130, ["optimal", "not run"])


def test_what_qualifies_a_figure_is_said(tmp_path):
    study = written(tmp_path, ECHO + '\nwarn "too high" when x > 1 MW')
    assert "In 2 of 3 runs: too high" in gridlang("sweep", study, "--vary", "p=1..3").lines


def test_the_table_never_replaces_the_studys_data(tmp_path):
    data = written(tmp_path, "value\n1\n", "p.csv")
    study = written(tmp_path, 'param p = table("p.csv")\nparam q = 0\nminimize p + q')
    assert gridlang("sweep", study, "--vary", "q=1,2", "--out", data).code == 1 and data.read_text() == "value\n1\n"


def test_a_fault_in_the_first_run_spares_the_others(tmp_path):
    found = runs(written(tmp_path, ECHO), "--vary", "p=1 USD,2")
    assert [run["status"] for run in found] == ["fault", "optimal"]


def test_a_study_that_replaces_a_param_of_a_file_beside_it_is_swept_by_a_relative_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(tmp_path, "param need = 1\nvar x in need .. 99", "base.grid")
    written(tmp_path, 'use "base.grid"\nparam level = 2\nparam need = 3 * level\nminimize x')
    runs = gridlang("sweep", "study.grid", "--vary", "level=1,2", "--json").json["runs"]
    assert [each["objective"] for each in runs] == [3, 6]
