"""A study that carries its measures, so that they can be limited, optimised and read from any solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridlang.analysis.alternatives.measures import Grouping, Measure, measures_of
from gridlang.errors import fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats
from gridlang.model.axes import Axis, Origin
from gridlang.model.columns import BLIND, Op
from gridlang.model.draft import Draft
from gridlang.model.evaluation import intervals
from gridlang.model.information import column_steps
from gridlang.model.model import Model, Output
from gridlang.model.uncertainty import Law, Outage, Region, Scenarios
from gridlang.solvers.solution import Solution

_FIGURES = "the compared figures"  # No study can give a table this name.
_STATISTICS = ((Op.EXPECTED, (Law, Scenarios)), (Op.NOMINAL, (Region, Outage)))


@dataclass(frozen=True, eq=False)
class MeasuredStudy:
    """A measure that adapts is its mean over laws and scenarios, at the nominal outcome of sets and outages."""

    model: Model  # With one more output, which carries the measures through every reformulation.
    measures: Sequence[Measure]
    origin: Origin
    figures: Affine
    is_mean: Flags
    is_nominal: Flags

    @staticmethod
    def of(model: Model, by: Grouping, names: Sequence[str]) -> MeasuredStudy:
        measures, figures = measures_of(model, by, names)
        labels = tuple(f"{each.name} {each.quantity}".strip() for each in measures)
        origin = Origin.whole(_FIGURES, model.objective.origin.span, (Axis("the figure", labels),))
        draft, adapting = Draft(model), []
        for op, forms in _STATISTICS:
            sources = (each for each in model.uncertainties if isinstance(each.form, forms))
            moved = {each.name: figures.mentions(column_steps(draft.blocks, each) > BLIND) for each in sources}
            varies = np.any([np.zeros(len(figures), bool), *moved.values()], axis=0)
            movers = tuple(name for name, rows in moved.items() if rows.any())
            figures = draft.node_where(varies, origin, op, figures, sources=movers) + figures * ~varies
            adapting.append(varies)
        draft.outputs.append(Output(origin, figures, "expression"))
        return MeasuredStudy(draft.finish(), measures, origin, figures, *adapting)

    @property
    def declared(self) -> tuple[Floats, Floats]:
        """The least and the most that the decisions' own ranges allow."""
        return self.figures.interval(*intervals(self.model.blocks))

    @property
    def is_whole(self) -> Flags:
        """Which measures can only be whole numbers."""
        _, columns, weights = self.figures.terms()
        loose = self.figures.keep_terms(~self.model.is_integer()[columns] | (weights % 1 != 0))
        return loose.is_constant & (self.figures.constant % 1 == 0)

    def figures_in(self, solution: Solution) -> Floats | None:
        if solution.values is None:
            return None
        (output,) = (each for each in solution.model.outputs if each.origin.name == _FIGURES)
        figures = output.expression.at(solution.values)
        if len(figures) != len(self.measures) or np.isnan(figures).any():
            hint = "with `--measure`, name decisions that do not adapt"
            raise fault(self.origin.span, "this method cannot work out the figures to compare", hint)
        return np.where(self.is_whole, np.round(figures), figures) + 0.0


def without_figures(solution: Solution) -> Solution:
    outputs = tuple(each for each in solution.model.outputs if each.origin.stated_name != _FIGURES)
    return replace(solution, model=replace(solution.model, outputs=outputs))
