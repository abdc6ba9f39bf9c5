import io
import json
import os
import re
import subprocess
import sys

import pytest

from gridlang.algorithms import METHODS
from gridlang.cli import COMMANDS, main
from tests.commands import ISLAND, gridlang, written

ROOT = ISLAND.parents[2]


def test_the_summary_says_what_it_costs_and_what_is_built_where_and_when():
    ran = gridlang("solve", ISLAND)
    assert (ran.code, ran.err) == (0, "")
    assert ran.lines[:2] == ["Status optimal", "Objective 4,000 USD"]
    parts = ran.lines[ran.lines.index("Objective by part") + 1 :][:3]
    assert parts == ["running: plants 2,500.00 USD", "investment: new_cables 1,500.00 USD", "total 4,000.00 USD"]
    assert ran.lines[ran.lines.index("Built") + 1 :][1:3] == ["new_cables second from hills, to town stage 2040", ""]
    assert {"made 0.25 GWh", "places stage hour 1 2", "town 2040 10 10"} <= set(ran.lines)


def test_sizes_have_a_column_for_each_stage(tmp_path):
    component = "component P {\nparam size: GW\n}\naxis year = [2030, 2040, 2050]\nparam need[year]: GW = [1, 1, 3]"
    plan = 'candidate p[year]: P sizing size = ["a"]\nrequire r: p.size >= need\nminimize sum(p.size)'
    lines = gridlang("solve", written(tmp_path, f"{component}\n{plan}")).lines
    assert lines[-2:] == ["set member adds year 2030 2040 2050", "p a size (GW) 1 0 2"]


def test_a_trace_of_an_addition_is_counted_and_not_listed(tmp_path):
    plan = "candidate p: P sizing size = 1..2\nrequire r: p.size >= (20000.3 if position(p) == 1 else 0.1)"
    study = written(tmp_path, f"component P {{\nparam size\n}}\n{plan}\nminimize sum(p.size)")
    *_, row, rest = gridlang("solve", study).lines
    assert row == "p 1 size 20,000" and rest.startswith("Too small to show: 1 addition,")


def test_a_small_plan_is_shown_and_a_sparse_one_without_its_zeros(tmp_path):
    study = written(tmp_path, "axis a = 1..40\nvar x[a] in 0 .. 1\nmaximize sum(x * (a - 38.5))")
    assert gridlang("solve", study).lines[-6:] == ["Decisions", "x", "a value", "39 1", "40 1", "the other 38 are 0"]


def test_json_has_the_keys_that_scripts_rely_on():
    answer = gridlang("solve", ISLAND, "--json").json
    assert (answer["status"], answer["solver"], answer["method"]) == ("optimal", "HIGHS", "direct")
    assert [answer[key] for key in ("objective", "bound", "gap")] == pytest.approx([4000, 4000, 0], abs=1e-6)
    assert answer["max_violation"] < 1e-6 and answer["seconds"] > 0
    assert answer["reports"]["made"] == pytest.approx(0.25)
    assert {"places": "town", "stage": 2030, "hour": 2, "value": pytest.approx(10)} in answer["reports"]["price"]
    assert sum(answer["parts"].values()) == pytest.approx(answer["objective"])


