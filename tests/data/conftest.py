import pytest

from gridlang.data.options import ReadOptions
from gridlang.data.reading import Reader
from gridlang.errors import Span


@pytest.fixture
def read(tmp_path):
    """Saves `content`, if any, under `name` and reads it back."""

    def read(content=None, part=None, name="table.csv", **options):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Reader().read(path, part, ReadOptions(**options), Span("study.grid", 7, 3))

    return read
