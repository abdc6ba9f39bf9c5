"""Checks of a planned grid and its hydrogen supply, at every node of the tree, from the saved decisions alone."""

import numpy as np
import pandas as pd
import pytest


def on_path(result, name, **place):
    """The entries that hold at this place, where `future` is one path."""
    series = result[name]
    for key, label in place.items():
        if key in series.index.names:
            level = series.index.get_level_values(key)
            fits = [str(label) in each.split("|") or each == "all" for each in map(str, level)]
            series = series[fits]
            series = series.droplevel(key) if series.index.nlevels > 1 else series
    return series


def tree_from(source, lines):
    """Each closed line as (line, parent, child), outwards from the source. Fails on a loop or an island."""
    order, reached, left = [], {source}, dict(lines)
    while left:
        touching = [(line, ends) for line, ends in left.items() if set(ends) & reached]
        assert touching, f"{list(left)} are cut off"
        line, (a, b) = touching[0]
        assert not (a in reached and b in reached), f"{line} closes a loop"
        order.append((line, *((a, b) if a in reached else (b, a))))
        reached |= {a, b}
        del left[line]
    return order


def sweep(order, impedance, taken, source, voltage):
    """Backward and forward sweeps in kV, MVA and ohms. Returns the voltages' sizes and the loss."""
    volts = dict.fromkeys([source, *(child for *_, child in order)], complex(voltage))
    for _ in range(30):
        current = {bus: np.conj(taken.get(bus, 0) / volts[bus]) for bus in volts}
        for _, parent, child in reversed(order):
            current[parent] += current[child]
        for line, parent, child in order:
            volts[child] = volts[parent] - impedance[line] * current[child]
    loss = sum(impedance[line].real * abs(current[child]) ** 2 for line, _, child in order)
    return {bus: abs(each) for bus, each in volts.items()}, loss


def at_buses(result, component, values):
    return values.groupby(result[f"{component}.bus"].reindex(values.index)).sum()


def check_grid(result, place, nominal):
    """Radial and connected; and an AC power flow with the plan's injections has its voltages and losses."""

    def read(name):
        return on_path(result, name, **place)

    closed = read("Conductor.in_service").combine_first(read("Conductor.present"))
    closed = closed.index[closed > 0.5]
    assert (read("Conductor.present")[closed] > 0.5).all()
    corridor, kind = result["Conductor.corridor"][closed], result["Conductor.type"][closed]
    ends = {line: (result["corridors.from"][name], result["corridors.to"][name]) for line, name in corridor.items()}
    per_km = result["conductor_types.resistance"] + 1j * result["conductor_types.reactance"]
    impedance = {line: per_km[kind[line]] * result["corridors.length"][corridor[line]] for line in closed}
    (source,) = result["substations.bus"]
    order = tree_from(source, ends)

    served = read("loads.demand") - read("loads.shed")
    reactive = read("loads.reactive_demand") - read("loads.reactive_per_shed") * read("loads.shed")
    parts = [
        at_buses(result, "loads", served + 1j * reactive),
        at_buses(result, "electrolysers", read("electrolysers.power") * 53 / 52),
        -at_buses(result, "Renewable", read("Renewable.output") + 1j * read("Renewable.reactive_output")),
    ]
    taken = pd.concat(parts).groupby(level=0).sum()
    planned = np.sqrt(read("buses.voltage_squared")) * nominal
    volts, loss = sweep(order, impedance, taken.to_dict(), source, planned[source])
    assert set(taken.index[taken.abs() > 1e-6]) <= set(volts)
    assert list(volts.values()) == pytest.approx(planned[list(volts)].tolist(), rel=1e-5)
    assert loss > 0 and loss == pytest.approx(read("Conductor.loss").sum(), rel=2e-3)
    assert read("substations.output").sum() == pytest.approx(np.real(taken.sum()) + loss, rel=1e-4)


def check_hydrogen(result, place):
    """Over a day: each trailer drives one tour from its depot, and every site's tank follows what comes and goes."""

    def read(name, **more):
        return on_path(result, name, **place, **more)

    def by_site(component, values):
        return values.groupby(result[f"{component}.site"].reindex(values.index)).sum().reindex(sites, fill_value=0)

    sites, roads = result["tanks.site"].tolist(), pd.concat([result["roads.from"], result["roads.to"]], axis=1)
    half = by_site("tanks", read("tanks.capacity")) / 2
    level, shift_of = half.copy(), result["shift_of"]
    for shift in shift_of.unique().astype(int):
        for hour in shift_of.index[shift_of == shift]:
            hours = float(np.mean(on_path(result, "duration", **place, hour=hour)))
            level += by_site("electrolysers", read("electrolysers.power", hour=hour)) * hours * 1000 / 52
            level -= by_site("stations", read("stations.demand", hour=hour)) * hours
        level += by_site("stations", read("stations.shed", shift=shift))
        for trailer, depot in result["trailers.depot"].items():
            forth, back = (read(f"trailers.{way}", shift=shift, trailers=trailer) > 0.5 for way in ("forth", "back"))
            legs = [(a, b) for a, b in roads[forth].to_numpy()] + [(b, a) for a, b in roads[back].to_numpy()]
            tour = [depot]
            for _ in legs:
                tour.append(dict(legs)[tour[-1]])
            assert tour[-1] == depot and len(set(tour[1:])) == len(legs)
            left = read("trailers.unloaded", shift=shift, trailers=trailer).reindex(sites)
            assert abs(left.sum()) < 1e-3 and -left[depot] <= result["trailers.capacity"][trailer] + 1e-3
            assert (left.drop(depot) > -1e-3).all() and (left.drop(tour).abs() < 1e-3).all()
            level += left
        assert level.tolist() == pytest.approx(by_site("tanks", read("tanks.level", shift=shift)).tolist(), abs=1e-2)
        assert ((level >= 0.2 * half - 1e-2) & (level <= 1.8 * half + 1e-2)).all()
    assert level.tolist() == pytest.approx(half.tolist(), abs=1e-2)
