import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.data.saved import load_result
from gridlang.report.page import page_html
from gridlang.report.page.layout import positions
from gridlang.report.page.plot import round_ticks
from tests import commands
from tests.commands import FIXTURES, ISLAND
from tests.report.pages import MARKUP, having, heights, hints, page, parsed, sections, words

RULES = """
axis hour = 1..2
uncertain load[hour]: MW ~ normal(mean = 100, sd = [10, 20])
var output[hour]: MW
adapt output to load by affine
require meet: output == load
minimize expected(sum(output))
"""


@pytest.fixture(scope="module")
def island():
    return sections(gridlang.compile(ISLAND).solve().to_html())


def test_only_what_the_study_has_is_shown(island):
    assert list(page("var x in 1 .. 2\nminimize x")) == ["Decisions"]
    assert {"Objective by part", "What is built", "Dispatch", "Prices", "Network", "Reformulations"} <= set(island)
    assert not {"Decision tree", "Out of sample", "Response to uncertainty", "Reports"} & set(island)


def test_no_plan_draws_nothing():
    html = gridlang.compile(ISLAND, {"growth": 3}).solve().to_html()
    assert "infeasible" in words(parsed(html).find("body/main/header")) and "<svg" not in html


def test_parts_and_builds(island):
    assert "running: plants 2,500 USD · 62.5% investment: new_cables 1,500 USD · 37.5%" in words(
        island["Objective by part"]
    )
    assert "new_cables second from hills, to town stage 2040" in words(island["What is built"])
    assert hints(island["What is built"]) == {"stage 2030": {"second": "0"}, "stage 2040": {"second": "1"}}


def test_dispatch_stacks_what_supplies_the_balance_and_leaves_out_what_only_carries():
    found = page(ISLAND.read_text(), cable_cost=100)["Dispatch"]
    assert hints(found)["stage 2040, hour 2"] == {"hydro": "60", "diesel": "40", "demand": "100"}
    (chart,) = having(found, "chart")
    assert heights(chart, having(chart, "line")[0]) == pytest.approx([40, 50, 60, 100], abs=0.1)
    assert heights(chart, having(chart, "area")[1]) == pytest.approx([60, 100], abs=0.1)


def test_dispatch_needs_no_components_and_takes_either_side():
    found = page("""
        axis hour = 1..2
        param load[hour]: GW = [1, 3]
        var coal[hour]: MW in 0 .. 2000
        var stored[hour]: GW in -1 .. 1
        require meet: load == coal - stored
        require cycle: sum(stored) == 0
        minimize sum(coal)
    """)
    assert hints(found["Dispatch"])["hour 1"] == {"coal": "2,000", "stored": "-1,000", "demand": "1,000"}


FLEET = """
axis hour = 1..{hours}
total supply[hour]: MW
component Unit {{
  param kind: text = {kind}
  var output[hour]: MW in 0 .. position(self) * 1 MW
  supply += output
}}
set units: Unit = 1..40
require meet: supply == 820 MW
minimize sum(units.output)
"""


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ('"small" if position(self) <= 20 else "large"', {"small": "210", "large": "610"}),
        ('""', {"units 40": "40", "other units": "435"}),
    ],
)
def test_many_members_are_grouped_and_still_add_up(kind, expected):
    figures = hints(page(FLEET.format(hours=2, kind=kind))["Dispatch"])["hour 1"]
    assert figures.pop("demand") == "820" and sum(map(float, figures.values())) == 820
    assert len(figures) <= 12 and figures.items() >= expected.items()


def test_a_rare_peak_does_not_flatten_the_rest_and_is_not_hidden():
    found = page("axis h = 1..200\nreport price = 9000 if h == 7 else 10 + mod(h, 2)\nminimize 0")["Reports"]
    assert having(found, "end")[-1].text == "25" and "from 10 to 9,000" in words(found)


def test_a_long_axis_is_cut_into_panes():
    found = page("axis hour = 1..2000\nvar x[hour] in hour .. inf\nminimize sum(x)\nreport y = x")["Reports"]
    assert [words(each) for each in found.iter("label")] == ["hour 1 to 667", "hour 668 to 1334", "hour 1335 to 2000"]


def test_prices_are_the_studys_own_or_else_said_to_be_raw_duals(island):
    assert hints(island["Prices"])["stage 2030, hour 1"] == {"hills": "10", "town": "10"}
    assert "not divided" not in words(island["Prices"])
    assert "not divided" in words(page(ISLAND.read_text().partition("report price")[0])["Prices"])


