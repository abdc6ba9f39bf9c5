import pytest

import gridlang
from gridlang.algorithms import extensive
from tests.studies import faults

STUDY = "param slack = 3%\nvar x in 1 .. 2\nminimize 2 * x within slack\n"


@pytest.mark.parametrize(
    ("study", "asked", "used"),
    [(STUDY, {}, 0.03), (STUDY, {"gap": 1e-4}, 1e-4), (STUDY.replace(" within slack", ""), {}, 1e-4)],
)
def test_the_studys_gap_holds_unless_another_is_asked_for(monkeypatch, study, asked, used):
    gaps, solve = [], extensive.solve_task
    monkeypatch.setattr(extensive, "solve_task", lambda task: gaps.append(task.gap) or solve(task))
    assert gridlang.compile_text(study).solve(**asked).objective == 2
    assert gaps == [used]


@pytest.mark.parametrize("gap", ["2", "-1%", "3 MW", "x"])
def test_a_gap_is_a_known_share(gap):
    (found,) = faults(f"var x in 1 .. 2\nminimize x * 2 within {gap}")
    assert found.span.text == gap
