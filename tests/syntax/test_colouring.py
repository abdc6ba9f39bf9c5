"""The TextMate grammar colours what the parser reads."""

import json
import re
from pathlib import Path

import pytest

from gridlang.resources import shipped
from gridlang.syntax.parser import _parser

RULES = json.loads((shipped("grammar") / "grid.tmLanguage.json").read_text())["patterns"]
RARER = """
use "other.grid"
component Wind extends Plant { relax r: a <= b and not c }
candidate c[stage]: Line switchable [hour] = lines { lead 2 on start }
adapt x to u by affine per hour
fix x, y to "out"
areas by Bus.zone
outage = on * to  # Good names.
chance 95% jointly: on
warn "at {hour}" when on
maximize x in kUSD within 1%
"""
FILES = [Path(__file__).with_name("everything.grid"), *sorted(shipped("stdlib").rglob("*.grid"))]
TEXTS = [RARER, *(path.read_text(encoding="utf-8") for path in FILES)]


def painted(text):
    """A scope for each character. As in an editor, the rule that matches first wins, and then the one listed first."""
    patterns = [re.compile(r.get("match") or f"{r['begin']}(?s:.*?)(?:{r['end']})", re.MULTILINE) for r in RULES]
    scopes, at, ahead = [""] * len(text), 0, [pattern.search(text) for pattern in patterns]
    while any(ahead):
        found, rule = min(((m, r) for m, r in zip(ahead, RULES, strict=True) if m), key=lambda each: each[0].start())
        for group, named in rule.get("captures", {"0": rule}).items():
            start, end = found.span(int(group))
            scopes[start:end] = [named["name"]] * (end - start)
        at = found.end()
        ahead = [
            m if m is None or m.start() >= at else p.search(text, at) for m, p in zip(ahead, patterns, strict=True)
        ]
    return scopes


@pytest.fixture(scope="module")
def tokens():
    """Each with its scope."""
    return [
        (token, scopes[token.start_pos])
        for text, scopes in ((text, painted(text)) for text in TEXTS)
        for token in _parser().parse_interactive(text, start="start").iter_parse()
    ]


def is_keyword(token):
    return token[0].isalpha() and token.type not in ("NAME", "UNIT")


def is_coloured_so(scope):
    return scope.startswith(("keyword.control", "storage"))


def test_the_examples_hold_every_keyword_of_the_parser(tokens):
    patterns = (each.pattern.value for each in _parser().terminals if each.name not in ("NAME", "UNIT", "NUMBER"))
    keywords = {word for pattern in patterns for word in re.findall(r"(?<![\\a-z])[a-z]{2,}", pattern)}
    assert len(keywords) > 45 and keywords <= {
        word for token, _ in tokens if is_keyword(token) for word in token.split()
    }


def test_keywords_are_coloured_and_names_are_not(tokens):
    wrong = {(str(token), scope) for token, scope in tokens if is_keyword(token) != is_coloured_so(scope)}
    assert not wrong


@pytest.mark.parametrize(
    ("kind", "scope"), [("NUMBER", "constant.numeric"), ("STRING", "string"), ("LONG_STRING", "string")]
)
def test_literals_are_coloured(tokens, kind, scope):
    assert {each.startswith(scope) for token, each in tokens if token.type == kind} == {True}
