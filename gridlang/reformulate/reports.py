"""A report never decides whether a study solves. One that no reformulation can carry is left out, with a warning."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gridlang.errors import Diagnostic, GridError, attempted
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, flagged
from gridlang.model.columns import Block, Node
from gridlang.model.model import Model, Output
from gridlang.model.monotonicity import monotonicity_of
from gridlang.model.subsets import irreducible
from gridlang.model.uncertainty import Region

Result = TypeVar("Result")


def despite_reports(model: Model, work: Callable[[Model], Result], compiles: Callable[[Model], object]) -> Result:
    """`work(model)`; or, if only some reports keep the model from compiling, the same without those."""

    def obstacle(left_out: list[Output]) -> str | None:
        try:
            found = attempted(lambda: compiles(_without(model, left_out)), "the reports are tried")
        except MemoryError:
            return "the study does not fit in memory"
        return found.message if isinstance(found, Diagnostic) else None

    try:
        return work(model)
    except (GridError, MemoryError):
        shown_only = _nodes_under(model, [each.expression for each in model.outputs]) & ~_needed(model, [])
        suspects = [each for each in model.outputs if each.expression.mentions(shown_only).any()]
        if not suspects or obstacle(suspects) or not obstacle([]):
            raise
    culprits = irreducible(suspects, lambda left_out: not obstacle(left_out))
    hint = "the plan does not depend on it; `gridlang evaluate` can work such a figure out for sampled outcomes"
    causes = {each: obstacle([other for other in culprits if other is not each]) for each in culprits}
    warnings = [
        Diagnostic(each.origin.span, f"`{each.origin.name}` is left out, since with it {cause}", hint, "warning")
        for each, cause in causes.items()
    ]
    return work(replace(_without(model, culprits), remarks=(*model.remarks, *warnings)))


def _without(model: Model, left_out: list[Output]) -> Model:
    """These outputs have no value, and the nodes that served only them are gone."""
    kept = [each.expression for each in model.outputs if each not in left_out]
    idle = _nodes_under(model, [each.expression for each in left_out]) & ~_needed(model, kept)
    blocks = tuple(Block(each.origin, each.start) if idle[each.place].all() else each for each in model.blocks)
    outputs = tuple(each.blank() if each in left_out else each for each in model.outputs)
    return replace(model, blocks=blocks, outputs=outputs)


def _needed(model: Model, shown: list[Affine]) -> Flags:
    of_sets = [rows for each in model.uncertainties if isinstance(each.form, Region) for rows in each.form.rows]
    live = monotonicity_of(replace(model, rows=(*model.rows, *of_sets))).live
    return _nodes_under(model, [Affine.of_columns(np.flatnonzero(live)), *shown])


def _nodes_under(model: Model, expressions: list[Affine]) -> Flags:
    """The whole blocks of nodes that these expressions are computed from."""
    used = flagged(Affine.stack(expressions).matrix.indices, model.width)
    for node in reversed(list(model.of_kind(Node))):
        if used[node.place].any():
            used[node.place] = used[Affine.stack(node.operands).matrix.indices] = True
    return used & model.is_kind(Node)
