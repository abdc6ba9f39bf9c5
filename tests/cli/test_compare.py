"""`gridlang compare`, on studies that are small enough to solve by hand."""

import json
import shutil
from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang import GridError, Result, compare, compile, compile_text
from gridlang.data.saved import SavedAxis, SavedTable
from tests.commands import FIXTURES, ISLAND, gridlang, written
from tests.report.pages import MARKUP, having, parsed, sections, words
from tests.studies import near, one_per_line

NAN = float("nan")

# Each farm gives 1 MW for each MW built, and the cheapest is built up to its limit first.
FARMS = '''
axis stage = STAGES
param need[stage]: MW = NEED
total cost: USD
component Farm { param price: USD/MW; param size: UNIT }
candidate farms[stage]: Farm sizing size = table("""
name, price, size (MW)
MEMBERS
""") { cost += price * size }
require enough: sum(farms.size over farms) >= need
minimize cost
'''


@cache
def solved(text, **params):
    return compile_text(one_per_line(text), params).solve()


def farms(members="a, 1, 1500\nb, 2, 9000", stages="[2030, 2040]", need="[1000, 2000]", unit="MW"):
    text = FARMS.replace("MEMBERS", members).replace("STAGES", stages).replace("NEED", need)
    return solved(text.replace("UNIT", unit))


def altered(result, tables=None, extras=None, **summary):
    saved = result._saved
    tables = saved.tables if tables is None else tuple(tables)
    return Result(replace(saved, summary={**saved.summary, **summary}, tables=tables, extras=extras or saved.extras))


def rows(plans, table, *labels):
    """By their labels: each plan's figure, and then the differences."""

    found = json.loads(compare(plans).to_json())["tables"][table]
    keyed = {tuple(row[key] for key in labels or ["name"]): row["values"] + row.get("differences", []) for row in found}
    assert len(keyed) == len(found)
    return {key if len(labels) > 1 else key[0]: cells for key, cells in keyed.items()}


@pytest.fixture(scope="module")
def island(tmp_path_factory):
    """A dear cable is not built, and 40 MWh then come from diesel. Three times the load cannot be served."""
    folder = tmp_path_factory.mktemp("plans")
    for name, params in {"base": {}, "dear": {"cable_cost": 100}, "none": {"growth": 3}}.items():
        solved(ISLAND.read_text(), **params).save(folder / name)
    return folder


def test_the_terminal_shows_inputs_cost_and_builds(island):
    ran = gridlang("compare", island / "base", island / "dear", island / "none")
    assert ran.code == 0
    assert {
        "Status optimal optimal infeasible",
        "objective USD 4,000 6,100 +2,100 - -",
        "running: plants USD 2,500 6,100 +3,600 - -",
        "investment: new_cables USD 1,500 0 -1,500 - -",
        "cable_cost 1.5 kUSD (not set) 100 1.5 kUSD (not set)",
        "new_cables.present.added second 2040 1 0 -1 - -",
        "made GWh 0.25 0.25 0 - -",
        "The objective of `dear` is 2,100 USD (52.5%) above that of `base`.",
        "`none`: infeasible: no plan meets every requirement.",
    } <= set(ran.lines)
    assert not {"Params that differ", "Sets and axes that differ", "Files that differ"} & set(ran.lines)


def test_json_and_files_come_together(island, tmp_path):
    outs = ["--out", tmp_path / "c.html", "--out", tmp_path / "c.XLSX"]
    found = gridlang("compare", island / "base", island / "dear", "--json", *outs).json
    assert [(each["title"], each["within_gaps"]) for each in found["plans"]] == [("base", None), ("dear", False)]
    assert found["tables"]["cost"][0]["differences"] == near([2100])
    assert sorted(each.name for each in tmp_path.iterdir()) == ["c.XLSX", "c.html"]


def test_a_first_result_with_no_plan_gives_no_differences(island):
    plans = [island / name for name in ("none", "base", "dear")]
    assert rows(plans, "builds")["new_cables.present.added"] == [None, 1, 0, None, None]
    assert "Name another first" in compare(plans).notes[0]
    assert "no plan" in words(parsed(compare([plans[0], plans[0]]).to_html()))


