"""The studies that ship with gridlang, and a copy of one with the files that it reads."""

from __future__ import annotations

import re
from pathlib import Path

from gridlang.report.folder import write_new_files
from gridlang.resources import shipped

TEMPLATES = "templates"
_OBJECTIVE = re.compile(r"^\s*(minimize|maximize)\b", re.MULTILINE)
_PATH = re.compile(r'"(\w[\w./{}-]*)"')
_PLACEHOLDER = re.compile(r"(\{\w+\})+")
_CREDITS = ("README*", "LICENSE*")


def samples() -> dict[str, Path]:
    """By name. A file with no objective is only a part of others."""
    files = sorted(shipped("samples").rglob("*.grid"))
    return {path.stem: path for path in files if _OBJECTIVE.search(path.read_text(encoding="utf-8"))}


def description(study: Path) -> str:
    return study.read_text(encoding="utf-8").partition("\n")[0].removeprefix("#").strip()


def copy_sample(study: Path, folder: Path) -> Path:
    """Returns the copy of the study."""
    files = _needed(study, set())
    root = next(each for each in study.parents if all(file.is_relative_to(each) for file in files))
    write_new_files(folder, {file.relative_to(root): file.read_bytes() for file in sorted(files)})
    return folder / study.relative_to(root)


def _needed(file: Path, found: set[Path]) -> set[Path]:
    """By the texts that name a file or a folder, so that the data of a branch that is not taken comes too."""
    if file in found:
        return found
    found.add(file)
    if file.suffix != ".grid":
        found.update(each for pattern in _CREDITS for each in file.parent.glob(pattern))
        return found
    patterns = [_PLACEHOLDER.sub("*", text) for text in _PATH.findall(file.read_text(encoding="utf-8"))]
    patterns += (
        ["*.py"] if file.stem == file.parent.name else []
    )  # The scripts of a sample that has a folder to itself.
    for named in (named for pattern in patterns for named in file.parent.glob(pattern)):
        for each in filter(Path.is_file, [named, *named.rglob("*")]):
            _needed(each, found)
    return found
