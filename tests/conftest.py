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
