"""Candidates, switches and outages on a component that knows nothing of them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.elaborate import elaborate_text
from tests.studies import faults, near, solve

AWKWARD = """
    total cost
    total supply
    var bought in 0 .. 100
    var level in 1 .. 3
    component Plant {
      param least
      param fee
      var output in least .. 8
      require needs: level >= least / 2
      supply += output + 1
      cost += fee + level + max(2 * output - 3, output + 1) + (output - 4)^2
    }
    require meet: supply + bought >= 15
    minimize cost + 6 * bought
"""


def plants(keyword, rows):
    lines = "\n".join(f"p{k}, {least}, {fee}" for k, (least, fee) in enumerate(rows))
    return f'{keyword} plants: Plant = table("""name, least, fee\n{lines}""")' if rows else ""


@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 30)), min_size=2, max_size=2))
def test_a_candidate_is_the_best_of_the_studies_with_and_without_it(rows):
    subsets = [subset for size in range(3) for subset in itertools.combinations(rows, size)]
    best = min(solve(AWKWARD + plants("set", subset)).objective for subset in subsets)
    assert solve(AWKWARD + plants("candidate", rows)).objective == near(best)


STAGED = """
    axis year = [2030, 2035, 2040, 2045]
    param need[year] = [0, 1, 1, 1]
    total supply[year]
    total cost
    component Plant {
      param size = 1
      var output[year] in 0 .. size
      supply += output
    }
    require meet: supply >= need
    minimize cost
"""


@pytest.mark.parametrize("sizing", [False, True])
@pytest.mark.parametrize(
    ("timing", "standing", "entering", "orders"),
    [
        ("", [0, 1, 1, 1], [0, 1, 0, 0], [0, 1, 0, 0]),
        ("lead 3", [0, 1, 1, 1], [0, 1, 0, 0], [1, 0, 0, 0]),
        ("lifetime 10", [0, 1, 1, 1], [0, 1, 0, 1], [0, 1, 0, 1]),
        ("lead 1 on position(year)\nlifetime 1", [0, 1, 1, 1], [0, 1, 1, 1], [1, 1, 1, 0]),
    ],
)
def test_lead_time_and_lifetime(sizing, timing, standing, entering, orders):
    decision = "size" if sizing else "present"
    solved = solve(
        STAGED
        + f"""
        candidate new[year]: Plant {"sizing size" * sizing} = ["a"] {{
          {timing}
          cost += (2100 - year) * added({decision})
        }}
        report orders = ordered(new.{decision})
        """
    )
    assert solved[f"new.{decision}"] == near(standing)
    assert solved[f"new.{decision}.added"] == near(entering)
    assert solved["orders"] == near(orders)
    assert solved.objective == near(np.dot(entering, [70, 65, 60, 55]))


def test_what_lacks_the_stage_is_paid_once_if_the_member_is_ever_present():
    assert solve(STAGED + 'candidate new[year]: Plant = ["a", "b"] { cost += 7 }').objective == near(7)
    assert solve(STAGED + 'switchable new[year]: Plant = ["a", "b"] { cost += 7 }').objective == near(7)
    assert solve(STAGED + 'switchable new[year]: Plant = ["a", "b"] { cost += 7 + 0 * year }').objective == near(21)


def test_a_candidate_may_be_switched_once_built():
    text = 'candidate new[year]: Plant switchable = ["a"] { cost += 10 * added(present) + in_service }'
    solved = solve(STAGED + text, need=[1, 0, 0, 1])
    assert solved["new.present"] == near([1, 1, 1, 1])
    assert solved["new.in_service"] == near([1, 0, 0, 1])


ALTERNATIVES = '''
    component Line {
      param site: text = ""
      param worth
    }
    candidate small: Line = table("""
      name, site, worth
      a,    x,    1
      b,    x,    2
      c,    y,    4
      d,    ,     8
    """)
    candidate large: Line = table("""
      name, site, worth
      e,    y,    16
    """)
    maximize sum(Line.worth * Line.present)
'''


@pytest.mark.parametrize(
    ("statement", "worth"),
    [
        ("", 31),
        ("at most one of small, large", 16),
        ("at most one of Line by site", 26),
        ("extend small { at most one }", 24),
        ("extend small { at most one by site }", 30),
        ("extend small { at most one of a, d }", 30),
    ],
)
def test_at_most_one(statement, worth):
    assert solve(ALTERNATIVES + statement).objective == near(worth)


def test_a_requirement_that_looks_as_if_it_forced_presence_gets_a_warning():
    (warning,) = (each for each in elaborate_text(ALTERNATIVES + "extend large { require must: present >= 1 }").remarks)
    assert "cannot make it present" in warning.message


FAILING = """
    total supply
    total cost
    component Plant {
      param size = 10
      var output in 0 .. size
      supply += output
    }
    set old: Plant = ["a", "b"]
    var shed in 0 .. inf
    require meet: supply + shed >= 20
"""


@pytest.mark.parametrize(
    ("lines", "objective"),
    [
        ("outage f: 1 of old\nadapt shed, old.output to f\nminimize worst(shed)", 10),
        # An output that does not adapt keeps its setting, and is lost with its plant.
        ("outage f: 1 of old\nadapt shed to f\nminimize worst(shed) + nominal(shed)", 10),
        ('outage f: 2 of old where self == "a"\nadapt all to f\nminimize worst(shed)', 10),
        ("outage f: 0 of old\nadapt all to f\nminimize worst(shed + 100 * f)", 0),
        ('outage f: table("""name, member\nboth, a\nboth, old.b""") of old\nadapt all to f\nminimize worst(shed)', 20),
        (
            'outage f {\n1 of old\n1 of new\n}\nset new: Plant = ["c", "d"] { size = 3 }\n'
            "adapt all to f\nminimize worst(shed)",
            7,
        ),
        (
            'outage f: 1 of Plant\ncandidate new: Plant = ["c"] { cost += 4 }\n'
            "adapt all to f\nrequire r: shed <= 0\nminimize cost",
            4,
        ),
        (
            'outage f: 1 of Plant\ncandidate new: Plant sizing size = ["c"] { cost += size / 2 }\n'
            "adapt all to f\nminimize cost + worst(shed)",
            5,
        ),
    ],
)
def test_outages(lines, objective):
    assert solve(FAILING + lines, method="direct").objective == near(objective)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('candidate s: Plant sizing sise = ["x"]', "has no param `sise`"),
        ('candidate s: Plant sizing size = ["x"] { cost += present }', "always present"),
        ('candidate s: Plant = ["x"] { lead 1 }', "needs stages"),
        ('set s: Plant = ["x"] { lead 1 }', "only a candidate"),
        ("outage f: 1.5 of old", "whole number"),
        ("outage f: 1 of old\nadapt shed to f\nminimize shed", "not one number"),
        ("outage f: 1 of old\nadapt shedd to f", "is not a decision"),
        ("outage f: 1 of old\nadapt shed to f by affine", "finitely many outcomes"),
        ('outage f: 1 of old\nswitchable s: Plant = ["x"]\nadapt s.present to f', "`s.output[x]` does not"),
    ],
)
def test_faults_name_their_cause(lines, cause):
    assert cause in faults(FAILING + lines)[0].message


def test_a_sized_param_is_known_to_be_finite():
    solved = solve("""
        component Plant {
          param size
          var output in 0 .. inf
          require limit: output <= size where size < inf
        }
        candidate plants: Plant sizing size = ["a"] { size = 7 }
        maximize sum(plants.output)
    """)
    assert solved.objective == near(7)
