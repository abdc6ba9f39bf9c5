import re

import highspy
import pytest

from tests.commands import ISLAND, gridlang, written


def test_json_counts_the_program_and_places_each_rewrite():
    answer = gridlang("compile", ISLAND, "--json").json
    # Over four points: two angles, two outputs and two flows; and a binary for each stage.
    assert [answer[key] for key in ("class", "variables", "integers", "cones")] == ["MILP", 26, 2, 0]
    for key in ("rows", "nonzeros"):
        assert answer[key] == sum(each[key] for each in answer["requirements"]) > 0
    (big_m,) = (each for each in answer["reformulations"] if each["rule"] == "big-M")
    assert (big_m["name"], big_m["file"], big_m["effect"]) == ("new_cables.law", str(ISLAND), "exact")
    assert "require law" in ISLAND.read_text().splitlines()[big_m["line"] - 1]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("LP", "minimize x"),
        ("QP", "minimize x^2"),
        ("SOCP", "require r: norm(x, y) <= 1\nminimize x"),
        ("MILP", "var b: binary\nrequire r: x >= b\nmaximize b - x"),
        ("MISOCP", "var b: binary\nrequire r: norm(x, y) <= b\nminimize x + b"),
    ],
)
def test_the_class(tmp_path, name, text):
    study = written(tmp_path, f"var x in -5 .. 5\nvar y in -5 .. 5\n{text}")
    assert gridlang("compile", study, "--json").json["class"] == name


def test_each_m_is_shown_with_its_source():
    """The first cable keeps the angles within 60 MW of each other, far closer than their bounds do."""
    lines = gridlang("compile", ISLAND).lines
    rewrite = next(at for at, line in enumerate(lines) if "big-M (exact): new_cables.law" in line)
    figures = re.fullmatch(r"M: (\S+); source: shortest path", lines[rewrite + 2])
    assert 60 <= float(figures[1]) < 61


def test_show_prints_rows_in_the_users_labels():
    lines = gridlang("compile", ISLAND, "--show", "balance").lines
    row = "plants.output[diesel, 2040, 2] + cables.flow[first, 2040, 2] + new_cables.flow[second, 2040, 2] == 100"
    assert len(lines) == 8 and lines[-1] == f"places.balance[town, 2040, 2]: {row}"


def test_show_takes_a_components_name_for_all_its_sets():
    names = {line.partition("[")[0] for line in gridlang("compile", ISLAND, "--show", "Cable.law").lines}
    assert {"cables.law", "new_cables.law"} <= names


def test_show_names_the_compilers_own_variables_briefly_and_explains_them(tmp_path):
    study = written(tmp_path, "var on: binary\nvar x in 0 .. 7\nrequire meet: on * x >= 2\nminimize x + on")
    lines = gridlang("compile", study, "--show", "meet").lines
    assert lines[0] == "meet: aux1 >= 2" and f"aux1 serves `on * x` {study}:3" in lines


def test_show_suggests_a_name():
    ran = gridlang("compile", ISLAND, "--show", "balanse")
    assert ran.code == 1 and "did you mean `balance`?" in ran.err


ROBUST = "uncertain u in 0 .. 1\nvar x\nadapt x to u\nrequire r: x >= u\nminimize worst(x)"
SECURE = """
component Plant {
  var output: MW in 0 .. 5
}
candidate plants: Plant = 1..3
outage fault: 1 of plants
adapt plants.output to fault
require meet: sum(plants.output) == 4 MW
minimize 1 kUSD * sum(plants.present)
"""


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize(
    ("text", "objective"),
    [
        (ISLAND.read_text(), 4000),
        ("var x in 2 .. 3\nminimize (x^2 + x + 1) * 1 MUSD in kUSD", 7000),
        (SECURE, 2000),
        (ROBUST, 1),
    ],
    ids=["integers", "unit", "outages", "set"],
)
def test_highs_reads_an_export_back_to_the_same_objective(tmp_path, suffix, text, objective):
    path = tmp_path / f"model{suffix}"
    assert gridlang("compile", written(tmp_path, text), "--export", path, "--json").json["method"] == "direct"
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(objective)


def test_a_master_problem_is_never_passed_off_as_the_study(tmp_path):
    study = written(tmp_path, ROBUST)
    assert "what the method starts from" in gridlang("compile", study).out
    assert gridlang("compile", study, "--export", tmp_path / "m.lp", "--method", "ccg").code == 2
