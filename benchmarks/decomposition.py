"""Benders against one piece as scenarios are added, and on two workers against one.

python benchmarks/decomposition.py [COUNT ...] [flags of `gridlang solve`]

With `--set lumpy=true`, eight lines may be built too.
"""

from __future__ import annotations

import sys
import tempfile
from itertools import takewhile
from pathlib import Path

import numpy as np
from measure import GRIDLANG, measure, print_ratios

BUSES, HOURS = 24, 24

STUDY = """
use power.dc
axis hour = 1..{hours}
axis future = 1..{count}
param lumpy: flag = false
param weight = 365
param load_paths[future, hour] = {load}
param wind_paths[future, hour] = {wind}
param sunshine[hour] = {sun}
axis figure = ["load", "wind"]
param is_wind[figure] = [0, 1]
uncertain weather[figure, hour] ~ scenarios(future, value = load_paths + is_wind * (wind_paths - load_paths))
adapt all over hour to weather

set buses: Bus = table("buses.csv")
set lines: Line = table("lines.csv")
set plants: Generator = table("plants.csv")
set loads: Load = buses {{
  demand = column("load") * 1 MW * weather[figure = "load"]
  shed_price = 2000
}}
candidate wind: Generator sizing p_max = table("wind.csv") {{
  availability = weather[figure = "wind"]
  investment += 130 USD/kW * p_max
}}
candidate solar: Generator sizing p_max = table("solar.csv") {{
  availability = sunshine
  investment += 70 USD/kW * p_max
}}
candidate gas: Generator sizing p_max = table("gas.csv") {{
  price = 85
  investment += 75 USD/kW * p_max
}}
candidate batteries: Storage sizing power, energy = table("batteries.csv") {{
  charge_efficiency = 90%
  investment += 15 USD/kW * power + 15 USD/kWh * energy
}}
candidate circuits: Line = table("circuits.csv") where lumpy {{
  param cost: MUSD
  investment += cost * present
}}
minimize investment + expected(operating_cost) in MUSD
"""


def write_study(folder: Path, count: int) -> Path:
    """A made-up network. Its first scenarios are the same whatever their count."""
    random = np.random.default_rng(8)

    def table(name: str, **columns: np.ndarray) -> None:
        rows = [
            f"{name}{number},{','.join(map(str, row))}"
            for number, row in enumerate(zip(*columns.values(), strict=True))
        ]
        (folder / f"{name}.csv").write_text("\n".join([f"name,{','.join(columns)}", *rows]) + "\n")

    def figures(low: float, high: float, size: int) -> np.ndarray:
        return random.uniform(low, high, size).round(3)

    def sites(size: int) -> np.ndarray:
        return buses[random.choice(BUSES, size, replace=False)]

    buses = np.char.add("buses", np.arange(BUSES).astype(str))
    table("buses", load=figures(40, 200, BUSES))
    ends = {
        "from": np.concatenate([buses, buses[::2]]),
        "to": np.concatenate([np.roll(buses, 1), np.roll(buses, 7)[::2]]),
    }
    table("lines", **ends, x=figures(0.03, 0.2, len(ends["to"])), rating=figures(90, 220, len(ends["to"])))
    table("plants", bus=sites(14), p_max=figures(80, 280, 14), price=figures(20, 110, 14), ramp_up=figures(20, 60, 14))
    for name in ("wind", "solar", "gas"):
        table(name, bus=sites(6), p_max=np.full(6, 800))
    table("batteries", bus=sites(4), power=np.full(4, 400), energy=np.full(4, 2400))
    ends = {"from": buses[1::3], "to": np.roll(buses, 5)[1::3]}
    table("circuits", **ends, x=figures(0.03, 0.2, 8), rating=np.full(8, 200), cost=figures(1, 4, 8))

    day = np.arange(HOURS) / HOURS * 2 * np.pi
    noise = random.normal(size=(count, 2, HOURS + 1))
    drift = noise[:, :, :1] + noise[:, :, 1:].cumsum(axis=2) / 4
    paths = {
        "load": 0.8 - 0.2 * np.cos(day - 1) + 0.06 * drift[:, 0],
        "wind": np.clip(0.38 + 0.18 * drift[:, 1], 0, 1),
        "sun": np.maximum(-0.8 * np.cos(day), 0),
    }
    study = folder / "study.grid"
    study.write_text(STUDY.format(hours=HOURS, count=count, **{k: v.round(3).tolist() for k, v in paths.items()}))
    return study


def compare(count: int, flags: list[str]) -> None:
    methods = {
        f"{count} scenarios, one piece": ["--method", "direct"],
        "Benders, one worker": ["--method", "benders", "--workers", "1"],
        "Benders, two workers": ["--method", "benders", "--workers", "2"],
    }
    with tempfile.TemporaryDirectory() as folder:
        command = [*GRIDLANG, "solve", write_study(Path(folder), count), "--json", *flags]
        runs = {name: measure([*command, *method], exit_codes=(0, 4)) for name, method in methods.items()}
    answers = [run.answer for run in runs.values()]
    bounds, plans = ([each[key] for each in answers if each[key] is not None] for key in ("bound", "objective"))
    if bounds and plans and max(bounds) > min(plans) * (1 + 1e-6):
        sys.exit(f"One run's bound is above another's plan: {bounds}, {plans}")
    print_ratios({f"{name}: {run.answer['status']}": run for name, run in runs.items()})


if __name__ == "__main__":
    counts = list(takewhile(str.isdecimal, sys.argv[1:]))
    for count in counts or ["10", "50", "100"]:
        compare(int(count), sys.argv[1 + len(counts) :])
