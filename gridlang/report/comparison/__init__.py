"""Saved plans side by side. The terminal, the page, the workbook and JSON all show the one `SideBySide`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from gridlang.data.saved import SavedResult
from gridlang.report.comparison import cost, decisions, params, sources, verdicts
from gridlang.report.comparison.periods import DifferentPeriods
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
    has_same_periods: bool

    @staticmethod
    def of(titled: list[tuple[str, SavedResult]]) -> SideBySide:
        results = [result for _, result in titled]
        plans = dict(zip(distinct([title for title, _ in titled], taken=_OTHER_HEADERS), results, strict=True))
        periods = DifferentPeriods.of(results)
        settings = params.settings(results, periods)
        stated, derived = params.differing(results, periods, but={row.labels["name"] for row in settings})
        tables = {
            "cost": cost.objectives(results),
            "parts": cost.parts(results),
            "settings": settings,
            "files": sources.files(results),
            "axes": sources.axes(results, but=periods.axes("typical") if periods else ()),
            "params": stated,
            "built_in_all": decisions.built_in_all(results),
            "builds": decisions.builds(results),
            "decisions": decisions.timeless(results),
            "reports": decisions.reports(results),
            "technologies": by_technology(results),
            "statistics": statistics(results),
            "derived": derived,
        }
        findings = verdicts.findings(plans) + ([periods.finding(list(plans))] if periods else [])
        return SideBySide(plans, findings, verdicts.cautions(plans), tables, has_same_periods=not periods)

    @property
    def titles(self) -> list[str]:
        return list(self.plans)

    @property
    def has_same_inputs(self) -> bool:
        return self.has_same_periods and not any(self.tables[name] for name in INPUTS)

    def filled_tables(self) -> Mapping[str, Rows]:
        return {name: rows for name, rows in self.tables.items() if rows}
