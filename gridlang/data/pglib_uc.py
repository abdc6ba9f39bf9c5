"""A unit commitment case in PGLib-UC's JSON, as tables."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gridlang.data.derived import Values, cost_segments, derived_table
from gridlang.data.layout import clean
from gridlang.data.table import Table
from gridlang.errors import GridError, Span, did_you_mean, fault

_THERMAL = {
    "must_run": "must_run",
    "p_min (MW)": "power_output_minimum",
    "p_max (MW)": "power_output_maximum",
    "ramp_up (MW/h)": "ramp_up_limit",
    "ramp_down (MW/h)": "ramp_down_limit",
    "startup_limit (MW)": "ramp_startup_limit",
    "shutdown_limit (MW)": "ramp_shutdown_limit",
    "min_up (h)": "time_up_minimum",
    "min_down (h)": "time_down_minimum",
    "initial_on": "unit_on_t0",
    "initial_output (MW)": "power_output_t0",
    "initial_up (h)": "time_up_t0",
    "initial_down (h)": "time_down_t0",
}
_BROKEN_CHARACTER = re.compile(r"[\ud800-\udfff]")
_SPACE = re.compile(r"[\s,:]*")


@dataclass(frozen=True)
class _Document:
    text: str
    file: str

    def span(self, offset: int) -> Span:
        start = self.text.rfind("\n", 0, offset) + 1
        line = self.text[start:].partition("\n")[0]
        return Span(self.file, self.text.count("\n", 0, offset) + 1, offset - start + 1, 1, line)

    def locate(self, path: tuple[str | int, ...]) -> Span:
        """`json` keeps no places, so this walks down to a value, skipping over its siblings."""
        offset = self._after_space(0)
        for step in path:
            key = self._key_of(offset, step)
            offset = key if isinstance(step, int) else self._after_value(key)[1]
        return self.span(offset)

    def _key_of(self, container: int, step: str | int) -> int:
        offset = self._after_space(container + 1)
        if isinstance(step, int):
            for _ in range(step):
                offset = self._after_value(offset)[1]
            return offset
        while (key := self._after_value(offset))[0] != step:
            offset = self._after_value(key[1])[1]
        return offset

    def _after_value(self, offset: int) -> tuple[Any, int]:
        value, end = json.JSONDecoder(parse_int=float).raw_decode(self.text, offset)
        return value, self._after_space(end)

    def _after_space(self, offset: int) -> int:
        space = _SPACE.match(self.text, offset)
        return space.end() if space else offset


class _Pairs(list[tuple[str, Any]]):
    """A JSON object as written: a `dict` would keep only the last of two units with one name."""


@dataclass(frozen=True)
class _Node:
    document: _Document
    path: tuple[str | int, ...]
    value: Any

    def fault(self, problem: str, hint: str | None = None) -> GridError:
        name = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)[1:]
        return fault(self.document.locate(self.path), f"{f'`{name}`' if name else 'this file'} {problem}", hint)

    @cached_property
    def members(self) -> dict[str, _Node]:
        if not isinstance(self.value, _Pairs):
            raise self.fault("must be an object, in `{ }`")
        found: dict[str, _Node] = {}
        for key, value in self.value:
            if key in found:
                raise self.fault(f"has `{key}` twice")
            if _BROKEN_CHARACTER.search(key):
                raise self.fault("has a name with half a Unicode character in it")
            found[key] = _Node(self.document, (*self.path, key), value)
        return found

    def __getitem__(self, key: str) -> _Node:
        if key not in self.members:
            raise self.fault(f"has no `{key}`", did_you_mean(key, self.members, 0.9) or "PGLib-UC's format requires it")
        return self.members[key]

    def entries(self, count: int | None = None) -> list[_Node]:
        if type(self.value) is not list or not self.value:
            raise self.fault("must be a list with at least one entry")
        if count not in (None, len(self.value)):
            raise self.fault(f"has {len(self.value)} entries, but `time_periods` is {count}")
        return [_Node(self.document, (*self.path, index), value) for index, value in enumerate(self.value)]

    def number(self) -> float:
        if not isinstance(self.value, float | bool) or not math.isfinite(self.value):
            raise self.fault("must be a finite number")
        return float(self.value)


class CommitmentCase:
    def __init__(self, text: str, file: str) -> None:
        self._file = Span(file)
        document = _Document(text, file)
        try:
            self._root = _Node(document, (), json.loads(text, object_pairs_hook=_Pairs, parse_int=float))
        except json.JSONDecodeError as error:
            raise fault(document.span(error.pos), f"this is not valid JSON: {error.msg.lower()}") from None
        except RecursionError:
            raise fault(self._file, "this JSON is nested too deeply") from None
        self.parts: dict[str, Callable[[], Table]] = {
            "hour": self._hour,
            "thermal": self._thermal,
            "startup": self._startup,
            "cost_segment": self._cost_segment,
            "renewable": self._renewable,
            "renewable_hour": self._renewable_hour,
        }

    def _hour(self) -> Table:
        demand, reserve = (_numbers(self._root[key].entries(self._hours)) for key in ("demand", "reserves"))
        return derived_table(self._file, {"hour": demand.numbered(), "demand (MW)": demand, "reserve (MW)": reserve})

    def _thermal(self) -> Table:
        units = self._units("thermal_generators")
        columns = {header: _numbers([unit[key] for unit in units]) for header, key in _THERMAL.items()}
        return derived_table(self._file, {"name": _unit_names(units), **columns})

    def _startup(self) -> Table:
        steps = self._of_each_thermal_unit("startup")
        owner, lag = _unit_names(steps), _numbers([step["lag"] for step in steps])
        next_lag = np.where(np.roll(owner.cells, -1) == owner.cells, np.roll(lag.cells, -1), np.inf)
        next_lag[-1:] = np.inf
        lag.refuse(next_lag <= lag.cells, "a unit's start-up lags must rise, from hottest to coldest")
        columns = {
            "name": owner.numbered(),
            "generator": owner,
            "lag (h)": lag,
            "next_lag (h)": lag.becomes(next_lag),
            "cost (USD)": _numbers([step["cost"] for step in steps]),
        }
        return derived_table(self._file, columns)

    def _cost_segment(self) -> Table:
        points = self._of_each_thermal_unit("piecewise_production")
        power, cost = (_numbers([point[key] for point in points]).cells for key in ("mw", "cost"))
        segments = cost_segments(_unit_names(points), power, cost)
        for unit in self._units("thermal_generators"):
            _require_curve_over_range(unit)
        return derived_table(self._file, segments)

    def _renewable(self) -> Table:
        return derived_table(self._file, {"name": _unit_names(self._units("renewable_generators"))})

    def _renewable_hour(self) -> Table:
        units = self._units("renewable_generators")
        lows, highs = (
            [entry for unit in units for entry in unit[key].entries(self._hours)]
            for key in ("power_output_minimum", "power_output_maximum")
        )
        owner = _unit_names(lows)
        hour = owner.becomes(np.arange(len(lows)) % float(self._hours) + 1)
        columns = {"renewable": owner, "hour": hour, "p_min (MW)": _numbers(lows), "p_max (MW)": _numbers(highs)}
        return derived_table(self._file, columns)

    @cached_property
    def _hours(self) -> int:
        periods = self._root["time_periods"]
        if periods.number() < 1 or periods.number() % 1:
            raise periods.fault("must be a whole number, 1 or more")
        return int(periods.number())

    def _units(self, kind: str) -> list[_Node]:
        return list(self._root[kind].members.values())

    def _of_each_thermal_unit(self, key: str) -> list[_Node]:
        return [entry for unit in self._units("thermal_generators") for entry in unit[key].entries()]


def _require_curve_over_range(unit: _Node) -> None:
    """The format's model measures cost and output from a curve's first point, and takes it for the minimum."""
    points = unit["piecewise_production"].entries()
    for point, limit in ((points[0], "power_output_minimum"), (points[-1], "power_output_maximum")):
        if not math.isclose(point["mw"].number(), unit[limit].number(), rel_tol=1e-6):
            raise point["mw"].fault(f"must equal the unit's `{limit}`, {unit[limit].number():g}")


def _values(nodes: list[_Node], cells: np.ndarray) -> Values:
    return Values(cells, np.arange(len(nodes)), lambda row: nodes[row].document.locate(nodes[row].path))


def _numbers(nodes: list[_Node]) -> Values:
    return _values(nodes, np.array([node.number() for node in nodes], dtype=float))


def _unit_names(nodes: list[_Node]) -> Values:
    """The unit that each node is, or lies within."""
    return _values(nodes, np.array([clean(str(node.path[1])) for node in nodes], dtype=object))
