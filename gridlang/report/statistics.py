"""The table `statistics`: the ledger's figures at the plan. One that is not known for sure is blank, with a reason."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridlang.data.saved import Columns, SavedResult
from gridlang.errors import listing
from gridlang.model.affine import Affine
from gridlang.model.arrays import Flags, Floats, group_max
from gridlang.model.columns import BLIND, Node, Op, Variables
from gridlang.model.information import column_steps, with_dependents
from gridlang.model.ledger import COST, STAGE, Ledger
from gridlang.model.model import Model
from gridlang.model.uncertainty import Law, Outage, Scenarios, Uncertainty
from gridlang.model.units import Unit
from gridlang.report.paths import Paths, on_each_path
from gridlang.report.text import titled
from gridlang.solvers.optional import optional

STATISTICS, REMAINDER = "statistics", "(other costs)"
_NOISE = 1e-7  # Of a column's largest figure.
_ROUNDING = 1e-11  # Of the largest figure in the same unit.
# The library's figures come in this order, and a study's own after them.
_PHYSICAL = ("capacity", "storage capacity", "energy", "capacity factor", "curtailment", "unserved energy", "emissions")
_MONEY = ("investment", "operating cost", "cost", "energy revenue", "revenue", "profit", "congestion rent")


def with_statistics(result: SavedResult, stated: Model) -> SavedResult:
    if stated.ledger is None or result.summary["objective"] is None:
        return result
    notes, extras = list(result.summary["notes"]), dict(result.extras)
    with optional("The statistics", notes):
        table = _Table(result, stated, stated.ledger)
        extras[STATISTICS] = table.columns()
        notes += table.notes
    return replace(result, summary={**result.summary, "notes": notes}, extras=extras)


class _Table:
    def __init__(self, result: SavedResult, model: Model, ledger: Ledger) -> None:
        self._result, self._model, self._ledger = result, model, ledger
        self.notes = list(ledger.notes)
        self._units = {each.name.replace("_", " "): self._shown_unit(each.unit) for each in ledger.figures}
        self._goal = model.objective.origin.unit
        self._is_about_cost = COST not in self._units or self._units[COST] == self._goal
        self._figures: dict[str, Floats] = {}
        self._work_out()

    def columns(self) -> Columns:
        figures, units = dict(self._figures), {name: str(unit) for name, unit in self._units.items()}
        if {"revenue", COST} <= figures.keys() and units["revenue"] == units[COST]:
            profit = _without_noise(figures["revenue"] - figures[COST], figures[COST])
            figures["profit"], units["profit"] = (
                profit + (np.nan if self._ledger.has_undivided_costs else 0),
                units[COST],
            )
        if (units.get("energy"), units.get("capacity")) == ("MWh", "MW"):
            hours = np.resize(hours_by_stage(self._result), len(figures["energy"]))
            figures["capacity factor"] = capacity_factor(figures["energy"], figures["capacity"], hours)
            units["capacity factor"] = "%"
        labels = {name: list(column) for name, column in self._ledger.labels.items()}
        if (rest := self._remainder()) is not None:
            labels = {name: [*column, "" if at else REMAINDER] for at, (name, column) in enumerate(labels.items())}
            figures = {name: np.append(each, rest if name == COST else np.nan) for name, each in figures.items()}
        order = [name for name in dict.fromkeys((*_PHYSICAL, *_MONEY, *figures)) if name in figures]
        return {**labels, **{titled(name, units[name]): figures[name] for name in order}}

    def _shown_unit(self, unit: Unit) -> Unit:
        goal = self._model.objective.origin.unit
        return goal if unit.dimension == goal.dimension and unit.own_names else unit

    def _work_out(self) -> None:
        ledger = self._ledger
        expressions = Affine.stack([each.expression for each in ledger.figures])
        means, binding = np.zeros(len(expressions)), set[str]()
        for probability, values in on_each_path(self._result, self._model, ledger.blocks):
            with np.errstate(invalid="ignore"):
                means += probability * expressions.at(values)
            binding |= {
                name for name, duals in ledger.undivided_duals.items() if (abs(duals.at(values)) > _NOISE).any()
            }
        unpriced = next(self._reasons_for_no_prices(sorted(binding)), None)
        if unpriced and any(each.is_priced for each in ledger.figures):
            self.notes.append(f"The statistics have no revenue or profit, since {unpriced}.")
        unknown = self._unknown_columns()
        for each, mean in zip(ledger.figures, means.reshape(len(ledger.figures), -1), strict=True):
            name, is_withheld = each.name.replace("_", " "), bool(unpriced) and each.is_priced
            is_known = each.is_stated & ~each.expression.mentions(unknown) & (not is_withheld)
            if (is_known & np.isnan(mean) & ~np.isnan(each.expression.constant)).any():
                self.notes.append(
                    f"Some of the statistic `{each.name}` is blank: it rests on a figure that has no value."
                )
            figures = np.where(is_known & np.isfinite(mean), mean, np.nan) / self._units[name].scale
            self._figures[name] = _without_noise(figures, figures)
        for name, figures in self._figures.items():  # A column may hold nothing but rounding errors.
            alike = np.concatenate(
                [each for other, each in self._figures.items() if self._units[other] == self._units[name]]
            )
            self._figures[name] = _without_noise(figures, _ROUNDING / _NOISE * alike)
        if ledger.has_undivided_costs and not unpriced:
            self.notes.append(
                "The statistics have no profit, since a term of the objective joins the decisions of several members. "
                "Add it to a total inside their component instead."
            )

    def _reasons_for_no_prices(self, undivided: list[str]) -> Iterator[str]:
        duals, paths = self._result.with_role("dual"), Paths.of(self._model)
        if not self._is_about_cost:
            yield "the objective is not a cost"
        for source in (each for each in self._model.uncertainties if not isinstance(each.form, Scenarios)):
            yield f"a price is one figure for all outcomes of `{source.name}`"
        if self._ledger.weighs_risk:
            yield "prices carry the weights of the objective's `worst`, `cvar` or `sd`"
        if not duals:
            yield "the solve gave no prices"
        if undivided:
            yield f"the price of {listing(undivided)} cannot be divided among members: state one linear comparison each"
        if not paths.probability.all() and any(paths.binds_where_impossible(table, _NOISE) for table in duals):
            yield "a scenario with no probability shapes the plan, and has no prices"

    def _unknown_columns(self) -> Flags:
        """Those whose mean, or whose value in the nominal outcome, the result does not give."""
        blocks = self._ledger.blocks
        shown = Affine.stack([each.expression for each in self._ledger.figures if not each.is_priced])
        unknown = np.zeros(blocks[-1].place.stop if blocks else 0, bool)
        for source in (each for each in self._model.uncertainties if not isinstance(each.form, Scenarios)):
            moves = column_steps(blocks, source) > BLIND
            lacking, cause = self._lacking(source, moves)
            if shown.mentions(lacking).any():
                self.notes.append(f"Some statistics are blank, since {cause}.")
            if not isinstance(source.form, Law) and shown.mentions(moves & ~lacking).any():
                self.notes.append(f"The statistics are those of the nominal outcome of `{source.name}`.")
            unknown |= lacking
        return unknown

    def _lacking(self, source: Uncertainty, moves: Flags) -> tuple[Flags, str]:
        blocks, marked = self._ledger.blocks, np.zeros(len(moves), bool)
        for block in (each for each in blocks if isinstance(each, Variables)):
            marked[block.place] = any(
                info.source == source.name and info.mode == "envelope" for info in block.information
            )
        if marked.any():
            return with_dependents(blocks, marked & moves), f"an envelope sets no single dispatch under `{source.name}`"
        if not isinstance(source.form, Law):
            cause = f"the objective weighs the worst outcome of `{source.name}`, and no one dispatch stands for all"
            if isinstance(source.form, Outage):  # It does not undo what is spent.
                reacts = np.pad(self._model.is_kind(Variables), (0, len(moves) - self._model.width)) & moves
                moves = with_dependents(blocks, reacts) & moves
            return moves & self._weighs_worst_of(source), cause
        # The mean of an affine figure is its value at the law's mean. That of any other is not.
        for node in (each for each in blocks if isinstance(each, Node) and each.operands and each.op is not Op.SUM):
            moving = [operand.mentions(moves) for operand in node.operands]
            curved = np.all(moving, axis=0) if node.op is Op.PRODUCT else np.any(moving, axis=0)
            marked[node.place] = group_max(curved, node.owners, len(node), False)
        return with_dependents(blocks, marked), f"they are not linear in `{source.name}`"

    def _weighs_worst_of(self, source: Uncertainty) -> bool:
        model, is_worst = self._model, np.zeros(self._model.width, bool)
        for node in model.of_kind(Node):
            is_worst[node.place] = node.op is Op.WORST and source.name in node.sources
        return bool(model.objective.cost.mentions(with_dependents(model.blocks, is_worst)).any())

    def _remainder(self) -> float | None:
        """What the members' costs leave of the objective."""
        if COST not in self._figures or not self._is_about_cost:
            return None
        whole, costs = self._model.objective.sense * self._result.summary["objective"], self._figures[COST]
        rest = float(whole - np.nansum(costs))
        if abs(rest) <= _NOISE * np.nansum(np.abs(costs)):
            return None
        if np.isnan(costs).any():
            self.notes.append(f"In the statistics, {REMAINDER} holds the costs that are blank too.")
        elif self._ledger.weighs_risk:
            self.notes.append(
                f"In the statistics, costs are means, and {REMAINDER} holds what the objective adds for risk. "
                "Where the objective gives an outcome no weight, its dispatch need not be the cheapest."
            )
        return rest


