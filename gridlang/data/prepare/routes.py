"""The cheapest way across a map between each pair of sites."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, replace

import numpy as np

from gridlang.data.prepare.prepared import (
    Prepared,
    computed_table,
    distinct_keys,
    finite_numbers,
    keys_of,
    needed,
    positions_among,
    refuse_cells,
)
from gridlang.data.raster import Frame, Raster
from gridlang.data.table import Column, Table
from gridlang.errors import Span, fault, note

_METRES = {None: 1.0, "m": 1.0, "km": 1000.0}


@dataclass(frozen=True)
class Land:
    terrain: Raster  # The cost of a kilometre.
    altitude: Raster | None = None  # In metres.
    forbidden: Raster | None = None
    cell: float | None = None  # In metres, for maps that do not say.
    climb: float = 0.0  # The cost of a metre up or down.
    steepest: float = math.inf


def least_cost_routes(corridors: Table, sites: Table, land: Land, at: Span) -> Prepared:
    ground = _Ground(land, at)
    names = distinct_keys(needed(sites, "name", at))
    ends = [needed(corridors, end, at) for end in ("from", "to")]
    starts, goals = (positions_among(end, names, "site") for end in ends)
    cells = ground.cells_of(sites, np.isin(np.arange(len(sites)), [starts, goals]), at)
    refuse_cells(
        ends[1], cells[starts] == cells[goals], "lies in the same cell of the map as `from`", "use a finer map"
    )
    paths = ground.paths(cells[starts], cells[goals])
    blocked = np.array([not len(path) for path in paths], dtype=bool)
    refuse_cells(ends[1], blocked, "cannot be reached from `from`", "closed cells or steep slopes bar every way")

    owner = np.repeat(np.arange(len(paths)), list(map(len, paths)))
    visited = np.concatenate([np.zeros(0, int), *paths])
    within = owner[1:] == owner[:-1]
    length, cost = (
        np.bincount(owner[1:][within], each, len(paths))
        for each in ground.steps(visited[:-1][within], visited[1:][within])
    )
    found = computed_table(at, {"length (km)": length, "cost": cost})
    for column in found.columns:
        if (stated := corridors.find(column.name)) is not None:
            raise fault(stated.span, f"the route gives each corridor its `{column.name}`", "rename this column")
    named = corridors.find("name")
    labels = np.array(keys_of(named), dtype=object) if named is not None else np.arange(len(paths)) + 1
    east, north = ground.centres(visited)
    step = np.arange(len(owner)) - np.searchsorted(owner, owner) + 1
    return Prepared(
        {
            "routes": replace(corridors, columns=(*corridors.columns, *found.columns)),
            "cells": computed_table(at, {"route": labels[owner], "step": step, "east": east, "north": north}),
        }
    )


class _Ground:
    """The maps as one graph, whose nodes are the cells, numbered row by row."""

    def __init__(self, land: Land, at: Span) -> None:
        self.land, self.frame = land, _common_frame(land, at)
        terrain, self.shape = land.terrain.cells, land.terrain.cells.shape
        land.terrain.refuse(terrain <= 0, "is not a positive cost", "to close a cell, write `inf`")
        height = np.zeros(self.shape) if land.altitude is None else land.altitude.cells
        self.open = np.isfinite(terrain)
        if land.forbidden is not None:
            self.open &= np.nan_to_num(land.forbidden.cells) == 0
        if land.altitude is not None:
            land.altitude.refuse(self.open & ~np.isfinite(height), "has no altitude", "fill it in, or close the cell")
        elif land.climb or math.isfinite(land.steepest):
            raise fault(at, "`climb` and `steepest` need a map of `altitude`")
        self.price, self.height = terrain.ravel(), height.ravel()

    def cells_of(self, sites: Table, used: np.ndarray, at: Span) -> np.ndarray:
        east, north = (needed(sites, name, at).take(np.flatnonzero(used)) for name in ("east", "north"))
        (rows, columns), frame = self.shape, self.frame
        column = _places(east, frame.west, columns, frame.cell)
        row = rows - 1 - _places(north, frame.south, rows, frame.cell)
        refuse_cells(
            east, ~self.open[row, column], "puts its site in a closed cell of the map", "move it, or open that"
        )
        cells = np.full(len(sites), -1)
        cells[used] = row * columns + column
        return cells

    def centres(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (row, column), frame = np.divmod(cells, self.shape[1]), self.frame
        return frame.west + (column + 0.5) * frame.cell, frame.south + (self.shape[0] - row - 0.5) * frame.cell

    def steps(self, one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The length in km and the cost of going between neighbours. Half of a step lies in each."""
        run, rise = self._run_and_rise(one, other)
        length = np.hypot(run, rise) / 1000
        return length, length * (self.price[one] + self.price[other]) / 2 + self.land.climb * rise

    def paths(self, starts: np.ndarray, goals: np.ndarray) -> list[np.ndarray]:
        """The cells of each route, or none if there is no way."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        one, other = self._neighbours()
        graph = csr_array((self.steps(one, other)[1], (one, other)), shape=(self.open.size,) * 2)
        paths = [np.zeros(0, int)] * len(starts)
        for start in np.unique(starts):
            before = dijkstra(graph, directed=False, indices=start, return_predecessors=True)[1]
            for route in np.flatnonzero((starts == start) & (before[goals] >= 0)):
                path = [goals[route]]
                while path[-1] != start:
                    path.append(before[path[-1]])
                paths[route] = np.array(path[::-1])
        return paths

    def _neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        number, free = np.arange(self.open.size, dtype=np.int32).reshape(self.shape), self.open
        # A diagonal step needs all four cells, or it would slip through a closed strip that runs at a slant.
        square = free[:-1, :-1] & free[:-1, 1:] & free[1:, :-1] & free[1:, 1:]
        moves = [
            (number[:, :-1], number[:, 1:], free[:, :-1] & free[:, 1:]),
            (number[:-1], number[1:], free[:-1] & free[1:]),
            (number[:-1, :-1], number[1:, 1:], square),
            (number[:-1, 1:], number[1:, :-1], square),
        ]
        one, other = (np.concatenate([move[end][move[2]] for move in moves]) for end in (0, 1))
        run, rise = self._run_and_rise(one, other)
        gentle = rise <= self.land.steepest * run
        return one[gentle], other[gentle]

    def _run_and_rise(self, one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width = self.shape[1]
        run = np.hypot(one // width - other // width, one % width - other % width) * self.frame.cell
        return run, abs(self.height[one] - self.height[other])


def _common_frame(land: Land, at: Span) -> Frame:
    maps = [each for each in (land.terrain, land.altitude, land.forbidden) if each is not None]
    frame = next((each.frame for each in maps if each.frame), None) or (land.cell and Frame(0, 0, land.cell))
    if not frame:
        raise fault(at, "these maps do not say how large a cell is", "give its side in metres: `cell = 500`")
    if land.cell is not None and not math.isclose(land.cell, frame.cell):
        raise fault(at, f"`cell` is {land.cell:g}, but the map's cells are {frame.cell:g} m wide", "leave it out")
    for each in maps:
        aligned = np.allclose(astuple(each.frame or frame), astuple(frame), rtol=0, atol=frame.cell * 1e-3)
        if each.cells.shape != land.terrain.cells.shape or not aligned:
            other = note(land.terrain.span, f"the terrain has {_extent(land.terrain)}")
            raise fault(each.span, f"this map has {_extent(each)}", "all maps must have the same cells", other)
    return frame


def _extent(raster: Raster) -> str:
    frame, size = raster.frame, "{} rows of {} cells".format(*raster.cells.shape)
    return f"{size}, {frame.cell:g} m wide, from ({frame.west:.10g}, {frame.south:.10g})" if frame else size


def _places(column: Column, edge: float, count: int, cell: float) -> np.ndarray:
    if column.unit not in _METRES:
        raise fault(column.span, f"the column `{column.name}` is in `{column.unit}`", "give it in `m` or `km`")
    places = (finite_numbers(column) * _METRES[column.unit] - edge) / cell
    hint = f"the map runs from {edge:.10g} to {edge + count * cell:.10g} m"
    refuse_cells(column, (places < 0) | (places > count), "puts its site off the map", hint)
    return np.minimum(places.astype(int), count - 1)
