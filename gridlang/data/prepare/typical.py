"""A few typical periods that stand for a long series: days, weeks, or single hours, which are system states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.data.prepare.prepared import Aggregation, Prepared, computed_table, finite_numbers, header_of, needed
from gridlang.data.prepare.series import series_of, side_by_side, step_length, time_stamps
from gridlang.data.table import Column, Table
from gridlang.errors import Span, fault, listing, note

MOST_PERIODS = 20_000  # Ward's method keeps the distance between every two.
_PROFILES = ("mean", "medoid")


@dataclass(frozen=True, eq=False)
class TypicalRequest:
    """An extreme is that of a named series, or of figures with a row for each period and a column for each step."""

    count: int
    length: int = 24
    series: Sequence[str] | None = None
    peak: Sequence[str | np.ndarray] = ()
    trough: Sequence[str | np.ndarray] = ()
    profile: str = "mean"
    sequence: np.ndarray | None = None  # Each period's group, if that is settled already.
    unreduced: bool = False  # Every period stands for itself, in the order of the series.


def typical_periods(sources: Sequence[Table], request: TypicalRequest, at: Span) -> Prepared:
    table, remarks = side_by_side(sources)
    columns = series_of(table, request.series, at)
    whole = len(table) // request.length
    if request.unreduced:
        request = replace(request, count=max(whole, 1), sequence=np.arange(whole))
    elif request.sequence is not None:
        request = replace(request, count=int(request.sequence.max()) + 1)
    _check(request, columns, len(table), at)

    def by_period(series: Column | str | np.ndarray) -> np.ndarray:
        if isinstance(series, np.ndarray):
            return series
        column = needed(table, series, at) if isinstance(series, str) else series
        return finite_numbers(column)[: whole * request.length].reshape(whole, request.length)

    periods = np.stack([by_period(column) for column in columns], axis=2)
    points = _scaled(periods, _emphasis(columns, sources))
    if (group := request.sequence) is None:
        highest = [by_period(each).max(axis=1).argmax() for each in request.peak]
        lowest = [by_period(each).mean(axis=1).argmin() for each in request.trough]
        group = _clustered(periods, points, np.unique([*highest, *lowest]).astype(int), request, at)
    profiles = np.stack([periods[rows].mean(axis=0) for rows in _representatives(points, group, request.profile)])

    span = np.ptp(periods, axis=(0, 1))
    misses = profiles[group] - periods
    error = np.sqrt((misses**2).mean(axis=(0, 1))) / np.where(span > 0, span, 1)
    worst = int(error.argmax())
    summary = f"{request.count} typical periods stand for {whole}: `{columns[worst].name}` is off by "
    summary += f"{error[worst]:.1%} of its range, as a root mean square"
    if left := len(table) - whole * request.length:
        summary += f"; the last {left} rows make no whole period, so all weights are raised to cover them"
    stretch = len(table) / (whole * request.length)
    tables = {
        **_period_tables(at, columns, profiles, group, stretch),
        "error": computed_table(at, {"name": np.array([each.name for each in columns], object), "error": error}),
    }
    if request.length > 1:
        tables["profiles"] = replace(tables["profiles"], step=step_length(table))
    stamps = time_stamps(table)
    starts = None if stamps is None else stamps[: whole * request.length : request.length]
    aggregation = Aggregation(at, group, points, request.length, step_length(table), starts)
    return Prepared(tables, [*remarks, note(at, summary)], aggregation)


def _check(request: TypicalRequest, columns: list[Column], rows: int, at: Span) -> None:
    whole = rows // request.length
    if request.profile not in _PROFILES:
        raise fault(at, f"`profile` cannot be `{request.profile}`", f"the choices are {listing(_PROFILES)}")
    if request.count > whole:
        message = f"{rows} rows make {whole} periods of {request.length}, too few for {request.count} typical ones"
        raise fault(at, message, "ask for fewer, or for a shorter `length`")
    if request.sequence is not None and len(request.sequence) != whole:
        message = f"the plan's periods were chosen for a series of {len(request.sequence):,}, but this has {whole:,}"
        raise fault(at, message, "replay the plan with `gridlang evaluate --replay`, or solve the study again")
    if whole > MOST_PERIODS and request.sequence is None:
        message = f"{rows:,} rows make {whole:,} periods, and the limit is {MOST_PERIODS:,}"
        raise fault(at, message, "give fewer years, or a longer `length`")
    if not columns:
        raise fault(at, "`series` is empty")
    for column in columns:
        if column.name in ("period", "hour"):
            raise fault(column.span, f"a series cannot be named `{column.name}`", "rename the column")


def _emphasis(columns: list[Column], sources: Sequence[Table]) -> np.ndarray:
    """For each series. Each table counts the same in a squared distance, so fifty solar farms do not drown one load."""
    owner_of = {column: place for place, table in enumerate(sources) for column in table.columns}
    owners = [owner_of[column] for column in columns]
    counts = np.bincount(owners)[owners]
    return np.sqrt(counts.max() / counts)


def _scaled(periods: np.ndarray, emphasis: np.ndarray) -> np.ndarray:
    span = np.ptp(periods, axis=(0, 1))
    return ((periods - periods.min(axis=(0, 1))) / np.where(span > 0, span, 1) * emphasis).reshape(len(periods), -1)


def _clustered(
    periods: np.ndarray, points: np.ndarray, extremes: np.ndarray, request: TypicalRequest, at: Span
) -> np.ndarray:
    """Each period's group. Groups are numbered from the highest in the first series down."""
    if len(extremes) >= request.count < len(periods):
        message = f"the extreme periods take up all {request.count}, and leave none for the rest"
        raise fault(at, message, f"ask for at least {len(extremes) + 1}")
    group, others = np.zeros(len(periods), int), np.setdiff1d(np.arange(len(periods)), extremes)
    group[others] = _ward(points[others], request.count - len(extremes))
    group[extremes] = np.arange(request.count - len(extremes), request.count)
    members = _representatives(points, group, request.profile)
    heights = np.stack([periods[rows].mean(axis=0) for rows in members])[:, :, 0].mean(axis=1)
    return np.argsort(np.lexsort(([rows[0] for rows in members], -heights)))[group]


