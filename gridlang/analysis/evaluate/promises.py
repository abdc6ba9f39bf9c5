"""How often each requirement fails, beside how often it may."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from gridlang.data.saved import Columns
from gridlang.errors import listing
from gridlang.model.arrays import Floats, Ints
from gridlang.model.axes import Origin
from gridlang.model.uncertainty import Chance
from gridlang.solvers.verify import Misses

_INTERVAL = 0.05  # What the interval beside a rate leaves out.
_FALSE_ALARM = 0.01  # The chance that a plan which keeps every promise is said to break one.
_HEADERS = ("requirement", "at", "may fail (%)", "fails (%)", "from (%)", "to (%)", "kept", "largest miss", "unit")


@dataclass(frozen=True, eq=False)
class _Family:
    """Consecutive events with one promise."""

    origin: Origin
    risk: float
    start: int

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + len(self.origin))


class Events:
    """Numbers the events of a model: the rows of one name at one point, or those that a joint chance gathers."""

    def __init__(self, blocks: Sequence[Misses], chances: Sequence[Chance]) -> None:
        chance_of = {name: chance for chance in chances for name in chance.names}
        alike: dict[tuple, list[tuple[int, Origin]]] = {}
        for number, block in enumerate(blocks):
            origin = block.origin
            assert origin is not None
            chance = chance_of.get(origin.name)
            axes = origin.axes if chance is None else chance.event_axes(origin)
            alike.setdefault((chance or origin.name, frozenset(axes)), []).append((number, origin))
        self.families: list[_Family] = []
        events: dict[int, Ints] = {}
        for members in alike.values():
            first, start = members[0][1], len(self)
            chance = chance_of.get(first.name)
            axes = first.axes if chance is None else chance.event_axes(first)
            points = np.unique(np.concatenate([origin.points_on(axes) for _, origin in members]))
            events |= {number: start + np.searchsorted(points, origin.points_on(axes)) for number, origin in members}
            name = listing(dict.fromkeys(origin.name for _, origin in members), most=3).replace("`", "")
            origin = Origin(name, first.span, axes, points, first.unit)
            self.families.append(_Family(origin, 0.0 if chance is None else 1 - chance.level, start))
        self._event_of = np.concatenate([np.zeros(0, np.int64), *(events[number] for number in range(len(blocks)))])

    def __len__(self) -> int:
        return self.families[-1].place.stop if self.families else 0

    def missed_by(self, blocks: Sequence[Misses], tolerance: float) -> Floats:
        """For each event at one outcome: the largest miss of its rows, or zero if all hold."""
        missed = np.concatenate([[], *(np.where(each.relative > tolerance, each.absolute, 0) for each in blocks)])
        failing, largest = np.flatnonzero(missed), np.zeros(len(self))
        np.fmax.at(largest, self._event_of[failing], np.nan_to_num(missed[failing], nan=np.inf))
        return largest

    def tables(self, failures: Ints, largest: Floats, draws: int) -> dict[str, Columns]:
        """`promises` has the most often failing event of each promise. `failures` has every event that ever failed."""
        families = [each for each in self.families if each.risk or failures[each.place].any()]
        # Among thousands of rows that just keep their promise, some will exceed it in any sample.
        doubt = _FALSE_ALARM / max(sum(len(each.origin) for each in families if each.risk), 1)

        def columns(family: _Family, entries: Ints) -> list[list]:
            count, origin = failures[family.place][entries], family.origin
            figures = (
                np.full(len(entries), family.risk),
                count / draws,
                least_rate(count, draws, _INTERVAL / 2),
                1 - least_rate(draws - count, draws, _INTERVAL / 2),
            )
            return [
                [origin.name] * len(entries),
                [origin.where(entry).removeprefix(" at ") for entry in entries],
                *(np.round(100 * figure, 4).tolist() for figure in figures),
                np.where(least_rate(count, draws, doubt) > family.risk, "no", "yes").tolist(),
                (largest[family.place][entries] / origin.unit.scale).tolist(),
                [str(origin.unit)] * len(entries),
            ]

        worst = [columns(each, np.argmax(failures[each.place], keepdims=True)) for each in families]
        failed = [columns(each, np.flatnonzero(failures[each.place])) for each in families]
        worst.sort(key=lambda row: row[_HEADERS.index("kept")])
        return {
            name: {header: [cell for part in parts for cell in part[at]] for at, header in enumerate(_HEADERS)}
            for name, parts in (("promises", worst), ("failures", failed))
        }


def least_rate(count: Ints, draws: int, doubt: float) -> Floats:
    """Clopper and Pearson's: with any lower rate, so many failures have a chance below `doubt`."""
    return np.where(count > 0, betaincinv(np.maximum(count, 1), draws - count + 1, doubt), 0.0)
