"""The certain counterpart of a model under `normal` and `moments` laws."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from gridlang.errors import Diagnostic
from gridlang.model.columns import Variables
from gridlang.model.draft import Draft
from gridlang.model.model import Model, Record
from gridlang.model.uncertainty import Chance, Law
from gridlang.reformulate.lowering.epigraphs import with_pieces_apart
from gridlang.reformulate.rules.factors import Factors
from gridlang.reformulate.rules.nodes import CURVED
from gridlang.reformulate.rules.substitution import Exposed, Rules
from gridlang.uncertainty.laws.always import hold_always
from gridlang.uncertainty.laws.chances import hold_by_chance, hold_by_dual_chance
from gridlang.uncertainty.laws.statistics import statistic


def without_laws(model: Model) -> Model:
    if not model.sources(Law):
        return model
    rules, firm = _with_chances(model, hold_by_chance)
    rules.remarks += [*hold_always(rules, firm), *_curved_reports(rules)]
    return rules.finish(chances=())


def under_dual_rules(model: Model) -> Model:
    """The model whose optimum is that of the dual problem with an affine rule for each multiplier.

    It is that problem's own dual. A multiplier that is never negative is constant, so its row holds on average.
    """
    rules, firm = _with_chances(replace(model, outputs=()), hold_by_dual_chance)
    for each in firm:
        if each.rows.equal:
            rules.hold_everywhere(each)
        else:
            rules.draft.rows.append(each.rows)
    return rules.finish(chances=())


def _with_chances(model: Model, hold: Callable[[Rules, list[Exposed], Chance], None]) -> tuple[Rules, list[Exposed]]:
    """Also returns the uncertain rows that may not fail."""
    rules = Rules(with_pieces_apart(_with_choices_made(model)), Factors.of_laws(model.sources(Law)), statistic)
    firm = rules.exposed
    for chance in model.chances:
        named = [each for each in firm if each.rows.origin.name in chance.names and not each.rows.equal]
        hold(rules, named, chance)
        firm = [each for each in firm if each not in named]
    return rules, firm


def _with_choices_made(model: Model) -> Model:
    """The binaries of an `or` would follow the outcome, which no affine rule can."""
    draft, laws = Draft(model), {source.name for source in model.sources(Law)}
    for block in model.of_kind(Variables):
        others = tuple(info for info in block.information if info.source not in laws)
        if block.role == "helper" and block.integer and len(others) < len(block.information):
            draft.swap(block, replace(block, information=others))
            detail = "the same alternative must serve at every outcome of the law"
            draft.records.append(Record("fixed choice", block.origin, "conservative", detail))
    return draft.finish()


def _curved_reports(rules: Rules) -> Iterator[Diagnostic]:
    for output in rules.model.outputs:
        if output.role == "report" and (rules.degree(output.expression) == CURVED).any():
            message = f"`{output.origin.name}` is shown at the mean outcome, which is not its own mean"
            yield Diagnostic(output.origin.span, message, "`gridlang evaluate` gives its distribution", "warning")
