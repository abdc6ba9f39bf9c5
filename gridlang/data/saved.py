"""A result that stands apart from its study: what `--out` saves, and what later commands read back.

`summary.json` is for people and their scripts. `arrays.npz` holds every table at full precision, with a JSON index.
"""

from __future__ import annotations

import hashlib
import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gridlang.data.text import read_bytes
from gridlang.errors import Span, fault

FORMAT, VERSION = "gridlang result", 1
SUMMARY_FILE, ARRAYS_FILE, REPORT_FILE = "summary.json", "arrays.npz", "report.html"

Role = Literal["variable", "expression", "report", "build", "dual", "param", "ref", "loading", "share"]
Columns = Mapping[str, Sequence | NDArray]

_PLAIN_FIELDS = ("name", "role", "unit", "scale", "base_unit", "is_price")


@dataclass(frozen=True)
class SavedAxis:
    name: str
    labels: tuple[int | float | str, ...]
    components: tuple[str, ...] = ()  # For an axis of members: its components, its own first.
    sets: tuple[str, ...] = ()  # For a component's axis: the sets that it joins, in order.
    outcomes: tuple[tuple[int, ...], ...] = ()  # For the nodes of a tree: the outcomes that each one holds.

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class SavedTable:
    """Entry i is at `points[i]` of the flattened axes. Numbers are in `base_unit`, of which `scale` make a `unit`."""

    name: str
    role: Role
    axes: tuple[SavedAxis, ...]
    points: NDArray
    values: NDArray
    unit: str = ""
    scale: float = 1.0
    base_unit: str = ""
    target: SavedAxis | None = None  # For a ref: the axis that the values are positions on.
    is_price: bool = False  # Whether it is worked out from duals.
    duals: tuple[str, ...] = ()  # The requirements whose duals those are. Earlier releases did not save them.

    @property
    def own_name(self) -> str:
        """Without its set's."""
        return self.name.split(".", 1)[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def shown(self) -> NDArray:
        """The values as the user knows them: in `unit`, or as labels."""
        if self.target is not None:
            return np.array([*self.target.labels, None], dtype=object)[self.values]
        return self.values / self.scale + 0.0 if self.values.dtype.kind == "f" else self.values

    def positions(self) -> tuple[NDArray, ...]:
        """Of each entry, on each axis."""
        return np.unravel_index(self.points, self.shape) if self.axes else ()

    def columns(self) -> dict[str, NDArray]:
        """A column of labels for each axis, and then `value`."""
        labels = {
            axis.name + ("_" if axis.name == "value" else ""): np.array(axis.labels, dtype=object)[positions]
            for axis, positions in zip(self.axes, self.positions(), strict=True)
        }
        return {**labels, "value": self.shown}

    def dense(self) -> NDArray:
        """Numbers in `unit` over all the axes, NaN where there is no entry."""
        filled = np.full(math.prod(self.shape), np.nan)
        filled[self.points] = self.shown
        return filled.reshape(self.shape)

    def by_outcome(self) -> SavedTable:
        """With the entry of a tree's node repeated for each outcome that the node holds."""
        at = next((at for at, axis in enumerate(self.axes) if axis.outcomes), None)
        if at is None or (count := max(map(max, self.axes[at].outcomes)) + 1) == len(self.axes[at]):
            return self
        tree, positions = self.axes[at], self.positions()
        sizes = np.array(list(map(len, tree.outcomes)))
        entry = np.repeat(np.arange(len(self.points)), sizes[positions[at]])
        within = np.arange(len(entry)) - np.searchsorted(entry, entry)
        spread = [each[entry] for each in positions]
        spread[at] = np.concatenate(tree.outcomes)[(np.cumsum(sizes) - sizes)[spread[at]] + within]
        leaves = replace(tree, labels=tree.labels[:count], outcomes=tree.outcomes[:count])
        axes = (*self.axes[:at], leaves, *self.axes[at + 1 :])
        points = np.ravel_multi_index(spread, tuple(map(len, axes)))
        return replace(self, axes=axes, points=points, values=self.values[entry])


@dataclass(frozen=True, eq=False)
class SavedResult:
    summary: Mapping[str, Any]
    tables: tuple[SavedTable, ...] = ()
    extras: Mapping[str, Columns] = field(default_factory=dict)  # What a method or an evaluation adds.

    def find(self, name: str, *roles: Role) -> SavedTable | None:
        """With several roles, an earlier one is preferred."""
        return next((table for role in roles for table in self.with_role(role) if table.name == name), None)

    def with_role(self, *roles: Role) -> list[SavedTable]:
        return [table for table in self.tables if table.role in roles]

    def of_set(self, members: SavedAxis, *roles: Role) -> list[SavedTable]:
        return [table for table in self.with_role(*roles) if table.name.startswith(f"{members.name}.")]

    def refs_of(self, members: SavedAxis) -> list[SavedTable]:
        """Those that give each member one target."""
        return [
            ref for ref in self.of_set(members, "ref") if ref.axes == (members,) and len(ref.values) == len(members)
        ]

    def changed_files(self) -> list[str]:
        """Those that the study read, and that are now different or gone."""
        return [path for path, was in self.summary["study"]["files"].items() if digest(Path(path)) != was]


def digest(path: Path) -> str | None:
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def plain(value: Any) -> Any:
    """In the types of strict JSON, where a number that is not finite is null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    return value if value is None or isinstance(value, int | str) else str(value)


def as_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False)


def write_arrays(result: SavedResult, path: Path) -> None:
    axes: dict[SavedAxis, int] = {}
    arrays: dict[str, Any] = {}

    def stored(array: NDArray) -> str | list:
        if array.dtype.kind not in "biuf":
            return plain(array)
        arrays[key := str(len(arrays))] = array
        return key

    def entry(table: SavedTable) -> dict[str, Any]:
        is_complete = np.array_equal(table.points, np.arange(math.prod(table.shape)))
        return {
            **{name: getattr(table, name) for name in _PLAIN_FIELDS},
            "duals": table.duals,
            "axes": [axes.setdefault(axis, len(axes)) for axis in table.axes],
            "target": None if table.target is None else axes.setdefault(table.target, len(axes)),
            "points": None if is_complete else stored(table.points),
            "values": stored(table.values),
        }

    index = {
        "tables": [entry(table) for table in result.tables],
        "extras": {
            name: {header: stored(as_array(column)) for header, column in columns.items()}
            for name, columns in result.extras.items()
        },
        "axes": [asdict(axis) for axis in axes],
    }
    np.savez_compressed(path, index=np.frombuffer(json.dumps(index).encode(), np.uint8), **arrays)


def as_array(column: Sequence | NDArray) -> NDArray:
    """Numbers among texts stay numbers."""
    array = np.asarray(column)
    return array if array.dtype.kind in "biuf" else np.array(column, dtype=object)


def load_summary(folder: Path, at: Span | None = None) -> dict[str, Any]:
    at = at or Span(str(folder))
    if not (folder / SUMMARY_FILE).is_file():
        raise fault(at, f"there is no saved result in `{folder}`", "make one with `gridlang solve STUDY --out FOLDER`")
    try:
        summary = json.loads(read_bytes(folder / SUMMARY_FILE, at))
    except (ValueError, RecursionError):
        summary = None
    if not isinstance(summary, dict) or summary.get("format") != FORMAT:
        raise fault(at, f"`{folder / SUMMARY_FILE}` is not a summary that gridlang wrote")
    if (version := summary.get("version")) not in range(1, VERSION + 1):
        message = f"the result in `{folder}` has format version {version}, and this gridlang reads up to {VERSION}"
        raise fault(at, message, "upgrade gridlang, or solve the study again")
    return summary


def load_result(folder: Path, at: Span | None = None) -> SavedResult:
    """`at` is the place that asked for it."""
    summary, at = load_summary(folder, at), at or Span(str(folder))
    content = read_bytes(folder / ARRAYS_FILE, at)
    damaged = fault(at, f"the saved result in `{folder}` is damaged", "solve the study again with `--out`")
    if hashlib.sha256(content).hexdigest() != summary.get("arrays") or not summary.keys() >= _ALWAYS:
        raise damaged
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return _unpacked(summary, arrays)
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise damaged from None


_ALWAYS = frozenset(
    {"status", "objective", "bound", "gap", "max_violation", "reports", "solver", "method", "seconds", "unit", "sense"}
    | {"parts", "warnings", "diagnostics", "caveats", "notes", "reformulations", "history", "study"}
)


def _unpacked(summary: dict[str, Any], arrays: Mapping[str, NDArray]) -> SavedResult:
    index = json.loads(arrays["index"].tobytes())
    axes = [
        SavedAxis(
            each["name"],
            tuple(each["labels"]),
            tuple(each["components"]),
            tuple(each["sets"]),
            tuple(map(tuple, each["outcomes"])),
        )
        for each in index["axes"]
    ]

    def fetched(stored: str | list) -> NDArray:
        return arrays[stored] if isinstance(stored, str) else np.array(stored, dtype=object)

    def table(entry: dict[str, Any]) -> SavedTable:
        values = fetched(entry["values"])
        return SavedTable(
            **{name: entry[name] for name in _PLAIN_FIELDS if name in entry},
            duals=tuple(entry.get("duals", ())),
            axes=tuple(axes[number] for number in entry["axes"]),
            target=None if entry["target"] is None else axes[entry["target"]],
            points=np.arange(len(values)) if entry["points"] is None else fetched(entry["points"]),
            values=values,
        )

    extras = {
        name: {header: fetched(column) for header, column in columns.items()}
        for name, columns in index["extras"].items()
    }
    return SavedResult(summary, tuple(map(table, index["tables"])), extras)
