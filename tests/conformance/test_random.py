"""A few random studies against brute force. `benchmarks/random_studies.py` runs thousands."""

import pytest

from tests.conformance.generator import attempt, draw


@pytest.mark.parametrize("seed", [*range(16), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(16, 100))])
def test_a_random_study_gets_no_wrong_answer(seed):
    trial = draw(seed)
    outcome = attempt(trial, seconds=20)
    assert outcome.verdict != "undecided"
    assert not outcome.is_fault, f"{outcome}\n{trial.text()}"
