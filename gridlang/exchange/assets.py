"""PyPSA's attributes, as the params of `stdlib/pypsa`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridlang.exchange.labels import labels_for
from gridlang.exchange.network import Members, Network
from gridlang.exchange.sets import Family
from gridlang.model.arrays import Flags, Floats

CO2 = "co2_emissions"
_POWER = ("ac", "dc", "power", "electricity")
_BASE_POWER = 100  # In MVA. PyPSA's per-unit figures are on a base of 1.
_STORAGE_UNIT_NAMES = {
    "e_initial": "state_of_charge_initial",
    "e_set": "state_of_charge_set",
    "e_cyclic": "cyclic_state_of_charge",
    "e_cyclic_per_period": "cyclic_state_of_charge_per_period",
    "e_initial_per_period": "state_of_charge_initial_per_period",
}


def families_of(network: Network) -> list[Family]:
    buses = _buses(network)
    links = _links(buses, "Link", "links", ())
    processes = _links(buses, "Process", "processes", links.labels.tolist())
    return [
        buses,
        _loads(buses),
        _generators(buses),
        _storage_units(buses),
        _stores(buses),
        _branches(buses, "Line", "lines"),
        _branches(buses, "Transformer", "transformers"),
        *(each for family in (links, processes) for each in (family, *_ports(buses, family))),
    ]


def carrier_figures(members: Members, attribute: str) -> Floats:
    """An attribute of each member's carrier, which is 0 for one that is not listed."""
    carriers = members.network["Carrier"]
    figures = carriers.figures(attribute, blank=0)
    places = {name: place for place, name in enumerate(carriers.names)}
    positions = np.array([places.get(name, -1) for name in members.shared("carrier")], int)
    return np.concatenate([figures, np.zeros((len(figures), 1, 1))], axis=2)[..., positions]


def per_output(generators: Members, attribute: str) -> Floats:
    """A figure for a MWh of primary energy, as one for a MWh of output."""
    figures, efficiency = carrier_figures(generators, attribute), generators.figures("efficiency")
    generators.refuse("efficiency", (figures != 0) & (efficiency == 0), f"it is 0, so its `{attribute}` is infinite")
    return np.where(figures == 0, 0, figures / efficiency)


def _family(members: Members, name: str, component: str, taken: tuple | list = ()) -> Family:
    return Family(members, name, component, np.array(labels_for(members.names, taken), object))


def _carriers(members: Members) -> NDArray:
    carriers = members.shared("carrier")
    named = [each for each in dict.fromkeys(carriers) if each and each == each]
    labels = dict(zip(named, labels_for(named), strict=True))
    return np.array([labels.get(each, "") for each in carriers], object)


def _positions(buses: Members, members: Members, attribute: str, is_optional: bool = False) -> NDArray:
    places = {name: place for place, name in enumerate(buses.names)}
    named = members.shared(attribute)
    positions = np.array([places.get(name, -1) for name in named], int)
    members.refuse(attribute, (positions < 0) & ~(is_optional & (named == "")), "there is no such bus", "add the bus")
    return positions


def _connect(buses: Family, family: Family, **attributes: str) -> None:
    for name, attribute in attributes.items():
        family.texts[name.rstrip("_")] = buses.labels[_positions(buses.members, family.members, attribute)]


def _buses(network: Network) -> Family:
    family = _family(buses := network["Bus"], "buses", "PypsaBus")
    family.texts["carrier"] = _carriers(buses)
    is_power = np.array([each.lower() in _POWER for each in family.texts["carrier"]])
    is_power[_branch_ends(network).ravel()] = True
    family.add("carries_power", is_power, default=None)
    for name, attribute in (("longitude", "x"), ("latitude", "y")):
        family.add(name, np.nan_to_num(buses.by_scenario(attribute)[0].astype(float), posinf=0, neginf=0))
    return family


def _loads(buses: Family) -> Family:
    family = _family(loads := buses.members.network["Load"], "loads", "PypsaLoad")
    _connect(buses, family, bus="bus")
    family.add("p_set", -loads.figures("sign") * loads.figures("p_set"), "MW")
    return family


