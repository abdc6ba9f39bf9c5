import numpy as np
import pytest

from gridlang.data.options import ReadOptions
from gridlang.data.reading import parse_text
from gridlang.errors import GridError, Span


def table(text, **options):
    return parse_text(text, ReadOptions(**options), Span("t"))


def column(*cells, header="x", delimiter=",", **options):
    rows = [f'{row}{delimiter}"{cell}"' for row, cell in enumerate(cells)]
    return table("\n".join([f"row{delimiter}{header}", *rows]), **options).find("x")


def test_numbers():
    found = column("1", "", "-Inf", "5%", "−2.5e3", ".5", "1'000")
    np.testing.assert_array_equal(found.numbers(), [1, np.nan, -np.inf, 0.05, -2500, 0.5, 1000])
    assert np.flatnonzero(found.blank).tolist() == [1]
    assert np.flatnonzero(found.percent).tolist() == [3]


def test_a_percent_sign_in_both_header_and_cell_counts_once():
    found = column("5%", "7", header="x (%)")
    assert (found.unit, found.numbers().tolist(), found.percent.any()) == ("%", [5, 7], False)


@pytest.mark.parametrize("cell", ["nan", "N/A", "1_000", "1e999", "1.2.3", "12,34.5", "0,5", "5 MW", "-", "(5)", "%"])
def test_what_is_not_a_number_is_never_blank_or_guessed(cell):
    with pytest.raises(GridError, match="row 3, column `x` is not a number"):
        column("0.5", cell).numbers()


def test_only_the_first_few_bad_cells_are_listed():
    with pytest.raises(GridError, match="15 more") as caught:
        column("1", *["bad"] * 20).numbers()
    assert len(caught.value.diagnostics) == 5


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x,y\n7.692,1", 7.692),
        ("x;y\n7,692;1", 7.692),
        ("x;y\n7.692;0.5", 7.692),
        ("x;y\n7.692;0,5", 7692),
        ('x,y\n"7,692",0.5', 7692),
        ('x,y\n"7,692",1.125', 7692),
        ('x,y\n"7,692","0,5"', 7.692),
    ],
)
def test_the_rest_of_a_table_settles_its_decimal_mark(text, value):
    assert table(text).find("x").numbers().tolist() == [value]


@pytest.mark.parametrize("text", ["x;y\n7.692;1", 'x,y\n"7,692",1', "x\ty\n7,692\t1", 'x,zones\n7.692,"1,2"'])
def test_an_unsettled_decimal_mark_is_refused(text):
    with pytest.raises(GridError, match="decimal ="):
        table(text).find("x").numbers()
    assert {table(text, decimal=mark).find("x").numbers()[0] for mark in ".,"} == {7.692, 7692}


def test_flags():
    assert column("Yes", "NO", "true", "False", "1", "0", "", "1.0").flags().tolist() == [1, 0, 1, 0, 1, 0, 0, 1]
    with pytest.raises(GridError, match="not a flag"):
        column("2").flags()


def test_whole_numbers_match_however_a_spreadsheet_formatted_them():
    found = table("name,2030.0,2.035E+03,２０４０\n1E+00,1,1,1\n２,1,1,1")
    assert [column.name for column in found.columns] == ["name", "2030", "2035", "2040"]
    assert found.find("name").labels() == [1, 2]


def test_labels():
    labels = column("7", "-3", "2.5", "007", "1e3", "", "1-2-10", "'=a", "'a", "2030-13-01").labels()
    assert labels == [7, -3, 2.5, "007", "1e3", "", "1-2-10", "=a", "'a", "2030-13-01"]
    assert [type(label) for label in labels[:3]] == [int, int, float]


@pytest.mark.parametrize(
    "cells",
    [
        ("2030-01-05", "2030-01-14"),
        ("2030/1/5", "2030/1/14"),
        ("05.01.2030", "14.01.2030"),
        ("5/1/2030", "14/1/2030"),
        ("1/5/30", "1/14/30"),
        ("05-Jan-30", "January 14, 2030"),
        ("2030-01-05 00:00:00", "2030-01-14T00:00"),
    ],
)
def test_dates(cells):
    assert column(*cells).labels() == ["2030-01-05", "2030-01-14"]


def test_timestamps():
    labels = column("1/14/2030", "1/14/2030 12:30 AM", "1/14/2030 1:00:05 PM", "2030-01-14T06:00Z").labels()
    assert labels == ["2030-01-14T00:00", "2030-01-14T00:30", "2030-01-14T13:00:05", "2030-01-14T06:00+00:00"]


@pytest.mark.parametrize("cells", [("1/2/2030",), ("1/2/2030", "13/2/2030", "14/2/2030", "2/13/2030")])
def test_an_unsettled_order_of_day_and_month_is_refused(cells):
    with pytest.raises(GridError, match="dates ="):
        column(*cells).labels()
    assert column(*cells, dates="mdy").labels()[0] == "2030-01-02"


def test_taken_rows_read_as_they_did_in_the_whole_table():
    taken = table("day;x\n1/2/2030;1.250\n13/2/2030;0.5").take(np.array([True, False]))
    assert (taken.find("day").labels(), taken.find("x").numbers().tolist()) == (["2030-02-01"], [1.25])
    assert len(taken.take([])) == 0


def test_find_prefers_the_exact_name_and_refuses_a_tie():
    found = table("p max,P-Max,x,X\n1,2,3,4")
    assert (found.find("X").texts(), found.find("y")) == (["4"], None)
    with pytest.raises(GridError, match="could each be `p_max`"):
        found.find("p_max")
