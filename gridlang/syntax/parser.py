"""Parses a study, and carries on after a syntax error to find the next one."""

from __future__ import annotations

import os
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from lark import Lark, Token, UnexpectedInput
from lark.lark import PostLex

from gridlang.errors import Diagnostic, GridError
from gridlang.resources import shipped
from gridlang.syntax.builder import Source, build
from gridlang.syntax.expressions import Expression
from gridlang.syntax.mistakes import bracket_fault, explain
from gridlang.syntax.statements import Statement

_MOST_ERRORS = 10


class _Newlines(PostLex):
    """Drops the newlines that end no statement."""

    always_accept = ("_NEWLINE",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        depth = 0
        for token in stream:
            if token.type == "_NEWLINE":
                if depth:
                    continue
            elif token in ("(", "["):
                depth += 1
            elif token in (")", "]"):
                depth -= 1
            yield token


@cache
def _parser() -> Lark:
    grammar = (shipped("grammar") / "grid.lark").read_text(encoding="utf-8")
    return Lark(
        grammar,
        parser="lalr",
        start=["start", "setting"],
        postlex=_Newlines(),
        propagate_positions=True,
        cache=_cache_file(grammar),
    )


def _cache_file(grammar: str) -> str | bool:
    """Building the tables would double the time of `check`. They are a pickle, so only their user may write them."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gridlang"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
    except (OSError, RuntimeError):
        return False
    if hasattr(os, "getuid") and (found.st_uid != os.getuid() or found.st_mode & 0o022):
        return False
    return str(folder / f"parser-{zlib.crc32(grammar.encode()):08x}-{sys.implementation.cache_tag}")


def parse_study(text: str, file: str) -> list[Statement]:
    source = Source(text, file)
    if unbalanced := bracket_fault(source):
        raise unbalanced
    found: list[Diagnostic] = []
    while len(found) < _MOST_ERRORS:
        try:
            tree = _parser().parse(text, start="start")
        except UnexpectedInput as error:
            diagnostic = explain(error, source)
            if found and diagnostic.span.line <= found[-1].span.line:
                break
            found.append(diagnostic)
            text = _without_statement(text, diagnostic.span.line)
        else:
            if found:
                break
            return build(tree, source)
    raise GridError(*found)


def parse_expression(text: str, file: str) -> Expression:
    source = Source(text, file)
    if unbalanced := bracket_fault(source):
        raise unbalanced
    try:
        return build(_parser().parse(text, start="setting"), source)
    except UnexpectedInput as error:
        raise GridError(explain(error, source)) from None


def _without_statement(text: str, line: int) -> str:
    """With one line blanked but for its braces. Unchanged if that line's statement spans several."""
    lines = text.split("\n")
    code = [each.split("#")[0].strip() for each in lines[:line]]
    if _left_open("\n".join(code[:-1])) or _left_open(code[-1]):
        return text
    closes, opens = code[-1].startswith("}"), code[-1].endswith("{")
    lines[line - 1] = ("} else {" if opens else "}") if closes else "if true {" if opens else ""
    return "\n".join(lines)


def _left_open(code: str) -> bool:
    return code.count('"""') % 2 == 1 or code.count("(") + code.count("[") != code.count(")") + code.count("]")
