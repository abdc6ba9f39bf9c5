"""Workbooks, Parquet files and pandas tables, whose cells have types of their own."""

import re
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gridlang.data import frames, workbook
from gridlang.data.frames import from_frame
from gridlang.errors import GridError


@pytest.fixture
def save(tmp_path):
    def save(formats=(), **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
            for cell, number_format in formats:
                sheet[cell].number_format = number_format
        book.save(tmp_path / "book.xlsx")
        return "book.xlsx"

    return save


def labels(table):
    return {column.name: column.labels() for column in table.columns}


def test_a_sheet_with_a_title_a_margin_and_typed_cells(read, save):
    rows = [
        ["Made-up plants"],
        [],
        [None, "name", "p (MW)", "on", "since", 2030],
        [None, "007", 7.692, True, datetime(2030, 1, 5), 0.05],
        [None, 2.0, "0,5", False, datetime(2030, 1, 6)],
    ]
    table = read(name=save([("F4", "0%")], plants=rows, notes=[["Made up"], ["for a test"]]))
    assert table.find("name").labels() == ["007", 2]
    assert table.find("p").numbers().tolist() == [7.692, 0.5]
    assert table.find("on").flags().tolist() == [True, False]
    assert table.find("since").labels() == ["2030-01-05", "2030-01-06"]
    np.testing.assert_array_equal(table.find("2030").numbers(), [0.05, np.nan])
    assert table.find("2030").percent.tolist() == [True, False]
    assert str(table.find("p").cell_span(1)).endswith("book.xlsx[plants]:5:3")


def test_one_of_several_sheets_must_be_named(read, save):
    name = save(Buses=[["a"], [1]], Lines=[["b"], [2]])
    assert labels(read(name=name, part="lines")) == {"b": [2]}
    with pytest.raises(GridError, match="`Buses` and `Lines`"):
        read(name=name)
    with pytest.raises(GridError, match="did you mean `Buses`"):
        read(name=name, part="busses")


def test_a_formula_with_no_saved_result_is_not_a_blank(read, save):
    with pytest.raises(GridError, match="cell B2 has no saved result"):
        read(name=save(plants=[["name", "limit"], ["a", "=2*3"]]))


def test_a_formula_gives_its_saved_result(read, save, tmp_path):
    name = save(plants=[["name", "limit"], ["a", "=2*3"], ["b", "=T(1)"]])
    with zipfile.ZipFile(tmp_path / name) as book, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved:
        for entry in book.namelist():
            content = re.sub(rb"(2\*3</f>)<v.*?</c>", rb"\1<v>6</v></c>", book.read(entry))
            saved.writestr(entry, content.replace(b'<c r="B3"', b'<c r="B3" t="str"'))
    assert read(name="saved.xlsx").find("limit").labels() == [6, ""]


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_UNPACKED_BYTES"])
def test_a_workbook_over_a_limit_is_refused(read, save, monkeypatch, limit):
    monkeypatch.setattr(workbook, limit, 3)
    with pytest.raises(GridError, match="limit"):
        read(name=save(plants=[["a", "b"], [1, 2]]))


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet"])
def test_a_damaged_file_is_refused(read, name):
    with pytest.raises(GridError, match="not a readable"):
        read("name,p\na,1\n", name=name)


def test_damaged_text_in_a_parquet_file_is_refused(read):
    content = pd.DataFrame({"name": ["plant"]}).to_parquet(compression=None)
    with pytest.raises(GridError, match="not a readable"):
        read(content.replace(b"plant", b"plan\xcd"), name="a.parquet")


def test_parquet_keeps_its_index_and_types(read, tmp_path, monkeypatch):
    hours = pd.date_range("2030-01-05", periods=2, freq="h", name="hour")
    frame = pd.DataFrame({"x (MW)": np.float32([0.4, np.nan]), "bus": [2**60 + 1, 3], "kind": ["a", None]}, hours)
    frame.to_parquet(tmp_path / "a.parquet")
    assert labels(read(name="a.parquet")) == {
        "hour": ["2030-01-05T00:00", "2030-01-05T01:00"],
        "x": [0.4, ""],
        "bus": [2**60 + 1, 3],
        "kind": ["a", ""],
    }
    monkeypatch.setattr(frames, "MAX_CELLS", 3)
    with pytest.raises(GridError, match="limit"):
        read(name="a.parquet")


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (pd.DataFrame({"p": [3.0]}), {"p": [3]}),
        (pd.DataFrame({"p": [3]}, ["a"]), {"name": ["a"], "p": [3]}),
        (pd.DataFrame({"p": [3]}, [7]), {"name": [7], "p": [3]}),
        (pd.DataFrame({"name": ["a", "b"]}).iloc[1:], {"name": ["b"]}),
        (pd.DataFrame({"name": ["a"]}).set_index("name", drop=False), {"name": ["a"]}),
        (pd.DataFrame({"a": [1], "b": ["x"], 5: [2]}).set_index(["a", "b"]), {"a": [1], "b": ["x"], "5": [2]}),
        (pd.Series([1, None], dtype="Int64"), {"value": [1, ""]}),
        (pd.Series([1.5], pd.Index([4], name="hour"), name="load"), {"hour": [4], "load": [1.5]}),
    ],
)
def test_frames(frame, expected):
    assert labels(from_frame(frame, "t")) == expected


def test_numbers_are_spelled_plainly_and_are_the_callers_no_longer():
    frame = pd.DataFrame({"p": [3.0, 0.1], "on": [True, False]})
    table = from_frame(frame, "t")
    frame.loc[0, "p"] = 9
    assert table.find("p").texts() == ["3", "0.1"]
    assert table.find("on").flags().tolist() == [True, False]


@pytest.mark.parametrize("frame", [[1, 2], pd.DataFrame([[1]], columns=pd.MultiIndex.from_tuples([("a", "b")]))])
def test_what_is_no_plain_frame_is_refused(frame):
    with pytest.raises(GridError, match="<table t>"):
        from_frame(frame, "t")