def test_titles_are_distinct(island, tmp_path, monkeypatch):
    for name in ("x/plan", "y/plan", "unit"):
        shutil.copytree(island / "base", tmp_path / name)
    monkeypatch.chdir(tmp_path / "unit")
    ran = gridlang("compare", "../x/plan", tmp_path / "y/plan", "../x/plan/", ".")
    assert ran.lines[0] == "x/plan y/plan x/plan (2) unit (2)" and "No input differs." in ran.lines


def test_bad_arguments_write_nothing(island, tmp_path):
    base, out = island / "base", tmp_path / "c.html"
    assert gridlang("compare", base).code == gridlang("compare", base, base, "--out", tmp_path / "c.csv").code == 2
    ran = gridlang("compare", base, tmp_path, "--out", out)
    assert ran.code == 1 and "there is no saved result" in ran.err
    ran = gridlang("compare", base, base, "--out", out, "--out", tmp_path / "no" / "c.xlsx")
    assert ran.code == 1 and "cannot write here" in ran.err and not list(tmp_path.iterdir())
    for wrong in (str(base), [base], [base, 3]):
        with pytest.raises(GridError, match="two or more results"):
            compare(wrong)


@pytest.mark.slow
def test_results_of_the_first_release_are_compared(island):
    old = FIXTURES / "result_format_1"
    assert rows([old, island / "dear"], "cost")["objective"] == near([4000, 6100, 2100])
    comparison = compare(sorted((FIXTURES / "uncertain_results_format_1").iterdir()))
    assert any(note.startswith("`envelope`: Conservative") for note in comparison.notes)
    assert list(comparison.tables["builds"]["member"]) == ["peak"] and "decisions" not in comparison.tables
    assert "Built" in sections(comparison.to_html())


def test_builds_are_matched_across_members_stages_and_units():
    other = farms("c, 0.5, 500\nb, 2, 9000\na, 1, 1500", "[2030, 2035]", "[1000, 3000]", "GW")
    found = rows([farms(), other], "builds", "member", "stage")
    assert list(found) == [("a", 2030), ("a", 2035), ("a", 2040), ("b", 2035), ("b", 2040), ("c", 2030)]
    assert found["a", 2030] == near([1000, 500, -500]) and found["c", 2030] == [None, near(500), near(500)]
    assert found["b", 2040] == [near(500), None, near(-500)]
    assert rows([other, farms()], "built_in_all")["farms.size.added"] == near([3, 2, -1])
    assert rows([farms(), other], "axes") == {"stage": ["2030, 2040", "2030, 2035"], "farms": ["a, b", "c, b, a"]}


TREE = """
axis stage = [1, 2]
axis future = ["low", "mid", "high"]
param paths[future, stage]: MW = [[1, 1], [1, 1], [1, 5]]
param probability[future] = 1 / 3
uncertain need[stage]: MW ~ scenarios(future, probability = probability, value = paths) revealed by stage
component Farm { param size: MW }
candidate farms[stage]: Farm sizing size = ["a"] { size = 9 }
ADAPT
require enough: sum(farms.size over farms) >= need
minimize expected(sum(farms.size))
"""


def test_a_tree_stands_beside_a_plan_that_does_not_wait():
    text = TREE.replace("[1, 1], [1, 1]", "[1, 2], [1, 3]")
    rigid, flexible = (solved(text.replace("ADAPT", each)) for each in ("", "adapt farms.size to need"))
    found = rows([rigid, flexible], "builds", "stage", "scenario")
    assert found == {
        (1, "all"): near([1, 1, 0]),
        (2, "low"): near([4, 1, -3]),
        (2, "mid"): near([4, 2, -2]),
        (2, "high"): near([4, 4, 0]),
    }
    assert rows([rigid, flexible], "built_in_all", "scenario")["mid"] == near([5, 3, -2])
    assert "scenario mid" in words(sections(compare([rigid, flexible]).to_html())["Built in all"])
    alike = solved(TREE.replace("ADAPT", "adapt farms.size to need"))
    assert list(rows([rigid, alike], "built_in_all", "scenario")) == ["low|mid", "high"]
    # What a plan would do in a scenario that it does not have is not known.
    renamed = solved(text.replace("ADAPT", "adapt farms.size to need").replace('"low"', '"calm"'))
    assert rows([flexible, renamed], "builds", "stage", "scenario")[2, "low"] == [near(1), None, None]


