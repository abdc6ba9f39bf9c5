from pathlib import Path

import pytest

import gridlang

STUDY = Path(__file__).resolve().parents[2] / "samples" / "southeast.grid"


@pytest.mark.slow
def test_the_plan_for_any_law_costs_more_and_keeps_its_promises_under_heavy_tails():
    study = gridlang.compile(STUDY)
    certain, careful = study.with_params({"law": "none"}).solve(), study.solve()
    assert (certain.status, careful.status) == ("optimal", "optimal")
    assert careful.objective > 1.05 * certain.objective
    evaluation = study.evaluate(careful, law="laplace", workers=1)
    assert set(evaluation.tables["promises"]["kept"]) == {"yes"}
    cost = evaluation.tables["samples"].filter(like="objective").iloc[:, 0]
    assert cost.mean() == pytest.approx(careful.objective, abs=4 * cost.sem())


@pytest.mark.slow
@pytest.mark.parametrize(("law", "billions"), [("none", 665.4326), ("moments", 707.5564)])
def test_the_authors_files_give_what_a_model_written_by_hand_does(shared, law, billions):
    params = {"data": shared / "cases" / "southeast", "weeks": 2, "hours": 4, "law": law}
    assert gridlang.compile(STUDY, params=params).solve().objective == pytest.approx(billions * 1e9, rel=1e-4)
