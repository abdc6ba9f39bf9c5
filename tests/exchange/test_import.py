"""Imported studies against PyPSA's own solves, and their results written back."""

import sys
from pathlib import Path

import numpy as np
import pytest

import gridlang
from tests import commands

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture(scope="module")
def networks():
    """PyPSA takes seconds to import, which the quick tests are spared."""
    from tests.exchange import networks

    return networks


def solved(network, folder):
    return gridlang.compile(gridlang.import_pypsa(network, folder)).solve(gap=1e-8)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 6, 7, 9, 12, 1001, 1003])
def test_a_random_network_costs_what_pypsa_finds(networks, seed, tmp_path):
    network = networks.random_network(seed)
    result, optimum = solved(network, tmp_path), networks.optimum(network)
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def outputs(network):
    names = ("p", "p0", "p1", "p2", "p3", "e", "state_of_charge", "marginal_price")
    kinds = ("Generator", "Link", "Process", "Line", "Transformer", "Store", "StorageUnit")
    found = {(kind, name): network.c[kind].dynamic.get(name) for kind in kinds for name in names}
    found["Bus", "marginal_price"] = network.buses_t.marginal_price
    return {key: frame for key, frame in found.items() if frame is not None and len(frame.columns)}


@pytest.mark.parametrize(
    ("seed", "unique"),
    [(8, "Bus Generator Line Link Process Store StorageUnit Transformer"), (1017, "Link"), (10, "Bus")],
)
def test_what_is_written_back_is_what_pypsa_writes_where_the_optimum_is_unique(networks, seed, unique, tmp_path):
    ours, theirs = networks.random_network(seed), networks.random_network(seed)
    solved(ours, tmp_path).write_to_pypsa(ours)
    assert ours.objective == pytest.approx(networks.optimum(theirs), rel=1e-7)
    written = outputs(ours)
    for key, frame in outputs(theirs).items():
        if key[0] in unique.split():
            assert written[key].reindex_like(frame).fillna(0).values == pytest.approx(frame.fillna(0).values, abs=1e-6)
    for kind, size in (("Generator", "p"), ("Link", "p"), ("Line", "s"), ("Store", "e"), ("StorageUnit", "p")):
        sizes = [each.c[kind].static[f"{size}_nom_opt"].to_numpy() for each in (ours, theirs)]
        assert sizes[0] == pytest.approx(sizes[1], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("ac-dc-meshed.nc", 18_441_021.48),
        ("storage-hvdc.nc", 15_881_838.61),
        ("storage-hvdc", 15_881_838.61),
        ("scigrid-de.nc", 6_684_817.32),
        ("model-energy.nc", 8_078_135_675),
        ("stochastic-network.nc", 968_918.16),
    ],
)
def test_pypsa_s_examples_reach_its_costs_and_prices(networks, shared, name, cost, tmp_path):
    source = shared / "cases" / "pypsa" / name
    assert commands.gridlang("import", source, tmp_path).code == 0
    result = gridlang.compile(tmp_path / "study.grid").solve()
    assert result.objective == pytest.approx(cost, rel=1e-8)
    ours, theirs = networks.pypsa.Network(source), networks.pypsa.Network(source)
    result.write_to_pypsa(ours)
    theirs.optimize(log_to_console=False)
    # The rent of a peak that all scenarios share may fall in any of them.
    prices = [each.buses_t.marginal_price.T.groupby(level="name").sum().to_numpy() for each in (ours, theirs)]
    assert prices[0] == pytest.approx(prices[1], abs=1e-2)


@pytest.fixture
def town(networks):
    network = networks.pypsa.Network(snapshots=range(2))
    network.add("Bus", ["hills", "town"], v_nom=380)
    network.add("Line", ["one", "two"], bus0="hills", bus1="town", x=10, s_nom=40)
    network.add("Load", "homes", bus="town", p_set=[50, 100])
    network.add("Generator", "wind", bus="hills", p_nom=200, marginal_cost=1)
    network.add("Generator", "gas", bus="town", p_nom_extendable=True, capital_cost=100, marginal_cost=50)
    network.add("Link", "cable", bus0="hills", bus1="town", p_nom=0)
    return network


