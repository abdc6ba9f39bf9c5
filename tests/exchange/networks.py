"""Seeded random PyPSA networks with every attribute that an import covers. All figures are made up."""

import numpy as np
import pandas as pd
import pypsa

FUELS = ("gas", "coal", "wind")
PERIODS = (2030, 2035, 2045)


def random_network(seed):
    """The seed's last three bits choose periods, scenarios and integers. Dear plants keep most of them feasible.

    From seed 1000 on, the first period lacks a snapshot, and one snapshot has no weighting for stores.
    """
    maker = _Maker(seed, has_periods=bool(seed & 1), has_integers=bool(seed & 4))
    maker.build()
    if seed & 2:
        maker.branch()
    return maker.network


def optimum(network):
    """PyPSA's own, or None if it finds that there is no plan."""
    has_squares = any(
        each.static["marginal_cost_quadratic"].any() or len(each.dynamic["marginal_cost_quadratic"].columns)
        for each in network.components
        if "marginal_cost_quadratic" in each.static
    )
    # HiGHS does not finish some of the quadratic ones.
    scip = {"solver_name": "scip", "solver_options": {"limits/time": 60, "limits/gap": 1e-8, "display/verblevel": 0}}
    highs = {"mip_rel_gap": 1e-8, "time_limit": 60, "log_to_console": False}
    status, condition = network.optimize(
        multi_investment_periods=network.has_investment_periods,
        include_objective_constant=True,
        **(scip if has_squares else highs),
    )
    assert condition in ("optimal", "infeasible", "infeasible_or_unbounded"), condition
    return network.objective + network.objective_constant if status == "ok" else None


