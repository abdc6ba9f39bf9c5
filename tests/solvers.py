"""Which solvers can run here."""

from functools import cache

import pytest

from gridlang.errors import GridError
from gridlang.solvers.backends import NAMES, backend_named
from tests.solve.by_hand import dispatch

COMMERCIAL = tuple(name for name in NAMES if backend_named(name).capabilities.serves_methods)


@cache
def why_not(solver):
    try:
        dispatch().solve(solver=solver)
    except GridError as error:
        return error.diagnostics[0].message
    return None


def needs(solver):
    if solver is not None and (reason := why_not(solver)):
        pytest.skip(reason)
