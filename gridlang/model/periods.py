"""How a study's periods stand for a longer series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from gridlang.data.prepare.prepared import Aggregation
from gridlang.errors import Diagnostic

AxisRole = Literal["typical", "original", "step"]


@dataclass(frozen=True, eq=False)
class Periods:
    """One call of `typical`, and the study's axes that run along its tables."""

    aggregation: Aggregation
    axes: Mapping[str, AxisRole]
    cut_off: tuple[Diagnostic, ...] = ()  # In a replay: the study's own links between steps that end with each period.

    def named(self, *roles: AxisRole) -> tuple[str, ...]:
        return tuple(name for name, role in self.axes.items() if role in roles)
