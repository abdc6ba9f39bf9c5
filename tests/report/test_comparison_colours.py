"""A technology has the same colour in a comparison as in a plan's own report."""

import pytest

import gridlang
from gridlang.report.page.colours import Palette
from tests.report.pages import parsed, sections, words

# Each plant is built up to its 10 MW, until the load is met.
PLANTS = '''
use power.generators
use power.loads
use power.statistics
axis stage = [1, 2]
param need: MW = 25
set buses: Bus = ["town"]
set loads: Load = buses { demand = need }
candidate plants[stage]: Generator sizing p_max = table("""
  name, technology, bus,  p_max, capex
  a,    tidal,      town, 10,    1
  b,    gas,        town, 10,    2
  c,    solar,      town, 10,    3
  d,    wind,       town, 10,    4
""") {
  param capex: USD/MW
  investment += capex * added(p_max)
}
minimize investment + operating_cost
'''


def legend_colours(element):
    """All the colours that the legends give to each name."""
    found = {}
    for entry in (each for key in element.iter("ul") if key.get("class") == "legend" for each in key):
        found.setdefault(words(entry), set()).add(entry.find("svg/path").get("class").split()[-1])
    return found


@pytest.mark.slow
def test_builds_and_statistics_have_the_colours_of_the_report():
    plans = [gridlang.compile_text(PLANTS, {"need": need}).solve() for need in (25, 35)]
    page = sections(gridlang.compare(plans).to_html())
    report = legend_colours(parsed(plans[1].to_html()))
    technologies = ["tidal", "gas", "solar", "wind"]
    for heading in ("Built in all", "Statistics by technology"):
        drawn = legend_colours(page[heading])
        assert [drawn[name] for name in technologies] == [report[name] for name in technologies]
    assert len(set.union(*(report[name] for name in technologies))) == 4


def test_a_later_plan_keeps_the_colours_that_are_free():
    first, second = Palette(["tidal", "gas"]), Palette(["wind", "gas", "waves"])
    assert first.of(["tidal"]) == second.of(["wind"])
    tidal, gas, waves, wind = Palette.joined([first, second]).of(["tidal", "gas", "waves", "wind"])
    assert [tidal, gas, waves] == first.of(["tidal", "gas"]) + second.of(["waves"])
    assert wind not in (tidal, gas, waves)
