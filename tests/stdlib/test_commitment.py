"""Unit commitment against enumeration of all schedules, each judged by rules that are stated afresh here."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import gridlang
from tests.studies import faults, near, solve

SAMPLE = Path(__file__).parents[2] / "samples" / "commitment.grid"
HOURS = 6
BACKUP_PRICE, BACKUP_SIZE = 70, 200


def study(unit, demand, more=""):
    """One unit that may be switched, beside a dear one that serves any rest."""
    body = "\n".join(f"{name} = {value}" for name, value in unit.items())
    return f"""
        use power.commitment
        axis hour = 1..{len(demand)}
        set buses: Bus = ["b"]
        set loads: Load = buses {{ demand = {demand} }}
        set backup: Generator = buses {{
          p_max = 500
          price = 100
        }}
        set units: CommittedGenerator = buses {{
          p_min = 20
          p_max = 100
          price = 10
          {body}
        }}
        minimize operating_cost
        {more}
    """


@pytest.mark.parametrize(
    ("unit", "demand", "on"),
    [
        ({}, [50, 0, 50], [1, 0, 1]),
        ({"min_up": 2}, [50, 0, 50, 50], [0, 0, 1, 1]),
        ({"min_up": 9}, [50, 0, 50, 50], [0, 0, 1, 1]),
        ({"min_up": 3}, [0, 0, 50, 0], [0, 0, 0, 0]),
        ({"min_down": 2}, [60, 0, 50], [1, 0, 0]),
        ({"min_down": 9, "initial_on": "true"}, [0, 50, 50], [0, 0, 0]),
        ({"min_down": 3, "initial_down": 1}, [50, 50, 50], [0, 0, 1]),
        ({"min_up": 3, "initial_on": "true", "initial_up": 1, "no_load_cost": 9000}, [50, 50, 50], [1, 1, 0]),
        ({"must_run": "true", "no_load_cost": 9000}, [50, 50], [1, 1]),
        ({"startup_cost": 99999, "min_up": 3, "free_start": "true"}, [50, 0, 50], [1, 0, 0]),
    ],
)
def test_least_times_hold_at_both_edges(unit, demand, on):
    assert solve(study(unit, demand))["units.on"] == near(on)


def test_times_count_in_hours_and_starts_by_weight():
    text = study({"min_up": 3, "startup_cost": 7}, [50, 0, 50, 50, 0], "param duration = 2\nparam weight = 5")
    solved = solve(text)
    assert solved["units.on"] == near([0, 0, 1, 1, 0])
    assert solved.objective == near(5 * (2 * (5000 + 500 + 500) + 7))


def test_each_period_starts_from_the_initial_state():
    solved = solve(study({"startup_cost": 7}, [50, 50], 'axis period = ["a", "b"]').replace("[50, 50]", "50"))
    assert solved["units.start"] == near([1, 0, 1, 0])


def test_reserve_may_rest_on_decisions():
    solved = solve(study({}, [90], "param reserve_required = sum(units.output over units)"))
    assert solved["units.output"] == near([50])


def test_prices_are_those_with_the_schedule_fixed():
    assert solve(study({}, [50, 130]))["buses.price"] == near([10, 100])


@pytest.mark.parametrize(
    ("rows", "message"),
    [("b, 4, 10\nb, 2, 20", "rising `lag`"), ("b, 2, 20\nb, 4, 10", "cannot cost less")],
)
def test_categories_out_of_order_are_refused(rows, message):
    more = f'set kinds: StartupCategory = table("""generator, lag, cost\n{rows}""")'
    assert any(message in each.message for each in faults(study({}, [50], more)))


def test_steps_of_unequal_length_are_refused():
    assert "one `duration`" in faults(study({}, [50, 50], "param duration[hour] = [1, 2]"))[0].message


def thermal(least, most, points, **others):
    return {
        "must_run": 0,
        "power_output_minimum": least,
        "power_output_maximum": most,
        **dict.fromkeys(["ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"], most),
        **dict.fromkeys(["time_up_minimum", "time_down_minimum", "unit_on_t0", "time_up_t0"], 1),
        **{"power_output_t0": least, "time_down_t0": 0, "startup": [{"lag": 1, "cost": 0}]},
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
        **others,
    }


def random_case(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return random.choice(choices).item()

    on, down = pick(0, 1), pick(1, 1, 2)
    unit = thermal(
        20,
        100,
        [(20, 1500), (45, 1750), (70, 2500), (100, 4000)],
        **{key: pick(25, 40, 100) for key in ("ramp_up_limit", "ramp_down_limit")},
        **{key: pick(20, 35, 60, 100) for key in ("ramp_startup_limit", "ramp_shutdown_limit")},
        **{"time_up_minimum": pick(1, 1, 2, 3), "time_down_minimum": down, "unit_on_t0": on},
        **{
            "time_up_t0": on * pick(1, 5),
            "time_down_t0": (1 - on) * pick(1, 2, 5),
            "power_output_t0": on * pick(20, 40),
        },
        startup=[{"lag": down, "cost": 50}, {"lag": down + 1, "cost": 250}, {"lag": down + 3, "cost": 600}],
    )
    backup = thermal(0, BACKUP_SIZE, [(0, 0), (BACKUP_SIZE, BACKUP_SIZE * BACKUP_PRICE)], must_run=1)
    return {
        "time_periods": HOURS,
        "demand": [pick(10, 25, 80, 120, 150) if hour > 1 else pick(25, 90) for hour in range(HOURS)],
        "reserves": [pick(0, 0, 0, 60) for _ in range(HOURS)],
        "thermal_generators": {"unit": unit, "backup": backup},
        "renewable_generators": {},
    }


def cost_of_starts(unit, schedule):
    """Infinite if a run or a rest ends too soon."""
    state, age, cost = unit["unit_on_t0"], unit["time_up_t0"] + unit["time_down_t0"], 0
    for on in schedule:
        if on != state:
            if age < unit["time_up_minimum" if state else "time_down_minimum"]:
                return math.inf
            cost += on * max([0] + [kind["cost"] for kind in unit["startup"] if kind["lag"] <= age])
            state, age = on, 0
        age += 1
    return cost


def cost_of_dispatch(case, on):
    """Each hour has the unit's three cost blocks above its minimum, and its reserve."""
    unit, demand = case["thermal_generators"]["unit"], np.array(case["demand"])
    before, after = np.array([unit["unit_on_t0"], *on[:-1]]), np.array([*on[1:], 1])
    if before[0] and not on[0] and unit["power_output_t0"] > unit["ramp_shutdown_limit"]:
        return math.inf
    above, reserve = np.kron(np.eye(HOURS), [1, 1, 1, 0]), np.kron(np.eye(HOURS), [0, 0, 0, 1])
    change = above - np.eye(HOURS, k=-1) @ above
    initial = np.eye(HOURS)[0] * before[0] * (unit["power_output_t0"] - 20)
    most = np.minimum(
        np.where(before, 100, unit["ramp_startup_limit"]), np.where(after, 100, unit["ramp_shutdown_limit"])
    )
    rest = demand - 20 * on
    rows = [
        (above + reserve, (most - 20) * on),
        (change + reserve, unit["ramp_up_limit"] + initial),
        (-change, unit["ramp_down_limit"] - initial),
        (above, rest),
        (-above - reserve, BACKUP_SIZE - rest - case["reserves"]),
    ]
    prices = np.tile([10 - BACKUP_PRICE, 30 - BACKUP_PRICE, 50 - BACKUP_PRICE, 0], HOURS)
    left, right = map(np.concatenate, zip(*rows, strict=True))
    found = linprog(prices, left, right, bounds=[(0, 25), (0, 25), (0, 30), (0, None)] * HOURS)
    return found.fun + 1500 * on.sum() + BACKUP_PRICE * rest.sum() if found.success else math.inf


@pytest.mark.parametrize("seed", range(8))
def test_the_sample_agrees_with_enumeration(seed, tmp_path):
    case = random_case(seed)
    (tmp_path / "case.json").write_text(json.dumps(case))
    least = min(
        starts + cost_of_dispatch(case, np.array(on))
        for on in itertools.product([0, 1], repeat=HOURS)
        if (starts := cost_of_starts(case["thermal_generators"]["unit"], on)) < math.inf
    )
    result = gridlang.compile(SAMPLE, params={"case": str(tmp_path / "case.json")}).solve(gap=1e-8)
    assert result.status == ("optimal" if least < math.inf else "infeasible")
    assert least == math.inf or result.objective == near(least)
