"""Small limits, coefficients and costs, which a solver's tolerances would hide."""

import pytest

import gridlang

approx = pytest.approx


def solved(text, **options):
    return gridlang.compile_text(text).solve(**options)


@pytest.mark.parametrize(("rare", "allowed", "cost"), [(1.5e-6, 1e-6, 200), (0.9e-6, 1e-6, 20)])
def test_a_small_risk_is_held_to_its_own_size(rare, allowed, cost):
    result = solved(f"""
        axis k = 1..2
        axis zone = 1..2
        uncertain peak[zone]: MW ~ scenarios(k, probability = [1 - {rare}, {rare}], value = [[10, 10], [100, 100]])
        var own[zone]: MW in 0 .. 200
        var sent: MW in -5 .. 5
        adapt sent to peak
        require cover: own + sent * (3 - 2 * zone) >= peak
        chance 1 - {allowed}: cover
        minimize sum(own)
    """)
    assert (result.status, result.objective) == ("optimal", approx(cost))


@pytest.mark.parametrize("kind", ["n: integer", "n"])
@pytest.mark.parametrize("rare", [1e-6, 1e-9])
@pytest.mark.parametrize("limit", ["expected(shed) <= {} * 100 MW", "cvar(shed, 50%) <= {} * 200 MW"])
def test_a_small_expectation_is_held_to_its_own_size(kind, rare, limit):
    result = solved(f"""
        axis k = 1..2
        uncertain load: MW ~ scenarios(k, probability = [1 - {rare}, {rare}], value = [100, 1500])
        var {kind} in 0 .. 20
        var shed: MW in 0 .. 2000
        adapt shed to load
        require meet: 100 MW * n + shed >= load
        require unserved: {limit.format(rare)}
        minimize n
    """)
    assert (result.status, result.objective) == ("optimal", approx(14))


RARE_PEAK = """
    axis k = 1..2
    uncertain load ~ scenarios(k, probability = [1 - {rare}, {rare}], value = [200, 1400])
    var n in 0 .. 2000
    var shed in 0 .. 2000
    adapt shed to load
    require unserved: {figure} <= {rare} * 100
    minimize n
    report unserved = {figure}
"""
SURGES = {
    "free": "uncertain u in 0 .. 100\nadapt shed to u\nrequire meet: n + shed >= load + u",
    "affine": "uncertain u in 0 .. 100\nadapt shed to u by affine\nrequire meet: n + shed >= load + u",
    "outage": """
        component Plant { var output in 0 .. 100 }
        set plants: Plant = ["a", "b"]
        outage u: 1 of plants
        adapt shed, plants.output to u
        require meet: n + shed + sum(plants.output) >= load + 200
    """,
}


@pytest.mark.parametrize("rare", [1e-4, 1e-8])
@pytest.mark.parametrize("figure", ["worst(expected(shed))", "expected(worst(shed))"])
@pytest.mark.parametrize("method", [None, "direct", "benders"])
@pytest.mark.parametrize("surge", SURGES)
def test_a_small_expectation_holds_beside_a_set_or_an_outage(surge, method, figure, rare):
    result = solved(RARE_PEAK.format(rare=rare, figure=figure) + SURGES[surge], method=method)
    assert result.objective == approx(1400, rel=1e-4) and result.bound <= 1400.001
    assert result["unserved"] <= rare * 100.1


@pytest.mark.parametrize("rare", [1e-6, 1e-9])
def test_a_small_expectation_holds_as_a_difference_of_large_figures(rare):
    result = solved(f"""
        axis k = 1..2
        uncertain load ~ scenarios(k, probability = [1 - {rare}, {rare}], value = [100, 1500])
        var n: integer in 0 .. 20
        var served in 0 .. 2000
        adapt served to load
        require capacity: served <= 100 * n
        require demand: served <= load
        require unserved: expected(load - served) <= {rare} * 150
        minimize n
    """)
    assert (result.status, result.objective) == ("optimal", 14)


@pytest.mark.parametrize("rare", [1e-4, 1e-6])
def test_the_search_for_a_worst_case_does_not_shed_less_than_nothing_in_a_likely_scenario(rare):
    # The first hour of the rare path may need 219 with the store empty, of which 1 may be shed.
    result = solved(f"""
        axis hour = 1..2
        axis k = 1..2
        uncertain v ~ scenarios(k, probability = [1 - {rare}, {rare}], value = [0, 95])
        uncertain u[hour] in -1 .. 1 {{ sum(u) <= 1 }}
        var n in 0 .. 400
        var output[hour] in 0 .. n
        var shed[hour] in 0 .. 1000
        var level[hour] in 0 .. 29
        adapt output, shed, level to v, u
        require meet: output + shed + prev(level, 0) - level == 97 + 12 * hour + v + 15 * u
        require unserved: worst(expected(sum(shed))) <= {rare}
        minimize n
    """)
    assert (result.status, result.objective) == ("optimal", approx(218, rel=1e-4))


def test_a_rare_scenario_is_dispatched_and_priced_in_merit_order():
    result = solved("""
        axis k = 1..2
        uncertain load ~ scenarios(k, probability = [1 - 1e-9, 1e-9], value = [50, 150])
        var hydro in 0 .. 100
        var gas in 0 .. 100
        var oil in 0 .. 200
        adapt hydro, gas, oil to load
        require meet: hydro + gas + oil == load
        minimize expected(10 * hydro + 110 * gas + 500 * oil)
        report price = marginal(meet)
    """)
    assert list(result["price"]) == approx([10, 110])