def test_the_network_shows_loading_and_what_is_new(island):
    edges = {each.findtext("title"): each.get("class") for each in having(island["Network"], "edge")}
    assert edges == {
        "cables first: hills – town, 50 MW, 83.3%": "edge load2",
        "new_cables second: hills – town, 50 MW, 83.3%": "edge load2",
        None: "edge new",
    }
    unbuilt = page(ISLAND.read_text(), cable_cost=100)["Network"]
    assert [each.get("class") for each in having(unbuilt, "edge")] == ["edge load3"]


PIPES = """
component Site {{
  param longitude
  param latitude
}}
component Pipe {{
  ref a: Site
  ref b: Site
  var size in 8 .. 9
  var carried: t in -100 .. {most}
  var other: t in 4 .. inf
  require carry: carried == 3 t
  {limit}
}}
set sites: Site = table(\"\"\"
  name, longitude, latitude
  west, 1, 0
  north, 2, 5
\"\"\")
set pipes: Pipe = ["p"] {{
  a = "west"
  b = "north"
}}
minimize sum(pipes.size)
"""


@pytest.mark.parametrize(
    ("most", "limit", "loading"),
    [("5", "", "60%"), ("size * 1 t", "", "37.5%"), ("100", "require r: norm(carried, other) <= 5 t", "100%")],
)
def test_loading_is_against_a_bound_a_sized_range_or_a_norm(most, limit, loading):
    found = page(PIPES.format(most=most, limit=limit))["Network"]
    assert having(found, "edge")[0].findtext("title").endswith(loading)
    west, north = ([float(each.get(key)) for key in ("cx", "cy")] for each in having(found, "node"))
    assert west[0] < north[0] and west[1] > north[1] and "not a map" not in words(found)


@pytest.mark.parametrize("side", [5, 22])
def test_a_mesh_is_laid_out_flat(side):
    nodes = np.arange(side * side).reshape(side, side)
    first, second = np.append(nodes[1:], nodes[:, 1:]), np.append(nodes[:-1], nodes[:, :-1])
    points = positions(side * side, first, second)
    lengths = np.linalg.norm(points[first] - points[second], axis=1)
    diagonal = np.linalg.norm(points[0] - points[-1])
    assert lengths.max() < 2 * lengths.min() and diagonal > 1.2 * (side - 1) * lengths.mean()


@pytest.mark.parametrize("edges", [[], [(0, 0)], [(0, 1), (0, 1)], [(0, 1), (2, 3)]])
def test_islands_and_loose_nodes_get_places_of_their_own(edges):
    points = positions(5, *np.array(edges, int).reshape(-1, 2).T)
    assert np.isfinite(points).all() and len(np.unique(points.round(2), axis=0)) == 5


def test_the_decision_tree_and_a_pane_for_each_outcome():
    found = page("""
        axis stage = 1..2
        axis future = ["low", "high"]
        param paths[future, stage]: MW = [[1, 1], [1, 4]]
        uncertain load[stage]: MW ~ scenarios(future, probability = [0.7, 0.3], value = paths) revealed by stage
        component Plant {
          param size: MW
          var output[stage]: MW in 0 .. size
        }
        candidate new[stage]: Plant sizing size = ["p"]
        adapt new.size, new.output to load
        require meet: sum(new.output over new) == load
        minimize expected(sum(new.size))
    """)
    assert [words(box) for box in having(found["Decision tree"], "box")] == [
        "stage 1, all scenarios 100% new p size +1 MW",
        "stage 2, scenario low 70% nothing new",
        "stage 2, scenario high 30% new p size +3 MW",
    ]
    low, high = having(found["Dispatch"], "chart")[-2:]
    assert [[each["p"] for each in hints(chart).values()] for chart in (low, high)] == [["1", "1"], ["1", "4"]]


def test_a_node_of_the_tree_lists_a_sets_builds_together():
    found = page("""
        axis future = ["low", "high"]
        uncertain load ~ scenarios(future, value = [1, 3])
        component Plant {
          param size: t = position(self) * 1 t
        }
        candidate new: Plant sizing size = ["a", "b"]
        adapt new.size to load
        require meet: sum(new.size) >= load * 1 t
        minimize expected(sum(new.size))
    """)
    assert words(having(found["Decision tree"], "box")[-1]) == "scenario high 50% new size (t): a +1, b +2"


