"""A rolling horizon: the series is dispatched one window at a time, each knowing only a few periods ahead.

A window's model also has a few fixed periods around it and at both ends of the series. Those that are past hold what
was dispatched, so storage, ramps and commitment run on by the study's own rows. The others hold what the plan expected.
What a window cannot see is steered by the plan too: the levels that it leaves in store, and its use of a cap.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.algorithms.temporal.timeline import TIMELESS
from gridlang.analysis.replay.dispatch import Dispatch, dispatched
from gridlang.analysis.replay.horizon import Horizon
from gridlang.analysis.replay.investments import Held
from gridlang.analysis.replay.ledger import Excess, Ledger
from gridlang.analysis.replay.planned import Planned
from gridlang.analysis.replay.separable import Separable
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints
from gridlang.model.axes import shape_of, size_of
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.information import with_dependents
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.fixing import with_fixed
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Status
from gridlang.solvers.verify import row_sizes

# To fall behind the plan costs this many times the plan's own price, and to get ahead earns as many times less.
_STEERING = 2.0
_NOISE = 1e-6


@dataclass(frozen=True)
class Foresight:
    window: int  # The periods that are dispatched at a time.
    lookahead: int  # The periods after those that are seen as well, and then dispatched again.


@dataclass(frozen=True, eq=False)
class Rolled:
    status: Status
    ledger: Ledger
    cost: float | None = None  # In minimised form.
    unpriced: float = 0.0  # What the requirements that are exceeded are worth, at the plan's own prices.
    has_shortfalls: bool = False
    stuck_at: int | None = None  # The first period of a window that has no dispatch.


@dataclass(frozen=True, eq=False)
class Rolling:
    model_at: Callable[[Ints], Held]
    horizon: Horizon
    planned: Planned
    foresight: Foresight
    shed: Collection[str]
    deadline: Deadline

    def run(self) -> Rolled:
        """Only a model shows how far its rows reach, so a run that finds its margins too narrow starts again."""
        margin = 2
        while (rolled := _Run(self, margin).through_the_series()) is None:
            margin *= 2
        return rolled


@dataclass(frozen=True, eq=False)
class _Window:
    positions: Ints  # In the series: of all the periods of its model.
    start: int
    kept_until: int
    seen_until: int

    @staticmethod
    def of(start: int, foresight: Foresight, margin: int, count: int) -> _Window:
        kept, seen = (min(start + foresight.window + more, count) for more in (0, foresight.lookahead))
        spans = ((0, margin), (start - margin, seen + margin), (count - margin, count))
        positions = np.unique(np.concatenate([np.arange(max(first, 0), min(stop, count)) for first, stop in spans]))
        return _Window(positions, start, kept, seen)

    def between(self, places: Ints, first: int, stop: int) -> Flags:
        """`places` are positions among the model's own periods."""
        return (places != TIMELESS) & (self.positions[places] >= first) & (self.positions[places] < stop)

    @property
    def edges(self) -> Flags:
        """The periods that stand beside a gap."""
        gaps = np.diff(self.positions) > 1
        return np.append(gaps, False) | np.append(False, gaps)


@dataclass(eq=False)
class _Cap:
    """Rows that sum over the series, with what the periods so far have added to them, and were planned to."""

    used: Floats
    planned: Floats


