"""A limit on the study's cost, for a variant of it that has another objective."""

from __future__ import annotations

from dataclasses import replace

from gridlang.model.model import Model
from gridlang.model.rows import Rows

_NAME = "the limit on cost"  # No study can give a requirement this name.


def with_cost_limit(model: Model, limit: float) -> Model:
    """Of a model as it was stated, whose squares are still nodes. The limit is in minimised form."""
    objective = model.objective
    assert not len(objective.squares)
    return replace(model, rows=(*model.rows, Rows(objective.origin.named(_NAME), objective.cost - limit)))


def cost_limits(model: Model) -> tuple[Rows, ...]:
    """What stands in these is still a cost, wherever a reformulation tells costs from requirements."""
    return tuple(rows for rows in model.rows if rows.origin.name == _NAME)
