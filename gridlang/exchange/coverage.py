"""Refuses every input that was not carried over, unless it is known to leave the optimum as it is."""

from __future__ import annotations

import re

import pandas as pd

from gridlang.exchange.network import Members, Network

# PyPSA's optimisation reads none of these components.
_WITHOUT_EFFECT = ("LineType", "TransformerType", "Shape", "SubNetwork", "ShuntImpedance")
_IMPEDANCES = "type x r g b num_parallel length terrain_factor v_ang_min model tap_ratio tap_side tap_position"
# These only describe, serve the power flow, or reach the study through what PyPSA works out from them.
_PASSED_OVER = {
    "Bus": "v_nom type unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max",
    "Carrier": "color nice_name max_growth max_relative_growth",
    "Load": "carrier type q_set",
    "Generator": "control type q_set weight",
    "StorageUnit": "control type q_set",
    "Store": "type q_set",
    "Link": "type length terrain_factor",
    "Process": "type length terrain_factor",
    "Line": _IMPEDANCES,
    "Transformer": _IMPEDANCES,
    "GlobalConstraint": "bus",
}
_ONLY_WITH_ANOTHER = re.compile(r"maintenance_\w+|cyclic_delay\d*")  # They count with `maintainable` or a `delay`.
_DELAY = re.compile(r"delay\d*")


def refuse_the_rest(network: Network) -> None:
    for component in network.pypsa.components:
        if component.name in _PASSED_OVER:
            _refuse_attributes(network[component.name])
        elif component.name not in _WITHOUT_EFFECT and len(component.static):
            network.refuse(f"cannot carry over the component {component.name}", "remove its members")


def _refuse_attributes(members: Members) -> None:
    component = members.component
    inputs = component.defaults[component.defaults["status"].str.startswith("Input")]["default"].to_dict()
    inputs |= {name: 0 for name in members.static if _DELAY.fullmatch(name)}
    hint = "set it back to its default, import, and state it in the study"
    for name, default in inputs.items():
        if name in _PASSED_OVER[members.kind].split() or _ONLY_WITH_ANOTHER.fullmatch(name) or not members.has(name):
            continue
        if name not in members.read:
            values = members.by_scenario(name)
            members.refuse(name, (values != default) & ~pd.isna(values), "gridlang has no counterpart of it", hint)
        if name not in members.read_in_time and (series := component.dynamic.get(name)) is not None:
            members.refuse(name, _among(members, series), "it varies in time", "give it one value")
    for name, curves in getattr(component, "piecewise", {}).items():
        members.refuse(name, _among(members, curves), "it is a piecewise curve", "give it one value")


def _among(members: Members, frame: pd.DataFrame) -> list[bool]:
    columns = frame.columns
    names = set(columns.get_level_values("name") if "name" in columns.names else columns.get_level_values(0))
    return [name in names for name in members.names]
