"""Writes stdlib.md from the modules' own comments: `python docs/stdlib_page.py`.

A module starts with a comment about itself. A declaration has one above it or after it, unless it is a reference.
One whose comment starts with `Internal:` is left out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path

from gridlang.errors import listing
from gridlang.syntax import statements as st
from gridlang.syntax.parser import parse_study

PAGE = Path(__file__).with_name("stdlib.md")
STDLIB = Path(__file__).resolve().parents[1] / "stdlib"

INTRODUCTION = """\
<!-- Written by stdlib_page.py from the comments in stdlib/. Edit those, and run it again. -->
# The standard library

The library is written in the language itself, so its source is the exact statement of each model. Equipment stands
apart from the network's physics: with `r` for each line and voltage limits for each bus, `use power.ac` replaces
`use power.dc` in this study.

```grid
use power.dc

axis hour = 1..2
param demand[hour]: MW = [80, 150]

set buses: Bus = ["north", "south"]
set lines: Line = table(\"""
  name, from,  to,    x,   rating
  tie,  north, south, 0.1, 100
\""")
set generators: Generator = table(\"""
  name,  bus,   p_max, price
  hydro, north, 200,   10
  gas,   south, 100,   60
\""")
set loads: Load = ["town"] {
  bus = "south"
  demand = demand
}

minimize operating_cost
report price = buses.price
# objective: 4800
```

Below, `[time]` stands for `[stage, period, hour]`. A param with no default must be given. A `require` or a `var` can
be named in `chance`, and a `var` in `adapt`. Names that are not listed may change between releases.
"""

_INTERNAL = "Internal:"
_KINDS = {
    st.AxisDeclaration: "axis",
    st.UnitDeclaration: "unit",
    st.Param: "param",
    st.Ref: "ref",
    st.Var: "var",
    st.Total: "total",
    st.Let: "let",
    st.Report: "report",
    st.Require: "require",
}


class Module:
    def __init__(self, path: Path) -> None:
        self.name = ".".join(path.relative_to(STDLIB).with_suffix("").parts)
        text = path.read_text(encoding="utf-8")
        self.lines = [line.strip() for line in text.split("\n")]
        self.statements = parse_study(text, str(path))
        self.header = _leading_comment(self.lines)
        if not self.header:
            raise SystemExit(f"{path}:1: the module has no comment about itself")

    def comment_on(self, declaration: st.Declaration) -> str:
        row = declaration.span.line - 1
        above = _leading_comment(reversed(self.lines[len(self.header) : row]))
        found = " ".join([*reversed(above), self.lines[row].partition(" # ")[2]]).strip()
        if not found and not isinstance(declaration, st.Ref):
            raise SystemExit(f"{declaration.span}: `{declaration.name.text}` has no comment")
        return found

    def section(self) -> str:
        used = [f"`{self._code(each).removeprefix('use ')}`" for each in self.statements if isinstance(each, st.Use)]
        parts = [f"## {self.name}", "\n".join(self.header + ([f"It uses {', '.join(used)}."] if used else []))]
        parts += self._table(self.statements)
        for owner in _flattened(self.statements):
            if isinstance(owner, st.Component) and not self.comment_on(owner).startswith(_INTERNAL):
                parent = f" It extends {listing(each.text for each in owner.parents)}." if owner.parents else ""
                parts += [f"### {owner.name.text}", self.comment_on(owner) + parent, *self._table(owner.body)]
            elif isinstance(owner, st.Extension) and (table := self._table(owner.body)):
                parts += [f"### What it adds to {owner.target.text}", *table]
        return "\n\n".join(parts)

    def _table(self, statements: list[st.Statement], prefix: str = "") -> list[str]:
        rows = dict(self._rows(statements, prefix))
        return ["\n".join(["| Name | Kind | Meaning |", "| --- | --- | --- |", *rows.values()])] if rows else []

    def _rows(self, statements: list[st.Statement], prefix: str) -> Iterator[tuple[str, str]]:
        for each in _flattened(statements):
            if isinstance(each, st.Declaration) and not isinstance(each, st.Component):
                name, kind, comment = prefix + each.name.text, self._kind(each), self.comment_on(each)
                if not comment.startswith(_INTERNAL):
                    yield f"{name} {kind.split()[0]}", f"| `{name}{_axes(each)}` | {kind} | {comment} |"
                if isinstance(each, st.Members):
                    yield from self._rows(each.body or [], f"{name}.")

    def _kind(self, declaration: st.Declaration) -> str:
        if isinstance(declaration, st.Members):
            return f"{declaration.keyword} of `{declaration.component.text}`"
        if isinstance(declaration, st.Ref):
            default = f", default `{declaration.value.span.text}`" if declaration.value else ""
            return f"ref to `{declaration.target.text}`{default}"
        words = [_KINDS.get(type(declaration)) or self._code(declaration).split()[0]]
        if isinstance(declaration, st.Array) and declaration.type:
            words.append(declaration.type.text)
        default = self._code(declaration).partition(" = ")[2]
        if isinstance(declaration, st.Param | st.AxisDeclaration) and default and not default.endswith("("):
            words.append(f"default `{default}`")
        return ", ".join(words)

    def _code(self, statement: st.Statement) -> str:
        return self.lines[statement.span.line - 1].partition(" # ")[0].strip()


def _leading_comment(lines: Iterable[str]) -> list[str]:
    return [line.removeprefix("#").strip() for line in takewhile(lambda line: line.startswith("#"), lines)]


def _flattened(statements: list[st.Statement]) -> Iterator[st.Statement]:
    for each in statements:
        yield from _flattened(each.then + each.otherwise) if isinstance(each, st.Branch) else [each]


def _axes(declaration: st.Declaration) -> str:
    names = ", ".join(axis.text for axis in getattr(declaration, "axes", None) or [])
    return f"[{names.replace('stage, period, hour', 'time')}]" if names else ""


def page() -> str:
    modules = sorted(map(Module, STDLIB.rglob("*.grid")), key=lambda module: ("." in module.name, module.name))
    index = [
        f"| [`{each.name}`](#{each.name.replace('.', '')}) | {' '.join(each.header).partition('. ')[0].rstrip('.')}. |"
        for each in modules
    ]
    sections = ["\n".join(["| Module | Holds |", "| --- | --- |", *index]), *(each.section() for each in modules)]
    return INTRODUCTION + "\n" + "\n\n".join(sections) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
