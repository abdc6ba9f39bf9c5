import re
import shutil
import subprocess

import pytest

from gridlang.resources import shipped
from tests.commands import ISLAND, gridlang, written

HEAD = """
axis hour = 1..3
axis zone = ["a", "b"]
param group[hour] = [1, 1, 2]
axis shift = 1..2
param p[zone] = [1, 2]
var x[zone, hour] in 0 .. 9
var y[hour] in 0 .. 9
var on: binary
minimize sum(x)
"""
AWKWARD = 'axis größe_ж = ["50% & $5 #1", "\\input{a.tex} ^~_", "]"]\nvar _x[größe_ж] in 0 .. 1e-9\nminimize sum(_x)'


def items(study, *words):
    """By their labels, without what only sets type."""
    text = gridlang("compile", study, "--latex", *words).out
    text = re.sub(r"\\(displaystyle|bigl|bigr|hfill|quad)|\\[ ,]|\$", "", text.replace(r"\_", "_").replace("\\\\", ";"))
    text = re.sub(r"\\text(?:it)?\{([^{}]*)\}", r"\1", text)
    text = re.sub(r"\\substack\{((?:[^{}]|\{[^{}]*\})*)\}", r"\1", text)
    return {label: " ".join(rest.split()) for label, rest in re.findall(r"\\item\[\{(.*?)\}\] (.*)", text)}


def test_references_and_totals_become_indices_and_sums():
    found = items(ISLAND)
    assert found["cables.law"] == (
        r"flow_{c,s,h} = 200MW \cdot (angle_{from(c),s,h} - angle_{to(c),s,h}) "
        r"\forall c \in cables,s \in stage,h \in hour"
    )
    assert found["places.supply"].startswith(
        r"supply_{p,s,h} = \sum_{l \in plants ; place(l) = p} output_{l,s,h} "
        r"- \sum_{c \in cables ; from(c) = p} flow_{c,s,h} +"
    )
    assert found["new_cables.present"].startswith(r"present_{c,s} \in \{0, 1\}")
    assert "made" not in found


@pytest.mark.parametrize(
    ("stated", "formula"),
    [
        ("y - (y - 1) <= 2 / (3 * 4)", r"y_{h} - (y_{h} - 1) \le 2 / (3 \cdot 4) \forall h \in hour"),
        ("y <= sum(y) * 2", r"y_{h} \le (\sum_{h' \in hour} y_{h'}) \cdot 2 \forall h \in hour"),
        ("sum(x over zone) >= prev(y)", r"\sum_{z \in zone} x_{z,h} \ge y_{h-1} \forall h \in hour"),
        ("cumsum(y) <= 5 where hour > 1", r"\sum_{h' \le h} y_{h'} \le 5 \forall h \in hour,h > 1"),
        ("sum(y by shift = group) <= 5", r"\sum_{h \in hour ; group_{h} = s} y_{h} \le 5 \forall s \in shift"),
        ('x[zone = "a", hour = 2] >= -(on + 1)', r"x_{``a'',2} \ge -(on + 1)"),
        ("when on then y[hour = 1] <= 1 or y[hour = 1] >= 2", r"on \implies y_{1} \le 1 \lor y_{1} \ge 2"),
        ("norm(y over hour) <= 1e-7", r"\sqrt{\sum_{h \in hour} {y_{h}}^2} \le 10^{-7}"),
        ("(on - 1)^2 <= 1", r"{(on - 1)}^{2} \le 1"),
    ],
)
def test_a_requirement(tmp_path, stated, formula):
    assert items(written(tmp_path, f"{HEAD}require r: {stated}"))["r"] == formula


def test_only_the_branch_that_is_taken_and_the_value_that_is_set(tmp_path):
    text = "param k = 1\nvar x\nif k > 1 {\nrequire high: x >= k\n} else {\nrequire low: x >= 0\n}\nminimize x"
    found = items(written(tmp_path, text), "--set", "k=3")
    assert "low" not in found and (found["high"], found["k"]) == (r"x \ge k", "k = 3")


def test_a_chance_is_a_probability():
    assert items(shipped("samples") / "first_plan.grid")["cover"].startswith(
        r"\Pr[firm_{z} + wind_{z} \ge load_{z}] \ge 0.95"
    )


def test_a_label_cannot_be_a_command(tmp_path):
    assert r"\textbackslash{}input\{a.tex\}" in gridlang("compile", written(tmp_path, AWKWARD), "--latex").out


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")
@pytest.mark.parametrize("study", [None, shipped("samples") / "opf_soc.grid"])
def test_latex_sets_it(tmp_path, study):
    written(tmp_path, gridlang("compile", study or written(tmp_path, AWKWARD), "--latex").out, "model.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-draftmode", "-no-shell-escape", "model.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