class _Maker:
    def __init__(self, seed, has_periods, has_integers):
        self.random, self.has_periods, self.has_integers = np.random.default_rng(seed), has_periods, has_integers
        self.has_scenarios, self.has_odd_steps = bool(seed & 2), seed >= 1000
        self.has_squares = not has_integers and self.chance(0.25)
        self.network = pypsa.Network()
        self.grid = [f"b{bus}" for bus in range(4)]
        self.buses = [*self.grid, "d0", "d1", "d2", "heat", "hydrogen"]

    def chance(self, probability):
        return self.random.random() < probability

    def figure(self, low, high):
        return round(float(self.random.uniform(low, high)), 3)

    def pick(self, choices):
        return choices[self.random.integers(len(choices))]

    def series(self, low, high):
        return pd.Series(self.random.uniform(low, high, len(self.network.snapshots)).round(3), self.network.snapshots)

    def either(self, low, high):
        return self.series(low, high) if self.chance(0.5) else self.figure(low, high)

    def sparse(self, low, high):
        """A setpoint at one step."""
        values = self.series(low, high)
        return values.where(np.arange(len(values)) == self.random.integers(len(values)))

    def some(self, probability=0.3, **attributes):
        return {name: value for name, value in attributes.items() if self.chance(probability)}

    def build(self):
        self.time()
        network = self.network
        network.add("Carrier", ["AC", "DC", "heat", "hydrogen", "slack", "wind"])
        for fuel in ("gas", "coal"):
            network.add("Carrier", fuel, co2_emissions=self.figure(0.2, 0.5))
        network.carriers["land_use"] = self.random.uniform(0, 1, len(network.carriers)).round(2)
        network.carriers.loc["slack", "land_use"] = 0
        if self.has_periods and self.chance(0.5):
            growth = self.figure(25, 60), self.pick([0, 0.5])
            network.carriers.loc["wind", ["max_growth", "max_relative_growth"]] = growth
        for bus in self.buses:
            carrier = "AC" if bus in self.grid else "DC" if bus[0] == "d" else bus
            network.add("Bus", bus, carrier=carrier, v_nom=220 if bus == "b3" else 380, x=self.figure(0, 9))
            network.add("Generator", f"{bus} short", bus=bus, p_nom=1e3, marginal_cost=500, carrier="slack")
            dump = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": -300}
            network.add("Generator", f"{bus} dump", bus=bus, p_nom=1e3, carrier="slack", **dump)
            extra = self.some(0.1, sign=1, active=False)
            network.add("Load", f"{bus} load", bus=bus, p_set=self.either(5, 80), **extra)
        self.branches()
        for number in range(6):
            self.generator(f"g{number}")
        for number in range(4):
            self.link(f"k{number}")
        for number in range(2):
            self.storage_unit(f"u{number}")
            self.store(f"s{number}")
        self.limits()

    def time(self):
        network = self.network
        steps = pd.date_range("2030-01-01", periods=self.pick([3, 5]), freq="3h")
        network.set_snapshots(steps if self.chance(0.6) else range(len(steps)))
        if self.has_periods:
            network.set_investment_periods(PERIODS[: self.pick([2, 3])])
            if self.has_odd_steps:
                network.set_snapshots(network.snapshots.delete(1))
            weightings = network.investment_period_weightings
            weightings["objective"] = self.random.uniform(0.5, 5, len(weightings))
            weightings["years"] = self.random.integers(1, 9, len(weightings)) if self.chance(0.5) else 1
        for name in ("objective", "stores", "generators") if self.chance(0.7) else ():
            network.snapshot_weightings[name] = self.either(0.5, 4)
        if self.has_odd_steps:
            network.snapshot_weightings.loc[network.snapshots[-2], "stores"] = 0

    def asset(self, size, typical):
        stated = {size: self.figure(0.3, 1) * typical, **self.some(0.07, active=False)}
        if self.has_periods and self.chance(0.5):
            stated |= {"build_year": self.pick([2020, 2030, 2031, 2035]), "lifetime": self.pick([12, 15, 30])}
            if stated["build_year"] == 2031 and len(self.network.investment_periods) == 2:
                stated["lifetime"] = 30
        if self.chance(0.5):
            stated |= {f"{size}_extendable": True, "capital_cost": self.figure(5, 150)}
            limits = {f"{size}_min": self.figure(0, 0.2) * typical, f"{size}_max": self.figure(0.6, 2) * typical}
            stated |= self.some(0.5, **limits, fom_cost=self.figure(0, 20))
            if self.chance(0.2) and not self.has_periods:
                stated |= {"overnight_cost": 4e5, "discount_rate": self.pick([0, 0.07]), "lifetime": 25}
                del stated["capital_cost"]
            if self.has_integers and self.chance(0.4):
                stated[f"{size}_mod"] = typical / 4
            elif self.chance(0.1) and not {"active", "build_year"} & set(stated):  # PyPSA fails on an idle one.
                stated[f"{size}_set"] = typical / 2
        return stated

    def costs(self):
        squares = {"marginal_cost_quadratic": self.either(0, 0.3)} if self.has_squares else {}
        return self.some(0.5, **squares)

    def dispatched(self):
        stated = self.asset("p_nom", 100) | self.costs() | {"marginal_cost": self.either(1, 60)}
        stated |= self.some(0.4, p_max_pu=self.either(0.5, 1), p_min_pu=self.either(0, 0.3))
        stated |= self.some(0.35, ramp_limit_up=self.either(0.2, 0.6), ramp_limit_down=self.either(0.2, 0.6))
        if "build_year" not in stated:
            stated |= self.some(0.3, p_init=self.figure(10, 25))
        if self.has_integers and self.chance(0.5):
            stated |= {"committable": True, "p_min_pu": self.either(0.2, 0.45)}
            times = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
            stated |= self.some(0.5, **{name: int(self.random.integers(4)) for name in times})
            stated |= self.some(0.5, start_up_cost=self.either(0, 400), shut_down_cost=self.either(0, 200))
            stated |= self.some(0.4, stand_by_cost=self.either(0, 200))
            stated |= self.some(0.4, ramp_limit_start_up=self.figure(0.5, 1), ramp_limit_shut_down=self.figure(0.5, 1))
            if "p_nom_extendable" not in stated and self.chance(0.3):
                stated["p_nom_mod"] = stated["p_nom"] / 3
        elif "p_min_pu" not in stated:
            stated |= self.some(0.15, p_set=self.sparse(5, 12))
        return stated

    def generator(self, name):
        stated = self.dispatched() | self.some(0.5, efficiency=self.either(0.3, 0.6))
        stated |= self.some(0.15, sign=self.pick([-1, 0.5]))
        if "active" not in stated:  # PyPSA fails on the energy limit of an inactive one.
            stated |= self.some(0.15, e_sum_max=self.figure(400, 900), e_sum_min=self.figure(10, 40))
        self.network.add("Generator", name, bus=self.pick(self.buses), carrier=self.pick(FUELS), **stated)

    def link(self, name):
        ends = [self.buses[each] for each in self.random.permutation(len(self.buses))]
        stated = self.dispatched() | {"bus0": ends[0], "bus1": ends[1], "length": self.figure(10, 90)}
        if "committable" not in stated:
            stated |= self.some(0.4, p_min_pu=self.either(-1, -0.3))
        kind, ratio = ("Process", "rate") if self.chance(0.2) else ("Link", "efficiency")
        stated |= {"rate0": self.either(-2, -1), "rate1": 0.8} if kind == "Process" else {ratio: self.either(0.5, 1.4)}
        for port in range(2, self.pick([2, 3, 4])):
            stated |= {f"bus{port}": ends[port], f"{ratio}{port}": self.either(-0.4, 0.5)}
        self.network.add(kind, name, carrier=self.pick(["DC", "heat"]), **stated)

    def stock(self, initial, cyclic):
        stated = self.costs() | {"bus": self.pick(self.buses), "carrier": self.pick(["hydrogen", "hydrogen", "gas"])}
        stated |= self.some(0.4, standing_loss=self.either(0, 0.05), marginal_cost=self.either(0, 5))
        stated |= self.some(0.2, marginal_cost_storage=self.either(0, 1), sign=0.5)
        flags = dict.fromkeys((cyclic, f"{cyclic}_per_period", f"{initial}_per_period"), True)
        return stated | self.some(0.45, **flags, **{initial: self.figure(0, 12)})

    def storage_unit(self, name):
        stated = self.asset("p_nom", 50) | self.stock("state_of_charge_initial", "cyclic_state_of_charge")
        stated |= self.some(0.6, efficiency_store=self.either(0.6, 1), efficiency_dispatch=self.either(0.6, 1))
        stated |= self.some(p_min_pu=self.either(-1, -0.3), p_max_pu=self.either(0.5, 1.2), inflow=self.either(0, 20))
        stated |= self.some(0.5, max_hours=self.figure(1, 6), spill_cost=self.either(0, 9))
        setpoints = ("state_of_charge_set", "p_set", "p_store_set", "p_dispatch_set")
        stated |= self.some(0.07, **{name: self.sparse(0, 1.5) for name in setpoints})
        self.network.add("StorageUnit", name, **stated)

    def store(self, name):
        stated = self.asset("e_nom", 200) | self.stock("e_initial", "e_cyclic")
        stated |= self.some(0.4, e_min_pu=self.either(-0.3, 0.2), e_max_pu=self.either(0.6, 1))
        stated |= self.some(0.1, e_set=self.sparse(30, 35), p_set=self.sparse(-1, 0))
        self.network.add("Store", name, **stated)

    def branch_data(self):
        return self.asset("s_nom", 90) | self.some(s_max_pu=self.either(0.5, 1))

    def branches(self):
        network = self.network
        for number, (one, other) in enumerate([("b0", "b1"), ("b1", "b2"), ("b2", "b0"), ("b0", "b1")]):
            kind = {"type": "Al/St 240/40 4-bundle 380.0", "num_parallel": self.pick([1, 2])}
            stated = self.branch_data() | (kind if self.chance(0.4) else {"x": self.figure(5, 40), "r": 1})
            stated |= self.some(0.2, v_ang_max=self.figure(0.1, 0.5))
            network.add("Line", f"l{number}", bus0=one, bus1=other, length=self.figure(30, 150), **stated)
        for number in range(3):
            ends = {"bus0": f"d{number}", "bus1": f"d{(number + 1) % 3}"}
            network.add("Line", f"dc{number}", r=self.figure(1, 9), x=3, length=50, **ends, **self.branch_data())
        for number, bus in enumerate(("b0", "b2")):
            stated = self.branch_data() | {"x": self.figure(0.01, 0.04)}
            stated |= self.some(tap_ratio=self.figure(0.9, 1.1), phase_shift=self.either(-0.3, 0.3), v_ang_max=1.0)
            if self.chance(0.15):
                stated = {"type": "160 MVA 380/110 kV", "tap_position": 2}
            elif self.chance(0.3):
                stated |= {"phase_shift_min": -self.figure(0, 2), "phase_shift_max": self.figure(0.1, 2)}
            network.add("Transformer", f"l{number}", bus0=bus, bus1="b3", **stated)

    def limits(self):
        network = self.network
        depleting = [
            kind.static[~kind.static[cyclic]]
            for kind, cyclic in ((network.c.stores, "e_cyclic"), (network.c.storage_units, "cyclic_state_of_charge"))
        ]
        has_years = self.has_periods and (network.investment_period_weightings["years"] != 1).any()
        is_clear = not has_years and not any("build_year" in each and each.build_year.any() for each in depleting)
        for kind, each in zip((network.c.stores, network.c.storage_units), depleting, strict=True):
            if not is_clear:
                kind.static.loc[each.index, "carrier"] = "slack"
        is_depleted = is_clear and any(map(len, depleting))
        limits = [
            ("primary_energy", "co2_emissions", self.figure(300, 1500)),
            ("primary_energy", "land_use", self.figure(900, 3000)),
            ("operational_limit", "gas", self.figure(200, 900)),
            ("transmission_volume_expansion_limit", "AC, DC", self.figure(6000, 15000)),
            ("transmission_expansion_cost_limit", "AC", self.figure(8000, 30000)),
            ("tech_capacity_expansion_limit", self.pick(FUELS), self.figure(50, 90)),
        ]
        for number, (kind, subject, constant) in enumerate(limits[: 5 if self.has_scenarios else 6]):
            stated = {"type": kind, "carrier_attribute": subject, "constant": constant, "sense": "<="}
            if self.has_periods and self.chance(0.4) and not (is_depleted and number < 3):
                stated["investment_period"] = self.pick(PERIODS[:2])
            elif number < 3 and self.has_periods:
                stated["constant"] *= network.investment_period_weightings["years"].sum()
            if number in (2, 5) and self.chance(0.3):
                stated |= {"sense": self.pick([">=", "=="]), "constant": constant / 1.5}
            if self.chance(0.45):
                network.add("GlobalConstraint", f"limit {number}", **stated)
        if not self.has_scenarios and self.chance(0.2):
            network.buses["nom_max_wind"] = pd.Series(55.0, self.buses[::2])

    def branch(self):
        """Into scenarios, between which some data differ."""
        network = self.network
        network.set_scenarios({"low": 0.5, "mid": 0.3, "high": 0.2})
        varied = {
            "generators": ("marginal_cost", "p_max_pu", "efficiency", "capital_cost", "ramp_limit_up", "e_sum_max"),
            "loads": ("p_set",),
            "links": ("efficiency", "efficiency2", "marginal_cost", "p_nom_max", "start_up_cost"),
            "lines": ("s_max_pu", "s_nom"),
            "storage_units": ("inflow", "efficiency_store", "efficiency_dispatch", "standing_loss", "max_hours"),
            "stores": ("e_initial", "standing_loss", "e_max_pu", "e_nom"),
            "global_constraints": ("constant",),
            "carriers": ("co2_emissions",),
        }
        for name, attributes in varied.items():
            component = network.c[name]
            for attribute in (each for each in attributes if each in component.static and self.chance(0.4)):
                scenario, factor = self.pick(["low", "high"]), self.figure(0.8, 0.99)
                component.static.loc[component.static.index.get_level_values(0) == scenario, attribute] *= factor
                if attribute in component.dynamic and len(series := component.dynamic[attribute].columns):
                    component.dynamic[attribute].loc[:, series.get_level_values(0) == scenario] *= factor
        if not self.has_squares and self.chance(0.4):
            network.set_risk_preference(alpha=self.figure(0.5, 0.9), omega=self.figure(0.1, 0.9))