def test_a_rule_has_its_bands():
    (chart,) = having(page(RULES)["Response to uncertainty"], "chart")
    wide, narrow = (sorted(heights(chart, band)) for band in having(chart, "band"))
    assert (wide, narrow) == (pytest.approx([60, 80, 120, 140], abs=0.1), pytest.approx([80, 90, 110, 120], abs=0.1))


def test_an_envelope_has_its_band():
    found = page("""
        axis hour = 1..2
        uncertain load[hour]: MW in 60 .. 100 revealed by hour
        var output[hour]: MW in 0 .. 100
        adapt output to load by envelope
        require meet: output == load
        require ramp: abs(output - prev(output)) <= 40 MW
        minimize nominal(sum(output))
    """)
    assert hints(found["Response to uncertainty"])["hour 2"] == {"nominal": "80", "lower": "60", "upper": "100"}


def test_an_evaluation_has_its_histogram(tmp_path):
    commands.gridlang("solve", commands.written(tmp_path, RULES), "--out", tmp_path / "out")
    commands.gridlang("evaluate", tmp_path / "out", "--draws", 200, "--out", tmp_path / "out")
    found = sections(gridlang.load(tmp_path / "out").to_html())["Out of sample"]
    assert sum(int(head.split()[-2]) for head in hints(found)) == 200
    assert float(re.search(r"mean (\S+)", words(found))[1]) == pytest.approx(200, abs=5)


def test_switches_are_drawn_as_bars():
    found = page(
        'axis u = ["a", "b"]\naxis hour = 1..6\nvar on[u, hour]: binary\nmaximize sum(on * (mod(hour, 2) - 0.5))'
    )
    assert [each.get("d").count("z") for each in having(found["Decisions"], "area")] == [3, 3]


def test_convergence_and_a_methods_tables():
    saved = load_result(FIXTURES / "result_format_1")
    steps = [(1e9, None), (50, 10), (None, 30), (40, 40)]
    history = [
        {"phase": "cut", "seconds": at + 1, "iteration": at, "objective": o, "bound": b}
        for at, (o, b) in enumerate(steps)
    ]
    worst = {"line": ["a"] * 400, "shed (MW)": np.arange(400.0)}
    found = sections(
        page_html(replace(saved, summary={**saved.summary, "history": history}, extras={"worst_cases": worst}))
    )
    assert hints(found["Convergence"])["cut 2"] == {"best": "50", "bound": "30"}
    assert "drawn at the edge" in words(found["Convergence"]) and "300 of 400" in words(found["Worst cases"])


def test_labels_stay_text_and_nothing_is_fetched():
    text = ISLAND.read_text()
    for label in ("hydro", "town", "second"):
        text = re.sub(rf"\b{label}\b", f"{label}{MARKUP}", text)
    html = gridlang.compile_text(f"{text}\nwarn {json.dumps(MARKUP)} when running > 0").solve().to_html()
    elements = list(parsed(html).iter())
    assert not {"img", "script", "link"} & {each.tag for each in elements} and "://" not in html
    assert all(each.get("href", "#").startswith("#") for each in elements)
    assert all(MARKUP in words(sections(html)[name]) for name in ("What is built", "Dispatch", "Prices", "Network"))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.floats(-1e15, 1e15), st.floats(0, 1e15))
def test_ticks_span_any_range(low, span):
    ticks = round_ticks(low, low + span)
    slack = max(1e-3 * (ticks[1] - ticks[0]), 1e-12)
    assert 2 <= len(ticks) <= 8 and ticks[0] - slack <= low and low + span <= ticks[-1] + slack


def test_the_command_writes_beside_the_result_and_a_new_result_takes_the_report_away(tmp_path):
    commands.gridlang("solve", ISLAND, "--out", tmp_path)
    assert commands.gridlang("report", tmp_path).out == f"Wrote {tmp_path / 'report.html'}\n"
    assert "Network" in sections((tmp_path / "report.html").read_text(encoding="utf-8"))
    commands.gridlang("solve", ISLAND, "--out", tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_the_command_refuses_what_is_no_result_and_a_name_that_is_no_page(tmp_path):
    assert "no saved result" in commands.gridlang("report", tmp_path).err
    assert commands.gridlang("report", FIXTURES / "result_format_1", "--out", tmp_path / "study.grid").code == 2
    assert not list(tmp_path.iterdir())
