"""Retirement by choice, retrofits, financing, and lives that end inside a stage."""

from itertools import product

import pytest

from tests.studies import faults, figures, near, one_per_line, solve, warnings

SYSTEM = """
use power.resources
axis stage = [2030, 2040, 2050]
param years = 10
param load[stage]: MW = [100, 40, 70]
set buses: Bus = ["b"]
set loads: Load = buses { demand = load }
set imports: Generator = buses { p_max = 500; price = 50 }
minimize investment + operating_cost
"""


def coal(upkeep, how="sizing p_max"):
    kept = "p_max" if how else "p_max * present"
    return f"""retirable coal[stage]: Generator {how} = buses {{
      p_max = 100; price = 20; emission_rate = 1; investment += discounted_years * {upkeep} USD/MW * {kept}
    }}
    report gone = retired(coal.{kept.replace("* ", "* coal.")})"""


@pytest.mark.parametrize("upkeep", [5, 14, 16, 22, 31])
@pytest.mark.parametrize(("how", "sizes"), [("sizing p_max", (0, 40, 70, 100)), ("", (0, 100))])
def test_what_is_retired_saves_its_upkeep_and_does_not_come_back(upkeep, how, sizes):
    def cost(path):
        return 10 * (upkeep * sum(path) + 50 * 210 - 30 * sum(map(min, path, (100, 40, 70))))

    best = min((path for path in product(sizes, repeat=3) if path[0] >= path[1] >= path[2]), key=cost)
    solved = solve(one_per_line(SYSTEM, coal(upkeep, how)))
    assert (solved.objective, solved["gone"]) == (near(cost(best)), near([100 - size for size in best]))


def test_retirement_comes_in_whole_modules():
    assert solve(one_per_line(SYSTEM, coal(16, "sizing p_max by 50 MW")))["gone"] == near([0, 50, 50])


def test_only_what_has_a_size_can_be_retired():
    endless = coal(5).replace("p_max = 100", "p_max = inf")
    assert "no size to retire from" in faults(one_per_line(SYSTEM, endless))[0].message


CAPTURE = """
param carbon_price = [0, 0, 40]
candidate capture[stage]: Retrofit sizing converted = coal {
  capacity_ratio = 0.5; price = 30; emission_rate = 0; investment += 10 USD/MW * added(converted)
}
report converted = capture.converted
"""


def test_a_retrofit_takes_the_place_of_what_is_retired():
    solved = solve(one_per_line(SYSTEM, coal(1), CAPTURE))
    assert (solved["converted"], solved["gone"]) == (near([0, 60, 100]), near([0, 60, 100]))
    assert solved.objective == near(10 * (140 + 140 * 20 + 50 * 30 + 20 * 50) + 1000)


def test_what_was_retired_earlier_cannot_be_converted():
    late = "require late: capture.converted <= 0 where stage < 2050"
    assert solve(one_per_line(SYSTEM, coal(1), CAPTURE, late))["gone"] == near([0, 0, 100])


def test_a_retrofit_closes_when_its_host_would_have():
    closing = "use power.retirement; extend coal { retirement = 2050 }"
    assert solve(one_per_line(SYSTEM, coal(1), CAPTURE, closing))["converted"] == near([0, 0, 0])


def test_a_size_that_cannot_be_taken_over_is_refused_at_the_set():
    (fault,) = faults(one_per_line(SYSTEM, coal(1), "candidate new[stage]: Generator sizing p_max = coal"))
    assert (fault.span.file, fault.span.text) == ("<study>", "coal") and "takes over `p_max`" in fault.message


def test_a_retrofit_of_a_plant_that_cannot_be_retired_is_warned_of():
    fixed = "set coal: Generator = buses { p_max = 100; emission_rate = 1 }"
    (warning,) = warnings(one_per_line(SYSTEM, fixed, CAPTURE))
    assert "declare that set `retirable`" in warning


@pytest.mark.parametrize(("life", "interest", "rate"), [(20, 0.1, 0.05), (45, 0.08, 0.03), (7, 0, 0.04), (12, 0.06, 0)])
def test_a_loan_costs_its_discounted_payments_within_the_study(life, interest, rate):
    asset = f"""
    param discount_rate = {rate}
    set plants: Generator = buses {{ p_max = 1; life = {life}; interest = {interest} }}
    report answer = discount * plants.financed_share"""
    payment = 1 / sum((1 + interest) ** -year for year in range(1, life + 1))
    paid = [sum(payment / (1 + rate) ** year for year in range(at + 1, min(at + life, 30) + 1)) for at in (0, 10, 20)]
    assert figures(one_per_line(SYSTEM, asset)) == near(paid)


def test_at_the_study_s_own_rate_financing_changes_nothing():
    asset = """
    param discount_rate = 6%
    set plants: Generator = buses { p_max = 1; life = 25 }
    report answer = plants.financed_share - plants.paid_share"""
    assert figures(one_per_line(SYSTEM, asset)) == near([0, 0, 0])


@pytest.mark.parametrize(("how", "standing"), [("sizing p_max", [8, 4, 0]), ("", [8, 0, 0])])
def test_a_life_that_ends_inside_a_stage_serves_its_part_of_it(how, standing):
    plant = f"""candidate plants[stage]: Generator {how} = buses {{
      p_max = 8; lifetime 15 on start_year over years
    }}
    require once: added(plants.p_max * plants.present) <= 0 MW where stage > 2030
    report standing = plants.p_max * plants.present"""
    assert solve(one_per_line(SYSTEM, plant))["standing"] == near(standing)
