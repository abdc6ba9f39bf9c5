"""A small made-up system on days of four steps: on typical days, and written by hand as one run of steps."""

import numpy as np
import pandas as pd

import gridlang
from tests.studies import one_per_line

STEPS = 4

ON_TYPICAL_DAYS = """
param days = 3
let year = typical(data, days, length = 4)
axis period = table(year); axis hour = table(year)
param weight[period] = table(year, "weights")
param load[period, hour]: MW = table(year); param breeze[period, hour] = table(year)
"""
IN_SEQUENCE = 'axis original = table(year, "sequence"); param period_of = table(year, "sequence", value = "period")'
STEP_BY_STEP = """
axis hour = table(data)
param load[hour]: MW = table(data); param breeze[hour] = table(data)
"""
TOWN = """
set buses: Bus = ["town"]
set loads: Load = buses { demand = load }
candidate wind: Generator sizing p_max = buses { availability = breeze; investment += 600 USD/MW * p_max }
candidate gas: Generator sizing p_max = buses { price = 60; emission_rate = 0.5; investment += 300 USD/MW * p_max }
"""
SHEDDING = "extend loads { shed_price = 1000 }"
BATTERY = """
candidate stores: Storage sizing power, energy = buses {
  charge_efficiency = 0.9; price = 0.1; investment += 40 USD/MW * power + 30 USD/MWh * energy
}
"""
CAVERN = """
candidate stores: SeasonalStore sizing energy = buses {
  charge_efficiency = 0.7; charge_max = 60; discharge_max = 60; price = 0.1; investment += 4 USD/MWh * energy
}
"""
COAL = """
set coal: CommittedGenerator = buses {
  p_max = 70; p_min = 35; price = 30; startup_cost = 400; min_up = 3; min_down = 5; ramp_up = 20
}
"""


def write_series(folder, days=12, seed=0, name="year.csv"):
    draw, count = np.random.default_rng(seed), days * STEPS
    load = np.tile([60, 90, 110, 80], days) * np.repeat(draw.uniform(0.8, 1.2, days), STEPS)
    breeze = np.clip(np.repeat(draw.uniform(0, 1, days), STEPS) + draw.normal(0, 0.2, count), 0, 1)
    table = pd.DataFrame({"hour": range(1, count + 1), "load": load.round(1), "breeze": breeze.round(2)})
    table.to_csv(folder / name, index=False)
    return table


def write_study(folder, *parts, time=ON_TYPICAL_DAYS, name="study.grid", goal="investment + operating_cost"):
    is_seasonal = any("SeasonalStore" in part for part in parts)
    head = f'use power.commitment; {"use power.seasonal" * is_seasonal}; param data: path = "year.csv"'
    sequence = IN_SEQUENCE * (is_seasonal and time != STEP_BY_STEP)
    (folder / name).write_text(one_per_line(head, time, sequence, TOWN, *parts, f"minimize {goal}"))
    return folder / name


def program(folder, *parts, **more):
    return gridlang.compile(write_study(folder, *parts, **more))


def step_by_step(folder, *parts, plan=None, data="year.csv"):
    """The same system with no periods at all. With a plan, its sizes are required one by one."""
    sizes = [
        f"require held_{at}: {name} == {plan[name].item():.12f} {plan[name].attrs['unit']}"
        for at, name in enumerate(sizes_of(plan))
    ]
    study = write_study(folder, *parts, *sizes, time=STEP_BY_STEP, name="by_hand.grid")
    result = gridlang.compile(study, params={"data": str(folder / data)}).solve(gap=1e-7)
    assert result.status == "optimal"
    return result


def sizes_of(plan):
    names = ("wind.p_max", "gas.p_max", "stores.power", "stores.energy")
    return [] if plan is None else [name for name in names if name in list(plan)]
