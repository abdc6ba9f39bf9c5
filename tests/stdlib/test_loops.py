"""The two functions that the AC modules lean on."""

import numpy as np
import pytest

from gridlang.model.graphs import misclosures
from tests.studies import figures, near, solve


@pytest.mark.parametrize("seed", range(5))
def test_differences_of_heights_close_every_loop_and_one_slip_shows(seed):
    random = np.random.default_rng(seed)
    ring = random.permutation(40)
    tails, heads = np.concatenate([[ring, np.roll(ring, 1)], random.integers(40, size=(2, 30))], axis=1)
    height = random.normal(size=40)
    drops = np.tile(height[tails] - height[heads], (2, 1))
    drops[1, seed] += 0.25
    found = misclosures(np.repeat([0, 1], 70), np.tile(tails, 2), np.tile(heads, 2), drops.ravel())
    assert found.reshape(2, -1).max(axis=1) == near([0, 0.25])


def test_misclosure_follows_the_plan_in_each_scenario():
    solved = solve('''
        axis weather = ["dry", "wet"]
        uncertain shut ~ scenarios(weather, value = [0, 1])
        component Node {}
        component Pipe {
          ref a: Node
          ref b: Node
          var used: binary
        }
        set nodes: Node = 1..3
        set pipes: Pipe = table("""a, b\n1, 2\n2, 3\n1, 3""")
        adapt pipes.used to shut
        require few: sum(pipes.used) <= 3 - shut
        maximize expected(sum(pipes.used))
        report error = misclosure(pipes.a, pipes.b, 2 + pipes.used where pipes.used)
    ''')
    assert solved["error"] == near([3, 0])


def test_known_tells_data_from_decisions_point_by_point():
    assert figures("axis k = 1..2\nvar x\nreport answer = known((k - 1) * x)") == [1, 0]