def test_plain_sizes_are_compared_and_dispatch_is_not():
    text = """axis slot = 1..24; axis zone = [1, 2]; param peak = 1; var size[zone]: MW; var output[zone, slot]: MW
    require served: output >= peak * zone * 1 MW; require fits: output <= size; minimize sum(size)"""
    found = rows([solved(text), solved(text, peak=3)], "decisions", "name", "member")
    assert found == {("size", 1): near([1, 3, 2]), ("size", 2): near([2, 6, 4])}


def goal(line, head=""):
    return solved(f"{head}\nvar x in 2 .. 3\n{line}")


def test_only_like_objectives_are_subtracted():
    dollars = goal("minimize x * 1 MUSD in MUSD")
    assert rows([dollars, goal("minimize x * 1500 kUSD in USD")], "cost") == {"objective": near([2, 3, 1])}
    euros = [goal(f"minimize x * 1 MEUR in {unit}", "unit EUR = 1 USD") for unit in ("MEUR", "kEUR")]
    assert rows(euros, "cost") == {"objective": near([2, 2, 0])}
    for other in (euros[0], goal("minimize x * 1 t"), goal("maximize x * 1 MUSD in MUSD")):
        assert [cells[2] for cells in rows([dollars, other], "cost", "name", "unit").values()] == [None, None]
        assert "no difference is taken" in compare([dollars, other]).notes[0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("bound", "is_within"), [(99, True), (100.5, False), (None, None)])
def test_a_difference_within_the_gaps_is_called_so(sign, bound, is_within):
    common = {"sense": "minimize" if sign > 0 else "maximize", "parts": {}}
    one = altered(farms(), objective=sign * 100, bound=sign * 90, **common)
    other = altered(farms(), objective=sign * 0.101, bound=bound and sign * bound / 1000, unit="kUSD", **common)
    for plans in ([one, other], [other, one]):
        comparison = compare(plans)
        assert ("within their gaps" in comparison.notes[0]) == bool(is_within)
        assert (f"`plan {plans.index(other) + 1}` has no bound" in comparison.notes[0]) == (bound is None)
        assert json.loads(comparison.to_json())["plans"][1]["within_gaps"] is is_within


def test_the_better_plan_needs_no_bound():
    cheap = altered(farms(), objective=100, bound=None)
    near_it, far = (altered(farms(), objective=110, bound=bound) for bound in (99, 105))
    assert "is within the gap of `plan 2`" in compare([cheap, near_it]).notes[0]
    assert compare([cheap, far]).notes[0].endswith("above that of `plan 1`.")


def test_beside_true_costs_the_planned_ones_get_a_word_only_if_it_matters():
    def findings(objective, bound):
        one = altered(farms(), objective=100, bound=100, evaluation={"objective": 200})
        other = altered(farms(), objective=objective, bound=bound, evaluation={"objective": 300})
        return json.loads(compare([one, other]).to_json())["findings"]

    true = "On the whole series, the true cost of `plan 2` is 100 USD (50%) above that of `plan 1`."
    assert findings(110, 110) == [true]
    assert findings(90, 90) == [f"{true} Their planned costs rank the other way."]
    assert findings(110, 90)[0].startswith(f"{true} The planned difference is within their gaps")


def test_cautions_that_differ_only_in_their_place_are_said_once():
    def warned(*places):
        return altered(farms(), warnings=[{"message": f"it leaks (at hour = {each})"} for each in places])

    assert compare([warned(1), warned(2)]).notes[1:] == ["Every plan: it leaks"]
    assert compare([warned(), warned(1, 2)]).notes[1:] == [f"`plan 2`: it leaks (at hour = {n})" for n in (1, 2)]


def test_the_true_cost_comes_first():
    replay = {"objective": 9, "planned": 3, "unit": "kUSD", "energy_shed": 2, "shed_unit": "GWh", "hours_shed": 7}
    plans = {
        "few": altered(farms(), evaluation=replay | {"exceeded": ["cap"], "how": "all 365 periods"}),
        "many": altered(farms(need="[1500, 2000]"), evaluation={"objective": 4500, "unit": "USD", "how": "a week"}),
        "failed": altered(farms(), evaluation={"objective": None, "planned": 3500}),
        "drawn": altered(farms(), evaluation={"draws": 5, "notes": ["About draws."]}),
    }
    comparison, found = compare(plans), rows(plans, "cost")
    assert list(found) == ["true cost", "planned cost", "true less planned", "energy shed", "hours shed"]
    assert found["true cost"] == [9, 4.5, None, None, -4.5, None, None]
    assert found["true less planned"][:2] == near([5.5, 0.5])
    assert "the true cost of `many` is 4.5 kUSD (50%) below that of `few`." in comparison.notes[0]
    said = " ".join(comparison.notes)
    assert "`few`: On the whole series it exceeds `cap`." in said and "The replays are not alike" in said
    assert "`failed`: Its replay on the whole series gave no true cost." in said and "About draws" not in said
    assert words(having(parsed(comparison.to_html()), "card")[0]).startswith("few 9 kUSD true cost planned cost 3,500")


