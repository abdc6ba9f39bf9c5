import os
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import gridlang
from gridlang.cli import _parser
from tests.commands import ISLAND, written


@pytest.fixture(scope="module")
def island():
    return gridlang.compile(ISLAND)


@pytest.fixture(scope="module")
def result(island):
    return island.solve()


def test_a_result_is_labelled_pandas_data(result):
    assert (result.status, result.objective) == ("optimal", pytest.approx(4000))
    output = result["plants.output"]
    assert (output.index.names, output.attrs["unit"]) == (["plants", "stage", "hour"], "MW")
    assert output["hydro"].unstack().to_numpy() == pytest.approx(np.array([[40, 50], [60, 100]]))
    assert result["made"] == result.reports["made"] == pytest.approx(0.25)
    assert result["plants.place"].to_dict() == {"hydro": "hills", "diesel": "town"}
    assert result["Cable.flow"][:, 2040, 2].to_dict() == pytest.approx({"first": 50, "second": 50})
    assert all(name in result for name in result)


def test_changing_a_table_does_not_change_the_result(result):
    output = result["plants.output"]
    output.iloc[:] = 0
    assert result["plants.output"].sum() == pytest.approx(250)


@pytest.mark.parametrize(("name", "hint"), [("plants.outptu", "`plants.output`"), ("places.balance", r"`dual\(")])
def test_an_unknown_name_is_a_key_error_with_a_hint(result, name, hint):
    with pytest.raises(KeyError, match=hint) as caught:
        result[name]
    assert isinstance(caught.value, gridlang.GridError)


def test_no_plan_is_a_status_and_not_an_exception(island):
    result = island.with_params({"growth": 3}).solve()
    assert (result.status, result.objective) == ("infeasible", None)
    with pytest.raises(gridlang.GridError, match="no plan"):
        result["plants.output"]


def test_a_result_is_saved_and_opened_again(result, tmp_path):
    result.save(tmp_path / "out")
    again = gridlang.load(tmp_path / "out")
    assert list(again) == list(result) and str(again) == str(result)
    pd.testing.assert_series_equal(again["Cable.flow"], result["Cable.flow"])


def test_pandas_tables_stand_in_for_sets_and_params():
    plants = pd.DataFrame({"place": ["town"], "capacity (GW)": [0.2], "price": [7.0]}, index=["wave"])
    shape = pd.Series(0.5, pd.MultiIndex.from_product([[2030, 2040], [1, 2]], names=["stage", "hour"]))
    result = gridlang.compile(ISLAND, tables={"plants": plants, "shape": shape}).solve()
    assert result.objective == pytest.approx(4 * 50 * 7)


def test_a_pandas_table_stands_in_for_a_file():
    text = 'axis a = 1..2\nparam p[a] = table("absent.csv")\nminimize sum(p)'
    table = pd.DataFrame({"a": [2, 1], "p": [3, 4]})
    assert gridlang.compile_text(text, tables={"absent.csv": table}).solve().objective == 7


@pytest.mark.parametrize("given", ["params", "tables"])
def test_an_input_that_nothing_takes_is_a_fault(given):
    with pytest.raises(gridlang.GridError, match="did you mean `shape`"):
        gridlang.compile(ISLAND, **{given: {"shap": pd.Series([1.0])}})


def test_params_change_with_no_new_parse_and_leave_the_first_program_alone(tmp_path):
    part = written(tmp_path, "param low: MW = 1\nparam more = 0\nvar x: MW in low .. inf", "part.grid")
    study = written(tmp_path, 'use "part.grid"\nminimize x + more * 1 MW')
    first = gridlang.compile(study)
    part.write_text("not a study")
    study.write_text("not a study")
    second = first.with_params({"low": "2 GW"})
    third = second.with_params({"more": np.float32(5)})
    assert [each.solve().objective for each in (first, second, third)] == [1, 2000, 2005]


def test_a_program_keeps_the_data_that_it_was_given():
    given = [1.0, 2.0]
    program = gridlang.compile_text("axis a = 1..2\nparam p[a]\nparam q = 0\nminimize sum(p) + q", {"p": given})
    given[0] = 100
    assert program.with_params({"q": 1}).solve().objective == 4


def test_progress_comes_in_the_objectives_own_sense_and_unit():
    heard = []
    gridlang.compile_text("var n: integer in 0 .. 3\nmaximize n * 500 MW in GW").solve(progress=heard.append)
    assert (heard[-1].objective, heard[-1].bound) == pytest.approx((1.5, 1.5))


def test_every_flag_of_solve_has_a_keyword():
    flags = set(vars(_parser().parse_args(["solve", "study.grid"]))) - {
        "study",
        "set",
        "json",
        "out",
        "run",
        "misuse",
        "version",
    }
    assert flags <= set(gridlang.Program.solve.__kwdefaults__)


@pytest.mark.parametrize("options", [{"gap": -1}, {"gap": float("nan")}, {"time_limit": -1}, {"cones": "round"}])
def test_a_senseless_option_is_refused(island, options):
    with pytest.raises(ValueError):
        island.solve(**options)


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL", "SCS"])
def test_the_library_prints_nothing_and_leaves_the_process_as_it_was(capfd, solver):
    def state():
        return os.getcwd(), dict(os.environ), np.geterr(), signal.getsignal(signal.SIGINT), np.random.get_state()[2]

    text = 'var x in 1 .. 2\nrequire r: x >= 1.5\nwarn "low" when x < 2\nminimize x'
    before = state()
    with warnings.catch_warnings(action="error"):
        result = gridlang.compile_text(text).solve(solver=solver)
    assert (result.notes[0], tuple(capfd.readouterr()), state()) == ("low", ("", ""), before)


def test_threads_do_not_share_a_study():
    def solved(grams):
        text = f"unit crate = {grams} kg\nvar x: crate in 1 .. 2\nminimize x in kg"
        return gridlang.compile_text(text).solve().objective

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(solved, range(1, 13))) == pytest.approx(list(range(1, 13)))


def test_little_is_public():
    functions = ["compare", "compile", "compile_text", "import_pypsa", "load"]
    assert dir(gridlang) == ["Alternatives", "Comparison", "Evaluation", "GridError", "Program", "Result", *functions]
    assert all(getattr(gridlang, name).__doc__ for name in dir(gridlang))
