"""How much of its limit each decision uses."""

from __future__ import annotations

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.model.columns import Node, Op, Variables
from gridlang.model.model import Model


def loadings(model: Model, values: Floats) -> Floats:
    """For each column, its largest share of a bound, of a row of its range, or of a limit on a norm of it; or NaN."""
    loading, is_norm = np.full(model.width, np.nan), np.zeros(model.width, bool)
    norms = [node for node in model.of_kind(Node) if node.op is Op.NORM]
    for node in norms:
        is_norm[node.place] = True
    ranges = {block.origin.derived("range").name: block for block in model.of_kind(Variables)}
    for block in model.of_kind(Variables):
        own = values[block.place]
        loading[block.place] = _share(np.abs(own), np.where(own < 0, -block.lower, block.upper))
    for rows in (rows for rows in model.rows if not rows.equal and (norms or rows.origin.name in ranges)):
        row, column, coefficient = rows.body.terms()
        limited = is_norm[column]
        if (ranged := ranges.get(rows.origin.name)) is not None:
            limited |= (ranged.start <= column) & (column < ranged.place.stop)
        used = (coefficient * values[column])[limited]
        np.fmax.at(loading, column[limited], _share(used, used - rows.body.at(values)[row[limited]]))
    for node in norms:
        row, column, _ = node.operands[0].terms()
        alone = node.operands[0].term_counts[row] == 1
        np.fmax.at(loading, column[alone], loading[node.place][node.owners[row[alone]]])
    return loading


def _share(used: Floats, limit: Floats) -> Floats:
    return np.maximum(used, 0) / np.where((limit > 1e-9) & np.isfinite(limit), limit, np.nan)
