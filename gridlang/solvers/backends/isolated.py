"""Any back end, run in a child process. If its solver crashes, the solve goes on without that answer."""

from __future__ import annotations

import itertools
import math
import time
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gridlang.conic.program import Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.solvers.backends.base import Backend, Controls, Reply, Request, Simplex, WarmSession, Watch
from gridlang.solvers.backends.registry import backend_named
from gridlang.solvers.child_process import ChildProcess, child_process

_SECONDS_BETWEEN_QUESTIONS = 0.02

_keys = itertools.count()
_sessions: dict[int, WarmSession] = {}  # Filled only in the child.
_forgotten: weakref.WeakKeyDictionary[ChildProcess, list[int]] = weakref.WeakKeyDictionary()


class Isolated(Backend):
    def __init__(self, backend: Backend) -> None:
        self.name, self.capabilities = backend.name, backend.capabilities

    def solve(self, request: Request) -> Reply:
        sent = Request(_bare(request.program), request.attempt, start=request.start)
        reply: Reply = _call(child_process(), request.controls, _solve, self.name, sent)
        return reply

    def session(self, program: Program, simplex: Simplex, controls: Controls) -> WarmSession | None:
        process, key = child_process(), next(_keys)
        is_open = _call(process, controls, _open, self.name, key, _bare(program), simplex)
        return _Session(process, key) if is_open else None


class _Session:
    """It saves up the changes, and sends them with the next solve."""

    def __init__(self, process: ChildProcess, key: int) -> None:
        self._process, self._key = process, key
        self._changes: list[tuple[str, tuple]] = []
        weakref.finalize(self, _forgotten.setdefault(process, []).append, key)

    def add_columns(self, count: int) -> None:
        self._changes.append(("add_columns", (count,)))

    def add_rows(self, body: Affine, equal: bool) -> None:
        self._changes.append(("add_rows", (body, equal)))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._changes.append(("set_bounds", (columns, lower, upper)))

    def set_costs(self, costs: Floats) -> None:
        self._changes.append(("set_costs", (costs,)))

    def set_constants(self, rows: Ints, constants: Floats, equal: bool) -> None:
        self._changes.append(("set_constants", (rows, constants, equal)))

    def solve(self, controls: Controls) -> Reply:
        if self._process.has_ended:
            return Reply("stopped", cause="its session was lost in a crash")
        changes, self._changes = self._changes, []
        reply: Reply = _call(self._process, controls, _solve_again, self._key, changes)
        return reply


def _bare(program: Program) -> Program:
    """Without the way back to the model, which can be as large as the rest."""
    return replace(program, row_blocks=(), columns=program.columns[:0], resting=program.resting[:0], near=None)


def _call(process: ChildProcess, controls: Controls, work: Callable[..., Any], *arguments: Any) -> Any:
    figures = replace(controls, should_stop=Controls.should_stop, log=None, keep=None)
    listeners = {name: each for name in ("log", "keep") if (each := getattr(controls, name)) is not None}
    callbacks: list[Callable[..., Any]] = [controls.should_stop, *listeners.values()]
    waiting = _forgotten.get(process, [])
    forgotten = [waiting.pop() for _ in range(len(waiting))]
    order = (forgotten, work, arguments, figures, list(listeners))
    return process.call(_in_child, *order, callbacks=callbacks, patience=controls.patience)


def _in_child(
    forgotten: list[int],
    work: Callable[..., Any],
    arguments: tuple,
    controls: Controls,
    names: list[str],
    should_stop: Watch,
    *listeners: Any,
) -> Any:
    for key in forgotten:
        del _sessions[key]
    controls = replace(controls, should_stop=_Sparing(should_stop, controls.heeds_figures))
    return work(*arguments, replace(controls, **dict(zip(names, listeners, strict=True))))


class _Sparing:
    """Asks the parent only now and then. Figures that may end a search are all passed on, so no clock steers it."""

    def __init__(self, ask: Watch, heeds_figures: bool) -> None:
        self._ask, self._heeds_figures = ask, heeds_figures
        self._answer, self._asked = False, -math.inf
        self._figures: tuple[float | None, float | None] = (None, None)

    def __call__(self, phase: str, iteration: int, objective: float | None = None, bound: float | None = None) -> bool:
        is_news = self._heeds_figures and (objective, bound) != self._figures
        if not self._answer and (is_news or time.monotonic() > self._asked + _SECONDS_BETWEEN_QUESTIONS):
            self._answer = self._ask(phase, iteration, objective, bound)
            self._asked, self._figures = time.monotonic(), (objective, bound)
        return self._answer


def _solve(name: str, request: Request, controls: Controls) -> Reply:
    return backend_named(name).solve(replace(request, controls=controls))


def _open(name: str, key: int, program: Program, simplex: Simplex, controls: Controls) -> bool:
    if (session := backend_named(name).session(program, simplex, controls)) is not None:
        _sessions[key] = session
    return session is not None


def _solve_again(key: int, changes: list[tuple[str, tuple]], controls: Controls) -> Reply:
    for method, arguments in changes:
        getattr(_sessions[key], method)(*arguments)
    return _sessions[key].solve(controls)
