"""DC dispatch as one hand-assembled sparse cvxpy problem, on Clarabel: `python dispatch_cvxpy.py CASE HOURS`."""

import json
import sys

import cvxpy as cp
import numpy as np
from network import Network
from scipy import sparse

hours = int(sys.argv[2])
grid = Network(sys.argv[1], hours)
buses = sparse.eye_array(grid.load.shape[1], format="csr")
incidence = buses[grid.tail] - buses[grid.head]


def hourly(matrix: sparse.sparray) -> sparse.sparray:
    return sparse.kron(sparse.eye_array(hours), matrix, format="csr")


def ranged(least: np.ndarray, most: np.ndarray) -> cp.Variable:
    return cp.Variable(hours * len(most), bounds=[np.tile(least, hours), np.tile(most, hours)])


output, flow, angle = ranged(grid.p_min, grid.p_max), ranged(-grid.rating, grid.rating), cp.Variable(grid.load.size)
problem = cp.Problem(
    cp.Minimize(np.tile(grid.price, hours) @ output),
    [
        hourly(buses[grid.site].T) @ output - hourly(incidence.T) @ flow == grid.load.ravel(),
        hourly(sparse.diags_array(1 / grid.reactance) @ incidence) @ angle - flow
        == np.tile(grid.shift / grid.reactance, hours),
        hourly(buses[[grid.reference]]) @ angle == 0,
    ],
)
problem.solve(solver="CLARABEL", direct_solve_method="qdldl")
print(json.dumps({"status": problem.status, "objective": problem.value}))
