"""A plan's investments on the whole series, against merit order and against the study written step by step."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import gridlang
from tests.commands import gridlang as command
from tests.replay.systems import (
    BATTERY,
    CAVERN,
    COAL,
    ON_TYPICAL_DAYS,
    SHEDDING,
    STEP_BY_STEP,
    STEPS,
    program,
    step_by_step,
    write_series,
    write_study,
)
from tests.studies import near, one_per_line

pytestmark = pytest.mark.slow

CAP = "param emission_cap = 500"
EQUIPMENT = {"plants": "", "battery": BATTERY, "cavern": CAVERN, "commitment": COAL, "cap": CAP}


def by_merit_order(plan, series):
    """The cost without what is shed, and the power that is lacking at each step."""
    wind, gas = plan["wind.p_max"].item(), plan["gas.p_max"].item()
    residual = np.maximum(series.load - wind * series.breeze, 0).to_numpy()
    return 600 * wind + 300 * gas + 60 * np.minimum(residual, gas).sum(), np.maximum(residual - gas, 0)


@settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])
@given(seed=st.integers(0, 999), days=st.integers(1, 5))
def test_cost_and_shedding_are_those_of_the_merit_order(tmp_path_factory, seed, days):
    series = write_series(folder := tmp_path_factory.mktemp("merit"), seed=seed)
    study = program(folder, SHEDDING).with_params({"days": days})
    found = study.evaluate(plan := study.solve())
    cost, lacking = by_merit_order(plan, series)
    assert found.objective == near(cost + 1000 * lacking.sum())
    assert (found.energy_shed, found.hours_shed) == (near(lacking.sum()), (lacking > 1e-3).sum())
    periods = found.tables["periods"]
    assert periods["shed (MWh)"].tolist() == near(sorted(lacking.reshape(-1, STEPS).sum(axis=1), reverse=True))
    assert periods.iloc[:, -1].sum() == pytest.approx(found.objective - plan.objective, abs=1e-5 * plan.objective)


def test_demand_that_has_no_price_falls_short_by_as_little_as_it_can(tmp_path):
    series, study = write_series(tmp_path), program(tmp_path)
    found = study.evaluate(plan := study.solve())
    cost, lacking = by_merit_order(plan, series)
    assert lacking.sum() > 1
    assert (found.objective, found.energy_shed) == pytest.approx((cost, lacking.sum()), rel=1e-4)
    assert "it leaves out what it would cost to serve the load that is shed" in str(found)


@pytest.mark.parametrize("name", EQUIPMENT)
def test_it_costs_what_the_study_written_step_by_step_does_with_those_sizes(tmp_path, name):
    write_series(tmp_path)
    study = program(tmp_path, SHEDDING, EQUIPMENT[name])
    found = study.evaluate(plan := study.solve(), gap=1e-7)
    assert found.objective == near(step_by_step(tmp_path, SHEDDING, EQUIPMENT[name], plan=plan).objective)
    assert found.objective > 1.01 * plan.objective


@pytest.mark.parametrize("name", EQUIPMENT)
@pytest.mark.parametrize("is_by_hand", [False, True])
def test_a_plan_made_on_the_whole_series_replays_at_its_own_cost(tmp_path, name, is_by_hand):
    write_series(tmp_path)
    study = program(tmp_path, SHEDDING, EQUIPMENT[name], **({"time": STEP_BY_STEP} if is_by_hand else {}))
    study = study if is_by_hand else study.with_params({"days": 12})
    plan = study.solve(gap=1e-7)
    assert study.evaluate(plan, gap=1e-7).objective == near(plan.objective)
    assert not any("typical period" in note for note in plan.notes)


def test_a_cap_that_cannot_be_kept_is_exceeded_and_demand_is_served(tmp_path):
    series = write_series(tmp_path)
    study = program(tmp_path, CAP, "require firm: gas.p_max >= 140 MW")
    found = study.evaluate(plan := study.solve())
    emitted = 0.5 * np.maximum(series.load - plan["wind.p_max"].item() * series.breeze, 0).sum()
    assert (found.exceeded, found.energy_shed) == (["emission_limit"], 0)
    row = found.tables["exceeded"].iloc[0]
    assert (row["exceeded by"], row["limit"], row["unit"]) == (pytest.approx(emitted - 500, rel=1e-3), 500, "t")


def test_a_reserve_margin_is_measured_at_the_true_peak(tmp_path):
    series = write_series(tmp_path)
    study = program(tmp_path, SHEDDING, "require margin: sum(gas.p_max) >= 1.1 * max(load over period, hour)")
    found = study.evaluate(plan := study.solve())
    assert found.exceeded == ["margin"]
    assert found.tables["exceeded"]["exceeded by"].item() == near(1.1 * series.load.max() - plan["gas.p_max"].item())


def test_the_command_gives_the_true_cost_first_and_takes_another_year(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    years = {"year.csv": write_series(tmp_path), "dry.csv": write_series(tmp_path, days=15, seed=1, name="dry.csv")}
    solved = command("solve", write_study(tmp_path, SHEDDING), "--out", "plan")
    assert "those of 3 typical periods, which stand for 12" in solved.out
    for file, series in years.items():
        cost, lacking = by_merit_order(gridlang.load("plan"), series)
        found = command("evaluate", "plan", "--set", f"data={file}", "--json").json
        assert found["objective"] == near(cost + 1000 * lacking.sum())
        assert found["planned"] == gridlang.load("plan").objective
    ran = command("evaluate", "plan", "--set", "data=dry.csv", "--out", "dry")
    assert [line.split("  ")[0] for line in ran.out.splitlines()[:3]] == ["True cost", "Load shed", "Exceeded"]
    assert "made on a series of 12 periods, and this one has 15" in ran.out
    saved = gridlang.load("dry")
    assert "differs from the plan in `data`" in str(saved) and "On the whole series" in saved.to_html()
    assert "differs from the plan" not in command("evaluate", "plan").out


def test_the_dispatch_of_a_replay_is_a_result_of_its_own(tmp_path):
    series = write_series(tmp_path)
    command("solve", write_study(tmp_path, SHEDDING), "--out", tmp_path / "plan")
    assert command("evaluate", tmp_path / "plan", "--dispatch", tmp_path / "year").code == 0
    _, lacking = by_merit_order(gridlang.load(tmp_path / "plan"), series)
    assert gridlang.load(tmp_path / "year")["loads.shed"].tolist() == pytest.approx(lacking, abs=1e-5)


def test_each_stage_runs_through_the_series_by_itself(tmp_path):
    series = write_series(tmp_path)
    stages = "axis stage = [1, 2]; set more: Load = buses { demand = 20 MW * (stage - 1); shed_price = 1000 }"
    study = program(tmp_path, SHEDDING, stages)
    found = study.evaluate(plan := study.solve())
    _, lacking = by_merit_order(plan, series.assign(load=series.load + 20))
    assert found.energy_shed == near(lacking.sum())
    assert found.tables["periods"]["shed (MWh)"].sum() == near(found.energy_shed)
    assert "at stage = 2, which sheds the most" in str(found)


def test_under_scenarios_a_replay_costs_their_mean(tmp_path):
    series = write_series(tmp_path)
    futures = """
    axis future = 1..2; uncertain extra: MW ~ scenarios(future, probability = [0.25, 0.75], value = [0, 30])
    set more: Load = buses { demand = extra; shed_price = 1000 }; adapt all to extra"""
    study = program(tmp_path, SHEDDING, futures, goal="investment + expected(operating_cost)")
    plan = study.solve()
    ends = [by_merit_order(plan, series.assign(load=series.load + extra)) for extra in (0, 30)]
    low, high = (cost + 1000 * lacking.sum() for cost, lacking in ends)
    assert study.evaluate(plan, replay=True).objective == near(0.25 * low + 0.75 * high)
    assert "add `--replay`" in study.evaluate(plan, draws=20).notes[0]
    with pytest.raises(gridlang.GridError, match="`extra` is uncertain"):
        study.evaluate(plan, window=3)


OWN_STORE = """
var held[period, hour]: MWh in 0 .. 80
set tank: Load = buses {{ demand = (held - cycle(held{})) / 1 h }}
"""


def test_a_link_of_the_studys_own_runs_on_if_it_says_so_and_is_noted_if_not(tmp_path):
    write_series(tmp_path)
    joined = program(tmp_path, SHEDDING, OWN_STORE.format(", joined = consecutive(period) over period, hour"))
    found = joined.evaluate(plan := joined.solve())
    by_hand = step_by_step(tmp_path, SHEDDING, OWN_STORE.format(" over hour"), plan=plan)
    assert found.objective == near(by_hand.objective) and not any("stays within" in note for note in found.notes)
    apart = program(tmp_path, SHEDDING, OWN_STORE.format(" over hour")).evaluate(plan)
    assert apart.objective > found.objective + 1 and any("stays within each period" in note for note in apart.notes)


@pytest.mark.parametrize(
    ("part", "flags", "message"),
    [
        ("param tax[period] = [1, 2, 3]; operating_cost += 1 USD * tax", (), "must come from the tables of `typical`"),
        ("", ("--lookahead", 2), "a replay in one piece sees the whole series"),
        ("", ("--hold", "gas.output"), "the plan has none for the whole series"),
        ("", ("--table", "year.csv"), "nothing in the study is uncertain"),
    ],
)
def test_what_cannot_be_replayed_is_refused(tmp_path, monkeypatch, part, flags, message):
    monkeypatch.chdir(tmp_path)
    write_series(tmp_path)
    assert command("solve", write_study(tmp_path, SHEDDING, part), "--out", "plan").code == 0
    ran = command("evaluate", "plan", *flags)
    assert ran.code == 1 and "error" in ran.err
    assert message in ran.err or (part and "this came up in the replay" in ran.err)


def test_power_that_cannot_be_taken_is_a_surplus_and_not_shed_load(tmp_path):
    series = write_series(tmp_path)
    must_run = "set must: Generator = buses { p_min = 52; p_max = 52 }; require firm: gas.p_max >= 140 MW"
    study = program(tmp_path, must_run).with_params({"days": 1})
    found = study.evaluate(study.solve())
    assert (found.energy_shed, found.exceeded) == (0, ["buses.balance.surplus"])
    surplus = 52 - series.load[series.load < 52]
    assert found.tables["exceeded"]["exceeded by"].sum() == pytest.approx(surplus.sum(), rel=1e-3)


@pytest.mark.parametrize("balance", ["output == load", "load == output", "load - output == 0 MW"])
def test_a_shortfall_counts_in_its_own_hours_whichever_way_the_balance_is_written(tmp_path, balance):
    series = write_series(tmp_path, days=200)
    own = f"""var size: MW in 0 .. inf; var output[period, hour]: MW in 0 .. size; require balance: {balance}
    minimize 9 USD/MW * size + sum(weight * (1 + 1 / hour) * 1 USD/MW * output)"""
    study = gridlang.compile_text(one_per_line('param data: path = "year.csv"', ON_TYPICAL_DAYS, own), folder=tmp_path)
    found = study.evaluate(plan := study.solve())
    lacking = np.maximum(series.load - plan["size"], 0)
    assert (found.energy_shed, found.hours_shed) == (pytest.approx(lacking.sum(), rel=1e-4), (lacking > 0).sum())
    assert not found.exceeded


def test_a_dispatch_in_which_demand_gave_way_has_no_statistics_and_says_why(tmp_path):
    write_series(tmp_path)
    priced, unpriced = (program(tmp_path, "use power.statistics", part) for part in (SHEDDING, ""))
    found = priced.evaluate(priced.solve())
    assert found.dispatch.tables["statistics"]["unserved energy (MWh)"].sum() == near(found.energy_shed)
    dispatch = unpriced.evaluate(unpriced.solve()).dispatch
    assert "statistics" not in dispatch.tables and "prices show no scarcity" in dispatch.notes[0]


def test_a_warning_that_only_the_other_year_sets_off_is_passed_on(tmp_path):
    write_series(tmp_path)
    study = program(tmp_path, SHEDDING, 'warn "the series is short" when sum(weight) < 10')
    write_series(tmp_path, days=8, name="short.csv")
    notes = study.with_params({"data": str(tmp_path / "short.csv")}).evaluate(study.solve()).notes
    assert any("did not have: the series is short" in note for note in notes)


def test_a_study_with_nothing_to_draw_and_nothing_to_hold_is_refused():
    study = gridlang.compile_text("var x in 1 .. 2\nminimize x")
    with pytest.raises(gridlang.GridError, match="nothing in the study is uncertain"):
        study.evaluate(study.solve())
