"""Where the grammar, the standard library and the samples are."""

from functools import cache
from pathlib import Path


def shipped(folder: str) -> Path:
    """A top-level folder of the project: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def short_place(file: str, line: int) -> str:
    """A module of the standard library goes by its short path."""
    stdlib = shipped("stdlib")
    return f"{Path(file).relative_to(stdlib.parent) if Path(file).is_relative_to(stdlib) else file}:{line}"


@cache
def is_in_stdlib(file: str | Path) -> bool:
    return Path(file).is_relative_to(shipped("stdlib"))
