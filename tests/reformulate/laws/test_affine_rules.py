"""Affine rules under laws: what they see, what they cost, and how they combine with the rest of the language."""

from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridlang.conic.program import assemble
from gridlang.elaborate import elaborate_text
from gridlang.model.evaluation import with_nodes
from gridlang.reformulate.lowering.passes import lower
from gridlang.reformulate.rules.factors import Factors
from gridlang.reformulate.rules.saved import solved_rules
from gridlang.solvers.verify import worst_violation
from gridlang.uncertainty.kinds import eliminate
from tests.studies import near, solve

Z95 = NormalDist().inv_cdf(0.95)

# The third load is the sum of the first two, so it brings no news.
COVARIANCE = [[100, 60, 160], [60, 225, 285], [160, 285, 445]]
STAGES = f"""
axis stage = 1..3
param typical[stage] = [100, 150, 250]
param capex[stage] = [9, 7, 5]
uncertain load[stage] ~ normal(mean = typical, covariance = {COVARIANCE}) revealed by stage
var build[stage] in 0 .. inf
var output[stage]
var bought[stage] in 0 .. 60
adapt all to load by affine
require meet: output + bought == load
require within: output <= cumsum(build)
require steady: sd(build) <= 3
chance 90%: within, bought
chance 95%: others
minimize expected(sum(capex * build + 8 * bought))
"""


def followed(text, solved, draws):
    """Each variable at each draw, rebuilt from the result's tables of coefficients."""
    model = elaborate_text(text)
    rules = solved_rules(model, solved.solution.model, solved.solution.values)
    values = np.zeros((len(draws), model.width))
    values[:, model.uncertainties[0].columns] = draws
    values = values @ rules.widened(model.width).T + rules.constant
    return {block.origin.name: values[:, block.place] for block in model.blocks}


def test_rules_keep_their_promises_in_simulation():
    solved = solve(STAGES)
    load = np.random.default_rng(2).multivariate_normal([100, 150, 250], COVARIANCE, 200_000)
    build, output, bought = (followed(STAGES, solved, load)[name] for name in ("build", "output", "bought"))
    assert np.abs(output + bought - load).max() < 1e-4
    for failed, risk in [
        (build < -1e-4, 0.05),
        (output > build.cumsum(axis=1) + 1e-4, 0.1),
        ((bought < -1e-4) | (bought > 60 + 1e-4), 0.1),
    ]:
        assert failed.mean(axis=0).max() < risk + 0.003
    assert (output > build.cumsum(axis=1) + 1e-4).mean(axis=0).max() > 0.097, "the promise is not idle"
    assert (build @ [9, 7, 5] + 8 * bought.sum(axis=1)).mean() == pytest.approx(solved.objective, rel=1e-3)
    assert solved["build.sd"] == pytest.approx(build.std(axis=0), rel=0.01, abs=1e-4)


def test_a_rule_cannot_look_ahead_even_through_a_correlation():
    solved = solve("""
    axis stage = 1..2
    uncertain load[stage] ~ normal(mean = 0, covariance = [[4, 3], [3, 9]]) revealed by stage
    var guess[stage]
    adapt guess to load by affine
    minimize expected(sum((guess - load[stage = 2])^2))
    """)
    assert solved.objective == near(9 - 3**2 / 4)
    assert solved["guess.rule.load"] == pytest.approx([0.75, 0, 1], abs=1e-5)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), rank=st.integers(1, 6))
def test_factors_match_the_covariance_its_rank_and_its_steps(seed, rank):
    root = np.random.default_rng(seed).integers(-2, 3, (6, rank)) * np.array([1, 1000, 1, 1, 10, 1])[:, None]
    covariance = root @ root.T
    text = f"""axis stage = 1..3
    axis zone = 1..2
    uncertain u[stage, zone] ~ moments(mean = 0, covariance = {covariance.tolist()}) revealed by stage"""
    factors = Factors.of_laws(elaborate_text(text).uncertainties)
    loading, reading = factors.loading.toarray(), factors.reading.toarray()
    assert loading @ loading.T == pytest.approx(covariance, abs=1e-6)
    assert reading @ loading == pytest.approx(np.eye(len(factors)), abs=1e-8)
    for step in range(3):
        known, seen = np.arange(6) < 2 * step + 2, factors.steps <= step
        assert seen.sum() == np.linalg.matrix_rank(root[known])
        assert not loading[known][:, ~seen].any() and not reading[seen][:, ~known].any()


