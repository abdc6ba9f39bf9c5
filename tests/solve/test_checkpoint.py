import shutil

import numpy as np
import pytest

from gridlang.algorithms import checkpoint, solve_model
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.elaborate import Inputs, ParsedStudy
from gridlang.errors import GridError
from gridlang.solvers.options import Options

STUDY = """
param need = 3
component Plant {
    param cost
    var output in 0 .. 5
}
set plants: Plant = table("plants.csv")
require met: sum(plants.output) >= need
minimize sum(plants.cost * plants.output)
"""


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "first").mkdir()
    (folder / "study.grid").write_text(STUDY)
    (folder / "plants.csv").write_text("name,cost\na,1\nb,2\n")
    opened(folder).save(cuts=np.eye(2), rounds=4)
    return folder


def model_in(folder, **settings):
    return ParsedStudy.of_file(folder / "study.grid").elaborate(Inputs(settings=settings))


def opened(folder, resume=False, method="benders", cones=None, **settings):
    options = Options(checkpoint=folder / "saved.npz", resume=resume, cones=cones)
    return Checkpoint(model_in(folder, **settings), options, method)


def test_the_last_save_comes_back_wherever_the_study_has_moved(folder):
    assert not opened(folder).restored
    restored = opened(shutil.move(folder, folder.with_name("second")), resume=True).restored
    assert restored.keys() == {"cuts", "rounds"} and restored["rounds"] == 4
    assert restored["cuts"].tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("file", "old", "new"), [("study.grid", ">= need", ">= need + 1"), ("plants.csv", "b,2", "b,2.000001")]
)
def test_a_changed_file_is_refused_by_name(folder, file, old, new):
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(GridError, match=f"changed since.*`{file}`"):
        opened(folder, resume=True)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"need": "4"}, "`need`"), ({"method": "admm"}, "--method benders"), ({"cones": "exact"}, "without `--cones`")],
)
def test_other_settings_are_refused(folder, change, words):
    with pytest.raises(GridError, match=words):
        opened(folder, resume=True, **change)


def test_a_study_with_no_file_is_known_by_its_model(tmp_path):
    def with_limit(limit, resume):
        model = ParsedStudy.of_text(f"var x in 0 .. {limit}\nmaximize x").elaborate()
        return Checkpoint(model, Options(checkpoint=tmp_path / "saved", resume=resume), "benders")

    with_limit(1, resume=False).save(rounds=1)
    assert with_limit(1, resume=True).restored["rounds"] == 1
    with pytest.raises(GridError, match="changed since"):
        with_limit(2, resume=True)


def test_a_save_that_fails_leaves_the_last_one(folder):
    with pytest.raises(ValueError, match="pickle"):
        opened(folder).save(rounds=5, code=np.array([print], dtype=object))
    assert opened(folder, resume=True).restored["rounds"] == 4
    assert sorted(path.name for path in folder.iterdir()) == ["plants.csv", "saved.npz", "study.grid"]


def test_damage_another_version_and_absence_are_refused(folder, monkeypatch):
    file = folder / "saved.npz"
    content = file.read_bytes()
    for damaged in (content[:-40], content.replace(np.eye(2).tobytes(), np.ones(4).tobytes())):
        file.write_bytes(damaged)
        with pytest.raises(GridError, match="damaged"):
            opened(folder, resume=True)
    with monkeypatch.context() as later:
        later.setattr(checkpoint, "VERSION", 99)
        file.unlink()
        opened(folder).save(rounds=1)
    with pytest.raises(GridError, match="format version 99"):
        opened(folder, resume=True)
    file.unlink()
    with pytest.raises(GridError, match="no checkpoint"):
        solve_model(model_in(folder), Options(checkpoint=file, resume=True))


def test_somebody_elses_file_is_not_overwritten(folder):
    with pytest.raises(GridError, match="would be overwritten"):
        Checkpoint(model_in(folder), Options(checkpoint=folder / "plants.csv"), "benders")
