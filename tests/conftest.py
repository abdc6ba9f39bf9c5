import logging
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Tests run side by side and start many processes: spare each a pool of threads and a fresh compile of the package.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference studies and real cases, which lies beside a checkout and is no part of it."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("needs the reference cases in ../shared")
    return SHARED


@pytest.fixture(autouse=True)
def no_failure_is_swallowed(request, caplog):
    """A table that fails costs the user only a note. In a test, a failure that nobody provoked is a fault."""
    caplog.set_level(logging.INFO, "gridlang.solvers.optional")
    yield
    failures = [record for record in caplog.get_records("call") if "internal error" in record.getMessage()]
    assert not failures or request.node.get_closest_marker("provokes_failure"), failures[0].exc_text