def test_a_true_cost_on_other_inputs_or_with_unpriced_failures_says_so():
    replay = {"objective": 9, "planned": 3, "unit": "USD"}
    doubtful = replay | {"objective": 6, "changed": ["data"], "is_fully_priced": False}
    plans = {"a": altered(farms(), evaluation=replay), "b": altered(farms(), evaluation=doubtful)}
    finding = compare(plans).notes[0]
    assert "The replay of `b` differs from its plan in `data`." in finding and "`b` fails requirements" in finding


# One typical period stands for those of 1, 2 and 6 MW, so 3 MW are built. Each MW that is lacking costs 10 USD.
TYPICAL = """
param days = 1
let year = typical("load.csv", days, length = 1)
axis period = table(year)
axis original = table(year, "sequence")
param weight[period] = table(year, "weights")
param load[period]: MW = table(year, value = "load")
var size: MW in 0 .. 9
var lacking[period]: MW in 0 .. 9
var spare[original]: MW in 1 .. 1
require served: size + lacking >= load
minimize 8 USD/MW * size + 10 USD/MW * sum(weight * lacking)
"""


@pytest.mark.slow
def test_a_planned_cost_on_typical_periods_is_not_taken_for_a_true_one(tmp_path):
    written(tmp_path, "load\n1\n2\n6\n", "load.csv")
    study, (one, every, hourly) = written(tmp_path, TYPICAL), (tmp_path / each for each in ("one", "every", "hourly"))
    gridlang("solve", study, "--out", one)
    gridlang("solve", study, "--set", "days=3", "--out", every)
    assert rows([one, every], "decisions") == {"size": near([3, 6, 3])}
    planned, true = 8 * 3, 8 * 3 + 10 * (6 - 3)
    assert rows([one, every], "cost") == {"planned cost": near([planned, 48, 48 - planned])}
    assert "the true costs may rank the other way" in compare([one, every]).notes[0]
    gridlang("evaluate", one, "--hold", "size", "--out", one, "--dispatch", hourly)
    gridlang("evaluate", every, "--hold", "size", "--out", every)
    found = rows([every, one, hourly], "cost")
    assert found["true cost"][:3] == near([48, true, true])
    assert found["planned cost"][:3] == near([48, planned, planned])
    said = " ".join(compare([every, one, hourly]).notes)
    assert "planned cost of `hourly`" not in said and "may rank" not in said
    assert "`hourly`: It is the dispatch of a replay" in said


def test_plans_on_different_time_steps_get_a_caution():
    text = "param n = 2; axis hour = 1..n; var x[hour] in 1 .. 2; minimize sum(x)"
    assert "different time steps" in compare([solved(text), solved(text, n=3)]).notes[-1]
    assert "different time steps" not in str(compare([farms(), farms(stages="[1]", need="1")]))


def test_statistics_line_up_and_ratios_are_not_summed():
    labels = {"technology": ["wind", "wind", "gas", "gas"], "zone": ["n", "s", "n", "s"], "stage": [2030] * 4}
    one = labels | {"capacity (MW)": [100, 200, 50, NAN], "capacity factor (%)": [30, 40, NAN, NAN]}
    other = {key: column[::-1] for key, column in labels.items()}
    other |= {"capacity (GW)": np.array([0.01, 0.02, 0.3, 0.4]), "capacity factor (%)": [NAN, NAN, 45, 20]}
    plans = [altered(farms(), extras={"statistics": each}) for each in (one, other)] + [farms()]
    found = rows(plans[:2], "statistics", "name", "technology", "zone")
    assert found["capacity", "wind", "s"] == near([200, 300, 100]) and len(found) == 6
    assert found["capacity factor", "wind", "n"] == near([30, 20, -10])
    assert rows(plans[:2], "technologies", "name", "technology") == {
        ("capacity", "wind"): near([300, 700, 400]),
        ("capacity", "gas"): [None, near(30), None],
    }
    assert "capacity factor wind s % 40 45 +5 - -" in [" ".join(x.split()) for x in str(compare(plans)).split("\n")]


