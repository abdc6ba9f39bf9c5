"""The tables of `year.grid`, from the CSV files of RTS-GMLC (github.com/GridMod/RTS-GMLC, by NREL).

The network, the fleet, the load and the weather are that system's. What may be built, its cost and the cap are made up.
"""

from pathlib import Path

import numpy as np
import pandas as pd

_GROWTH = 1.3
_FARM_COSTS = {"WIND": 130_000, "PV": 65_000}  # USD a year for each MW.
_STORES = {"battery": (4, 0.95, 0.95, 95_000), "hydrogen": (336, 0.7, 0.55, 210_000)}
_CIRCUIT_COST = 12_000
_MADE_UP = {"farms": "capex", "stores": "capex", "circuits": "cost", "policy": "cap"}
_POUNDS_IN_A_TONNE = 2204.6


def write_tables(source: Path, folder: Path, hours: int, by_zone: bool = False, seed: int = 0) -> Path:
    """With all 73 buses, or `by_zone` with the three regions. A seed moves each cost and the cap by up to 25%."""

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(next(source.rglob(f"{name}.csv")))

    buses, units = read("bus").set_index("Bus ID"), read("gen").set_index("GEN UID")
    node = buses.Area.map("z{}".format) if by_zone else buses.index.to_series().map("b{}".format)
    units["bus"] = units["Bus ID"].map(node)
    load, lines = _load(buses, node, read("DAY_AHEAD_regional_Load").head(hours)), _lines(read("branch"), node)
    sites = units[units["Unit Type"].isin(list(_FARM_COSTS))].drop_duplicates(["Bus ID", "Unit Type"])
    output = read("DAY_AHEAD_wind").join(read("DAY_AHEAD_pv"), rsuffix=" again").head(hours)
    windy = sites.bus[sites["Unit Type"] == "WIND"].unique()
    circuits = lines[lines[["from", "to"]].isin(windy).any(axis=1)]
    stores = [
        (f"{bus}_{kind}", bus, *_STORES[kind])
        for kind, places in (("battery", sites.bus.unique()), ("hydrogen", windy))
        for bus in places
    ]
    tonnes_per_mwh = 0.05 if by_zone else 0.3
    tables = {
        "buses": pd.DataFrame({"name": load.columns, "swing": np.where(load.columns == load.columns[0], 0, np.inf)}),
        "load": load.round(2),
        "lines": lines,
        "circuits": circuits.assign(name=circuits.name + "_new", cost=_CIRCUIT_COST * circuits.rating),
        "fleet": _fleet(units),
        "farms": pd.DataFrame({"name": sites.index, "bus": sites.bus, "capex": sites["Unit Type"].map(_FARM_COSTS)}),
        "weather": output[sites.index].div(sites["PMax MW"]).round(3),
        "stores": pd.DataFrame(stores, columns=["name", "bus", "hours", "eta_in", "eta_out", "capex"]),
        "policy": pd.DataFrame({"cap": [round(tonnes_per_mwh * 8760 * load.sum(axis=1).mean())]}),
    }
    draw = np.random.default_rng(seed)
    for name, column in _MADE_UP.items() if seed else ():
        tables[name][column] = (tables[name][column] * draw.uniform(0.75, 1.25, len(tables[name]))).round()
    folder.mkdir(parents=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def _load(buses: pd.DataFrame, node: pd.Series, regional: pd.DataFrame) -> pd.DataFrame:
    """A bus has the same share of its region's load in every hour."""
    peaks = pd.crosstab(buses.Area.astype(str), node, buses["MW Load"], aggfunc="sum", normalize="index")
    return _GROWTH * regional[peaks.index] @ peaks


def _lines(branches: pd.DataFrame, node: pd.Series) -> pd.DataFrame:
    headers = {"UID": "name", "From Bus": "from", "To Bus": "to", "X": "x", "Cont Rating": "rating"}
    lines = branches[list(headers)].rename(columns=headers)
    for end in ("from", "to"):
        lines[end] = lines[end].map(node)
    return lines[lines["from"] != lines["to"]]


def _fleet(units: pd.DataFrame) -> pd.DataFrame:
    """Thermal units of one type at one bus are one plant, at their first heat rate."""
    units = units[units.Fuel.isin(["Coal", "NG", "Nuclear", "Oil"])]
    fuel = units.HR_avg_0 / 1000
    figures = {
        "name": units.bus + "_" + units["Unit Group"],
        "bus": units.bus,
        "size": units["PMax MW"],
        "price": fuel * units["Fuel Price $/MMBTU"] + units.VOM,
        "rate": fuel * units["Emissions CO2 Lbs/MMBTU"] / _POUNDS_IN_A_TONNE,
    }
    plants = pd.DataFrame(figures).groupby(["bus", "name"], as_index=False)
    return plants.agg({"size": "sum", "price": "mean", "rate": "mean"}).round(4)
