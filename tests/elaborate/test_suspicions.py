"""A study that compiles, but hardly means what was intended, gets a warning. Its mended twin gets none."""

import pytest

import gridlang

NETWORK = '''
use power.dc
set buses: Bus = ["a", "b"]
set loads: Load = ["town"] {
  bus = "b"
  demand = 100
}
set plants: Generator = table("""
  name,  bus, p_max, price
  hydro, a,   200,   10
  gas,   b,   200,   50
""")
set lines: Line = table("""
  name, from, to, x,   rating
  one,  a,    b,  0.1, 70
  two,  a,    b,  0.1, 70
""")
'''
SIZED = """
candidate new: {} = ["site"] {{
  bus = "b"
  {}
}}
minimize investment + operating_cost
"""
SCENARIOS = """
axis future = 1..2
param cost[future] = [1, 10]
uncertain need ~ scenarios(future, value = cost)
var x in 0 .. 50
adapt x to need
require meet: x >= need
"""
SLIPS = {
    "nothing reads `discountrate`": (
        NETWORK + "param discountrate = 5%\nminimize operating_cost",
        ("discountrate", "discount_rate"),
    ),
    "decisions add to `investment`": (
        NETWORK + "var x in 0 .. 1\ninvestment += x * 1 USD\nminimize operating_cost",
        ("minimize", "minimize investment +"),
    ),
    "`lines.flow` cannot react to `f`: an equality ties it to `buses.angle`": (
        NETWORK + "outage f: 1 of lines\nadapt lines.flow to f\nminimize nominal(operating_cost)",
        ("adapt", "adapt buses.angle,"),
    ),
    "`future` is a plain axis here": (SCENARIOS + "minimize expected(sum(cost * x))", ("cost * x", "need * x")),
    "`p_min` forces it": (
        NETWORK + SIZED.format("Generator sizing p_max", "p_min = 20"),
        ("= 20\n", "= 0.2 * p_max\n"),
    ),
    "pays `no_load_cost`": (NETWORK + SIZED.format("Generator sizing p_max", "no_load_cost = 7"), ("= 7", "= 0")),
    "`initial_level` forces it": (
        NETWORK + SIZED.format("Storage sizing power, energy", "cyclic = false\ninitial_level = 7"),
        ("= 7", "= 0.5 * energy"),
    ),
    "`worst` takes the low end": (
        SCENARIOS + "maximize expected(100 - x)\nreport figure = worst(x + need)",
        ("x + need", "100 - x"),
    ),
}


@pytest.mark.parametrize("words", SLIPS)
def test_a_slip_is_warned_of_and_its_mend_is_not(words):
    study, mend = SLIPS[words]
    (warning,) = gridlang.compile_text(study).warnings
    assert words in warning.message
    assert not gridlang.compile_text(study.replace(*mend)).warnings


def test_a_report_takes_the_same_end_as_the_objective():
    result = gridlang.compile_text(SCENARIOS + "maximize 100 - cvar(2 * x, 50%)\nreport most = worst(x)").solve()
    assert (result.objective, result["most"]) == pytest.approx((80, 10))
    result = gridlang.compile_text(SCENARIOS + "minimize expected(x)\nreport least = worst(100 - x)").solve()
    assert result["least"] == pytest.approx(90)


def test_a_worst_that_may_lie_between_corners_says_so():
    study = gridlang.compile_text("""
        uncertain wind in 0 .. 100
        var gas in 0 .. 200
        adapt gas to wind
        require meet: gas + wind >= 120
        minimize worst(gas)
        report peak = worst(min(wind, 60 - wind))
    """)
    assert any("taken over the corners" in note for note in study.solve(method="direct").notes)


@pytest.mark.parametrize(
    ("slip", "advice"),
    [
        ('use power.equipment\nset lines: Line = ["a"]', "`use power.lines`"),
        (NETWORK + "axis hours = 1..2\nextend loads { demand = hours * 1 MW }", "`stage`, `period` and `hour`"),
        (NETWORK + 'set stores: Storage = ["s"] { bus = "a", power = 3 }', "one assignment to a line"),
        ("var x: MW in 0 .. 1\nminimize (1 USD/MW*sum(x))", "put spaces"),
        ("param wait = 5 years", "plain numbers"),
        ("uncertain k in 0 .. 1\nminimize expected(k)", "no probabilities"),
    ],
)
def test_a_common_slip_gets_advice_that_mends_it(slip, advice):
    with pytest.raises(gridlang.GridError) as caught:
        gridlang.compile_text(slip)
    assert advice in caught.value.diagnostics[0].hint


def test_minutes_are_a_unit():
    assert gridlang.compile_text("minimize 15 min in h").solve().objective == 0.25


def test_a_result_in_kilowatts_is_not_taken_for_megawatts():
    small = gridlang.compile_text("axis h = 1..2\nvar p[h]: kW in 500 .. 900\nminimize sum(p)").solve()["p"]
    study = "axis h = 1..2\nparam load[h]: MW\nminimize sum(load)"
    with pytest.raises(gridlang.GridError, match="in `kW`, but `load` is in `MW`"):
        gridlang.compile_text(study, {"load": small})
    small.attrs = {}
    assert gridlang.compile_text(study, {"load": small.rename("load (kW)")}).solve().objective == pytest.approx(1)


def test_an_infeasible_study_in_which_nothing_reacts_says_so():
    study = SCENARIOS.replace(">=", "==") + "minimize expected(x)"
    assert "No decision reacts to `need`" in str(gridlang.compile_text(study.replace("adapt", "#")).solve().notes)
    assert "No decision reacts" not in str(gridlang.compile_text(study.replace("50", "5")).solve().notes)
