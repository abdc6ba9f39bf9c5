import math

import numpy as np
import pytest

from gridlang.uncertainty.sets.separation import search
from gridlang.uncertainty.sets.separation.certificate import Certificate


@pytest.fixture
def without_shortcuts(monkeypatch):
    """Leaves the search with integers to find and prove everything, as it must where the others fall short."""
    monkeypatch.setattr(search, "vertices_of", lambda *_: None)
    monkeypatch.setattr(search, "by_affine_rule", lambda _, unit, *__: Certificate(math.inf, np.zeros((0, unit.width))))
    monkeypatch.setattr(
        search.WorstCaseSearch,
        "_climb_from_starts",
        lambda search, deadline: search.consider(search._middle(deadline), deadline),
    )


@pytest.fixture
def without_corners(monkeypatch):
    monkeypatch.setattr(search, "vertices_of", lambda *_: None)