def _asset(buses: Family, kind: str, name: str, component: str, size: str, taken: tuple | list = ()) -> Family:
    """With what all assets have: a carrier, a life and a size."""
    network = buses.members.network
    family = _family(members := network[kind], name, component, taken)
    if members.has("carrier"):
        family.texts["carrier"] = _carriers(members)
    if not members.is_active[:, members.counts].all():
        family.add("build_year", members.shared("build_year"))
        family.add("life", members.shared("lifetime"), default=np.inf)
    unit = "MWh" if size == "e_nom" else "MW"
    family.size, family.is_extendable = size, members.shared(f"{size}_extendable").astype(bool)
    extendable, chosen = family.is_extendable, members.figures(f"{size}_set", blank=np.nan)
    members.refuse(f"{size}_set", ~extendable & ~np.isnan(chosen), "it is not extendable", f"set `{size}` instead")

    # One size serves all scenarios, so it meets the limits of each, and costs what it does on average.
    least = np.fmax(members.figures(f"{size}_min"), chosen).max(axis=0)
    most = np.fmin(members.figures(f"{size}_max", blank=np.inf), chosen).min(axis=0)
    members.refuse(f"{size}_min", extendable & (least < 0), "a size cannot be negative", "make it 0")
    members.refuse(f"{size}_min", extendable & (least > most), f"it is above `{size}_max` or `{size}_set`")
    family.add(size, np.where(extendable, most, members.figures(size)), unit, None)
    family.add(f"{size}_min", np.where(extendable, least, 0), unit)
    is_committed = members.has("committable") and members.shared("committable").astype(bool)
    family.add(f"{size}_mod", np.where(extendable | is_committed, members.shared(f"{size}_mod").clip(0), 0), unit)
    family.add("capital_cost", np.where(extendable, _capital_costs(members, extendable), 0), f"USD/{unit}")
    return family


def _capital_costs(members: Members, extendable: Flags) -> Floats:
    members.read |= {"capital_cost", "overnight_cost", "discount_rate", "fom_cost", "lifetime", "build_year"}
    if not (extendable & members.counts).any():
        return np.zeros(len(members))
    with members.network.asking_pypsa(f"work out the capital costs of each {members.kind}"):
        costs = members.component.periodized_cost.sel(name=members.names).transpose(..., "name").to_numpy()
    hint = "an `overnight_cost` needs a `discount_rate` and a `lifetime`"
    members.refuse("capital_cost", extendable & ~np.isfinite(costs), "it is not a finite number", hint)
    return members.network.probability @ np.atleast_2d(costs)


def _costs(family: Family) -> None:
    family.carry("marginal_cost", "USD/MWh")
    family.carry("marginal_cost_quadratic", "USD/MW^2/h")
    family.carry("p_set", "MW", np.inf)
    falling = family.fields["marginal_cost_quadratic"].values < 0
    family.members.refuse("marginal_cost_quadratic", falling, "it is negative, so the cost is not convex")


def _dispatch(family: Family) -> None:
    members = family.members
    family.carry("p_min_pu")
    family.carry("p_max_pu", default=1)
    _costs(family)
    committed = family.is_committed = members.shared("committable").astype(bool)
    for direction, event in (("up", "start_up"), ("down", "shut_down")):
        running, at_event = (members.figures(f"ramp_limit_{each}", blank=np.nan) for each in (direction, event))
        # PyPSA takes a blank for 1 as soon as the other of the two is given.
        family.add(
            f"ramp_limit_{direction}",
            np.where(np.isnan(running), np.where(np.isnan(at_event), np.inf, 1), running),
            default=np.inf,
        )
        family.add(f"ramp_limit_{event}", np.where(committed & ~np.isnan(at_event), at_event, 1), default=1)
    for name, unit in (("start_up_cost", "USD"), ("shut_down_cost", "USD"), ("stand_by_cost", "USD/h")):
        family.add(name, np.where(committed, members.figures(name), 0), unit)
    for name, default in (("min_up_time", 0), ("min_down_time", 0), ("up_time_before", 1), ("down_time_before", 0)):
        family.add(name, np.where(committed, members.shared(name).clip(0), default), default=default)
    if not members.network.is_snapshot[: np.flatnonzero(members.network.is_snapshot)[-1]].all():
        for name in ("min_up_time", "min_down_time"):
            cause = "it runs on from one period into the next, and they do not have equally many snapshots"
            members.refuse(name, family.fields[name].values > 1, cause)

    before = members.shared("p_init").astype(float)
    members.refuse("p_init", ~np.isnan(before) & ~members.is_active[0], "it is not there in the first period")
    was_off = committed & ((members.shared("down_time_before") > 0) | (members.shared("up_time_before") <= 0))
    family.add("p_init", np.where(was_off, 0, np.where(np.isnan(before), np.inf, before)), "MW", np.inf)
    _committed_sizes(family)


