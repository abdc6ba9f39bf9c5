"""PowerModels' table of candidate lines."""

import pytest

import gridlang
from tests import commands
from tests.studies import near

# A made-up case. The line that stands carries 60 MW of a load of 100, and a like one beside it would double that.
CASE = """mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];
mpc.branch = [1 2 0 0.1 0 60 0 0 0 0 1 -30 30];
{}
"""
NAMES = "%column_names% f_bus t_bus br_r br_x br_b rate_a rate_b rate_c tap shift br_status angmin angmax"
OFFERS = """mpc.ne_branch = [
  1 2 0 0.1  0 60 0 0 0 0 0 -30 30 1;
  1 2 0 0.01 0 30 0 0 0 0 1 -30 30 5;
  1 2 0 0.1  0 60 0 0 0 0 1 -30 30 700;
];"""
STUDY = 'use power.dc\nuse power.ne_branch\nparam case = "case.m"\nminimize investment + operating_cost'


def compiled(folder, table):
    commands.written(folder, CASE.format(table), "case.m")
    return gridlang.compile_text(STUDY, folder=folder)


@pytest.mark.parametrize("header", ["", f"{NAMES} construction_cost\n"])
def test_the_best_line_that_is_on_offer_is_built(tmp_path, header):
    result = compiled(tmp_path, header + OFFERS).solve()
    assert result.objective == near(1000 + 700)
    assert result["new_lines.present"].groupby("new_lines").max().to_dict() == {2: 0, 3: 1}


def test_columns_are_found_by_their_names(tmp_path):
    header = NAMES.replace("f_bus", "construction_cost length f_bus")
    table = f"{header}\nmpc.ne_branch = [900 55 1 2 0 0.1 0 60 0 0 0 0 1 -30 30];"
    assert compiled(tmp_path, table).solve().objective == near(1000 + 900)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("", "ne_branch"),
        (f"{NAMES} cost\n{OFFERS}", "lack `construction_cost`"),
        (OFFERS.replace(";\n", " 9;\n"), "15 columns, but 14 are named"),
        (OFFERS.replace("1 2 0 0.01", "1 7 0 0.01"), "no bus with this number"),
    ],
)
def test_a_table_that_cannot_be_read_surely_is_refused(tmp_path, table, words):
    with pytest.raises(gridlang.GridError) as caught:
        compiled(tmp_path, table)
    assert words in caught.value.diagnostics[0].message
