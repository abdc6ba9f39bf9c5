import csv
import io
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.data import text
from gridlang.data.options import ReadOptions
from gridlang.data.reading import Reader, parse_text
from gridlang.errors import GridError, Span

CLEAN = "name,peak_load (MW),share\nZürich,1250.5,0.25\nMálaga,30000,\n"
SAVED_AGAIN = {
    "as it is": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{f"line ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n", "\n,,\n")},
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "semicolons": CLEAN.replace(",", ";"),
    "stated delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "aligned by tabs": CLEAN.replace(",", ",\t"),
    "stray spaces": CLEAN.replace(",", "\xa0 , "),
    "quoted decimal commas": 'name,peak_load (MW),share\nZürich,"1250,5","0,25"\nMálaga,30000,\n',
    "thousands commas": 'name,peak_load (MW),share\nZürich,"1,250.5",0.25\nMálaga,"30,000",\n',
    "thousands points": "name;peak_load (MW);share\nZürich;1.250,5;0,25\nMálaga;30.000;\n",
    "thousands spaces": "name;peak_load (MW);share\nZürich;1\u202f250,5;25 %\nMálaga;30 000;\n",
    "title": "Loads\n" + CLEAN,
    "padded title": "Peak loads,,\n,,\n" + CLEAN,
    "title with a comma": "Peak loads, by city\nExported:,2030-01-01\n\n" + CLEAN,
    "comment": "# made up\n" + CLEAN,
    "margin": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "letter case": CLEAN.replace("name,peak_load (MW)", "NAME,Peak Load [MW]"),
    "wide brackets": CLEAN.replace(" (MW)", "（MW）"),
    "row of units": CLEAN.replace(" (MW),share", ",share\n---,MW,"),
    "row of bracketed units": CLEAN.replace(" (MW),share", ",share\n,[MW],[-]"),
}


def inline(content, **options):
    return parse_text(content, ReadOptions(**options), Span("study.grid", 4, 20))


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_a_table_saved_another_way_reads_the_same(read, way):
    table = read(SAVED_AGAIN[way])
    assert len(table.columns) == 3
    assert table.find("name").labels() == ["Zürich", "Málaga"]
    assert table.find("peak_load").unit == "MW"
    assert table.find("peak_load").numbers().tolist() == [1250.5, 30000]
    np.testing.assert_array_equal(table.find("share").numbers(), [0.25, np.nan])


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", 1, "empty"),
        ("a,b\n1,2\n3\n", 3, "row 3 has 1 cell, but the header has 2"),
        ("a,b\n1,2\n3,4,5\n", 3, "row 3 has 3 cells"),
        ("a,b,c\nx,1,\ny,1,5,\n", 3, "row 3 has 4 cells"),
        ("name\na,1\nb,2\n", 2, "row 2 has 2 cells"),
        ("a,b,a (MW)\n1,2,3\n", 1, "two columns named `a`"),
        ("a,,c\n1,2,3\n", 1, "no name"),
        ('a,b\n1,"2\n3,4\n', 2, "never closed"),
        ('a,b\n1,"2\n3,4\n5,"6\n', 2, "never closed"),
        ('a,b\n1,"2', 2, "never closed"),
        ("name,p\nunit,MW\na,1\n", 2, 'units = "row"'),
        ("name,p\n---,crate\na,1\n", 2, 'units = "row"'),
        ("name,p (kW)\n,MW\na,1\n", 1, "row of units in `MW`"),
        ("index,name,p\n1,a,1\n2,b,2\n3,Total,3\n", 4, "totals"),
        ("name,2030\na,1\nb,2\nTotal,2033\n", 4, "totals"),
        ("load\n1\n2\n\n4\n", 4, "missing value"),
        ('load\n""\n2\n', 2, "missing value"),
        ("name,p\na,1\nb,2\nTotal,3\n", 4, "totals"),
        ("name\nМосква\n".encode("cp1251"), 2, "encoding ="),
        ("name\nWrocław\n".encode("cp1250"), 2, "encoding ="),
        ("name\nZürich\n".encode() + b"M\xe1laga\n", 3, "UTF-8"),
        (b"PK\3\4 a workbook", 1, "not a text file"),
    ],
)
def test_a_malformed_table_is_refused_at_its_line(read, content, line, cause):
    with pytest.raises(GridError, match=cause) as caught:
        read(content)
    assert caught.value.diagnostics[0].span.line == line


