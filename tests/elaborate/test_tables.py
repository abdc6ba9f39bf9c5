"""Arrays from tables, in every layout."""

import pandas as pd
import pytest

from gridlang.elaborate import Inputs, ParsedStudy
from tests.studies import faults, figures, near

AXES = 'axis hour = 1..3\naxis zone = ["a", "b"]\n'


def study(table, options="", axes="hour, zone"):
    rows = table.replace(" / ", "\n")
    return f'{AXES}param load[{axes}]: MW = table("""\n{rows}\n"""{options})\nreport answer = load'


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("hour,zone,load / 1,a,1 / 1,b,2 / 2,a,3 / 2,b,4 / 3,a,5 / 3,b,6", ""),
        ("zone,hour,MW,note / b,3,6,x / a,1,1,x / b,1,2,x / a,2,3,x / b,2,4,x / a,3,5,x", ', value = "MW"'),
        ("hour,b,a / 3,6,5 / 1,2,1 / 2,4,3", ""),
        ("t,b,a / 3,6,5 / 1,2,1 / 2,4,3", ""),
        ("when,a,b / 1,1,2 / 2,3,4 / 3,5,6 / 4,7,8", ', hour = "when", others = "ignore"'),
        ("zone,1,2,3 / a,1,3,5 / b,2,4,6", ""),
        ("A,B / 1,2 / 3,4 / 5,6", ""),
        ("1,2 / 3,4 / 5,6", ", header = false"),
        ("a (kW),b (GW) / 1000,0.002 / 3000,0.004 / 5000,0.006", ""),
        ("a,b / kW,MW / 1000,2 / 3000,4 / 5000,6", ', units = "row"'),
        ("a,b / nonsense,% / 1,2 / 3,4 / 5,6", ', units = "skip"'),
        ("hour,a,b / 1,1,2 / 2,3, / 3,5,6", ", missing = 4"),
    ],
)
def test_every_layout_gives_the_same_array(table, options):
    assert figures(study(table, options)) == near([1, 2, 3, 4, 5, 6])


def test_an_array_does_not_vary_along_an_axis_that_the_table_lacks():
    assert figures(study("zone,load / a,1 / b,2")) == [1, 2] * 3


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("hour,a,b / 1,1,2 / 2,3,4", "no value of `load` at"),
        ("hour,a / 1,1 / 2,3 / 3,5", "no value of `load` at zone = b"),
        ("hour,a,b / 1,1,2 / 2,3, / 3,5,6", "column `b` is blank"),
        ("hour,a,b / 1,1,2 / 2,3,4 / 2,3,4 / 3,5,6", "twice"),
        ("hour,a,b / 1,1,2 / 2,3,4 / 9,5,6", "has no label `9`"),
        ("a,b / 1,2 / 3,4", "has 2 rows"),
        ("hour,x,y / 1,1,2 / 2,3,4 / 3,5,6", "no column of the table is evidently"),
        ("hour,a,b / 1,1,2 / 2,3,4% / 3,5,6", "is a share"),
        # Two values for each hour, under a header that is no axis's.
        ("hour,place,load / 1,a,1 / 1,b,2 / 2,a,3 / 2,b,4 / 3,a,5 / 3,b,6", "twice"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(table, cause):
    assert cause in faults(study(table))[0].message


def test_a_path_may_run_along_an_axis_and_is_relative_to_the_study(tmp_path):
    for zone, rows in (("a", "1\n3\n5"), ("b", "2\n4\n6")):
        (tmp_path / f"load_{zone}.csv").write_text(f"load\n{rows}\n")
    text = AXES + 'param data: path = "."\nparam load[hour, zone] = table("{data}/load_{zone}.csv")'
    (tmp_path / "study.grid").write_text(text)
    model = ParsedStudy.of_file(tmp_path / "study.grid").elaborate()
    assert model.data[-1].values.tolist() == [1, 2, 3, 4, 5, 6]


def test_pandas_tables_stand_in_for_sets_and_params():
    text = AXES + 'component C { param size: MW }\nset s: C = table("absent.csv")\nparam load[hour, zone]: kW'
    frame = pd.DataFrame({"b": [2, 4, 6], "a": [1, 3, 5]}, index=pd.Index([1, 2, 3], name="hour"))
    members = pd.DataFrame({"size (GW)": [1, 2]}, index=["x", "y"])
    model = ParsedStudy.of_text(text).elaborate(Inputs(params={"load": frame * 1000}, tables={"s": members}))
    assert {each.origin.name: each.values.tolist() for each in model.data} == {
        "load": [1, 2, 3, 4, 5, 6],
        "s.size": [1000, 2000],
    }


def with_header(header, unit):
    return f'param p: {unit} = table("""\n{header}\n2\n""")\nreport answer = p in {unit}'


@pytest.mark.parametrize(
    ("header", "unit", "figure"),
    [
        ("P (USD/KW)", "USD/MW", 2000),
        ("P (Usd/Mwh)", "USD/MWh", 2),
        ("p (kg/mwh)", "t/MWh", 0.002),
        ("P (KVAR)", "kVA", 2),
        ("p (mvar)", "kVA", 2000),
    ],
)
def test_a_headers_unit_may_be_in_another_letter_case(header, unit, figure):
    assert figures(with_header(header, unit)) == near([figure])


@pytest.mark.parametrize(("header", "unit"), [("p (mW)", "MW"), ("P (MT)", "t")])
def test_a_headers_unit_is_not_guessed_where_its_case_matters(header, unit):
    assert "unknown unit" in faults(with_header(header, unit))[0].message


def test_a_cell_finds_its_label_in_another_letter_case_unless_two_fit():
    text = 'axis zone = {}\nparam p[zone] = table("""\nzone, p\nNORTH, 1\n""", missing = 0)\nreport answer = p'
    assert figures(text.format('["south", "North"]')) == [0, 1]
    assert "no label `NORTH`" in faults(text.format('["north", "North"]'))[0].message
