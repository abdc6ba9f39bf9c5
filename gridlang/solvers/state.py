"""The state of a solve: its incumbent, its bound, and the status that the two justify.

Every search, from one call of a solver to nested decompositions, keeps what it has found in a `SolveState`. Nothing
else in the package may call a plan `optimal`.
"""

from __future__ import annotations

import bisect
import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeVar

from gridlang.solvers.deadline import Deadline
from gridlang.solvers.solution import Status, relative_gap

LEAST_GAP = 1e-7  # Solvers' own tolerances hide anything smaller.

# A plan that meets its rows only to a tolerance can cost a little less than a true bound: by the gap, within these.
_LEAST_OVERSHOOT, _MOST_OVERSHOOT = 1e-5, 1e-3
_DISPROVED = "A verified plan disproved {}, so that claim was dropped. Look for very large or very small figures."
_log = logging.getLogger(__name__)


class Verified(Protocol):
    @property
    def objective(self) -> float: ...

    @property
    def resolution(self) -> float:
        """How far rounding alone can move an objective that is near zero, where no relative gap has a meaning."""


Plan = TypeVar("Plan", bound=Verified)


@dataclass(frozen=True)
class Rejection:
    """A verifier's answer for a plan that fails."""

    reason: str


@dataclass(frozen=True)
class Conclusion:
    status: Status
    bound: float
    notes: tuple[str, ...]
    why_short: str | None  # Why the solve is `feasible` or `stopped`.


class SolveState(Generic[Plan]):
    """`verify` gives a plan back with its true objective, or rejects it. All figures are of the minimised form."""

    def __init__(self, verify: Callable[[Plan], Plan | Rejection], gap: float, deadline: Deadline) -> None:
        self.gap, self.deadline, self._verify = gap, deadline, verify
        self.incumbent: Plan | None = None
        self.rounds = 0
        self.stall: str | None = None  # Why the search gave up with time left, if it knows.
        self.rejections: list[str] = []  # They are told only if no plan passes.
        self._bounds = [-math.inf]  # In rising order, since a later plan may disprove the highest.
        self._verdict: Literal["infeasible", "unbounded"] | None = None
        self._doubts: list[str] = []

    @property
    def objective(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.objective

    @property
    def bound(self) -> float:
        highest = self._bounds[-1]
        if self.incumbent is not None and highest >= self.objective - self.incumbent.resolution:
            return self.objective
        return highest

    @property
    def is_closed(self) -> bool:
        return self.would_close(self.bound)

    @property
    def is_decided(self) -> bool:
        return self.is_closed or self._verdict is not None

    @property
    def is_over(self) -> bool:
        return self.is_decided or self.deadline.is_over or self.deadline.is_enough(self.objective, self.bound)

    def would_close(self, bound: float, share: float = 1.0) -> bool:
        """Whether this bound would put the incumbent within this share of the gap."""
        return self.incumbent is not None and is_within(self.incumbent, bound, self.gap * share)

    def offer_incumbent(self, plan: Plan) -> Plan | None:
        """Verifies the plan, and keeps it unless the incumbent is cheaper. Returns it as verified, or None."""
        verified = self._verify(plan)
        if isinstance(verified, Rejection):
            self.rejections.append(verified.reason)
            return None
        if verified.objective <= self.objective:
            self.incumbent = verified
            self._drop_what_is_disproved()
        return verified

    def restate_incumbent(self, forms: Iterable[Plan]) -> None:
        """The first of these forms of the incumbent that passes takes its place. If none does, there is no plan."""
        self.incumbent = None
        for form in forms:
            if self.offer_incumbent(form) is not None:
                return

    def offer_bound(self, bound: float | None) -> None:
        """The caller must have proved it, as `proofs.py` lays down. It is dropped if a verified plan costs less."""
        if bound is not None and bound > -math.inf:
            bisect.insort(self._bounds, bound)
            self._drop_what_is_disproved()

    def offer_verdict(self, verdict: Literal["infeasible", "unbounded"]) -> None:
        """The caller must have proved this too."""
        self._verdict = verdict
        self._drop_what_is_disproved()

    def report(self, phase: str) -> None:
        self.deadline.report(phase, self.rounds, self.objective, self.bound)

    def finalize(self, first_goal: str = "a plan was found") -> Conclusion:
        """`first_goal` says in words what it takes to have an incumbent."""
        notes = tuple(dict.fromkeys(self._doubts))
        if self._verdict is not None:
            return Conclusion(self._verdict, -math.inf, notes, None)
        if self.is_closed:
            return Conclusion("optimal", self.bound, notes, None)
        if self.incumbent is not None:
            return Conclusion("feasible", self.bound, notes, self._why_short("the gap closed"))
        return Conclusion("stopped", self.bound, tuple(dict.fromkeys(self.rejections)), self._why_short(first_goal))

    def _why_short(self, goal: str) -> str:
        if self.deadline.is_over:
            cause = self.deadline.interruption.cause if self.deadline.interrupted else "The time limit"
            return f"{cause} ended the solve before {goal}."
        if self.stall:
            return self.stall
        if self.deadline.crashes:
            return f"The solvers had no other way to try before {goal}."
        if self.deadline.options.solver_options:
            return f"The solver stopped before {goal}. Try again without its options, which may be the cause."
        return f"The solvers ran into numerical trouble before {goal}. Look for very large or very small figures."

    def _drop_what_is_disproved(self) -> None:
        if (plan := self.incumbent) is None:
            return
        if self._verdict == "infeasible":
            self._verdict = None
            self._doubt("a solver's claim that there is none")
        allowed = min(max(self.gap, _LEAST_OVERSHOOT), _MOST_OVERSHOOT)
        while (highest := self._bounds[-1]) > plan.objective + plan.resolution:
            if relative_gap(highest, plan.objective) <= allowed:
                break
            self._bounds.pop()
            self._doubt("a bound by costing less")

    def _doubt(self, claim: str) -> None:
        self._doubts.append(_DISPROVED.format(claim))
        _log.info(self._doubts[-1])


def is_within(plan: Verified, bound: float, gap: float) -> bool:
    return relative_gap(plan.objective, bound) <= max(gap, LEAST_GAP) or plan.objective - bound <= plan.resolution
