import resource
import signal

import highspy
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gridlang.errors import GridError
from gridlang.model.affine import Affine
from gridlang.model.axes import Axis, Origin
from gridlang.report.export import export
from gridlang.solvers.options import Options
from tests import commands
from tests.readers import READERS, optimum_of
from tests.solve.by_hand import SPAN, Study, cable, constant, dispatch, dot
from tests.solvers import why_not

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
    for reader in (each for each in READERS if not why_not(each)):
        assert optimum_of(tmp_path / f"m{suffix}", reader) == width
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


@pytest.mark.parametrize("reader", READERS[1:])
def test_cones_are_written_exactly_for_a_reader_of_quadratic_rows(tmp_path, suffix, reader):
    study = Study()
    x, y, n = study.var("x"), study.var("y", 0), study.var("n", 0, 9, integer=True)
    study.cone("parabola", [x - 1], y, constant(4))
    study.cone("disc", [n, y], constant(5.5))
    study.maximize(x + n * 2, [n - 3])  # At n = 4: y = sqrt(14.25), and x = 1 + 2 sqrt(y).
    export(study.model, study.program, tmp_path / f"m{suffix}", Options(cones="exact"))
    assert optimum_of(tmp_path / f"m{suffix}", reader) == pytest.approx(8 + 2 * 14.25**0.25, rel=1e-5)


def test_a_bad_path_is_a_plain_error(tmp_path, suffix):
    with pytest.raises(GridError, match="cannot write this file"):
        read_back(dispatch(), tmp_path / "missing" / f"m{suffix}")
    with pytest.raises(GridError, match="cannot tell which format"):
        read_back(dispatch(), tmp_path / f"m{suffix}.txt")


def exported(tmp_path, suffix, study):
    file = commands.FIXTURES / "faults" / study if study.endswith(".grid") else commands.written(tmp_path, study)
    return commands.gridlang("compile", file, "--export", tmp_path / f"m{suffix}", "--json"), tmp_path / f"m{suffix}"


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("study", "optimum"),
    [
        ("export_constant.grid", 105),
        ("export_square.grid", 0.0014),
        ("export_huge.grid", 0),
        ("var x in 0 .. 1e12\nvar y in 0 .. 9\nrequire r: 1e-11 * x + y >= 5\nminimize 1e-12 * x + 2 * y + 1", None),
        ("var x in 0 .. 9\nrequire r: 1e-12 * x >= 5e-12\nminimize x", 5),
        ("var x in -9 .. -2\nvar n: integer in -inf .. -3\nvar y\nrequire r: y <= x\nmaximize y + n - 0.5", -5.5),
        ("var x in 0 .. 9\nvar y in 0 .. 9\nrequire r: x >= 1\nmaximize 7 - (x + y - 2)^2 - x^2", 6),
    ],
    ids=["constant", "small square", "huge row", "small coefficient", "small row", "negative limits", "squares"],
)
def test_every_reader_finds_the_right_optimum(tmp_path, suffix, study, optimum, reader):
    ran, path = exported(tmp_path, suffix, study)
    assert ran.code == 0
    if optimum is None:
        assert [each["message"][:22] for each in ran.json["diagnostics"]] == [
            "`r` is written times 2",
            "some costs are below 1",
        ]
    else:
        assert optimum_of(path, reader) == pytest.approx(optimum, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (
            "var x in 0 .. 1e20\nvar y in 0 .. 1e-12\nrequire r: 1e-14 * x + 1e14 * y >= 500\nminimize x",
            "from 1e-14 to",
        ),
        ("var x in 1 .. 2\nminimize 1e21 * x", "a larger unit"),
        ("var x in 1e21 .. 1e22\nminimize x", "read as infinite"),
    ],
)
def test_what_no_solver_would_read_faithfully_is_refused(tmp_path, suffix, study, message):
    ran, path = exported(tmp_path, suffix, study)
    assert ran.code == 1 and message in ran.err and not path.exists()


def test_a_full_disk_leaves_the_earlier_file(tmp_path, suffix):
    (path := tmp_path / f"m{suffix}").write_text("earlier")
    study, limits = dispatch(), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(GridError, match="cannot write this file"):
            export(study.model, study.program, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


@settings(max_examples=20, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 10**6))
def test_rows_of_any_size_are_read_back_in_proportion_to_the_last_digit(tmp_path, suffix, seed):
    random, study = np.random.default_rng(seed), Study()
    x = study.var("x", -1, 1, size=4)
    rows = random.uniform(0.1, 1, (3, 5)) * random.choice([-1, 1], (3, 5)) * 10.0 ** random.integers(-25, 25, (3, 1))
    study.at_most("rows", dot(rows[:, :4], x), rows[:, 4])
    read = read_back(study.minimize(dot(random.normal(size=4), x)), tmp_path / f"m{suffix}").getLp()
    matrix = np.array(read.a_matrix_.value_).reshape(4, 3).T
    assert np.array_equal(matrix / np.array(read.row_upper_)[:, None], rows[:, :4] / rows[:, 4:])
