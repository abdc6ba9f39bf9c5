"""Saved plans side by side. The terminal, the page, the workbook and JSON all show the one `SideBySide`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from gridlang.data.saved import SavedResult
from gridlang.report.comparison import cost, decisions, params, sources, verdicts
from gridlang.report.comparison.rows import Rows, distinct
from gridlang.report.comparison.statistics import by_technology, statistics

HEADINGS = {
    "cost": "Objective",
    "parts": "Objective by part",
    "settings": "Settings that differ",
    "files": "Files that differ",
    "axes": "Sets and axes that differ",
    "params": "Params that differ",
    "built_in_all": "Built in all",
    "builds": "Built",
    "decisions": "Decisions",
    "reports": "Reports",
    "technologies": "Statistics by technology",
    "statistics": "Statistics by zone",
    "derived": "Values that the library derives",
}
INPUTS = ("settings", "files", "axes", "params", "derived")
STATISTICS_TABLES = ("technologies", "statistics")

# A plan's title heads a column beside these.
_OTHER_HEADERS = ("name", "member", "stage", "scenario", "technology", "zone", "unit", "note")


@dataclass(frozen=True)
class SideBySide:
    plans: dict[str, SavedResult]  # By their titles. The others are compared with the first.
    findings: list[str]
    cautions: list[str]
    tables: dict[str, Rows]  # By the keys of `HEADINGS`.

    @staticmethod
    def of(titled: list[tuple[str, SavedResult]]) -> SideBySide:
        results = [result for _, result in titled]
        plans = dict(zip(distinct([title for title, _ in titled], taken=_OTHER_HEADERS), results, strict=True))
        settings = params.settings(results)
        stated, derived = params.differing(results, but={row.labels["name"] for row in settings})
        tables = {
            "cost": cost.objectives(results),
            "parts": cost.parts(results),
            "settings": settings,
            "files": sources.files(results),
            "axes": sources.axes(results),
            "params": stated,
            "built_in_all": decisions.built_in_all(results),
            "builds": decisions.builds(results),
            "decisions": decisions.timeless(results),
            "reports": decisions.reports(results),
            "technologies": by_technology(results),
            "statistics": statistics(results),
            "derived": derived,
        }
        return SideBySide(plans, verdicts.findings(plans), verdicts.cautions(plans), tables)

    @property
    def titles(self) -> list[str]:
        return list(self.plans)

    @property
    def has_same_inputs(self) -> bool:
        return not any(self.tables[name] for name in INPUTS)

    def filled_tables(self) -> Mapping[str, Rows]:
        return {name: rows for name, rows in self.tables.items() if rows}