def test_what_a_solver_prints_from_c_does_not_spoil_the_json():
    script = f"""if True:
        import os, sys
        from gridlang.api.runs import Run
        from gridlang.cli import main
        solve = Run.solve
        Run.solve = lambda *given: (os.write(1, b"from C"), print("from Python"), solve(*given))[-1]
        sys.exit(main(["solve", {str(ISLAND)!r}, "--json"]))
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (0, "optimal")
    assert "from C" in done.stderr and "from Python" in done.stderr


@pytest.mark.parametrize(
    ("settings", "objective"),
    [
        (["cable_cost=2"], 4500),
        (["cable_cost=2000 USD"], 4500),
        (["cable_cost=1 MUSD"], 6100),
        (["cable_cost=1 MUSD", "cable_cost=2"], 4500),
        (["shape=[[0.1, 0.1], [0.2, 0.2]]", "growth=50%"], 300),
    ],
)
def test_set_takes_numbers_units_and_lists(settings, objective):
    words = [word for setting in settings for word in ("--set", setting)]
    assert gridlang("solve", ISLAND, "--json", *words).json["objective"] == pytest.approx(objective)


def test_a_path_starts_from_the_study_but_from_the_shell_when_set(tmp_path, monkeypatch):
    for folder, figure in ((tmp_path, 1), (tmp_path / "inner", 2)):
        folder.mkdir(exist_ok=True)
        written(folder, f"value\n{figure}\n", "p.csv")
    study = written(tmp_path / "inner", 'param file: path = "p.csv"\nparam p = table(file)\nminimize p')
    monkeypatch.chdir(tmp_path)
    assert gridlang("solve", study, "--json").json["objective"] == 2
    assert gridlang("solve", study, "--json", "--set", "file=p.csv").json["objective"] == 1


@pytest.mark.parametrize(
    ("words", "code", "status"),
    [(["--set", "growth=3"], 3, "infeasible"), (["--time-limit", "0"], 4, "stopped")],
)
def test_no_plan_has_its_exit_code_and_no_figures(words, code, status):
    ran = gridlang("solve", ISLAND, "--json", *words)
    assert (ran.code, ran.json["status"], ran.json["objective"], ran.json["reports"]) == (code, status, None, {})
    assert "Solved by ," not in " ".join(gridlang("solve", ISLAND, *words).lines)


def test_an_unbounded_study_exits_with_3(tmp_path):
    ran = gridlang("solve", written(tmp_path, "var x in 0 .. inf\nmaximize x"), "--json")
    assert (ran.code, ran.json["status"]) == (3, "unbounded")


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["solve"],
        ["solve", ISLAND, "--set", "growth"],
        ["solve", ISLAND, "--gap", "2"],
        ["solve", ISLAND, "--gap", "nan"],
        ["solve", ISLAND, "--time-limit", "-1"],
        ["solve", ISLAND, "--method", "guess"],
        ["solve", ISLAND, "--cones", "round"],
        ["solve", ISLAND, "--js"],
    ],
)
def test_misuse_exits_with_2(words):
    ran = gridlang(*words)
    assert (ran.code, ran.out) == (2, "") and "usage: gridlang" in ran.err


@pytest.mark.parametrize("command", ["check", "compile", "solve"])
def test_a_fault_exits_with_1_and_starts_with_its_place(tmp_path, command):
    study = written(tmp_path, "var output in 0 .. 1\nrequire a: outptu >= 0\nminimize nothing")
    ran = gridlang(command, study)
    assert (ran.code, ran.out) == (1, "")
    assert ran.err.startswith(f"{study}:2:12: error:") and "did you mean `output`?" in ran.err
    found = gridlang(command, study, "--json").json["diagnostics"]
    assert [(each["line"], each["column"], each["length"]) for each in found] == [(2, 12, 6), (3, 10, 7)]


def test_check_passes_warnings_and_notes_on_to_editors(tmp_path):
    table = 'table("""\nname, capacty, colour\na, 1, red\n""")'
    study = written(tmp_path, f"component P {{\nparam capacity = 0\n}}\nset p: P = {table}\nminimize sum(p.capacity)")
    ran = gridlang("check", study, "--json")
    assert (ran.code, ran.err) == (0, "")
    assert {each["severity"] for each in ran.json["diagnostics"]} == {"warning", "note"}
    assert gridlang("check", study).out == f"{study}: no errors, 1 warning\n"


def test_a_maximum_is_shown_in_its_own_sense_and_unit(tmp_path):
    study = written(tmp_path, "var x: MW in 0 .. 1500\nmaximize x in GW")
    assert gridlang("solve", study).lines[1:3] == ["Objective 1.5 GW (maximized)", "Bound 1.5 GW (gap 0%)"]


def test_a_label_cannot_steer_the_terminal(tmp_path):
    study = written(tmp_path, 'axis a = ["\x1b[2J"]\nvar x[a] in 1 .. 2\nminimize sum(x)\nreport x = x')
    assert "\x1b" not in gridlang("solve", study).out


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_shows_progress_and_is_left_clean(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["solve", os.fspath(ISLAND)]) == 0
    shown = sys.stderr.getvalue().split("\r\x1b[K")
    assert any("best 4,000" in line for line in shown) and shown[-1] == "" and "\n" not in "".join(shown)


@pytest.mark.parametrize(
    ("words", "unwanted"), [(["--help"], {"numpy", "lark"}), (["check", str(ISLAND)], {"cvxpy", "pandas", "highspy"})]
)
def test_quick_commands_import_nothing_slow(words, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "gridlang", *words]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "gridlang.cli" in imported and not imported & unwanted


def test_the_manual_names_every_command_flag_and_method():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("command-line.md", "evaluating.md", "results.md"))
    flags = {flag for command in COMMANDS for flag in re.findall(r"\[(--[a-z-]+)", gridlang(command, "--help").out)}
    wanted = [*flags, *(f"gridlang {command}" for command in COMMANDS), *(f"`{method}`" for method in METHODS)]
    assert len(flags) > 20 and [each for each in wanted if each not in manual] == []
