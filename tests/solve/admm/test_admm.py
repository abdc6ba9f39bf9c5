from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.algorithms import solve_model
from gridlang.algorithms.admm import algorithm as admm_algorithm
from gridlang.algorithms.admm.borders import borders_of
from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError
from gridlang.solvers.compiled import Compiled
from gridlang.solvers.options import Options
from tests.solve.admm.networks import network
from tests.studies import faults

SAMPLE = (Path(__file__).resolve().parents[3] / "samples/two_areas.grid").read_text()
TIE = """
component Zone {{
  param load: MW
  param price: USD/MW
  param most: MW
  var output: MW in 0 .. most
  total inflow: MW
  require balance: output + inflow == load
}}
component Tie {{
  ref from: Zone
  ref to: Zone
  param rating: MW
  var flow: MW in -rating .. rating
  from.inflow -= flow
  to.inflow += flow
}}
set zones: Zone = table(\"""name,load,price,most\nnorth,20,10,100\nsouth,90,50,{most}\""")
{ties}
areas by zones
"""
PLAIN_TIE = """
set ties: Tie = table(\"""name,from,to,rating\nt,north,south,{rating}\""")
minimize sum(zones.price * zones.output) {more}
"""
LUMPY_TIE = """
candidate ties: Tie = table(\"""name,from,to,rating\nt,north,south,200\""")
minimize sum(zones.price * zones.output) + sum(1000 USD * ties.present + 50 USD/MW * max(ties.flow - 40 MW, 0))
"""


def two_zones(rating=200, most=100, more=""):
    return TIE.format(most=most, ties=PLAIN_TIE.format(rating=rating, more=more))


def by_areas(text, **options):
    return solve_model(elaborate_text(text), Options(method="admm", time_limit=120, **options))


def agree(text):
    direct, admm = solve_model(elaborate_text(text), Options(gap=1e-7)), by_areas(text)
    assert admm.status == direct.status, admm.notes
    if direct.status == "optimal":
        assert admm.objective == pytest.approx(direct.objective, rel=1e-4) and admm.max_violation <= 1e-6
        assert all(each.bound <= direct.objective * (1 + 1e-7) for each in admm.history if each.bound is not None)
    return direct, admm


@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.integers(2, 3), st.booleans())
def test_networks_reach_the_one_piece_optimum(seed, areas, curved):
    agree(network(seed, areas, hours=1, curved=curved))


def test_the_exchange_is_the_flow_at_the_marginal_price():
    solution = by_areas(two_zones())
    exchange = {header: column.tolist() for header, column in solution.tables["exchange"].items()}
    labels = {"name": ["ties.flow[t]"], "owner": ["north"], "neighbour": ["south"], "unit": ["MW"]}
    assert exchange == {**labels, "value": [pytest.approx(80, rel=1e-5)], "price": [pytest.approx(50, rel=1e-4)]}
    assert solution.status == "optimal" and solution.objective == pytest.approx(100 * 10 + 10 * 50, rel=1e-5)
    assert solution.duals["zones.balance"] == pytest.approx([50, 50], rel=1e-4)
    residuals = solution.tables["residuals"]
    assert residuals["primal"][0] > 0.1 and residuals["primal"][-1] <= 1e-6
    assert [record.effect for record in solution.records if record.rule == "admm"] == ["exact"]


def test_a_cap_on_all_areas_sees_only_their_shares():
    direct, admm = agree(network(3, hours=1, more="param emission_cap = 1100000"))
    exchange = admm.tables["exchange"]
    assert exchange["name"][exchange["neighbour"] == "system"].tolist() == ["share of emission_limit"] * 2
    assert direct.duals["emission_limit"] < -1
    assert admm.duals["emission_limit"] == pytest.approx(direct.duals["emission_limit"], rel=1e-3)


