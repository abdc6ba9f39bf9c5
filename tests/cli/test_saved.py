import csv
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from gridlang import GridError, load
from gridlang.data.saved import load_result
from tests.commands import FIXTURES, ISLAND, gridlang, written


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def saved(tmp_path):
    assert gridlang("solve", ISLAND, "--out", tmp_path / "out").code == 0
    return tmp_path / "out"


def test_tables_are_tidy_and_the_summary_is_versioned(saved):
    output = pd.read_csv(saved / "plants.output.csv")
    assert list(output) == ["plants", "stage", "hour", "value (MW)"]
    assert output["value (MW)"].tolist() == pytest.approx([40, 50, 60, 100, 0, 0, 0, 0])
    assert pd.read_csv(saved / "objective.csv")["value (USD)"].sum() == pytest.approx(4000)
    summary = json.loads((saved / "summary.json").read_text())
    assert (summary["format"], summary["version"]) == ("gridlang result", 1)
    assert sorted(summary["written"]) == sorted(contents(saved))


def test_a_saved_table_is_the_next_studys_data(saved, tmp_path):
    axes = 'axis plants = ["hydro", "diesel"]\naxis stage = [2030, 2040]\naxis hour = 1..2\n'
    study = written(
        tmp_path, axes + 'param p[plants, stage, hour]: GW = table("out/plants.output.csv")\nminimize sum(p)'
    )
    assert gridlang("solve", study, "--json").json["objective"] == pytest.approx(250)


def test_a_result_of_format_1_opens():
    """The folder is never made anew: it stands for the results that users have kept."""
    result = load(FIXTURES / "result_format_1")
    assert (result.status, result.objective) == ("optimal", pytest.approx(4000))
    assert result["plants.output"]["hydro", 2040, 2] == pytest.approx(100)
    assert result["new_cables.present"].tolist() == [0, 1]
    assert result["dual(places.balance)"]["town", 2030, 1] == pytest.approx(10)
    assert "new_cables  second" in str(result)


def test_a_new_result_replaces_the_old_one_and_keeps_the_users_files(saved, tmp_path):
    (saved / "notes.txt").write_text("mine")
    gridlang("solve", written(tmp_path, "var x in 1 .. 2\nminimize x"), "--out", saved)
    assert set(contents(saved)) == {"notes.txt", "x.csv", "objective.csv", "arrays.npz", "summary.json"}
    assert load(saved).objective == 1


def test_a_users_file_is_never_overwritten(tmp_path):
    (tmp_path / "plants.output.csv").write_text("mine")
    ran = gridlang("solve", ISLAND, "--out", tmp_path)
    assert ran.code == 1 and "would be overwritten" in ran.err
    assert contents(tmp_path) == {"plants.output.csv": b"mine"}


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("after", [0.1, 0.5, 0.95])
def test_a_save_that_fails_leaves_the_earlier_result_whole(saved, monkeypatch, failure, after):
    before, moves, replace = contents(saved), [], Path.replace

    def failing(source, target):
        moves.append(source)
        if len(moves) == int(2 * len(before) * after):
            raise failure
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    assert gridlang("solve", ISLAND, "--set", "growth=0.5", "--out", saved).code in (1, 130)
    assert contents(saved) == before


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    labels = ["=1+1", "+49", "-x", "@SUM(A1)", "007", "Zürich, Ost"]
    study = written(
        tmp_path, f"axis a = {json.dumps(labels, ensure_ascii=False)}\nvar x[a] in -2 .. 1\nminimize sum(x)"
    )
    gridlang("solve", study, "--out", tmp_path / "out")
    with (tmp_path / "out/x.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))
    assert rows[1:] == [[label, -2.0] for label in ["'=1+1", "'+49", "'-x", "'@SUM(A1)", "007", "Zürich, Ost"]]
    assert list(load(tmp_path / "out")["x"].index) == labels


def test_names_that_differ_only_in_case_get_files_of_their_own(tmp_path):
    gridlang("solve", written(tmp_path, "var x in 1 .. 2\nvar X in 3 .. 4\nminimize x + X"), "--out", tmp_path / "out")
    assert {"x.csv", "X~2.csv"} <= set(contents(tmp_path / "out"))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("arrays.npz", lambda content: content[:-9], "damaged"),
        ("summary.json", lambda content: content[:-9], "not a summary"),
        ("summary.json", lambda content: content.replace(b'"version": 1', b'"version": 99'), "upgrade gridlang"),
        ("summary.json", lambda content: content.replace(b'"parts"', b'"arts"'), "damaged"),
    ],
)
def test_a_damaged_or_newer_result_is_refused(tmp_path, name, change, message):
    folder = shutil.copytree(FIXTURES / "result_format_1", tmp_path / "out")
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    with pytest.raises(GridError, match=message):
        load(folder)


def test_a_result_knows_which_of_its_files_have_changed(tmp_path):
    table = written(tmp_path, "value\n1\n", "p.csv")
    gridlang("solve", written(tmp_path, 'param p = table("p.csv")\nminimize p'), "--out", tmp_path / "out")
    assert load_result(tmp_path / "out").changed_files() == []
    table.write_text("value\n2\n")
    assert load_result(tmp_path / "out").changed_files() == [str(table)]
