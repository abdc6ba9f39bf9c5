"""Finds and parses the files that `use` names."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from gridlang.data.text import read_text
from gridlang.errors import Span, did_you_mean, fault, listing
from gridlang.resources import shipped
from gridlang.syntax.expressions import Attribute, Expression, Name, String
from gridlang.syntax.parser import parse_study
from gridlang.syntax.statements import Statement, Use

MAX_USE_DEPTH = 32

_parse_shipped = cache(parse_study)  # Parsing the standard library is half the time that a small study takes.


@dataclass(eq=False)
class Module:
    file: str
    folder: Path  # What its relative paths start from.
    statements: list[Statement]
    depth: int = 0
    used: list[Module] = field(default_factory=list)

    def builds_on(self, other: Module) -> bool:
        seen, waiting = set(), list(self.used)
        while waiting:
            if (module := waiting.pop()) not in seen:
                seen.add(module)
                waiting += module.used
        return other in seen


class Library:
    """The files of one study. `parsed` may outlive it, so that compiling again parses nothing."""

    def __init__(self, root: Module, parsed: dict[Path, list[Statement]]) -> None:
        self.root, self._parsed = root, parsed
        self.by_path = {Path(root.file).resolve(): root}
        self._by_file = {root.file: root}

    def anew(self) -> Library:
        """For another elaboration of the same study."""
        return Library(Module(self.root.file, self.root.folder, self.root.statements), self._parsed)

    def module_at(self, span: Span) -> Module:
        return self._by_file.get(span.file, self.root)

    def has(self, dotted: Expression) -> bool:
        """Whether this module of the standard library is loaded."""
        return _in_stdlib(dotted).resolve() in self.by_path

    def load(self, use: Use) -> Module | None:
        """The module, unless it is loaded already."""
        user = self.module_at(use.span)
        if user.depth >= MAX_USE_DEPTH:
            raise fault(use.span, f"files use each other more than {MAX_USE_DEPTH} deep")
        if isinstance(use.module, String):
            file = os.path.normpath(user.folder / use.module.text.replace("\\", "/"))
            if "\0" in file or not os.path.isfile(file):
                raise fault(use.module.span, f"there is no file `{use.module.text}` in `{user.folder}`")
            folder = Path(file).parent
        else:
            file, folder = str(_in_stdlib(use.module)), self.root.folder
        path = Path(file).resolve()
        known = self.by_path.get(path)
        if known is None and path not in self._parsed:
            parse = parse_study if isinstance(use.module, String) else _parse_shipped
            self._parsed[path] = parse(read_text(path, use.module.span), file)
        module = known or Module(file, folder, self._parsed[path], user.depth + 1)
        self.by_path[path] = self._by_file[module.file] = module
        # Statements that were parsed earlier may spell the file's path otherwise, as from another working folder.
        self._by_file.update((each.span.file, module) for each in module.statements[:1])
        if module is not self.root:
            user.used.append(module)
        return None if known else module


def module_declaring(component: str) -> str | None:
    """Of the standard library."""
    start = re.compile(rf"^component {re.escape(component)}\b", re.MULTILINE)
    return _module_with(start)


def module_adding(param: str, components: tuple[str, ...]) -> str | None:
    """The module of the standard library that gives this param to one of these components."""
    body = rf"^extend ({'|'.join(map(re.escape, components))}) \{{\n(  .*\n|\n)*?  param {re.escape(param)}\b"
    return _module_with(re.compile(body, re.MULTILINE))


def _module_with(pattern: re.Pattern[str]) -> str | None:
    return next((name for name, text in _stdlib_texts().items() if pattern.search(text)), None)


@cache
def _stdlib_texts() -> dict[str, str]:
    return {name: path.read_text("utf-8") for name, path in _stdlib_modules().items()}


@cache
def _stdlib_modules() -> dict[str, Path]:
    stdlib = shipped("stdlib")
    return {".".join(path.relative_to(stdlib).with_suffix("").parts): path for path in sorted(stdlib.rglob("*.grid"))}


def _in_stdlib(dotted: Expression) -> Path:
    modules, name = _stdlib_modules(), _dotted_name(dotted)
    if name not in modules:
        hint = did_you_mean(name, modules) or f'for a file of your own, write `use "{name}.grid"`'
        inside = [module for module in sorted(modules) if module.startswith(f"{name}.")]
        raise fault(
            dotted.span, f"the standard library has no module `{name}`", f"it has {listing(inside)}" if inside else hint
        )
    return modules[name]


def _dotted_name(dotted: Expression) -> str:
    if isinstance(dotted, Attribute):
        return f"{_dotted_name(dotted.owner)}.{dotted.name.text}"
    assert isinstance(dotted, Name)
    return dotted.text
