"""A rolling horizon: the series is dispatched one window at a time, each knowing only a few periods ahead.

A window's model also has a few fixed periods around it and at both ends of the series. Those that are past hold what
was dispatched, so storage, ramps and commitment run on by the study's own rows. The others hold what the plan expected.
What a window cannot see is steered by the plan too: the levels that it leaves in store, and its use of a cap.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridlang.algorithms.temporal.timeline import TIMELESS
from gridlang.analysis.replay.dispatch import Dispatch, dispatched
from gridlang.analysis.replay.history import History
from gridlang.analysis.replay.investments import Held
from gridlang.analysis.replay.ledger import Excess, Ledger
from gridlang.analysis.replay.separable import Separable
from gridlang.analysis.replay.setting import Outcome, Setting
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, flagged
from gridlang.model.axes import size_of
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.information import with_dependents
from gridlang.model.model import Model
from gridlang.model.rows import Rows
from gridlang.reformulate.fixing import with_fixed
from gridlang.solvers.solution import Status
from gridlang.solvers.verify import row_sizes

# To fall behind the plan costs this many times the plan's own price, and to get ahead earns as many times less.
_STEERING = 2.0
_AT_THE_END = 10.0  # The same for the levels that the series ends with, which no later window can make good.
_TOKEN = 1e-3  # What all of a cap costs that the plan has no price for, as a share of the plan's cost.
_NOISE = 1e-6
_LIMITED = (
    "A window sees no further than its look-ahead. The plan's own levels and prices steer what it leaves in store and "
    "what it uses of a cap, so a cap can be exceeded."
)


@dataclass(frozen=True)
class Foresight:
    window: int  # The periods that are dispatched at a time.
    lookahead: int  # The periods after those that are seen as well, and then dispatched again.


def by_windows(setting: Setting, foresight: Foresight) -> Outcome:
    """Only a model shows how far its rows reach, so a run that finds its margins too narrow starts again."""
    elaborate, margin = setting.subject.study.windows(setting.inputs, setting.horizon.axes), 2
    while (outcome := _Run(setting, foresight, elaborate, margin).through_the_series()) is None:
        margin *= 2
    return outcome


def _only_adds(terms: Affine, model: Model) -> Flags:
    """Which sums have no term that can be negative, so that what is used of them is gone for good."""
    least = np.full(model.width, -np.inf)
    for block in model.of_kind(Variables):
        least[block.place] = block.lower
    rows, columns, coefficients = terms.terms()
    return ~flagged(rows[(coefficients < 0) | (least[columns] < 0)], len(terms))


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
    def __init__(self, setting: Setting, foresight: Foresight, elaborate: Callable[[Ints], Model], margin: int) -> None:
        self.setting, self.horizon, self.planned = setting, setting.horizon, setting.planned
        self.foresight, self.elaborate, self.margin = foresight, elaborate, margin
        self.ledger = Ledger(setting.horizon, setting.with_marginals)
        self.history = History(setting.horizon, margin)
        self.caps: dict[tuple[str, float], _Cap] = {}
        self.cost, self.has_shortfalls = 0.0, False
        self.statuses: set[Status] = set()  # Of the windows.
        self.drift: tuple[float, float] | None = None

    def through_the_series(self) -> Outcome | None:
        """None if a row reaches to the end of a margin."""
        foresight, count = self.foresight, len(self.horizon)
        words = f"{foresight.window:,} at a time with {foresight.lookahead:,} more in view"
        for number, start in enumerate(range(0, count, foresight.window)):
            self.setting.deadline.report("replaying window", number + 1)
            window = _Window.of(start, foresight, self.margin, count)
            held = self.setting.held(partial(self.elaborate, window.positions))
            if (found := self._step(held, window)) is None:
                return None
            if found.solution.values is None:
                where = f"The replay ended at {self.horizon.noun} {self.horizon.labels[start]}."
                where += " A wider `--gap` or a shorter `--window` is quicker." * (found.solution.status == "stopped")
                return Outcome(found.solution.status, self.ledger, held.model, words, notes=(where,))
        notes, unit = [_LIMITED], held.model.objective.origin.unit
        if self.drift is not None and self.drift[0]:
            notes.append(
                f"What is exceeded is worth {self.drift[0] / unit.scale:,.6g} {unit} at the plan's own prices. "
                "To avoid it could cost far more, as a replay with `--window all` would show."
            )
        status = "feasible" if "feasible" in self.statuses else self.statuses.pop()
        return Outcome(
            status, self.ledger, held.model, words, self.cost, self.has_shortfalls, tuple(notes), drift=self.drift
        )

    def _step(self, held: Held, window: _Window) -> Dispatch | None:
        model, parts = held.model, Separable(held, self.horizon)
        parts.require_separable()
        places, seen = parts.places, window.between(parts.places, window.start, window.seen_until)
        at_edges = with_dependents(model.blocks, (places != TIMELESS) & window.edges[places])
        for rows in model.rows:
            is_seen = window.between(self.horizon.places(rows.origin), window.start, window.seen_until)
            if (is_seen & rows.mentions(at_edges)).any():
                return None
        expected = self.planned.values(model, window.positions, held.values)
        around = np.flatnonzero(model.is_kind(Variables) & (places != TIMELESS) & ~seen)
        fixed = with_fixed(model, around, self.history.recalled(model, window.positions, expected)[around])
        steered, closing = self._steered(fixed, window, parts, expected)
        found = dispatched(steered, self.horizon, self.setting.shed, self.setting.deadline)
        if found.solution.values is not None:
            self._enter(held, window, parts, found, expected)
            if window.kept_until == len(self.horizon):
                self._close(window, parts, found.solution.values, closing)
        return found

    def _steered(self, model: Model, window: _Window, parts: Separable, expected: Floats) -> tuple[Model, list[Rows]]:
        """The window's own problem; and the rows that lead from the end of the series back to its start."""
        draft, planned, count = Draft(model), self.planned, len(self.horizon)
        seen = window.between(parts.places, window.start, window.seen_until)
        moving = with_dependents(model.blocks, model.is_kind(Variables) & seen)
        draft.rows, closing, is_last = [], [], window.seen_until == count
        # The gap is a share of the objective, which must therefore not hold the investments for the whole series.
        is_chosen = moving | (parts.held.is_open & ~parts.is_timed)
        draft.objective = replace(model.objective, cost=parts.linear(model.objective.cost).split(is_chosen)[0])

        def steer(rows: Rows, behind: Affine, dearer: float = _STEERING) -> None:
            prices = planned.multipliers(rows, model.objective.sense)
            if (is_priced := prices != 0).any():
                worth = (behind * prices).take(is_priced)
                charge = Affine.of_columns(draft.variables(rows.origin.take(is_priced).derived("steering")).columns)
                origin = replace(rows.origin.take(is_priced).derived("steering"), unit=model.objective.origin.unit)
                draft.rows += [Rows(origin, worth * factor - charge) for factor in (dearer, 1 / _STEERING)]
                draft.objective = replace(draft.objective, cost=draft.objective.cost + charge.total())

        for rows in model.rows:
            if not self.horizon.axes_of(rows.origin):
                spanning = rows.mentions(parts.is_timed)
                draft.rows.append(rows.take(~spanning))
                if len(caps := parts.switched_on(rows.take(spanning))):
                    body, cap, at = parts.linear(caps.body), self._cap(caps), caps.origin.points
                    own = body.split(seen)[0]
                    timeless = parts.timeless(body, expected)
                    rest = timeless if is_last else -cap.planned[at] - own.at(expected)
                    steer(caps, own + cap.used[at] + rest)
                    left = -cap.used[at] - timeless
                    self._ration(draft, caps, own, left, _only_adds(body.split(parts.is_timed)[0], model))
                continue
            rows = rows.take(rows.mentions(moving))
            home = window.positions[self.horizon.places(rows.origin)]
            wraps = (home < window.start) & (2 * (window.positions[parts.latest(rows)] - home) >= count) & is_last
            draft.rows.append(rows.take((home < window.seen_until) & ~wraps))
            closing.append(parts.switched_on(rows.take(wraps)))
            if rows.equal:
                carries = ((home >= window.seen_until) | wraps) & ~rows.body.mentions(model.is_integer() & moving)
                states = parts.switched_on(rows.take(carries))
                steer(states, states.body, _AT_THE_END if is_last else _STEERING)
        return draft.finish(), closing

    def _ration(self, draft: Draft, caps: Rows, own: Affine, left: Floats, only_adds: Flags) -> None:
        """For caps that the plan has no price for: a window may use what is left, and a token price ends waste."""
        is_unpriced = (self.planned.multipliers(caps, draft.objective.sense) == 0) & (not caps.equal)
        rationed = is_unpriced & only_adds
        draft.rows.append(replace(caps, body=own - np.maximum(left, 0), conditions=()).take(rationed))
        worth = _TOKEN * abs(self.planned.saved.summary["objective"]) * draft.objective.origin.unit.scale
        prices = is_unpriced * worth / np.maximum(np.abs(caps.body.constant), 1) * (caps.body.constant != 0)
        draft.objective = replace(draft.objective, cost=draft.objective.cost + (own * prices).total())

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
        ledger.add_shed(model, found.shed(self.setting.shed), window.positions, is_kept)
        all_caps = list(parts.caps())
        of_caps = {caps.origin.name for caps in all_caps}  # Those are settled after the last window.
        for excess in (*held.excesses, *(each for each in found.excesses if each.origin.name not in of_caps)):
            places = self.horizon.places(excess.origin)
            ledger.add_excess(
                excess.take(np.where(places == TIMELESS, window.start == 0, is_kept[places])), window.positions
            )
        ledger.add_prices(found.prices(self.horizon), window.positions, is_kept)
        self.statuses.add(found.solution.status)
        self.has_shortfalls |= any(amounts[is_kept[self.horizon.places(of)]].any() for of, amounts in found.shortfalls)
        kept_columns = window.between(parts.places, window.start, window.kept_until)
        for caps in all_caps:
            own, cap = parts.linear(caps.body).split(kept_columns)[0], self._cap(caps)
            cap.used[caps.origin.points] += own.at(values)
            cap.planned[caps.origin.points] += own.at(expected)
        self.history.remember(model, window.positions, is_kept, values)

    def _close(self, window: _Window, parts: Separable, values: Floats, closing: Sequence[Rows]) -> None:
        """After the last window: by how much the caps are exceeded, and the series ends worse off than it began."""
        sense, is_sound = parts.model.objective.sense, not (self.has_shortfalls or self.ledger.exceeded)
        misses, worth, share = [], 0.0, 0.0
        for caps in parts.caps():
            used = self._cap(caps).used[caps.origin.points]
            bodies, sizes = (
                used + parts.timeless(parts.linear(caps.body), values),
                np.maximum(np.abs(caps.body.constant), 1),
            )
            misses.append((caps, bodies, np.maximum(sizes, np.abs(used))))
            share = max(share, float(((np.abs(bodies) if caps.equal else bodies) / sizes).max()))
        for rows in closing:
            bodies = rows.body.at(values)
            is_surplus = bodies * self.planned.multipliers(rows, sense) < 0
            misses.append((rows, bodies * ~is_surplus, row_sizes(rows.body, np.nan_to_num(np.abs(values)))))
        for rows, bodies, sizes in misses:
            noise = _NOISE * np.maximum(sizes, 1)
            self.ledger.add_excess(Excess.of(rows, bodies, noise), window.positions)
            worth += np.maximum(bodies * self.planned.multipliers(rows, sense), 0)[np.abs(bodies) > noise].sum()
        self.drift = (worth, share) if is_sound else None
