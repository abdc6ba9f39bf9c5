"""Workbooks, read back with openpyxl, with gridlang's own reader, and as XML."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang import GridError, compile_text, load
from gridlang.report import xlsx
from gridlang.report.xlsx import Sheet, workbook_bytes
from tests.commands import FIXTURES, ISLAND, gridlang, written
from tests.studies import figures, near, one_per_line

LABELS = ["=1+1", "007", "1-2", "MAR1", "#N/A", "TRUE", "+x", "@y", "1e5", "_x0041_", "Zürich"]


def cells(source):
    """The rows of each sheet. No cell may be a formula, an error or a date, or hide an apostrophe."""
    book = openpyxl.load_workbook(source if isinstance(source, Path) else io.BytesIO(source))
    every = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in every} <= {"s", "n", "b"} and not any(cell.quotePrefix for cell in every)
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


def summary(book):
    return {row[0]: [cell for cell in row[1:] if cell is not None] for row in book["Summary"] if row[0]}


def test_a_result_has_its_summary_first_and_every_table_of_its_folder(tmp_path):
    folder, path = FIXTURES / "result_format_1", tmp_path / "plan.xlsx"
    assert gridlang("report", folder, "--out", path).code == 0
    book = cells(path)
    assert list(book)[:3] == ["Summary", "builds", "parts"]
    facts = summary(book)
    assert (facts["status"], facts["objective"], facts["made"]) == (["optimal"], [4000, "USD"], [0.25, "GWh"])
    assert book["builds"] == [["name", "member", "stage", "value"], ["new_cables.present.added", "second", 2040, 1]]
    assert {"objective", *(facts[name][0] for name in list(book)[3:])} == {each.stem for each in folder.glob("*.csv")}
    assert all(facts[name][1] == len(book[name]) - 1 for name in list(book)[1:])
    links = {row[0].value: row[0].hyperlink for row in openpyxl.load_workbook(path)["Summary"].iter_rows()}
    assert (links["builds"].location, links["builds"].target) == ("'builds'!A1", None)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["envelope", "law", "outage", "scenarios"])
def test_uncertain_results_keep_their_caveats_and_tables(name, tmp_path):
    result = load(FIXTURES / "uncertain_results_format_1" / name)
    result.to_excel(tmp_path / "plan.xlsx")
    book = cells(tmp_path / "plan.xlsx")
    assert set(result.notes) <= set(summary(book))
    assert {name for name, table in result.tables.items() if len(table)} <= set(book)
    assert [row[-1] for row in book["plants.output"][1:]] == near(result["plants.output"].to_numpy())


def test_labels_stay_text_and_an_hourly_table_reads_back(tmp_path):
    sites = "[" + ", ".join(f'"{label}"' for label in LABELS) + "]"
    head = one_per_line(f"axis hour = 1..24; component Site {{ param k = 1 }}; set sites: Site = {sites}")
    body = "var size[sites]: MW in position(sites) * 1 MW .. 99; var flow[sites, hour]: GW in hour * size .. 9"
    result = compile_text(one_per_line(head, body, "minimize sum(flow)")).solve()
    result.to_excel(path := tmp_path / "plan.xlsx")
    book = cells(path)
    assert [row[0] for row in book["size"][1:]] == [row[1] for row in book["decisions"][1:]] == LABELS
    assert book["flow"][0] == ["hour", *(f"{label} (GW)" for label in LABELS)] and len(book["flow"]) == 25
    for name, axes, scale in (("size", "sites", 1), ("flow", "sites, hour", 1000)):
        again = f'{head}\nparam p[{axes}]: MW = table("{path}", "{name}")\nreport answer = p'
        assert figures(again) == near(scale * result[name].to_numpy())


def test_a_result_with_no_plan_says_so(tmp_path):
    compile_text("var x in 0 .. 1\nrequire much: x >= 2\nminimize x").solve().to_excel(tmp_path / "plan.xlsx")
    facts = summary(cells(tmp_path / "plan.xlsx"))
    assert facts["status"] == ["infeasible"] and "objective" not in facts


@pytest.mark.slow
def test_a_sweep_and_a_comparison_are_workbooks(tmp_path):
    study = written(tmp_path, ISLAND.read_text() + 'param tag: text = ""\n')
    gridlang("sweep", study, "--vary", "tag==1+1,007", "--vary", "growth=1,3,oops", "--out", tmp_path / "s.xlsx")
    book = cells(tmp_path / "s.xlsx")
    assert [row[:4] for row in book["runs"][1:3]] == [["=1+1", 1, "optimal", 4000], ["=1+1", 3, "infeasible", None]]
    assert book["runs"][4][0] == "007" and summary(book)["fault"] == [2] and "Faults" in summary(book)
    gridlang("solve", ISLAND, "--set", "cable_cost=100", "--out", tmp_path / "=A1")
    gridlang("compare", FIXTURES / "result_format_1", tmp_path / "=A1", "--out", tmp_path / "c.xlsx")
    book = cells(tmp_path / "c.xlsx")
    assert summary(book)["objective (USD)"] == near([4000, 6100])
    assert book["cost"][0][2:] == ["result_format_1", "=A1", "=A1 - result_format_1"]
    assert book["builds"][1] == ["new_cables.present.added", "second", 2040, 1, 0, -1]


def test_a_workbook_never_replaces_the_studys_data_or_leaves_half_a_file(tmp_path, monkeypatch):
    (data := tmp_path / "data.xlsx").write_bytes(content := workbook_bytes([], [Sheet("p", {"value": [2]})]))
    result = compile_text(f'param p = table("{data}", "p")\nvar x in p .. 3\nminimize x').solve()
    result.save(folder := tmp_path / "plan")
    for words in (["report", folder], ["compare", folder, folder, "--out", tmp_path / "c.html"]):
        assert "read by the study" in gridlang(*words, "--out", data).err
    with pytest.raises(GridError, match=r"ends in \.xlsx"):
        result.to_excel(tmp_path / "plan.xls")
    monkeypatch.setattr(xlsx, "MOST_COLUMNS", 1)
    assert "Excel holds 1" in gridlang("report", folder, "--out", tmp_path / "plan.xlsx").err
    assert data.read_bytes() == content and sorted(each.name for each in tmp_path.iterdir()) == ["data.xlsx", "plan"]


def test_what_excel_cannot_hold_is_spelled_out_and_counted():
    values = [np.nan, np.inf, -np.inf, np.float32(0.5), True, 10**17 + 1, "a\x07\r\ud800", "😀" * 20_000, " a\tb\n"]
    book = cells(workbook_bytes([], [Sheet("t", {"value": values, "n": np.arange(9)})]))
    expected = [None, "inf", "-inf", 0.5, True, str(10**17 + 1), "a␇␍\ufffd", "😀" * 16_383 + "…", " a\tb\n"]
    assert [row[0] for row in book["t"][1:]] == expected
    assert sum(text.startswith("1 text had") for text in summary(book)) == 2


def test_excel_cannot_take_a_label_for_an_escape():
    content = workbook_bytes([], [Sheet("t", {"label": ["a_x0041_x0042_"]})])
    assert b"_x004" not in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet2.xml")
    assert cells(content)["t"][1] == ["a_x0041_x0042_"]


def test_a_table_beyond_the_row_limit_goes_on_in_further_sheets(monkeypatch):
    monkeypatch.setattr(xlsx, "MOST_ROWS", 4)
    book = cells(workbook_bytes([], [Sheet("t", {"n": np.arange(7)}), Sheet("full", {"n": [1, 2, 3]})]))
    assert list(book) == ["Summary", "t", "t~2", "t~3", "full"]
    assert [*book["t"], *book["t~2"], *book["t~3"]] == [[each] for each in ("n", 0, 1, 2, "n", 3, 4, 5, "n", 6)]
    assert summary(book)["t~3"][2].startswith("Part 3 of 3")


AWKWARD_NAMES = ["summary", "History", "a", "A", "a~2", "x" * 40, "x" * 41, "'q'", "a/b", "a:b", "", "x" * 30 + "'s"]
TEXTS = st.text(st.characters(exclude_categories=("Cc", "Cs", "Cn")), min_size=1) | st.sampled_from(LABELS)


@pytest.mark.slow
@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(AWKWARD_NAMES) | st.text(), max_size=5), st.lists(TEXTS, min_size=1, max_size=4))
def test_any_names_and_texts_come_back(names, texts):
    names = [*names, *(name.upper() for name in names[:1])]
    book = cells(workbook_bytes([], [Sheet(name, {texts[0]: texts}) for name in names]))
    assert len({title.casefold() for title in book} - {"history"}) == len(names) + 1
    for title, rows in list(book.items())[1:]:
        assert len(title.encode("utf-16-le")) <= 62 and not set(title) & set("[]:*?/\\") and title == title.strip("'")
        assert rows == [[text] for text in (texts[0], *texts)]
