"""A result as labelled pandas data."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridlang.data.saved import SavedResult, SavedTable, load_result
from gridlang.errors import Diagnostic, GridError, Span, did_you_mean
from gridlang.report.folder import check_workbook, save_result, write_file
from gridlang.report.summary import all_warnings, summary_text

if TYPE_CHECKING:
    import pandas as pd

_DUAL = re.compile(r"dual\((.*)\)")


class UnknownName(GridError, KeyError):
    pass


def load(folder: str | os.PathLike[str]) -> Result:
    """Open what `Result.save` or `gridlang solve --out` wrote."""
    return Result(load_result(Path(folder)))


class Result:
    """`result["plants.output"]` is a pandas Series with one level for each axis, or a number if there are no axes."""

    def __init__(self, saved: SavedResult) -> None:
        self._saved, summary = saved, saved.summary
        self.status: str = summary["status"]
        self.objective: float | None = summary["objective"]
        self.bound: float | None = summary["bound"]
        self.gap: float | None = summary["gap"]
        self.max_violation: float | None = summary["max_violation"]
        self.solver: str = summary["solver"]
        self.method: str = summary["method"]
        self.seconds: float = summary["seconds"]
        self.parts: dict[str, float] = dict(summary["parts"])
        self.notes: list[str] = [
            *summary["caveats"],
            *(each["message"] for each in all_warnings(summary)),
            *summary["notes"],
        ]

    def __repr__(self) -> str:
        return f"<gridlang.Result {self.status}, objective {self.objective}>"

    def __str__(self) -> str:
        return summary_text(self._saved)

    def _repr_html_(self) -> str:
        from gridlang.report.notebook import result_html

        return result_html(self._saved, self.notes)

    @property
    def reports(self) -> dict[str, Any]:
        return {table.name: _labelled(table) for table in self._saved.with_role("report")}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What the method adds, such as a decision tree or the worst cases."""
        import pandas as pd

        return {name: pd.DataFrame(dict(columns)) for name, columns in self._saved.extras.items()}

    def __iter__(self) -> Iterator[str]:
        shown = (table for table in self._saved.tables if table.role not in ("loading", "share"))
        return iter(dict.fromkeys(f"dual({each.name})" if each.role == "dual" else each.name for each in shown))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and bool(self._tables(name))

    def __getitem__(self, name: str) -> Any:
        """A variable, let, total, report, param or ref; `dual(name)`; or with a component's name, all its sets."""
        tables = self._tables(name)
        if not tables:
            if self.objective is None:
                message, hint = f"there is no `{name}`: the status is `{self.status}`, so there is no plan", None
            else:
                message = f"the result has no `{name}`"
                hint = f"for its dual, ask for `dual({name})`" if f"dual({name})" in self else did_you_mean(name, self)
            raise UnknownName(Diagnostic(Span("result"), message, hint))
        own_name = found[1] if (found := _DUAL.fullmatch(name)) else name
        return _labelled(tables[0]) if tables[0].name == own_name else _joined(own_name, tables)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """As `gridlang solve --out` does."""
        save_result(self._saved, Path(folder))

    def write_to_pypsa(self, network: Any) -> None:
        """Put the capacities, dispatch and prices into the `pypsa.Network` that the study was imported from."""
        from gridlang.exchange.write_back import write_back

        write_back(self._saved, network)

    def to_html(self) -> str:
        """The page that `gridlang report` writes."""
        from gridlang.report.page import page_html

        return page_html(self._saved)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write all its tables as one .xlsx workbook, as `gridlang report --out` does."""
        from gridlang.report.workbook import result_workbook

        check_workbook(Path(path), [self._saved])
        write_file(Path(path), result_workbook(self._saved))

    def _tables(self, name: str) -> list[SavedTable]:
        dual = _DUAL.fullmatch(name)
        name = dual[1] if dual else name
        roles: Any = ("dual",) if dual else ("variable", "expression", "build", "param", "ref", "report")
        if exact := self._saved.find(name, *roles):
            return [exact]
        component, _, own = name.partition(".")
        sets = dict.fromkeys(
            axis.name for each in self._saved.tables for axis in each.axes if component in axis.components
        )
        return [table for owner in sets if (table := self._saved.find(f"{owner}.{own}", *roles))]


def _labelled(table: SavedTable) -> Any:
    import pandas as pd

    if not table.axes:
        return table.shown.tolist()[0] if len(table.values) else None
    levels = [pd.Index(axis.labels, name=axis.name) for axis in table.axes]
    index = pd.MultiIndex(levels, table.positions(), names=[axis.name for axis in table.axes])
    series = pd.Series(
        table.shown, index if index.nlevels > 1 else index.get_level_values(0), name=table.name, copy=True
    )
    series.attrs["unit"] = table.unit
    return series


def _joined(name: str, tables: list[SavedTable]) -> pd.Series:
    """The sets of a component, one after another. A set that lacks an axis of the others is repeated along it.

    A label that two sets share is prefixed with each set's name.
    """
    import pandas as pd

    component, first = name.partition(".")[0], tables[0]
    owners = [table.name.partition(".")[0] for table in tables]
    if any(table.base_unit != first.base_unit for table in tables):
        raise UnknownName(Diagnostic(Span("result"), f"`{name}` has different units in different sets"))
    others = {axis.name: axis for table in tables for axis in table.axes if axis.name not in owners}
    frames = []
    for owner, table in zip(owners, tables, strict=True):
        frame = _labelled(table).rename("=").reset_index().rename(columns={owner: component})
        if table.scale != first.scale:
            frame["="] *= table.scale / first.scale
        for axis in (axis for axis in others.values() if axis.name not in frame):
            frame = frame.merge(pd.DataFrame({axis.name: axis.labels}), how="cross")
        frames.append(frame.assign(**{"=set": owner}))
    whole = pd.concat(frames, ignore_index=True)
    if (shared := whole.groupby(component)["=set"].transform("nunique") > 1).any():
        whole[component] = (
            whole[component].astype(object).mask(shared, whole["=set"] + "." + whole[component].astype(str))
        )
    series = whole.set_index([component, *others])["="].rename(name)
    series.attrs["unit"] = first.unit
    return series
