"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import gridlang
from gridlang.analysis import diagnosis
from tests.commands import gridlang as command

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


STUDIES = examples("grid")
FILE_NAME = re.compile(r"# (\w+\.grid)\b")  # In the first line of an example that others on its page use.


@pytest.fixture
def users_folder(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "samples").symlink_to(ROOT / "samples")
    for where, text in (example.values for example in STUDIES):
        if where == page and (named := FILE_NAME.match(text)):
            (tmp_path / named[1]).write_text(text)


@pytest.mark.parametrize(("page", "text"), STUDIES)
def test_a_study_solves_to_the_objective_that_it_states(page, text, users_folder, monkeypatch):
    monkeypatch.setattr(diagnosis, "LEAST_SECONDS", 1.0)  # Only the status is read here.
    result = gridlang.compile_text(text).solve(gap=1e-6)
    stated = re.search(r"# (objective|status): (\S+)", text)
    assert result.status == (stated[2] if stated and stated[1] == "status" else "optimal")
    if stated and stated[1] == "objective":
        last_digit = 10.0 ** -len(stated[2].partition(".")[2]) if "." in stated[2] else 0
        assert result.objective == pytest.approx(float(stated[2]), rel=1e-5, abs=max(last_digit / 2, 1e-6))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * ("import pypsa" in page.read_text()))
        for page in {example.values[0]: None for example in examples("python")}
    ],
)
def test_a_pages_python_runs_from_top_to_bottom(page, users_folder):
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


def test_the_readme_shows_its_sample_and_what_it_prints():
    readme, sample = (ROOT / "README.md").read_text(), ROOT / "samples" / "first_plan.grid"
    assert sample.read_text().partition("\n")[2] in readme
    printed = command("solve", sample).out.splitlines()
    assert set(re.search(r"```text\n(.*?)```", readme, re.DOTALL)[1].splitlines()) <= set(printed)


def test_every_page_can_be_reached_from_the_readme():
    reached, waiting = set(), [ROOT / "README.md"]
    while waiting:
        if (page := waiting.pop().resolve()) not in reached and page.is_file():
            reached.add(page)
            waiting += [page.parent / target for target in re.findall(r"\]\(([^)#:]*\.md)", page.read_text())]
    assert set(PAGES) <= reached


@pytest.mark.slow
@pytest.mark.parametrize("page", [ROOT / "docs" / "tutorial.md"])
def test_the_tutorials_commands_run_and_print_the_figures_that_it_quotes(page, users_folder):
    lines = [line for each in examples("sh") if each.values[0] == page for line in each.values[1].splitlines()]
    ran = {line: command(*line.split()[1:]) for line in lines}
    assert {line: each.err for line, each in ran.items() if each.code} == {}
    draft, refined = gridlang.load("draft"), gridlang.load("refined")
    replay, rounds = command("evaluate", "draft", "--json").json, refined.tables["rounds"]
    alternatives = ran["gridlang alternatives year/year.grid --within 3% --count 2"].lines
    least_wind = float(next(line for line in alternatives if line.startswith("Wind")).split()[4].replace(",", ""))
    for words in (
        f"at {draft.objective:.0f} million",
        f"sheds {replay['energy_shed'] / 1000:.0f} GWh of load and costs {replay['objective']:,.0f} million",
        f"With {rounds.periods.max()} days",
        f"true cost is {rounds['replayed (MUSD)'].min():.0f} million",
        f"at least {least_wind:,.0f} MW of wind",
    ):
        assert words in " ".join(page.read_text().split())
    assert refined["stores.charge_max"]["hydrogen"] > 2 * draft["stores.charge_max"]["hydrogen"]