def _representatives(points: np.ndarray, group: np.ndarray, profile: str) -> list[np.ndarray]:
    """For each group, the periods whose mean is its profile."""
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    if profile == "medoid":
        return [rows[[((points[rows] - points[rows].mean(axis=0)) ** 2).sum(axis=1).argmin()]] for rows in members]
    return members


def _ward(points: np.ndarray, count: int) -> np.ndarray:
    """Of tsam's methods, this one draws no random numbers. Its main class would change pandas's global options."""
    if count == len(points):
        return np.arange(count)
    from tsam.periodAggregation import aggregatePeriods

    return aggregatePeriods(points, count, clusterMethod="hierarchical", representationMethod="meanRepresentation")[2]


def _period_tables(
    at: Span, columns: list[Column], profiles: np.ndarray, group: np.ndarray, stretch: float
) -> dict[str, Table]:
    count, length, _ = profiles.shape
    period, hour = np.indices((count, length)).reshape(2, -1) + 1
    series = {header_of(each.name, each.unit): profiles[:, :, place].ravel() for place, each in enumerate(columns)}
    # The last period leads back to the first, so that each is entered as often as it is left.
    pairs, times = np.unique(group * count + np.roll(group, -1), return_counts=True)
    tables = {
        "profiles": {"period": period, **({"hour": hour} if length > 1 else {}), **series},
        "weights": {"period": np.arange(count) + 1, "weight": np.bincount(group) * stretch},
        "transitions": {"period": pairs // count + 1, "following": pairs % count + 1, "transitions": times * stretch},
        "sequence": {"original": np.arange(len(group)) + 1, "period": group + 1},
    }
    return {name: computed_table(at, each) for name, each in tables.items()}
