"""PyPSA's snapshots, investment periods and their weightings, as the study's time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridlang.exchange.network import Network
from gridlang.model.arrays import Floats


@dataclass(frozen=True)
class Timeline:
    stages: list[int]  # Empty without investment periods.
    hours: list[int] | list[str]
    by_step: dict[str, Floats]  # Params of the library, for each step.
    by_stage: dict[str, Floats]

    @staticmethod
    def of(network: Network) -> Timeline:
        stages, times = network.periods, network.pypsa.snapshots.get_level_values(-1)[network.steps]
        count = len(times) // max(len(stages), 1)
        return Timeline(stages, _labels(times, count), _by_step(network), _by_stage(network))

    @property
    def axes(self) -> list[str]:
        return ["stage"] * (len(self.stages) > 1) + ["hour"]

    @property
    def keys(self) -> dict[str, np.ndarray]:
        """The columns that tell each snapshot."""
        hours = np.tile(np.array(self.hours, object), max(len(self.stages), 1))
        return ({"stage": np.repeat(self.stages, len(self.hours))} if "stage" in self.axes else {}) | {"hour": hours}


def _labels(times: pd.Index, count: int) -> list[int] | list[str]:
    """The times themselves, if they are whole minutes and all periods share them. Otherwise the steps' numbers."""
    first = times[:count]
    if isinstance(first, pd.DatetimeIndex) and first.tz is None and first.is_unique and not first.hasnans:
        is_shared = np.array_equal(times, np.tile(first, len(times) // count))
        if is_shared and (first == first.floor("min")).all():
            return list(first.strftime("%Y-%m-%d" if (first == first.normalize()).all() else "%Y-%m-%dT%H:%M"))
    return list(range(1, count + 1))


def _by_step(network: Network) -> dict[str, Floats]:
    weightings = network.pypsa.snapshot_weightings.reindex(network.pypsa.snapshots)
    stores, energy, cost = (
        weightings[name].to_numpy(float)[network.steps] * network.is_snapshot
        for name in ("stores", "generators", "objective")
    )
    if not np.isfinite([stores, energy, cost]).all() or (stores < 0).any():
        network.refuse("cannot carry over `snapshot_weightings`: each must be finite, and `stores` not negative")
    duration = np.where(stores > 0, stores, 1.0)
    energy, cost = energy / duration, cost / duration
    steps = {"duration": duration, "step_store_factor": stores / duration}
    if cost[0] > 0 and (np.append(energy, cost) == cost[0]).all():
        return steps | {"weight": cost}
    return steps | {"step_energy_factor": energy, "step_cost_factor": cost}


def _by_stage(network: Network) -> dict[str, Floats]:
    if not network.periods:
        return {}
    weightings = network.pypsa.investment_period_weightings.reindex(network.periods)
    years, cost = (weightings[name].to_numpy(float) for name in ("years", "objective"))
    if not np.isfinite([years, cost]).all() or (years <= 0).any():
        network.refuse("cannot carry over `investment_period_weightings`: each must be finite, and `years` above 0")
    return {"years": years, "stage_cost_factor": cost / years}
