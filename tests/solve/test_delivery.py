"""What a result holds: no solver noise, and a plan whatever becomes of its reports and tables."""

import tracemalloc

import numpy as np
import pytest

import gridlang
from gridlang.report import balances, snapshot
from gridlang.uncertainty.outages import kind as outages
from gridlang.uncertainty.scenarios import kind as scenarios
from tests.commands import FIXTURES

FAULTS = FIXTURES / "faults"


def fault(name, *changes, **params):
    text = (FAULTS / f"{name}.grid").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return gridlang.compile_text(text, params)


@pytest.mark.parametrize("options", [{"solver": "CLARABEL"}, {"solver": "SCS"}, {"method": "benders"}])
def test_an_unbuilt_plant_is_exactly_unbuilt(options):
    result = fault("phantom_build", ("1..8760", "1..48")).solve(**options)
    assert result.status == "optimal"
    assert result["phantom"] == 0 and not result["dear.output"].any()
    assert np.isnan(result["capacity_factor"]["dear"])


def test_the_value_of_the_stochastic_solution_does_not_rest_on_noise():
    program, values = fault("stochastic_value", units=1, n=6), {}
    for solver in ("HIGHS", "CLARABEL"):
        result = program.solve(solver=solver, scenario_values=True)
        values[solver] = result.tables["scenario_values"].set_index("measure")["value"]["stochastic solution"]
    assert values == pytest.approx({"HIGHS": 0, "CLARABEL": 0}, abs=1e-4 * result.objective)


def test_a_small_figure_that_matters_is_no_noise():
    text = "var x in 0 .. 1000\nvar y in 0 .. 1000\nrequire r: x >= 1e-5\nrequire s: x + y >= 500\nminimize 1e7 * x + y"
    assert gridlang.compile_text(text).solve(solver="CLARABEL")["x"] == pytest.approx(1e-5, rel=1e-4)


def test_a_report_that_cannot_be_reformulated_is_left_out_with_a_warning():
    program = fault("report_refused", ("report gas", "report dearest = sum(usual)\nreport gas"))
    (warning,) = program.warnings
    assert "`gas` is left out" in warning.message
    result = program.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(400))
    assert np.isnan(result["gas"]) and result["dearest"] == 50


def test_a_constraint_that_does_not_bind_changes_no_report():
    program = gridlang.compile_text(
        "uncertain u in 10 .. 30\nvar x in 0 .. 100\nrequire r: x >= u\nminimize x\nreport most = worst(2 * u + x)"
    )
    assert program.solve(constraints=[program.variable("x") <= 99])["most"] == pytest.approx(90)


def test_references_that_carry_nothing_make_no_network():
    result = fault("false_islands").solve()
    assert result.objective == pytest.approx(800) and "islands" not in result.tables


@pytest.mark.provokes_failure
@pytest.mark.parametrize("error", [MemoryError, ZeroDivisionError])
@pytest.mark.parametrize(
    ("module", "name", "study"),
    [
        (scenarios, "with_decision_tree", "stochastic_value"),
        (outages, "named_islands", "false_islands"),
        (balances, "_shares", "false_islands"),
        (snapshot, "loadings", "false_islands"),
        (snapshot, "_dual_tables", "false_islands"),
    ],
)
def test_a_table_that_fails_costs_only_a_note(monkeypatch, module, name, study, error):
    def fail(*_):
        raise error

    program = fault(study, units=1, n=2) if study == "stochastic_value" else fault(study)
    whole = program.solve()
    monkeypatch.setattr(module, name, fail)
    result = program.solve()
    assert (result.status, result.objective) == ("optimal", whole.objective)
    assert sum("could not be worked out" in note for note in result.notes) == 1


def test_the_tree_takes_memory_in_proportion_to_its_size():
    program = fault("wide_tree", ("1..5", "1..4"), ("1..100000", "1..10000"), ("5 - stage", "4 - stage"))
    tracemalloc.start()
    nodes = len(program.solve().tables["tree"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert nodes == 11_111
    assert peak < nodes * 10_000  # A flag for each node and path would take this much.


@pytest.mark.slow
def test_a_tree_of_100_000_paths_reaches_its_published_value():
    assert fault("wide_tree").solve().objective == pytest.approx(-1.471075, rel=1e-5)


def test_a_worst_report_is_left_out_if_the_cases_cannot_be_dispatched_anew(monkeypatch):
    monkeypatch.setattr("gridlang.algorithms.cases.result._dispatched", lambda *given: None)
    text = """
    uncertain u in 0 .. 2
    var built in 0 .. 5
    var output in 0 .. 5
    adapt output to u
    require room: output <= built
    require meet: output >= 1 + u
    report most = worst(output)
    minimize built + worst(output)
    """
    result = gridlang.compile_text(text).solve(method="ccg")
    assert (result.status, result.objective) == ("optimal", pytest.approx(6, rel=1e-4))
    assert result.reports["most"] is None or np.isnan(result.reports["most"])
