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
