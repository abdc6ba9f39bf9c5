"""Each way to a secure plan agrees with the one-piece program, and a power flow confirms the plan."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.algorithms.contingencies import algorithm as rounds
from gridlang.uncertainty.outages.separation import check, pool
from tests.solve.outages.networks import EXPANSION, SAMPLES, confirm_by_power_flow, random_network

pytestmark = pytest.mark.slow

EXACT = {"gap": 1e-7}
TWO_OUT = EXPANSION.replace("1 of lines, circuits", "2 of lines, circuits")
quickly = settings(max_examples=3, derandomize=True, deadline=None, database=None)


def agreed(program, **options):
    whole, found = program.solve(method="direct", **EXACT), program.solve(**EXACT, **options)
    assert found.status == whole.status
    assert found.objective == (whole.objective and pytest.approx(whole.objective, rel=1e-6))
    return found


@quickly
@given(seed=st.integers(0, 999), stages=st.integers(1, 2), reactors=st.booleans())
@example(seed=5, stages=1, reactors=True)
def test_generation_agrees_with_one_piece_and_with_a_power_flow(tmp_path_factory, seed, stages, reactors):
    network = random_network(seed, blocks=3 - stages)
    found = agreed(network.compiled(tmp_path_factory.mktemp("data"), stages=stages, reactors=reactors))
    if found.status == "optimal":
        confirm_by_power_flow(network, found, stages)


@pytest.mark.parametrize(("seed", "reactors"), [(0, False), (1, True)])
def test_cuts_in_place_of_copies_give_the_same_plan(tmp_path, monkeypatch, seed, reactors):
    monkeypatch.setattr(rounds, "LARGE_PART", 0)
    monkeypatch.setattr(check, "MANY_LIMITS", 0)
    network, phases = random_network(seed), set()
    found = agreed(network.compiled(tmp_path, reactors=reactors), progress=lambda each: phases.add(each.phase))
    assert {"relaxation", "dispatch", "secure"} <= phases
    confirm_by_power_flow(network, found)


@pytest.mark.parametrize("reactors", [False, True])
def test_a_search_finds_the_double_losses_that_a_list_would(tmp_path, monkeypatch, reactors):
    monkeypatch.setattr(pool, "MOST_LISTED", 1)
    network = random_network(7, buses=3, chords=0, blocks=1)
    network.candidates["outage"] = False
    found = agreed(network.compiled(tmp_path, TWO_OUT, reactors=reactors))
    assert found.tables["binding_contingencies"]["contingency"].str.contains("+", regex=False).any()


def test_lines_with_no_rating_may_fail(tmp_path):
    network = random_network(0, blocks=1)
    network.lines.loc[["l1", "l2"], ["rating", "emergency_rating", "outage"]] = [np.inf, np.inf, True]
    confirm_by_power_flow(network, agreed(network.compiled(tmp_path)))


@pytest.mark.parametrize(("seed", "reactors"), [(0, False), (12, True)])
def test_prices_are_the_rise_of_the_objective(tmp_path, seed, reactors):
    network = random_network(seed)
    found = network.compiled(tmp_path, reactors=reactors).solve(**EXACT)
    whole = network.compiled(tmp_path, reactors=reactors).solve(method="direct", **EXACT)
    assert not reactors or found["sites.present"].sum() > 0
    assert np.allclose(found["buses.price"], whole["buses.price"])
    network.buses["load"] = network.buses["load"] + [0, 0, 0.01, 0]
    energy = 0.01 * network.blocks.eval("load_factor * hours") * sum(1.05**-year for year in range(5))
    prices = found["buses.price"].xs("b2").droplevel("stage")
    rise = network.compiled(tmp_path, reactors=reactors).solve(**EXACT).objective - found.objective
    assert rise == pytest.approx((prices * energy).sum(), rel=1e-3)


def test_workers_give_the_same_plan(tmp_path):
    program = random_network(0).compiled(tmp_path)
    assert program.solve(workers=2, **EXACT).objective == pytest.approx(program.solve(workers=1, **EXACT).objective)


def test_the_heuristic_is_secure_and_says_what_it_is(tmp_path):
    network = random_network(0, blocks=1)
    program = network.compiled(tmp_path, stages=2)
    found = program.solve(method="stagewise", **EXACT)
    assert (found.status, found.bound) == ("feasible", None)
    assert any("heuristic's plan" in note for note in found.notes)
    assert found.objective >= program.solve(**EXACT).objective * (1 - 1e-7)
    confirm_by_power_flow(network, found, stages=2)
    ranking = found.tables["critical_contingencies"].query("stage == 1")
    assert ranking["extra cost (USD)"].is_monotonic_decreasing
    assert list(ranking["critical"][:3]) == ["yes", "yes", "no"]


def test_an_interrupted_run_resumes_with_what_it_had_learnt(tmp_path, monkeypatch):
    program, file = random_network(0).compiled(tmp_path), tmp_path / "run.npz"
    monkeypatch.setattr(rounds, "LARGE_PART", 0)
    monkeypatch.setattr(Checkpoint, "is_due", True)

    def crash(progress):
        if progress.phase == "master":
            raise MemoryError

    with pytest.raises(MemoryError):
        program.solve(checkpoint=file, progress=crash, **EXACT)
    fresh, resumed = [], []
    objective = program.solve(progress=fresh.append, **EXACT).objective
    found = program.solve(checkpoint=file, resume=True, progress=resumed.append, **EXACT)
    assert found.objective == pytest.approx(objective)
    assert resumed[0].bound > fresh[0].bound


def test_an_overload_is_named_once():
    table = gridlang.compile(SAMPLES / "polish/polish.grid").solve(workers=1).tables["binding_contingencies"]
    assert len(table) > 1 and not table.duplicated(["contingency", "overloads"]).any()
