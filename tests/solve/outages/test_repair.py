"""On large networks, a secure plan comes from building on a relaxation, before any search."""

import pytest

import gridlang
from gridlang.algorithms.contingencies import algorithm as rounds
from gridlang.uncertainty.outages.separation import check
from tests.solve.outages.networks import confirm_by_power_flow, random_network

BUILDING = """
component Pipe {
  var flow in 0 .. 10
}
set pipes: Pipe = ["a", "b"]
component Tank {
  param holds
  param price
  var level in 0 .. holds
}
candidate tanks: Tank = table(\"\"\"
  name,  holds, price
  small, 4,     3
  large, 100,   20
\"\"\")
outage fault: 1 of pipes
adapt pipes.flow, tanks.level to fault
require supply: sum(pipes.flow) + sum(tanks.level) >= 13
"""
COST = "sum(tanks.price * tanks.present)"


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(rounds, "LARGE_PART", 0)
    monkeypatch.setattr(check, "MANY_LIMITS", 0)


def first_plan(program):
    """With a gap so wide that the first secure plan ends the run."""
    phases = []
    found = program.solve(gap=0.999, workers=1, progress=lambda each: phases.append(each.phase))
    assert found.status == "optimal" and "master" not in phases
    return found


@pytest.mark.parametrize("seed", [0, 9, 28])
def test_the_first_plan_with_reactors_passes_a_power_flow(tmp_path, seed):
    network = random_network(seed, buses=5, chords=2, blocks=1)
    network.lines["reactor_cost"] = 200_000
    confirm_by_power_flow(network, first_plan(network.compiled(tmp_path, reactors=True)))


def test_what_is_wanted_in_a_sliver_is_priced_as_a_whole():
    """The relaxation would rather have 3% of the large tank than 75% of the small one."""
    assert first_plan(gridlang.compile_text(f"{BUILDING}minimize {COST}")).objective == pytest.approx(3)


def test_what_cannot_be_built_in_whole_is_barred():
    site = 'var spare in 0 .. 1\nrequire site: 2 * tanks.present[tanks = "small"] + spare <= 1.6'
    text = f"{BUILDING}{site}\nminimize {COST}"
    assert first_plan(gridlang.compile_text(text)).objective == pytest.approx(20)


def test_whole_numbers_other_than_builds_are_searched_for():
    text = f"{BUILDING}var crews: integer in 0 .. 9\nrequire staff: 2 * crews >= 3\nminimize {COST} + crews"
    assert first_plan(gridlang.compile_text(text)).objective == pytest.approx(5)
