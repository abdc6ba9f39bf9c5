"""Names the contingencies that split the network, whichever method made the plan."""

from __future__ import annotations

import math
from dataclasses import replace

from gridlang.errors import listing
from gridlang.model.arrays import Floats
from gridlang.model.model import Model
from gridlang.model.uncertainty import Outage
from gridlang.reformulate.outcomes.finite import MOST_LISTED, count_of, joint, outcomes_of, single_losses
from gridlang.solvers.solution import Solution
from gridlang.uncertainty.outages.islands import islands

_MOST_NAMED = 12


def with_islands(model: Model, solution: Solution) -> Solution:
    if solution.values is None and solution.status != "infeasible":
        return solution
    tables, notes = named_islands(model, solution.values)
    return replace(solution, tables={**solution.tables, **tables}, notes=(*solution.notes, *notes))


def named_islands(model: Model, values: Floats | None) -> tuple[dict[str, dict[str, list]], list[str]]:
    """A table and notes. Without `values`, for the network with every candidate built."""
    sources = [source for source in model.uncertainties if isinstance(source.form, Outage)]
    if not sources:
        return {}, []
    if is_whole := math.prod(count_of(source) for source in sources) <= MOST_LISTED:
        found = islands(model, joint([outcomes_of(source) for source in sources]), values)
    else:
        lists = [outcomes_of(each) if count_of(each) <= MOST_LISTED else single_losses(each) for each in sources]
        found = {name: members for each in lists for name, members in islands(model, each, values).items()}
    if not found:
        return {}, []
    when = "Even with every candidate built, the" if values is None else "The"
    notes = [f"{when} network is split by {listing(found, most=5)}. Each island must then balance by itself."]
    if not is_whole:
        notes.append("Larger contingencies may split it too: they must be survived, but are too many to name.")
    cut_off = [", ".join(members[:_MOST_NAMED]) + ", …" * (len(members) > _MOST_NAMED) for members in found.values()]
    return {"islands": {"contingency": list(found), "cuts off": cut_off}}, notes
