"""What the commercial solvers share. Each takes columns, rows and cones over plain columns, and needs a licence.

A solver's own module is a thin `Instance` in its library's words. Loading, settings and reading back are here.
"""

from __future__ import annotations

import ctypes
import math
import signal
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from typing import Any, ClassVar, get_args

import numpy as np
from scipy import sparse

from gridlang.conic.duality import dual_of
from gridlang.conic.polyhedron import duals_as_stated, lifted, standard_form
from gridlang.conic.program import ProblemClass, Program
from gridlang.errors import GridError, Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.solvers.backends.base import (
    Attempt,
    Backend,
    Capabilities,
    Controls,
    Reply,
    Request,
    RowNumbers,
    Simplex,
    SolverFailure,
    Watch,
    Word,
    bad_option,
    is_large,
)

Settings = Mapping[str, Any]
_AT_THE_TIP = 1e-4  # A radius, once the program is scaled.
_INFINITE = 1e20  # From here on, each of them takes a figure for infinite.


@dataclass(frozen=True)
class Vocabulary:
    """A solver's names for the usual settings. The tolerances are those that the rule for proofs counts on."""

    gap: str
    seconds: str
    threads: str
    nodes: str
    iterations: str
    usual: Settings
    careful: Settings
    no_presolve: Settings  # With these, it must also give a Farkas ray.
    dual_simplex: Settings
    primal_simplex: Settings
    continuous: Settings = field(default_factory=dict)  # More usual ones, for a program with no integers.


class Instance(ABC):
    """A program to minimise, in a solver's library. Columns and rows are numbered in the order that they came."""

    words: ClassVar[Vocabulary]
    mixes_squares_and_cones: ClassVar[bool] = True
    prices_cones_at_their_tips: ClassVar[bool] = True  # If it does not, it solves the dual program too.
    was_interrupted = False  # In its last solve: by `should_stop`, or by a Ctrl-C that it caught itself.

    @staticmethod
    @abstractmethod
    def is_about_the_licence(error: Exception) -> bool: ...

    @abstractmethod
    def set_option(self, name: str, value: Any) -> None:
        """Raises if the solver does not take the value as it is."""

    @abstractmethod
    def option(self, name: str) -> Any: ...

    @abstractmethod
    def add_columns(self, lower: Floats, upper: Floats, cost: Floats) -> None: ...

    @abstractmethod
    def make_integer(self, columns: Ints) -> None: ...

    @abstractmethod
    def add_rows(self, matrix: sparse.csr_array, sides: Floats, equal: bool) -> None:
        """`matrix @ columns <= sides`, or `==`."""

    @abstractmethod
    def add_cones(self, members: Ints) -> None:
        """In each row, the first column is at least the norm of the others."""

    @abstractmethod
    def extend_objective(self, constant: float, squared: Ints) -> None: ...

    @abstractmethod
    def set_start(self, columns: Ints, values: Floats) -> None: ...

    @abstractmethod
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def set_costs(self, costs: Floats) -> None: ...

    @abstractmethod
    def set_sides(self, rows: Ints, sides: Floats, equal: bool) -> None: ...

    @abstractmethod
    def optimize(self, controls: Controls, watched: bool) -> tuple[Word, str]:
        """How it ended, and that in its own words. `should_stop` need only be called if it is `watched`."""

    @abstractmethod
    def point(self) -> Floats: ...

    @abstractmethod
    def bound(self) -> float:
        """Of a search over integers."""

    @abstractmethod
    def row_duals(self) -> Floats | None:
        """The rise of the optimum with each right side."""

    @abstractmethod
    def ray(self) -> Floats | None:
        """A Farkas ray, with the signs of `row_duals`."""

    @abstractmethod
    def close(self) -> None: ...


