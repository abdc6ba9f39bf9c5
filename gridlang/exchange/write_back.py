"""A result's capacities, dispatch and prices, in the outputs of the network that its study was imported from."""

from __future__ import annotations

import os
from typing import Any

import numpy as np
import pandas as pd

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.errors import GridError, Span, fault
from gridlang.exchange.assets import families_of
from gridlang.exchange.importing import opened
from gridlang.exchange.labels import labels_for
from gridlang.exchange.network import Network, quietly
from gridlang.exchange.sets import Family, MemberSet
from gridlang.exchange.timeline import Timeline
from gridlang.model.arrays import Floats

_STATUS = {name: name for name in ("status", "start_up", "shut_down")}
# For each of PyPSA's components: its outputs, by the names of the study.
_OUTPUTS = {
    "Bus": {"marginal_price": "price"},
    "Load": {"p": "demand"},
    "Generator": {"p": "output", **_STATUS},
    "Link": {"p": "flow", **_STATUS},
    "Process": {"p": "flow", **_STATUS},
    "Line": {"p0": "flow"},
    "Transformer": {"p0": "flow"},
    "StorageUnit": {"p_dispatch": "discharge", "p_store": "charge", "state_of_charge": "level", "spill": "spill"},
    "Store": {"p": "output", "e": "level"},
}
_NOMINAL = ("none", "nominal")


def write_back(result: SavedResult, pypsa_network: Any) -> None:
    """All of it, or nothing."""
    if result.summary["objective"] is None:
        raise fault(Span("result"), f"there is no plan to write: the status is `{result.summary['status']}`")
    if isinstance(pypsa_network, str | os.PathLike):
        raise TypeError("expected a pypsa.Network to write into, not a path")
    with quietly():
        network = opened(pypsa_network)
        reader, families = _Reader(result, network), families_of(network)
        assets = [each for each in families if each.component != "PypsaPort" and len(each.members)]
        sizes = {each: reader.sizes(each) for each in assets if each.size}
        series = {each: reader.series(each, families) for each in assets}
        for family, by_name in series.items():
            _store(family, by_name, sizes.get(family))
        # PyPSA has no setter for these, and without them takes the network for unsolved.
        pypsa_network._objective, pypsa_network._objective_constant = result.summary["objective"], 0.0


def _store(family: Family, series: dict[str, Floats], sizes: Floats | None) -> None:
    members, snapshots = family.members, family.members.network.pypsa.snapshots
    component, is_snapshot = members.component, members.network.is_snapshot
    for name in component.defaults.index[component.defaults["status"] == "Output"].intersection(
        list(component.dynamic)
    ):
        component.dynamic[name] = component.dynamic[name].iloc[:, :0]  # What an earlier solve left is not of this plan.
    for name, values in series.items():
        frame = pd.DataFrame(values.swapaxes(0, 1)[is_snapshot].reshape(len(snapshots), -1), snapshots, members.index)
        component.dynamic[name] = frame.rename_axis(columns=component.static.index.names).dropna(axis=1, how="all")
    if sizes is not None:
        component.static[f"{family.size}_opt"] = pd.Series(sizes.ravel(), members.index)


class _Reader:
    """Figures along scenarios, snapshots and members. Under a set or an outage, they are the nominal ones."""

    def __init__(self, result: SavedResult, network: Network) -> None:
        self._result, self._network, timeline = result, network, Timeline.of(network)
        self._lengths = {"stage": max(len(timeline.stages), 1), "hour": len(timeline.hours)}
        self._shape = (len(network.probability), len(network.steps))

    def sizes(self, family: Family) -> Floats:
        sizes = family.members.figures(family.size) * ~family.is_extendable
        for members in (each for each in family.sets() if each.is_extendable):
            sizes[..., members.chosen] = self._of(members, family.size)[:, :1]
        return sizes

    def series(self, family: Family, families: list[Family]) -> dict[str, Floats]:
        kind, found = family.members.kind, {}
        for output, name in _OUTPUTS[kind].items():
            found[output] = np.full((*self._shape, len(family.members)), np.nan if name in _STATUS else 0.0)
            for members in family.sets():
                if name not in _STATUS or "Committed" in members.component:
                    found[output][..., members.chosen] = self._of(members, name)
        if kind == "Bus":
            # PyPSA leaves each scenario's probability in its prices.
            found["marginal_price"] *= self._network.probability[:, None, None]
        elif kind == "Load":
            found["p"] = -found["p"] * family.members.is_active[0] / family.members.figures("sign")
        elif kind == "StorageUnit":
            found["p"] = found["p_dispatch"] - found["p_store"]
        elif kind in ("Line", "Transformer"):
            found["p1"] = -found["p0"]
        elif kind in ("Link", "Process"):
            found["p0"] = -family.fields["rate0"].values * found["p"] if kind == "Process" else found["p"]
            for port in (each for each in families if each.members is family.members):
                ratios = np.where(port.is_kept, port.fields["efficiency"].values, 0)
                found[f"p{port.name.partition('_bus')[2] or 1}"] = -ratios * found["p"]
        return found

    def _of(self, members: MemberSet, name: str) -> Floats:
        table = self._result.find(f"{members.name}.{name}", "variable", "expression", "param")
        if table is None:
            raise self._mismatch(f"it has no `{members.name}.{name}`")
        table = table.by_outcome()
        places = {str(label): place for place, label in enumerate(table.axes[0].labels)}
        for label in (label for label in members.labels if label not in places):
            raise self._mismatch(f"`{members.name}` has no member `{label}` in it")
        values = self._in_order(table)[..., [places[label] for label in members.labels]]
        return np.broadcast_to(values, (self._shape[0], *values.shape[1:]))

    def _in_order(self, table: SavedTable) -> Floats:
        values, names = table.dense() * table.scale, ["member"]
        for axis in table.axes[1:]:
            if axis.outcomes:
                values = values.take(self._outcomes(axis), len(names))
            elif self._lengths.get(axis.name) != len(axis):
                raise self._mismatch(f"its axis `{axis.name}` does not match the snapshots")
            names.append("outcome" if axis.outcomes else axis.name)
        order = ("outcome", "stage", "hour", "member")
        values = values.reshape(values.shape + (1,) * (len(order) - len(names)))
        names += [name for name in order if name not in names]
        values = values.transpose([names.index(name) for name in order])
        values = np.broadcast_to(values, (len(values), *self._lengths.values(), values.shape[-1]))
        return values.reshape(len(values), self._shape[1], -1)

    def _outcomes(self, axis: SavedAxis) -> list[int]:
        """The outcome that stands for each of the network's scenarios."""
        labels = [str(label) for label in axis.labels]
        plain = [", ".join(part for part in label.split(", ") if part not in _NOMINAL) for label in labels]
        wanted = labels_for(self._network.scenarios) or [""]
        if not all(each in labels or each in plain for each in wanted):
            hint = "read them from the result itself, as in `result['Generator.output']`"
            raise fault(Span("result"), f"the network has no place for the outcomes of `{axis.name}`", hint)
        return [labels.index(each) if each in labels else plain.index(each) for each in wanted]

    def _mismatch(self, cause: str) -> GridError:
        return fault(Span("result"), f"this result is not of a study that was imported from this network: {cause}")
