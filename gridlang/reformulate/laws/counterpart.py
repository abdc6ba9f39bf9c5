"""The certain counterpart of a model under `normal` and `moments` laws."""

from __future__ import annotations

from gridlang.model.model import Model
from gridlang.model.uncertainty import Law
from gridlang.reformulate.epigraphs import with_pieces_apart
from gridlang.reformulate.laws.always import hold_always
from gridlang.reformulate.laws.chances import hold_by_chance
from gridlang.reformulate.laws.statistics import statistic
from gridlang.reformulate.rules.factors import Factors
from gridlang.reformulate.rules.substitution import Rules


def without_laws(model: Model) -> Model:
    laws = [source for source in model.uncertainties if isinstance(source.form, Law)]
    if not laws:
        return model
    rules = Rules(with_pieces_apart(model), Factors.of_laws(laws), statistic)
    firm = rules.exposed
    for chance in model.chances:
        named = [each for each in firm if each.rows.origin.name in chance.names and not each.rows.equal]
        hold_by_chance(rules, named, chance)
        firm = [each for each in firm if each not in named]
    warnings = hold_always(rules, firm)
    return rules.finish(chances=(), remarks=(*model.remarks, *warnings))