class Commercial(Backend):
    def __init__(self, name: str, package: str, instance: type[Instance], cutoffs: tuple[str, ...]) -> None:
        self.name, self._package, self.instance = name, package, instance
        self.capabilities = Capabilities(get_args(ProblemClass), presolves=True, serves_methods=True, cutoffs=cutoffs)

    def why_unavailable(self) -> tuple[str, str] | None:
        if find_spec(self._package) is not None:
            return None
        return f"no solver named `{self.name}` is installed", f"install it with `pip install {self._package}`"

    def solve(self, request: Request) -> Reply:
        with self.translating_errors(), closing(self.instance()) as instance:
            loaded = Loaded(self, instance, request.program, request.attempt, request.controls)
            if (start := request.integer_start) is not None:
                instance.set_start(*start)
            reply = loaded.run(request.controls, watched=True)
            if instance.prices_cones_at_their_tips or not _lacks_cone_duals(request.program, reply):
                return reply
            return replace(reply, duals=self._by_the_dual_program(request, loaded) or reply.duals)

    def _by_the_dual_program(self, request: Request, primal: Loaded) -> tuple[Floats, ...] | None:
        program, dual = request.program, dual_of(request.program)
        controls = replace(request.controls, seconds=max(request.controls.seconds - primal.seconds, 0))
        with closing(self.instance()) as instance:
            weights = Loaded(self, instance, dual, request.attempt, controls).run(controls, watched=True).x
        if weights is None:
            return None
        of_cones = sum(len(cones) + len(cones.tail) for cones in dual.cones)
        of_rows = len(program.equalities) + len(program.inequalities)
        return primal.duals(np.concatenate([-weights[:of_rows], weights[len(weights) - of_cones :]]))

    def session(self, program: Program, simplex: Simplex, controls: Controls) -> _Session:
        with self.translating_errors():
            return _Session(self, program, simplex, controls)

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (GridError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())
            if self.instance.is_about_the_licence(error):
                place = Span("--solver", length=len(self.name), source_line=self.name)
                hint = "get a licence that covers this study, or leave out `--solver` to use the open solvers"
                raise fault(place, f"{self.name} has no licence for this solve: {cause}", hint) from error
            raise SolverFailure(f"{type(error).__name__}: {cause}") from error


def _lacks_cone_duals(program: Program, reply: Reply) -> bool:
    """Duals that come from a quadratic row's gradient are missing where that vanishes, at the cone's tip."""
    if reply.word not in ("converged", "feasible") or reply.x is None or program.integer.any():
        return False
    return any(
        reply.duals is None or (standard_form(each)[0].at(reply.x) < _AT_THE_TIP).any() for each in program.cones
    )


class Loaded:
    """A program in an instance. A column of its own stands for each square's root, and for each entry of a cone."""

    def __init__(
        self, backend: Commercial, instance: Instance, program: Program, attempt: Attempt, controls: Controls
    ) -> None:
        self._backend, self._instance, self._rows = backend, instance, RowNumbers()
        self._is_search, self._width, self._parts = bool(program.integer.any()), program.width, len(program.parts)
        self._began = time.monotonic()
        self._configure(attempt, controls)
        if program.cones and not instance.mixes_squares_and_cones:
            program = lifted(program)
        self._cones, self._columns = program.cones, program.width
        instance.add_columns(program.lower, program.upper, program.cost)
        if self._is_search:
            instance.make_integer(np.flatnonzero(program.integer))
        self._add_rows(program.equalities, equal=True)
        self._add_rows(program.inequalities, equal=False)
        self._stated_rows = self._rows.count
        for cones in program.cones:
            radius, legs = standard_form(cones)
            instance.add_cones(np.column_stack([self._named(radius, 0.0), self._named(legs).reshape(len(cones), -1)]))
        instance.extend_objective(program.offset, self._named(program.squares))

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def run(self, controls: Controls, watched: bool) -> Reply:
        instance = self._instance
        instance.set_option(instance.words.seconds, min(controls.seconds, self._most_seconds))
        with closing(_Watch(controls.should_stop)) as watch:
            word, ending = instance.optimize(replace(controls, should_stop=watch), watched)
        reply = Reply(word, heard_ctrl_c=instance.was_interrupted and not watch.has_said_stop)
        if word == "infeasible" and not self._is_search:
            return replace(reply, duals=self.duals(instance.ray()))
        if word not in ("converged", "feasible", "stopped"):
            return reply
        if self._is_search and abs(bound := instance.bound()) < _INFINITE:
            reply = replace(reply, bound=bound)
        if word == "stopped":
            return replace(reply, cause=ending)
        has_rows = self._rows.count or self._columns > self._width
        duals = None if self._is_search else self.duals(instance.row_duals() if has_rows else np.zeros(0))
        return replace(reply, x=instance.point()[: self._width], duals=duals)

    def _configure(self, attempt: Attempt, controls: Controls) -> None:
        words = self._instance.words
        self._set({**words.usual, **({} if self._is_search else words.continuous), words.gap: attempt.gap})
        self._set({words.threads: controls.threads} if controls.threads else {})
        for name, value in controls.options.items():
            try:
                self._instance.set_option(name, value)
            except Exception as error:  # Each library has errors of its own, and raises Python's too.
                raise bad_option(self._backend.name, name, value, " ".join(str(error).split())) from error
        self._most_seconds = self._instance.option(words.seconds)
        self._most_seconds = self._most_seconds if 0 <= self._most_seconds < _INFINITE else _INFINITE
        self._set(words.careful if attempt.careful else {})
        self._set({} if attempt.presolve else words.no_presolve)
        if attempt.most_work is not None:
            self._set({words.nodes if self._is_search else words.iterations: attempt.most_work})

    def _set(self, settings: Settings) -> None:
        for name, value in settings.items():
            self._instance.set_option(name, value)

    def _add_rows(self, body: Affine, equal: bool) -> None:
        if len(body):
            self._instance.add_rows(body.widened(self._columns), -body.constant, equal)
            self._rows.add(len(body), equal)

    def _add_columns(self, count: int, lower: float, upper: float) -> Ints:
        if count:
            self._instance.add_columns(np.full(count, lower), np.full(count, upper), np.zeros(count))
        self._columns += count
        return np.arange(self._columns - count, self._columns)

    def _named(self, rows: Affine, lower: float = -math.inf) -> Ints:
        """New columns that equal these rows. Their rows come after all of the program's, and are not numbered."""
        columns = self._add_columns(len(rows), lower, math.inf)
        if len(rows):
            body = rows - Affine.of_columns(columns)
            self._instance.add_rows(body.widened(self._columns), -body.constant, True)
        return columns

    def duals(self, rises: Floats | None) -> tuple[Floats, ...] | None:
        """Those of a cone are the ones of the rows that name its entries."""
        if rises is None:
            return None
        duals, rest = list(self._rows.duals(rises)), -rises[self._stated_rows :]
        for cones in self._cones:
            count, size = len(cones), cones.arity + (cones.partner is not None)
            radius, legs, rest = np.split(rest, [count, count + count * size])
            legs = legs.reshape(count, size)
            # Outside the dual cone they would prove a false bound.
            duals += duals_as_stated(cones, np.minimum(radius, -np.linalg.norm(legs, axis=1)), legs)
        return tuple(duals[: self._parts])


