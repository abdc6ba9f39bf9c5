"""What is compared, what the command prints and saves, and what it refuses."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import gridlang
from tests import commands
from tests.report.pages import parsed, sections
from tests.report.test_comparison_colours import legend_colours

MANUAL = (Path(__file__).resolve().parents[2] / "docs" / "alternatives.md").read_text()

FARMS = '''
use power.generators
use power.loads
axis stage = [2030, 2040]
extend Asset { param technology: text = "" }
set buses: Bus = ["town"]
set loads: Load = buses { demand = [60, 100] }
candidate farms[stage]: Generator sizing p_max = table("""
  name,  technology,   bus,  p_max, capex
  north, <b>=wind</b>, town, 70,    10
  south, <b>=wind</b>, town, 70,    11
  odd,   ,             town, 70,    20
""") {
  param capex: USD/MW
  investment += capex * added(p_max)
}
candidate blocks: Generator = ["one", "two"] {
  technology = "gas"
  bus = "town"
  p_max = 30
  investment += 360 USD * present
}
minimize investment + operating_cost
'''
WIND = "<b>=wind</b>"

# The best plan costs 1,030, so the slack is 51.5. One block takes 30 of it, and moving 40 MW to the south takes 40.
# What is left moves the north's megawatts to `odd`, at 10 each.
CASES = {
    "technology": {WIND: 70 - (51.5 - 30) / 10, "farms": 0, "gas": 0},
    "set": {"farms": 70, "blocks": 0},
    "candidate": {
        "farms[north]": 30 - (51.5 - 40) / 10,
        "farms[south]": 0,
        "farms[odd]": 0,
        "blocks[one]": 0,
        "blocks[two]": 0,
    },
}


@pytest.fixture
def study(tmp_path):
    return commands.written(tmp_path, FARMS)


@pytest.mark.slow
@pytest.mark.parametrize("by", CASES)
def test_members_are_added_up_over_stages_and_by_group(by):
    ranges = gridlang.compile_text(FARMS).alternatives("5%", by=by, count=0).ranges
    assert ranges.least.droplevel("quantity").to_dict() == pytest.approx(CASES[by])
    assert set(ranges.index.get_level_values("quantity")) == {"p_max built"}  # Whole blocks too count by their size.


WITH_STATISTICS = FARMS.replace('extend Asset { param technology: text = "" }', "use power.statistics")


@pytest.mark.slow
@pytest.mark.parametrize("has_technologies", [True, False])
def test_members_are_grouped_as_in_the_statistics(has_technologies):
    text = WITH_STATISTICS.replace(f"north, {WIND}", "north, ")
    if not has_technologies:
        text = text.replace('technology = "gas"', "").replace("technology,", "remark,")
    found = gridlang.compile_text(text).alternatives("5%", count=0)
    table = found.plans["best"].tables["statistics"].reset_index()
    standing = table[(table.stage == 2040) & (table.technology != "loads")].groupby("technology")["capacity (MW)"].sum()
    expected = {"farms": 70, WIND: 30, "gas": 0} if has_technologies else {"farms": 100, "blocks": 0}
    assert found.ranges.best.droplevel("quantity").to_dict() == pytest.approx(expected)
    assert standing.to_dict() == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("by", "wind", "gas"), [("technology", WIND, "gas"), ("candidate", "farms[south]", "blocks[one]")]
)
def test_a_range_has_the_colour_of_its_technology_in_the_report(by, wind, gas):
    text = WITH_STATISTICS.replace("[60, 100]", "[60, 240]")  # Every kind is built, and so is in the report.
    found = gridlang.compile_text(text).alternatives("5%", by=by, count=0)
    rows = (row for row in sections(found.to_html())["Ranges"].iter("tr") if list(row.iter("rect")))
    drawn = {row.findtext("td"): row.find(".//rect").get("class").split()[-1] for row in rows}
    report = legend_colours(parsed(found.plans["best"].to_html()))
    assert ({drawn[wind]}, {drawn[gas]}) == (report[WIND], report["gas"]) and drawn[wind] != drawn[gas]


@pytest.mark.slow
def test_a_retirable_member_counts_by_what_is_kept():
    text = FARMS.replace("candidate blocks:", "retirable blocks[stage]:").replace("360 USD", "10 USD")
    ranges = gridlang.compile_text(text).alternatives("5%", measure="blocks", count=0).ranges
    assert list(ranges.loc["gas", "p_max kept"][["least", "most", "verdict"]]) == [60, 60, "needed"]


@pytest.mark.slow
def test_the_folder_has_each_plan_and_replaces_earlier_alternatives(study, tmp_path):
    out = tmp_path / "out"
    flags = ["alternatives", study, "--within=5%", "--workers=1", "--out", out, "--json"]
    assert commands.gridlang(*flags, "--count=2").code == 0
    assert (out / "plan2").is_dir()
    record = commands.gridlang(*flags, "--count=1").json

    files = {"alternatives.html", "alternatives.json", "ranges.csv", "plans.csv"}
    assert {each.name for each in out.iterdir()} == {"best", "plan1", *files}
    assert json.loads((out / "alternatives.json").read_text())["ranges"] == record["ranges"]
    assert list(pd.read_csv(out / "ranges.csv").most) == pytest.approx([each["most"] for each in record["ranges"]])
    plan = gridlang.load(out / "plan1")
    assert plan.objective == record["plans"][1]["objective"]
    assert any("an alternative to the best plan" in note for note in plan.notes)
    page = (out / "alternatives.html").read_text()
    assert WIND not in page and "&lt;b&gt;=wind" in page


def test_a_file_of_the_users_is_not_overwritten(study, tmp_path):
    own = commands.written(tmp_path, "mine", "ranges.csv")
    ran = commands.gridlang("alternatives", study, "--within=5%", "--out", tmp_path)
    assert (ran.code, own.read_text()) == (1, "mine")
    assert "would be overwritten" in ran.err


@pytest.mark.slow
def test_a_plan_on_typical_periods_says_so_and_can_be_replayed(tmp_path):
    loads = "\n".join(f"{hour + 1},{50 + hour % 24 + 10 * (hour // 24)}" for hour in range(96))
    commands.written(tmp_path, f"hour,town\n{loads}\n", "load.csv")
    text = """
        use power.generators
        use power.loads
        param days = 2
        let year = typical("load.csv", days)
        axis period = table(year)
        axis hour = table(year)
        param weight = table(year, "weights")
        set buses: Bus = ["town"] { param load[period, hour]: MW = table(year) }
        set loads: Load = buses {
          demand = source.load
          shed_price = 100
        }
        candidate plants: Generator sizing p_max = ["gas"] {
          bus = "town"
          investment += 500 USD/MW * p_max
        }
        minimize investment + operating_cost
    """
    program = gridlang.compile(commands.written(tmp_path, text))
    found = program.alternatives("3%", count=1)
    for shown in (str(found), found.to_html(), " ".join(found.plans["plan1"].notes)):
        assert "2 typical periods, which stand for 4" in shown
    assert "The ranges too" in str(found)
    assert "typical" not in str(program.with_params({"days": 4}).alternatives("3%", count=0))

    found.save(tmp_path / "out")
    size = found.plans["plan1"]["plants.p_max"].sum()
    shed = sum(max(50 + hour + 10 * day - size, 0) for day in range(4) for hour in range(24))
    replay = commands.gridlang("evaluate", tmp_path / "out" / "plan1", "--json").json
    assert replay["objective"] == pytest.approx(500 * size + 100 * shed)


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ([], 2, "--within"),
        (["--within=3"], 2, "write 3%"),
        (["--within=-1%"], 2, "expected a share"),
        (["--within=nan"], 2, "expected a share"),
        (["--within=5 MW"], 1, "give an amount in `USD`"),
        (["--within=3%", "--count=101"], 2, "from 0 to 100"),
        (["--within=3%", "--measure=farms.pmax"], 1, "did you mean `farms.p_max`"),
        (["--within=3%", "--measure=blocks.p_min"], 1, "`blocks.p_min` is no size"),
    ],
)
def test_bad_input_is_refused_with_its_fix(study, flags, code, message):
    ran = commands.gridlang("alternatives", study, *flags)
    assert (ran.code, ran.out) == (code, "") and message in ran.err


@pytest.mark.parametrize(
    "arguments", [{"within": 3}, {"by": "zone"}, {"count": -1}, {"count": 1.5}, {"gap": 2}, {"workers": 0}]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ValueError, match=r"must be|write 3%"):
        gridlang.compile_text("var x in 1 .. 2\nminimize x").alternatives(**{"within": 0.03} | arguments)


@pytest.mark.parametrize(
    ("measure", "message"), [((), "no investments to compare"), ("peak", "its range cannot be searched")]
)
def test_a_study_needs_linear_figures_to_compare(measure, message):
    program = gridlang.compile_text("axis hour = 1..30\nvar x[hour] in 1 .. 2\nlet peak = max(x)\nminimize sum(x)")
    with pytest.raises(gridlang.GridError, match=message):
        program.alternatives("3%", measure=measure)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "flags", "code"), [(("[60, 100]", "[60, 900]"), [], 3), (("", ""), ["--time-limit=1e-9"], 4)]
)
def test_the_exit_code_tells_that_there_is_no_plan(change, flags, code, tmp_path):
    study = commands.written(tmp_path, FARMS.replace(*change))
    ran = commands.gridlang("alternatives", study, "--within=3%", "--json", "--out", tmp_path / "out", *flags)
    assert (ran.code, ran.json["ranges"], ran.json["plans"]) == (code, [], [])


@pytest.mark.slow
def test_the_manual_shows_what_its_study_prints(tmp_path):
    text, shown = (re.search(rf"```{kind}\n(.*?)```", MANUAL, re.DOTALL)[1] for kind in ("grid", "text"))
    ran = commands.gridlang("alternatives", commands.written(tmp_path, text), "--within=3%", "--count=1", "--workers=1")
    assert ran.out == shown
