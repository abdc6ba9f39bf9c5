"""The command line, run in this process, and the small studies that its tests share."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from gridlang.cli import main

FIXTURES = Path(__file__).parent / "fixtures"
ISLAND = FIXTURES / "island.grid"


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=_not_json)

    @property
    def lines(self):
        """Without the padding that aligns them."""
        return [" ".join(line.split()) for line in self.out.splitlines()]


def _not_json(word):
    raise ValueError(f"{word} is not JSON")


def gridlang(*words):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
    return Ran(code, out.getvalue(), err.getvalue())


def written(folder, text, name="study.grid"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name
