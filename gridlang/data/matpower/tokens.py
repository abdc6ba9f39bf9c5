"""The words of a MATLAB file, read one at a time so that a plain matrix can be taken in one piece."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from gridlang.errors import GridError, Span, fault

# A quote straight after a value transposes it; any other opens a text.
_TEXT = r"""'(?<![\w)\]}.']')(?:[^'\n]|'')*'|"[^"\n]*\""""
_TEXT_OR_COMMENT = re.compile(rf"{_TEXT}|%.*|#.*|\.\.\..*\n?")
_BLOCK_COMMENT_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_TOKEN = re.compile(
    r"[^\S\n]*(?:(?P<number>(?:[0-9]+(?:\.(?![*/^])[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w]))"
    rf"|(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)|(?P<text>{_TEXT})|(?P<sign>\.[*/^]|==|\S|\n)|(?P<end>\Z))"
)
_PLAIN_MATRIX = re.compile(r"[-+0-9.eEInf \t\n;,]*\]")
_COLUMN_NAMES = re.compile(r"%\s*column_names\s*%([^\n%]*)")
_ROW = re.compile(r"[^\s;][^;\n]*")
_ENTRY = re.compile(r"[^\s,;\]]+")


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    start: int
    spaced: bool  # Inside brackets, a space may separate two entries.

    @property
    def end(self) -> int:
        return self.start + len(self.text)


class Tokens:
    def __init__(self, text: str, file: str) -> None:
        self.file = file
        self._text = text
        self._code = _TEXT_OR_COMMENT.sub(_blank_comment, _blank_block_comments(text))
        self.next = self._token_at(0)

    def take(self) -> Token:
        token, self.next = self.next, self._token_at(self.next.end)
        return token

    def accept(self, *texts: str) -> Token | None:
        return self.take() if self.next.text in texts else None

    def expect(self, text: str) -> Token:
        if self.next.text != text:
            raise self.unexpected()
        return self.take()

    def after_next(self) -> Token:
        return self._token_at(self.next.end)

    def column_names(self, assigned: Token) -> list[str] | None:
        """From PowerModels' `%column_names%`, among the comments just above the statement that starts here."""
        comments_start = len(self._code[: assigned.start].rstrip())
        found = _COLUMN_NAMES.findall(self._text, comments_start, assigned.start)
        return found[-1].replace(",", " ").split() if found else None

    def plain_matrix(self, opening: Token) -> tuple[np.ndarray, list[int]] | None:
        """Takes a whole matrix of bare numbers, giving it and where each row starts; else takes nothing."""
        body = _PLAIN_MATRIX.match(self._code, opening.end)
        if not body:
            return None
        rows = list(_ROW.finditer(self._code, body.start(), body.end() - 1))
        if not rows or any(row[0][0] == "," or ",," in row[0] for row in rows):
            return None
        try:
            values = np.loadtxt([row[0].replace(",", " ") for row in rows], ndmin=2)
        except ValueError:
            return None
        self.next = self._token_at(body.end())
        return values, [row.start() for row in rows]

    def span(self, start: int, length: int = 1) -> Span:
        line = int(np.searchsorted(self._line_starts, start, side="right"))
        first, following = self._line_starts[line - 1 : line + 1].tolist()
        return Span(self.file, line, start - first + 1, max(length, 1), self._text[first : following - 1])

    def entry_span(self, row_start: int, column: int) -> Span:
        entry = next(islice(_ENTRY.finditer(self._code, row_start), column, None), None)
        return self.span(entry.start(), len(entry[0])) if entry else self.span(row_start)

    def fault(self, token: Token, message: str, hint: str | None = None) -> GridError:
        return fault(self.span(token.start, len(token.text)), message, hint)

    def unexpected(self) -> GridError:
        if self.next.kind == "end":
            return self.fault(self.next, "the file ends in the middle of a statement")
        found = "the end of the line" if self.next.text == "\n" else f"`{self.next.text}`"
        return self.unsupported(self.next, f"{found} here")

    def unsupported(self, token: Token, what: str) -> GridError:
        hint = "a case may hold matrices and simple arithmetic; MATPOWER's `savecase` writes any case that way"
        return self.fault(token, f"cannot read {what}", hint)

    @cached_property
    def _line_starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(line) + 1 for line in self._text.split("\n"))])

    def _token_at(self, position: int) -> Token:
        match = _TOKEN.match(self._code, position)
        assert match and match.lastgroup  # The last two alternatives match anything.
        kind = match.lastgroup
        return Token(kind, match[kind], match.start(kind), match.start(kind) > position)


def _blank_comment(match: re.Match[str]) -> str:
    return match[0] if match[0][0] in "'\"" else " " * len(match[0])


def _blank_block_comments(text: str) -> str:
    """Blanks keep every offset as it is in the file."""
    if "%{" not in text and "#{" not in text:
        return text
    pieces, depth, position = [], 0, 0
    for mark in _BLOCK_COMMENT_MARK.finditer(text):
        pieces.append(" " * (mark.start() - position) if depth else text[position : mark.start()])
        depth = depth + 1 if mark[1] == "{" else max(depth - 1, 0)
        position = mark.start()
    return "".join([*pieces, " " * (len(text) - position) if depth else text[position:]])
