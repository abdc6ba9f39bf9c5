"""The rounds between the master and the subproblems."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.algorithms.benders.master import Master
from gridlang.algorithms.benders.sample import first_guess
from gridlang.algorithms.benders.subproblems import BendersSubproblems, Replies, Undecided
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.solvers.answer import Answer
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import relative_gap
from gridlang.solvers.task import LEAST_GAP, Task, better

# Of the way from the best point so far to the master's. Box steps and level sets took more rounds and more pivots.
_STEP = 0.2
_RELAXED_GAP = 1e-3  # Closing the relaxation any further tells little about the integers.
_ROUGHEST_SEARCH = 0.01
_SEARCH_SHARE = 0.8  # Of the time. The rest is for the subproblems to make a plan of what it found.
_MOST_REPEATS = 3
_MOST_IDLE_ROUNDS = 100


class Rounds:
    """The task's verifier checks each better plan."""

    def __init__(
        self, task: Task, blocks: BendersSubproblems, objective: Origin, options: Options, checkpoint: Checkpoint | None
    ) -> None:
        self._task, self._blocks, self._checkpoint = task, blocks, checkpoint
        self._shared = blocks.shared.own
        self._best, self._bound, self._count = Answer("stopped", task.program), -math.inf, 0
        self._relaxed: Floats | None = None  # The best point with integers relaxed.
        saved = checkpoint.restored if checkpoint else {}
        self._lower_bounds = saved["floors"] if saved else blocks.lower_bounds(task.deadline)
        self.master = Master(
            blocks.shared.program, task.scaling.columns[self._shared], self._lower_bounds, objective, options
        )
        if saved:
            self.master.restore(saved)
            self._count, self._bound = int(saved["rounds"]), float(saved["bound"])
            if len(saved["plan"]):
                self._consider(saved["plan"])

    def run(self) -> Answer:
        task = self._task
        if (self._lower_bounds == math.inf).any():
            return Answer("infeasible", task.program, "none")
        if task.program.integer.any():
            last = self._with_integers()
        else:
            last = self._descend(task.deadline, task.gap, self._first_trial())
        self._save()
        if last.status == "infeasible" and self._best.x is None:
            return Answer("infeasible", task.program, last.solver)
        return replace(self._graded(), solver=last.solver)

    @property
    def _start(self) -> Floats | None:
        start = self._task.start if self._best.x is None else self._best.x
        return None if start is None else np.append(start, np.full(self._task.program.width, np.nan))[self._shared]

    def _first_trial(self) -> Floats | None:
        if (start := self._start) is not None and self.master.admits(start):
            return start
        return first_guess(self._blocks.partition, self._task.deadline)

    def _with_integers(self) -> Answer:
        """Cuts are cheap while the integers are relaxed, and again once the master has chosen them."""
        task, deadline, found, repeats = self._task, self._task.deadline, self._best, 0
        if self._best.x is None:
            gap = max(task.gap, _RELAXED_GAP)
            found = self._descend(deadline.within(deadline.remaining / 2), gap, self._first_trial(), is_relaxed=True)
        while found.status != "infeasible" and repeats < _MOST_REPEATS and not (deadline.is_over or self._is_closed()):
            open_gap = relative_gap(self._best.objective, self._bound)
            gap = task.gap / 2 / 4**repeats if repeats else max(task.gap / 2, min(open_gap / 4, _ROUGHEST_SEARCH))
            searching = deadline.quiet().within(deadline.remaining * _SEARCH_SHARE)
            found = self.master.search(searching, gap, self._start)
            before = (self._best.objective, self.master.cut_counts)
            self._bound = max(self._bound, found.bound)
            if found.x is not None:
                self._descend(deadline, gap, self._near_the_best(found.x), whole=found.x)
            is_repeat = before == (self._best.objective, self.master.cut_counts) and not searching.is_over
            repeats = repeats + 1 if is_repeat else 0
            if repeats and found.status == "unbounded":
                repeats = 0
                self._widen_box()
        return found

    def _near_the_best(self, masters: Floats) -> Floats | None:
        """With the master's integers, if its rows allow that."""
        centre = self._relaxed if self._best.x is None else self._start
        if centre is None:
            return None
        shared = masters[: len(centre)]
        near = np.where(self._blocks.shared.program.integer, shared, centre + _STEP * (shared - centre))
        return near if self.master.admits(near) else None

    def _descend(
        self,
        deadline: Deadline,
        gap: float,
        first: Floats | None,
        whole: Floats | None = None,
        is_relaxed: bool = False,
    ) -> Answer:
        """Closes the gap with no integers left to choose. Returns the master's last answer.

        The master's points leap about, so the blocks are asked about one on the way there from the best so far
        (in-out stabilisation). Either its cuts cut off the master's point too, or it is a better point.
        """
        best = Replies([], np.zeros(0), math.inf)
        earlier, repeats, narrowest, idle = np.zeros(0), 0, math.inf, 0
        while True:
            low = self.master.relaxation(deadline, whole)
            self._bound = max(self._bound, low.bound if whole is None else -math.inf)
            self._task.deadline.report("benders", self._count, self._best.objective, self._graded().bound)
            left = relative_gap(best.cost if is_relaxed else self._best.objective, low.bound)
            if deadline.is_over or self._is_closed() or left <= gap:
                return low
            repeats = repeats + 1 if low.x is None or np.array_equal(low.x, earlier) else 0
            idle, narrowest = (idle + 1, narrowest) if narrowest - LEAST_GAP / 10 < left < math.inf else (0, left)
            if low.status == "unbounded" and repeats >= _MOST_REPEATS:
                repeats = 0
                self._widen_box()
            if low.x is None or repeats >= _MOST_REPEATS or idle >= _MOST_IDLE_ROUNDS:
                return low
            earlier, trial = low.x, low.x[: self.master.shared_width]
            if first is not None:
                trial = first
            elif best.cost < math.inf and not repeats:
                trial = best.point + _STEP * (trial - best.point)
            replies, first = self._round(trial, low.x, deadline, is_relaxed), None
            best = min(best, replies, key=lambda each: each.cost)
            if is_relaxed and best is replies:
                self._relaxed = best.point

    def _round(self, trial: Floats, masters: Floats, deadline: Deadline, is_relaxed: bool) -> Replies:
        replies = self._blocks.ask(trial, deadline)
        self._count += 1
        self.master.add(replies.cuts, [masters, self.master.estimated(trial)])
        if replies.cost < self._best.objective and not is_relaxed:
            self._consider(self._blocks.plan(replies))
        if self._checkpoint and self._checkpoint.is_due:
            self._save()
        return replies

    def _widen_box(self) -> None:
        if not self.master.widen_box():
            raise Undecided

    def _consider(self, plan: Floats) -> None:
        checked = self._task.checked(Answer("feasible", self._task.program, "Benders", plan))
        self._best = checked if self._best.x is None else better(self._best, checked)

    def _graded(self) -> Answer:
        return self._task.graded(self._best, self._bound)

    def _is_closed(self) -> bool:
        return self._graded().status == "optimal"

    def _save(self) -> None:
        if self._checkpoint:
            plan = np.zeros(0) if self._best.x is None else self._best.x
            cuts = self.master.state()
            self._checkpoint.save(
                rounds=self._count, bound=self._bound, plan=plan, lower_bounds=self._lower_bounds, **cuts
            )