@pytest.mark.parametrize(
    ("kind", "name", "attribute", "value"),
    [
        ("Link", "cable", "delay", 1),
        ("Generator", "wind", "maintainable", True),
        ("Generator", "wind", "marginal_cost_quadratic", -1.0),
        ("Generator", "wind", "p_nom_set", 5.0),
        ("Generator", "gas", "p_nom_min", -5.0),
        ("Generator", "gas", "bus", "nowhere"),
        ("Generator", "gas", "marginal_cost", np.nan),
    ],
)
def test_what_is_not_carried_over_is_refused_by_name(town, kind, name, attribute, value, tmp_path):
    town.c[kind].static.loc[name, attribute] = value
    with pytest.raises(gridlang.GridError, match=f"cannot carry over `{attribute}` of the {kind} `{name}`"):
        gridlang.import_pypsa(town, tmp_path / "study")
    assert not (tmp_path / "study").exists()


NAMES = [
    "=1+1",
    'a "b"',
    "1,5",
    "007",
    "7",
    "1e3",
    "a (MW)",
    "hour",
    "name",
    " x",
    "{y}",
    "NA",
    "nan",
    "ü\nü",
    "2020-01-01",
]


def test_any_name_survives_the_way_there_and_back(town, tmp_path):
    for place, name in enumerate(NAMES):
        town.add("Bus", name)
        town.add("Load", name, bus=name, p_set=[place, 2 * place])
        town.add("Generator", name, bus=name, p_nom=99, marginal_cost=[place + 1, 1], carrier=name)
    solved(town, tmp_path).write_to_pypsa(town)
    places = np.arange(len(NAMES))
    assert town.generators_t.p[NAMES].to_numpy() == pytest.approx(np.array([places, 2 * places]))
    assert not any(",=" in text or "\n=" in text for text in map(Path.read_text, (tmp_path / "data").iterdir()))


def test_the_study_s_own_advice_gives_a_robust_plan(town, tmp_path):
    text = gridlang.import_pypsa(town, tmp_path).read_text()
    advice = [line[4:] for line in text.splitlines() if line.startswith("#   ")]
    goal = "\nminimize investment + worst(operating_cost)"
    for columns, gas in ((slice(0, 51), 25), (slice(51, None), 60)):
        robust = text.partition("minimize")[0] + "\n".join(line[columns] for line in advice) + goal
        result = gridlang.compile_text(robust, folder=tmp_path).solve()
        result.write_to_pypsa(town)
        assert town.generators.p_nom_opt["gas"] == pytest.approx(gas)


def test_a_result_is_not_written_into_another_network(town, tmp_path):
    result = solved(town, tmp_path)
    town.add("Generator", "sun", bus="town", p_nom=1)
    with pytest.raises(gridlang.GridError, match="no member `sun`"):
        result.write_to_pypsa(town)
    assert town.generators_t.p.empty


def test_an_import_overwrites_nothing(town, tmp_path):
    (tmp_path / "study.grid").write_text("mine")
    with pytest.raises(gridlang.GridError):
        gridlang.import_pypsa(town, tmp_path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]


def test_only_the_import_needs_pypsa(town, tmp_path, monkeypatch):
    town.export_to_csv_folder(tmp_path / "network")
    assert commands.gridlang("import", tmp_path / "network", tmp_path / "study", "--currency", "GBP").code == 0
    monkeypatch.setitem(sys.modules, "pypsa", None)
    assert "Objective 3,130 GBP" in commands.gridlang("solve", tmp_path / "study" / "study.grid").lines
    ran = commands.gridlang("import", tmp_path / "network", tmp_path / "other")
    assert ran.code and 'pip install "gridlang[pypsa]"' in ran.err


