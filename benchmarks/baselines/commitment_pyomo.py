"""PGLib-UC's formulation (Knueven, Ostrowski and Watson's "tight and compact" model) in Pyomo, solved by HiGHS.

python commitment_pyomo.py CASE.json GAP
"""

import json
import sys
from pathlib import Path

import pyomo.environ as pyo


def add_unit(block: pyo.Block, unit: dict, hours: range) -> None:
    points, categories = unit["piecewise_production"], unit["startup"]
    block.on, block.start, block.stop = (pyo.Var(hours, domain=pyo.Binary) for _ in range(3))
    block.kind = pyo.Var(range(len(categories)), hours, domain=pyo.Binary)
    block.above, block.reserve = (pyo.Var(hours, domain=pyo.NonNegativeReals) for _ in range(2))
    block.share = pyo.Var(range(len(points)), hours, bounds=(0, 1))
    block.curve = pyo.Var(hours)
    block.rows = pyo.ConstraintList()
    add_states(block, unit, hours)
    add_categories(block, unit, hours)
    add_limits(block, unit, hours)
    for t in hours:
        shares = [(block.share[k, t], point) for k, point in enumerate(points)]
        block.rows.add(block.on[t] == sum(share for share, _ in shares))
        block.rows.add(block.above[t] == sum(share * (point["mw"] - points[0]["mw"]) for share, point in shares))
        block.rows.add(block.curve[t] == sum(share * (point["cost"] - points[0]["cost"]) for share, point in shares))
    block.cost = pyo.Expression(
        expr=sum(block.curve[t] + points[0]["cost"] * block.on[t] for t in hours)
        + sum(categories[s]["cost"] * block.kind[s, t] for s, t in block.kind)
    )


def add_states(block: pyo.Block, unit: dict, hours: range) -> None:
    was_on, side = unit["unit_on_t0"], "up" if unit["unit_on_t0"] else "down"
    if held := hours[: max(unit[f"time_{side}_minimum"] - unit[f"time_{side}_t0"], 0)]:
        block.rows.add(sum(block.on[t] - was_on for t in held) == 0)
    up, down = (min(unit[key], len(hours)) for key in ("time_up_minimum", "time_down_minimum"))
    for t in hours:
        block.rows.add(block.on[t] >= unit["must_run"])
        block.rows.add(block.on[t] - (block.on[t - 1] if t > 1 else was_on) == block.start[t] - block.stop[t])
        if t >= up:
            block.rows.add(sum(block.start[t - back] for back in range(up)) <= block.on[t])
        if t >= down:
            block.rows.add(sum(block.stop[t - back] for back in range(down)) <= 1 - block.on[t])


def add_categories(block: pyo.Block, unit: dict, hours: range) -> None:
    lags = [category["lag"] for category in unit["startup"]]
    for t in hours:
        block.rows.add(block.start[t] == sum(block.kind[s, t] for s in range(len(lags))))
        for s in range(len(lags) - 1):
            if t >= lags[s + 1]:
                block.rows.add(block.kind[s, t] <= sum(block.stop[t - back] for back in range(lags[s], lags[s + 1])))
            elif t + unit["time_down_t0"] > lags[s + 1]:
                block.rows.add(block.kind[s, t] == 0)


def add_limits(block: pyo.Block, unit: dict, hours: range) -> None:
    least, most = unit["power_output_minimum"], unit["power_output_maximum"]
    startup_cut, shutdown_cut = (max(most - unit[key], 0) for key in ("ramp_startup_limit", "ramp_shutdown_limit"))
    initial = unit["unit_on_t0"] * (unit["power_output_t0"] - least)
    if shutdown_cut:
        block.rows.add(initial <= unit["unit_on_t0"] * (most - least) - shutdown_cut * block.stop[1])
    for t in hours:
        offered, before = block.above[t] + block.reserve[t], block.above[t - 1] if t > 1 else initial
        block.rows.add(offered <= (most - least) * block.on[t] - startup_cut * block.start[t])
        if t + 1 in hours:
            block.rows.add(offered <= (most - least) * block.on[t] - shutdown_cut * block.stop[t + 1])
        block.rows.add(offered - before <= unit["ramp_up_limit"])
        block.rows.add(before - block.above[t] <= unit["ramp_down_limit"])


def build(case: dict) -> pyo.ConcreteModel:
    hours = range(1, case["time_periods"] + 1)
    thermal, renewable = case["thermal_generators"], case["renewable_generators"]
    model = pyo.ConcreteModel()
    model.units = pyo.Block(list(thermal), rule=lambda block, name: add_unit(block, thermal[name], hours))
    model.taken = pyo.Var(
        list(renewable),
        hours,
        bounds=lambda _, name, t: tuple(
            renewable[name][f"power_output_{end}"][t - 1] for end in ("minimum", "maximum")
        ),
    )
    model.rows = pyo.ConstraintList()
    units = [(model.units[name], unit["power_output_minimum"]) for name, unit in thermal.items()]
    for t in hours:
        made = sum(unit.above[t] + least * unit.on[t] for unit, least in units)
        model.rows.add(made + sum(model.taken[name, t] for name in renewable) == case["demand"][t - 1])
        model.rows.add(sum(unit.reserve[t] for unit, _ in units) >= case["reserves"][t - 1])
    model.cost = pyo.Objective(expr=sum(unit.cost for unit, _ in units))
    return model


def solve(case: dict, gap: float) -> float:
    model = build(case)
    result = pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": gap})
    pyo.assert_optimal_termination(result)
    return pyo.value(model.cost)


if __name__ == "__main__":
    print(json.dumps({"objective": solve(json.loads(Path(sys.argv[1]).read_text()), float(sys.argv[2]))}))
