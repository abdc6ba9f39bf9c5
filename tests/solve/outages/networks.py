"""Small random networks for samples/expansion.grid, and a DC power flow that owes nothing to the compiler."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import gridlang

SAMPLES = Path(__file__).resolve().parents[3] / "samples"
EXPANSION = (SAMPLES / "expansion.grid").read_text(encoding="utf-8")


@dataclass
class Network:
    buses: pd.DataFrame
    generators: pd.DataFrame
    lines: pd.DataFrame
    candidates: pd.DataFrame
    blocks: pd.DataFrame

    def compiled(self, folder, text=EXPANSION, **params):
        for name, table in vars(self).items():
            table.to_csv(folder / f"{name}.csv", index_label="name")
        return gridlang.compile_text(text, params={"data": str(folder), "secure": True} | params)


def random_network(seed, buses=4, chords=1, blocks=2):
    """A ring with chords, each line of which may be doubled."""
    rng = np.random.default_rng(seed)
    names = [f"b{each}" for each in range(buses)]
    ends = [(each, (each + 1) % buses) for each in range(buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(chords)]

    def branches(prefix):
        rating = rng.integers(60, 130, len(ends)) * 1.0
        table = pd.DataFrame(
            [[names[one], names[other]] for one, other in ends],
            columns=["from", "to"],
            index=[f"{prefix}{each}" for each in range(len(ends))],
        )
        x = rng.uniform(0.05, 0.3, len(ends)).round(2)
        return table.assign(x=x, rating=rating, emergency_rating=rating + 15, outage=rng.random(len(ends)) < 0.85)

    sited = rng.permutation(len(ends)) < 2
    return Network(
        pd.DataFrame({"load": rng.integers(20, 90, buses)}, names),
        pd.DataFrame(
            {
                "bus": [names[0], *rng.choice(names, 2)],
                "p_min": 0,
                "p_max": [90 * buses, 70, 60],
                "price": [10, 30, 45],
                "flexible": [True, False, rng.random() < 0.5],
            },
            ["g0", "g1", "g2"],
        ),
        branches("l").assign(reactor_cost=np.where(sited, 200_000, np.nan)),
        branches("c").assign(cost=rng.integers(2, 12, len(ends)) * 1_000_000),
        pd.DataFrame({"load_factor": [1.0, 0.8], "hours": [2000, 6000]}, ["peak", "low"])[:blocks],
    )


def power_flow(branches, injection):
    """By Kirchhoff's laws. An island that does not balance fails here."""
    incidence = np.array(
        [(injection.index == one) * 1.0 - (injection.index == two) for one, two in branches[["from", "to"]].values]
    )
    flow_per_angle = incidence / branches["x"].to_numpy()[:, None]
    flows = flow_per_angle @ np.linalg.lstsq(incidence.T @ flow_per_angle, injection.to_numpy(), rcond=None)[0]
    assert np.allclose(incidence.T @ flows, injection, atol=1e-4)
    return pd.Series(flows, branches.index)


def confirm_by_power_flow(network, result, stages=1):
    """Under each outage, the plan's outputs and settings give flows within the ratings."""

    def rows(name, **labels):
        table = result[name].rename("value").reset_index()
        for axis, label in labels.items():
            if axis in table:
                table = table[table[axis].isin([label, "all"])]
        return table.set_index(table.columns[0])["value"]

    generators = network.generators
    losses = [f"lines.{name}" for name in network.lines.index[network.lines["outage"]]]
    losses += [f"circuits.{name}" for name in network.candidates.index[network.candidates["outage"]]]
    for stage in range(1, stages + 1):
        built = rows("circuits.present", stage=stage) > 0.5
        for period, block in network.blocks.iterrows():
            before = rows("generators.output", stage=stage, period=period, fault="none")[generators.index]
            for loss in ["none", *losses]:
                at = {"stage": stage, "period": period, "fault": loss}
                output = rows("generators.output", **at)[generators.index]
                assert np.allclose(output[~generators["flexible"]], before[~generators["flexible"]])
                assert output.between(-1e-5, generators["p_max"] + 1e-5).all()
                branches = pd.concat([network.lines, network.candidates[built]])
                if "sites.setting" in result and len(setting := rows("sites.setting", **at)):
                    assert setting.between(-1e-7, 0.2 * rows("sites.present", stage=stage) + 1e-7).all()
                    branches.loc[setting.index, "x"] *= 1 + setting
                branches = branches.drop(loss.partition(".")[2], errors="ignore")
                load = network.buses["load"] * block["load_factor"] * 1.1 ** (stage - 1)
                flows = power_flow(branches, output.groupby(generators["bus"]).sum().sub(load, fill_value=0))
                assert (flows.abs() <= branches["rating" if loss == "none" else "emergency_rating"] + 1e-3).all()
