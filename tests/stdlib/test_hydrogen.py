"""Trailers against enumerated tours, and the equipment against sums done by hand."""

import itertools
import math

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.studies import faults, figures, near, solve

DISPATCH = 10


def deliveries(roads, needs, trailers=1, capacity=100, extra=""):
    """Site 0 is the depot, where hydrogen is free. What a site does not get costs 1000 a kg."""
    rows = "\n".join(f"{a}, {b}, {length}" for (a, b), length in roads.items())
    return f'''
use hydrogen.trailers
set sites: Site = 0..{len(needs)}
param need[stations]: kg/h = {[0, *needs]}
set stations: Station = sites {{
  demand = need
  shed_price = 1000
}}
extend sites {{
  var made: kg in 0 .. (inf if position(self) == 1 else 0)
  inflow += made
  loadable += made
}}
set roads: Road = table("""from, to, length\n{rows}""")
set trailers: Trailer = 1..{trailers} {{
  depot = "0"
  capacity = {capacity}
  dispatch_cost = {DISPATCH}
  travel_cost = 1
  {extra}
}}
minimize operating_cost
'''


def cheapest_tours(roads, count):
    """For each set of sites that some tour passes, the least that such a tour costs."""
    length = {**roads, **{(b, a): each for (a, b), each in roads.items()}}
    costs = {frozenset(): 0}
    for size in range(1, count + 1):
        for stops in itertools.permutations(range(1, count + 1), size):
            cost = DISPATCH + sum(length.get(leg, math.inf) for leg in itertools.pairwise((0, *stops, 0)))
            if cost < costs.get(frozenset(stops), math.inf):
                costs[frozenset(stops)] = cost
    return costs


def by_enumeration(roads, needs, trailers, capacity):
    def delivered(tours):
        """The least cut between the trailers and the sites."""
        cuts = itertools.product((False, True), repeat=len(tours))
        return min(
            capacity * sum(full)
            + sum(
                needs[site - 1] for site in set().union(*(tour for tour, f in zip(tours, full, strict=True) if not f))
            )
            for full in cuts
        )

    costs = cheapest_tours(roads, len(needs))
    return min(
        sum(costs[tour] for tour in tours) + 1000 * (sum(needs) - delivered(tours))
        for tours in itertools.combinations_with_replacement(costs, trailers)
    )


PAIRS = list(itertools.combinations(range(5), 2))
FAR_RING = {(0, 1): 1, (1, 2): 50, (2, 3): 1, (3, 4): 1, (2, 4): 1, (0, 4): 60}


@settings(max_examples=6, derandomize=True, deadline=None)
@given(
    roads=st.dictionaries(st.sampled_from(PAIRS), st.integers(1, 30), min_size=5),
    needs=st.lists(st.integers(0, 70), min_size=4, max_size=4),
    trailers=st.integers(1, 2),
)
@example(roads=FAR_RING, needs=[5, 5, 5, 5], trailers=1)
def test_tours_agree_with_enumeration(roads, needs, trailers):
    assert solve(deliveries(roads, needs, trailers)).objective == near(by_enumeration(roads, needs, trailers, 100))


def test_a_tour_may_go_to_one_site_and_straight_back():
    """Numbering the depot too would leave no tour, and not counting roads from it no delivery."""
    plan = solve(deliveries({(0, 1): 7}, [30]))
    assert plan.objective == near(DISPATCH + 14) and plan["trailers.unloaded"] == near([-30, 30])


def test_a_loop_that_misses_the_depot_is_not_driven_even_for_a_reward():
    roads = {(0, 1): 1, (2, 3): 1, (3, 4): 1, (2, 4): 1}
    plan = solve(deliveries(roads, [0] * 4, extra="operating_cost -= 50 USD/km * distance"))
    assert plan["trailers.visits"] == near([1, 1, 0, 0, 0])


def test_a_trailer_leaves_no_more_than_its_limit_at_a_site():
    plan = solve(deliveries({(0, 1): 7}, [30], extra="unload_limit = 20"))
    assert plan["stations.shed"] == near([0, 10])


def test_a_trailer_enters_no_other_depot():
    study = deliveries({(0, 1): 1, (1, 2): 1, (0, 2): 5}, [0, 30])
    other = 'set others: Trailer = ["x"] {\n depot = "1"\n capacity = 0\n}'
    assert solve(study).objective == near(DISPATCH + 7)
    assert solve(study + other).objective == near(DISPATCH + 10)


def test_a_trailer_may_be_a_candidate():
    study = deliveries({(0, 1): 7}, [130], trailers=3, extra="operating_cost += 100 USD * present")
    assert solve(study.replace("set trailers", "candidate trailers")).objective == near(2 * (100 + DISPATCH + 14))


PLANT = """
    use hydrogen.equipment
    axis hour = 1..4
    axis shift = 1..2
    param duration = 6
    param weight = 2
    param size: kg = 1000
    param speed: 1/h = inf
    set buses: Bus = ["b"]
    extend buses {
      param tariff[hour]: USD/MWh = [30, 10, 100, 200]
      var bought[hour]: MW in 0 .. inf
      inflow += bought
      operating_cost += discounted_hours * tariff * bought
    }
    set sites: Site = ["s"]
    set plant: Electrolyser = sites {
      bus = "b"
      capacity = 5.2
    }
    set tanks: Tank = sites {
      capacity = size
      max_share = 90%
      rate = speed
    }
    set stations: Station = sites { demand = 50 }
    minimize operating_cost
"""


@pytest.mark.parametrize(
    ("params", "stored"), [({"size": 0}, 0), ({}, 400), ({"speed": 0.01}, 120), ({"size": 5000}, 600)]
)
def test_a_tank_moves_hydrogen_between_shifts_while_power_follows_each_step(params, stored):
    """A kg takes 53 kWh with its compression, a step makes 600 kg, and a shift needs 600 kg."""
    plan = solve(PLANT, **params)
    assert plan.objective == near(2 * 0.053 * (30 * stored + 10 * 600 + 100 * (600 - stored)))
    assert plan["tanks.level"][0] - plan["tanks.level"][1] == near(stored)


def test_what_an_electrolyser_cannot_load_itself_passes_through_a_tank():
    road = """
    set away: Site = ["t"]
    set roads: Road = table(\"\"\"from, to, length\n s, t, 1\"\"\")
    set trailers: Trailer = sites {
      depot = "s"
      capacity = 2000
    }
    set far: Station = away {
      demand = 40
      shed_price = 1000
    }
    extend plant { export_share = 25% }
    """
    study = PLANT.replace("hydrogen.equipment", "hydrogen.trailers") + road
    assert solve(study, size=0)["far.shed"] == near([180, 180])
    assert solve(study, size=100)["far.shed"] == near([0, 0])


def test_a_station_sheds_no_more_than_its_share():
    study = PLANT.replace("{ demand = 50 }", "{\n demand = 50\n shed_price = 0\n shed_share = 10%\n}")
    assert solve(study)["stations.shed"] == near([60, 60])


SHIFTS = "use hydrogen.sites\naxis hour = 1..5\naxis shift = 1..2\nreport answer = shift_duration\n"


def test_steps_are_shared_out_among_shifts():
    assert figures(SHIFTS) == [2, 3]
    assert figures(SHIFTS, shift_of=[1, 1, 1, 1, 2]) == [4, 1]


@pytest.mark.parametrize(("shift_of", "message"), [([1] * 5, "has no step"), ([2, 1, 1, 2, 2], "must not fall")])
def test_shifts_follow_each_other(shift_of, message):
    assert message in faults(SHIFTS, shift_of=shift_of)[0].message
