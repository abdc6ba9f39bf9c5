"""How Benders splits a study, what it refuses, and how it stops and carries on."""

import os
import signal

import numpy as np
import pytest

from gridlang.algorithms import checkpoint, preview_model, solve_model
from gridlang.elaborate import ParsedStudy, elaborate_text
from gridlang.errors import GridError
from gridlang.solvers.options import Options
from tests.commands import gridlang, written

STAGES = """
axis stage = 1..2
axis day = 1..3
axis hour = 1..2
param load[stage, day, hour] = [[[30, 50], [45, 70], [20, 65]], [[40, 80], [60, 95], [35, 85]]]
component Plant {
  param size
  param price
  param capex
  var output[stage, day, hour] in 0 .. size
  require ramp: output - prev(output over hour) <= 0.6 * size
}
candidate small[stage]: Plant sizing size = table(\"""name,size,price,capex\na,60,9,20\nb,200,30,8\""")
require meet: sum(Plant.output over Plant) == load
minimize sum(small.capex * small.size) + sum(Plant.price * Plant.output)
"""
COMMITTED = """
axis future = 1..2
uncertain load ~ scenarios(future, value = [3, 8])
var size in 0 .. 10
var on: binary
var output in 0 .. 10
adapt on, output to load
require meet: load <= output <= size
require running: output <= 10 * on
minimize size + expected(output + 4 * on)
"""


def by_cuts(text, **options):
    return solve_model(elaborate_text(text), Options(method="benders", gap=1e-6, **options))


def rounds(solution):
    return [each.iteration for each in solution.history if each.phase == "benders"]


def test_the_blocks_are_the_days_that_ramps_hold_together():
    record = preview_model(elaborate_text(STAGES), Options(method="benders"))[1].records[-1]
    assert (record.rule, record.detail) == ("benders", "a master with 4 of the 28 variables, and 6 subproblems")


@pytest.mark.parametrize("step", [preview_model, solve_model])
def test_integer_subproblems_are_refused_by_name(step):
    with pytest.raises(GridError, match="`on` puts integers in its subproblems") as caught:
        step(elaborate_text(COMMITTED), Options(method="benders"))
    assert caught.value.diagnostics[0].span.line == 5


@pytest.mark.parametrize(("name", "objective"), [("stages", 2116.29815e6), ("garver", 110000), ("depots", 33680)])
def test_reference_studies(shared, name, objective):
    model = ParsedStudy.of_file(shared / f"studies/{name}.grid").elaborate()
    solution = solve_model(model, Options(method="benders", gap=1e-7))
    assert solution.status == "optimal" and solution.objective == pytest.approx(objective, rel=1e-7)
    assert any(record.rule == "benders" for record in solution.records)


def test_it_is_the_master_of_column_and_constraint_generation():
    solution = by_cuts("""
axis site = 1..3
uncertain surge[site] in 0 .. 1 { sum(surge) <= 1 }
var stock in 0 .. 100
var sent[site] in 0 .. inf
var bought[site] in 0 .. inf
adapt sent, bought to surge
require supply: sum(sent) <= stock
require meet: sent + bought >= 10 + 6 * site * surge
minimize 2 * stock + worst(sum(sent + 5 * bought))
""")
    assert solution.status == "optimal" and solution.objective == pytest.approx(3 * (30 + 18))
    assert "worst_cases" in solution.tables and any(record.rule == "benders" for record in solution.records)


def test_ctrl_c_keeps_the_best_plan_so_far():
    def press(progress):
        if progress.phase == "benders" and progress.objective is not None:
            os.kill(os.getpid(), signal.SIGINT)

    short, best = by_cuts(STAGES, progress=press), by_cuts(STAGES).objective
    assert short.status == "feasible" and short.bound < best < short.objective and "Ctrl-C" in short.notes[0]


def test_after_a_crash_it_carries_on_from_its_cuts(tmp_path, monkeypatch):
    def crash(progress):
        if progress.iteration == 6:
            raise MemoryError

    monkeypatch.setattr(checkpoint.Checkpoint, "is_due", True)
    with pytest.raises(MemoryError):
        by_cuts(STAGES, checkpoint=tmp_path / "saved", progress=crash)
    whole, resumed = by_cuts(STAGES), by_cuts(STAGES, checkpoint=tmp_path / "saved", resume=True)
    assert resumed.status == "optimal" and resumed.objective == pytest.approx(whole.objective, rel=1e-6)
    assert rounds(resumed)[0] == 6 and resumed.history[0].bound == pytest.approx(whole.history[6].bound)


def test_the_command_line_resumes_from_out_unless_the_study_changed(tmp_path):
    study = written(tmp_path, STAGES)
    command = ("solve", study, "--method", "benders", "--json")
    assert gridlang(*command, "--resume").code == 2
    command += ("--out", tmp_path / "result")
    first, again = gridlang(*command), gridlang(*command, "--resume")
    assert again.code == 0 and np.isclose(again.json["objective"], first.json["objective"], rtol=1e-4)
    written(tmp_path, STAGES.replace("[60, 95]", "[60, 96]"))
    refused = gridlang(*command, "--resume")
    assert refused.code == 1 and "changed since this checkpoint was saved: `study.grid` and `load`" in refused.err
