"""From a tree to a model: names, axes, units and data."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from gridlang.data.text import read_text, unix_lines
from gridlang.elaborate.names.modules import Library, Module
from gridlang.elaborate.names.scopes import Inputs, Scope
from gridlang.elaborate.study import elaborate_study
from gridlang.model.model import Model
from gridlang.syntax.parser import parse_study
from gridlang.syntax.statements import Statement

__all__ = ["Inputs", "ParsedStudy", "elaborate_text"]


@dataclass(frozen=True, eq=False)
class ParsedStudy:
    """A study that can be elaborated any number of times, with other inputs, and is parsed only once."""

    text: str
    file: str
    folder: Path
    statements: list[Statement]
    modules: dict[Path, list[Statement]] = field(default_factory=dict)

    @staticmethod
    def of_text(text: str, file: str = "<study>", folder: Path | None = None) -> ParsedStudy:
        text = unix_lines(text.removeprefix("\ufeff"))
        return ParsedStudy(text, file, folder or Path(), parse_study(text, file))

    @staticmethod
    def of_file(path: Path) -> ParsedStudy:
        return ParsedStudy.of_text(read_text(path, None), str(path), path.parent)

    def elaborate(self, inputs: Inputs | None = None) -> Model:
        return self.with_scopes(inputs)[0]

    def with_scopes(self, inputs: Inputs | None = None) -> tuple[Model, list[Scope]]:
        root = Module(self.file, self.folder, self.statements)
        return elaborate_study(Library(root, self.modules), inputs or Inputs())


def elaborate_text(text: str, **params: object) -> Model:
    return ParsedStudy.of_text(text).elaborate(Inputs(params=params))
