"""Checkpoints and results that the first release saved still resume and open.

The fixtures are never made anew, since they stand for the files that users have kept. Each checkpoint was copied in
the middle of a run. Beside each result, `opened.json` records what that release's `gridlang.load` gave.
"""

import json
import shutil

import pandas as pd
import pytest

import gridlang
from tests import commands

CHECKPOINTS = commands.FIXTURES / "checkpoint_format_1"
RESULTS = commands.FIXTURES / "uncertain_results_format_1"

# Each study's first lines say where its optimum comes from.
OPTIMA = {
    "scenarios": 28.6,
    "commitment": 50.65,
    "budget": 31,
    "envelope": 35,
    "outage": 607 / 14,
    "library": 2300,
    "equipment": 12000,
    "stages": 1600,
}


def run(folder, study, method, **options):
    """The result, and the reports of progress on the way to it."""
    reports = []
    program = gridlang.compile(folder / f"{study}.grid")
    return program.solve(method=method, workers=1, progress=reports.append, **options), reports


@pytest.mark.parametrize(
    ("study", "method"),
    [
        ("scenarios", "benders"),
        ("scenarios", "admm"),
        ("commitment", "blocks"),
        ("budget", "ccg"),
        ("outage", "ccg"),
        ("envelope", "eccg"),
        ("outage", "contingencies"),
        ("library", "contingencies"),
        ("equipment", "contingencies"),
        ("stages", "stagewise"),
    ],
)
def test_a_checkpoint_resumes_where_it_was_left_and_reaches_the_optimum(study, method, tmp_path):
    saved = shutil.copy(CHECKPOINTS / f"{study}.{method}.npz", tmp_path)
    result, resumed = run(CHECKPOINTS, study, method, checkpoint=saved, resume=True)
    assert result.status == ("feasible" if method == "stagewise" else "optimal")
    assert result.objective == pytest.approx(OPTIMA[study], rel=1e-4)

    _, fresh = run(CHECKPOINTS, study, method)
    if method == "blocks":  # It carries on only from its plan, so it takes no fewer rounds.
        assert next(each for each in resumed if each.objective is not None).iteration == 0
    else:
        assert len(resumed) < len(fresh)


@pytest.mark.parametrize(
    ("study", "method", "optimum", "note"),
    [
        ("false_bound", "ccg", 8, "proved anew"),
        ("dropped_coefficient", "blocks", 3, "proved anew"),
        ("corrected", "contingencies", 15, "started afresh"),
    ],
)
def test_the_checkpoint_of_a_wrong_answer_leads_to_the_right_one(study, method, optimum, note, tmp_path):
    saved = shutil.copy(CHECKPOINTS / f"{study}.{method}.npz", tmp_path)
    result, _ = run(CHECKPOINTS, study, method, checkpoint=saved, resume=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert any(note in each for each in result.notes)

    again, _ = run(CHECKPOINTS, study, method, checkpoint=saved, resume=True)
    assert again.status == "optimal" and not any("checkpoint" in each for each in again.notes)


def test_a_checkpoint_is_still_refused_for_a_study_that_changed(tmp_path):
    saved = shutil.copy(CHECKPOINTS / "budget.ccg.npz", tmp_path)
    text = (CHECKPOINTS / "budget.grid").read_text()
    commands.written(tmp_path, text.replace("sum(u) <= 1.5", "sum(u) <= 1"), "budget.grid")
    with pytest.raises(gridlang.GridError, match="changed since this checkpoint was saved"):
        run(tmp_path, "budget", "ccg", checkpoint=saved, resume=True)


@pytest.mark.parametrize("study", ["scenarios", "envelope", "outage", "law"])
def test_a_result_opens_whole(study, tmp_path):
    opened = json.loads((RESULTS / study / "opened.json").read_text())
    result = gridlang.load(RESULTS / study)
    figures = {name: getattr(result, name) for name in opened["figures"]}
    assert json.loads(json.dumps(figures, default=dict)) == opened["figures"]
    assert {name: len(pd.Series(result[name])) for name in result} == opened["sizes"]
    assert {name: pd.Series(result[name]).sum() for name in opened["sums"]} == pytest.approx(opened["sums"])
    assert {name: table.to_csv() for name, table in result.tables.items()} == opened["tables"]
    assert commands.gridlang("report", RESULTS / study, "--out", tmp_path / "page.html").code == 0
