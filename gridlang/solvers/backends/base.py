"""The interface of a solver: what it can do, what it is asked, and how it holds a program between solves."""

from __future__ import annotations

import io
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol

import numpy as np

from gridlang.conic.program import ProblemClass, Program
from gridlang.errors import GridError, Span, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints

LARGE = 50_000  # From this many nonzeros on, an interior point beats the simplex method.
_FEW_INTEGERS = 40

# `devex` spares a large program the weights that `dual` works out anew when rows are added.
# `primal` takes fewer steps where hardly any column has a cost.
Simplex = Literal["dual", "devex", "primal"]

# A solve that ran to its end has `converged`, and one cut short with a point is `feasible`. None is `optimal`.
Word = Literal["converged", "feasible", "stopped", "infeasible", "unbounded", "infeasible or unbounded"]


def is_large(program: Program) -> bool:
    return program.counts["nonzeros"] >= LARGE


def has_few_integers(program: Program) -> bool:
    """Whether it has some, over a continuous program so large that the simplex method is the wrong tool for a node."""
    return 0 < program.integer.sum() <= _FEW_INTEGERS and program.counts["nonzeros"] >= 2 * LARGE


class SolverFailure(Exception):
    """The solver's library reported an error. That costs one attempt, where a `GridError` ends the solve."""


def bad_option(solver: str, name: str, value: object, cause: str) -> GridError:
    text = f"{name}={value}"
    place = Span("--solver-option", length=len(text), source_line=text)
    return fault(place, f"{solver} cannot take the option `{text}`: {cause}", "look the option up in its manual")


@dataclass(frozen=True)
class Capabilities:
    """All that the rest of the package may know about a solver."""

    classes: tuple[ProblemClass, ...]
    presolves: bool = False  # If it does not, it is spared the rows that the bounds imply.
    reliable_duals: bool = True  # If they are not, another solver prices its plans.
    serves_methods: bool = False  # If the user names it, it is also tried first on the programs that a method makes.
    # Options whose value is an objective, in lower case and without `_`. The user cannot know the scaled one.
    cutoffs: tuple[str, ...] = ()


@dataclass(frozen=True)
class Attempt:
    """A solver, and one way to run it."""

    solver: str
    gap: float = 1e-4
    scaled: bool = True
    careful: bool = False  # Tighter tolerances than the solver's own.
    presolve: bool = True
    lean: bool = False  # No restarts, and no heuristics that search programs of their own.
    rough: bool = False  # A solve that stops at the gap, and is verified to a looser tolerance.
    most_work: int | None = None  # A limit on the nodes of a search, or else on simplex iterations.

    def __str__(self) -> str:
        ways = {"unscaled": not self.scaled, "tight tolerances": self.careful, "no presolve": not self.presolve}
        said = [way for way, applies in (ways | {"rough": self.rough}).items() if applies]
        return f"{self.solver} ({', '.join(said)})" if said else self.solver


class Watch(Protocol):
    def __call__(self, phase: str, iteration: int, objective: float | None = None, bound: float | None = None) -> bool:
        """Hears how far a solver has come, and says whether it should stop. Call it often. It never raises."""


def _unwatched(phase: str, iteration: int, objective: float | None = None, bound: float | None = None) -> bool:
    return False


@dataclass(frozen=True)
class Controls:
    """What the user has a say in, for one run of a solver."""

    seconds: float = math.inf
    threads: int | None = None
    # In the solver's own words. They override the usual settings, but not those that make an attempt another one.
    options: Mapping[str, Any] = field(default_factory=dict)
    should_stop: Watch = _unwatched
    log: Callable[[str], None] | None = None  # Takes the solver's own log, in pieces of any length.
    heeds_figures: bool = False  # Whether `should_stop` may turn on the objective and the bound.
    frugal: bool = False  # Whether a session should keep no more than its program and its basis afterwards.
    patience: float = math.inf  # After so many seconds, a solver in a process of its own is stopped by force.
    keep: Callable[[Floats], None] | None = None  # Takes each better point of a search, in case the solver is lost.


