"""The state that every search keeps, and the loop that drives every algorithm."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

import gridlang
from gridlang.algorithms.base import Algorithm
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.state import Rejection, SolveState


@dataclass(frozen=True)
class Plan:
    objective: float
    is_sound: bool = True
    resolution: float = 0.0


def new_state(gap=1e-4):
    return SolveState(lambda plan: plan if plan.is_sound else Rejection("unsound"), gap, Deadline.start(Options()))


def test_a_plan_that_fails_its_check_is_no_incumbent():
    state = new_state()
    state.offer_bound(10)
    assert state.offer_incumbent(Plan(10, is_sound=False)) is None
    assert (state.finalize().status, state.finalize().notes) == ("stopped", ("unsound",))


def test_a_bound_that_a_plan_disproves_is_dropped_and_told():
    state = new_state()
    state.offer_bound(8)
    state.offer_bound(13)
    state.offer_incumbent(Plan(10))
    ending = state.finalize()
    assert (ending.status, ending.bound) == ("feasible", 8)
    assert "disproved a bound" in ending.notes[0]


def test_a_plan_disproves_infeasibility():
    state = new_state()
    state.offer_verdict("infeasible")
    assert state.finalize().status == "infeasible"
    state.offer_incumbent(Plan(10))
    assert state.finalize().status == "feasible"


def test_an_incumbent_whose_fuller_form_fails_is_no_plan():
    state = new_state()
    state.offer_incumbent(Plan(10))
    state.offer_bound(10)
    state.restate_incumbent([Plan(10, is_sound=False)])
    assert state.finalize().status == "stopped"


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["plan", "unsound", "bound"]), st.integers(-3, 3)), max_size=8))
def test_optimal_takes_a_sound_plan_and_a_bound_that_meets_it_in_any_order(offers):
    state = new_state()
    for kind, figure in offers:
        state.offer_bound(figure) if kind == "bound" else state.offer_incumbent(Plan(figure, kind == "plan"))
    cost = min((figure for kind, figure in offers if kind == "plan"), default=math.inf)
    right = "stopped" if cost == math.inf else "optimal" if ("bound", cost) in offers else "feasible"
    assert state.finalize().status == right


class Endless(Algorithm):
    """It finds a plan, and then raises its bound by ever less."""

    most_idle_steps = 20
    preview = of = solution = None

    def __init__(self):
        self.state = new_state()

    def iterate(self):
        self.state.offer_incumbent(Plan(10))
        while True:
            self.state.rounds += 1
            self.state.offer_bound(9 - 0.5**self.state.rounds)
            yield "step"


def test_an_algorithm_that_stops_making_progress_ends_with_its_plan_and_says_so():
    state = Endless().run().state
    assert (state.finalize().status, state.objective) == ("feasible", 10)
    assert "stopped making progress" in state.finalize().why_short
    assert state.rounds < 50


def sources_that(pattern):
    package = Path(gridlang.__file__).parent
    return {str(file.relative_to(package)) for file in package.rglob("*.py") if re.search(pattern, file.read_text())}


def test_only_the_state_says_optimal():
    says = sources_that(r'(?<!== )(?<!in \()(?<!Literal\[)"optimal"(?!:)')
    assert says == {"solvers/state.py"}


def test_only_the_back_ends_name_a_solver():
    assert {Path(file).parent.name for file in sources_that(r'"(HIGHS|CLARABEL|SCS|SCIP)"')} == {"backends"}
