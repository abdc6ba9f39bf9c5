"""A study's statistics. They are worked out from the plan after the solve, so no pass and no solver sees them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags
from gridlang.model.axes import Label
from gridlang.model.columns import Block
from gridlang.model.units import Unit

STAGE, COST = "stage", "cost"  # The axis that statistics keep, and the figure that adds up to the objective.


@dataclass(frozen=True, eq=False)
class Figure:
    """One column of the table."""

    name: str
    unit: Unit
    expression: Affine
    is_stated: Flags  # For each row, whether any of its members has this figure.
    is_priced: bool  # Whether it rests on duals.


@dataclass(frozen=True, eq=False)
class Ledger:
    """It has a row for each group of members with the same labels, at each stage."""

    blocks: tuple[Block, ...]  # The study's own, and then the nodes that only the figures need.
    labels: Mapping[str, tuple[Label, ...]]
    figures: tuple[Figure, ...]
    # The duals, by requirement, that cannot be divided among members. Unless they are zero, no revenue is known.
    undivided_duals: Mapping[str, Affine]
    has_undivided_costs: bool  # Whether a term of the objective joins several members' decisions.
    weighs_risk: bool  # Whether the objective holds a `worst`, a `cvar` or an `sd`.
    notes: tuple[str, ...]
