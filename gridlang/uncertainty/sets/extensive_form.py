"""Sets in one certain model: by duality, or with a copy of the recourse for every vertex."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridlang.errors import Diagnostic, GridError, attempted
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, flagged
from gridlang.model.axes import Origin
from gridlang.model.columns import Node, Op, Uncertain, Variables
from gridlang.model.draft import ratios
from gridlang.model.information import with_dependents
from gridlang.model.model import Model, Record
from gridlang.model.uncertainty import Region
from gridlang.reformulate.lowering.passes import lower_nodes
from gridlang.reformulate.outcomes.expansion import expand
from gridlang.reformulate.rules.nodes import AFFINE
from gridlang.uncertainty.sets.binaries import by_its_vertices, in_unit_columns
from gridlang.uncertainty.sets.counterpart import counterpart, degrees, has_counterpart
from gridlang.uncertainty.sets.prices import without_price_sets
from gridlang.uncertainty.sets.stages import Stages
from gridlang.uncertainty.sets.vertices import vertices_of

_MOST_VERTICES = 4096
_MOST_COPIES = 2_000_000


def needs_search(model: Model) -> bool:
    """Whether it has sets that duality alone cannot deal with."""
    model = without_price_sets(model)
    return bool(model.sources(Region)) and not has_counterpart(model, model.sources(Region))


def without_sets(model: Model) -> Model:
    sources = (model := without_price_sets(model)).sources(Region)
    if not sources:
        return model
    return (
        counterpart(model, sources) if has_counterpart(model, sources) else at_every_vertex(Stages.of(model, sources))
    )


def at_every_vertex(stages: Stages) -> Model:
    points = _vertices(stages)
    outcomes = stages.outcomes(
        points[~np.isclose(points, stages.nominal, rtol=1e-12, atol=0).all(axis=1)], word="corner"
    )
    origin = Origin.whole(outcomes.axis.name, stages.sources[0].origin.span, (outcomes.axis,))
    record = Record("every corner", origin, "exact", f"{len(outcomes)} outcomes, among which is every worst case")
    model = stages.model
    remarks = (*model.remarks, *_doubtful_reports(stages))
    return expand(replace(model, records=(*model.records, record), remarks=remarks), outcomes).model


def _doubtful_reports(stages: Stages) -> Iterator[Diagnostic]:
    """Unlike a row or the objective, a report need not be convex in the sets, and does not steer the recourse."""
    model = stages.model
    curved, is_loose = degrees(model, stages.sources) > AFFINE, model.is_kind(Uncertain) & ~model.is_integer()
    doubtful = curved & with_dependents(model.blocks, is_loose)
    reacting = with_dependents(model.blocks, model.is_kind(Variables) & stages.moving)
    shown = Affine.stack([each.expression for each in model.outputs if each.role in ("report", "expression")])
    costs = stages.epigraphs.rows.split(flagged(stages.epigraphs.columns, model.width))[1]

    def is_arbitrary(node: Node) -> bool:
        (operand,) = node.operands
        is_a_cost = len(node) == 1 and len(costs) > 0 and ratios(operand.repeated(len(costs)), costs).any()
        is_shown = with_dependents(model.blocks, flagged(node.columns, model.width))
        return bool(operand.mentions(reacting).any() and shown.mentions(is_shown).any() and not is_a_cost)

    for node in model.of_kind(Node):
        if node.op is Op.WORST and node.operands[0].mentions(doubtful).any():
            message = "this is taken over the corners and the nominal point, but a curved figure can be worse between"
            yield Diagnostic(node.origin.span, message, "`gridlang evaluate` samples the whole set", "warning")
        elif node.op is Op.WORST and is_arbitrary(node):
            message = "this rests on each corner's dispatch, which in one problem is feasible but may not be cheapest"
            hint = "`--method ccg` dispatches each case at least cost"
            yield Diagnostic(node.origin.span, message, hint, "warning")


def _vertices(stages: Stages) -> Floats:
    """A decision that sees only part of the outcome must be ready for any vertex of the rest, after the nominal too."""
    unit, early = in_unit_columns(stages.shape), stages.foresight()
    loose = unit.entries.mentions(~unit.program.integer)
    if loose.any() and (block := _integer_recourse(stages)) is not None:
        cause = f"`{block.origin.span.text}`" if block.role == "helper" else f"`{block.origin.name}`"
        why = f"{cause} takes whole-number recourse, so the worst case may lie between corners"
        raise GridError(early or _no_single_problem(stages, why, "solve it with `--method ccg`"))
    owner = np.repeat(np.arange(len(stages.sources)), [len(source.columns) for source in stages.sources])
    steps = np.concatenate([source.steps for source in stages.sources]) * loose
    news = np.unique(np.column_stack([owner, steps]), axis=0, return_inverse=True)[1].ravel() * (early is not None)
    most = min(_MOST_VERTICES, max(_MOST_COPIES // max(int(stages.moving.sum()), 1), 2))
    points, unit = stages.nominal[None, :], by_its_vertices(unit)
    for number in np.unique(news):
        entries = np.flatnonzero(news == number)
        near = np.isin(unit.part, unit.part[unit.moves(entries)])
        own = None if unit.entries.mentions(near)[news != number].any() else vertices_of(unit.with_only(near), most)
        if own is None and unit.program.cones:
            raise GridError(early or _no_single_problem(stages, "a ball has no corners", "adapt `by affine`"))
        if own is None or len(points) * (len(own) + 1) > 2 * most:
            hint = "solve it with `--method ccg`, or adapt `by affine`"
            raise GridError(early or _no_single_problem(stages, f"it has no list of at most {most:,} corners", hint))
        own = np.unique(np.vstack([own[:, entries], stages.nominal[entries]]), axis=0)
        points = points.repeat(len(own), axis=0)
        points[:, entries] = np.tile(own, (len(points) // len(own), 1))
    return points


def _integer_recourse(stages: Stages) -> Variables | None:
    lowered = attempted(lambda: lower_nodes(stages.model), "the copies are lowered once their outcomes are filled in")
    model = lowered if isinstance(lowered, Model) else stages.model
    return next((block for block in model.of_kind(Variables) if block.integer and block.information), None)


def _no_single_problem(stages: Stages, why: str, hint: str) -> Diagnostic:
    source = stages.sources[0]
    message = f"no single problem expresses how the study reacts to `{source.name}`: {why}"
    return Diagnostic(source.origin.span, message, hint)
