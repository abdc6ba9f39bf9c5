"""Reads the spelling of a unit. pint would do, but importing it would add a quarter to the time of `check`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from gridlang.errors import Span, did_you_mean, fault
from gridlang.model.units import PURE, Unit

_MW, _H, _T = Unit.base("MW"), Unit.base("h"), Unit.base("t")
_PREFIXES = {"k": 1e3, "M": 1e6, "G": 1e9}
_MAX_POWER = 12
DOLLAR = "USD"


def _scaled(unit: Unit, factor: float) -> Unit:
    return Unit(unit.dimension, unit.scale * factor)


_BUILT_IN = {
    **{name: _scaled(_MW, 1e-6) for name in ("W", "VA")},
    "Wh": _scaled(_MW * _H, 1e-6),
    "h": _H,
    "min": _scaled(_H, 1 / 60),
    "t": _T,
    "kg": _scaled(_T, 1e-3),
    DOLLAR: Unit.base(DOLLAR),
    "rad": PURE,
    "%": _scaled(PURE, 0.01),
}
_JOULE = _scaled(_MW * _H, 1 / 3.6e9)
_BTU = _scaled(_JOULE, 1055.05585262)  # The International Table's.
# A study may give these another meaning. Money and mass take no larger prefix: TEUR is a thousand euros to many.
_FURTHER = {
    **{
        prefix + name: _scaled(unit, factor)
        for prefix, factor in (("T", 1e6), ("P", 1e9))
        for name, unit in (("W", _MW), ("VA", _MW), ("Wh", _MW * _H))
    },
    **{f"{prefix}J": _scaled(_JOULE, 1e3**power) for power, prefix in enumerate(("", *"kMGTPE"))},
    **{f"{prefix}Btu": _scaled(_BTU, factor) for prefix, factor in (("", 1), ("k", 1e3), ("MM", 1e6), ("T", 1e12))},
}
# Spellings that tables use, and studies do not.
_HEADER_SPELLINGS = [
    (r"\s*·\s*|(?<=\w)-(?=[A-Za-z])", "*"),
    (r"\s+", ""),
    (r"\$", DOLLAR),
    ("€", "EUR"),
    ("£", "GBP"),
    (r"(?<![A-Za-z])([kKMG]?)(VAr|VAR|Var|var)\b", r"\1VA"),
    (r"\bmvar\b", "MVA"),
    (r"^(p\.?u\.?|-+)$", "1"),
]
_WORD = re.compile(r"[^\W\d]\w*")
_AMBIGUOUS = re.compile(r"m[A-Z]\w*|MT|mt")  # A milliwatt is no megawatt, and a metric ton no megatonne.
_CURRENCY = re.compile(r"[kMG]?(EUR|GBP|CHF|CNY|JPY|INR|AUD|CAD|BRL|ZAR|SEK|NOK|DKK|PLN)")
_TOKEN = re.compile(r"[^\W\d]\w*|%|\^-?\d{1,9}|.")


def _prefixed(word: str, find: Callable[[str], Unit | None]) -> Unit | None:
    for factor, name in ((1.0, word), (_PREFIXES.get(word[:1]), word[1:])):
        if factor and (unit := find(name)):
            # 1e6 * 1e-6 must be exactly one.
            return Unit(unit.dimension, unit.scale if factor == 1 else float(f"{unit.scale * factor:.15g}"))
    return None


def built_in(word: str) -> Unit | None:
    return _prefixed(word, _BUILT_IN.get)


class UnitReader:
    def __init__(
        self,
        declared: Callable[[str], Unit | None],
        declared_names: Callable[[], Iterable[str]],
        currency: Callable[[], str],
    ) -> None:
        self._declared, self._declared_names, self._find_currency = declared, declared_names, currency

    @cached_property
    def _currency(self) -> str:
        return self._find_currency()

    def fixed(self, word: str) -> Unit | None:
        """A unit whose meaning no study can change. The base unit of money goes by the study's name for it."""
        unit = built_in(word)
        return Unit.base(self._currency) * _scaled(PURE, unit.scale) if unit and DOLLAR in word else unit

    def in_own_currency(self, unit: Unit) -> Unit:
        spelling = str(unit)
        return replace(unit, spelling=spelling.replace(DOLLAR, self._currency)) if DOLLAR in spelling else unit

    def _find(self, word: str) -> Unit | None:
        return self.fixed(word) or _prefixed(word, self._declared) or _FURTHER.get(word)

    def read(self, spelling: str, span: Span) -> Unit:
        tokens = _TOKEN.findall(spelling)[::-1]
        unit = self._product(tokens, span)
        if tokens:
            raise fault(span, f"cannot read the unit `{spelling}`")
        return replace(unit, spelling=spelling)

    def read_header(self, spelling: str, span: Span) -> Unit:
        # In a header, `$/MW-year` divides by both.
        spelling = re.sub(r"/(\w+-[A-Za-z]\w*)$", r"/(\1)", spelling)
        for pattern, replacement in _HEADER_SPELLINGS:
            spelling = re.sub(pattern, replacement, spelling)
        return self.read(_WORD.sub(lambda found: self._in_own_case(found[0]), spelling), span)

    def _in_own_case(self, word: str) -> str:
        """Headers come in capitals or in small letters, as in `USD/MWH`."""
        if self._find(word) or _AMBIGUOUS.fullmatch(word):
            return word
        known = {prefix + name for name in (*_BUILT_IN, *self._declared_names()) for prefix in ("", *_PREFIXES)}
        alike = [each for each in known if each.lower() == word.lower()]
        alike = alike or [each for each in _FURTHER if each.lower() == word.lower()]
        return alike[0] if len(alike) == 1 else word

    def _product(self, tokens: list[str], span: Span) -> Unit:
        unit = self._factor(tokens, span)
        while tokens and tokens[-1] in "*/":
            unit = unit * self._factor(tokens, span) if tokens.pop() == "*" else unit / self._factor(tokens, span)
        return unit

    def _factor(self, tokens: list[str], span: Span) -> Unit:
        word = tokens.pop() if tokens else ""
        if word == "(":
            unit = self._product(tokens, span)
            if not tokens or tokens.pop() != ")":
                raise fault(span, "a `(` in this unit is never closed")
        else:
            unit = self._named(word, span)
        power = int(tokens.pop()[1:]) if tokens and re.fullmatch(r"\^-?\d+", tokens[-1]) else 1
        if abs(power) > _MAX_POWER:
            raise fault(span, f"a unit's power is at most {_MAX_POWER}")
        return unit**power

    def _named(self, word: str, span: Span) -> Unit:
        if word == "1":
            return PURE
        if unit := self._find(word):
            return unit
        known = [prefix + name for name in ("W", "Wh", "VA", "t", "USD") for prefix in ("", *_PREFIXES)]
        meant = did_you_mean(word, [*known, *_BUILT_IN, *_FURTHER, *self._declared_names()], 0.75)
        hint = f"declare it with `unit {word}`; if you mean a name, multiply with spaces: `2 MW * {word}`"
        if word in ("year", "years", "yr"):
            meant = f"years are plain numbers, as in `lead 5`; or declare `unit {word}`"
        elif money := _CURRENCY.fullmatch(word):
            meant = f"if it is the study's currency, declare `unit {money[1]} = 1 USD`; otherwise give its rate there"
        elif word.lower() == "mbtu":
            meant = "it is a thousand Btu to some and a million to others: write `kBtu` or `MMBtu`"
        raise fault(span, f"unknown unit `{word}`", meant or hint)
