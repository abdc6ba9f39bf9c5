"""Says what a syntax error is, in the user's terms."""

from __future__ import annotations

import re

from lark import UnexpectedInput, UnexpectedToken

from gridlang.errors import Diagnostic, GridError, did_you_mean, fault, note
from gridlang.syntax.builder import Source

MAX_NESTING = 64

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_BRACKETS = re.compile(r'""".*?"""|"""|"[^"\n]*"|#[^\n]*|["()\[\]{}]', re.DOTALL)
_WORD = re.compile(r"\w+|[<>=!]=|\S")
_STATEMENT_WORDS = (
    "use axis unit param var let report total require relax warn refuse if minimize maximize component extend ref "
    "set candidate switchable lead lifetime uncertain outage adapt chance fix"
)
_EXPECTATIONS = [
    ("NUMBER", "an expression"),
    ("NAME", "a name"),
    ("COLON", "`:`"),
    ("EQUAL", "`=`"),
    ("THEN", "`then`"),
    ("TO", "`to`"),
    ("OF", "`of`"),
    ("ELSE", "`else`"),
    ("RPAR", "`)`"),
    ("RSQB", "`]`"),
    ("LBRACE", "`{`"),
    ("_NEWLINE", "the end of the line"),
    ("UNIT", "a unit"),
]
_HABITS = [
    (r"^\s*(require|relax)\s+(?!\w+\s*:)", "a requirement has a name: `require name: a <= b`"),
    (r"^\s*(require|relax).*[^<>=!]=[^=]", "write `==` for an equality"),
    (r"\*\*", "write `^` for a power"),
    (r"=<|=>", "write `<=` or `>=`"),
    (r"&&|\|\|", "write `and` or `or`"),
    (r";\s*$", "a newline ends a statement: drop the `;`"),
    (r"['“”]", 'put text in straight double quotes: "text"'),
    (r"\d\.(?![\d.])", "a decimal point needs a digit after it"),
    (r"^\s*//", "a comment starts with `#`"),
    (r"\{[^(\[]*\w\s*=[^(\[]*,\s*\w+\s*=", "write one assignment to a line, with no commas"),
    (r"\d +[A-Za-z][\w/^]*[*/]\w+\(", "this reads as one unit: put spaces around `*` and `/`, as in `2 MW * sum(x)`"),
    (r"\$", "money is in `USD`"),
    (r"[-+*/]\s*$|^\s*[-+*/]", "to continue an expression on another line, put it in parentheses"),
    (r"\[[^\]=]*\]\s*(<=|>=|==|[-+*/])", "select by name: `x[hour = 3]`; there are no index variables"),
    (r"^\s*var\b.*\bin\b(?!.*\.\.)", "a range is written `in 0 .. 10`"),
    (r"^\s*var\b.*[<>]=", "a range is written `in 0 .. 10`"),
]


def explain(error: UnexpectedInput, source: Source) -> Diagnostic:
    ended = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    line = len(source.text.rstrip().split("\n")) if ended else error.line
    code = source.lines[line - 1]
    column = len(code.rstrip()) + 1 if ended else error.column
    word = _WORD.match(code, column - 1)
    span = source.span(line, column, len(word.group()) if word else 1)

    first = re.match(r"\s*([A-Za-z]+)\s+[\w(]", code)
    meant = first and first[1] not in _STATEMENT_WORDS.split() and did_you_mean(first[1], _STATEMENT_WORDS.split(), 0.7)
    if first and meant:
        return Diagnostic(
            source.span(line, first.start(1) + 1, len(first[1])), f"no statement starts with `{first[1]}`", meant
        )

    accepted = error.interactive_parser.accepts() if error.interactive_parser else set()
    wanted = (
        "a statement"
        if "PARAM" in accepted
        else next((text for kind, text in _EXPECTATIONS if kind in accepted), "`..`")
    )
    met = f"`{word.group()}`" if word else "the end of the line"
    hint = next((advice for pattern, advice in _HABITS if re.search(pattern, code.split("#")[0][:1000])), None)
    return Diagnostic(span, f"expected {wanted}, found {met}", hint)


def bracket_fault(source: Source) -> GridError | None:
    """An unclosed bracket or quote, named where it opens: the parser would notice it much later."""

    def at(offset: int) -> tuple[int, int]:
        return source.text.count("\n", 0, offset) + 1, offset - source.text.rfind("\n", 0, offset)

    opened: list[re.Match[str]] = []
    for match in _BRACKETS.finditer(source.text):
        mark = match.group()
        if mark in ('"', '"""'):
            return fault(source.span(*at(match.start())), "this text is never closed", f"add the closing {mark}")
        if mark in _CLOSERS:
            opened.append(match)
            if len(opened) > MAX_NESTING:
                message = f"brackets nest more than {MAX_NESTING} deep"
                return fault(source.span(*at(match.start())), message, "name the inner parts with `let`")
        elif mark in _CLOSERS.values():
            if not opened:
                return fault(source.span(*at(match.start())), f"this `{mark}` closes nothing")
            if _CLOSERS[opened[-1].group()] != mark:
                met = note(source.span(*at(match.start())), f"`{mark}` comes first")
                return fault(
                    source.span(*at(opened[-1].start())), f"this `{opened[-1].group()}` is never closed", None, met
                )
            opened.pop()
    if opened:
        return fault(source.span(*at(opened[-1].start())), f"this `{opened[-1].group()}` is never closed")
    return None
