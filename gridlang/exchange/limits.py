"""PyPSA's global constraints and growth limits, as requirements on weighted sums."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gridlang.exchange.assets import CO2, carrier_figures, per_output
from gridlang.exchange.labels import distinct, identifier
from gridlang.exchange.network import Members, Network
from gridlang.exchange.sets import Family
from gridlang.model.arrays import Flags, Floats

_SENSES = {"<=": "<=", ">=": ">=", "==": "==", "=": "=="}
_LIBRARY_REQUIREMENTS = ("emission_limit", "renewable_target", "planning_reserve", "reserve_margin")
_NOMINAL_LIMIT = re.compile(r"nom_(min|max)_(.*)")
_ONE_PORT = ("Generator", "StorageUnit", "Store")

Weigher = Callable[[Family], Floats | Flags | None]


@dataclass(frozen=True)
class Limit:
    name: str
    meaning: str
    terms: list[str]  # Expressions of the study, to be added up.
    sense: str
    constants: Floats  # For each scenario.
    unit: str = ""


class Limits:
    """Adds to the families the weights that its terms name."""

    def __init__(self, network: Network, families: list[Family]) -> None:
        self._network, self._names = network, set(_LIBRARY_REQUIREMENTS)
        self._assets = [each for each in families if each.size]
        self._constraints = network["GlobalConstraint"]

    def __iter__(self) -> Iterator[Limit]:
        """As in PyPSA, a limit that counts no member is left out, whatever its constant."""
        found = (*map(self._global, range(len(self._constraints))), *self._by_bus(), *self._growth())
        return (each for each in found if each is not None and each.terms)

    def _global(self, place: int) -> Limit | None:
        constraints, periods = self._constraints, self._network.periods
        attributes = ("type", "carrier_attribute", "sense", "investment_period")
        kind, subject, sense, period = (constraints.shared(each)[place] for each in attributes)
        own, constants = np.arange(len(constraints)) == place, constraints.figures("constant")[:, 0, place]
        period = None if np.isnan(period) else int(period)
        is_on_energy = kind in ("primary_energy", "operational_limit")
        if sense not in _SENSES or not np.isfinite(constants).all():
            is_no_limit = sense in ("<=", ">=") and (constants == (np.inf if sense == "<=" else -np.inf)).all()
            constraints.refuse("constant" if sense in _SENSES else "sense", own & (not is_no_limit), "it sets no limit")
            return None
        if period is not None and period not in periods:
            constraints.refuse("investment_period", own & (not (periods and is_on_energy)), "there is no such period")
            return None
        name, unit = distinct(identifier(str(constraints.names[place])), self._names), ""
        if kind == "primary_energy" and not self._network["Carrier"].has(subject):
            constraints.refuse("carrier_attribute", own, "the carriers have no such attribute")
            return None
        if is_on_energy:
            terms = self._energy(name, subject, period, is_primary=kind == "primary_energy")
            unit = "t" if kind == "primary_energy" and subject == CO2 else ""
        elif kind == "tech_capacity_expansion_limit":
            bus = constraints.shared("bus")[place] if constraints.has("bus") else ""
            terms = self._sizes(name, period, lambda each: _of_carrier(each.members, [subject], bus))
        elif kind in ("transmission_volume_expansion_limit", "transmission_expansion_cost_limit"):
            carriers = [each.strip() for each in re.sub(r"[\[\]()]", "", subject).split(",")]
            terms = self._sizes(name, period, lambda each: self._transmission(each, carriers, kind, period))
        else:
            constraints.refuse("type", own, "it is none of the types that PyPSA has")
            return None
        return Limit(name, f"PyPSA's `{kind}`", terms, _SENSES[sense], constants, unit)

    def _energy(self, name: str, subject: str, period: int | None, is_primary: bool) -> list[str]:
        years, when = "years * " * bool(self._network.periods), "" if period is None else f" where stage == {period}"
        is_co2, terms = is_primary and subject == CO2, []
        for family in (each for each in self._assets if each.members.kind in _ONE_PORT):
            members, is_generator = family.members, family.members.kind == "Generator"
            if is_primary:
                weights = (per_output if is_generator else carrier_figures)(members, subject)
                weights = weights * self._is_there(members, period)
            else:
                weights = np.reshape(members.shared("carrier") == subject, (1, 1, -1)) * members.counts
            if not is_generator:
                weights = weights * (1 - family.fields["e_cyclic"].values)
                self._refuse_unclear_depletion(family, np.asarray(weights.any(axis=(0, 1))), period)
            if is_co2:
                terms += [f"sum({years}emissions{when})"] * bool(weights.any())
                continue
            family.add(weight := f"{name}_weight", weights, "1/MWh", is_own=True)
            used = (
                f"yearly_hours * {{0}}.{weight} * {{0}}.output" if is_generator else f"{{0}}.{weight} * {{0}}.depletion"
            )
            terms += [f"sum({years}{used.format(each.name)}{when})" for each in family.sets() if each.states(weight)]
        return list(dict.fromkeys(terms))

    def _refuse_unclear_depletion(self, family: Family, counted: Flags, period: int | None) -> None:
        members, network = family.members, self._network
        anew, initial = (family.fields[name].values.any(axis=(0, 1)) for name in ("e_initial_per_period", "e_initial"))
        has_years = bool(network.periods) and (network.pypsa.investment_period_weightings["years"] != 1).any()
        is_one_of_several = period is not None and len(network.periods) > 1
        cause = "a global constraint counts what it uses up, and PyPSA does not say how much of that falls in a period"
        unclear = np.where(anew, initial & ~members.is_active.all(axis=0), has_years or is_one_of_several)
        members.refuse("carrier", counted & unclear, cause, "make it cyclic, or let it start anew in every period")

    def _transmission(self, family: Family, carriers: list[str], kind: str, period: int | None) -> Floats | None:
        members, network = family.members, self._network
        if members.kind not in ("Line", "Link"):
            return None
        counted = np.isin(members.shared("carrier"), carriers) & members.counts
        if "volume" in kind:
            return np.where(counted, members.shared("length"), 0)
        with network.asking_pypsa(f"work out the capital costs of each {members.kind}"):
            costs = members.component.capital_cost.reindex(members.index).to_numpy(float)
        costs = members.same_in_all("capital_cost", costs.reshape(len(network.probability), -1) * counted)
        if network.periods and period is None:
            costs = costs * (
                network.pypsa.investment_period_weightings["objective"].to_numpy(float) @ members.is_active
            )
        return costs

    def _by_bus(self) -> Iterator[Limit]:
        """From the buses' columns `nom_max_CARRIER` and `nom_min_CARRIER_PERIOD`."""
        buses, carriers = self._network["Bus"], self._network["Carrier"].names
        for found in filter(None, map(_NOMINAL_LIMIT.fullmatch, buses.static)):
            carrier, _, year = (found[2], "", "") if found[2] in carriers else found[2].rpartition("_")
            if carrier not in carriers or (year and year not in map(str, self._network.periods)):
                continue  # PyPSA passes over it too.
            constants = buses.shared(found[0]).astype(float)
            for bus, constant in zip(
                buses.names[np.isfinite(constants)], constants[np.isfinite(constants)], strict=True
            ):
                name = distinct(identifier(f"{found[0]} {bus}"), self._names)
                weights = {each: _of_carrier(each.members, [carrier], bus) for each in self._assets}
                weights = {each: marks for each, marks in weights.items() if each.members.kind in _ONE_PORT}
                terms = self._sizes(name, int(year) if year else None, weights.get)
                yield Limit(name, "A bus's limit", terms, "<=" if found[1] == "max" else ">=", np.array([constant]))

    def _growth(self) -> Iterator[Limit]:
        carriers = self._network["Carrier"]
        most, relative = (
            carriers.figures(each, np.inf).min(axis=0)[0] for each in ("max_growth", "max_relative_growth")
        )
        for place in np.flatnonzero(np.isfinite(most)):
            for stage, period in enumerate(self._network.periods):
                weights = {}
                for family in self._assets:
                    first = np.where(family.members.counts, family.members.is_active.argmax(axis=0), -2)
                    entering = (first == stage) - max(relative[place], 0) * (first == stage - 1)
                    weights[family] = entering * _of_carrier(family.members, [carriers.names[place]])
                name = distinct(identifier(f"growth {carriers.names[place]} {period}"), self._names)
                yield Limit(name, "A carrier's `max_growth`", self._sizes(name, None, weights.get), "<=", most[[place]])

    def _sizes(self, name: str, period: int | None, weigh: Weigher) -> list[str]:
        terms = []
        for family in self._assets:
            if (weights := weigh(family)) is None:
                continue
            members = family.members
            weights = np.where(family.is_extendable, weights, 0.0)
            if (
                period is None
                and (idle := (weights != 0) & members.shared("active").astype(bool) & ~members.counts).any()
            ):
                message = f"the {members.kind} `{members.names[idle][0]}` is there in no period, but `{name}` counts it"
                self._network.refuse(f"cannot carry over `build_year`: {message}", "set its `active` to false")
            unit = f"1/{family.fields[family.size].unit}"
            family.add(weight := f"{name}_weight", weights * self._is_there(members, period), unit, is_own=True)
            sets = (each.name for each in family.sets() if each.states(weight))
            terms += [f"sum({each}.{weight} * {each}.{family.size})" for each in sets]
        return terms

    def _is_there(self, members: Members, period: int | None) -> Flags:
        return members.counts if period is None else members.is_active[self._network.periods.index(period)]


def _of_carrier(members: Members, carriers: list[str], bus: str = "") -> Flags:
    if not members.has("carrier"):
        return np.zeros(len(members), bool)
    marks = np.isin(members.shared("carrier"), carriers)
    return marks & (members.shared("bus" if members.has("bus") else "bus0") == bus) if bus and bus == bus else marks
