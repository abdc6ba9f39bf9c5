"""Plans side by side."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from gridlang.api.result import Result, load
from gridlang.errors import Span, fault
from gridlang.report.comparison import SideBySide
from gridlang.report.comparison.output import comparison_json, comparison_text
from gridlang.report.comparison.rows import as_columns
from gridlang.report.comparison.sources import short_names
from gridlang.report.folder import check_workbook, write_file

if TYPE_CHECKING:
    import pandas as pd

Plan = Result | str | os.PathLike[str]


def compare(results: Iterable[Plan] | Mapping[str, Plan]) -> Comparison:
    """Results or their folders, each against the first. A mapping gives them their titles."""
    is_one = isinstance(results, Result | str | os.PathLike)
    plans = [] if is_one else list(results.values() if isinstance(results, Mapping) else results)
    if len(plans) < 2 or not all(isinstance(plan, Result | str | os.PathLike) for plan in plans):
        hint = 'write `compare([one, other])`, or `compare({"base": one, "dear gas": other})`'
        raise fault(Span("compare"), "a comparison needs two or more results, or folders of saved results", hint)
    titles = list(map(str, results)) if isinstance(results, Mapping) else _titles(plans)
    saved = [(plan if isinstance(plan, Result) else load(plan))._saved for plan in plans]
    return Comparison(SideBySide.of(list(zip(titles, saved, strict=True))))


def _titles(plans: list[Plan]) -> list[str]:
    folders = {at: Path(os.path.abspath(plan)) for at, plan in enumerate(plans) if not isinstance(plan, Result)}
    names = dict(zip(folders, short_names(list(folders.values())), strict=True))
    return [names.get(at, f"plan {at + 1}") for at in range(len(plans))]


class Comparison:
    """What `gridlang compare` shows. `notes` has its findings, and then what to read with care."""

    def __init__(self, compared: SideBySide) -> None:
        self._compared = compared
        self.notes: list[str] = [*compared.findings, *compared.cautions]

    def __repr__(self) -> str:
        return f"<gridlang.Comparison of {', '.join(self._compared.titles)}>"

    def __str__(self) -> str:
        return comparison_text(self._compared)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that have rows. Each has its labels, a column for each plan, and one for each difference."""
        import pandas as pd

        titles, tables = self._compared.titles, self._compared.filled_tables()
        return {name: pd.DataFrame(dict(as_columns(rows, titles))) for name, rows in tables.items()}

    def to_json(self) -> str:
        return comparison_json(self._compared)

    def to_html(self) -> str:
        from gridlang.report.page.comparison import comparison_html

        return comparison_html(self._compared)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        from gridlang.report.workbook import comparison_workbook

        check_workbook(Path(path), self._compared.plans.values())
        write_file(Path(path), comparison_workbook(self._compared))
