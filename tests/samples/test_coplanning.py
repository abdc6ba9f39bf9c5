from pathlib import Path

import pandas as pd
import pytest

import gridlang

STUDY = Path(__file__).resolve().parents[2] / "samples" / "coplanning.grid"
YEAR = pd.read_csv(STUDY.parent / "data" / "coplanning" / "year.csv")
GAP = 2e-3


def solved(share, budget):
    """One stage and two states. A fortnight is quicker to cluster than a year."""
    text = STUDY.read_text().replace('weight = table(year, "weights")', "weight[period] = [2400, 6360]")
    text = text.replace('"data/', f'"{STUDY.parent.as_posix()}/data/')
    params = {"stages": 1, "states": 2, "programme_share": share, "budget": budget}
    program = gridlang.compile_text(text, params=params, tables={"{data}/year.csv": YEAR[:336]})
    result = program.solve(gap=GAP, time_limit=120, workers=1)
    assert result.status == "optimal"
    return result


@pytest.fixture(scope="module")
def usual():
    return solved(0.2, 0.5)


@pytest.mark.slow
def test_programmes_lower_the_cost(usual):
    assert usual.objective < solved(0, 0.5).bound
    assert usual["programmes.present"].any()


@pytest.mark.slow
def test_the_budget_raises_it(usual):
    assert solved(0.2, 0).objective < usual.bound
