"""Lower and solve small studies. Every answer is verified against the study as it was stated."""

import numpy as np
import pytest

from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError
from gridlang.model.columns import Variables
from gridlang.reformulate.lowering.passes import lower
from gridlang.solvers.certain import solve_certain
from gridlang.solvers.options import Options


def study(*lines):
    return elaborate_text("\n".join(lines) + "\n")


def lowered(*lines):
    return lower(study(*lines))


def solution_of(model):
    solution = solve_certain(model, Options(gap=1e-6))
    assert solution.status in ("optimal", "infeasible"), solution.notes
    return solution


def optimum_of(model):
    """Infinite if there is no plan."""
    solution = solution_of(model)
    return np.inf if solution.status == "infeasible" else solution.objective * model.objective.sense


def optimum(*lines):
    return optimum_of(study(*lines))


def near(value):
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def faults(*lines):
    model = study(*lines)
    with pytest.raises(GridError) as caught:
        lower(model)
    return caught.value.diagnostics


def records(model, rule):
    return [record for record in model.records if record.rule == rule]


def figures(model, rule, name):
    return np.concatenate([record.figures[name] for record in records(model, rule)])


def helpers(model, integer=None):
    """How many columns the compiler added."""
    blocks = [block for block in model.of_kind(Variables) if block.role == "helper"]
    return sum(len(block) for block in blocks if integer in (None, block.integer))


def value_of(solution, name):
    output = next(output for output in solution.model.outputs if output.origin.name == name)
    return output.expression.at(solution.values)


def table(header, rows):
    return 'table("""\n' + "\n".join([header, *(", ".join(map(str, row)) for row in rows)]) + '\n""")'