def test_cones_scenarios_and_areas_along_a_plain_axis():
    agree("""
axis zone = ["east", "west"]
axis future = 1..2
areas by zone
uncertain load[zone] ~ scenarios(future, value = [[30, 60], [50, 20]])
param price[zone] = [2, 5]
var size[zone] in 0 .. 200
var output[zone] in 0 .. inf
adapt output to load
require meet: sum(output) >= sum(load)
require heat: norm(output, 20) <= size
minimize sum(3 * size) + cvar(sum(price * output), 30%)
""")


def test_an_areas_problem_holds_none_of_its_neighbours_data():
    def problems(text):
        compiled = Compiled.of(elaborate_text(text))
        borders = borders_of(compiled.lowered, compiled.program)
        passed = {compiled.lowered.describe(each).split(",")[0] for each in compiled.program.columns[borders.originals]}
        ties = {"lines.flow[north_tie", "lines.flow[south_tie", "buses.angle[gateway", "buses.angle[port"}
        assert passed == ties
        programs = [part.program for part in borders.partition.parts()[1:]]
        return {
            name: np.concatenate(
                [p.cost, p.lower, p.upper, *(np.append(part.matrix.data, part.constant) for part in p.parts)]
            )
            for name, p in zip(borders.names, programs, strict=True)
        }

    changed = (
        SAMPLE.replace("coast, 320", "coast, 333").replace("220,   72", "230,   81").replace("0.07, 160", "0.08, 9")
    )
    before, after = problems(SAMPLE), problems(changed)
    assert np.array_equal(before["hills"], after["hills"]) and not np.array_equal(before["coast"], after["coast"])


@pytest.mark.parametrize(("rating", "most", "words"), [(20, 10, "Area `south`"), (200, 5, "none that agree")])
def test_infeasible_alone_and_together(rating, most, words):
    solution = agree(two_zones(rating, most))[1]
    assert solution.status == "infeasible" and words in solution.notes[0]


def test_with_integers_it_is_a_heuristic_and_claims_only_the_relaxed_bound():
    solution = by_areas(TIE.format(most=100, ties=LUMPY_TIE))
    assert solution.status == "feasible" and solution.objective == pytest.approx(60 * 10 + 50 * 50 + 1000, rel=1e-5)
    assert 3100 < solution.bound < 3100 + 1000 / 2  # Half a tie at most carries the 40 MW.
    assert [record.effect for record in solution.records if record.rule == "admm"] == ["heuristic"]
    assert not any("numerical" in note for note in solution.notes)


def test_cut_short_it_settles_for_a_plan_and_resumes_to_the_optimum(tmp_path, monkeypatch):
    text, file = network(3, hours=1), tmp_path / "saved.npz"
    with monkeypatch.context() as patch:
        patch.setattr(admm_algorithm, "MOST_ROUNDS", 4)
        short = by_areas(text, checkpoint=file)
    assert short.status == "feasible" and short.max_violation <= 1e-6 and short.bound is None
    resumed = by_areas(text, checkpoint=file, resume=True)
    assert resumed.status == "optimal" and resumed.objective < short.objective
    assert resumed.tables["residuals"]["primal"][:4].tolist() == short.tables["residuals"]["primal"][:4].tolist()


@pytest.mark.parametrize(("statement", "words"), [("", "needs areas"), ("areas by zones.most", "two areas or more")])
def test_it_needs_areas(statement, words):
    with pytest.raises(GridError, match=words):
        by_areas(two_zones().replace("areas by zones", statement))


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("areas by 3", "an area for each member"),
        ("areas by zones.output", "known at compile time"),
        ("areas by zones, Zone.load", "stated twice"),
        ("areas by zones\nareas by ties", "stated twice"),
    ],
)
def test_faults_in_the_statement(statement, words):
    assert words in faults(two_zones().replace("areas by zones", statement))[0].message


def test_members_follow_their_references_unless_they_have_a_key():
    def homes(statement):
        areas = elaborate_text(two_zones().replace("areas by zones", f"param areas = 1\n{statement}")).areas
        return {axis.name: [areas.names[each] for each in home] for axis, home in areas.homes.items()}

    assert homes("areas by Zone") == {"zones": ["north", "south"], "ties": ["north"]}
    assert homes("areas by zones, ties.to")["ties"] == ["south"]
