"""The resource plan, checked from its own tables."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridlang

SAMPLE = Path(__file__).resolve().parents[2] / "samples" / "resource_plan.grid"


def test_it_fits_in_a_hundred_lines():
    assert len(SAMPLE.read_text().splitlines()) < 100


@pytest.fixture(params=["own", "rts_gmlc"])
def data(request):
    if request.param == "own":
        return SAMPLE.parent / "data" / "resource_plan"
    return request.getfixturevalue("shared") / "cases" / "rts_gmlc"


@pytest.mark.slow
def test_its_plan_meets_the_year_s_load_and_its_cavern_follows_the_true_order_of_days(data):
    program = gridlang.compile(SAMPLE, params={"data": str(data), "days": 4})
    result = program.solve()
    assert result.status == "optimal" and not program.warnings

    def yearly(name):
        values = result[name].xs(2050, level="stage")
        return (values * result["weight"][2050].reindex(values.index, level="period")).sum()

    load = pd.read_csv(data / "DAY_AHEAD_regional_Load.csv")[["1", "2", "3"]].to_numpy().sum()
    assert yearly("loads.demand") == pytest.approx(1.3 * load)
    gas = 53e-3 / 0.29307107 * yearly("burners.fuel_use")
    by_unit = result["fleet.output"] * result["fleet.emission_rate"].reindex(result["fleet.output"].index, level=0)
    burnt = by_unit.xs(2050, level="stage").groupby("period").sum() @ result["weight"][2050]
    assert gas + burnt == pytest.approx(0.05 * 1.3 * load, rel=1e-4)

    net = (result["caverns.charge"] - result["caverns.discharge"])["hub", 2050].unstack("hour")
    level, size = np.cumsum(net.loc[result["period_of"]].to_numpy()), result["caverns.energy"]["hub", 2050]
    assert abs(level[-1]) < 1e-3 * size and np.ptp(level) == pytest.approx(size, rel=1e-3)
    assert size > 0
    if data.name == "resource_plan":  # On four days of RTS-GMLC, the best cavern holds less than a day's turnover.
        assert size > 2 * abs(net).sum(axis=1).max()
