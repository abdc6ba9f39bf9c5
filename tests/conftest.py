from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference studies and real cases, which lies beside a checkout and is no part of it."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("needs the reference cases in ../shared")
    return SHARED
