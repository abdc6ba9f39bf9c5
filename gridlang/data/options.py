"""What a study may say about how a table is written."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from gridlang.errors import Span, fault, listing

_CHOICES = {"units": ("header", "row", "skip"), "decimal": (".", ","), "dates": ("dmy", "mdy")}


@dataclass(frozen=True)
class ReadOptions:
    """`None` leaves a choice to the reader, which refuses when the file does not settle it."""

    header: bool = True
    units: Literal["header", "row", "skip"] = "header"
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None

    def check(self, at: Span) -> None:
        for option, choices in _CHOICES.items():
            chosen = getattr(self, option)
            if chosen is not None and chosen not in choices:
                raise fault(at, f"`{option}` cannot be `{chosen}`", f"the choices are {listing(choices)}")
