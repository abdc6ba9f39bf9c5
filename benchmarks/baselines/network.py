"""The figures of a PGLib-OPF case with linear costs, read as briefly as one would by hand."""

import re
from pathlib import Path

import numpy as np


class Network:
    def __init__(self, file: str, hours: int) -> None:
        text = re.sub(r"%.*", "", Path(file).read_text())
        bus, gen, branch, cost = (
            np.loadtxt(re.findall(rf"mpc\.{name} = \[(.*?)\]", text, re.DOTALL)[0].replace(";", "").splitlines())
            for name in ("bus", "gen", "branch", "gencost")
        )
        base = float(re.findall(r"baseMVA = ([\d.]+)", text)[0])
        gen, cost, branch = gen[gen[:, 7] > 0], cost[gen[:, 7] > 0], branch[branch[:, 10] > 0]
        self.reference = int(np.argmax(bus[:, 1] == 3))
        self.site, self.tail, self.head = (np.searchsorted(bus[:, 0], at) for at in (gen[:, 0], *branch[:, :2].T))
        self.p_max, self.p_min, self.price = gen[:, 8], gen[:, 9], cost[:, 5]
        self.reactance = branch[:, 3] * np.where(branch[:, 8] == 0, 1, branch[:, 8]) / base  # rad/MW
        self.rating, self.shift = branch[:, 5], np.radians(branch[:, 9])
        swing = 0.85 - 0.15 * np.cos(2 * np.pi * np.arange(1, hours + 1) / 24)
        self.load = np.outer(swing, bus[:, 2]) + bus[:, 4]
