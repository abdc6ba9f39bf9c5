"""Components, sets, references, totals and modules."""

import pytest

from gridlang.elaborate import Inputs, ParsedStudy, elaborate_text
from gridlang.errors import GridError
from tests.studies import faults, figures, near

SYSTEM = '''
    axis hour = 1..2
    component Bus {
      param load = 0
      total supply[hour]
    }
    component Plant {
      ref bus: Bus
      param size
      let output = size * hour
      let energy = sum(output)
      let share = size / sum(Plant.size)
      bus.supply += output
    }
    set north: Bus = table("""
      name, load
      a,    1
      b,    2
    """)
    set south: Bus = ["c"] { load = 3 }
    set old: Plant = table("""
      name, bus, size
      p,    c,   10
      q,    a,   20
    """)
    set new: Plant = table("""
      name, bus, size
      p,    a,   70
    """)
'''


@pytest.mark.parametrize(
    ("expression", "values"),
    [
        ("Bus.supply", [90, 180, 0, 0, 10, 20]),
        ("Plant.bus.load", [3, 1, 1]),
        ("old.energy", [30, 60]),
        ("Plant.share", [0.1, 0.2, 0.7]),
        ("Plant.size * old.size", [100, 400]),
        ('Plant.size[Plant = "new.p"]', [70]),
        ("Bus.load[Bus = old.bus]", [3, 1]),
        ("sum(Plant.size by Plant.bus)", [90, 0, 10]),
        ('sum(Plant.size where Plant.bus == "a")', [90]),
        ("position(leader(Plant.bus))", [1, 2, 2]),
        ("position(leader(Plant.bus by Plant.size))", [1, 3, 3]),
    ],
)
def test_values_across_sets(expression, values):
    assert figures(f"{SYSTEM}report answer = {expression}") == near(values)


@pytest.mark.parametrize(
    ("lines", "values"),
    [
        ("total t\nextend Plant { t += 1 }\nreport answer = t", [3]),
        ("total t[hour]\nextend old { t -= size where size > 10 }\nreport answer = t", [-20, -20]),
        ("total t[Plant]\nextend new { t += size }\nreport answer = t", [0, 0, 70]),
        ("south.supply += 5\nreport answer = south.supply", [15, 25]),
        ("set big: Plant = old where size > 15\nreport answer = big.size * big.bus.load", [20]),
        ("component Meter { ref plant: Plant }\nset meters: Meter = old\nreport answer = meters.plant.size", [10, 20]),
        (
            'component Wind extends Plant { size = 5 }\nset w: Wind = ["w"] { bus = "b" }\n'
            "report answer = sum(Plant.size)",
            [105],
        ),
        ("param size = 2\nextend new { size = size }\nreport answer = new.size", [2]),
        ('extend new { size = 2 * column("size") }\nreport answer = new.size', [140]),
        ("component Unused { var x[hour]: MW }\nreport answer = sum(Unused.x over Unused)", [0, 0]),
    ],
)
def test_extending_and_deriving(lines, values):
    assert figures(SYSTEM + lines) == near(values)


def test_islands():
    text = '''
        component Bus {}
        component Line {
          ref from: Bus
          ref to: Bus
        }
        set buses: Bus = 1..6
        set lines: Line = table("""
          from, to
          6,    4
          1,    3
          4,    3
          5,    5
        """)
        report answer = island(Line.from, Line.to)
    '''
    assert figures(text) == [1, 2, 1, 1, 3, 1]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("let x = old.sise", "`old` has no attribute `sise`"),
        ('let x = Plant.size[Plant = "p"]', "member of several sets"),
        ('set s: Plant = table("""name, bus, size\nx, d, 1""")', "`Bus` has no member `d` in row 2, column `bus`"),
        ('set s: Plant = table("""name, bus, size\nx, a,""")', "is blank, and `size` has no default"),
        ('set s: Plant = table("""name, bus, size\nx, a, big""")', "is not a number"),
        ('set s: Plant = table("""name, bus\nx, a""")', "has no column `size`"),
        ('set s: Bus = table("""name\nx\nx""")', "a second member is named `x`"),
        ('set s: Bus = table("""name, v (MW)\nx, 1""") { param v = 1 }', "is in `MW`"),
        ('set s: Buss = ["x"]', "unknown component"),
        ('set s: Bus = ["x"] { lode = 1 }', "has no param `lode`"),
        ('set s: Bus = ["x"] { minimize 1 }', "belongs at the top level"),
        ("extend Plant { let x = sum(Plant.size where Plant.bus == bus) }", "mixes one member's values"),
        ("extend Plant { if size > 1 { let x = 1 } }", "for all members"),
        ("extend Plnt { }", "unknown component or set"),
        ("extend Plant { bus.suply += 1 }", "has no total `suply`"),
    ],
)
def test_faults_name_their_cause(lines, cause):
    assert cause in faults(SYSTEM + lines)[0].message


def test_unread_columns_are_listed_and_a_near_miss_is_a_warning():
    model = elaborate_text(
        'component C { param ramp = 1 }\nset s: C = table("""name, rampe, colour\na, 2, red""")\nminimize 0'
    )
    assert [(each.severity, each.span.text) for each in model.remarks] == [("warning", "rampe"), ("note", "colour")]


MODULE = """
axis hour = [1]
param rate[hour]: kW = 1
param factor = 2
component Part { let worth = factor * sum(rate) }
"""


def reported(tmp_path, text, **settings):
    (tmp_path / "parts.grid").write_text(MODULE)
    (tmp_path / "study.grid").write_text(text)
    model = ParsedStudy.of_file(tmp_path / "study.grid").elaborate(Inputs(settings))
    (output,) = (each for each in model.outputs if each.role == "report")
    return output.expression.constant.tolist(), list(output.origin.labels())


def test_a_modules_default_axis_is_silent(tmp_path):
    assert reported(tmp_path, 'use "parts.grid"\nreport r = rate') == ([0.001], [])


def test_a_study_replaces_a_modules_axis_and_param_and_keeps_its_unit(tmp_path):
    text = 'axis hour = 1..2\nparam rate = [1000, 3000]\nuse "parts.grid"\nreport r = rate'
    assert reported(tmp_path, text) == ([1, 3], ["hour"])
    assert reported(tmp_path, text, rate="[2 MW, 500]") == ([2, 0.5], ["hour"])


def test_a_sets_body_does_not_capture_a_modules_names(tmp_path):
    text = 'use "parts.grid"\nset s: Part = ["a"] { param factor = 50 }\nreport r = sum(s.worth)'
    assert reported(tmp_path, text) == ([0.002], [])


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ('use "parts.grid"\nparam rate: h = 1', {}, "is a `kW` elsewhere"),
        ('use "parts.grid"\nlet factor = 1', {}, "declared twice"),
        ('use "part.grid"', {}, "there is no file"),
        ("use powr.dc", {}, "has no module"),
        ('use "parts.grid"', {"factr": "1"}, "has no param `factr`"),
        ('use "parts.grid"', {"rate": "1 h"}, "units do not match"),
        ('use "parts.grid"\nif factor > 1 { param factor = 0 }', {}, "the condition of an `if` has used"),
    ],
)
def test_module_faults(tmp_path, text, settings, cause):
    with pytest.raises(GridError, match=cause):
        reported(tmp_path, text, **settings)
