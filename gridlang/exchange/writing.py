"""The text of the study, and its tables."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from gridlang.data.saved import Columns
from gridlang.exchange.labels import fit_headers, labels_for
from gridlang.exchange.limits import Limit
from gridlang.exchange.network import Network
from gridlang.exchange.sets import Family, MemberSet
from gridlang.exchange.timeline import Timeline
from gridlang.model.arrays import Flags, Floats
from gridlang.report.spreadsheet import csv_bytes

STUDY_FILE = "study.grid"
# A table's column by one of these names would be taken for a key or for its values.
_KEYS = ("stage", "period", "hour", "case", "name", "value", "Asset", "Generator", "Load", "Line", "Storage", "Store")
_NEXT_STEP = """\
# To plan for the worst of a range of loads, or for the loss of any line, add one of these and put `worst(...)` round
# the operating cost:
#   uncertain surprise in 0.95 .. 1.05                 outage fault: 1 of Line
#   extend PypsaLoad { demand = p_set * surprise }     adapt all over hour to fault
#   adapt all over hour to surprise"""


class StudyWriter:
    def __init__(self, network: Network, timeline: Timeline, currency: str) -> None:
        self._network, self._timeline, self._currency = network, timeline, currency
        self._cases = np.array(labels_for(network.scenarios), object)
        self._tables: dict[str, Columns] = {}

    def files(self, families: list[Family], limits: list[Limit]) -> dict[Path, bytes]:
        sets = [each for family in families for each in family.sets()]
        paragraphs = [
            self._opening(),
            self._time(),
            self._scenarios(),
            ["# The members. Each table has PyPSA's names for its columns, and a blank cell has a series instead."],
            *map(self._set, sets),
            self._phase_shifters(sets),
            *map(self._limit, limits),
            self._objective(),
        ]
        text = (
            "\n\n".join("\n".join(lines) for lines in paragraphs if lines).replace("instead.\n\n", "instead.\n") + "\n"
        )
        tables = {Path("data", name): csv_bytes(columns) for name, columns in self._tables.items()}
        return {Path(STUDY_FILE): text.encode(), **tables}

    def _table(self, name: str, columns: Columns, options: str = "") -> str:
        self._tables[f"{name}.csv"] = columns
        return f'table("data/{name}.csv"{options})'

    def _opening(self) -> list[str]:
        source = re.sub(r"[^\w .+-]", "_", Path(self._network.at.file).name)
        lines = [
            f"# Imported from PyPSA: {source}. Its optimum is PyPSA's `objective + objective_constant`.",
            "use pypsa.network",
            "use pypsa.statistics",
        ]
        currency = f"unit {self._currency} = 1 USD   # PyPSA names no currency. This names it, and converts nothing."
        return lines + [currency] * (self._currency != "USD")

    def _time(self) -> list[str]:
        timeline = self._timeline
        varying = {name: values for name, values in timeline.by_step.items() if np.ptp(values)}
        table = self._table("snapshots", {**timeline.keys, **varying})
        lines = ["# The snapshots. `duration` is their weighting for stores, and the others are multiples of it."]
        if not self._network.is_snapshot.all():
            lines.append("# A period with fewer snapshots than another is filled up with steps that count for nothing.")
        lines += [f"axis hour = {table}"]
        for name, values in timeline.by_step.items():
            if name in varying:
                lines.append(f"param {name}[{', '.join(timeline.axes)}] = {table}")
            elif name == "duration" or values[0] != 1:
                lines.append(f"param {name} = {_number(values[0])}")
        if timeline.stages:
            lines += ["", "# The investment periods. `stage_cost_factor` is their objective weighting for each year."]
            lines += [f"axis stage = {timeline.stages}"]
            lines += [f"param {name}[stage] = {_list(values)}" for name, values in timeline.by_stage.items()]
        return lines

    def _scenarios(self) -> list[str]:
        if not self._network.scenarios:
            return []
        table = self._table("scenarios", {"scenario": self._cases, "probability": self._network.probability})
        return [
            "# The scenarios, to which operation adapts. Data are listed by `case`, of which one holds.",
            f"axis scenario = {table}",
            "axis case = scenario",
            f"param probability[scenario] = {table}",
            "param is_case[scenario, case] = position(case) == position(scenario)",
            "uncertain holds[case] ~ scenarios(scenario, probability = probability, value = is_case)",
            "adapt all to holds",
        ]

    def _set(self, members: MemberSet) -> list[str]:
        family, body = members.family, []
        columns: dict[str, np.ndarray] = {"name": family.labels[members.chosen]}
        columns |= {name: texts[members.chosen] for name, texts in family.texts.items() if any(texts[members.chosen])}
        for name in filter(members.states, family.fields):
            static, lines = self._param(members, name)
            body += lines
            if static is not None:
                columns[f"{name}_max" if members.is_extendable and name == family.size else name] = static
        head = f"set {members.name}: {members.component}"
        if members.is_extendable:
            modules = f" by {family.size}_mod" * members.states(f"{family.size}_mod")
            head = f"candidate {members.name}: {members.component} sizing {family.size}{modules}"
            body.insert(0, f'{family.size} = column("{family.size}_max")')
        if family.size and not family.members.is_active[:, members.chosen].all():
            body.append("present = build_year <= stage < build_year + life")
        head += f" = {self._table(members.name, columns)}"
        return [f"{head} {{", *(f"  {line}" for line in body), "}"] if body else [head]

    def _param(self, members: MemberSet, name: str) -> tuple[Floats | None, list[str]]:
        """Its column in the set's table, if it needs one, and its declarations."""
        field, values = members.family.fields[name], members.values(name)
        unit = f": {field.unit.replace('USD', self._currency)}" if field.unit else ""
        by_case = (values != values[:1]).any(axis=(0, 1))
        in_time = (values != values[:, :1]).any(axis=(0, 1))
        varying, time = by_case | in_time, self._timeline.axes * bool(in_time.any())
        if not varying.any():
            return values[0, 0], [f"param {name}{unit}"] * field.is_own
        static = None if varying.all() else np.where(varying, np.nan, values[0, 0])
        values = values[: None if by_case.any() else 1, : None if time else 1]
        table = self._series(members, name, values, varying)
        declared = f"param {name}{_axes(time)}{unit}"
        if not by_case.any():
            return static, [f"{declared} = {table}"]
        by_case_line = f"param {name}_by_case{_axes(['case', *time])}{unit} = {table}"
        return static, [by_case_line, f"{declared} = sum({name}_by_case * holds over case)"]

    def _series(self, members: MemberSet, name: str, values: Floats, varying: Flags) -> str:
        """With a column for each member that varies, or, if their names do not fit a header, with a row."""
        cases, steps, _ = values.shape
        keys = {"case": np.repeat(self._cases, steps)} if cases > 1 else {}
        keys |= {key: np.tile(labels, cases) for key, labels in self._timeline.keys.items() if steps > 1}
        every = np.array(members.labels, object)
        labels, series = every[varying].tolist(), values[..., varying].reshape(cases * steps, -1)
        reserved = (*_KEYS, name, f"{name}_by_case", members.name)
        if fit_headers(labels, reserved, every[~varying]) and not any(
            each.lower().startswith("pypsa") for each in labels
        ):
            columns = keys | dict(zip(labels, series.T, strict=True))
        else:
            columns = {key: np.repeat(column, len(labels)) for key, column in keys.items()}
            columns |= {"name": np.tile(every[varying], len(series)), "value": series.ravel()}
        return self._table(f"{members.name}-{name}", columns, "" if varying.all() else ", missing = 0")

    def _phase_shifters(self, sets: list[MemberSet]) -> list[str]:
        if not any(each.states("shift_min") or each.states("shift_max") for each in sets):
            return []
        return ["set phase_shifters: PhaseShifter = PypsaLine where shift_min < shift_max"]

    def _limit(self, limit: Limit) -> list[str]:
        lines, constant = [f"# {limit.meaning}."], f"{_number(limit.constants[0])} {limit.unit}".rstrip()
        if np.ptp(limit.constants):
            unit = f": {limit.unit}" * bool(limit.unit)
            lines.append(f"param {limit.name}_by_case[case]{unit} = {_list(limit.constants)}")
            constant = f"sum({limit.name}_by_case * holds)"
        total = limit.terms[0] if len(limit.terms) == 1 else "(\n  " + "\n  + ".join(limit.terms) + "\n)"
        return [*lines, f"require {limit.name}: {total} {limit.sense} {constant}"]

    def _objective(self) -> list[str]:
        running = "expected(operating_cost)" if self._network.scenarios else "operating_cost"
        if risk := self._network.scenarios and self._network.pypsa.risk_preference:
            tail = f"cvar(operating_cost, {_number(risk['alpha'])})"
            running = f"{_number(1 - risk['omega'])} * {running} + {_number(risk['omega'])} * {tail}"
        return [_NEXT_STEP, f"minimize investment + {running}"]


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _list(values: Floats) -> str:
    return f"[{', '.join(map(_number, values))}]"


def _axes(names: list[str]) -> str:
    return f"[{', '.join(names)}]" if names else ""
