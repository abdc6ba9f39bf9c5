"""A saved plan against every contingency."""

import numpy as np
import pandas as pd
import pytest

import gridlang
from gridlang.uncertainty.outages.separation import pool
from tests.solve.outages.networks import power_flow, random_network
from tests.solve.outages.test_outages import CORRIDOR, FLEET, NOMINAL, ONE_OUT
from tests.studies import near


def test_an_audit_finds_the_overloads_that_a_power_flow_does(tmp_path):
    network = random_network(0, blocks=1)
    network.generators["flexible"] = False
    plan = network.compiled(tmp_path, secure=False).solve()
    audit = network.compiled(tmp_path).evaluate(plan)
    built = plan["circuits.present"].droplevel("stage") > 0.5
    branches = pd.concat([network.lines, network.candidates[built]])
    output = plan["generators.output"].groupby("generators").sum().groupby(network.generators["bus"]).sum()
    expected = {}
    for lost in branches.index[branches["outage"]]:
        flows = power_flow(branches.drop(lost), output.sub(network.buses["load"], fill_value=0))
        beyond = (flows.abs() - branches["emergency_rating"]).dropna()
        expected |= {(lost, name): by for name, by in beyond.items() if by > 1e-6}
    table = audit.tables["overloads"]
    keys = zip(table["contingency"].str.partition(".")[2], table["overloads"].str.extract(r"\[(\w+)")[0], strict=True)
    assert expected and dict(zip(keys, table["by"], strict=True)) == pytest.approx(expected)
    assert (audit.tables["audit"]["survives"] == "no").sum() == len({lost for lost, _ in expected})


@pytest.mark.parametrize("method", ["direct", "contingencies"])
def test_a_secure_plan_passes_its_audit_but_not_a_harder_one(method):
    text = CORRIDOR + ONE_OUT + "adapt plants.output to fault\n" + NOMINAL
    text += "require rule: abs(plants.output - nominal(plants.output)) <= 10 MW"
    program = gridlang.compile_text(text)
    plan = program.solve(method=method)
    assert set(program.evaluate(plan).tables["audit"]["survives"]) == {"yes"}
    harder = gridlang.compile_text(text.replace("1 of", "2 of"))
    table = harder.evaluate(plan).tables["audit"]
    assert list(table["survives"] == "no") == list(table["contingency"].str.contains("+", regex=False))
    assert set(harder.evaluate(plan, redispatch=True).tables["audit"]["survives"]) == {"yes"}


@pytest.mark.parametrize("most_listed", [1, 100])
def test_an_audit_gives_each_contingency_its_cost(monkeypatch, most_listed):
    program = gridlang.compile_text(FLEET + "minimize investment + worst(sum(hourly))")
    plan = program.solve(gap=1e-7)
    monkeypatch.setattr(pool, "MOST_LISTED", most_listed)
    costs = program.evaluate(plan).tables["audit"]["sum(hourly) (USD)"]
    assert costs.iloc[0] == near(plan.objective - np.ravel(plan["investment"])[0])
    assert costs.iloc[-1] < costs.iloc[0]


def test_an_audit_holds_each_contingency_to_a_requirement_on_the_worst():
    text = FLEET + "minimize investment + nominal(sum(hourly))\n"
    plan = gridlang.compile_text(text).solve()
    audit = (
        gridlang.compile_text(text + "require rule: worst(expected(sum(shed))) <= 150 MW")
        .evaluate(plan)
        .tables["audit"]
    )
    assert set(audit["survives"]) == {"yes", "no"}
    assert audit["expected(sum(shed)) (MW)"].max() <= 150
