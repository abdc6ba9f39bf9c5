"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import gridlang

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(language):
    return [
        pytest.param(
            page, found[1], id=f"{page.relative_to(ROOT)}:{page.read_text()[: found.start()].count(chr(10)) + 1}"
        )
        for page in PAGES
        for found in re.finditer(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    ]


@pytest.mark.parametrize(("page", "text"), examples("grid"))
def test_a_study_solves_to_the_objective_that_it_states(page, text, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = gridlang.compile_text(text).solve(gap=1e-6)
    stated = re.search(r"# (objective|status): (\S+)", text)
    assert result.status == (stated[2] if stated and stated[1] == "status" else "optimal")
    if stated and stated[1] == "objective":
        last_digit = 10.0 ** -len(stated[2].partition(".")[2]) if "." in stated[2] else 0
        assert result.objective == pytest.approx(float(stated[2]), rel=1e-5, abs=max(last_digit / 2, 1e-6))


@pytest.mark.parametrize(
    "page", {example.values[0]: None for example in examples("python")}, ids=lambda page: page.name
)
def test_a_pages_python_runs_from_top_to_bottom(page, tmp_path, monkeypatch):
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples("python"):
        if example.values[0] == page:
            exec(compile(example.values[1], example.id, "exec"), names)
    assert "gridlang" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
