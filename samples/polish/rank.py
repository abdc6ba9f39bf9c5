"""Ranks the branches of a MATPOWER case for polish.grid.

    python rank.py case.m > ranking.csv

The case is dispatched at least cost with nothing out. With that dispatch held, each branch is then lost in turn.
- `loss` ranks the losses by the MW that they put above the other branches' ratings.
  One that splits the network has no rank.
- `congestion` ranks the branches by their highest loading, with nothing out or after any of the 100 worst losses.
"""

import sys

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

import gridlang

WORST = 100
DISPATCH = "use power.dc\nuse power.matpower\nminimize operating_cost"


def transfer_factors(lines: pd.DataFrame) -> np.ndarray:
    """The flow on each line (rows) when 1 MW is sent from one end of a line (columns) to its other end."""
    ends, buses = pd.factorize(pd.concat([lines["from"], lines["to"]]))
    signs, rows = np.repeat([1.0, -1.0], len(lines)), np.tile(np.arange(len(lines)), 2)
    incidence = sparse.csc_array((signs, (rows, ends)), shape=(len(lines), len(buses)))[:, 1:]
    flow_per_angle = sparse.diags_array(1 / (lines["x"] * lines["tap"]).to_numpy()) @ incidence
    return flow_per_angle @ splu(sparse.csc_array(incidence.T @ flow_per_angle)).solve(incidence.T.toarray())


def ranking(case: str) -> pd.DataFrame:
    result = gridlang.compile_text(DISPATCH, params={"case": case}).solve()
    if result.status != "optimal":
        sys.exit(f"{case} has no dispatch even with nothing out")
    lines = pd.DataFrame({name: result[f"lines.{name}"] for name in ("from", "to", "x", "tap", "rating", "flow")})
    flow, rating = lines["flow"].to_numpy(), lines["rating"].to_numpy()[:, None]
    factors = transfer_factors(lines)
    bypass = 1 - factors.diagonal()
    losses = np.flatnonzero(np.abs(bypass) > 1e-6)
    after = np.abs(flow[:, None] + factors[:, losses] * (flow[losses] / bypass[losses]))
    after[losses, np.arange(len(losses))] = 0
    worst = np.argsort(-np.maximum(after - rating, 0).sum(axis=0).round(3), kind="stable")[:WORST]
    loading = (np.column_stack([np.abs(flow), after[:, worst]]) / rating).max(axis=1)
    congested = np.argsort(-loading.round(6), kind="stable")[:WORST]
    for name, order in (("loss", losses[worst]), ("congestion", congested)):
        lines[name] = pd.Series(np.arange(len(order)) + 1, lines.index[order], dtype="Int64")
    return lines[["from", "to", "loss", "congestion"]].dropna(thresh=3)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        ranking(sys.argv[1]).to_csv(sys.stdout, lineterminator="\n")
    except gridlang.GridError as error:
        sys.exit(str(error))
