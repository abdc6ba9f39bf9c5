import pytest

from gridlang.elaborate import ParsedStudy
from gridlang.resources import shipped
from tests.commands import gridlang


def test_a_new_study_solves_as_it_is_told(tmp_path):
    ran = gridlang("new", tmp_path / "mine")
    assert ran.lines[-1] == f"gridlang solve {tmp_path / 'mine/deterministic.grid'}"
    assert gridlang(*ran.lines[-1].split()[1:], "--json").json["status"] == "optimal"


@pytest.mark.parametrize("name", ["chance", "scenarios", "commitment", "expansion", "feeder", "polish"])
def test_a_copy_brings_all_that_it_reads(tmp_path, name):
    assert gridlang("new", tmp_path, "--from", name).code == 0
    model = ParsedStudy.of_file(next(tmp_path.rglob(f"{name}.grid"))).elaborate()
    assert all(file.is_relative_to(tmp_path) or file.is_relative_to(shipped("stdlib")) for file in model.files)


def test_a_copy_brings_its_credits_and_no_other_samples_data(tmp_path):
    gridlang("new", tmp_path, "--from", "expansion")
    assert (tmp_path / "data/rts24/README.md").is_file() and not (tmp_path / "data/feeder.m").exists()


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "system.grid").write_text("mine")
    ran = gridlang("new", tmp_path)
    assert ran.code == 1 and "is there already" in ran.err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("system.grid", "mine")]


def test_the_list_and_a_near_miss(tmp_path):
    assert any(line.startswith("opf_dc The cheapest dispatch") for line in gridlang("new").lines)
    ran = gridlang("new", tmp_path, "--from", "scenario")
    assert ran.code == 2 and "did you mean `scenarios`?" in ran.err
