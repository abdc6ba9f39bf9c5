"""From a tree to a model: names, axes, units and data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from gridlang.data.text import read_text, unix_lines
from gridlang.elaborate.names.modules import Library, Module
from gridlang.elaborate.names.scopes import Inputs, PeriodChoice, Scope, Window
from gridlang.elaborate.study import declared_study, elaborate_study
from gridlang.model.arrays import Ints
from gridlang.model.model import Model
from gridlang.syntax.parser import parse_study
from gridlang.syntax.statements import Statement

__all__ = ["Inputs", "ParsedStudy", "PeriodChoice", "elaborate_text"]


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
        return elaborate_study(self._library(), inputs or Inputs())

    def windows(self, inputs: Inputs, axes: tuple[str, ...]) -> Callable[[Ints], Model]:
        """Gives the model for some positions along these axes. It never makes the model of the whole series."""
        whole = declared_study(self._library(), inputs)
        return lambda positions: elaborate_study(self._library(), inputs, Window(axes, positions, whole))[0]

    def _library(self) -> Library:
        return Library(Module(self.file, self.folder, self.statements), self.modules)


def elaborate_text(text: str, **params: object) -> Model:
    return ParsedStudy.of_text(text).elaborate(Inputs(params=params))
