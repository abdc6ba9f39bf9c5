"""A MATPOWER case as tables, with the format's conventions resolved."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridlang.data.derived import Values, derived_table
from gridlang.data.matpower.columns import BRANCH, BUS, BUS_TYPES, COST, COST_MODELS, DCLINE, GEN, NE_BRANCH
from gridlang.data.matpower.expressions import Variable
from gridlang.data.matpower.matrices import Matrix, is_piecewise, pieces, polynomial
from gridlang.data.matpower.statements import run_case_file
from gridlang.data.matpower.tokens import Tokens
from gridlang.data.table import Table
from gridlang.errors import Span, fault, listing

# Fields that change the problem and that no table shows. To leave them out would be to solve another case.
_UNSUPPORTED = {
    "A": "extra constraints",
    "N": "extra costs",
    "storage": "storage",
    "switch": "switches",
    "busdc": "a DC grid",
    "dcbus": "a DC grid",
}


class MatpowerCase:
    """Each table is made when asked for, so a fault in the costs does not stop a study of the network alone."""

    def __init__(self, text: str, file: str) -> None:
        self._file = Span(file)
        self._tokens = Tokens(text, file)
        self._fields = run_case_file(self._tokens)
        self.parts: dict[str, Callable[[], Table]] = {
            "system": self._system,
            "bus": self._bus,
            "load": self._load,
            "generator": self._generator,
            "cost_segment": self._cost_segment,
            "branch": lambda: self._branch_table(self._branches.take(self._branches["BR_STATUS"].cells != 0)),
            "any_branch": lambda: self._branch_table(self._branches),
            "dcline": self._dcline,
            **({"ne_branch": self._ne_branch} if "ne_branch" in self._fields else {}),
        }
        for name, what in _UNSUPPORTED.items():
            if name in self._fields and len(extra := self._matrix(name, {})):
                raise fault(extra.span, f"cannot read a case with {what}", "remove this, and state it in the study")

    def _system(self) -> Table:
        return derived_table(self._file, {"base_power (MVA)": self._base_power})

    def _bus(self) -> Table:
        bus = self._buses
        kind = bus["BUS_TYPE"]
        connected = kind.cells != BUS_TYPES["NONE"]
        columns = {
            "name": bus["BUS_I"],
            "reference": kind.becomes(kind.cells == BUS_TYPES["REF"]),
            "load (MW)": bus["PD"],
            "reactive_load (MVA)": bus["QD"],
            "shunt_conductance (MW)": bus["GS"].becomes(bus["GS"].cells * connected),
            "shunt_susceptance (MVA)": bus["BS"].becomes(bus["BS"].cells * connected),
            "v_min": bus.limit("VMIN"),
            "v_max": bus.limit("VMAX"),
            "v_set": self._voltage_setpoints(),
            "angle_set (rad)": _radians(bus["VA"]),
            "area": bus["BUS_AREA"],
            "zone": bus["ZONE"],
            "base_kv": bus["BASE_KV"],
        }
        return derived_table(bus.span, columns)

    def _load(self) -> Table:
        bus = self._buses.take(_is_loaded(self._buses))
        name = bus["BUS_I"]
        columns = {"name": name, "bus": name, "demand (MW)": bus["PD"], "reactive_demand (MVA)": bus["QD"]}
        return derived_table(bus.span, columns)

    def _generator(self) -> Table:
        gen = self._generators
        active, reactive = self._costs
        constant, linear, quadratic = polynomial(active)
        reactive_constant, reactive_linear, reactive_quadratic = polynomial(reactive)
        unfit = is_piecewise(reactive) | (reactive_constant.cells != 0)
        reactive["MODEL"].refuse(unfit, "a cost of reactive power must be a polynomial with no constant term")
        columns = {
            "name": gen.row_numbers(),
            "bus": gen["GEN_BUS"],
            "p_min (MW)": gen.limit("PMIN"),
            "p_max (MW)": gen.limit("PMAX"),
            "q_min (MVA)": gen.limit("QMIN"),
            "q_max (MVA)": gen.limit("QMAX"),
            "v_set": gen["VG"],
            "p_set (MW)": gen["PG"],
            "price (USD/MWh)": linear,
            "quadratic_price (USD/MW^2/h)": quadratic,
            "no_load_cost (USD/h)": constant,
            "reactive_price (USD/MVA/h)": reactive_linear,
            "reactive_quadratic_price (USD/MVA^2/h)": reactive_quadratic,
            "startup_cost (USD)": active["STARTUP"],
            "shutdown_cost (USD)": active["SHUTDOWN"],
            "has_cost": linear.becomes(len(self._matrix("gencost", COST, required=False)) > 0),
            "piecewise": linear.becomes(is_piecewise(active)),
        }
        return derived_table(gen.span, columns)

    def _cost_segment(self) -> Table:
        return derived_table(self._costs[0].span, pieces(self._costs[0]))

    def _ne_branch(self) -> Table:
        """PowerModels names the columns in a comment, and files differ in which they have."""
        named = self._tokens.column_names(self._fields["ne_branch"].name)
        columns = {name.upper(): number for number, name in enumerate(named, 1)} if named else NE_BRANCH
        every = self._matrix("ne_branch", columns)
        if lacking := [name.lower() for name in NE_BRANCH if name not in columns]:
            raise fault(every.span, f"the `%column_names%` above this lack {listing(lacking)}")
        if len(every) and (width := every.entries.shape[1]) != len(named or columns):
            hint = "name them all in a line `%column_names% f_bus t_bus …` just above it"
            raise fault(every.span, f"this has {width} columns, but {len(named or columns)} are named", hint)
        offered = self._connected(every.take(every["BR_STATUS"].cells != 0), "F_BUS", "T_BUS")
        return self._branch_table(offered, {"construction_cost (USD)": offered["CONSTRUCTION_COST"]})

    def _branch_table(self, branch: Matrix, more: dict[str, Values] | None = None) -> Table:
        name, tap = branch.row_numbers(), branch["TAP"]
        angle_min, angle_max = _angle_limits(branch)
        columns = {
            "name": name,
            "from": branch["F_BUS"],
            "to": branch["T_BUS"],
            "r": branch["BR_R"],
            "x": branch["BR_X"],
            "charging": branch["BR_B"],
            "base_power (MVA)": name.becomes(self._base_power.cells[0]),
            "rating (MVA)": _rating(branch.limit("RATE_A")),
            "emergency_rating (MVA)": _rating(branch.limit("RATE_C")),
            "tap": tap.becomes(np.where(tap.cells == 0, 1.0, tap.cells)),
            "shift (rad)": _radians(branch["SHIFT"]),
            "angle_min (rad)": angle_min,
            "angle_max (rad)": angle_max,
            "closed": branch["BR_STATUS"].becomes(branch["BR_STATUS"].cells != 0),
        }
        return derived_table(branch.span, columns | (more or {}))

    def _dcline(self) -> Table:
        every = self._matrix("dcline", DCLINE, required=False)
        line = self._connected(every.take(every["BR_STATUS"].cells > 0), "F_BUS", "T_BUS")
        (costs,) = self._cost_blocks("dclinecost", line, len(every), most=1)
        constant, linear, quadratic = polynomial(costs)
        unfit = is_piecewise(costs) | (constant.cells != 0) | (quadratic.cells != 0)
        costs["MODEL"].refuse(unfit, "the cost of a DC line must be a price per MWh and nothing more")
        columns = {
            "name": line.row_numbers(),
            "from": line["F_BUS"],
            "to": line["T_BUS"],
            "p_min (MW)": line.limit("PMIN"),
            "p_max (MW)": line.limit("PMAX"),
            "fixed_loss (MW)": line["LOSS0"],
            "loss_share": line["LOSS1"],
            "q_min_from (MVA)": line.limit("QMINF"),
            "q_max_from (MVA)": line.limit("QMAXF"),
            "q_min_to (MVA)": line.limit("QMINT"),
            "q_max_to (MVA)": line.limit("QMAXT"),
            "price (USD/MWh)": linear,
        }
        return derived_table(line.span, columns)

    def _voltage_setpoints(self) -> Values:
        """A generator sets the voltage of a PV or reference bus. Elsewhere there is only the bus's own figure."""
        bus, gen = self._buses, self._generators
        numbers, voltage = bus["BUS_I"].cells, bus["VM"].cells.copy()
        order = np.argsort(numbers)
        voltage[order[np.searchsorted(numbers, gen["GEN_BUS"].cells, sorter=order)]] = gen["VG"].cells
        return bus["VM"].becomes(np.where(bus["BUS_TYPE"].cells == BUS_TYPES["PQ"], bus["VM"].cells, voltage))

    @cached_property
    def _base_power(self) -> Values:
        matrix = self._matrix("baseMVA", {"baseMVA": 1})
        if matrix.entries.size != 1 or matrix.entries.item() <= 0:
            raise fault(matrix.span, "baseMVA must be one positive number")
        return matrix["baseMVA"]

    @cached_property
    def _every_bus(self) -> Matrix:
        bus = self._matrix("bus", BUS)
        if not len(bus):
            raise fault(bus.span, "this case has no buses")
        number, kind = bus["BUS_I"], bus["BUS_TYPE"]
        number.refuse((number.cells < 0) | (number.cells % 1 != 0), "a bus's number must be a whole number, 0 or more")
        repeated = np.ones(len(bus), dtype=bool)
        repeated[np.unique(number.cells, return_index=True)[1]] = False
        number.refuse(repeated, "an earlier bus has this number too")
        kind.refuse(~np.isin(kind.cells, list(BUS_TYPES.values())), "a bus's type is 1, 2, 3 or 4")
        return bus

    @cached_property
    def _buses(self) -> Matrix:
        """An isolated bus stays if it has load, which then cannot be served: that is better than forgotten."""
        bus = self._every_bus
        return bus.take((bus["BUS_TYPE"].cells != BUS_TYPES["NONE"]) | _is_loaded(bus))

    @cached_property
    def _generators(self) -> Matrix:
        gen = self._matrix("gen", GEN)
        return self._connected(gen.take(gen["GEN_STATUS"].cells > 0), "GEN_BUS")

    @cached_property
    def _branches(self) -> Matrix:
        return self._connected(self._matrix("branch", BRANCH), "F_BUS", "T_BUS")

    @cached_property
    def _costs(self) -> list[Matrix]:
        """Of active and of reactive power, for the generators in service."""
        return self._cost_blocks("gencost", self._generators, len(self._matrix("gen", GEN)), most=2)

    def _cost_blocks(self, name: str, owners: Matrix, size: int, most: int) -> list[Matrix]:
        """The rows for `owners` in each of `most` blocks of `size` rows. A block that is missing costs nothing."""
        costs = self._matrix(name, COST, required=False)
        if len(costs) not in (0, size, most * size):
            raise fault(costs.span, f"`{costs.span.text}` has {len(costs)} rows, but `{owners.span.text}` has {size}")
        free = np.tile([float(COST_MODELS["POLYNOMIAL"]), 0, 0, 0], (len(owners), 1))
        nothing = Matrix(self._tokens, Variable(free, owners.variable.name), COST, free, owners.rows)
        return [
            costs.take(owners.rows + block * size) if len(costs) > block * size else nothing for block in range(most)
        ]

    def _connected(self, matrix: Matrix, *ends: str) -> Matrix:
        """The rows with no end at an isolated bus."""
        numbers = self._every_bus["BUS_I"].cells
        isolated = numbers[self._every_bus["BUS_TYPE"].cells == BUS_TYPES["NONE"]]
        for end in ends:
            buses = matrix[end]
            buses.refuse(~np.isin(buses.cells, numbers), "there is no bus with this number")
            matrix = matrix.take(~np.isin(buses.cells, isolated))
        return matrix

    def _matrix(self, name: str, columns: dict[str, int], required: bool = True) -> Matrix:
        if name not in self._fields and required:
            raise fault(
                self._file, f"this file sets no `mpc.{name}`", "a MATPOWER case has baseMVA, bus, gen and branch"
            )
        variable = self._fields.get(name) or Variable(np.zeros((0, 0)), self._every_bus.variable.name)
        if variable.values is None:
            raise self._tokens.fault(variable.name, f"`{variable.name.text}` must hold numbers")
        return Matrix(self._tokens, variable, columns, variable.values, np.arange(len(variable.values)))


def _is_loaded(bus: Matrix) -> np.ndarray:
    return (bus["PD"].cells != 0) | (bus["QD"].cells != 0)


def _radians(degrees: Values) -> Values:
    return degrees.becomes(np.radians(degrees.cells))


def _rating(rate: Values) -> Values:
    rate.refuse(rate.cells < 0, "a rating cannot be negative", "0 means no limit")
    return rate.becomes(np.where(rate.cells == 0, np.inf, rate.cells))


def _angle_limits(branch: Matrix) -> tuple[Values, Values]:
    """Two zeros are no limit, but one zero beside another figure is a limit."""
    if not branch.has("ANGMIN"):
        return branch.row_numbers().becomes(-np.inf), branch.row_numbers().becomes(np.inf)
    low, high = branch.limit("ANGMIN"), branch.limit("ANGMAX")
    free = (low.cells == 0) & (high.cells == 0)
    return (
        _radians(low.becomes(np.where(free | (low.cells <= -360), -np.inf, low.cells))),
        _radians(high.becomes(np.where(free | (high.cells >= 360), np.inf, high.cells))),
    )
