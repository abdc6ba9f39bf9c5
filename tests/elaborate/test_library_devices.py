"""What the language gives to those who write libraries: several parents, defaults, schedules, timelines and units."""

import pytest

import gridlang
from tests.studies import faults, figures, near, one_per_line, solve, warnings


def test_a_component_with_two_parents_is_each_of_them_and_their_common_parent_once():
    text = """
    total cost
    component Asset { cost += 1 }
    component Plant extends Asset { param size = 2; cost += 10 }
    component Tank extends Asset { param size = 3; cost += 100 }
    component Both extends Plant, Tank {}
    set both: Both = 1..2
    report answer = cost + 1000 * count(Tank) + 10000 * sum(both.size)"""
    assert figures(one_per_line(text)) == [222 + 2000 + 60000]


PLANTS = '''
component Plant { param size = 1; param spare = 2 * size; derived param firm = 3 * size }
set old: Plant = table("""
  name, size, firm
  a,    10,
  b,    20,   7
""")
'''


@pytest.mark.parametrize(
    ("sets", "firm"),
    [
        ("set new: Plant = old { size = 100 }", [300, 7]),
        ("extend old { firm = 5 }; set new: Plant = old { size = 100 }", [5, 5]),
        ("extend old { firm = 5 }; set mid: Plant = old; set new: Plant = mid { size = 100 }", [5, 5]),
    ],
)
def test_a_derived_default_is_worked_out_afresh_in_a_set_that_is_made_from_another(sets, firm):
    text = one_per_line(PLANTS, sets, "report answer = new.firm; report spare = new.spare")
    assert (figures(text), figures(text, "spare")) == (firm, [20, 40])


def test_storage_that_is_made_from_other_storage_is_credited_with_its_own_power():
    text = """
    use power.adequacy; use power.stores
    param planning_margin = 0
    set buses: Bus = ["b"]
    set old: Storage = buses { power = 10; energy = 10; capacity_credit = 1 }
    set new: Storage = old { power = 70 }
    set tanks: Store = buses { energy = 900; discharge_max = 5; capacity_credit = 1 }
    report answer = firm_capacity"""
    assert figures(one_per_line(text)) == [85]


def test_a_default_may_be_for_some_members_only():
    text = """
    component Bus { param kind: text; param volts = 1 where kind == "heat" }
    set buses: Bus = ["b"] { kind = KIND }"""
    assert figures(one_per_line(text.replace("KIND", '"heat"'), "report answer = buses.volts")) == [1]
    assert "has no default" in faults(one_per_line(text.replace("KIND", '"power"')))[0].message


def test_a_member_of_a_plain_set_may_be_present_on_a_schedule():
    text = """
    axis stage = 1..3
    total supply[stage]
    component Plant { var output[stage] in 1 .. 5; supply += output + 10 }
    set plants: Plant = ["a"] { present = stage == 2 }
    maximize sum(supply)
    report supplied = supply"""
    assert solve(one_per_line(text))["supplied"] == near([0, 15, 0])


@pytest.mark.parametrize(
    ("call", "values"),
    [
        ("prev(x, 0 over day, hour)", [0, 1, 2, 3]),
        ("next(x, 9 over day, hour)", [2, 3, 4, 9]),
        ("cycle(x over day, hour)", [4, 1, 2, 3]),
        ("cumsum(x over day, hour)", [1, 3, 6, 10]),
        ("last(x over day, hour)", [4]),
        ("window(x, 2 over day, hour)", [1, 3, 5, 7]),
        ("window(x, 2, cyclic = true over day, hour)", [5, 3, 5, 7]),
        ("window(x, 9, cyclic = true over hour)", [3, 3, 7, 7]),
    ],
)
def test_several_axes_make_one_timeline(call, values):
    text = "axis day = 1..2; axis hour = 1..2; param x[day, hour] = [[1, 2], [3, 4]]"
    assert figures(one_per_line(text, f"report answer = {call}")) == values


@pytest.mark.parametrize(
    ("figure", "value"),
    [
        ("2 TWh in GWh", 2000),
        ("1 PWh in TWh", 1000),
        ("3.6 TJ in MWh", 1000),
        ("3.412141633 MMBtu in MWh", 1),
        ("7000 Btu/kWh in MMBtu/MWh", 7),
    ],
)
def test_units_of_energy(figure, value):
    assert figures(f"report answer = {figure}") == near([value])


def test_a_study_keeps_its_own_meaning_of_a_unit_that_is_built_in_now():
    assert figures("unit MMBtu = 0.3 MWh\nreport answer = 10 MMBtu in MWh") == near([3])


def test_a_study_s_currency_names_the_library_s_money_too():
    text = """
    use power.equipment
    unit EUR = 1 USD
    set buses: Bus = ["b"]
    set loads: Load = buses { demand = 2 }
    set plants: Generator = buses { p_max = 5; price = 30 }
    minimize operating_cost"""
    result = gridlang.compile_text(one_per_line(text)).solve()
    assert (result.objective, result["buses.price"].attrs["unit"]) == (near(60), "EUR/MWh")


@pytest.mark.parametrize(("least", "is_due"), [(0, False), (1, True)])
def test_a_warning_about_the_plan_adds_no_column(least, is_due):
    text = f'var x in {least} .. 5; var y in 1 .. 5; minimize x + y; warn "both run" unless x <= 0 or y <= 0'
    program = gridlang.compile_text(one_per_line(text))
    assert sum(each.size for each in program.problem.variables()) == 2
    assert any("both run" in note for note in program.solve().notes) == is_due


def test_an_outage_of_nothing_is_warned_of():
    (warning,) = warnings("use power.equipment\noutage fault: 1 of Link\nminimize 0")
    assert "can take nothing out" in warning