def _committed_sizes(family: Family) -> None:
    members, committed, extendable = family.members, family.is_committed, family.is_extendable
    size, module = (family.fields[name].values for name in ("p_nom", "p_nom_mod"))
    fixed, count = committed & ~extendable, size / module
    members.refuse("p_nom", fixed & np.isinf(size), "a committable unit needs a finite size")
    members.refuse(
        "p_nom_mod", fixed & (module > 0) & (abs(count - count.round()) > 1e-6), "`p_nom` is no multiple of it"
    )
    family.add("p_nom_extendable", committed & extendable)
    any_size, bound = committed & extendable & (module[0, 0] == 0) & members.counts, np.zeros(size.shape)
    if any_size.any():
        backwards = any_size & (family.fields["p_min_pu"].values < 0)
        members.refuse("p_min_pu", backwards, "it is negative, and PyPSA then lets the unit run while it is off")
        with members.network.asking_pypsa(f"bound the dispatch of each {members.kind}"):
            found = members.component.get_committable_big_m_values(names=members.index.unique("name")[any_size])
        bound = np.zeros((len(members.network.probability), 1, len(members)))
        bound[:, 0, any_size] = found.transpose(..., "name").to_numpy()
    family.add("big_m", bound, "MW")


def _generators(buses: Family) -> Family:
    family = _asset(buses, "Generator", "generators", "PypsaGenerator", "p_nom")
    _connect(buses, family, bus="bus")
    _dispatch(family)
    family.carry("sign", default=1)
    family.carry("e_sum_min", "MWh", -np.inf)
    family.carry("e_sum_max", "MWh", np.inf)
    family.add("emission_rate", per_output(family.members, CO2), "t/MWh")
    return family


def _links(buses: Family, kind: str, name: str, taken: tuple | list) -> Family:
    family = _asset(buses, kind, name, "PypsaLink", "p_nom", taken)
    _connect(buses, family, from_="bus0", to="bus1")
    _dispatch(family)
    family.carry("efficiency", default=1, source="efficiency" if kind == "Link" else "rate1")
    if kind == "Process":
        family.carry("rate0", default=-1)
    return family


def _ports(buses: Family, links: Family) -> Iterator[Family]:
    members = links.members
    for port in members.component.additional_ports:
        positions = _positions(buses.members, members, f"bus{port}", is_optional=True)
        texts = {"link": links.labels, "bus": buses.labels[positions]}
        family = Family(members, f"{links.name}_bus{port}", "PypsaPort", links.labels, texts, is_kept=positions >= 0)
        source = f"{'efficiency' if members.kind == 'Link' else 'rate'}{port}"
        ratios = members.figures(source, blank=np.nan) if members.has(source) else np.ones((1, 1, len(members)))
        members.refuse(source, np.isnan(ratios) & family.is_kept, "it is not a number", "give it a value")
        family.add("efficiency", ratios, default=1)
        yield family


def _stock(family: Family, names: dict[str, str]) -> None:
    members = family.members
    _costs(family)
    family.carry("sign", default=1)
    family.carry("standing_loss")
    family.carry("marginal_cost_storage", "USD/MWh/h")
    family.carry("e_initial", "MWh", source=names.get("e_initial"))
    family.carry("e_set", "MWh", np.inf, names.get("e_set"))
    for name in ("e_cyclic", "e_cyclic_per_period", "e_initial_per_period"):
        applies = bool(members.network.periods) or name == "e_cyclic"
        family.add(name, members.shared(names.get(name, name)).astype(bool) & applies)
    family.add("emission_rate", carrier_figures(members, CO2) * (1 - family.fields["e_cyclic"].values), "t/MWh")
    members.refuse("standing_loss", family.fields["standing_loss"].values > 1, "it is above 1")


