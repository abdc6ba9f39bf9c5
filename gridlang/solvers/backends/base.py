"""The interface of a solver: what it can do, what it is asked, and how it holds a program between solves."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Literal, Protocol

from gridlang.conic.program import ProblemClass, Program
from gridlang.model.affine import Affine
from gridlang.model.arrays import Floats, Ints
from gridlang.solvers.answer import Answer
from gridlang.solvers.deadline import Deadline

LARGE = 50_000  # From this many nonzeros on, an interior point beats the simplex method.

# `devex` spares a large program the weights that `dual` works out anew when rows are added.
# `primal` takes fewer steps where hardly any column has a cost.
Simplex = Literal["dual", "devex", "primal"]


def is_large(program: Program) -> bool:
    return program.counts["nonzeros"] >= LARGE


@dataclass(frozen=True)
class Capabilities:
    """All that the rest of the package may know about a solver."""

    classes: tuple[ProblemClass, ...]
    presolves: bool = False  # If it does not, it is spared the rows that the bounds imply.
    reliable_duals: bool = True  # If they are not, another solver prices its plans.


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


@dataclass(frozen=True, eq=False)
class Request:
    """One solve. The program is already scaled, as is the start."""

    program: Program
    attempt: Attempt
    deadline: Deadline
    start: Floats | None = None
    objective_factor: float = 1.0

    def is_enough(self, objective: float, bound: float) -> bool:
        return self.deadline.is_enough(objective / self.objective_factor, bound / self.objective_factor)

    def report(self, phase: str, iteration: int, objective: float | None = None, bound: float | None = None) -> None:
        figures = (None if each is None else each / self.objective_factor for each in (objective, bound))
        self.deadline.report(phase, iteration, *figures)


class WarmSession(Protocol):
    """A scaled linear program that stays in the solver, which starts each solve from its last basis."""

    def add_columns(self, count: int) -> None:
        """Append columns that are fixed at zero and cost nothing."""

    def add_rows(self, body: Affine, equal: bool) -> None: ...

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_costs(self, costs: Floats) -> None: ...

    def set_constants(self, rows: Ints, constants: Floats, equal: bool) -> None:
        """The rows are numbered among those of their kind."""

    def solve(self, program: Program, deadline: Deadline) -> Answer:
        """Answer as `Backend.solve` does, for a `program` of the shape that the session now has."""


class Backend(ABC):
    """One solver. What it answers is its own word, which the caller checks."""

    name: str
    capabilities: Capabilities

    def why_unavailable(self) -> tuple[str, str] | None:
        """If the solver cannot run here: the reason, and what the user can do about it."""
        return None

    def attempts(self, program: Program, gap: float, as_written: bool = False) -> list[Attempt]:
        """The ways to run it, the likely fastest first. `as_written` says that the program is best left unscaled."""
        first = Attempt(self.name, gap, scaled=not as_written)
        careful = Attempt(self.name, gap, careful=True)
        if program.integer.any():
            return [first, careful, replace(careful, scaled=False, presolve=False)]
        other = replace(first, scaled=as_written)
        return [first, other, careful] if as_written else [first, careful, other]

    @abstractmethod
    def solve(self, request: Request) -> Answer:
        """Never `optimal`: a solve that ran to its end has `converged`, and one cut short with a point is `feasible`.

        With `infeasible`, the answer's duals are a Farkas ray if the solver has one.
        """

    def session(self, program: Program, simplex: Simplex = "dual") -> WarmSession | None:
        """Loads a linear program for many solves. None if the solver cannot start from its last basis."""
        return None
