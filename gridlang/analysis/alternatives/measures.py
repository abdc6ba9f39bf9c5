"""The figures in which plans are compared: how much of each technology, candidate or set they build."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridlang.algorithms.temporal.timeline import time_axis
from gridlang.errors import Span, did_you_mean, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.information import with_dependents
from gridlang.model.model import Datum, Model, Output
from gridlang.model.monotonicity import monotonicity_of
from gridlang.model.units import Unit

Grouping = Literal["technology", "candidate", "set"]

MOST_MEASURES = 1000
_MOST_UNASKED = 24  # Decisions that are compared for want of any investment.
_MEASURABLE = (Op.SUM, Op.PRODUCT, Op.EXPECTED, Op.NOMINAL)  # The others can be pushed only one way, or not at all.
_NAME_THEM = "name what to compare, as in `--measure farms.size`"


@dataclass(frozen=True)
class Measure:
    """Such as the `p_max built` of `wind`."""

    name: str
    quantity: str
    unit: Unit


@dataclass(frozen=True, eq=False)
class _Amounts:
    """A table whose entries are added up over members, and over nothing else."""

    origin: Origin
    expression: Affine
    quantity: str

    @property
    def members(self) -> Axis | None:
        return next((axis for axis in self.origin.axes if axis.components), None)


def measures_of(model: Model, by: Grouping, names: Sequence[str]) -> tuple[list[Measure], Affine]:
    """The measures of the named tables, or else of the investments, with a row for each."""
    tables = [each for name in dict.fromkeys(names) for each in _named(model, name)] if names else _investments(model)
    found: dict[tuple, tuple[int, Measure]] = {}
    targets = []
    for table in tables:
        unit = table.origin.unit
        for name, quantity, kind in _groups(model, table, by):
            key = (name, quantity, kind, unit.dimension)
            targets.append(found.setdefault(key, (len(found), Measure(name, quantity, unit)))[0])
    at = model.objective.origin.span
    if not found:
        raise fault(at, "the study has no investments to compare", _NAME_THEM)
    if len(found) > MOST_MEASURES:
        message = f"this makes {len(found):,} figures to compare, and the limit is {MOST_MEASURES:,}"
        raise fault(at, message, f"add them up with `--by set`, or {_NAME_THEM}")
    sums = Affine.stack([table.expression for table in tables]).sum_into(np.array(targets), len(found))
    return [measure for _, measure in found.values()], sums


def _groups(model: Model, table: _Amounts, by: Grouping) -> Iterator[tuple[str, str, str]]:
    """For each entry: the name of its group, its quantity, and what kind of group that is."""
    origin, members = table.origin, table.members
    if members is None:
        yield from ((origin.describe(entry), table.quantity, "") for entry in range(len(origin)))
        return
    technologies = _of_members(model, members, "technology") if by == "technology" else None
    others = replace(origin, name=table.quantity, points=origin.points_on(axes := _without(origin, members)), axes=axes)
    for entry, member in enumerate(origin.positions(members)):
        quantity = others.describe(entry)
        if technologies is not None and isinstance(technology := technologies.values[member], str):
            yield technology or members.name, quantity, "technology"  # A blank is the set, as in the statistics.
        elif by == "set":
            yield members.name, quantity, "set"
        else:
            yield f"{members.name}[{members.labels[member]}]", quantity, "candidate"


def _without(origin: Origin, axis: Axis) -> tuple[Axis, ...]:
    return tuple(each for each in origin.axes if each != axis)


def _of_members(model: Model, members: Axis, name: str) -> Datum | None:
    """A param that has one value for each member."""
    for datum in (each for each in model.data if each.origin.name == f"{members.name}.{name}" and each.target is None):
        if members in datum.origin.axes and all(len(axis) == 1 for axis in _without(datum.origin, members)):
            return datum if len(datum.origin) == len(members) else None
    return None


def _investments(model: Model) -> list[_Amounts]:
    planned = _planned(model)
    tables = [each for table in planned.values() for each in _by_capacity(model, table, planned) or [table]]
    steps, priced = _steps(model), monotonicity_of(replace(model, rows=(), cones=())).live
    paid_for = [each for each in model.of_kind(Variables) if each.role == "decision" and priced[each.place].any()]
    # Without steps, nothing tells a plain decision to build from one to operate.
    plain = [each for each in paid_for if steps and not steps & {*each.origin.axes}]
    if planned:
        plain = [each for each in plain if all(axis.components for axis in each.origin.axes)]
    elif not plain and sum(map(len, firm := [each for each in paid_for if not each.information])) <= _MOST_UNASKED:
        plain = firm
    return tables + [_as_it_is(each.origin, Affine.of_columns(each.columns)) for each in plain]


def _steps(model: Model) -> set[Axis]:
    """The axis of time. In a study of a single step, any axis of one label may be that."""
    if (axis := time_axis(model)) is not None:
        return {axis}
    axes = (axis for block in model.of_kind(Variables) for axis in block.origin.axes)
    return {axis for axis in axes if len(axis) == 1 and not axis.components}


def _planned(model: Model) -> dict[str, _Amounts]:
    """By the decision's name: all that a candidate adds over the stages, or what is left of a retirable member."""
    added = {each.origin.stated_name: each.expression for each in model.outputs if each.role == "build"}
    tables = {}
    for block in (each for each in model.of_kind(Variables) if each.role == "plan" and not each.origin.owner):
        origin, members = block.origin, block.origin.axes[0]
        size = "members" if block.integer else origin.name.removeprefix(f"{members.name}.")
        of_members = Origin.whole(origin.name, origin.span, (members,), origin.unit)
        if origin.name in added:
            amounts = added[origin.name].sum_into(origin.positions(members), len(members))
            tables[origin.name] = _Amounts(of_members, amounts, f"{size} built")
        else:
            last = block.columns.reshape(len(members), -1)[:, -1]
            tables[origin.name] = _Amounts(of_members, Affine.of_columns(last), f"{size} kept")
    return tables


