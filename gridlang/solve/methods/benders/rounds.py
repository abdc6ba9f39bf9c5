"""The rounds between the master and the subproblems."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.reformulate.partition import Partition
from gridlang.solve.answer import Answer
from gridlang.solve.checkpoint import Checkpoint
from gridlang.solve.executor import Executor
from gridlang.solve.methods.benders.master import Master
from gridlang.solve.methods.benders.subproblem import Subproblem, top_up_prices
from gridlang.solve.options import Options
from gridlang.solve.solution import relative_gap
from gridlang.solve.task import LEAST_GAP, Task, better
from gridlang.solve.watch import Watch

_FIRST_STEP = 0.5  # Of the way from the best point so far to the master's.
_LEAST_STEP = 0.1
_RELAXED_GAP = 1e-3  # Closing the relaxation any further tells little about the integers.
_ROUGHEST_SEARCH = 0.01
_MOST_IDLE_ROUNDS = 3


class Undecided(Exception):
    """The study may be unbounded, which no cut can prove."""


class Rounds:
    """The task's program is the partition's, and its judge checks each better plan."""

    def __init__(
        self, task: Task, partition: Partition, objective: Origin, options: Options, executor: Executor
    ) -> None:
        self._task, self._partition, self._objective, self._options = task, partition, objective, options
        shared, *parts = partition.parts()
        self._shared, self._own = shared, [part.own for part in parts]
        self._links = [np.searchsorted(shared.own, part.links) for part in parts]
        sizes, prices = task.scaling.columns, top_up_prices(task.program)
        gap = min(max(task.gap / 10, LEAST_GAP), 1e-6)
        blocks = [Subproblem(part.program, sizes[part.links], prices[part.links], objective, gap) for part in parts]
        self.blocks = executor.place(blocks)
        self._best, self._bound = Answer("stopped", task.program), -math.inf
        self.count = 0

    def run(self, checkpoint: Checkpoint | None) -> Answer:
        task, watch = self._task, self._task.watch
        self._checkpoint, saved = checkpoint, checkpoint.restored if checkpoint else {}
        floors = saved["floors"] if saved else np.array(self.blocks.call(Subproblem.floor, watch), float)
        if (floors == math.inf).any():
            return Answer("infeasible", task.program)
        sizes = task.scaling.columns[self._shared.own]
        self.master = Master(self._shared.program, sizes, floors, self._objective, self._options)
        if saved:
            self.master.restore(saved)
            self.count, self._bound = int(saved["rounds"]), float(saved["bound"])
            if len(saved["plan"]):
                self._best = task.checked(Answer("feasible", task.program, x=saved["plan"]))
        last = self._with_integers() if task.program.integer.any() else self._descend(watch, task.gap)
        self._save()
        if last.status == "infeasible" and self._best.x is None:
            return Answer("infeasible", task.program, last.solver)
        return replace(self._graded(), solver=last.solver)

    def slopes(self, plan: Floats, watch: Watch) -> tuple[Floats, ...] | None:
        """The whole program's duals. With the plan fixed, a block's own would leave out what capacity costs."""
        relaxation = self.master.relaxation(watch)
        if relaxation.slopes is None:
            return None
        prices, shared = self.master.link_prices(relaxation), plan[self._shared.own]
        jobs = [(n, (shared[links], prices[[n]].toarray()[0, links])) for n, links in enumerate(self._links)]
        slopes = [self.master.own_slopes(relaxation), *self.blocks.call_each(Subproblem.slopes, jobs, watch)]
        return None if None in slopes else self._partition.joined([each for each in slopes if each])

    def _with_integers(self) -> Answer:
        """Cuts are cheap while the integers are relaxed, and again once the master has chosen them."""
        task, watch = self._task, self._task.watch
        found = self._descend(watch.within(watch.remaining / 2), max(task.gap, _RELAXED_GAP), is_relaxed=True)
        idle = 0
        while found.status != "infeasible" and idle < _MOST_IDLE_ROUNDS and not (watch.is_over or self._is_closed()):
            open_gap = relative_gap(self._best.objective, self._bound)
            gap = task.gap / 2 / 4**idle if idle else max(task.gap / 2, min(open_gap / 4, _ROUGHEST_SEARCH))
            start = task.start if self._best.x is None else self._best.x
            # Half the time is left for the subproblems to make a plan of it.
            searching = watch.quiet().within(watch.remaining / 2)
            found = self.master.search(searching, gap, None if start is None else start[self._shared.own])
            before = (self._best.objective, self.master.cut_counts)
            self._bound = max(self._bound, found.bound)
            if found.x is not None and not self._is_closed():
                self._descend(watch, task.gap / 2, whole=found.x)
            self._report()
            idle = idle + 1 if before == (self._best.objective, self.master.cut_counts) else 0
        return found

    def _descend(self, watch: Watch, gap: float, whole: Floats | None = None, is_relaxed: bool = False) -> Answer:
        """Closes the gap with no integers left to choose. Returns the master's last answer.

        The master's points leap about, so the blocks are asked about one on the way there from the best so far
        (in-out stabilisation). Either its cuts cut off the master's point too, or it is a better point.
        """
        centre, least, step, idle = None, math.inf, _FIRST_STEP, 0
        earlier = np.zeros(0)
        while True:
            low = self.master.relaxation(watch, whole)
            if whole is None:
                self._bound = max(self._bound, low.bound)
            self._report()
            reached = min(least, self._best.objective) if is_relaxed else self._best.objective
            if low.x is None and low.status == "unbounded" and not watch.is_over:
                raise Undecided
            if low.x is None or watch.is_over or self._is_closed() or relative_gap(reached, low.bound) <= gap:
                return low
            idle = idle + 1 if np.array_equal(low.x, earlier) else 0
            earlier, target = low.x, low.x[: self.master.shared_width]
            if idle >= _MOST_IDLE_ROUNDS:
                if low.status != "unbounded":
                    return low
                if not self.master.widen_box():
                    raise Undecided
            trial = target if centre is None or idle else centre + step * (target - centre)
            point, cost = self._ask(trial, low.x, watch, is_plan=not is_relaxed)
            step = min(1.2 * step, 1.0) if cost < least else max(0.8 * step, _LEAST_STEP)
            if cost < least:
                centre, least = point, cost

    def _ask(self, trial: Floats, masters: Floats, watch: Watch, is_plan: bool) -> tuple[Floats, float]:
        """One round. Returns the point as the blocks topped it up, and its cost."""
        jobs = [(number, trial[links]) for number, links in enumerate(self._links)]
        replies = self.blocks.call_each(Subproblem.reply, jobs, watch)
        if any(reply.is_unbounded for reply in replies):
            raise Undecided
        self.count += 1
        cuts = [(number, self._links[number], cut) for number, reply in enumerate(replies) for cut in reply.cuts]
        self.master.add(cuts, [masters, self.master.estimated(trial)])

        shared, point = self._shared.program, trial.copy()
        cost = 0.0
        for links, reply in zip(self._links, replies, strict=True):
            point[links] = np.maximum(point[links], trial[links] + reply.top_ups)
            cost += reply.cost - float(np.sum(shared.cost[links] * reply.top_ups))
        cost += shared.objective_at(point)
        if is_plan and cost < self._best.objective:
            x = np.zeros(self._task.program.width)
            x[self._shared.own] = point
            for own, values in zip(self._own, self.blocks.call(Subproblem.values), strict=True):
                x[own] = values
            self._best = better(self._best, self._task.checked(Answer("feasible", self._task.program, "Benders", x)))
        if self._checkpoint and self._checkpoint.is_due:
            self._save()
        return point, cost

    def _graded(self) -> Answer:
        return self._task.graded(self._best, self._bound)

    def _is_closed(self) -> bool:
        return self._graded().status == "optimal"

    def _report(self) -> None:
        self._task.watch.report("benders", self.count, self._best.objective, self._graded().bound)

    def _save(self) -> None:
        if self._checkpoint:
            plan = np.zeros(0) if self._best.x is None else self._best.x
            floors = self.master.program.lower[self.master.shared_width :]
            self._checkpoint.save(rounds=self.count, bound=self._bound, plan=plan, floors=floors, **self.master.state())
