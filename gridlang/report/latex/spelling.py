"""Names, texts and numbers in LaTeX. Whatever the user wrote stays text."""

from __future__ import annotations

from gridlang.report.text import printable

_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "#$%&_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", '"': "''"},
    }
)


def escaped(text: str) -> str:
    """A letter that plain LaTeX has no shape for is given by its code."""
    shaped = (
        c if c.isascii() or (c.isalpha() and "À" <= c <= "ÿ" and c not in "ÐðÞþ") else f"(U+{ord(c):04X})"
        for c in printable(text)
    )
    return "".join(shaped).translate(_ESCAPES)


def symbol(name: str) -> str:
    return name if len(name) == 1 and name.isascii() and name.isalpha() else rf"\textit{{{escaped(name)}}}"


def words(text: str) -> str:
    return rf"\text{{{escaped(text)}}}"


def code(text: str) -> str:
    return rf"\texttt{{{escaped(text)}}}"


def number(value: float, unit: str = "") -> str:
    digits, _, power = f"{value:.12g}".partition("e")
    written = rf"{digits} \times 10^{{{int(power)}}}".removeprefix(r"1 \times ") if power else digits
    return written + (rf"\,{words(unit)}" if unit else "")
