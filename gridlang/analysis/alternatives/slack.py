"""How much worse than the best a plan may be."""

from __future__ import annotations

import re
from dataclasses import dataclass

from gridlang.errors import Span, fault
from gridlang.model.rows import Objective
from gridlang.solvers.solution import Solution
from gridlang.solvers.state import LEAST_GAP

_STATED = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?)\s*(%|[^\W\d]\S*)?\s*")


@dataclass(frozen=True)
class Slack:
    """A share of the size of the best objective, or with a `unit` an amount."""

    size: float
    unit: str | None = None

    @staticmethod
    def of(text: str) -> Slack:
        if not (found := _STATED.fullmatch(text)):
            raise ValueError(f"expected a share such as 3% or 0.03, or an amount such as '5 MUSD', not `{text}`")
        size, unit = float(found[1]), found[2]
        if unit is None and size >= 1:
            raise ValueError(f"`{text}` would be {100 * size:g}%; write {size:g}%, or give an amount with its unit")
        return Slack(size / 100) if unit == "%" else Slack(size, unit)

    def __str__(self) -> str:
        return f"{100 * self.size:.12g}%" if self.unit is None else f"{self.size:.12g} {self.unit}"

    def check(self, objective: Objective) -> None:
        if self.unit not in (None, unit := str(objective.origin.unit)):
            at = Span("--within", length=len(str(self)), source_line=str(self))
            hint = f"give an amount in `{unit}`, or a share" if unit else "give a share, such as 3%"
            raise fault(at, f"the objective is not in `{self.unit}`", hint)

    def limit_for(self, best: Solution) -> float:
        """In minimised form. Even with no slack, it leaves the best plan room for its rounding."""
        assert best.objective is not None
        size = abs(best.objective)
        slack = self.size * (size if self.unit is None else best.model.objective.origin.unit.scale)
        return best.objective + max(slack, LEAST_GAP * size, best.resolution)
