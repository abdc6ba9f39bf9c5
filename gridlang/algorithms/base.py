"""What every algorithm offers, and the one loop that drives them all."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Generic, Self

from numpy.typing import ArrayLike, NDArray

from gridlang.errors import Diagnostic
from gridlang.model.model import Model
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.integers import settling_deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution, relative_gap
from gridlang.solvers.state import LEAST_GAP, Plan, SolveState
from gridlang.solvers.workers import Workers

if TYPE_CHECKING:
    from gridlang.algorithms.checkpoint import Checkpoint

_LEAST_PROGRESS = 0.01  # Of the gap that was asked for.
_SEEKING_SHARE = 0.4  # Of the time that remains. The method's own steps may be about to give a plan.
_log = logging.getLogger(__name__)


class Algorithm(ABC, Generic[Plan]):
    """One run of a solution method. It offers plans and bounds to its `state`, which decides what they amount to."""

    saves_checkpoints: ClassVar[bool] = True
    # The run is given up after so many steps in a row that improve neither the incumbent nor the bound.
    most_idle_steps: ClassVar[float] = 1000
    settling_share: ClassVar[float] = 0.0  # Of a time limit: what it needs after its last step to make a result.

    state: SolveState[Plan]

    @classmethod
    def refusal(cls, model: Model) -> Diagnostic | None:
        """Why the method does not apply to this study, or None if it accepts the study."""
        return None

    @classmethod
    @abstractmethod
    def preview(cls, model: Model) -> Model:
        """The certain model that `compile` shows: the extensive form, or the first master problem."""

    @classmethod
    @abstractmethod
    def of(cls, model: Model, options: Options, deadline: Deadline, workers: Workers) -> Algorithm:
        """A run on this study, before its first step. The options are `inner` ones: the driver has the checkpoint."""

    @abstractmethod
    def iterate(self) -> Iterator[str]:
        """Does the work, and yields the name of its phase after each step. `run` may stop it at any of them."""

    def seek_plan(self, deadline: Deadline) -> None:
        """The quickest way to any plan. It is taken if there is none when time presses, or when it is up."""

    def salvage(self) -> None:
        """A last try for a plan or a proof, when the steps have ended with the study still undecided."""

    def checkpoint(self) -> Mapping[str, ArrayLike]:
        """What `restore` needs to carry on. The bound and the count of rounds are saved beside it."""
        return {}

    def restore(self, saved: Mapping[str, NDArray]) -> None:
        """A saved plan must be offered to the state again, which verifies it."""

    @abstractmethod
    def solution(self) -> Solution:
        """The state's conclusion, with the incumbent in the study's own columns and with its prices."""

    def run(self, checkpoint: Checkpoint | None = None) -> Self:
        """Steps until the study is decided, time is up, or progress has stopped."""
        state = self.state
        if checkpoint is not None and (saved := checkpoint.restored):
            state.rounds = int(saved.get("rounds", 0))
            state.offer_bound(float(saved.get("bound", -math.inf)))
            self.restore(saved)
        best, idle = (state.objective, state.bound), 0
        may_seek = had_time = not state.deadline.is_over
        for phase in self.iterate():
            if checkpoint is not None and checkpoint.is_due:
                self._save(checkpoint)
            state.report(phase)
            best, idle = ((state.objective, state.bound), 0) if self._has_improved_on(*best) else (best, idle + 1)
            if state.incumbent is None and may_seek and state.deadline.is_pressing and not state.is_over:
                may_seek = False
                self.seek_plan(state.deadline.share(_SEEKING_SHARE))
            if state.is_over:
                break
            if idle >= self.most_idle_steps:
                state.stall = f"The method stopped making progress: {idle:,} steps improved neither plan nor bound."
                _log.info(state.stall)
                break
        if not state.is_decided:
            self.salvage()
        if state.incumbent is None and had_time and state.deadline.is_over and not state.is_decided:
            self.seek_plan(settling_deadline(state.deadline))
        if checkpoint is not None:
            self._save(checkpoint)
        return self

    def _has_improved_on(self, objective: float, bound: float) -> bool:
        state = self.state
        least = _LEAST_PROGRESS * max(state.gap, LEAST_GAP)
        moves = ((objective, state.objective), (state.bound, bound))
        return any(higher > lower and relative_gap(higher, lower) > least for higher, lower in moves)

    def _save(self, checkpoint: Checkpoint) -> None:
        checkpoint.save(rounds=self.state.rounds, bound=self.state.bound, **self.checkpoint())
