"""Which solvers to try on a program, and in what order."""

from __future__ import annotations

import logging
from collections.abc import Iterator

from gridlang.conic.program import ProblemClass, Program
from gridlang.errors import fault
from gridlang.solvers.backends import NAMES, backend_named, default_solver, preferred
from gridlang.solvers.backends.base import Attempt
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options

_IN_WORDS = {
    "LP": "is linear",
    "QP": "has a quadratic objective",
    "SOCP": "has cones",
    "MILP": "has integers",
    "MISOCP": "has integers with cones or squares",
}


def uses_polyhedron(program: Program, options: Options) -> bool:
    if program.is_linear or options.cones == "exact":
        return False
    if options.cones == "polyhedral":
        return True
    if program.problem_class != "MISOCP":
        return False
    return options.solver is None or "MISOCP" not in backend_named(options.solver.upper()).capabilities.classes


def chosen_solver(program: Program, options: Options) -> str | None:
    """The solver that the options call for, if any. It is installed, and takes the program."""
    problem_class, span = program.problem_class, program.origin.span
    solver = options.solver.upper() if options.solver else None
    if solver is None and problem_class == "MISOCP" and options.cones == "exact":
        solver = default_solver(problem_class)
    if solver is None:
        return None
    if reason := backend_named(solver).why_unavailable():
        raise fault(span, *reason)
    linear: ProblemClass = "MILP" if program.integer.any() else "LP"
    classes = backend_named(solver).capabilities.classes
    if (linear if uses_polyhedron(program, options) else problem_class) not in classes:
        hint = "use `--cones polyhedral`, or leave out `--solver`" if linear in classes else "leave out `--solver`"
        raise fault(span, f"{solver} cannot solve this study, which {_IN_WORDS[problem_class]} ({problem_class})", hint)
    return solver


def solvers_for(program: Program, deadline: Deadline, solver: str | None = None) -> tuple[str, ...]:
    """The solvers to try, in order: this `solver`, or else the usual ones for the program.

    A commercial solver that the user named goes first on every program that a method makes.
    """
    usual, named = (solver,) if solver else preferred(program), (deadline.options.solver or "").upper()
    if named == solver or named not in NAMES or not backend_named(named).capabilities.serves_methods:
        return usual
    if reason := backend_named(named).why_unavailable():
        raise fault(program.origin.span, *reason)
    return named, *usual


def attempts_for(
    program: Program, deadline: Deadline, solver: str | None, gap: float, well_scaled: bool = False
) -> Iterator[Attempt]:
    """Each solver's ways to run, in the order of preference. To ask for the next is to fall back on it."""
    # A unit commitment is searched faster as written than scaled. A power flow's terms nearly cancel, and scaling
    # its rows by those terms costs accuracy that its cones need.
    as_written = well_scaled and bool(program.integer.any() or (program.cones and not program.long_legs))
    last = None
    for name in solvers_for(program, deadline, solver):
        for attempt in backend_named(name).attempts(program, gap, as_written):
            if last is not None and not deadline.is_over:
                logging.getLogger(__name__).info("%s proved no optimum; falling back on %s", last, attempt)
            yield (last := attempt)