@pytest.mark.parametrize(
    ("seen", "unexplained"),
    [("u by affine", 0), ("sum(u over zone) by affine", 1), ("sum(u over zone) by affine per hour", 1.5)],
)
def test_a_rule_uses_only_what_it_is_given(seen, unexplained):
    solved = solve(f"""
    axis hour = 1..2
    axis zone = 1..2
    uncertain u[hour, zone] ~ moments(mean = 5, sd = 1) revealed by hour
    var guess[hour]
    adapt guess to {seen}
    minimize expected((guess[hour = 2] - sum(u[zone = 1]))^2)
    """)
    assert solved.objective == near(unexplained)


def test_an_expected_cost_holds_the_covariance_of_price_and_quantity():
    solved = solve("""
    axis part = ["load", "price"]
    param typical[part] = [100, 40]
    uncertain u[part] ~ moments(mean = typical, covariance = [[100, 30], [30, 25]])
    var bought
    adapt bought to u by affine
    require meet: bought == u[part = "load"]
    minimize expected(u[part = "price"] * bought)
    """)
    assert solved.objective == near(100 * 40 + 30)


def test_a_limit_on_the_deviation_buys_steadiness():
    solved = solve("""
    uncertain load ~ normal(mean = 100, sd = 10)
    var built
    adapt built to load by affine
    require cover: built >= load
    require steady: sd(built) <= 4
    chance 95%: cover
    minimize expected(built)
    """)
    assert (solved.objective, solved["built.sd"]) == (near(100 + 6 * Z95), near([4]))


PLANTS = """
total supply
total cost
component Plant {{
  param size
  param price
  var output in 0 .. size
  supply += output
  cost += price * output
}}
{kind} plants: Plant = table(\"\"\"
  name,  size, price, capex
  base,  120,  1,     100
  extra, 200,  3,     {capex}
\"\"\") {{
  param capex
  cost += capex * present
}}
uncertain load ~ {law}(mean = 100, sd = 15)
adapt plants.output to load by affine
require meet: supply == load
chance 95%: others
minimize expected(cost)
"""


@pytest.mark.parametrize("law", ["normal", "moments"])
def test_a_candidate_is_built_where_the_risk_needs_it(law):
    chosen, both = (solve(PLANTS.format(kind=kind, law=law, capex=50)) for kind in ("candidate", "set"))
    assert chosen["plants.present"] == near([1, 1])
    assert chosen.objective == pytest.approx(both.objective, rel=1e-5)


GRID = """
use power.dc
param both: flag = true
uncertain noise ~ {law}(mean = 0, sd = 4 MW)
set buses: Bus = ["a", "b", "c"]
set loads: Load = ["town"] {{
  bus = "c"
  demand = 100 MW + noise
}}
set plants: Generator = table(\"\"\"
  name,  bus, p_max, price
  cheap, a,   300,   10
  dear,  c,   300,   50
\"\"\")
set lines: Line = table(\"\"\"
  from, to, x,   rating
  a,    b,  0.1, 60
  b,    c,  0.1, 60
\"\"\")
{kind} new: Line = table(\"\"\"
  from, to, x,   rating
  a,    c,  0.1, 50
\"\"\") where both {{
  investment += {capex} USD * present
}}
adapt all over hour to noise by affine
chance 95%: others
minimize expected(investment + operating_cost)
""".replace("uncertain noise", "uncertain noise: MW")


@pytest.mark.parametrize("law", ["normal", "moments"])
@pytest.mark.parametrize("capex", [100, 5000])
def test_a_candidate_line_is_as_good_as_the_better_of_with_and_without(law, capex):
    each = [solve(GRID.format(law=law, kind="set", capex=capex), both=both).objective for both in (True, False)]
    assert solve(GRID.format(law=law, kind="candidate", capex=capex)).objective == pytest.approx(min(each), rel=1e-5)


