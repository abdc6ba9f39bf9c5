"""The running account of a replay: what is shed, what is exceeded, and what each period costs beyond the plan."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gridlang.analysis.replay.horizon import Horizon
from gridlang.data.saved import Columns
from gridlang.model.arrays import Flags, Floats, Ints, group_max, group_sum
from gridlang.model.axes import Origin, shape_of
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.model.units import Unit

_POWER, _HOUR = Unit.base("MW"), Unit.base("h")
_MOST_LISTED = 12  # Entries of one requirement. More become one line.


@dataclass(frozen=True, eq=False)
class Excess:
    """Entries of a requirement that do not hold, by how much, and the constant limit of each if it has one."""

    origin: Origin
    amounts: Floats
    limits: Floats

    @staticmethod
    def of(rows: Rows, bodies: Floats, noise: Floats | float) -> Excess:
        amounts = np.abs(bodies) if rows.equal else bodies
        limits = np.full(len(rows), np.nan) if rows.rise is None else -rows.body.constant * rows.rise
        fails = amounts > noise
        return Excess(rows.origin.take(fails), amounts[fails], limits[fails])

    @staticmethod
    def of_surplus(balance: Origin, amounts: Floats) -> Excess:
        return Excess(balance.derived("surplus"), amounts, np.full(len(amounts), np.nan)).take(amounts > 0)

    def take(self, entries: Flags) -> Excess:
        return Excess(self.origin.take(entries), self.amounts[entries], self.limits[entries])


@dataclass
class _Shed:
    amount: float = 0.0
    hours: float = 0.0
    peak: float = 0.0


@dataclass
class _Missed:
    unit: str
    count: int = 0
    worst: list[tuple[float, str, float]] = field(default_factory=list)  # The amount, the place and the limit.


class Ledger:
    """It keeps a few figures for each period. Each stage and each outcome is a run of the series by itself."""

    def __init__(self, horizon: Horizon, keeps_prices: bool = False) -> None:
        self.horizon = horizon
        self.extra_cost, self._exceeded_by_period = np.zeros((2, len(horizon)))
        self._shed_by_period: dict[str, Floats] = defaultdict(lambda: np.zeros(len(horizon)))  # By run.
        self._prices: dict[str, Floats] | None = {} if keeps_prices else None
        self._shed: dict[tuple[str, str, Unit], _Shed] = defaultdict(_Shed)  # By name, run and unit.
        self._of_power: dict[str, _Shed] = defaultdict(_Shed)  # All names together, by run.
        self._missed: dict[str, _Missed] = {}

    def add_shed(self, model: Model, found: Iterable[tuple[Origin, Floats]], positions: Ints, counts: Flags) -> None:
        """`positions` are those of the model's periods in the series, and `counts` marks the ones to enter."""
        steps_of_power: dict[tuple[str, int], tuple[float, float]] = {}
        for origin, amounts in found:
            places = self.horizon.places(origin)
            kept = (amounts > 0) & (counts[places] if self.horizon.axes_of(origin) else True)
            origin, amounts, places = origin.take(kept), amounts[kept], places[kept]
            is_rate = origin.unit.dimension == _POWER.dimension
            hours = self._hours(model, origin) if is_rate else np.ones(len(origin))
            for run, own, steps, power, length in self._by_run(origin, amounts, hours):
                _enter(self._shed[origin.name, run, origin.unit.coherent], power, length)
                for step, figure, hour in zip(steps if is_rate else (), power, length, strict=False):
                    steps_of_power[run, step] = (steps_of_power.get((run, step), (0.0,))[0] + figure, hour)
                if is_rate and self.horizon.axes_of(origin):
                    energy = (amounts * hours)[own]
                    self._shed_by_period[run] += group_sum(energy, positions[places[own]], len(self.horizon))
        for (run, _), (figure, hour) in steps_of_power.items():
            _enter(self._of_power[run], np.array([figure]), np.array([hour]))

    def add_prices(self, found: Iterable[tuple[Origin, Floats]], positions: Ints, counts: Flags) -> None:
        for origin, duals in found if self._prices is not None else ():
            assert self._prices is not None
            along = origin.axes.index(self.horizon.axes_of(origin)[0])
            by_period = np.moveaxis(duals.reshape(shape_of(origin.axes)), along, 0).reshape(len(positions), -1)
            kept = self._prices.setdefault(origin.name, np.zeros((len(self.horizon), by_period.shape[1])))
            kept[positions[counts]] = by_period[counts]

    def prices(self) -> Floats | None:
        """A row for each period."""
        return np.nan_to_num(np.hstack(list(self._prices.values()))) if self._prices else None

    @property
    def shed_by_period(self) -> Floats:
        """In the run that sheds the most. Stages and outcomes cannot be added up."""
        return self._shed_by_period.get(self.worst_shed[0], np.zeros(len(self.horizon)))

    def ranked_periods(self, shed: Floats) -> Ints:
        """From the one that hurts most: by what is shed, then by what is exceeded, then by cost."""
        return np.lexsort((-np.nan_to_num(self.extra_cost), -self._exceeded_by_period, -shed))

    def worst_periods(self) -> list[int]:
        """Those that hurt in any run, in that order."""
        shed = sum(self._shed_by_period.values(), np.zeros(len(self.horizon)))
        hurts = (shed > 0) | (self._exceeded_by_period > 0) | (self.extra_cost > 0)
        return [at for at in self.ranked_periods(shed).tolist() if hurts[at]]

    def add_excess(self, excess: Excess, positions: Ints) -> None:
        if not len(origin := excess.origin):
            return
        if self.horizon.axes_of(origin):
            np.maximum.at(self._exceeded_by_period, positions[self.horizon.places(origin)], excess.amounts)
        unit = origin.unit.coherent
        missed = self._missed.setdefault(origin.name, _Missed(str(unit)))
        largest = np.argsort(-excess.amounts, kind="stable")[:_MOST_LISTED]
        found = [
            (excess.amounts[at], origin.where(at).removeprefix(" at "), excess.limits[at]) for at in largest.tolist()
        ]
        missed.count += len(origin)
        missed.worst = sorted([*missed.worst, *found], key=lambda each: -each[0])[:_MOST_LISTED]

    @property
    def worst_shed(self) -> tuple[str, float, float]:
        """The run that sheds the most power, with its energy and its hours."""
        run, shed = max(self._of_power.items(), key=lambda each: each[1].amount, default=("", _Shed()))
        return run, shed.amount, shed.hours

    @property
    def sheds(self) -> bool:
        return bool(self._shed)

    @property
    def exceeded(self) -> list[str]:
        return list(self._missed)

    def shedding_table(self) -> Columns:
        def row(name: str, run: str, unit: Unit, shed: _Shed) -> tuple:
            is_rate = unit.dimension == _POWER.dimension
            figures = (shed.amount, str((unit * _HOUR).coherent), shed.hours, shed.peak)
            return name, run, *(figures if is_rate else (shed.amount, str(unit), np.nan, np.nan))

        rows = [row(*key, shed) for key, shed in self._shed.items()]
        return _columns(("name", "where", "shed", "unit", "hours", "peak (MW)"), rows)

    def excess_table(self) -> Columns:
        rows = [
            (name, place, amount, limit or np.nan, each.unit, 1 if each.count <= _MOST_LISTED else each.count)
            for name, each in self._missed.items()
            for amount, place, limit in each.worst[: _MOST_LISTED if each.count <= _MOST_LISTED else 1]
        ]
        return _columns(("requirement", "where", "exceeded by", "limit", "unit", "times"), rows)

    def _hours(self, model: Model, origin: Origin) -> Floats:
        """What each entry's step counts for: as the standard library weights it, or else its own length."""
        weights = next((each for each in model.data if each.origin.name == "yearly_hours"), None)
        if weights is None or not set(weights.origin.axes) <= set(origin.axes):
            return np.full(len(origin), self.horizon.step_hours)
        return weights.values[origin.points_on(weights.origin.axes)]

    def _by_run(
        self, origin: Origin, amounts: Floats, hours: Floats
    ) -> Iterable[tuple[str, Flags, list, Floats, Floats]]:
        """For each run: its name and entries, the steps that have any, and their sums over members, and hours."""
        times = tuple(axis for axis in origin.axes if axis.name in (*self.horizon.axes, *self.horizon.step_axes))
        others = tuple(axis for axis in origin.axes if axis not in times and not axis.components and not axis.silent)
        runs, steps = origin.points_on(others), origin.points_on(times)
        for run in np.unique(runs):
            own = runs == run
            at, group = np.unique(steps[own], return_inverse=True)
            name = Origin("", origin.span, others, np.array([run])).where(0).removeprefix(" at ")
            sums, lengths = group_sum(amounts[own], group, len(at)), group_max(hours[own], group, len(at), 0.0)
            yield name, own, at.tolist(), sums, lengths


def _enter(shed: _Shed, power: Floats, hours: Floats) -> None:
    shed.amount += float(power @ hours)
    shed.hours += float(hours.sum())
    shed.peak = max(shed.peak, float(power.max()))


def _columns(headers: tuple[str, ...], rows: list[tuple]) -> Columns:
    return {header: [row[at] for row in rows] for at, header in enumerate(headers)}
