"""Each kind of uncertainty and each pair, by each way of adapting, method and entry, against brute force.

`pytest -m slow tests/conformance` runs a covering part of the matrix. With `GRIDLANG_EVERY_CELL=1` it holds every cell.
"""

import os
from dataclasses import replace
from functools import lru_cache

import pandas as pd
import pytest

import gridlang
from tests import commands
from tests.conformance.cells import Cell, covering_cells, every_cell
from tests.conformance.study import LAWS, SCENARIOS, SETS
from tests.conformance.verdict import Answer, best, falsehoods, is_heuristic, reason_given, true_reasons
from tests.readers import optimum_of

QUICK = [
    "certain/admm/saved",
    "normal.affine/default/command",
    "moments.free/default/python",
    "tree.free/benders/evaluate",
    "two-stage.free/blocks/sweep",
    "two-stage.free/temporal/command",
    "budget.free/default/constraints",
    "box.envelope/default/python",
    "normal.affine+tree.free/default/problem",
    "normal.affine+box.affine/ccg/python",
    "two-stage.free+ball.affine/default/evaluate",
    "outage.free/stagewise/python",
    "binary.free+outage.free/default/python",
]


class Refused(Exception):
    pass


def _cases():
    slow = every_cell() if os.environ.get("GRIDLANG_EVERY_CELL") else covering_cells()
    for cell in dict.fromkeys([*map(Cell.named, QUICK), *slow]):
        marks = [] if str(cell) in QUICK else [pytest.mark.slow]
        yield pytest.param(cell, id=str(cell), marks=marks)


@pytest.mark.parametrize("cell", list(_cases()))
def test_a_cell_agrees_with_brute_force_or_is_refused_for_a_true_reason(cell, tmp_path):
    study = cell.study
    try:
        answer = ENTER[cell.entry](cell, tmp_path)
    except (gridlang.GridError, Refused) as refusal:
        message = _words(refusal.diagnostics) if isinstance(refusal, gridlang.GridError) else str(refusal)
        reasons = true_reasons(study, cell.method, cell.entry)
        assert reason_given(reasons, message), f"{message}\nis none of {reasons}"
        return
    assert best(study) is not None
    assert answer.status in (("optimal", "feasible") if is_heuristic(study, cell.method) else ("optimal",))
    assert not falsehoods(study, answer)


def _words(diagnostics):
    """Without the study's own lines, which would name anything."""
    return "\n".join(f"{each.message}\n{each.hint}" for each in diagnostics)


def _options(cell):
    return {} if cell.method == "default" else {"method": cell.method}


@lru_cache(maxsize=2)
def _program(study):
    return gridlang.compile_text(study.text())


@lru_cache(maxsize=2)
def _solved(cell):
    return _program(cell.study).solve(**_options(cell))


def _result(cell):
    """The plain solve in Python, with which the other entries are compared."""
    return _solved(replace(cell, entry="python"))


def _run(command, cell, text, folder, *more):
    flags = [f"--{flag}={value}" for flag, value in _options(cell).items()]
    ran = commands.gridlang(command, commands.written(folder, text), "--json", *flags, *more)
    record = ran.json["runs"][0] if "runs" in ran.json else ran.json
    if ran.code == 1:
        raise Refused("\n".join(f"{each['message']}\n{each['hint']}" for each in record["diagnostics"]))
    assert ran.code == {"optimal": 0, "infeasible": 3, "unbounded": 3}.get(record["status"], 4)
    return record


def by_python(cell, folder):
    result = _result(cell)
    assert {"firm", "plants.output", "buses.shed", "lines.flow", "sized_plants.cap", *result.reports} <= set(result)
    assert result["firm"] == pytest.approx(result.reports["chosen_firm"])
    assert result["sized_plants.cap"]["peak"] == pytest.approx(result.reports["chosen_peak"])
    assert cell.method in ("default", result.method)
    return Answer.of_result(result)


def by_command(cell, folder):
    record = _run("solve", cell, cell.study.text(), folder)
    answer = Answer.of_json(record)
    built = sum(each["value"] for records in record["built"].values() for each in records)
    assert built == pytest.approx(answer.reports["chosen_peak"], abs=1e-6)
    if len(cell.kinds) < 2 or cell.method == "default":
        _assert_alike(answer, Answer.of_result(_result(cell)))
    return answer


