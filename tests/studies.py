"""Small studies as text: solved, or refused."""

from dataclasses import dataclass
from textwrap import dedent

import numpy as np
import pytest

import gridlang
from gridlang.algorithms import solve_model
from gridlang.elaborate import elaborate_text
from gridlang.errors import GridError
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution


@dataclass
class Solved:
    solution: Solution

    @property
    def objective(self):
        goal = self.solution.model.objective
        return self.solution.objective * goal.sense / goal.origin.unit.scale

    def _tables(self, parts):
        outputs = [each for each in self.solution.model.outputs if (each.role == "part") == parts]
        return {each.origin.name: each.expression.at(self.solution.values) / each.origin.unit.scale for each in outputs}

    def __getitem__(self, name):
        return self._tables(parts=False)[name]

    @property
    def parts(self):
        return {name: figure[0] for name, figure in self._tables(parts=True).items()}


def solve(text, method=None, **params):
    solution = solve_model(elaborate_text(dedent(text), **params), Options(method=method, gap=1e-7))
    assert solution.status == "optimal", solution.notes
    return Solved(solution)


def figures(text, name="answer", **params):
    """A report that needs no solve, in its own unit."""
    output = next(each for each in elaborate_text(dedent(text), **params).outputs if each.origin.name == name)
    assert output.expression.is_constant.all()
    return (output.expression.constant / output.origin.unit.scale).tolist()


def warnings(text):
    return [each.message for each in gridlang.compile_text(dedent(text)).warnings]


def one_per_line(*parts):
    """A study from parts in which a semicolon ends a line, so that a small set fits on one."""
    return "\n".join(parts).replace("; ", "\n")


def faults(text, **params):
    with pytest.raises(GridError) as caught:
        elaborate_text(dedent(text), **params)
    return caught.value.diagnostics


def near(expected):
    return pytest.approx(np.asarray(expected, float) if np.ndim(expected) else expected, rel=1e-6, abs=1e-6)
