"""DC dispatch in PyPSA, on one of the algorithms of HiGHS: `python dispatch_pypsa.py CASE HOURS simplex|ipx|hipo`."""

import json
import sys

import numpy as np
import pypsa
from network import Network

hours = int(sys.argv[2])
grid = Network(sys.argv[1], hours)
buses = np.arange(grid.load.shape[1]).astype(str)
shifts = grid.shift != 0


def branches(kept: np.ndarray) -> dict:
    ends = {"bus0": buses[grid.tail[kept]], "bus1": buses[grid.head[kept]]}
    return {"name": np.flatnonzero(kept).astype(str), "s_nom": grid.rating[kept], **ends}


model = pypsa.Network()
model.set_snapshots(range(hours))
model.add("Bus", buses)
model.add("Load", buses, bus=buses, p_set=grid.load)
model.add(
    "Generator",
    np.arange(len(grid.site)).astype(str),
    bus=buses[grid.site],
    p_nom=grid.p_max,
    p_min_pu=grid.p_min / np.where(grid.p_max == 0, 1, grid.p_max),
    marginal_cost=grid.price,
)
model.add("Line", **branches(~shifts), x=grid.reactance[~shifts])
model.add(
    "Transformer",
    **branches(shifts),
    x=(grid.reactance * grid.rating)[shifts],
    phase_shift=np.degrees(grid.shift[shifts]),
)
options = {"solver": sys.argv[3], "run_crossover": "off"}
_, status = model.optimize(io_api="direct", log_to_console=False, solver_options=options)
print(json.dumps({"status": status, "objective": model.objective}))
