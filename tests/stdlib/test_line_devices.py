"""Widened lines, phase shifters and losses on a triangle of like lines, where a third of the power goes round."""

import numpy as np
import pytest

from tests import commands
from tests.studies import faults, near, one_per_line, solve

TRIANGLE = '''
use power.dc
set buses: Bus = ["a", "b", "c"]
set lines: Line = table("""
  name, from, to, x,   rating
  ab,   a,    b,  0.1, 40
  ac,   a,    c,  0.1, 100
  cb,   c,    b,  0.1, 100
""")
set loads: Load = ["town"] { bus = "b"; demand = 120 }
set far: Generator = ["far"] { bus = "a"; p_max = 500; price = 10 }
set local: Generator = ["local"] { bus = "b"; p_max = 500; price = 50 }
minimize investment + operating_cost
report flow = lines.flow
'''


@pytest.mark.parametrize(("capex", "flow", "cost"), [(59, [80, 40, 40], 1200 + 40 * 59), (61, [40, 20, 20], 3600)])
def test_a_widened_line_keeps_its_share_of_the_flow(capex, flow, cost):
    wider = f"candidate wider: Widening sizing extra = lines {{ investment += {capex} USD/MW * extra }}"
    solved = solve(one_per_line(TRIANGLE, "use power.widening", wider))
    assert (solved["flow"], solved.objective) == (near(flow), near(cost))


def test_a_phase_shifter_pushes_flow_round():
    shifter = 'use power.shifters; set shifters: PhaseShifter = ["s"] { line = "ab"; shift_max = 0.03 }'
    assert solve(one_per_line(TRIANGLE, shifter))["flow"] == near([40, 35, 35])


PAIR = """
use power.losses
set buses: Bus = ["a", "b"]
set lines: Line = ["ab"] {{ from = "a"; to = "b"; x = 0.1; r = 0.05; rating = 200 }}
set loads: Load = ["town"] {{ bus = "{to}"; demand = {load} }}
set plants: Generator = ["far"] {{ bus = "{source}"; p_max = 500; price = {price} }}
minimize operating_cost
report loss = lines.loss
report flow = lines.flow
report made = plants.output
"""


@pytest.mark.parametrize("pieces", [1, 4, 20])
@pytest.mark.parametrize(("load", "source", "to"), [(23, "a", "b"), (170, "a", "b"), (120, "b", "a")])
def test_losses_lie_above_the_square_by_no_more_than_is_said(pieces, load, source, to):
    solved = solve(
        one_per_line(PAIR.format(load=load, source=source, to=to, price=10), f"axis loss_piece = 1..{pieces}")
    )
    (loss,), (flow,) = solved["loss"], solved["flow"]
    assert solved["made"] == near([load + loss]) and abs(flow) == near(load + loss / 2)
    assert -1e-9 <= loss - 0.05 * flow**2 / 100 <= 20 / (4 * pieces**2) + 1e-9


def test_losses_that_burn_power_are_flagged_and_can_be_forbidden(tmp_path):
    text = one_per_line(PAIR.format(load=60, source="a", to="b", price=-10))
    assert "param exact_losses = true" in commands.gridlang("solve", commands.written(tmp_path, text)).out
    solved = solve(text + "param exact_losses = true")
    knots = np.linspace(0, 200, 5)
    assert solved["loss"] == near(np.interp(solved["flow"], knots, 0.05 * knots**2 / 100))


def test_a_line_that_may_be_widened_needs_a_range_for_its_losses():
    text = PAIR.format(load=300, source="a", to="b", price=10)
    wider = one_per_line(text, "use power.widening; candidate wider: Widening sizing extra = lines")
    assert "no column `loss_range`" in faults(wider)[0].message
    solved = solve(wider + "\nextend lines { loss_range = 400 }")
    assert 0 <= solved["loss"][0] - 0.05 * solved["flow"][0] ** 2 / 100 <= 80 / 64
