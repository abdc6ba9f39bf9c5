"""What a result holds: no solver noise, and a plan whatever becomes of its reports and tables."""

import tracemalloc

import numpy as np
import pytest

import gridlang
from gridlang.report import balances, snapshot
from gridlang.uncertainty.outages import kind as outages
from gridlang.uncertainty.scenarios import kind as scenarios
from tests.commands import FIXTURES

pytestmark = pytest.mark.slow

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


@pytest.mark.parametrize(
    "uncertain", ["uncertain u[plant] { norm(u) <= 1 }", "uncertain u[plant] ~ normal(mean = 0, sd = 1)"]
)
def test_an_unbuilt_plant_has_no_rule_either(uncertain):
    result = gridlang.compile_text(f"""
    axis plant = 1..3
    {uncertain}
    var size[plant] in 0 .. inf
    var output[plant] in 0 .. size
    adapt output to u by affine
    require meet: sum(output) == 10 + sum(u)
    {"chance 95%: others" if "normal" in uncertain else ""}
    minimize sum(plant * size)
    """).solve()
    assert not result["size"][[2, 3]].any() and not result["output"][[2, 3]].any()
    assert not result["output.rule.u"][[2, 3]].any()


def test_a_count_of_shortfalls_counts_no_noise():
    result = gridlang.compile_text("""
    axis k = 1..10
    uncertain load ~ scenarios(k, value = 10 * k)
    var firm in 0 .. inf
    var bought in 0 .. inf
    adapt bought to load
    require meet: firm + bought >= load
    minimize 0.15 * firm + 1e-6 * firm^2 + expected(bought)
    report short = expected(firm + bought < load)
    report buying = expected(load > firm)
    """).solve()
    assert result.reports == {"short": 0, "buying": pytest.approx(0.1)}


def test_information_that_is_worth_nothing_is_worth_exactly_nothing():
    result = gridlang.compile_text("""
    axis k = 1..2
    uncertain load ~ scenarios(k, value = [10, 30])
    var firm in 0 .. inf
    var bought in 0 .. inf
    adapt bought to load
    require meet: firm + bought >= load
    minimize firm + expected(1.5 * bought) + 5 * sd(firm + bought)
    """).solve(scenario_values=True)
    assert result.tables["scenario_values"].set_index("measure")["value"]["perfect information"] == 0


def test_each_report_that_is_left_out_is_told_its_own_cause():
    text = "uncertain u ~ normal(mean = 2, sd = 1)\nvar x in 1 .. 9\nminimize x\n"
    program = gridlang.compile_text(text + "report a = expected(abs(u))\nreport b = expected(u / x)")
    first, second = (warning.message for warning in program.warnings)
    assert "`a` is left out, since with it `abs(u)`" in first and "`u / x` is a quotient" in second


def test_a_worst_of_recourse_that_nothing_steers_is_warned_of_in_one_problem():
    program = gridlang.compile_text("""
    uncertain u in 0 .. 2
    var bought in 0 .. 10
    var spare in 0 .. 10
    adapt bought, spare to u
    require meet: bought >= 5 + u
    minimize worst(2 * bought)
    report most = worst(bought)
    report idle = worst(spare)
    """)
    result = program.solve(method="direct")
    assert result["most"] == pytest.approx(7)
    assert sum("may not be cheapest" in note for note in result.notes) == 1


YEAR = "axis hour = 1..8760\nvar y[hour] in 1 .. 5\nminimize sum(y)\n"
WIDE = """
axis path = 1..5000
uncertain load ~ scenarios(path, value = path)
var y in 0 .. inf
adapt y to load
require meet: y >= load
minimize expected(y)
"""
DEEP = """
axis stage = 1..600
axis path = 1..30
uncertain load[stage] ~ scenarios(path, value = 1 + path * (stage >= 20 * path)) revealed by stage
var y[stage] in 0 .. 100
adapt y to load
require meet: y >= load
minimize expected(sum(y))
"""


@pytest.mark.parametrize(
    ("study", "report", "right"),
    [
        (YEAR, "cumsum(y)", np.arange(1, 8761)),
        (YEAR + "uncertain u[hour] in 0 .. 2\n", "nominal(y - mean(u))", np.zeros(8760)),
        (WIDE, "expected(abs(y - expected(y)))", 1250),
        (DEEP, "expected(marginal(meet))", np.ones(600)),
    ],
    ids=["running sum", "shared mean", "nested statistic", "prices on a deep tree"],
)
def test_a_report_takes_memory_in_proportion_to_its_result(study, report, right):
    tracemalloc.start()
    result = gridlang.compile_text(f"{study}report figure = {report}").solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.asarray(result["figure"]) == pytest.approx(right, abs=1e-6)
    assert peak < 150e6  # With a term for each pair of entries, each took several times as much.


@pytest.mark.parametrize("steps", [1, 17, 45, 60])
def test_long_windows_in_runs_of_steps_add_up_as_plain_ones_do(monkeypatch, steps):
    monkeypatch.setattr("gridlang.elaborate.expressions.functions.shifts.MANY_TERMS", 0)
    result = gridlang.compile_text(f"""
    axis hour = 1..50
    axis zone = 1..2
    var y[hour, zone] in hour^2 * zone .. inf
    minimize sum(window(y, {steps} over hour))
    report trailing = window(y, {steps} over hour)
    """).solve()
    right = result["y"].unstack().rolling(steps, min_periods=1).sum()
    assert result["trailing"].unstack().to_numpy() == pytest.approx(right.to_numpy())
    assert result.objective == pytest.approx(right.to_numpy().sum())
