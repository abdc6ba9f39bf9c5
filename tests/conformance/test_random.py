"""A few random studies against brute force. `benchmarks/random_studies.py` runs thousands."""

import pytest

from gridlang.analysis import diagnosis
from tests.conformance.generator import attempt, draw

# The later seeds have units far apart, a setting that ignores its own outage, envelopes beside free recourse, or a
# limit on a rare event under affine rules.
QUICK = [*range(3, 13), 35, 44, 250, 1259, 935, 1345, 2627, 2691, 4926, 18651, 312]
SLOW = [*range(3), *range(13, 35), 323, 427, 874, 898, 1391, 1629, 1798, 2318, 6517, 9924, 2322, 2554, 2794, 4922]


@pytest.mark.parametrize("seed", [*QUICK, *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW)])
def test_a_random_study_gets_no_wrong_answer(seed, monkeypatch):
    monkeypatch.setattr(diagnosis, "LEAST_SECONDS", 0.5)  # Only the status is judged.
    trial = draw(seed)
    outcome = attempt(trial, seconds=20)
    assert outcome.verdict != "undecided"
    assert not outcome.is_fault, f"{outcome}\n{trial.text()}"
