"""The alternating direction method of multipliers: areas solve apart, and trade only border values and prices."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gridlang.algorithms.admm.areas import AreaSubproblems
from gridlang.algorithms.admm.borders import Borders, borders_of
from gridlang.algorithms.admm.iterations import Talks
from gridlang.algorithms.checkpoint import Checkpoint
from gridlang.errors import fault
from gridlang.model.arrays import Floats
from gridlang.model.axes import Origin
from gridlang.model.model import Model, Record
from gridlang.solvers.answer import Answer
from gridlang.solvers.certain import Compiled, in_one_piece, solve_certain
from gridlang.solvers.choice import chosen_solver
from gridlang.solvers.deadline import Deadline
from gridlang.solvers.options import Options
from gridlang.solvers.solution import Solution
from gridlang.solvers.task import Task
from gridlang.solvers.workers.executor import executor_for
from gridlang.uncertainty.kinds import one_piece

_LIKELY_ROUNDS = 100
_HEURISTIC = "With integers, ADMM is a heuristic. Its plan is verified; its bound is that of relaxed integers."


def preview(model: Model, options: Options) -> Model:
    compiled = Compiled.of(model := _with_areas(model))
    return replace(model, records=(*model.records, _record(compiled, _borders(compiled))))


def solve(model: Model, options: Options) -> Solution:
    search = _ByAreas(options, Checkpoint(model, options, "admm"))
    return replace(solve_certain(_with_areas(model), options, search=search), tables=search.tables)


def _with_areas(model: Model) -> Model:
    if model.areas is None:
        hint = "say which members form which area, as in `areas by Bus.zone`"
        raise fault(model.objective.origin.span, "`--method admm` needs areas, and this study has none", hint)
    if len(model.areas.names) < 2:
        message = f"`--method admm` needs two areas or more, and this gives {len(model.areas.names)}"
        raise fault(model.areas.span, message, "leave out `--method`")
    return one_piece(model)


def _borders(compiled: Compiled) -> Borders:
    assert compiled.stated.areas is not None
    return borders_of(compiled.lowered, compiled.program, compiled.stated.areas)


def _record(compiled: Compiled, borders: Borders) -> Record:
    assert compiled.stated.areas is not None
    origin = Origin.whole("areas", compiled.stated.areas.span)
    detail = f"a problem for each of {', '.join(borders.names)}; {len(borders.copies):,} values pass between them"
    return Record("admm", origin, "heuristic" if compiled.program.integer.any() else "exact", detail)


class _ByAreas:
    """A `Search`. Its first solve has the checkpoint and makes the tables; a second is only for prices."""

    def __init__(self, options: Options, checkpoint: Checkpoint) -> None:
        self._options, self._checkpoint = options, checkpoint
        self.tables: dict[str, dict[str, NDArray]] = {}

    def __call__(self, compiled: Compiled, options: Options, deadline: Deadline, start: Floats | None) -> Answer:
        if compiled.program.contradiction is not None or not compiled.program.width:
            return in_one_piece(compiled, options, deadline, start)
        options, borders = self._options, _borders(compiled)
        program, objective = borders.partition.program, compiled.stated.objective.origin
        task = Task(program, deadline, options.gap, chosen_solver(program, options, objective.span), compiled.verifier)
        with executor_for(options, len(borders.names), program.counts["nonzeros"] * _LIKELY_ROUNDS) as executor:
            areas = AreaSubproblems(borders, task.scaling.columns, objective, options.inner(), executor)
            talks = Talks(task, areas, None if self.tables else self._checkpoint)
            answer = talks.run()
        self.tables = self.tables or _tables(compiled.stated, borders, talks, answer)
        notes = (*answer.notes, *_ending(talks), *[_HEURISTIC] * bool(program.integer.any()))
        return replace(answer, notes=notes, records=(_record(compiled, borders),))


def _ending(talks: Talks) -> list[str]:
    if not talks.residuals:
        return []
    last = talks.residuals[-1]
    residuals = f"a primal residual of {last.primal:.1e} and a dual one of {last.dual:.1e}"
    return [f"ADMM ended after {len(talks.residuals):,} rounds, with {residuals}."]


def _tables(model: Model, borders: Borders, talks: Talks, answer: Answer) -> dict[str, dict[str, NDArray]]:
    primal, dual = np.reshape(talks.residuals, (-1, 2)).T
    tables = {"residuals": {"round": 1 + np.arange(len(primal)), "primal": primal, "dual": dual}}
    if answer.x is None or not len(borders.copies):
        return tables
    ends = np.cumsum([0, *map(len, borders.origins)])
    blocks = np.searchsorted(ends, borders.originals, side="right") - 1
    origins, goal = [borders.origins[each] for each in blocks], model.objective
    scales = np.array([origin.unit.scale for origin in origins])
    names, block = np.array(borders.names, object), borders.partition.block
    exchange = {
        "name": np.array(list(map(Origin.describe, origins, borders.originals - ends[blocks])), object),
        "owner": names[block[borders.originals]],
        "neighbour": names[block[borders.copies]],
        "value": answer.x[borders.originals] / scales,
        "unit": np.array([str(origin.unit) for origin in origins], object),
        "price": talks.prices[-len(borders.copies) :] * scales / goal.origin.unit.scale,
    }
    return {"exchange": exchange, **tables}