def test_options_settle_what_the_file_does_not(read):
    assert read("name\nМосква\n".encode("cp1251"), encoding="cp1251").columns[0].texts() == ["Москва"]
    assert read("name,p\nunit,crate\na,1\n", units="row").find("p").unit == "crate"
    skipped = read("name,p\nunit,crate\na,1\n", units="skip")
    assert (len(skipped), skipped.find("p").unit) == (1, None)
    assert read("0,5\n1,5\n", header=False, decimal=",").find("1").numbers().tolist() == [0.5, 1.5]
    assert read("0,5\n1,5\n", header=False).find("2").numbers().tolist() == [5, 5]


@pytest.mark.parametrize("options", [{"units": "skip"}, {"decimal": ";"}, {"dates": "x"}, {"encoding": "rot13"}])
def test_an_option_that_cannot_hold_is_refused(read, options):
    with pytest.raises(GridError, match=next(iter(options))):
        read("name,p\na,2\nb,3\n", **options)


@pytest.mark.parametrize("content", ["load\n0,5\n2\n", "Load of the north\nload\n0.5\n2\n", "peak load\nMW\n0.5\n2\n"])
def test_a_single_column(read, content):
    (column,) = read(content).columns
    assert column.name.endswith("load")
    assert column.numbers().tolist() == [0.5, 2]


@pytest.mark.parametrize(
    "content", ["peak load\nn/a\n1\n", "name,p\nh,\nb,2\n", "name,p\na,n/a\nTotal,2\n", "plant name,p\n\na,1\nb,2\n"]
)
def test_no_row_of_data_is_taken_for_a_header_or_units(read, content):
    assert len(read(content)) == 2


def test_a_title_above_a_table_with_no_header(read):
    assert len(read("Weights of weeks\n\n1\n2\n", header=False)) == 2
    assert len(read("plant a,1,\n\nplant b,2,3\n", header=False)) == 2


def test_a_bad_cell_is_placed_in_its_file(read):
    table = read('Plants\n\nname,note,p\na,"two\nlines, too",  1O\nb,,2\n').take([1, 0])
    with pytest.raises(GridError, match="`1O` in row 4, column `p`") as caught:
        table.find("p").numbers()
    span = caught.value.diagnostics[0].span
    assert (span.line, span.column, span.text) == (5, 15, "1O")


def test_inline_cells_point_into_the_study():
    span = inline("\n\tname, p\n\ta,    12\n\t").find("p").cell_span(0)
    assert (span.file, span.line, span.column, span.text) == ("study.grid", 6, 8, "12")
    span = inline("name, p\na, 12").find("p").span
    assert (span.line, span.column) == (4, 26)


def test_a_missing_file_is_a_fault_of_the_study(read):
    read(CLEAN, name="buses.csv")
    with pytest.raises(GridError, match=r"(?s)study.grid:7:3.*did you mean `buses.csv`"):
        read(name="busses.csv")
    with pytest.raises(GridError, match="files that end in"):
        read(CLEAN, name="buses.ods")
    with pytest.raises(GridError, match="no part `bus`"):
        read(CLEAN, "bus")


def test_a_file_over_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10)
    with pytest.raises(GridError, match="limit"):
        read(CLEAN)


def test_a_reader_reads_each_file_once(tmp_path):
    path, reader = tmp_path / "a.csv", Reader()
    path.write_text("a\n1\n")
    first = reader.read(path, None, ReadOptions(), Span("s"))
    path.unlink()
    assert reader.read(path, None, ReadOptions(), Span("s")) is first
    assert reader.files == [path]


def test_reading_text_imports_nothing_heavy():
    code = (
        "import sys; from gridlang.data.reading import *; from gridlang.errors import Span;"
        "parse_text('a\\n1', ReadOptions(), Span('s')).columns[0].numbers();"
        "print({'pandas', 'scipy', 'openpyxl', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(st.tuples(st.text('ab ,;"|', max_size=5), st.floats(allow_nan=False)), min_size=1, max_size=5),
    st.sampled_from([",.", ";,", "\t.", "\t,"]),
)
def test_what_a_csv_writer_writes_is_read_back(rows, convention):
    delimiter, mark = convention
    written = [(f"x{name}x", repr(value).replace(".", mark)) for name, value in rows]
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows([("name", "value"), *written])
    table = inline(file.getvalue(), decimal=mark)
    assert table.find("name").texts() == [name for name, _ in written]
    assert table.find("value").numbers().tolist() == [value for _, value in rows]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.sampled_from([*'\n\n,,;\t" a1.%(-', "MW", "1,234", "1/2/2030", "Total"]), max_size=25), st.booleans()
)
def test_any_text_gives_a_table_or_a_fault(pieces, header):
    with suppress(GridError):
        table = inline("".join(pieces), header=header)
        for column in table.columns:
            assert all(column.cell_span(row).line >= 4 for row in range(len(table)))
            assert len(column.labels()) == len(column.numbers()) == len(table)