def test_the_terminal_shows_the_statistics_that_a_planner_wants_first():
    def lines(stages):
        names = [f"t{number}" for number in range(10)]
        columns = {"technology": names, "zone": ["z"] * 10, "stage": stages, "emissions (t)": [7] + [0] * 9}
        money = ("investment", "cost", "energy revenue", "revenue", "profit")
        plans = [
            columns | {name: np.arange(1, 11) * k for name in ("capacity (MW)", *(f"{each} (USD)" for each in money))}
            for k in (1, 2)
        ]
        text = str(compare([altered(farms(), extras={"statistics": each}) for each in plans]))
        return [" ".join(line.split()) for line in text.partition("Statistics by technology\n")[2].splitlines()]

    header, *shown, left_out = lines([2030] * 10)
    assert header == "technology unit plan 1 plan 2 vs plan 1"
    assert Counter(line.split()[0] for line in shown) == {"capacity": 10, "emissions": 1, "cost": 8, "profit": 8}
    assert {"capacity t0 MW 1 2 +1", "emissions t0 t 7 7 0", "cost t9 USD 10 20 +10"} <= set(shown)
    assert left_out.startswith("Not shown: 4 rows with smaller differences, investment, energy revenue, revenue.")
    assert "capacity t9 2040 MW 10 20 +10" in lines([2030] * 9 + [2040])


def test_statistics_with_a_label_of_the_studys_own_lose_no_row():
    labels = {"technology": ["wind", "wind", "wind", "(other costs)"], "zone": ["n", "n", "n", ""]}
    labels |= {"owner": ["us", "them", "us", ""], "stage": [2030, 2030, 2040, ""]}
    plan = altered(farms(), extras={"statistics": labels | {"cost (USD)": [1, 2, 4, 8]}})
    found = rows([plan, plan], "statistics", "zone", "stage")
    assert {key: cells[0] for key, cells in found.items()} == {
        ("n, us", 2030): 1,
        ("n, us", 2040): 4,
        ("n, them", 2030): 2,
        ("", ""): 8,
    }
    assert [cells[0] for cells in rows([plan, plan], "technologies", "stage").values()] == [3, 4, 8]


def test_files_differ_by_checksum_and_not_by_folder(tmp_path):
    study = """param data: path = "data"; param a = table("{data}/a.csv"); param b = table("{data}/b.csv")
    var x in a .. b; minimize x"""
    for name, b in (("one", 5), ("two", 6)):
        (data := tmp_path / name / "data").mkdir(parents=True)
        written(data, "value\n1\n", "a.csv")
        written(data, f"value\n{b}\n", "b.csv")
        path = written(data.parent, one_per_line(study))
        compile(data / ".." / path.name if b == 6 else path).solve().save(tmp_path / f"{name}_plan")
        shutil.rmtree(data.parent)
    plans = [tmp_path / "one_plan", tmp_path / "two_plan"]
    assert list(rows(plans, "files")) == ["b.csv"] and rows(plans, "params") == {"b": [5, 6]}
    assert str(tmp_path) not in compare(plans).to_html()


@pytest.mark.slow
def test_own_params_come_before_the_librarys_and_derived_values_stand_apart():
    text = """use power.generators; use power.loads; axis stage = [1, 2]
    param rate = 0; param discount_rate = rate; param twice = 2 * rate
    set buses: Bus = ["b"]; set loads: Load = buses { demand = 1 }; set plants: Generator = buses { p_max = 2 }
    minimize operating_cost"""
    plans = [solved(text), solved(text, rate=0.1)]
    tables = compare(plans).tables
    assert list(tables["settings"]["name"]) == ["rate"]
    assert list(tables["params"]["name"]) == ["twice", "discount_rate", "loads.interest"]
    assert tables["params"]["note"].iloc[-1] == "also in plants" and "discount" in list(tables["derived"]["name"])