@pytest.mark.parametrize(
    ("name", "words"), [("none.nc", "no such file"), ("a.txt", "is a `.nc` file"), ("a.nc", "cannot read")]
)
def test_what_is_no_network_gets_a_message(name, words, tmp_path):
    for each in ("a.txt", "a.nc"):
        (tmp_path / each).write_text("Text.")
    ran = commands.gridlang("import", tmp_path / name, tmp_path / "study")
    assert ran.code and words in ran.err


def test_a_name_that_a_table_has_twice_gets_a_message(tmp_path):
    (tmp_path / "buses.csv").write_text("name\nb\n")
    (tmp_path / "loads.csv").write_text("bus,name\nb,one\nb,two\n")
    assert "a second Load is named `b`" in commands.gridlang("import", tmp_path, tmp_path / "study").err


@pytest.mark.parametrize("is_stochastic", [False, True])
def test_the_statistics_are_pypsa_s(is_stochastic, networks, tmp_path):
    import pypsa

    random, network = np.random.default_rng(5), pypsa.Network(snapshots=range(12))
    network.snapshot_weightings.loc[:, ["objective", "generators"]] = 730.0
    network.add("Bus", ["north", "south"], carrier="AC")
    network.add("Bus", "gas", carrier="hydrogen")
    network.add("Line", "tie", bus0="north", bus1="south", x=0.1, s_nom=45, carrier="AC")
    network.add("Load", "town", bus="south", p_set=random.uniform(60, 120, 12), carrier="loads")
    network.add("Load", "mill", bus="gas", p_set=8, carrier="loads")
    sized = {"p_nom_extendable": True}
    weather = random.uniform(0, 1, 12)
    network.add("Generator", "ridge", bus="north", carrier="wind", p_max_pu=weather, capital_cost=9e4, **sized)
    network.add("Generator", "ct", bus="south", carrier="gas", marginal_cost=90, capital_cost=4e4, **sized)
    network.add("Generator", "old", bus="south", carrier="coal", marginal_cost=40, p_nom=20)
    store = {"max_hours": 2, "efficiency_store": 0.9, "cyclic_state_of_charge": True, "marginal_cost": 0.1}
    network.add("StorageUnit", "cell", bus="north", carrier="battery", capital_cost=2e4, **store, **sized)
    network.add("Link", "stack", bus0="north", bus1="gas", carrier="stack", efficiency=0.7, capital_cost=3e4, **sized)
    ours = network.copy()
    if is_stochastic:  # Two scenarios that are alike have the statistics of one.
        ours.set_scenarios({"a": 0.3, "b": 0.7})
    table = solved(ours, tmp_path).tables["statistics"].groupby("technology").sum(numeric_only=True)
    table.columns = [header.partition(" (")[0] for header in table]
    networks.optimum(network)
    theirs = network.statistics(nice_names=False).droplevel(0).fillna(0)
    prices = 730 * network.buses_t.marginal_price
    for carrier, flows, name, far_end in [
        ("AC", network.lines_t, "tie", "south"),
        ("stack", network.links_t, "stack", "gas"),
    ]:
        # PyPSA's table counts only what a branch pays at its first bus.
        theirs.loc[carrier, "Revenue"] = -(flows.p0[name] @ prices["north"] + flows.p1[name] @ prices[far_end])
    plants, assets = ["wind", "gas", "coal"], ["wind", "gas", "coal", "battery", "stack"]
    for header, name, carriers in [
        ("capacity", "Optimal Capacity", [*assets, "AC"]),
        ("energy", "Supply", plants[1:]),
        ("investment", "Capital Expenditure", assets),
        ("operating cost", "Operational Expenditure", assets),
        ("energy revenue", "Revenue", [*assets, "loads", "AC"]),
        ("congestion rent", "Revenue", ["AC"]),
        ("curtailment", "Curtailment", ["wind"]),
    ]:
        assert table[header][carriers].tolist() == pytest.approx(theirs[name][carriers].tolist(), rel=1e-5), header
    factors = 100 * theirs["Capacity Factor"][plants]
    assert table["capacity factor"][plants].tolist() == pytest.approx(factors.tolist(), rel=1e-4)
