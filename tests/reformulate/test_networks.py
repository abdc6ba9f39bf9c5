"""Big-M on DC networks, against enumeration of the candidates."""

import itertools
from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridlang.reformulate.lowering.passes import lower
from tests.reformulate.lowered import faults, figures, lowered, near, optimum, study, table

Line = namedtuple("Line", "start end x rating shift cost", defaults=(0, 1))
FREE = (-np.inf, np.inf)
SUPPLY = 60


def network(loads, prices, lines, candidates, angles=None, line_rule="", extra=""):
    """Each bus may buy up to SUPPLY at its own price."""
    angles = angles or [FREE] * len(loads)
    buses = [(f"n{k}", *row, *angle) for k, (*row, angle) in enumerate(zip(loads, prices, angles, strict=True))]

    def rows(members):
        listed = [(f"l{k}", f"n{line.start}", f"n{line.end}", *line[2:]) for k, line in enumerate(members)]
        return table("name, from, to, x, rating, shift, fee", listed)

    return f"""
        total cost
        component Bus {{
          param load
          param price
          param least
          param most
          var angle in least .. most
          var bought in 0 .. {SUPPLY}
          total inflow
          require balance: inflow + bought == load
          cost += price * bought
        }}
        component Line {{
          ref from: Bus
          ref to: Bus
          param x
          param rating
          param shift
          param fee
          var flow in -rating .. rating
          require law: x * flow == from.angle - to.angle - shift
          {line_rule}
          from.inflow -= flow
          to.inflow += flow
        }}
        set buses: Bus = {table("name, load, price, least, most", buses)}
        {f"set lines: Line = {rows(lines)}" if lines else ""}
        candidate new: Line = {rows(candidates)} {{
          cost += fee * present
        }}
        minimize cost {extra}
    """


def dispatch(loads, prices, lines, angles):
    n, m = len(loads), len(lines)
    incidence = np.zeros((m, n))
    for k, line in enumerate(lines):
        incidence[k, [line.start, line.end]] = 1, -1
    balance = np.hstack([np.eye(n), np.zeros((n, n)), -incidence.T])
    law = np.hstack([np.zeros((m, n)), incidence, -np.diag([line.x for line in lines]).reshape(m, m)])
    found = linprog(
        [*prices, *np.zeros(n + m)],
        A_eq=np.vstack([balance, law]),
        b_eq=[*loads, *(line.shift for line in lines)],
        bounds=[(0, SUPPLY)] * n + list(angles) + [(-line.rating, line.rating) for line in lines],
    )
    return found.fun if found.status == 0 else np.inf


def enumerated(loads, prices, lines, candidates, angles=None):
    choices = (list(itertools.compress(candidates, b)) for b in itertools.product((0, 1), repeat=len(candidates)))
    angles = angles or [FREE] * len(loads)
    return min(dispatch(loads, prices, lines + built, angles) + sum(line.cost for line in built) for built in choices)


BUSES = 4
LINES = st.builds(
    lambda ends, *rest: Line(*ends[:2], *rest),
    st.permutations(range(BUSES)),
    st.sampled_from([0.1, 0.3, 1, 2.5, -0.45]),
    st.sampled_from([5, 20, 50]),
    st.sampled_from([0, 0, 3, -8]),
    st.sampled_from([1, 30, 200]),
)
ANGLES = st.lists(st.sampled_from([FREE] * 5 + [(0, 0), (-30, 30), (15, np.inf)]), min_size=BUSES, max_size=BUSES)
PRICES = st.permutations([1, 10, 25, 60])


@settings(derandomize=True, deadline=None, max_examples=20)
@given(PRICES, st.lists(LINES, max_size=3), st.lists(LINES, min_size=2, max_size=4), ANGLES)
def test_expansion_agrees_with_enumeration_and_a_candidate_never_hurts(prices, lines, candidates, angles):
    loads = [10, 55, 0, 35]
    best = optimum(network(loads, prices, lines, candidates, angles))
    assert best == near(enumerated(loads, prices, lines, candidates, angles))
    assert best <= optimum(network(loads, prices, lines, candidates[1:], angles)) + 1e-3


def m_of(*arguments, **options):
    model = lowered(network(*arguments, **options))
    return figures(model, "big-M", "M"), list(figures(model, "big-M", "source"))


def test_m_is_the_shortest_path_over_lines_that_cannot_be_absent():
    lines = [Line(0, 1, 1, 10), Line(1, 0, 1, 4), Line(1, 2, -2, 3, shift=1), Line(0, 2, 5, 10)]
    values, sources = m_of([0, 0, 0], [1, 1, 1], lines, [Line(0, 2, 0.01, 1), Line(0, 2, 0.01, 2)])
    assert values == pytest.approx([4 + 6 + 1] * 2, rel=2e-3)
    assert sources == ["shortest path"] * 2


def test_a_rating_may_be_a_row():
    rule = "require limit: abs(flow) <= 7"
    values, _ = m_of([0, 0], [1, 1], [Line(0, 1, 2, np.inf)], [Line(0, 1, 1, np.inf)], line_rule=rule)
    assert values == pytest.approx([14], rel=2e-3)


def test_an_unrated_candidate_is_bounded_by_the_path_beside_it():
    case = ([0, 50], [1, 60], [Line(0, 1, 1, 10)], [Line(0, 1, 0.5, np.inf)])
    unlimited_supply = network(*case).replace(f"var bought in 0 .. {SUPPLY}", "var bought")
    assert figures(lowered(unlimited_supply), "scaled bounds", "upper") == pytest.approx([20], rel=2e-3)
    assert optimum(network(*case)) == near(enumerated(*case))


def test_an_angle_limit_bounds_an_unrated_line_that_stands_alone():
    rule = "require spread: -4 <= from.angle - to.angle <= 4"
    assert optimum(network([0, 50], [1, 60], [], [Line(0, 1, 0.5, np.inf)], line_rule=rule)) == near(8 + 42 * 60 + 1)


def test_the_longest_path_counts_where_every_line_may_be_absent():
    """The direct line is not worth building, and its ends are further apart than it could hold them."""
    chain = [Line(0, 1, 1, 50), Line(1, 2, 1, 50), Line(2, 3, 1, 50), Line(0, 3, 0.01, 1, cost=1000)]
    case = ([0, 0, 0, 50], [1, 90, 90, 90], [], chain)
    values, sources = m_of(*case)
    assert values[-1] == pytest.approx(150, rel=2e-3)
    assert sources[-1] == "longest path"
    assert optimum(network(*case)) == near(50 + 3)


def test_potentials_that_the_objective_sees_are_not_shifted():
    (fault,) = faults(network([0, 5], [1, 9], [], [Line(0, 1, 1, 10)], extra="+ sum(buses.angle)"))
    assert "`buses.angle[" in fault.message


def test_potentials_that_a_row_adds_up_are_not_shifted():
    (fault,) = faults(network([0, 5], [1, 9], [], [Line(0, 1, 1, 10)], extra="\nrequire far: sum(buses.angle) >= 900"))
    assert "`buses.angle[" in fault.message


def test_a_line_that_may_fail_is_no_path():
    text = network([0, 5], [1, 9], [Line(0, 1, 1, 1)], [Line(0, 1, 1, 10)])
    model = lower(study(text.replace("minimize cost", "minimize worst(cost)"), OUTAGE))
    # Not the line's 1, but all that the candidate can carry: the load of 5, and 1 back along the line.
    assert figures(model, "big-M", "M") == pytest.approx([6, 6], rel=2e-3)


OUTAGE = "outage fault: 1 of lines\nadapt Line.flow, Bus.angle, Bus.bought to fault"
