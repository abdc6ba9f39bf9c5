"""A study in two stages: a plan, and recourse that must exist at every outcome of its sets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridlang.conic.partition import SHARED, components
from gridlang.conic.program import Program, assemble
from gridlang.errors import Diagnostic, fault
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, Ints, flagged
from gridlang.model.axes import Axis
from gridlang.model.columns import ALL_STEPS, BLIND, Block, Node, Op, Uncertain, Variables
from gridlang.model.information import column_steps, row_steps
from gridlang.model.model import Model
from gridlang.model.rows import Objective, Rows
from gridlang.model.uncertainty import Uncertainty, columns_of, nominal_of
from gridlang.reformulate.bounds.presence import waived
from gridlang.reformulate.lowering.passes import lower_for_all
from gridlang.reformulate.lowering.survey import Survey
from gridlang.reformulate.outcomes.expansion import Expansion, expand
from gridlang.reformulate.outcomes.finite import Outcomes
from gridlang.uncertainty.dependence import earliness, moving, through_nodes, ties_of
from gridlang.uncertainty.sets.envelopes import Edges, with_envelopes
from gridlang.uncertainty.sets.epigraphs import Epigraphs, with_epigraphs, with_epigraphs_apart
from gridlang.uncertainty.sets.nonanticipativity import InformationStructure
from gridlang.uncertainty.sets.shape import Shape
from gridlang.uncertainty.sets.spelled_rules import with_rules_spelled

NOMINAL = "nominal"
_MOST_EPIGRAPHS = 100


@dataclass(frozen=True, eq=False)
class Stages:
    """A plan is a value for each column of `model`, at the nominal outcome."""

    model: Model
    sources: tuple[Uncertainty, ...]
    shape: Shape
    epigraphs: Epigraphs
    edges: Edges

    @staticmethod
    def of(model: Model, sources: Sequence[Uncertainty]) -> Stages:
        epigraph_form, epigraphs = with_epigraphs(with_rules_spelled(model, sources))
        enveloped, edges = with_envelopes(epigraph_form, sources, epigraphs.in_objective)
        stages = Stages(enveloped, tuple(sources), Shape.of(model, sources), epigraphs, edges)
        if (
            enveloped is not epigraph_form
            and len(epigraphs.in_objective) > len(epigraphs.columns)
            and stages.foresight()
        ):
            enveloped, edges = with_envelopes(epigraph_form, sources, epigraphs.columns)
            message = "no dispatch suits all of these `worst` costs, so the objective may overstate the plan's cost"
            hint = "each is taken over all values within the envelopes; put one sum over the steps under one `worst`"
            warning = Diagnostic(model.objective.origin.span, message, hint, "warning")
            stages = replace(stages, model=replace(enveloped, remarks=(*model.remarks, warning)), edges=edges)
        stages._require_convexity()
        return stages

    def with_parts_apart(self) -> Stages:
        """With an epigraph variable for each part that neither a row nor a set ties to another, such as a year."""
        if not len(self.epigraphs.columns) or len(self.edges.columns) or not self.epigraphs_stand_alone:
            return self
        is_epigraph = flagged(self.epigraphs.columns, self.model.width)
        of_set = self.shape.entries.largest_of(self.shape.part, -1)
        entries, sets = columns_of(self.sources)[of_set >= 0], self.shape.width
        by_set = Affine.of_columns(entries).sum_into(of_set[of_set >= 0], sets)
        part = components(Affine.stack([self._ties.take(~self._ties.mentions(is_epigraph)), by_set]), ~self.moving)
        row, column, _ = self.epigraphs.rows.terms()
        count = len(np.unique(np.column_stack([row, part[column]])[part[column] != SHARED], axis=0))
        if not len(self.epigraphs.columns) < count <= _MOST_EPIGRAPHS:
            return self
        model, epigraphs = with_epigraphs_apart(self.model, self.epigraphs, part)
        return replace(self, model=model, epigraphs=epigraphs)

    @cached_property
    def has_integer_recourse(self) -> bool:
        return bool((self.model.is_kind(Variables) & self.moving & self.model.is_integer()).any())

    @cached_property
    def moving(self) -> Flags:
        return moving(self.model, self.sources)

    @cached_property
    def nominal(self) -> Floats:
        return nominal_of(self.sources)

    @cached_property
    def varies(self) -> Flags:
        """For each entry, whether its range is more than a point."""
        lower, upper = self._survey.declared
        return (lower < upper)[columns_of(self.sources)]

    def outcomes(
        self, cases: Floats, by_step: bool = False, word: str = "case", numbers: Ints | None = None
    ) -> Outcomes:
        numbers = np.arange(len(cases)) + 1 if numbers is None else numbers
        labels = (NOMINAL, *(f"{word} {number}" for number in numbers))
        axis = Axis(", ".join(source.name for source in self.sources), labels)
        return Outcomes(axis, self.sources, np.vstack([self.nominal, cases]), nominal=0, by_step=by_step)

    def master(self, cases: Floats, with_nominal: bool = True) -> Expansion:
        """The study over the nominal outcome and these. Without it, the first case takes its place."""
        outcomes = self.outcomes(cases, self.steps_stand_alone)
        if len(cases) and not with_nominal:
            outcomes = replace(outcomes.take(np.arange(len(cases)) + 1), by_step=outcomes.by_step)
        return expand(self.model, outcomes)

    def plan_in(self, master: Expansion, values: Floats) -> Floats:
        plan = master.image(Affine.of_columns(np.arange(self.model.width)), 0).at(values)
        return np.where(self.model.is_integer(), np.round(plan), plan)

    def recourse(self, plan: Floats, size_of: Callable[[Affine], Floats]) -> Program:
        """The rows that move, at this plan. The entries that vary and the epigraphs are among its columns.

        Each row is divided by its size, so that what is left of terms that cancel is seen to be rounding.
        """
        open_ = self.moving.copy()
        open_[self.epigraphs.columns] = True

        def fixed(block: Block) -> Block:
            free, values = open_[block.place], plan[block.place]
            if isinstance(block, Variables) and free.any():
                lower, upper = np.where(free, block.lower, values), np.where(free, block.upper, values)
                conditions = tuple(waived(each, ~free) for each in block.conditions)
                return replace(block, lower=lower, upper=upper, conditions=conditions)
            if free.any():
                return block
            values = np.where(np.isfinite(values), values, 0.0)
            return Variables(block.origin, block.start, values, values)

        def measured(rows: Rows) -> Rows:
            sizes = size_of(rows.body)
            return replace(rows, body=rows.body * 2.0 ** -np.floor(np.log2(np.where(sizes > 0, sizes, 1))))

        model = self._skeleton
        model = replace(model, blocks=tuple(map(fixed, model.blocks)), rows=tuple(map(measured, model.rows)))
        given = np.append(columns_of(self.sources)[self.varies], self.epigraphs.columns)
        return assemble(lower_for_all(model, given), keep=given)

    @cached_property
    def _skeleton(self) -> Model:
        """Only what moves, as a certain model that may choose the outcome."""

        def certain(block: Block) -> Block:
            if isinstance(block, Uncertain):
                return Variables(block.origin, block.start, block.lower, block.upper, block.integer)
            if isinstance(block, Node) and block.sources:
                return Variables(block.origin, block.start, np.full(len(block), -np.inf), np.full(len(block), np.inf))
            return replace(block, information=()) if isinstance(block, Variables) else block

        model = self.model
        rows = (each.take(each.mentions(self.moving)) for each in model.rows)
        goal = Objective(model.objective.origin)
        return Model(tuple(map(certain, model.blocks)), tuple(filter(len, rows)), goal, model.cones)

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self._skeleton)

    @cached_property
    def _continuous_entries(self) -> Flags:
        """The columns that are computed from an entry that is neither integer nor fixed."""
        lower, upper = self._survey.declared
        marked = self.model.is_kind(Uncertain) & ~self.model.is_integer() & (lower < upper)
        return through_nodes(self.model.blocks, np.where(marked, 0, BLIND)) > BLIND

    def _require_convexity(self) -> None:
        """The worst case is sought among vertices, so the rows must be convex in the entries and the recourse."""
        survey, loose = self._survey, self._continuous_entries
        for entries in survey.live:
            origin, (left, *others) = entries.origin, entries.operands
            if entries.node.op is Op.PRODUCT:
                smooth = self.moving & ~survey.discrete
                for entry in np.flatnonzero(
                    loose[entries.columns] & left.mentions(smooth) & others[0].mentions(smooth)
                ):
                    message = f"`{origin.span.text}` multiplies two figures that both vary with the outcome"
                    hint = "decide one factor here and now, or make the set discrete; or let it enter only `worst`"
                    raise fault(origin.span, message + origin.where(int(entry)), hint)
            elif entries.node.op is not Op.SUM:
                for entry in np.flatnonzero((loose & survey.monotonicity.up)[entries.columns]):
                    message = f"the worst case of `{origin.span.text}` need not be a corner of the set"
                    hint = "bound `max`, `abs` and squares only from above, or make the set discrete"
                    raise fault(origin.span, message + origin.where(int(entry)), hint)

    @cached_property
    def steps_stand_alone(self) -> bool:
        """Whether no row joins two steps, so that outcomes share their recourse wherever they agree at one step."""
        model = self.model
        for source in self.sources:
            last = column_steps(model.blocks, source)
            early = earliness(model, last, self.moving)
            groups = [(rows.body, *rows.conditions) for rows in model.rows]
            groups += [(Affine.of_columns(each.columns), *each.conditions) for each in model.of_kind(Variables)]
            if any((ALL_STEPS - row_steps(parts, early) < row_steps(parts, last)).any() for parts in groups):
                return False
        return not model.cones

    @cached_property
    def _ties(self) -> Affine:
        return ties_of(self._skeleton, self.moving)

    @cached_property
    def epigraphs_stand_alone(self) -> bool:
        """Whether each group of recourse that must be chosen together is under one epigraph at most."""
        reacting = self.moving & self.model.is_kind(Variables)
        shared = through_nodes(self.model.blocks, np.where(reacting, 0, BLIND)) == BLIND
        under_epigraph = self._ties.mentions(flagged(self.epigraphs.columns, self.model.width))
        group = components(self._ties.take(~under_epigraph), shared)
        row, column, _ = self._ties.take(under_epigraph).terms()
        pairs = np.unique(np.column_stack([group[column], row])[group[column] != SHARED], axis=0)
        return len(np.unique(pairs[:, 0])) == len(pairs)

    def foresight(self) -> Diagnostic | None:
        """Why recourse that is chosen once the whole outcome is known would know too much, if it would."""
        information = InformationStructure(self.model, self._skeleton, self.sources)
        return information.foresight(np.append(self.epigraphs.columns, self.epigraphs.others), self.epigraphs.columns)
