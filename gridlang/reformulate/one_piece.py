"""The whole study as one certain model."""

from __future__ import annotations

from dataclasses import replace

from gridlang.errors import fault
from gridlang.model.axes import Origin
from gridlang.model.model import Model, Record
from gridlang.model.uncertainty import Outage, Scenarios
from gridlang.reformulate.expansion import expand
from gridlang.reformulate.laws.counterpart import without_laws
from gridlang.reformulate.outcomes import joint, outcomes_of
from gridlang.reformulate.scenarios.chances import with_chances_counted


def one_piece(model: Model) -> Model:
    model = without_laws(with_all_outcomes(with_all_outcomes(model, Scenarios), Outage))
    for source in model.uncertainties:
        raise fault(source.origin.span, f"no single problem expresses how the study reacts to `{source.name}`")
    return model


def with_all_outcomes(model: Model, form: type[Scenarios | Outage]) -> Model:
    """Without its uncertainties of this form."""
    sources = [source for source in model.uncertainties if isinstance(source.form, form)]
    if not sources:
        return model
    outcomes = joint([outcomes_of(source) for source in sources])
    if form is Scenarios:
        model = with_chances_counted(model, outcomes)
    rule = "scenario tree" if form is Scenarios else "every contingency"
    origin = Origin.whole(", ".join(source.name for source in sources), sources[0].origin.span, (outcomes.axis,))
    record = Record(rule, origin, "exact", f"{len(outcomes)} outcomes; those that agree so far share their decisions")
    return expand(replace(model, records=(*model.records, record)), outcomes).model
