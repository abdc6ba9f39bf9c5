import pytest

from gridlang.conic.program import assemble
from gridlang.conic.scaling import scaling_of
from gridlang.elaborate import elaborate_text
from gridlang.reformulate.lowering.passes import lower
from tests.studies import near, solve


def column_sizes(noise):
    text = f"""
axis step = 1..9
var x[step] in -80 .. 80
var y[step]
require near_zero: y - x == {noise}
minimize sum(y)
"""
    return scaling_of(assemble(lower(elaborate_text(text)))).columns.tolist()


def test_what_rounding_leaves_of_a_zero_does_not_sway_the_scaling():
    assert column_sizes("1e-13") == column_sizes("0")


NIGHTS = """
param on_coefficient = 0
param on_bound = 0
axis hour = 1..4
param sun[hour] = [0, 0.5, 0.9, 0]
var panels in 0 .. inf
var solar[hour] in 0 .. inf
var wind[hour] in 0 .. 10 * (sun + on_bound)
var gas[hour] in 0 .. 200
var on[hour]: binary
require sunshine: solar <= (sun + on_coefficient) * panels
require meet: solar + wind + gas == 100
require running: 20 * on <= gas <= 200 * on
minimize 30 * panels + sum(50 * gas + 0.01 * gas^2)
"""


@pytest.mark.parametrize("dust", [1e-122, 1e-17, 1e-9])
@pytest.mark.parametrize("place", ["on_coefficient", "on_bound"])
def test_a_night_that_is_not_quite_dark_changes_no_optimum(place, dust):
    assert solve(NIGHTS, **{place: dust}).objective == pytest.approx(solve(NIGHTS).objective, rel=1e-6)


def test_a_mean_that_is_not_quite_zero_gives_chebyshevs_band():
    band = """
        uncertain noise ~ moments(mean = 1e-17, sd = 1)
        var width in 0 .. inf
        require band: -width <= noise <= width
        chance 75%: band
        minimize width
    """
    assert solve(band).objective == near(2)
