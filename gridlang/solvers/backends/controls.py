"""What the user asked for, as the controls of one run of a solver: its options, its log, and when to stop it."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from gridlang.errors import listing
from gridlang.solvers.backends.base import Controls, bad_option
from gridlang.solvers.backends.registry import TRIED_UNASKED, backend_named
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options

_LAST_WORDS = 0.3  # The seconds that a solver has to answer once all time is up.


@contextmanager
def controls_for(solver: str, deadline: Deadline, objective_factor: float = 1.0) -> Iterator[Controls]:
    """What could not be raised through the solver is raised at the end of the block."""
    options, interruption, log = deadline.options, deadline.interruption, _Log(solver)

    def should_stop(phase: str, iteration: int, objective: float | None = None, bound: float | None = None) -> bool:
        try:
            objective, bound = (None if each is None else each / objective_factor for each in (objective, bound))
            if deadline.is_due and interruption.failure is None:
                deadline.report(phase, iteration, objective, bound)
            if objective is not None and bound is not None and deadline.is_enough(objective, bound):
                return True
        except BaseException as error:
            interruption.failure = error
        return deadline.is_over or interruption.failure is not None

    own = {name: value for name, value in options.solver_options.items() if solver in takers_of(name, options)}
    heard = log.write if log.logger.isEnabledFor(logging.DEBUG) else None
    try:
        heeds_figures, patience = deadline.enough is not None, deadline.patience + _LAST_WORDS
        yield Controls(deadline.remaining, options.threads, own, should_stop, heard, heeds_figures, patience=patience)
    finally:
        log.write("\n")
        if interruption.failure is not None:
            raise interruption.failure


def takers_of(name: str, options: Options) -> tuple[str, ...]:
    """An option is for the solver that the user named, or else for each of the usual ones that has it."""
    return (options.solver.upper(),) if options.solver else _unasked_takers(name)


@cache
def _unasked_takers(name: str) -> tuple[str, ...]:
    return tuple(solver for solver in TRIED_UNASKED if backend_named(solver).has_option(name))


def check_solver_options(options: Options) -> None:
    """Whether the solver likes a value shows only when it runs."""
    for name, value in options.solver_options.items():
        if not (takers := takers_of(name, options)):
            cause = f"none of {listing(TRIED_UNASKED)} has it, and `--solver` names no other"
            raise bad_option("the solver", name, value, cause)
        for solver in takers:
            if name.lower().replace("_", "") in backend_named(solver).capabilities.cutoffs:
                cause = "the solver sees a scaled objective, so a limit on it belongs in the study, as a `require`"
                raise bad_option(solver, name, value, cause)


class _Log:
    """Solvers write in pieces, and a record is a line."""

    def __init__(self, solver: str) -> None:
        self.logger, self._unfinished = logging.getLogger(f"gridlang.solver.{solver}"), ""

    def write(self, text: str) -> None:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for line in filter(None, map(str.rstrip, lines)):
            self.logger.debug("%s", line)