class _Session(Loaded):
    def __init__(self, backend: Commercial, program: Program, simplex: Simplex, controls: Controls) -> None:
        words, self._is_large = backend.instance.words, is_large(program)
        super().__init__(backend, backend.instance(), program, Attempt(backend.name, presolve=False), controls)
        self._set(words.primal_simplex if simplex == "primal" else words.dual_simplex)

    def add_columns(self, count: int) -> None:
        with self._backend.translating_errors():
            self._add_columns(count, 0.0, 0.0)
        self._width += count

    def add_rows(self, body: Affine, equal: bool) -> None:
        with self._backend.translating_errors():
            self._add_rows(body, equal)

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        with self._backend.translating_errors():
            self._instance.set_bounds(columns, lower, upper)

    def set_costs(self, costs: Floats) -> None:
        with self._backend.translating_errors():
            self._instance.set_costs(costs)

    def set_constants(self, rows: Ints, constants: Floats, equal: bool) -> None:
        with self._backend.translating_errors():
            self._instance.set_sides(self._rows.of(rows, equal), -constants, equal)

    def solve(self, controls: Controls) -> Reply:
        with self._backend.translating_errors():
            return self.run(controls, watched=self._is_large)


class _Watch:
    """Each of these solvers takes Ctrl-C over as it starts, and one keeps it. It goes back at the first chance."""

    _get_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    _set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))

    def __init__(self, should_stop: Watch) -> None:
        self._should_stop, self.has_said_stop = should_stop, False
        self._handler = self._get_handler(signal.SIGINT)

    def __call__(self, phase: str, iteration: int, objective: float | None = None, bound: float | None = None) -> bool:
        self.close()
        self.has_said_stop = self._should_stop(phase, iteration, objective, bound) or self.has_said_stop
        return self.has_said_stop

    def close(self) -> None:
        if self._get_handler(signal.SIGINT) != self._handler:
            self._set_handler(signal.SIGINT, self._handler)


def finite(figure: float) -> float:
    """A solver's stand-in for infinity, as infinity."""
    return figure if abs(figure) < _INFINITE else math.copysign(math.inf, figure)


def require_kept(value: Any, kept: Any) -> None:
    """Some libraries round or clip the value of an option, and say nothing."""
    if not isinstance(value, str) and value != kept:
        raise ValueError(f"it would use {kept} instead")
