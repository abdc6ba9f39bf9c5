"""The solvers, by name and by preference."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from gridlang.conic.program import ProblemClass, Program
from gridlang.solvers.backends.base import Backend, is_large

# Each has a module of its name, in lower case, that defines `BACKEND`. Any other solver is reached through cvxpy.
NAMES = ("HIGHS", "CLARABEL", "SCS", "SCIP", "GUROBI", "CPLEX", "XPRESS", "COPT", "MOSEK")

_PREFERENCE: dict[ProblemClass, tuple[str, ...]] = {
    "LP": ("HIGHS", "CLARABEL"),
    "QP": ("CLARABEL", "HIGHS"),
    "SOCP": ("CLARABEL", "SCS"),
    "MILP": ("HIGHS",),
    "MISOCP": ("SCIP",),
}
TRIED_UNASKED = tuple(dict.fromkeys(name for names in _PREFERENCE.values() for name in names))


@cache
def backend_named(name: str) -> Backend:
    """The back end for a solver's name in upper case. Its module is imported only now."""
    if name in NAMES:
        backend: Backend = import_module(f"{__package__}.{name.lower()}").BACKEND
        return backend
    from gridlang.solvers.backends.through_cvxpy import ThroughCvxpy

    return ThroughCvxpy(name)


def default_solver(problem_class: ProblemClass) -> str:
    """The name of the solver that is tried first on a small program of this class."""
    return _PREFERENCE[problem_class][0]


def preferred(program: Program) -> tuple[str, ...]:
    """The names of the solvers to try on a program, in order, when the user names none."""
    names = _PREFERENCE[program.problem_class]
    return names[::-1] if program.problem_class == "LP" and is_large(program) else names
