import highspy
import numpy as np
import pytest

from gridlang.errors import GridError
from gridlang.model.affine import Affine
from gridlang.model.axes import Axis, Origin
from gridlang.report.export import export
from gridlang.solvers.options import Options
from tests.solve.by_hand import SPAN, Study, cable, constant, dispatch, dot

pytestmark = pytest.mark.parametrize("suffix", [".mps", ".lp"])


def read_back(study, path, **options):
    export(study.model, study.program, path, Options(**options))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs


def test_the_constant_the_sense_and_whole_numbers_survive(tmp_path, suffix):
    study = Study()
    n, free = study.var("n", -3, np.inf, integer=True), study.var("free")
    study.at_most("room", n * 2, 9)
    study.equal("tie", free, -n)
    highs = read_back(study.maximize(n * 3 + free + 0.125), tmp_path / f"m{suffix}")
    assert highs.getObjectiveValue() == pytest.approx(8.125)
    assert [path.name for path in tmp_path.iterdir()] == [f"m{suffix}"]


@pytest.mark.parametrize("sense", [1, -1])
def test_a_quadratic_objective_survives(tmp_path, suffix, sense):
    study = Study()
    x = study.var("x", 0, 10, size=2)
    study.at_least("demand", dot([1, 1], x), 6)
    study.minimize(dot([sense, 0], x), [dot([1, 2], x) - 1, dot([3, 0], x)], sense)
    expected = sense * study.solve().objective
    assert read_back(study, tmp_path / f"m{suffix}").getObjectiveValue() == pytest.approx(expected, rel=1e-6)


def test_names_are_readable_unique_and_harmless(tmp_path, suffix):
    study = Study()
    plants = Axis("plants", ("coal 1", "coal+1", "Zürich", "x\nEnd\n", "北", "y" * 500))
    origins = [Origin.whole("energy", SPAN, (plants, Axis("hour", (1, 2))))]
    origins += [Origin.whole(name, SPAN) for name in ("end", "inflow", "e1", "free", "st", "RHS", "BOUND", "2x", "max")]
    for each in origins:
        x = Affine.of_columns(study.draft.variables(each, 0, 9).columns)
        study.at_least(each.name, x, 1)
    width = study.draft.width
    highs = read_back(study.minimize(dot(np.ones(width), Affine.of_columns(np.arange(width)))), tmp_path / f"m{suffix}")
    names = highs.getLp().col_names_
    assert highs.getObjectiveValue() == len(set(names)) == width
    assert {"energy(coal_1,2)", "energy(coal_1,2)~2", "energy(Zurich,1)", "_inflow"} <= set(names)
    assert "energy(12)" in highs.getLp().row_names_


def test_a_false_row_stays_false(tmp_path, suffix):
    study = dispatch()
    study.equal("island", constant(0), 5)
    assert read_back(study, tmp_path / f"m{suffix}").getModelStatus() == highspy.HighsModelStatus.kInfeasible


def test_cones_are_refused_or_written_as_their_polyhedron(tmp_path, suffix):
    with pytest.raises(GridError, match="--cones polyhedral"):
        read_back(cable(), tmp_path / f"m{suffix}")
    assert not list(tmp_path.iterdir())
    highs = read_back(cable(), tmp_path / f"m{suffix}", cones="polyhedral")
    assert highs.getObjectiveValue() == pytest.approx(cable().solve().objective, rel=1e-3)


def test_a_bad_path_is_a_plain_error(tmp_path, suffix):
    with pytest.raises(GridError, match="cannot write this file"):
        read_back(dispatch(), tmp_path / "missing" / f"m{suffix}")
    with pytest.raises(GridError, match="cannot tell which format"):
        read_back(dispatch(), tmp_path / f"m{suffix}.txt")
