"""The whole study as one certain model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gridlang.model.axes import Origin
from gridlang.model.model import Model, Record
from gridlang.model.uncertainty import Outage, Scenarios, Uncertainty
from gridlang.reformulate.outcomes.expansion import expand
from gridlang.reformulate.outcomes.finite import joint, outcomes_of
from gridlang.uncertainty.laws.counterpart import without_laws
from gridlang.uncertainty.scenarios.chances import with_chances_counted
from gridlang.uncertainty.sets.one_piece import without_sets


def one_piece(model: Model) -> Model:
    """Its sets must have been checked."""
    return without_sets(without_laws(with_all_outcomes(with_all_outcomes(model, Scenarios), Outage)))


def with_all_outcomes(model: Model, form: type[Scenarios | Outage]) -> Model:
    """Without its uncertainties of this form."""
    return with_outcomes_of(model, [source for source in model.uncertainties if isinstance(source.form, form)])


def with_outcomes_of(model: Model, sources: Sequence[Uncertainty]) -> Model:
    """Without these uncertainties, which are all scenarios or all outages."""
    if not sources:
        return model
    outcomes = joint([outcomes_of(source) for source in sources])
    has_odds = outcomes.probability is not None
    if has_odds:
        model = with_chances_counted(model, outcomes)
    rule = "scenario tree" if has_odds else "every contingency"
    origin = Origin.whole(", ".join(source.name for source in sources), sources[0].origin.span, (outcomes.axis,))
    record = Record(rule, origin, "exact", f"{len(outcomes)} outcomes; those that agree so far share their decisions")
    return expand(replace(model, records=(*model.records, record)), outcomes).model
