"""Stages that are searched apart, against every plan and every outcome tried in turn."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.algorithms.by_stages import ByStages
from gridlang.algorithms.cases.master import stages_of
from gridlang.elaborate import elaborate_text
from gridlang.solvers.certain import monolithic, solve_certain
from gridlang.solvers.options import Options
from tests.studies import near, solve

YEARS, SIZE, LEAST, PRICE, START, DEAR = 4, np.array([30, 50]), np.array([10, 35]), np.array([6, 2]), 40, 20
HIGH = "uncertain high[year, state]: binary {revealed} {{ {budget} }}\nadapt all over state to high"


class Town:
    """Its load and the plants' rents jump about, so the best plants of one year are not those of the next."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.load, self.rent = random.integers(5, 70, (YEARS, 2)), random.integers(100, 1200, (YEARS, 2))

    def text(self, high="param high = 0"):
        return f"""
axis year = 1..{YEARS}
axis state = 1..2
param load[year, state] = {self.load.tolist()}
param rent[year, plants] = {self.rent.tolist()}
{high}
total supply[year, state]
total running
component Plant {{
  param size
  param least
  param price
  var on[year, state]: binary
  var output[year, state] in least * on .. size * on
  supply += output
  running += price * output + {START} * max(on - cycle(on over state), 0)
}}
candidate plants[year]: Plant = table('''size, least, price\n30, 10, 6\n50, 35, 2''')
var bought[year, state] in 0 .. 200
require met: supply + bought == load + 15 * high
minimize worst(sum(rent * plants.present) + running + {DEAR} * sum(bought) + 7)
""".replace("'''", '"""')

    def running(self, load, built):
        def hour(need, on):
            output = LEAST * on
            for plant in (1, 0):
                output[plant] += min(max(need - output.sum(), 0), (SIZE - LEAST)[plant] * on[plant])
            return PRICE @ output + DEAR * (need - output.sum()) if output.sum() <= need else np.inf

        choices = [np.array(on) for on in product(*(range(each + 1) for each in built))]
        return min(hour(load[0], a) + hour(load[1], b) + START * abs(a - b).sum() for a, b in product(choices, choices))

    def optimum(self, outcomes=((0, 0),), years_high=YEARS):
        costs = np.zeros((YEARS, 2, 2, 2))  # By year, by what is built, and then nominal or worst.
        for year, *built in np.ndindex(YEARS, 2, 2):
            found = [self.running(self.load[year] + 15 * np.array(high), built) for high in outcomes]
            costs[year, *built] = self.rent[year] @ built + np.array([found[0], max(found)])

        def worst(firsts):
            nominal, high = np.array([costs[year, *(1 * (year >= np.array(firsts)))] for year in range(YEARS)]).T
            return nominal.sum() + np.sort(high - nominal)[::-1][:years_high].sum() + 7

        return min(map(worst, product(range(YEARS + 1), repeat=2)))


ONE_HIGH = ((0, 0), (1, 0), (0, 1))


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([1e-7, 0.3]))
def test_the_bound_and_the_plan_enclose_the_optimum(seed, gap):
    town = Town(seed)
    model = elaborate_text(town.text().replace("worst(", "("))
    found = solve_certain(model, Options(gap=gap), duals=False, search=ByStages(monolithic))
    assert found.status == "optimal"
    assert found.bound - 1e-4 <= town.optimum() <= found.objective + 1e-4


def test_a_wide_gap_never_needs_the_whole():
    def whole(*_):
        raise AssertionError("searched in one piece")

    model = elaborate_text(Town(1).text().replace("worst(", "("))
    assert solve_certain(model, Options(gap=0.5), duals=False, search=ByStages(whole)).status == "optimal"


def test_stages_that_cannot_agree_are_infeasible():
    text = Town(1).text().replace("worst(", "(")
    text += "require early: plants.present[year = 1] >= 1\nrequire late: sum(plants.present[year = 4]) <= 1"
    assert solve_certain(elaborate_text(text), Options(), search=ByStages(monolithic)).status == "infeasible"


@pytest.mark.parametrize(("seed", "revealed"), [(2, ""), (3, "revealed by year")])
def test_years_with_budgets_of_their_own_get_roofs_of_their_own(seed, revealed):
    town = Town(seed)
    text = town.text(HIGH.format(revealed=revealed, budget="sum(high over state) <= 1"))
    assert len(stages_of(elaborate_text(text)).epigraphs.columns) == YEARS

    assert solve(text, method="ccg").objective == near(town.optimum(ONE_HIGH))


def test_a_budget_across_years_keeps_them_under_one_roof():
    town = Town(5)
    text = town.text(HIGH.format(revealed="", budget="sum(high) <= 1"))
    assert len(stages_of(elaborate_text(text)).epigraphs.columns) == 1
    assert solve(text, method="ccg").objective == near(town.optimum(ONE_HIGH, years_high=1))