@pytest.mark.slow
def test_retirements_count_as_builds_and_lie_below_zero():
    text = """axis stage = [1, 2]; param need = 4; component Plant { param size: MW }
    retirable old[stage]: Plant sizing size = ["coal"] { size = 10 }
    require enough: old.size >= need * 1 MW; minimize sum(old.size)"""
    plans = [solved(text), solved(text, need=1)]
    assert rows(plans, "built_in_all") == {"old.size.retired": near([6, 9, 3])}
    assert not {"reports", "decisions"} & set(compare(plans).tables)
    assert "stage 1, plan 2 old: -9 MW" in words(sections(compare(plans).to_html())["Built in all"])


def with_param(labels, values, unit="MW", scale=1.0, transposed=False):
    axes = (SavedAxis("hour", (1, 2)), SavedAxis("sites", tuple(labels), ("Site",)))
    values = np.array(values, float).reshape(2, -1) * 1000
    axes, values = (axes[::-1], values.T) if transposed else (axes, values)
    table = SavedTable("p", "param", axes, np.arange(values.size), values.ravel(), unit, scale)
    return altered(farms(), [table])


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.permutations("abcde"), st.sets(st.tuples(st.sampled_from("abcde"), st.sampled_from([1, 2]))), st.booleans())
def test_exactly_the_entries_that_changed_are_found(order, changed, transposed):
    def values(labels, changes):
        return [ord(site) * hour + ((site, hour) in changes) for hour in (1, 2) for site in labels]

    plans = [with_param("abcde", values("abcde", ())), with_param(order, values(order, changed), "GW", 1e3, transposed)]
    if len(changed) > 4:
        assert compare(plans).tables["params"]["note"][0].startswith(f"{len(changed)} of 10 differ")
    else:
        expected = {f"p[{hour}, {site}]": near(np.array([0, 1000]) + 1000 * ord(site) * hour) for site, hour in changed}
        assert rows(plans, "params") == expected


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.dictionaries(st.sampled_from("abcd"), st.integers(-9, 9), min_size=2), min_size=2, max_size=4))
def test_the_differences_of_the_parts_add_up(parts):
    scales = [1000 if number % 2 else 1 for number in range(len(parts))]
    plans = [
        altered(farms(), objective=sum(each.values()), parts=each, unit="USD" if scale == 1 else "kUSD")
        for each, scale in zip(parts, scales, strict=True)
    ]
    wholes = [scale * sum(each.values()) for each, scale in zip(parts, scales, strict=True)]
    found = np.sum([cells[len(parts) :] for cells in rows(plans, "parts").values()], axis=0)
    assert found == near([whole - wholes[0] for whole in wholes[1:]])


def test_a_long_table_keeps_the_rows_that_differ_most_and_says_so():
    text = """param k = 0; axis site = 1..20; axis kind = 1..2
    var x[site, kind] in 1 + k * (site - 1) .. 99; minimize sum(x)"""
    lines = [" ".join(line.split()) for line in str(compare([solved(text), solved(text, k=1)])).split("\n")]
    assert "x 20, 2 1 20 +19" in lines and "x 2, 1 1 2 +1" not in lines
    assert "Not shown: 14 more rows with differences, and 2 rows with none. `--out` saves them." in lines


def test_parts_beyond_the_colours_are_drawn_as_the_rest():
    parts = {f"p{size}": size for size in range(1, 15)}
    plans = [altered(farms(), parts=parts), altered(farms(), parts=parts | {"p1": 1.5})]
    drawn = [each.findtext("title") for each in having(sections(compare(plans).to_html())["Objective by part"], "area")]
    assert "plan 1\nthe rest: 9 USD" in drawn and "plan 2 - plan 1\np1: 0.5 USD" in drawn


def test_the_page_draws_to_scale_with_one_colour_for_each_name(island):
    page = sections(compare({MARKUP: island / "dear", "base": island / "base"}).to_html())
    looks, widths = {}, {}
    for box in having(page["Objective by part"], "area"):
        bar, name = box.findtext("title").rsplit(": ", 1)[0].split("\n")
        left, right = float(box.get("d")[1:].split()[0]), float(box.get("d").split("H")[1].split("V")[0])
        looks.setdefault(name, set()).add(box.get("class"))
        widths[bar, name] = right - left
    assert [len(each) for each in looks.values()] == [1, 1] and len(set.union(*looks.values())) == 2
    assert widths[MARKUP, "running: plants"] / widths["base", "running: plants"] == pytest.approx(6100 / 2500, 0.01)
    assert widths[f"base - {MARKUP}", "running: plants"] < 0
    assert MARKUP in words(page["Built"]) and not any(list(each.iter("img")) for each in page.values())
