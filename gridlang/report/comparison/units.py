"""Converts between units that only their spelling is known of. One currency is never turned into another."""

from __future__ import annotations

import re
from functools import cache

from gridlang.elaborate.expressions.units import DOLLAR, UnitReader
from gridlang.errors import GridError, Span
from gridlang.model.units import Unit

_CURRENCY_CODE = re.compile("[A-Z]{3}")
_READER = UnitReader(lambda word: Unit.base(word) if _CURRENCY_CODE.fullmatch(word) else None, tuple, lambda: DOLLAR)


@cache
def unit_of(spelling: str) -> Unit:
    """One that a study made up is like no other."""
    try:
        return _READER.read(spelling or "1", Span("unit"))
    except GridError:
        return Unit.base(spelling)


def is_amount(spelling: str) -> bool:
    """Whether figures in this unit can be added up. Shares, prices and other ratios cannot."""
    dimension = unit_of(spelling).dimension
    return bool(dimension) and "/" not in spelling and all(power > 0 for _, power in dimension)


def factor(source: str, target: str) -> float | None:
    """How many of `target` make one `source`, if they measure the same thing."""
    one, other = unit_of(source), unit_of(target)
    return one.scale / other.scale if one.dimension == other.dimension else None