def by_constraints(cell, folder):
    program = _program(cell.study)
    result = program.solve(constraints=[program.variable("firm") <= 11.5], **_options(cell))
    plain = _result(replace(cell, method="direct"))
    assert plain["firm"] < 11
    _assert_alike(Answer.of_result(result), Answer.of_result(plain))
    assert set(result) == set(plain)
    for name in ("plants.output", "buses.shed", "lines.flow"):
        assert result[name].index.names == plain[name].index.names
    return Answer.of_result(result)


def by_problem(cell, folder):
    """The named problem and the exported file have the study's optimum, and cvxpy's point is one of its plans."""
    program, path = _program(cell.study), folder / "model.mps"
    value = program.problem.solve(
        "HIGHS" if program.problem.is_lp() else "SCIP" if program.problem.is_mixed_integer() else "CLARABEL"
    )
    assert value == pytest.approx(best(cell.study), rel=2e-4)
    own = Answer.of_result(program.verify())
    assert own.status == "feasible" and not falsehoods(cell.study, own)
    ran = commands.gridlang(
        "compile", commands.written(folder, cell.study.text()), "--export", path, "--cones=polyhedral"
    )
    assert ran.code == 0 and optimum_of(path, "HIGHS") == pytest.approx(value, rel=2e-4)
    return Answer.of_result(_result(cell))


def by_sweep(cell, folder):
    other = replace(cell.study, firm_price=1).text()
    answer = Answer.of_json(_run("sweep", cell, other, folder, f"--vary=firm_price={cell.study.firm_price}"))
    _assert_alike(answer, Answer.of_result(_result(cell)))
    return answer


def by_saving(cell, folder):
    result = _result(cell)
    result.save(folder / "plan")
    loaded = gridlang.load(folder / "plan")
    assert Answer.of_result(loaded) == Answer.of_result(result)
    assert list(loaded) == list(result)
    for name in result:
        pd.testing.assert_series_equal(pd.Series(loaded[name]), pd.Series(result[name]))
    for name, table in result.tables.items():
        assert loaded.tables[name].shape == table.shape
    return Answer.of_result(loaded)


def by_evaluation(cell, folder):
    study, result = cell.study, _result(cell)
    if not cell.kinds:
        assert _program(study).evaluate(result).objective == pytest.approx(result.objective, rel=2e-4)
        return Answer.of_result(result)
    evaluation = _program(study).evaluate(result, draws=30)
    if study.having("outage"):
        assert set(evaluation.tables["audit"]["survives"]) == {"yes"}
        return Answer.of_result(result)
    samples = evaluation.tables["samples"].rename(columns=lambda name: name.split(" (")[0])
    assert list(samples["invested"]) == pytest.approx([result.reports["invested"]] * 30, abs=1e-6)
    assert "no" not in set(evaluation.tables["promises"]["kept"])
    if not study.having(*LAWS):
        assert evaluation.unserved == 0
        assert evaluation.tables["failures"].empty
    if len(study.having(*SETS)) == len(cell.kinds):
        assert samples["objective"].max() <= result.objective * (1 + 2e-4)
    if len(cell.kinds) == 1 and study.having(*SCENARIOS):
        # The probe tells the paths apart, and rises with the sum of each.
        by_path = samples.groupby(samples["probe_u"].round(6))["objective"].mean()
        assert by_path @ [float(odds) for odds in study.uncertainties[0].odds] == pytest.approx(result.objective, 2e-4)
    return Answer.of_result(result)


def _assert_alike(answer, plain):
    assert (answer.status, set(answer.parts), set(answer.reports)) == (
        plain.status,
        set(plain.parts),
        set(plain.reports),
    )
    if answer.tables is not None:
        assert (answer.method, answer.tables) == (plain.method, plain.tables)


ENTER = {
    "python": by_python,
    "command": by_command,
    "constraints": by_constraints,
    "problem": by_problem,
    "sweep": by_sweep,
    "saved": by_saving,
    "evaluate": by_evaluation,
}