def _storage_units(buses: Family) -> Family:
    family = _asset(buses, "StorageUnit", "storage_units", "PypsaStorageUnit", "p_nom")
    _connect(buses, family, bus="bus")
    _stock(family, _STORAGE_UNIT_NAMES)
    family.carry("p_min_pu", default=-1)
    for name in ("p_max_pu", "efficiency_store", "efficiency_dispatch"):
        family.carry(name, default=1)
    family.carry("max_hours", "h", 1)
    family.carry("inflow", "MW")
    family.carry("spill_cost", "USD/MWh")
    for name in ("p_store_set", "p_dispatch_set"):
        family.carry(name, "MW", np.inf)
    inflow = family.fields["inflow"].values
    family.members.refuse("inflow", (inflow.min(axis=0) < 0) & (inflow.max(axis=0) > 0), "its sign differs by scenario")
    family.members.refuse("efficiency_dispatch", family.fields["efficiency_dispatch"].values <= 0, "it is not above 0")
    return family


def _stores(buses: Family) -> Family:
    family = _asset(buses, "Store", "stores", "PypsaStore", "e_nom")
    _connect(buses, family, bus="bus")
    _stock(family, {})
    family.carry("e_min_pu")
    family.carry("e_max_pu", default=1)
    return family


def _branch_ends(network: Network) -> NDArray:
    """Two rows of positions among the buses, for all lines and transformers that are ever active."""
    branches = [network[kind] for kind in ("Line", "Transformer")]
    ends = [[_positions(network["Bus"], each, end)[each.counts] for end in ("bus0", "bus1")] for each in branches]
    return np.hstack(ends).clip(0)


def _is_in_ac_grid(network: Network) -> Flags:
    """For each bus. PyPSA goes by the carrier of a grid's first bus."""
    buses, ends = network["Bus"], _branch_ends(network)
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(buses), len(buses)))
    grid = connected_components(graph, directed=False)[1]
    is_ac = buses.shared("carrier") == "AC"
    by_first = is_ac[np.unique(grid, return_index=True)[1]][grid]
    cause = "lines join it to buses of another carrier, in a grid that may change between periods"
    buses.refuse("carrier", (by_first != is_ac) & (len(network.periods) > 1), cause)
    return by_first


def _branches(buses: Family, kind: str, name: str) -> Family:
    family = _asset(buses, kind, name, "PypsaLine", "s_nom")
    members, network = family.members, family.members.network
    _connect(buses, family, from_="bus0", to="bus1")
    members.refuse("bus1", members.shared("bus0") == members.shared("bus1"), "it is `bus0` too", f"remove the {kind}")
    family.carry("s_max_pu", default=1)
    is_ac = _is_in_ac_grid(network)[_positions(buses.members, members, "bus0")]
    reactance = members.same_in_all("x", members.by_scenario("x_pu_eff"))[0].astype(float)
    impedance = np.where(is_ac, reactance, members.same_in_all("r", members.by_scenario("r_pu_eff"))[0].astype(float))
    members.refuse("x", ~np.isfinite(impedance), "per unit it is not finite", "give `v_nom` and `s_nom` a size above 0")
    family.add("x", _BASE_POWER * impedance, default=None)

    angle = np.radians(members.shared("v_ang_max").astype(float))
    is_limited = np.isfinite(angle / reactance) & (kind != "Line" or members.shared("carrier") == "AC")
    members.refuse("v_ang_max", is_limited & (~is_ac | (reactance < 0)), "it needs an AC grid and an `x` above 0")
    family.add("angle_max", np.where(is_limited, angle, np.inf), "rad", np.inf)
    family.add("angle_min", np.where(is_limited, -angle, -np.inf), "rad", -np.inf)
    if kind == "Transformer":
        least, most = (np.radians(members.shared(f"phase_shift_{end}").astype(float)) for end in ("min", "max"))
        family.add("shift", np.where(least < most, 0, np.radians(members.figures("phase_shift"))), "rad")
        family.add("shift_min", np.where(least < most, least, 0), "rad")
        family.add("shift_max", np.where(least < most, most, 0), "rad")
    return family