def test_the_coefficients_of_angles_leave_the_program_and_come_back():
    text = GRID.format(law="normal", kind="set", capex=0)
    lowered, solved = lower(eliminate(elaborate_text(text))), solve(text)
    (angles,) = (block for block in lowered.blocks if block.origin.name == "buses.angle.rule")
    assert (assemble(lowered).positions(angles.columns) < 0).all()
    assert solved["buses.angle.rule.noise"] == near(-1e-3 * solved["lines.flow.rule.noise"].cumsum())


def test_a_decision_with_one_possible_value_gets_no_rule():
    model = elaborate_text("""
    axis hour = 1..2
    param sun[hour] = [0, 1]
    uncertain load ~ normal(mean = 5, sd = 1)
    var size
    var solar[hour] in 0 .. sun * size
    adapt size, solar to load by affine
    chance 95%: solar
    minimize expected(size - sum(solar))
    """)
    (rule,) = (block for block in eliminate(model).blocks if block.origin.name == "solar.rule")
    assert rule.origin.labels()["hour"].tolist() == [2]


def test_a_switched_row_needs_its_margin_only_while_it_is_on():
    study = """
    param fine = 0
    uncertain load ~ normal(mean = 100, sd = 10)
    var firm in 0 .. 200
    var exempt: binary
    require cover: when not exempt then firm >= load
    chance 95%: cover
    minimize firm + fine * exempt
    """
    assert (solve(study, fine=110).objective, solve(study, fine=120).objective) == (near(110), near(100 + 10 * Z95))


@pytest.mark.parametrize(
    ("other", "hardest", "cost"),
    [
        ('axis future = ["low", "high"]\nuncertain growth ~ scenarios(future, value = [0, 30])', 30, "firm"),
        ("uncertain growth in -5 .. 20", 20, "firm"),
        ("uncertain growth in -5 .. 20", 20, "worst(expected(firm + growth * load / 100)) - 20"),
    ],
)
def test_beside_scenarios_or_a_set_the_level_holds_in_each_outcome(other, hardest, cost):
    study = f"""{other}
uncertain load ~ normal(mean = 100, sd = 10)
var firm
require cover: firm >= load + growth
chance 95%: cover
minimize {cost}"""
    assert solve(study).objective == near(100 + hardest + 10 * Z95)


def test_the_level_holds_in_each_contingency():
    solved = solve("""
    total supply
    var size in 0 .. 500
    component Plant {
      var output in 0 .. size
      supply += output
    }
    set plants: Plant = 1..3
    outage fault: 1 of plants
    uncertain load ~ normal(mean = 100, sd = 10)
    adapt plants.output to fault
    adapt plants.output to load by affine
    require meet: supply == load
    chance 90%: others
    minimize size
    """)
    assert solved.objective == near((100 + 10 * Z95) / 2)


@pytest.mark.parametrize("law", ["normal", "moments"])
def test_the_check_of_a_plan_works_deviations_out_from_the_coefficients(law):
    solution = solve(f"""
    uncertain load ~ {law}(mean = 100, sd = 10)
    var cheap in 0 .. 60
    var dear
    adapt cheap, dear to load by affine
    require meet: cheap + dear == load
    chance 95%: cheap
    minimize expected(cheap + 2 * dear)
    """).solution
    model, values = solution.model, solution.values.copy()
    for block in model.blocks:
        values[block.place] += {"cheap.rule": 0.1, "dear.rule": -0.1}.get(block.origin.name, 0)
    found = worst_violation(model, with_nodes(model.blocks, values))
    assert found.place == "cheap.range" and found.relative > 1e-3 > solution.max_violation


def test_a_report_that_is_curved_in_the_uncertainty_says_that_it_is_not_a_mean():
    solved = solve("uncertain load ~ normal(mean = 5, sd = 2)\nreport peak = max(load, 5)\nreport square = load^2")
    assert (solved["peak"], solved["square"]) == (near([5]), near([29]))
    assert "`peak` is shown at the mean outcome" in solved.solution.model.remarks[-1].message
