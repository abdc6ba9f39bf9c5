"""`areas by`: which members form which area."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridlang.elaborate.expressions.indexing import spelled
from gridlang.elaborate.names.scopes import Study
from gridlang.errors import fault, note
from gridlang.model.arrays import Ints
from gridlang.model.axes import Axis
from gridlang.model.model import Areas, Datum, Model
from gridlang.syntax import statements as st


def stated_areas(study: Study, statement: st.AreasStatement, earlier: Areas | None) -> Areas:
    if earlier is not None:
        hint = "list all keys in one statement: `areas by Bus.zone, Depot.zone`"
        raise fault(statement.span, "the study's areas are stated twice", hint, note(earlier.span, "the other is here"))
    numbers: dict[str, int] = {}
    homes: dict[Axis, Ints] = {}
    for key in statement.keys:
        value = study.evaluate(key).known(key.span, "an area")
        axes = [axis for axis in value.axes if not axis.silent]
        if len(axes) != 1:
            hint = "name a param or a reference of one component or set, as in `areas by Bus.zone`"
            raise fault(key.span, f"expected an area for each member, but this has {len(axes)} axes", hint)
        labels = [spelled(label) if label != "" else None for label in value.labels.tolist()]
        home = np.array([-1 if each is None else numbers.setdefault(each, len(numbers)) for each in labels], np.int64)
        for axis in axes[0].sets or axes:
            if axis in homes:
                raise fault(key.span, f"the areas of `{axis.name}` are stated twice")
            start = axes[0].offset_of(axis) if axes[0].sets else 0
            homes[axis] = home[start : start + len(axis)]
    return Areas(statement.span, tuple(numbers), homes)


def with_areas(model: Model, areas: Areas | None) -> Model:
    """Any other member is in the area of its first reference that leads into one."""
    if areas is None:
        return model
    references = [datum for datum in model.data if _is_reference(datum)]
    homes = {axis: areas.along(axis) for each in references for axis in each.origin.axes} | dict(areas.homes)
    while True:
        known, placed = replace(areas, homes=dict(homes)), 0
        for reference in references:
            assert reference.target is not None
            (axis,), leads_to = reference.origin.axes, np.append(known.along(reference.target), -1)[reference.values]
            placed += int(np.sum((homes[axis] < 0) & (leads_to >= 0)))
            homes[axis] = np.where(homes[axis] < 0, leads_to, homes[axis])
        if not placed:
            return replace(model, areas=known)


def _is_reference(datum: Datum) -> bool:
    axes = datum.origin.axes
    return (
        datum.target is not None
        and len(axes) == 1
        and bool(axes[0].components)
        and 0 < len(axes[0]) == len(datum.values)
    )
