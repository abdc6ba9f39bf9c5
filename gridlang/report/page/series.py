"""A saved table as named series along a timeline, and many series as a few."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.data.saved import SavedAxis, SavedResult, SavedTable
from gridlang.model.arrays import Floats
from gridlang.report.page.plot import COLOURS
from gridlang.report.page.technologies import technologies_of
from gridlang.report.page.timeline import point_name

NOISE = 1e-6  # Of the largest figure in a chart.
_MOST_TECHNOLOGIES = 20


@dataclass(frozen=True)
class Series:
    names: list[str]
    along: tuple[SavedAxis, ...]
    values: Floats  # Series by the points of `along`.
    rests: frozenset[str] = frozenset()  # The names that stand for what is left of a set.

    @staticmethod
    def of(table: SavedTable) -> Series:
        """Members are series. Without any, so is an axis of texts, such as `tech` in `build[stage, tech]`."""
        axes = table.by_outcome().axes
        apart = [axis for axis in axes if axis.components]
        ordered = [axis for axis in axes if not axis.components and not axis.outcomes]
        if not apart and (texts := [axis for axis in ordered if isinstance(axis.labels[0], str)]):
            apart = [min(texts, key=len)] if len(ordered) > 1 or len(texts[0]) <= 2 * COLOURS else []
            ordered = [axis for axis in ordered if axis not in apart]
        outcomes = [axis for axis in axes if axis.outcomes]
        if not ordered or not apart:
            apart, outcomes = apart + outcomes, []
        names = [point_name(apart, point) or table.name for point in range(math.prod(map(len, apart)))]
        values = laid_out(table, (*apart, *outcomes, *ordered))
        return Series(names, (*outcomes, *ordered), values.reshape(len(names), -1))


def laid_out(table: SavedTable, axes: Sequence[SavedAxis]) -> Floats:
    """Dense, with its axes in this order, and repeated along those that it lacks."""
    table = table.by_outcome()
    own, wanted = [axis.name for axis in table.axes], [axis.name for axis in axes]
    values = table.dense().transpose([own.index(name) for name in wanted if name in own])
    values = values.reshape([len(axis) if axis.name in own else 1 for axis in axes])
    return np.broadcast_to(values, [len(axis) for axis in axes])


def stacked(result: SavedResult, tables: Sequence[SavedTable], along: Sequence[SavedAxis]) -> Series:
    """Series that add up, as few enough to tell apart: by technology, member or kind, and the smallest together.

    Each table's first axis holds its members.
    """
    whole: dict[SavedAxis, Floats] = {}
    for table in tables:
        owner = table.axes[0]
        values = laid_out(table, (owner, *along)).reshape(len(owner), math.prod(map(len, along)))
        whole[owner] = whole.get(owner, 0) + np.nan_to_num(values)
    values = np.vstack(list(whole.values()))
    sizes = np.abs(values).sum(axis=1)
    used = sizes > NOISE * sizes.max(initial=0)
    owners = [owner.name for owner in whole for _ in owner.labels]
    names = [point_name([owner], at) for owner in whole for at in range(len(owner))]
    repeats = Counter(np.array(names, object)[used].tolist())
    names = [f"{owner} {name}" if repeats[name] > 1 else name for owner, name in zip(owners, names, strict=True)]
    technologies = {owner: technologies_of(result, owner) for owner in whole}
    kinds = [
        kind
        for owner in whole
        for kind in technologies[owner] or _kinds(result, owner, used.sum() > COLOURS) or [""] * len(owner)
    ]
    names = [kind or name for kind, name in zip(kinds, names, strict=True)]
    named = [(names[at], owners[at], sizes[at]) for at in np.flatnonzero(used)]
    few = _few(named, _MOST_TECHNOLOGIES if any(technologies.values()) else COLOURS)
    rests = frozenset([name for name in few if name not in names and name not in owners][:1])
    return replace(_summed(few, values[used], tuple(along)), rests=rests)


def by_technology(result: SavedResult, table: SavedTable) -> SavedTable | None:
    """Summed over the members of each technology, if they have several."""
    found = technologies_of(result, table.axes[0]) if table.axes else None
    if not found or len(numbers := {name: at for at, name in enumerate(dict.fromkeys(found))}) < 2:
        return None
    size = math.prod(table.shape[1:])
    member, rest = np.divmod(table.points, size)
    points, sums = np.unique(np.array([numbers[name] for name in found])[member] * size + rest, return_inverse=True)
    axes = (replace(table.axes[0], labels=tuple(numbers)), *table.axes[1:])
    return replace(table, axes=axes, points=points, values=np.bincount(sums, table.values, len(points)))


def with_kinds(result: SavedResult, table: SavedTable) -> SavedTable:
    """Members that only have numbers are named by their kinds too."""
    if not table.axes or not (kinds := _kinds(result, members := table.axes[0], are_many=False)):
        return table
    labels = tuple(f"{members.name} {label}: {kind}" for label, kind in zip(members.labels, kinds, strict=True))
    return replace(table, axes=(replace(members, labels=labels), *table.axes[1:]))


def _kinds(result: SavedResult, members: SavedAxis, are_many: bool) -> list[str] | None:
    """By a text or a reference with few distinct values, unless that only says where the members are.

    They are wanted where there are too many members to tell apart, or where members only have numbers.
    """
    are_numbered = all(isinstance(label, int) for label in members.labels)
    if not (are_many or are_numbered):
        return None
    places = {share.name.partition(".")[0] for share in result.with_role("share")}
    texts = [
        each for each in result.of_set(members, "param") if each.axes == (members,) and each.values.dtype == object
    ]
    refs = [ref for ref in result.refs_of(members) if ref.target and not places & {ref.target.name, *ref.target.sets}]
    found = [list(map(str, table.shown)) for table in (*texts, *refs) if len(table.values) == len(members)]
    found = [kinds for kinds in found if any(letter.isalpha() for kind in set(kinds) for letter in kind)]
    few = [kinds for kinds in found if len(set(kinds)) <= min(2 * COLOURS, len(members) / 2 + 1)]
    return next(iter(few or found * are_numbered), None)


def _few(named: list[tuple[str, str, float]], most: int) -> list[str]:
    """`named` holds each row's name, set and size. All but the largest names give way to their set's."""
    sizes: Counter[str] = Counter()
    for name, _, size in named:
        sizes[name] += size  # type: ignore[assignment]
    room = most if len(sizes) <= most else max(most - len({owner for _, owner, _ in named}), 0)
    kept = dict(sizes.most_common(room))
    split = {owner for name, owner, _ in named if name in kept}
    return [name if name in kept else ("other " if owner in split else "") + owner for name, owner, _ in named]


def _summed(names: list[str], values: Floats, along: tuple[SavedAxis, ...]) -> Series:
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    sums = np.zeros((len(numbers), values.shape[1]))
    np.add.at(sums, [numbers[name] for name in names], values)
    return Series(list(numbers), along, sums)