def _without_noise(figures: Floats, like: Floats) -> Floats:
    return np.where(np.abs(figures) <= _NOISE * np.nanmax(np.abs(like), initial=0), 0.0, figures)


def hours_by_stage(result: SavedResult) -> Floats:
    """How many hours the year of each stage has, or one figure for all stages."""
    if (hours := result.find("yearly_hours", "param")) is None:
        return np.full(1, np.nan)
    others = tuple(at for at, axis in enumerate(hours.axes) if axis.name != STAGE)
    return np.atleast_1d(hours.dense().sum(axis=others))


def capacity_factor(energy: Floats, capacity: Floats, hours: Floats) -> Floats:
    return 100 * energy / np.where(capacity * hours > 0, capacity * hours, np.nan)


def rolled_up(result: SavedResult) -> Columns:
    """By the first label alone: money over the whole study, and any other figure in its last stage."""
    table = result.extras[STATISTICS]
    first, *_ = headers = list(table)
    groups = np.array(table[first], object)
    rolled: dict[str, list | Floats] = {first: list(dict.fromkeys(groups.tolist()))}
    for header in headers[headers.index(STAGE) + 1 :]:
        counts, figures = counts_in_roll_up(result, header), np.asarray(table[header], float)
        parts = (figures[counts & (groups == group)] for group in rolled[first])
        rolled[header] = np.array([part.sum() if len(part) else np.nan for part in parts])
    if (factor := titled("capacity factor", "%")) in rolled:
        energy, capacity = (np.asarray(rolled[each]) for each in (titled("energy", "MWh"), titled("capacity", "MW")))
        rolled[factor] = capacity_factor(energy, capacity, hours_by_stage(result)[-1])
    if profit := next((header for header in rolled if name_in(header) == "profit"), None):
        rolled[profit] = _without_noise(np.asarray(rolled[profit]), np.asarray(rolled[profit.replace("profit", COST)]))
    return rolled


def counts_in_roll_up(result: SavedResult, header: str) -> Flags:
    """All rows of a column of money, and those of the last stage of any other."""
    is_last = np.array(result.extras[STATISTICS][STAGE], object) == stages_of(result)[-1]
    return np.asarray(is_last | is_money(result, header))


def is_money(result: SavedResult, header: str) -> bool:
    return unit_in(header) in [unit_in(each) for each in result.extras[STATISTICS] if name_in(each) in _MONEY]


def stages_of(result: SavedResult) -> list[object]:
    return [stage for stage in dict.fromkeys(result.extras[STATISTICS][STAGE]) if stage != ""]


def unit_in(header: str) -> str:
    return header.partition(" (")[2].removesuffix(")")


def name_in(header: str) -> str:
    return header.partition(" (")[0]
