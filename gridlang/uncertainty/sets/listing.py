"""The table of worst cases, in the user's names and units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridlang.model.arrays import Floats
from gridlang.model.uncertainty import Outage, Uncertainty, nominal_of
from gridlang.reformulate.rules.factors import entry_labels
from gridlang.solvers.solution import Table


def worst_cases(
    sources: Sequence[Uncertainty], cases: Floats, labels: Sequence[str], reasons: Sequence[str]
) -> dict[str, Table]:
    """A row for each entry that is away from its nominal value. No table if there is none."""

    def each_entry(figure: Sequence[object]) -> np.ndarray:
        return np.repeat(figure, [len(source.columns) for source in sources])  # type: ignore[arg-type]

    names = [
        f"{source.name}[{label}]" if label else source.name for source in sources for label in entry_labels(source)
    ]
    nominal = nominal_of(sources)
    scale = each_entry([source.origin.unit.scale for source in sources])
    shown = np.ones(len(nominal), bool)
    shown[np.cumsum([len(each.columns) for each in sources]) - 1] = [
        not isinstance(each.form, Outage) for each in sources
    ]
    swing = np.abs(cases - nominal)
    case, entry = np.nonzero((swing > 1e-7 * swing.max(axis=0, initial=0) + 1e-9 * np.abs(nominal)) & shown)
    table = {
        "case": np.array(labels, object)[case],
        "why": np.array(reasons, object)[case],
        "entry": np.array(names, object)[entry],
        "value": cases[case, entry] / scale[entry] + 0.0,
        "nominal": nominal[entry] / scale[entry] + 0.0,
        "unit": each_entry([str(source.origin.unit) for source in sources]).astype(object)[entry],
    }
    return {"worst_cases": table} if len(case) else {}
