import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError
from gridlang.syntax.parser import parse_study
from tests.studies import faults, figures, near


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("2 + 3 * 4", 14),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("10 - 4 - 3", 3),
        ("12 / 3 / 2", 2),
        ("1_000 + .5 + 1e2", 1100.5),
        ("20%*5", 1),
        ("1 < 2 <= 2", 1),
        ("not 1 > 2 and 3 > 4 or true", 1),
        ("1 if false else 2 if true else 3", 2),
        ("(1 +\n 2) # comment", 3),
    ],
)
def test_precedence(expression, value):
    assert figures(f"report answer = {expression}") == near([value])


@pytest.mark.parametrize(
    "word", ["from", "to", "open", "total", "outage", "set", "over", "in", "on", "lead", "unit", "by"]
)
def test_a_keyword_is_a_name_where_it_cannot_be_a_keyword(word):
    text = f"""
        component C {{ param {word} = 1 }}
        set s: C = ["a"] {{
          {word} = 2
        }}
        report answer = sum(s.{word}) + 1
    """
    assert figures(text) == [3]


def test_a_total_may_be_called_total():
    assert figures("total total\ntotal += 2\nreport answer = total") == [2]


def test_else_may_start_a_line():
    assert figures("if false {\n report answer = 1\n}\nelse {\n report answer = 2\n}") == [2]


def test_one_run_finds_several_syntax_errors():
    found = faults("parm x = 1\ncomponent C {\n  require a: x = 2\n}\nlet y = 2 ** 3\n")
    assert [(each.span.line, each.hint) for each in found] == [
        (1, "did you mean `param`?"),
        (3, "write `==` for an equality"),
        (5, "write `^` for a power"),
    ]


@pytest.mark.parametrize("text", ["let x = (1 +\nlet y = 2", 'let x = "abc\nlet y = 2', "component C {\nlet y = 2"])
def test_what_is_never_closed_is_named_where_it_opens(text):
    (fault,) = faults(text)
    assert fault.span.line == 1
    assert "never closed" in fault.message


def test_a_message_has_a_place_a_line_and_a_caret():
    (fault,) = faults("param price = 3\nminimize 2 * prise")
    assert str(fault).splitlines() == [
        "<study>:2:14: error: unknown name `prise`",
        "    2 | minimize 2 * prise",
        "      |              ^^^^^",
        "      = help: did you mean `price`?",
    ]


def test_nesting_is_limited_but_a_long_sum_is_not():
    assert "nest" in faults(f"let x = {'(' * 100}1{')' * 100}")[0].message
    assert "too long a chain" in faults(f"let x = {'-' * 5000}1")[0].message
    assert figures("report answer = " + " + ".join(["1"] * 3000)) == [3000]


EVERYTHING = (Path(__file__).parent / "everything.grid").read_text()
WORDS = sorted({*EVERYTHING.split(), "\n", "", "inf", "0", "-1", "1e308", "[]", '""', "é", "\0"})


def test_the_fuzzer_starts_from_a_sound_study():
    assert elaborate_text(EVERYTHING).rows


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 10**6), st.sampled_from(WORDS)), min_size=1, max_size=2))
def test_a_damaged_study_gives_nothing_but_a_grid_error(changes):
    words = EVERYTHING.split(" ")
    for position, word in changes:
        words[position * 7919 % len(words)] = word
    with contextlib.suppress(GridError):
        elaborate_text(" ".join(words))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.text(max_size=40) | st.lists(st.sampled_from(WORDS), max_size=12).map(" ".join))
def test_any_text_parses_or_gives_a_grid_error(text):
    with contextlib.suppress(GridError):
        parse_study(text, "<study>")
