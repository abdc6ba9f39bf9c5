"""Each sample that is one problem has the same optimum in `solve()`, in cvxpy alone, and from each exported file."""

import re
from functools import cache
from pathlib import Path

import cvxpy as cp
import pytest

import gridlang
from tests import commands
from tests.readers import optimum_of

SAMPLES = Path(__file__).resolve().parents[2] / "samples"
NOT_ONE_PROBLEM = {"coplanning", "robust_commitment"}
QUICK = {"first_plan", "opf_dc", "opf_soc", "routing", "templates/deterministic"}
GAP = 1e-5


def names():
    for file in sorted(SAMPLES.rglob("*.grid")):
        if re.search(r"^ *(minimize|maximize)", file.read_text(encoding="utf-8"), re.MULTILINE):
            name = file.relative_to(SAMPLES).with_suffix("").as_posix()
            yield pytest.param(name, marks=() if name in QUICK else pytest.mark.slow)


@cache
def optimum(name):
    result = gridlang.compile(SAMPLES / f"{name}.grid").solve(gap=GAP)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("name", list(names()))
def test_cvxpy_alone_reaches_the_optimum_and_its_point_is_a_plan(name):
    program = gridlang.compile(SAMPLES / f"{name}.grid")
    if name in NOT_ONE_PROBLEM:
        with pytest.raises(gridlang.GridError, match="one problem"):
            program.variable("anything")
        return
    problem = program.problem
    if not problem.is_mixed_integer():
        problem.solve(cp.CLARABEL)
    elif problem.is_lp():
        problem.solve(cp.HIGHS, mip_rel_gap=GAP)
    else:
        problem.solve(cp.SCIP, scip_params={"limits/gap": GAP})
    assert problem.value == pytest.approx(optimum(name), rel=2 * GAP)
    result = program.verify(tolerance=1e-6 if problem.is_qp() else 1e-4)
    assert (result.status, result.objective) == ("feasible", pytest.approx(problem.value, rel=GAP)), result.notes


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("name", list(names()))
def test_a_second_solver_reaches_the_optimum_from_the_export(name, suffix, tmp_path):
    study, path = SAMPLES / f"{name}.grid", tmp_path / f"model{suffix}"
    ran = commands.gridlang("compile", study, "--export", path, "--cones=exact")
    if name in NOT_ONE_PROBLEM:
        assert ran.code == 1 and not path.exists()
        return
    assert ran.code == 0
    assert optimum_of(path, "SCIP") == pytest.approx(optimum(name), rel=2 * GAP)