def _by_capacity(model: Model, table: _Amounts, planned: dict[str, _Amounts]) -> list[_Amounts]:
    """Whole members count by a param only where the study shows that it is their size, by sizing it in a like set."""
    members = table.origin.axes[0]
    if table.origin.name != f"{members.name}.present":
        return []
    found = {}
    for sized in (
        each.origin for each in planned.values() if set(each.origin.axes[0].components) & {*members.components}
    ):
        size = _of_members(model, members, sized.name.removeprefix(f"{sized.axes[0].name}."))
        if size is not None and size.origin.unit.dimension == sized.unit.dimension and _are_sizes(size.values):
            found[size.origin.name] = _weighted(table, size)
    return list(found.values())


def _are_sizes(values: Floats) -> bool:
    return values.dtype.kind == "f" and bool((np.isfinite(values) & (values > 0)).all())


def _weighted(whole: _Amounts, size: Datum) -> _Amounts:
    quantity = whole.quantity.replace("members", size.origin.name.removeprefix(f"{whole.origin.axes[0].name}."), 1)
    return _Amounts(replace(whole.origin, unit=size.origin.unit), whole.expression * size.values, quantity)


def _as_it_is(origin: Origin, expression: Affine) -> _Amounts:
    owner = next((f"{axis.name}." for axis in origin.axes if axis.components), None)
    return _Amounts(origin, expression, origin.name.removeprefix(owner) if owner else "")


def _named(model: Model, name: str) -> list[_Amounts]:
    """A set's investments, a decision, a size of whole candidates, or a linear `let`, total or report."""
    at, planned = Span("--measure", length=len(name), source_line=name), _planned(model)
    if name in planned:
        return [planned[name]]
    if of_set := [each for each in _investments(model) if each.members and each.members.name == name]:
        return of_set
    owner, _, own = name.partition(".")
    if (whole := planned.get(f"{owner}.present")) and (size := _of_members(model, whole.origin.axes[0], own)):
        if not _are_sizes(size.values):
            raise fault(at, f"`{name}` is no size: it must be a finite number above zero for every member")
        return [_weighted(whole, size)]
    outputs = {each.origin.name: each for each in reversed(model.outputs) if each.role not in ("part", "warning")}
    if name not in outputs:
        hint = did_you_mean(name, outputs) or "name a decision, a `let`, a total or a report, or a set of candidates"
        raise fault(at, f"`{name}` is nothing that a plan of this study decides", hint)
    _require_measurable(model, outputs[name], at)
    return [_as_it_is(outputs[name].origin, outputs[name].expression)]


def _require_measurable(model: Model, output: Output, at: Span) -> None:
    for node in (each for each in model.of_kind(Node) if each.op not in _MEASURABLE):
        own = np.zeros(model.width, bool)
        own[node.place] = True
        if output.expression.mentions(with_dependents(model.blocks, own)).any():
            message = f"`{output.origin.name}` rests on `{node.origin.span.text}`, so its range cannot be searched"
            raise fault(at, message, "name a figure that is linear in the decisions")
    if not np.isfinite(output.expression.constant).all():
        raise fault(at, f"`{output.origin.name}` is infinite or not a number")