class _Run:
    def __init__(self, rolling: Rolling, margin: int) -> None:
        self.rolling, self.horizon, self.margin = rolling, rolling.horizon, margin
        self.ledger = Ledger(rolling.horizon)
        self.past: dict[int, dict[tuple[str, int], Floats]] = {}  # By period, and then by block.
        self.caps: dict[tuple[str, float], _Cap] = {}
        self.cost = self.unpriced = 0.0
        self.is_optimal, self.has_shortfalls = True, False

    def through_the_series(self) -> Rolled | None:
        """None if a row reaches to the end of a margin."""
        rolling, count = self.rolling, len(self.horizon)
        for number, start in enumerate(range(0, count, rolling.foresight.window)):
            rolling.deadline.report("replaying window", number + 1)
            window = _Window.of(start, rolling.foresight, self.margin, count)
            if (found := self._step(window)) is None:
                return None
            if found.solution.values is None:
                return Rolled(found.solution.status, self.ledger, stuck_at=start)
        status: Status = "optimal" if self.is_optimal else "feasible"
        return Rolled(status, self.ledger, self.cost, self.unpriced, self.has_shortfalls)

    def _step(self, window: _Window) -> Dispatch | None:
        held = self.rolling.model_at(window.positions)
        model, parts = held.model, Separable(held, self.horizon)
        places, seen = parts.places, window.between(parts.places, window.start, window.seen_until)
        at_edges = with_dependents(model.blocks, (places != TIMELESS) & window.edges[places])
        for rows in model.rows:
            is_seen = window.between(self.horizon.places(rows.origin), window.start, window.seen_until)
            if (is_seen & rows.mentions(at_edges)).any():
                return None
        expected = self.rolling.planned.values(model, window.positions, held.values)
        around = np.flatnonzero(model.is_kind(Variables) & (places != TIMELESS) & ~seen)
        fixed = with_fixed(model, around, self._recalled(model, window, expected)[around])
        steered, closing = self._steered(fixed, window, parts, expected)
        found = dispatched(steered, self.horizon, self.rolling.shed, self.rolling.deadline)
        if found.solution.values is not None:
            self._enter(held, window, parts, found, expected)
            self._close(window, parts, found.solution.values, closing)
        return found

    def _steered(self, model: Model, window: _Window, parts: Separable, expected: Floats) -> tuple[Model, list[Rows]]:
        """The window's own problem; and the rows that lead from the end of the series back to its start."""
        draft, planned, count = Draft(model), self.rolling.planned, len(self.horizon)
        seen = window.between(parts.places, window.start, window.seen_until)
        moving = with_dependents(model.blocks, model.is_kind(Variables) & seen)
        draft.rows, closing, is_last = [], [], window.seen_until == count

        def steer(rows: Rows, behind: Affine) -> None:
            prices = planned.multipliers(rows, model.objective.sense)
            if (is_priced := prices != 0).any():
                worth = (behind * prices).take(is_priced)
                charge = Affine.of_columns(draft.variables(rows.origin.take(is_priced).derived("steering")).columns)
                origin = replace(rows.origin.take(is_priced).derived("steering"), unit=model.objective.origin.unit)
                draft.rows += [Rows(origin, worth * factor - charge) for factor in (_STEERING, 1 / _STEERING)]
                draft.objective = replace(draft.objective, cost=draft.objective.cost + charge.total())

        for rows in model.rows:
            if not self.horizon.axes_of(rows.origin):
                spanning = rows.mentions(parts.is_timed)
                draft.rows.append(rows.take(~spanning))
                if len(caps := parts.switched_on(rows.take(spanning))):
                    body, cap, at = parts.linear(caps.body), self._cap(caps), caps.origin.points
                    own = body.split(seen)[0]
                    rest = parts.timeless(body, expected) if is_last else -cap.planned[at] - own.at(expected)
                    steer(caps, own + cap.used[at] + rest)
                continue
            rows = rows.take(rows.mentions(moving))
            home = window.positions[self.horizon.places(rows.origin)]
            wraps = (home < window.start) & (2 * (window.positions[parts.latest(rows)] - home) >= count) & is_last
            draft.rows.append(rows.take((home < window.seen_until) & ~wraps))
            closing.append(parts.switched_on(rows.take(wraps)))
            if rows.equal:
                carries = ((home >= window.seen_until) | wraps) & ~rows.body.mentions(model.is_integer() & moving)
                states = parts.switched_on(rows.take(carries))
                steer(states, states.body)
        return draft.finish(), closing

    def _cap(self, rows: Rows) -> _Cap:
        key = (rows.origin.name, 0.0 if rows.rise is None else float(rows.rise[0]))
        return self.caps.setdefault(key, _Cap(*np.zeros((2, size_of(rows.origin.axes)))))

    def _enter(self, held: Held, window: _Window, parts: Separable, found: Dispatch, expected: Floats) -> None:
        """Takes the periods that are kept into the account."""
        model, values, ledger = held.model, found.solution.values, self.ledger
        assert values is not None
        is_kept = window.between(np.arange(len(window.positions)), window.start, window.kept_until)
        cost = parts.linear(model.objective.cost)
        spent, foreseen = (parts.by_period(cost, each, len(window.positions)) for each in (values, expected))
        self.cost += spent[is_kept].sum() + (parts.timeless(cost, values)[0] if window.start == 0 else 0)
        ledger.extra_cost[window.positions[is_kept]] = (spent - foreseen)[is_kept]
        ledger.add_shed(model, found.shed(self.rolling.shed), window.positions, is_kept)
        for excess in (*held.excesses, *found.excesses):
            places = self.horizon.places(excess.origin)
            ledger.add_excess(excess.take(np.where(places == TIMELESS, window.start == 0, is_kept[places])))
        self.is_optimal &= found.solution.is_optimal
        self.has_shortfalls |= any(amounts[is_kept[self.horizon.places(of)]].any() for of, amounts in found.shortfalls)
        kept_columns = window.between(parts.places, window.start, window.kept_until)
        for caps in parts.caps():
            own, cap = parts.linear(caps.body).split(kept_columns)[0], self._cap(caps)
            cap.used[caps.origin.points] += own.at(values)
            cap.planned[caps.origin.points] += own.at(expected)
        self._remember(model, window, values)

    def _close(self, window: _Window, parts: Separable, values: Floats, closing: Sequence[Rows]) -> None:
        """After the last window: by how much the caps are exceeded, and the series ends worse off than it began."""
        if window.kept_until < len(self.horizon):
            return
        sense, misses = parts.model.objective.sense, []
        for caps in parts.caps():
            used = self._cap(caps).used[caps.origin.points]
            misses.append((caps, used + parts.timeless(parts.linear(caps.body), values), np.abs(used)))
        for rows in closing:
            bodies = rows.body.at(values)
            is_surplus = bodies * self.rolling.planned.multipliers(rows, sense) < 0
            misses.append((rows, bodies * ~is_surplus, row_sizes(rows.body, np.nan_to_num(np.abs(values)))))
        for rows, bodies, sizes in misses:
            excess = Excess.of(rows, bodies, _NOISE * np.maximum(sizes, 1))
            self.ledger.add_excess(excess)
            self.unpriced += np.maximum(bodies * self.rolling.planned.multipliers(rows, sense), 0).sum()

    def _timed_blocks(self, model: Model) -> dict[tuple[str, int], tuple[Variables, int]]:
        """Each under a key that it has in every window, with the place of its axis of periods."""
        found: dict[tuple[str, int], tuple[Variables, int]] = {}
        for block in model.of_kind(Variables):
            for axis in self.horizon.axes_of(block.origin)[:1]:
                key = (block.origin.name, sum(name == block.origin.name for name, _ in found))
                found[key] = (block, block.origin.axes.index(axis))
        return found

    def _remember(self, model: Model, window: _Window, values: Floats) -> None:
        for key, (block, along) in self._timed_blocks(model).items():
            dense = np.zeros(shape_of(block.origin.axes))
            dense.flat[block.origin.points] = values[block.place]
            for place, position in enumerate(window.positions.tolist()):
                if window.start <= position < window.kept_until:
                    self.past.setdefault(position, {})[key] = dense.take(place, along)
        forgotten = range(self.margin, window.kept_until - self.margin)
        self.past = {position: each for position, each in self.past.items() if position not in forgotten}

    def _recalled(self, model: Model, window: _Window, expected: Floats) -> Floats:
        """`expected`, with what was dispatched in the periods that are past."""
        values = expected.copy()
        for key, (block, along) in self._timed_blocks(model).items():
            dense = np.zeros(shape_of(block.origin.axes))
            dense.flat[block.origin.points] = expected[block.place]
            for place, position in enumerate(window.positions.tolist()):
                if key in self.past.get(position, ()):
                    np.moveaxis(dense, along, 0)[place] = self.past[position][key]
            values[block.place] = dense.flat[block.origin.points]
        return values