class LogFile(io.TextIOBase):
    """For a solver that writes its log to a file object."""

    def __init__(self, log: Callable[[str], None]) -> None:
        self._log = log

    def write(self, text: str) -> int:
        self._log(text)
        return len(text)


@dataclass(frozen=True, eq=False)
class Request:
    """One solve. The program is already scaled, as is the start."""

    program: Program
    attempt: Attempt
    controls: Controls = field(default_factory=Controls)
    start: Floats | None = None

    @property
    def integer_start(self) -> tuple[Ints, Floats] | None:
        """The integers that have a start, and their values. The solver works out the rest."""
        if self.start is None or not len(known := np.flatnonzero(self.program.integer & np.isfinite(self.start))):
            return None
        return known, np.round(self.start[known])


@dataclass(frozen=True, eq=False)
class Reply:
    """The solver's own word, which the caller checks."""

    word: Word
    x: Floats | None = None
    duals: tuple[Floats, ...] | None = None  # Along `program.parts`. With `infeasible`, a Farkas ray.
    bound: float = -math.inf  # Of a search over integers, with the objective's constant.
    cause: str = ""  # Why it stopped.
    heard_ctrl_c: bool = False  # Some solvers catch it themselves.


class WarmSession(Protocol):
    """A scaled linear program that stays in the solver, which starts each solve from its last basis."""

    def add_columns(self, count: int) -> None:
        """Append columns that are fixed at zero and cost nothing."""

    def add_rows(self, body: Affine, equal: bool) -> None: ...

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_costs(self, costs: Floats) -> None: ...

    def set_constants(self, rows: Ints, constants: Floats, equal: bool) -> None:
        """The rows are numbered among those of their kind."""

    def solve(self, controls: Controls) -> Reply: ...


class RowNumbers:
    """A solver numbers the rows in the order that they came, and a program numbers them by their kind."""

    def __init__(self) -> None:
        self._by_kind = {True: np.zeros(0, np.int64), False: np.zeros(0, np.int64)}
        self.count = 0

    def add(self, count: int, equal: bool) -> None:
        self._by_kind[equal] = np.append(self._by_kind[equal], np.arange(count) + self.count)
        self.count += count

    def of(self, rows: Ints, equal: bool) -> Ints:
        return self._by_kind[equal][rows]

    def duals(self, rises: Floats) -> tuple[Floats, Floats]:
        """Those of the equalities and the inequalities, from the rise of the optimum with each right side."""
        return -rises[self._by_kind[True]], -rises[self._by_kind[False]]


class Backend(ABC):
    """One solver. A fault of its library is a `SolverFailure`; one that the user must mend is a `GridError`."""

    name: str
    capabilities: Capabilities

    def why_unavailable(self) -> tuple[str, str] | None:
        """If the solver cannot run here: the reason, and what the user can do about it."""
        return None

    def has_option(self, name: str) -> bool:
        """Asked only of a solver that is tried unasked, to find whose an option is."""
        return False

    def attempts(self, program: Program, gap: float, as_written: bool = False) -> list[Attempt]:
        """The ways to run it, the likely fastest first. `as_written` says that the program is best left unscaled."""
        first = Attempt(self.name, gap, scaled=not as_written)
        careful = Attempt(self.name, gap, careful=True)
        if program.integer.any():
            return [first, careful, replace(careful, scaled=False, presolve=False)]
        other = replace(first, scaled=as_written)
        return [first, other, careful] if as_written else [first, careful, other]

    @abstractmethod
    def solve(self, request: Request) -> Reply: ...

    def session(self, program: Program, simplex: Simplex, controls: Controls) -> WarmSession | None:
        """Loads a linear program for many solves. None if the solver cannot start from its last basis."""
        return None
