"""Power flows from the admittance matrix, which share nothing with the library's formulations."""

import numpy as np
from scipy.optimize import fsolve

BASE = 100


def as_table(rows):
    lines = [", ".join(rows[0]), *(", ".join(map(str, row.values())) for row in rows)]
    return 'table("""' + "\n".join(lines) + '""")'


def line(tail, head, r=0.01, x=0.1, charging=0, tap=1, shift=0):
    return {"from": tail, "to": head, "r": r, "x": x, "charging": charging, "tap": tap, "shift": shift}


def dc_flows(lines, loads):
    """Bus 1 serves all. Buses are numbered from 1."""
    incidence = np.array([np.eye(len(loads))[each["from"] - 1] - np.eye(len(loads))[each["to"] - 1] for each in lines])
    stiffness, shift = np.array([[BASE / each["x"] / each["tap"], each["shift"]] for each in lines]).T
    free = incidence[:, 1:]
    angles = np.linalg.solve(free.T * stiffness @ free, free.T @ (stiffness * shift) - np.real(loads[1:]))
    return stiffness * (free @ angles - shift)


def ac_flow(lines, loads, shunts=0):
    """The voltages, and what bus 1 gives at 1 per unit. Loads and shunts are complex, in MVA."""
    admittance = np.eye(len(loads), dtype=complex) * np.asarray(shunts) / BASE
    for each in lines:
        series, ratio = 1 / complex(each["r"], each["x"]), each["tap"] * np.exp(1j * each["shift"])
        own, ends = series + 0.5j * each["charging"], [each["from"] - 1, each["to"] - 1]
        admittance[np.ix_(ends, ends)] += [[own / abs(ratio) ** 2, -series / ratio.conjugate()], [-series / ratio, own]]

    def voltages(parts):
        return np.concatenate([[1], parts.view(complex)])

    def given(parts):
        return BASE * voltages(parts) * (admittance @ voltages(parts)).conjugate() + loads

    parts = fsolve(lambda parts: given(parts)[1:].view(float), np.tile([1.0, 0.0], len(loads) - 1), xtol=1e-11)
    assert np.abs(given(parts)[1:]).max() < 1e-7
    return voltages(parts), given(parts)[0]
