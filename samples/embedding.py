"""A tool that embeds the compiler: it screens a portfolio of plants against carbon prices. The figures are made up.

python embedding.py
"""

import sys

import cvxpy as cp
import pandas as pd

import gridlang

STUDY = """
use power.equipment

axis hour = 1..4
param duration = 6
param weight = 365
param load[hour]: MW
param wind[hour]

set buses: Bus = ["system"]
set loads: Load = buses { demand = load }

candidate plants: Generator sizing p_max = table("plants") {
  param yearly_cost: USD/MW
  param is_wind: flag
  bus = "system"
  availability = wind if is_wind else 1
  investment += yearly_cost * p_max
}

minimize investment + operating_cost in MUSD
report emitted = emissions in kt
"""

PLANTS = pd.DataFrame(
    {
        "price": [25, 60, 0],
        "emission_rate": [0.95, 0.37, 0],
        "yearly_cost (USD/kW)": [160, 70, 130],
        "is_wind": [False, False, True],
    },
    index=["coal", "gas", "wind"],
)
DAY = pd.DataFrame({"load": [300, 420, 500, 380], "wind": [0.5, 0.3, 0.1, 0.4]}, pd.RangeIndex(1, 5, name="hour"))


def screen(plants: pd.DataFrame, day: pd.DataFrame, carbon_prices: list[float]) -> pd.DataFrame:
    """For each carbon price: the yearly cost, the emissions, and the MW of each plant."""
    base = gridlang.compile_text(STUDY, tables={"plants": plants, "load": day["load"], "wind": day["wind"]})
    rows = {}
    for price in carbon_prices:
        program = base.with_params({"carbon_price": price})
        # A rule of this tool's own, which the study does not know: no plant is more than 60% of the portfolio.
        sizes = program.variable("plants.p_max")
        result = program.solve(constraints=[sizes <= 0.6 * cp.sum(sizes)], progress=show)
        if result.status != "optimal":
            raise SystemExit(f"at {price} USD/t the study is {result.status}")
        figures = {"cost (MUSD)": result.objective, "emitted (kt)": result["emitted"]}
        rows[price] = figures | result["plants.p_max"].to_dict()
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("USD/t")


def show(progress) -> None:
    if sys.stderr.isatty():
        print(f"{progress.seconds:5.1f} s  {progress.phase:20}", end="\r", file=sys.stderr)


if __name__ == "__main__":
    try:
        print(screen(PLANTS, DAY, [0, 40, 80, 160]).round(1))
    except gridlang.GridError as error:
        raise SystemExit(str(error)) from None
