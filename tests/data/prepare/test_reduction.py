import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array, csgraph

import gridlang
from gridlang.data.prepare.zoning import Ties, price_zones
from gridlang.elaborate import elaborate_text
from tests.studies import faults, figures, near, solve

# Two triangles, and two ties between them. The short one fills up in the second hour.
LINES = '''"""
  name, from, to, x,     rating
  ab,   a,    b,  0.001,
  bc,   b,    c,  0.001,
  ac,   a,    c,  0.001,
  de,   d,    e,  0.001,
  ef,   e,    f,  0.001,
  df,   d,    f,  0.001,
  cd,   c,    d,  0.1,   60
  be,   b,    e,  0.2,   60
"""'''
PHYSICS = """
axis hour = 1..2
param load[hour]: MW = [60, 150]
component Bus {
  var angle[hour]: rad
  total inflow[hour]: MW
  require balance: inflow == 0
}
component Line {
  ref from: Bus
  ref to: Bus
  param x
  param shift = 0
  param rating: MW = inf
  var flow[hour]: MW in -rating .. rating
  require law: flow == 100 MW * (from.angle - to.angle - shift) / x
  from.inflow -= flow
  to.inflow += flow
}
component Plant {
  ref bus: Bus
  param price: USD/MWh
  var output[hour]: MW in 0 .. 200
  bus.inflow += output
}
component Town {
  ref bus: Bus
  bus.inflow -= load
}
set cheap: Plant = ["dam"] {
  price = 10
  bus = west
}
set dear: Plant = ["gas"] {
  price = 50
  bus = east
}
set towns: Town = ["town"] { bus = east }
minimize sum(Plant.price * Plant.output) * 1 h
report prices = dual(buses.balance) / 1 h
"""


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    text = f"""{PHYSICS}
let west = "a"
let east = "f"
set buses: Bus = ["a", "b", "c", "d", "e", "f"]
set lines: Line = table({LINES})
"""
    gridlang.compile_text(text).solve().save(folder := tmp_path_factory.mktemp("solved") / "full")
    return folder


def reduced(full, options="2", lines=LINES):
    return f"""{PHYSICS}
param full: path = "{full}"
let small = reduced({lines}, {options}, prices = table(full, "prices"), flows = table(full, "lines.flow"))
component Node {{ ref zone: Bus }}
set nodes: Node = table(small, "buses")
set buses: Bus = table(small, "zones")
set lines: Line = table(small) {{ param flow_error: MW }}
let west = nodes.zone[nodes = "a"]
let east = nodes.zone[nodes = "f"]
param before: USD = table(full, "objective")
report was = before
report zones = position(nodes.zone)
report flow_error = lines.flow_error
"""


def test_zones_part_at_the_congested_line_and_cost_what_the_full_network_does(full):
    assert figures(reduced(full), "zones") == [1, 1, 1, 2, 2, 2]
    assert figures(reduced(full), "was") == pytest.approx([600 + 90 * 10 + 60 * 50], rel=2e-3)
    assert solve(reduced(full)).objective == pytest.approx(figures(reduced(full), "was")[0], rel=1e-4)
    assert max(figures(reduced(full), "flow_error")) < 0.01
    model = elaborate_text(reduced(full))
    assert "2 zones and 2 lines stand for 6 buses and 8" in model.remarks[0].message
    assert full / "arrays.npz" in model.files


def test_as_many_zones_as_buses_change_nothing(full):
    assert solve(reduced(full, "6")).objective == near(figures(reduced(full), "was")[0])


def test_one_zone_is_a_copper_plate(full):
    assert solve(reduced(full, "1, congested = inf")).objective == near(2100)


def test_a_saved_result_gives_a_param_its_values(full):
    text = f'axis hour = 1..2\naxis cheap = ["dam"]\nparam was[hour, cheap]: GW = table("{full}", "cheap.output")'
    assert figures(text + "\nreport answer = was\nminimize 0") == pytest.approx([60, 90], rel=5e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda full: reduced(full, "1"), "congested lines keep 2 zones apart"),
        (lambda full: reduced(full, "7"), "6 buses cannot make 7 zones"),
        (lambda full: reduced(full / "none"), "there is no saved result"),
        (lambda full: reduced(full, lines=LINES.replace("be,", "eb,")), "names no line of the network"),
        (lambda full: reduced(full, lines=LINES.replace("b,    e", "b,    g")), "names no bus with a price"),
        (lambda full: reduced(full).replace('"lines.flow"', '"lines.flows"'), "has no table `lines.flows`"),
    ],
)
def test_faults(full, change, message):
    assert any(message in each.message for each in faults(change(full)))


def ring_with_chords(buses):
    around = np.arange(buses)
    return np.hstack([[around, np.roll(around, 1)], [around[:3], around[:3] + buses // 2]])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 999))
def test_fitting_finds_the_reactances_behind_the_flows(seed):
    random, ends = np.random.default_rng(seed), ring_with_chords(6)
    true = random.uniform(0.05, 0.2, ends.shape[1])
    angles = random.normal(size=(6, 12))
    flows = (angles[ends[0]] - angles[ends[1]]) / true[:, None]
    ties, guess = Ties(ends, 6, flows), np.full(len(true), 0.1)
    assert ties.misses(true) == near(0 * flows)
    fitted = ties.fitted(guess, np.full(len(true), 10.0))
    assert abs(ties.misses(fitted)).max() < 0.02 * abs(ties.misses(guess)).max()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(4, 11))
def test_zones_are_connected_and_never_swallow_a_kept_link(seed, count):
    random, ends = np.random.default_rng(seed), ring_with_chords(12)
    kept = np.arange(ends.shape[1]) < 2
    zone = price_zones(random.random((12, 3)), ends, np.ones(len(kept)), kept, count)
    inner = zone[ends[0]] == zone[ends[1]]
    assert not inner[kept].any()
    pieces = csgraph.connected_components(coo_array((np.ones(inner.sum()), ends[:, inner]), (12, 12)), directed=False)
    assert pieces[0] == len(set(zone)) == count
