"""`fix ... to "folder"`: decisions are held at their values in a saved plan."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gridlang.data.saved import ARRAYS_FILE, SavedAxis, SavedResult, SavedTable, load_result
from gridlang.elaborate.statements.saved_plan import saved_values, table_for
from gridlang.errors import Span
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, group_members
from gridlang.model.axes import Axis
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Fixing, Model, Record
from gridlang.model.rows import rows_holding
from gridlang.model.uncertainty import Scenarios

_EXACT = 1e-12  # A plan with no worse miss is a vertex, whose zeros are exact.
_NOISE = 1e-5
_ABSORBED = 1e-7  # Solvers put up with such a miss, better than with a range as narrow.
_ROOM = 10  # Times a larger miss.


@dataclass(frozen=True)
class FixRequest:
    span: Span
    names: tuple[str, ...]
    folder: Path


def with_fixings(model: Model, requests: list[FixRequest]) -> Model:
    """What differs between the outcomes of a saved tree stays in `fixings`, until the study's own tree is made."""
    if not requests:
        return model
    draft, waiting = Draft(model), []
    for request in requests:
        saved = load_result(request.folder, request.span)
        for block in [each for each in draft.blocks if isinstance(each, Variables) and each.role != "helper"]:
            if block.origin.name in request.names:
                fixing = fixing_of(block, model, saved, request.span)
                if (fixing.values == fixing.values[:, :1]).all():
                    _hold(draft, block, fixing)
                else:
                    waiting.append(fixing)
                draft.records.append(Record("saved plan", fixing.origin, "exact", f"as in `{request.folder}`"))
    files = (*model.files, *(request.folder / ARRAYS_FILE for request in requests))
    return draft.finish(fixings=tuple(waiting), files=files)


def _scenario_axis(model: Model) -> str:
    """The name that results give to the nodes of the study's scenarios."""
    axes = {each.name: each.form.axis.name for each in model.uncertainties if isinstance(each.form, Scenarios)}
    return ", ".join(axes if len(axes) > 1 else axes.values())


def fixing_of(block: Variables, model: Model, saved: SavedResult, at: Span) -> Fixing:
    origin, table, tree = block.origin, table_for(block.origin, saved, at), _scenario_axis(model)
    trees = [axis for axis in table.axes if axis.outcomes and axis.name.removesuffix(" outcome") == tree]
    nodes = trees[0] if trees and block.information else None
    outcomes = Axis("", (0,)) if nodes is None else Axis(nodes.name, nodes.labels[: max(map(max, nodes.outcomes)) + 1])
    if nodes is not None:
        entry, outcome = np.divmod(np.arange(len(origin) * len(outcomes)), len(outcomes))
        origin, table = origin.take(entry).along(outcomes, outcome), _by_outcome(table, nodes)
    values = saved_values(origin, replace(saved, tables=(table,)), at).reshape(len(block), len(outcomes))
    held = replace(block.origin.derived("fixed"), span=at)
    miss = saved.summary["max_violation"] or 0.0
    if block.integer or miss <= _EXACT:
        return Fixing(held, block.columns, outcomes, np.round(values) if block.integer else values, 0.0)
    values = _without_noise(values, block)
    # Held more closely than it was verified, a plan could contradict the very study that it came from.
    room = _ROOM * miss * float(np.abs(values).max()) if miss > _ABSORBED else 0.0
    return Fixing(held, block.columns, outcomes, values, room)


def _without_noise(values: Floats, block: Variables) -> Floats:
    """An interior point leaves a trace of what it does not build, and such figures would spoil the scaling."""
    ends = np.maximum(np.abs(block.lower), np.abs(block.upper))[:, None]
    reach = np.where(np.isfinite(ends), ends, np.abs(values).max())
    return np.where(np.abs(values) <= _NOISE * np.minimum(reach, 1.0), 0.0, values)


def _by_outcome(table: SavedTable, nodes: SavedAxis) -> SavedTable:
    """With each node's entries repeated for the outcomes that it holds."""
    place, positions = table.axes.index(nodes), table.positions()
    owner = np.repeat(np.arange(len(nodes)), list(map(len, nodes.outcomes)))
    entry, member = group_members(owner, positions[place])
    spread = [each[entry] for each in positions]
    spread[place] = np.concatenate(nodes.outcomes)[member]
    return replace(table, points=np.ravel_multi_index(spread, table.shape), values=table.values[entry])


def _hold(draft: Draft, block: Variables, fixing: Fixing) -> None:
    """By rows, so that the range and the presence of a decision still count. Integers leave the search too."""
    values = fixing.values[:, 0]
    draft.rows += rows_holding(fixing.origin, Affine.of_columns(block.columns) - values, fixing.room)
    if block.integer:
        inside = (block.lower <= values) & (values <= block.upper)
        lower, upper = (np.where(inside, values, bound) for bound in (block.lower, block.upper))
        draft.swap(block, replace(block, lower=lower, upper=upper))
