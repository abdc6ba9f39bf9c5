"""Which solvers to try on a program, and in what order."""

from __future__ import annotations

from dataclasses import replace
from importlib.util import find_spec

from gridlang.conic.program import ProblemClass, Program
from gridlang.errors import Span, did_you_mean, fault, listing
from gridlang.solvers.backends.request import MANY_LONG_LEGS, Attempt
from gridlang.solvers.options import Options

LARGE_LP = 50_000  # From this many nonzeros on, interior point beats simplex.

_CLASSES: dict[str, set[ProblemClass]] = {
    "HIGHS": {"LP", "QP", "MILP"},
    "CLARABEL": {"LP", "QP", "SOCP"},
    "SCS": {"LP", "QP", "SOCP"},
    "SCIP": {"LP", "QP", "SOCP", "MILP", "MISOCP"},
}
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
    return program.problem_class == "MISOCP" and "MISOCP" not in _classes_of((options.solver or "HIGHS").upper())


def chosen_solver(program: Program, options: Options, span: Span) -> str | None:
    """The solver that the options call for, if any. It is installed, and takes the program."""
    problem_class = program.problem_class
    solver = options.solver.upper() if options.solver else None
    if solver is None and problem_class == "MISOCP" and options.cones == "exact":
        solver = "SCIP"
    if solver is None:
        return None
    _require_installed(solver, span)
    linear: ProblemClass = "MILP" if program.integer.any() else "LP"
    classes = _classes_of(solver)
    if (linear if uses_polyhedron(program, options) else problem_class) not in classes:
        hint = "use `--cones polyhedral`, or leave out `--solver`" if linear in classes else "leave out `--solver`"
        raise fault(span, f"{solver} cannot solve this study, which {_IN_WORDS[problem_class]} ({problem_class})", hint)
    return solver


def attempts_for(program: Program, solver: str | None, gap: float, well_scaled: bool = False) -> list[Attempt]:
    """The likely fastest first. A solver that the user named is the only one tried."""
    nonzeros = program.counts["nonzeros"]
    if program.integer.any():
        # HiGHS searched a unit commitment faster as written than scaled.
        first = Attempt(solver or "HIGHS", gap, scaled=not well_scaled)
        careful = replace(first, careful=True, scaled=True)
        return [first, careful, replace(careful, scaled=False, presolve=False)]
    if solver is not None:
        solvers = [solver]
    elif program.is_linear:
        solvers = ["HIGHS", "CLARABEL"] if nonzeros < LARGE_LP else ["CLARABEL", "HIGHS"]
    elif program.cones:
        solvers = ["CLARABEL", "SCS"]
    else:
        solvers = ["CLARABEL", "HIGHS"]
    # A power flow's terms nearly cancel. Scaling its rows by those terms costs accuracy that its cones need.
    as_written = well_scaled and bool(program.cones) and not program.long_legs
    attempts = [way for name in solvers for way in _ways_to_run(name, gap, nonzeros >= LARGE_LP, as_written)]
    if program.long_legs and solvers[0] == "CLARABEL":
        # The gap that dual values prove is up to three times the solver's own.
        rough = Attempt("CLARABEL", min(gap, 1e-3) / 5, rough=True)
        attempts.insert(0 if program.long_legs >= MANY_LONG_LEGS else 3, rough)
    return attempts


def _ways_to_run(solver: str, gap: float, large: bool, as_written: bool) -> list[Attempt]:
    if solver == "SCS" and large:
        return [Attempt(solver, min(gap, 1e-4) / tighter, rough=True) for tighter in (1, 10)]
    scaled = [Attempt(solver, gap), Attempt(solver, gap, careful=True)]
    unscaled = [Attempt(solver, gap, scaled=False)]
    return unscaled + scaled if as_written else scaled + unscaled


def _require_installed(solver: str, span: Span) -> None:
    if solver == "SCIP" and find_spec("pyscipopt") is None:
        hint = "install it with `pip install 'gridlang[scip]'`, or use the default solver with `--cones polyhedral`"
        raise fault(span, "this needs the solver SCIP, which is not installed", hint)
    if solver not in _CLASSES:
        import cvxpy

        installed = cvxpy.installed_solvers()
        if solver not in installed:
            hint = did_you_mean(solver, installed, cutoff=0.7) or f"the installed solvers are {listing(installed, 20)}"
            raise fault(span, f"no solver named `{solver}` is installed", hint)


def _classes_of(solver: str) -> set[ProblemClass]:
    if solver in _CLASSES:
        return _CLASSES[solver]
    from cvxpy import SOC
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC, SOLVER_MAP_QP

    conic, quadratic = SOLVER_MAP_CONIC.get(solver), SOLVER_MAP_QP.get(solver)
    cones = conic is not None and SOC in conic.SUPPORTED_CONSTRAINTS
    integers = any(each is not None and each.MIP_CAPABLE for each in (conic, quadratic))
    able: dict[ProblemClass, bool] = {
        "LP": conic is not None or quadratic is not None,
        "QP": cones or quadratic is not None,
        "SOCP": cones,
        "MILP": integers,
        "MISOCP": integers and cones and SOC in getattr(conic, "MI_SUPPORTED_CONSTRAINTS", ()),
    }
    return {problem_class for problem_class, taken in able.items() if taken}
