"""Ranges and plans against a list of every plan, and against the oracle that writes out every outcome."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gridlang
from tests import commands
from tests.alternatives.brute_force import disagreements
from tests.alternatives.fleet import KINDS, Fleet
from tests.conformance.generator import draw

pytestmark = pytest.mark.slow

WITHIN = 0.2537  # No plan's cost is at such a limit, where rounding would decide.


def near_optimal(fleet, limit=None):
    costs = fleet.costs()
    limit = limit or min(costs.values()) * (1 + WITHIN)
    return {built: cost for built, cost in costs.items() if cost <= limit}


def built_in(plan, fleet):
    present = plan["plants.present"]
    return frozenset(plant for plant in fleet.plants if present[plant.name] > 0.5)


def sizes_by_technology(fleet, built):
    technologies = dict.fromkeys(plant.technology for plant in fleet.plants)
    return {name: sum(plant.size for plant in built if plant.technology == name) for name in technologies}


def true_ranges(fleet, plans):
    sizes = [sizes_by_technology(fleet, built) for built in plans]
    return {name: (min(each[name] for each in sizes), max(each[name] for each in sizes)) for name in sizes[0]}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=2, derandomize=True, deadline=None)
@given(seed=st.integers(0, 9999))
def test_ranges_by_technology_are_those_of_all_plans_within_the_limit(kind, seed):
    fleet = Fleet.drawn(seed, kind)
    plans = near_optimal(fleet)
    assume(len(plans) > 2)
    found = gridlang.compile_text(fleet.text).alternatives(WITHIN, measure="plants.size", count=2, workers=1)

    assert found.status == "optimal"
    assert found.limit == pytest.approx(min(plans.values()) * (1 + WITHIN))
    ranges = found.ranges.droplevel("quantity")
    for name, (least, most) in true_ranges(fleet, plans).items():
        assert list(ranges.loc[name, ["proved_least", "least", "most", "proved_most"]]) == [least, least, most, most]
        assert ranges.verdict[name] == ("needed" if least else "a choice" if most else "never")
    for name, plan in found.plans.items():
        built = built_in(plan, fleet)
        assert plan.objective == pytest.approx(plans[built])
        assert found.figures[name].droplevel("quantity").iloc[1:].to_dict() == sizes_by_technology(fleet, built)


@settings(max_examples=4, derandomize=True, deadline=None)
@given(seed=st.integers(0, 9999))
def test_each_plan_is_the_farthest_from_those_before_until_none_is_left(seed):
    fleet = Fleet.drawn(seed)
    plans = near_optimal(fleet)
    found = gridlang.compile_text(fleet.text).alternatives(WITHIN, by="candidate", count=32, workers=1)

    chosen = [built_in(plan, fleet) for plan in found.plans.values()]
    assert len(chosen) == len(plans) and set(chosen) == set(plans)
    assert "No other plan within the limit differs" in str(found)
    for at in range(1, len(chosen)):
        distances = {built: min(len(built ^ earlier) for earlier in chosen[:at]) for built in plans}
        assert distances[chosen[at]] == max(distances.values())


def test_a_plan_between_the_ends_of_a_range_is_found_too():
    study = gridlang.compile_text("var units: integer in 0 .. 9\nrequire cover: units >= 2\nminimize 10 + units")
    found = study.alternatives(0.3, count=9)
    assert sorted(plan["units"] for plan in found.plans.values()) == [2, 3, 4, 5]
    assert "No other plan" in str(found)
    assert "No other plan" not in str(study.alternatives(0.3, count=2))


@pytest.mark.parametrize("early", ["--gap=30%", "--gap=100%"])
def test_a_search_that_ends_early_encloses_the_true_ranges(early, tmp_path):
    fleet = Fleet.drawn(5, count=13)
    study = commands.written(tmp_path, fleet.text)
    flags = [early, "--within=0.5", "--measure=plants.size", "--count=1", "--workers=1", "--json"]
    record = commands.gridlang("alternatives", study, *flags).json

    truth = true_ranges(fleet, near_optimal(fleet, record["limit"] + 1e-6))
    for each in record["ranges"]:
        least, most = truth[each["name"]]
        assert each["proved_least"] <= least <= each["least"] and each["most"] <= most <= each["proved_most"]
        assert each["verdict"] in ("undecided", "needed" if least else "a choice" if most else "never")
    assert any(each["proved_most"] > each["most"] or each["proved_least"] < each["least"] for each in record["ranges"])


def test_workers_give_what_one_process_gives():
    study = gridlang.compile_text(Fleet.drawn(5, "scenarios").text)
    alone, together = (study.alternatives(WITHIN, by="candidate", count=3, workers=workers) for workers in (1, 2))
    assert len(alone.plans) == 4
    assert alone.ranges.equals(together.ranges) and alone.figures.equals(together.figures)


# A tree beside scenarios, a budget, outages, and a Gaussian chance.
@pytest.mark.parametrize("seed", [18, 28, 34, 30])
def test_a_random_network_agrees_with_the_oracle(seed, tmp_path):
    study = draw(seed).study
    flags = ["--within=15%", "--count=1", "--workers=1", "--json"]
    record = commands.gridlang("alternatives", commands.written(tmp_path, study.text()), *flags).json
    assert (record["status"], len(record["plans"])) == ("optimal", 2)
    assert list(disagreements(study, record)) == []
