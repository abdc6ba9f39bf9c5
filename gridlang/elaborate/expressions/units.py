"""Reads the spelling of a unit. pint would do, but importing it would add a quarter to the time of `check`."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

from gridlang.errors import Span, did_you_mean, fault
from gridlang.model.units import PURE, Unit

_MW, _H, _T = Unit.base("MW"), Unit.base("h"), Unit.base("t")
_PREFIXES = {"k": 1e3, "M": 1e6, "G": 1e9}
_MAX_POWER = 12


def _scaled(unit: Unit, factor: float) -> Unit:
    return Unit(unit.dimension, unit.scale * factor)


_BUILT_IN = {
    **{name: _scaled(_MW, 1e-6) for name in ("W", "VA")},
    "Wh": _scaled(_MW * _H, 1e-6),
    "h": _H,
    "min": _scaled(_H, 1 / 60),
    "t": _T,
    "kg": _scaled(_T, 1e-3),
    "USD": Unit.base("USD"),
    "rad": PURE,
    "%": _scaled(PURE, 0.01),
}
# Spellings that tables use, and studies do not.
_HEADER_SPELLINGS = [
    (r"\s*·\s*|(?<=\w)-(?=[A-Za-z])", "*"),
    (r"\s+", ""),
    (r"\$", "USD"),
    (r"(?<![A-Za-z])([kKMG]?)(VAr|VAR|Var|var)\b", r"\1VA"),
    (r"\bmvar\b", "MVA"),
    (r"^(p\.?u\.?|-+)$", "1"),
]
_WORD = re.compile(r"[^\W\d]\w*")
_AMBIGUOUS = re.compile(r"m[A-Z]\w*|MT|mt")  # A milliwatt is no megawatt, and a metric ton no megatonne.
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
    def __init__(self, declared: Callable[[str], Unit | None], declared_names: Callable[[], Iterable[str]]) -> None:
        self._declared, self._declared_names = declared, declared_names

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
        if built_in(word) or _prefixed(word, self._declared) or _AMBIGUOUS.fullmatch(word):
            return word
        known = {prefix + name for name in (*_BUILT_IN, *self._declared_names()) for prefix in ("", *_PREFIXES)}
        alike = [each for each in known if each.lower() == word.lower()]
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
        if unit := built_in(word) or _prefixed(word, self._declared):
            return unit
        known = [prefix + name for name in ("W", "Wh", "VA", "t", "USD") for prefix in ("", *_PREFIXES)]
        meant = did_you_mean(word, [*known, *_BUILT_IN, *self._declared_names()], 0.75)
        hint = f"declare it with `unit {word}`; if you mean a name, multiply with spaces: `2 MW * {word}`"
        if word in ("year", "years", "yr"):
            meant = f"years are plain numbers, as in `lead 5`; or declare `unit {word}`"
        raise fault(span, f"unknown unit `{word}`", meant or hint)
