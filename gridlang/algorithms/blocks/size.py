"""When a study with scenarios is too much for one search."""

import math

import numpy as np

from gridlang.model.columns import Variables
from gridlang.model.model import Model
from gridlang.model.uncertainty import Scenarios

_MANY = 5000


def has_many_integer_reactions(model: Model) -> bool:
    """One search multiplies the efforts of independent blocks, where separate searches add them."""
    forms = [source.form for source in model.uncertainties]
    paths = [len(form.axis) for form in forms if isinstance(form, Scenarios)]
    if len(paths) < len(forms) or model.chances:
        return False
    reacting = [each for each in model.of_kind(Variables) if each.integer and each.sights and each.role == "decision"]
    return math.prod(paths) * sum(int(np.sum(each.lower < each.upper)) for each in reacting) >= _MANY
