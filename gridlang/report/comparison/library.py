"""Who declared a saved table. A result does not say, so the standard library is asked which names are its own."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from functools import cache

from gridlang.data.saved import SavedResult, SavedTable
from gridlang.report.comparison.sources import library_modules
from gridlang.resources import shipped
from gridlang.syntax import statements as st
from gridlang.syntax.parser import parse_study


class Provenance(IntEnum):
    """In the order in which a reader wants them."""

    STUDY = 0
    LIBRARY = 1  # The library declares it, and the study may give it a value.
    DERIVED = 2  # The library works it out.


_Names = dict[tuple[str, str], Provenance]  # By component or set, which is empty at the top of a module, and name.


def provenances(result: SavedResult) -> dict[str, Provenance]:
    """Of each param, ref and variable, by its name."""
    names: _Names = {}
    for module in library_modules(result):
        names |= _names_in(module)

    def provenance(table: SavedTable) -> Provenance:
        owner, _, name = table.name.rpartition(".")
        components = next((axis.components for axis in table.axes if axis.name == owner), ())
        return max(names.get((each, name), Provenance.STUDY) for each in (owner, *components))

    return {table.name: provenance(table) for table in result.with_role("param", "ref", "variable")}


@cache
def _names_in(module: str) -> _Names:
    """Only a file of the library is read, whatever a result names."""
    library = shipped("stdlib")
    for path in (path for path in library.rglob("*.grid") if path.relative_to(library).as_posix() == module):
        return dict(_declared(parse_study(path.read_text(encoding="utf-8"), str(path)), ""))
    return {}


def _declared(statements: list[st.Statement], owner: str) -> Iterator[tuple[tuple[str, str], Provenance]]:
    for statement in statements:
        match statement:
            case st.Param() | st.Ref() | st.Var():
                yield (owner, statement.name.text), Provenance.LIBRARY
            case st.Let() | st.Total():
                yield (owner, statement.name.text), Provenance.DERIVED
            case st.Component() | st.Members():
                yield from _declared(statement.body or [], statement.name.text)
            case st.Extension():
                yield from _declared(statement.body, statement.target.text)
            case st.Branch():
                yield from _declared([*statement.then, *statement.otherwise], owner)
