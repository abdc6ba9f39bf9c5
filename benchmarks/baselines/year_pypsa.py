"""`year.grid` in PyPSA, on HiGHS's interior-point solver HiPO without crossover: `python year_pypsa.py TABLES GAP`."""

import json
import sys
from pathlib import Path

import highspy
import pandas as pd
import pypsa

probe = highspy.Highs()
probe.silent()
if probe.setOptionValue("solver", "hipo") != highspy.HighsStatus.kOk:
    sys.exit("HiPO needs `highspy-extras` in the same version as `highspy`")  # HiGHS would go on with simplex.

folder, gap = Path(sys.argv[1]), float(sys.argv[2])
load, weather, policy = (pd.read_csv(folder / f"{name}.csv") for name in ("load", "weather", "policy"))
assets = {name: pd.read_csv(folder / f"{name}.csv", index_col="name") for name in ("lines", "fleet", "farms", "stores")}
lines, fleet, farms, stores = assets.values()
buses = load.columns

model = pypsa.Network(snapshots=load.index)
model.snapshot_weightings[["objective", "generators"]] = 8760 / len(load)
model.add("Bus", buses)
model.add("Load", buses, bus=buses, p_set=load)
model.add("Generator", buses, suffix=" shedding", bus=buses, p_nom=float("inf"), marginal_cost=5000)
model.add("Line", lines.index, bus0=lines["from"], bus1=lines["to"], s_nom=lines.rating, x=lines.x / 100)
model.add("Carrier", fleet.index, co2_emissions=fleet.rate)
model.add("Generator", fleet.index, bus=fleet.bus, carrier=fleet.index, p_nom=fleet["size"], marginal_cost=fleet.price)
model.add("Generator", farms.index, bus=farms.bus, p_max_pu=weather, p_nom_extendable=True, capital_cost=farms.capex)
model.add(
    "StorageUnit",
    stores.index,
    bus=stores.bus,
    max_hours=stores.hours,
    efficiency_store=stores.eta_in,
    efficiency_dispatch=stores.eta_out,
    cyclic_state_of_charge=True,
    p_nom_extendable=True,
    capital_cost=stores.capex,
)
model.add("GlobalConstraint", "emissions", sense="<=", constant=policy.cap.item())
options = {"solver": "hipo", "run_crossover": "off", "ipm_optimality_tolerance": gap}
_, status = model.optimize(io_api="direct", log_to_console=False, solver_options=options)
print(json.dumps({"status": status, "objective": model.objective / 1e6}))
